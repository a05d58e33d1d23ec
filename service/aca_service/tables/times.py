"""Turn a column of dates, or of numbers that stand for times, into UTC milliseconds."""

import re
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from aca_service.notices import Notice, notice
from aca_service.tables.dates import (
    NO_YEAR,
    DateOrder,
    date_readings,
    has_zone,
    iso_milliseconds,
    split_clock,
    to_utc,
)
from aca_service.tables.gaps import GAP_WORDS
from aca_service.tables.grid import TextCells, as_strings
from aca_service.words import counted, quote

_NOT_A_TIME = np.iinfo(np.int64).min
_DAY = 86_400_000
_FIRST_TIME, _LAST_TIME = -62_135_596_800_000, 253_402_300_799_999  # Years 1 and 9999.
_SPREADSHEET_DAY_OF_1970 = 25_569
# Milliseconds per tick. Each unit is known by its size from 1973 to 2286.
_EPOCH_UNITS = (1e3, 1.0, 1e-3, 1e-6)
_TIME_NAME = re.compile(
    r"[_@]*(?:(?:unix|epoch|event|utc)[ _]?)?"
    r"(?:time[ _]?stamp|date[ _]?time|date|day|when|time|ts|t|epoch|unix|clock)"
    r"(?:[ _]?\(?(?:s|sec|seconds|ms|millis|us|ns|utc|unix|epoch)\)?)?"
    r"|.+[_.](?:at|ts|timestamp|date)",
    re.IGNORECASE,
)
_DATE_NAME = re.compile("date|day|when|stamp", re.IGNORECASE)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name))


def holds_numeric_times(name: str, values: NDArray[np.float64]) -> bool:
    """Whether a numeric column is plainly a time, by both its name and the size of its values."""
    if not is_time_name(name):
        return False
    known = values[np.isfinite(values) & (values != 0)]
    return len(known) > 0 and (_epoch_unit(known) is not None or _is_day_count(name, known))


def _epoch_unit(known: NDArray[np.float64]) -> float | None:
    low, high = float(known.min()), float(known.max())
    if _is_compact_date(known):
        return 1.0
    return next((unit for unit in _EPOCH_UNITS if low * unit >= 1e11 and high * unit < 1e13), None)


