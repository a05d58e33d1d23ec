"""The zone of times that were written without one."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from aca_service.tables.dates import ZONE_HOURS

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d):?([0-5]\d)?", re.IGNORECASE)
_OFFSET_IN_NAME = re.compile(r"(?:UTC|GMT) ?[+-][01]?\d(?::?[0-5]\d)?\b")
# Windows' Performance Monitor gives the minutes that its clock is behind UTC.
_PERFMON_BIAS = re.compile(r"\(PDH-[CT]SV [\d.]+\).*\((-?\d{1,3})\)")
_CLOCK_CHANGE = np.timedelta64(2, "h")


def checked_zone(name: str) -> str:
    """The zone as Arrow spells it: a name such as Europe/Paris, or an offset."""
    # A query string turns a plus into a space.
    if offset := _OFFSET.fullmatch(re.sub(r"^(UTC|GMT)? (?=\d)", "+", name)):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    if re.fullmatch(r"[A-Za-z][\w/+-]{1,60}", name, re.ASCII):
        with suppress(pa.ArrowException):
            pc.assume_timezone(pa.array([0], pa.timestamp("ms")), name, ambiguous="earliest")
            return name
    raise ValueError("give a zone such as Europe/Paris, or an offset such as +02:00")


def zone_in_name(name: str) -> str | None:
    """The zone that a time column's name states."""
    if bias := _PERFMON_BIAS.fullmatch(name):
        minutes = -int(bias[1])
    elif name.lower() in ZONE_HOURS:
        minutes = 60 * ZONE_HOURS[name.lower()]
    else:
        offset = _OFFSET_IN_NAME.search(name)
        return checked_zone(offset[0]) if offset else None
    return spelled_offset(minutes)


def spelled_offset(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def to_utc(local: NDArray[np.datetime64], zone: str) -> NDArray[np.datetime64]:
    """In the hour that autumn repeats, a clock that steps back has begun its second pass."""
    early, late = (
        np.asarray(pc.assume_timezone(pa.array(local), zone, ambiguous=end, nonexistent="latest"))
        for end in ("earliest", "latest")
    )
    early = early.copy()
    rows = np.flatnonzero(late > early)
    repeats_times = len(rows) > 0 and len(np.unique(local)) < len(local) - len(rows)
    is_second_pass = False
    for before, row in zip(rows.tolist(), rows[1:].tolist(), strict=False):
        if row > before + 1 or abs(local[row] - local[before]) > _CLOCK_CHANGE:
            is_second_pass = False
        elif local[row] < local[before] or (local[row] == local[before] and not repeats_times):
            is_second_pass = True
        if is_second_pass:
            early[row] = late[row]
    return early
