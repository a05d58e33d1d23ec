"""What the operator's commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from aca_service.settings import Settings


@contextmanager
def operator_settings() -> Iterator["Settings"]:
    """The settings. A fault in them, or in the set-up, ends the command with a plain message."""
    from pydantic import ValidationError

    from aca_service.errors import ServiceError
    from aca_service.settings import Settings

    try:
        settings = Settings()
    except ValidationError as error:
        faults = [
            "".join(f"ACA_{name}: ".upper() for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        ]
        raise click.ClickException("; ".join(faults)) from None
    try:
        yield settings
    except ServiceError as error:
        raise click.ClickException(str(error)) from None
