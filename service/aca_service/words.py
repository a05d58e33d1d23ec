"""Pieces of the sentences that users read."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_QUOTED_CHARACTERS = 60
_MOST_LISTED_NAMES = 8
_MOST_LISTED_SILENCES = 10

NOT_RECOVERED = "Its data stopped, so it is not known to have recovered."
"""Said wherever an incident's ending is `no_data`."""


def quote(text: str) -> str:
    """Shorten and escape text, so that a message is safe to store whatever the file held."""
    if len(text) > _MOST_QUOTED_CHARACTERS:
        text = text[:_MOST_QUOTED_CHARACTERS] + "…"
    return repr(text)


def join_some(items: Sequence[str]) -> str:
    """Join the first few items and count the rest."""
    listed = ", ".join(items[:_MOST_LISTED_NAMES])
    rest = len(items) - _MOST_LISTED_NAMES
    return f"{listed} and {rest:,} more" if rest > 0 else listed


def quote_some(names: Sequence[str]) -> str:
    return join_some([quote(name) for name in names])


def labels_text(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in labels.items())


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def iso_time(time: object) -> str:
    """A NumPy time in milliseconds, or its text, as the API writes it."""
    return f"{str(time).removesuffix('.000')}Z"


def span_text(start: str, end: str | None = None) -> str:
    """One or two of the API's times for a person, such as "2026-03-08 10:20 to 10:39 UTC"."""
    (first_day, first), (last_day, last) = _day_and_clock(start), _day_and_clock(end or start)
    if first_day != last_day:
        return f"{first_day} {first} to {last_day} {last} UTC"
    return f"{first_day} {first} UTC" if first == last else f"{first_day} {first} to {last} UTC"


def silence_lines(silences: Sequence[Mapping[str, Any]]) -> list[str]:
    """A sentence for each of the first few JSON documents."""
    lines = [_silence_text(each) for each in silences[:_MOST_LISTED_SILENCES]]
    rest = len(silences) - len(lines)
    return [*lines, f"And {counted(rest, 'more silence')}."] if rest else lines


def _silence_text(silence: Mapping[str, Any]) -> str:
    where = f" on {labels_text(silence['labels'])}" if silence["labels"] else ""
    when = f"{'from' if silence['end'] else 'since'} {span_text(silence['start'], silence['end'])}"
    return f"No data{where} {when}: {join_some(silence['variables'])}."


def _day_and_clock(time: str) -> tuple[str, str]:
    day, _, clock = time.removesuffix("Z").partition("T")
    return day, clock[:8].removesuffix(":00") if len(clock) >= 8 else clock
