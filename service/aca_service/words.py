"""Pieces of the sentences that users read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

_MOST_QUOTED_CHARACTERS = 60
_MOST_LISTED_NAMES = 8
_MOST_LISTED_SILENCES = 10

_BYTES = {f"{prefix}B": 1000.0**power for power, prefix in enumerate(["", *"kMGTP"])}
_SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
# The symbols that a unit is shown with, smallest first, and the size of each in that unit.
_SCALES = {
    "B": _BYTES,
    "B/s": {f"{symbol}/s": size for symbol, size in _BYTES.items()},
    "s": _SECONDS,
    "ms": {symbol: 1000 * size for symbol, size in _SECONDS.items()},
    "ratio": {"%": 0.01},
}
_SMALL_CHANGE = 0.25  # Of the larger number. Two digits would distort it.
_MOST_DIGITS = 15

NOT_RECOVERED = {
    "no_data": "Its data stopped, so it is not known to have recovered.",
    "unwatched": "It is no longer watched for, so it is not known to have recovered.",
    "ignored": "Maintenance began, so it is not known to have recovered.",
    "new_normal": "Its level became the new normal.",
}
"""By an incident's or a situation's ending."""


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


def quantity_text(number: float, unit: str, digits: int = 2) -> str:
    """Such as "1.2 GB/s". It has so many significant digits, and every whole one."""
    scale = _SCALES.get(unit, {unit: 1.0})
    symbol = unit if number == 0 and unit in scale else next(iter(scale))
    for larger, size in scale.items():
        # Once rounded, so that 999.9 kB is 1 MB.
        if abs(_rounded(number / scale[symbol], digits)) >= round(size / scale[symbol], 6) > 1:
            symbol = larger
    shown = number / scale[symbol]
    if symbol == "%" and 99 < shown < 100:
        # What is left to 100% may be the news.
        digits = max(digits, min(5, 2 - math.floor(math.log10(100 - shown))))
    is_attached = symbol in ("", "%") or symbol.startswith("/")
    return f"{_number_text(shown, digits)}{'' if is_attached else ' '}{symbol}"


def quantity_texts(value: float, expected: float, unit: str) -> tuple[str, str]:
    """Both, in as few digits as show the change."""
    is_small = abs(value - expected) < _SMALL_CHANGE * max(abs(value), abs(expected))
    pairs = [
        (quantity_text(value, unit, digits), quantity_text(expected, unit, digits))
        for digits in range(3 if is_small else 2, _MOST_DIGITS)
    ]
    return next((pair for pair in pairs if pair[0] != pair[1]), pairs[0])


def _rounded(number: float, digits: int) -> float:
    return round(number, 0) if abs(number) >= 10**digits else float(f"{number:.{digits}g}")


def _number_text(number: float, digits: int) -> str:
    if not 1e-6 <= abs(number) < 1e12:
        return f"{number or 0:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(number))))
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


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
