"""What the commands about stored things share: their flags, tables and times."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import click

from aca_service.cli import flags
from aca_service.cli.connecting import url_flag
from aca_service.cli.failures import plain_failures
from aca_service.cli.terminal import harmless, show, show_json

if TYPE_CHECKING:
    from pydantic import BaseModel

    from aca_client import ModelSummary


def verb(
    group: click.Group, name: str | None = None, *, json: bool = True
) -> Callable[[Callable[..., None]], click.Command]:
    """A command of the group that calls the service. It is given `url`, and may be `as_json`."""

    def add(function: Callable[..., None]) -> click.Command:
        command = group.command(name, cls=flags.SectionedCommand)(plain_failures()(function))
        url_flag(command)
        return flags.json_flag(command) if json else command

    return add


def show_records(records: "BaseModel | Sequence[BaseModel]") -> None:
    if isinstance(records, Sequence):
        show_json([record.model_dump(mode="json") for record in records])
    else:
        show_json(records.model_dump(mode="json"))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, empty: str = "") -> None:
    """Aligned columns. The last may be long, and wraps on a terminal."""
    cells = [["-" if cell in (None, "") else harmless(cell) for cell in row] for row in rows]
    if not cells:
        if empty:
            show(empty, err=True)
        return
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    for row in (header, *cells):
        lead = "".join(f"{cell:<{width}}  " for cell, width in zip(row[:-1], widths, strict=False))
        show(row[-1], lead=lead, bold=row is header)


def show_fields(fields: Mapping[str, object]) -> None:
    """Those that have a value, each beside its name."""
    width = max(map(len, fields))
    for name, value in fields.items():
        if value not in (None, ""):
            show(str(value), lead=f"  {name:<{width}}  ")


def time_text(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" if time else ""


def ref_text(model: "ModelSummary") -> str:
    return f"{model.name}@{model.version}" if model.name else model.id


def labels_text(labels: Mapping[str, str]) -> str:
    return ",".join(f"{name}={value}" for name, value in labels.items())


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise ValueError("write it as NAME=VALUE.")
    return name, value


def moment(text: str) -> datetime:
    """A time, in UTC unless it names a zone."""
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("write a time such as 2026-03-09T10:00Z.") from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def length_of_time(text: str) -> timedelta:
    from pydantic import TypeAdapter

    from aca_service.prometheus.schemas import Duration, seconds

    try:
        return timedelta(seconds=seconds(TypeAdapter(Duration).validate_python(text)))
    except ValueError:
        raise ValueError("write a duration such as 30m or 2h, of up to 10 years.") from None


def past_moment(text: str) -> datetime:
    """A time, or a duration back from now."""
    try:
        return datetime.now(UTC) - length_of_time(text) if text[-1:].islower() else moment(text)
    except ValueError:
        raise ValueError("write a time such as 2026-03-09T10:00Z, or 24h for a day ago.") from None


def confirm(question: str, is_sure: bool) -> None:
    """Only a person is asked. A script means what it says."""
    if not is_sure and sys.stdin is not None and sys.stdin.isatty():
        try:
            click.confirm(question, abort=True, err=True)
        except click.Abort:
            raise KeyboardInterrupt from None


yes_flag = click.option("--yes", "-y", "is_sure", is_flag=True, help="Don't ask first.")
limit_flag = click.option(
    "--limit", metavar="N", type=click.IntRange(1), default=50, help="At most N. Default: 50."
)
