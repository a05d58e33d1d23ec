"""The group of commands, and the steps that they share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import click

from aca_service.cli.connecting import following
from aca_service.cli.failures import CommandError, Exit
from aca_service.cli.files import read_input
from aca_service.cli.listing import pair
from aca_service.cli.terminal import ProgressLine
from aca_service.cli.wording import naming_flags

if TYPE_CHECKING:
    from aca_client import Client, Job

Pairs = tuple[tuple[str, str], ...]

set_flag = click.option(
    "--set",
    "fields",
    metavar="FIELD=VALUE",
    type=pair,
    multiple=True,
    help="A field of the definition, such as false_alerts_per_week=0.5. Repeatable.",
)


def as_fields(fields: Pairs) -> dict[str, Any]:
    from aca_service.cli.monitors.definitions import parse

    return {name: [*parse(text, f"--set {name}"), None][0] for name, text in fields}


@contextmanager
def about_fields() -> Iterator[None]:
    """Keep a refusal of a definition in its own words, since its fields are not flags here."""
    from aca_client import InvalidRequestError

    try:
        yield
    except InvalidRequestError as error:
        raise CommandError(error.detail, Exit.BAD_INPUT) from None


def wait_for(client: "Client", job: "Job", stage: str) -> None:
    with ProgressLine() as progress:
        ended = client.jobs.wait(job, progress=following(progress, stage))
        progress.warn(ended.warnings)


def tidy(call: Callable[[str], object], key: str) -> None:
    """This must not hide the failure that it follows."""
    from aca_client import ClientError

    with suppress(ClientError):
        call(key)


def upload(client: "Client", file: str, reading: dict[str, Any]) -> str:
    dataset = client.datasets.upload(read_input(file), **reading)
    ProgressLine().warn(
        naming_flags(each.message)
        for each in dataset.notices
        if each.code not in ("columns_set_aside", "gaps_filled")
    )
    return dataset.id


@click.group()
def monitors() -> None:
    """Make, watch, backtest and silence monitors, or apply them from a YAML file."""