def epoch_milliseconds(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each in the unit that its own size shows, or NaN if it fits none."""
    with np.errstate(over="ignore"):
        ticks = [np.round(values * unit) for unit in _EPOCH_UNITS]
    return np.select([(each >= 1e11) & (each < 1e13) for each in ticks], ticks, np.nan)


def _is_compact_date(known: NDArray[np.float64]) -> bool:
    """Such as 20260309 or 20260309101433."""
    low, high = known.min(), known.max()
    return any(low >= 1900e4 * scale and high < 2200e4 * scale for scale in (1, 1e6)) and all(
        _compact_milliseconds(end) != _NOT_A_TIME for end in (low, high)
    )


def _is_day_count(name: str, known: NDArray[np.float64]) -> bool:
    """A spreadsheet's dates from 1982 to 2064, saved without their format."""
    return bool(_DATE_NAME.search(name) and known.min() >= 30_000 and known.max() < 60_000)


def _compact_milliseconds(value: float) -> int:
    digits = f"{value:.0f}"
    milliseconds = iso_milliseconds(f"{digits[:8]}T{digits[8:] or '00'}")
    return _NOT_A_TIME if milliseconds is None else milliseconds


def times_from_numbers(
    name: str, values: NDArray[np.float64], zone: str | None
) -> NDArray[np.datetime64]:
    """Numbers that fit no unit, such as a count from 0, are taken as seconds since 1970."""
    known = values[np.isfinite(values) & (values != 0)]
    if len(known) and _is_compact_date(known):
        times = np.array([_compact_milliseconds(v) for v in values.tolist()]).view("M8[ms]")
        return to_utc(times, zone) if zone else times
    with np.errstate(over="ignore"):
        if len(known) and _is_day_count(name, known):
            ticks = np.round((values - _SPREADSHEET_DAY_OF_1970) * _DAY)
        else:
            zone = None  # Unix time is the same everywhere.
            ticks = np.round(values * ((_epoch_unit(known) if len(known) else None) or 1e3))
    is_time = (ticks >= _FIRST_TIME) & (ticks <= _LAST_TIME)
    times = np.where(is_time, ticks, _NOT_A_TIME).astype(np.int64).view("M8[ms]")
    return to_utc(times, zone) if zone else times


def times_from_text(
    name: str, text: TextCells, order: DateOrder | None, zone: str | None
) -> tuple[NDArray[np.datetime64], list[Notice]]:
    """The times, with NaT where a cell has none, and warnings about guesses and bad cells."""
    is_zoned = has_zone(text[0].as_py())
    with suppress(pa.ArrowInvalid):  # Arrow is quick, if every cell is in ISO 8601.
        kind = pa.timestamp("ns", "UTC" if is_zoned else None)
        text[:1].cast(kind)
        times = text.cast(kind).to_numpy().astype("M8[ms]")
        return to_utc(times, zone) if zone and not is_zoned else times, []
    cells = as_strings(text)
    times, notices = _parse_times(name, cells, order)
    if zone:
        is_local = np.array([not has_zone(cell) for cell in cells])
        times[is_local] = to_utc(times[is_local], zone)
    return times, notices


def _parse_times(
    name: str, cells: list[str], order: DateOrder | None
) -> tuple[NDArray[np.datetime64], list[Notice]]:
    parsed = [iso_milliseconds(cell) for cell in cells]
    spelled = {row: split_clock(cells[row]) for row, ms in enumerate(parsed) if ms is None}
    readings = {text: date_readings(text) for text in dict.fromkeys(d for d, _ in spelled.values())}
    notices = []
    if order is None:
        order, doubtful = _choose_order(readings)
        if doubtful:
            doubtful = doubtful.removesuffix(NO_YEAR).rstrip("-/. ")
            notices.append(
                notice(
                    "date_order_guessed",
                    f"Dates such as {quote(doubtful)} in {quote(name)} were read in the order "
                    f"{order}. If that is wrong, set the `date_order` option to dmy, mdy or ymd.",
                    column=name,
                    date_order=order,
                )
            )
    days = {text: reading[order] for text, reading in readings.items() if order in reading}
    if yearless := {text: day for text, day in days.items() if text.endswith(NO_YEAR)}:
        days = {text: day for text, day in days.items() if text not in yearless}
        days |= _with_years(yearless, order, name, notices)
    unread = []
    for row, (text, clock) in spelled.items():
        day = days.get(text)
        parsed[row] = _NOT_A_TIME if day is None else day * _DAY + clock
        if day is None and cells[row].strip().lower() not in GAP_WORDS:
            unread.append(row)
    if unread:
        notices.append(
            notice(
                "unread_times",
                f"{counted(len(unread), 'cell')} of {quote(name)} could not be read as a time, the "
                f"first in row {unread[0] + 1}: {quote(cells[unread[0]])}. Such rows have no time.",
                column=name,
                n_rows=len(unread),
            )
        )
    ticks = np.array(parsed, np.int64)
    ticks[(ticks < _FIRST_TIME) | (ticks > _LAST_TIME)] = _NOT_A_TIME
    return ticks.view("M8[ms]"), notices


def _with_years(
    days: dict[str, int], order: DateOrder, name: str, notices: list[Notice]
) -> dict[str, int]:
    """Put dates in the latest years that are not to come. Their longest pause ends them."""
    ranked = sorted(days, key=days.__getitem__)
    last = ranked[int(np.diff([days[t] for t in ranked], append=days[ranked[0]] + 366).argmax())]
    tomorrow = np.datetime64("today").item() + timedelta(1)
    end = np.datetime64(days[last], "D").item()
    year = tomorrow.year - ((end.month, end.day) > (tomorrow.month, tomorrow.day))
    notices.append(
        notice(
            "year_guessed",
            f"The dates in {quote(name)} have no year, so the last was taken to be in {year}. "
            "If that is wrong, add the year to them.",
            column=name,
            year=year,
        )
    )
    dated = {t: t.removesuffix(NO_YEAR) + str(year - (days[t] > days[last])) for t in days}
    return {t: date_readings(d)[order] for t, d in dated.items() if order in date_readings(d)}


def _choose_order(readings: dict[str, dict[DateOrder, int]]) -> tuple[DateOrder, str | None]:
    """The order that reads most dates, and a date that another would read otherwise."""
    counts = Counter(order for reading in readings.values() for order in reading)
    orders = [order for order, count in counts.items() if count == max(counts.values())]
    if not orders:
        return "ymd", None

    def span(order: DateOrder) -> int:
        days = [reading[order] for reading in readings.values() if order in reading]
        return max(days) - min(days)

    for text, reading in readings.items():
        if len({reading.get(order) for order in orders}) > 1:
            if "." in text and "dmy" in orders:
                return "dmy", None  # Nobody writes the month first with points.
            # Rows lie close in time: 01/02, 01/03, 01/04 are three days sooner than three months.
            return min(orders, key=span), text
    return orders[0], None
