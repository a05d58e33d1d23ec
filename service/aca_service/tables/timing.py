"""Each row's time, from a column of times or from a date beside a time of day."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from aca_service.notices import Notice, notice
from aca_service.tables.columns import Column
from aca_service.tables.dates import (
    ZONE_HOURS,
    has_zone,
    looks_like_time,
    spelled_offset,
    to_utc,
    written_offset,
    zone_in_name,
)
from aca_service.tables.errors import TableError
from aca_service.tables.grid import Cells, as_strings, matching, text_cells
from aca_service.tables.options import ReadOptions
from aca_service.tables.table import Table
from aca_service.tables.times import times_from_numbers, times_from_text
from aca_service.words import quote

_ROWS_FOR_OFFSETS = 32
_ENDS_IN_CST = r"(?i):\d\d(\.\d+)? ?([AP]M )?CST( \d{4})?$"
_CHINA_HOURS = 8


def clock_beside(date: Column | None, columns: list[Column]) -> Column | None:
    """The time of day, where it has a column of its own next to the date's."""
    if date is None:
        return None
    place = columns.index(date)
    neighbours = columns[place + 1 : place + 2] + columns[max(place - 1, 0) : place]
    return next((column for column in neighbours if column.holds_clock_times), None)


def with_clock(date: Column, clock: Column | None) -> Column:
    if clock is None or not date.holds_dates:
        return date
    # A workbook has no dates, only midnights.
    days = (day.removesuffix("T00:00:00").removesuffix(" 00:00:00") for day in date.strings)
    cells = [
        f"{day} {time}" if day and time and ":" not in day else whole
        for day, time, whole in zip(days, clock.strings, date.strings, strict=True)
    ]
    return date if cells == date.strings else Column(date.name, text_cells(cells))


def read_times(column: Column, options: ReadOptions) -> tuple[NDArray[np.datetime64], list[Notice]]:
    if column.kind == "text":
        raise TableError(
            f"Column {quote(column.name)}, named by the `time_column` option, holds no times. "
            "Write them like 2026-03-09T10:14:33Z, or name it in the `id_column` option.",
            column=column.name,
            code="no_times",
        )
    zone = options.assume_timezone or zone_in_name(column.name)
    if not column.holds_dates:
        return times_from_numbers(column.name, column.values, zone), []
    times, notices = times_from_text(column.name, column.text, options.date_order, zone)
    return times, notices + _settle_cst(column, times, options.assume_timezone)


def _settle_cst(column: Column, times: NDArray[np.datetime64], zone: str | None) -> list[Notice]:
    """CST was read as US Central. It is also China's time, to which `zone` moves it in place."""
    ends = as_strings(column.text.take([0, len(times) - 1]))
    if not all(re.search(_ENDS_IN_CST, cell) for cell in ends):
        if zone or column.name.lower() != "cst":
            return []
    elif zone and (rows := matching(column.text, _ENDS_IN_CST) & ~np.isnat(times)).any():
        hours = _offsets_in(zone, times[rows][:1])[0] / 60
        if hours == _CHINA_HOURS:
            times[rows] -= np.timedelta64(_CHINA_HOURS - ZONE_HOURS["cst"], "h")
        if hours in (_CHINA_HOURS, ZONE_HOURS["cst"]):
            return []
    message = (
        f"The zone CST of {quote(column.name)} is ambiguous, and was read as US Central, not as "
        "China's, 14 hours ahead. Set the `assume_timezone` option to America/Chicago or "
        "Asia/Shanghai."
    )
    return [notice("timezone_guessed", message, column=column.name)]


def _offsets_in(zone: str, times: NDArray[np.datetime64]) -> list[int]:
    """In minutes."""
    local = np.asarray(pc.local_timestamp(pa.array(times, pa.timestamp("ms", zone))))
    return list(((local - times) // np.timedelta64(1, "m")).tolist())


def offsets_of(cells: Cells, times: NDArray[np.datetime64], zone: str | None) -> list[str]:
    """Those that the cells state, or else the zone's. One lasts for months, so few rows tell."""
    if not len(rows := np.flatnonzero(~np.isnat(times))):
        return []
    ends = rows[[times[rows].argmin(), times[rows].argmax()]]
    rows = np.append(ends, rows[:: 1 + len(rows) // _ROWS_FOR_OFFSETS])
    found = [each for each in map(written_offset, as_strings(cells.take(rows))) if each is not None]
    if zone and not found:
        found = _offsets_in(zone, times[rows])
    return [spelled_offset(minutes) for minutes in sorted(set(found))]


def in_model_zone(table: Table, zone: str | None) -> Table:
    """Stored rows as if read with a model's zone. Their ids show whether they had their own."""
    name = table.time_column
    if not zone or not name or name != table.id_column or table.times is None:
        return table
    if "assume_timezone" in table.reading or zone_in_name(name):
        return table
    is_local = [looks_like_time(id_ or "") and not has_zone(id_ or "") for id_ in table.ids or ()]
    times = table.times.copy()
    times[is_local] = to_utc(times[is_local], zone)
    return replace(table, times=times)
