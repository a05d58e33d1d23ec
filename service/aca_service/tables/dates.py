"""The usual spellings of one date and time, and the zone of times that have none."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

DateOrder = Literal["dmy", "mdy", "ymd"]
NO_YEAR = "0004"
"""Stands in for a missing year. It is a leap year, and no table's own."""

_LONGEST_SPELLING = 80
_EPOCH = datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)

# English, German, French and Spanish. A month is known by any start of three letters or more.
_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "bst": 1, "jst": 9},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_CLOCK = re.compile(
    r"(?:\s(?:at|@)\s|[t\s_:-])(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?\s?(?:(?P<half>[ap])\.?m\.?)?"
    r"\s?(?P<zone>[a-z]{1,4})?\s?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?P<year>\s\d{4})?(?:\s[a-z]{3,4}|\s\([a-z\s]+\))?$"
)
_DOTTED_CLOCK = re.compile(
    r"(?:(?<=\d[\st_])|(?<=-\d\d-\d\d-))(\d\d?)\.(\d\d)(?:\.(\d\d))?(?=$|[\sz+-]|[.,]\d{3})"
    r"|(?<=-\d\d[\st_])\d\d-\d\d-\d\d$"  # As in the name of a file.
)
_WITHOUT_YEAR = re.compile(
    r"\d\d?([-/.])\d\d?\.?|[^\W\d_]{3,10}[-\s]+\d\d?|\d\d?[-.\s]+[^\W\d_]{3,10}"
)
_ISO_ZONE = re.compile(r"[T ].*[Z+-]")
_NOISE = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s|(?<=\d)(?:st|nd|rd|th)\b")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年]\s?(\d\d?)[-/.月]\s?(\d\d?)日?|(\d{4})-(\d\d)")
# Two-digit years need padded fields after a point, or versions such as 1.2.10 would be dates.
_ANY_ORDER = re.compile(
    r"\d\d?([-/])\d\d?\1(?:\d{4}|\d\d)|\d\d?\.\s?\d\d?\.\s?\d{4}|\d\d\.\d\d\.\d\d"
)
_WITH_MONTH_NAME = re.compile(
    r"(?:(\d{4}|\d\d?)[-/.\s]*)?([^\W\d_]{3,10})[-/.,\s]*(?:(\d\d?)[-/,\s]+)?(\d{4}|\d\d)"
)
_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d):?([0-5]\d)?", re.IGNORECASE)
_OFFSET_IN_NAME = re.compile(r"(?:UTC|GMT) ?[+-][01]?\d(?::?[0-5]\d)?\b")
# Windows' Performance Monitor gives the minutes that its clock is behind UTC.
_PERFMON_BIAS = re.compile(r"\(PDH-[CT]SV [\d.]+\).*\((-?\d{1,3})\)")
_CLOCK_CHANGE = np.timedelta64(2, "h")


def iso_milliseconds(cell: str) -> int | None:
    """Milliseconds since 1970 of an ISO 8601 time; one without a zone is taken as UTC."""
    # Python also takes runs of digits, which are numbers here.
    if cell[4:5] != "-" and cell[8:9] != "T":
        return None
    if cell[13:14] == "." or cell[13:17:3] == "--":
        return None  # Python reads 14.05 as a fraction of a second past 14:00, and -05 as a zone.
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return (moment - (_UTC_EPOCH if moment.tzinfo else _EPOCH)) // _MILLISECOND


def split_clock(cell: str) -> tuple[str, int]:
    """Split a cell into its date and the milliseconds from that date's midnight in UTC."""
    if len(cell) > _LONGEST_SPELLING:
        return "", 0
    cell = cell.strip().lower()
    clock = _find_clock(cell)
    if clock is None:
        return cell, 0
    hour, offset = int(clock["hour"]), _offset(clock)
    if offset is None or hour > (12 if clock["half"] else 24):
        return "", 0
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = (hour * 60 + int(clock["minute"]) - offset) * 60 + int(clock["second"] or 0)
    milliseconds = seconds * 1000 + int((clock["fraction"] or "").ljust(3, "0")[:3])
    day = cell[: clock.start()].rstrip(", ") + (clock["year"] or "")
    if yearless := _WITHOUT_YEAR.fullmatch(day):
        day = day.rstrip(".") + (yearless[1] or " ") + NO_YEAR
    return day, milliseconds


def _find_clock(cell: str) -> re.Match[str] | None:
    if ":" not in cell[:-3]:
        cell = _DOTTED_CLOCK.sub(lambda found: re.sub("[.-]", ":", found[0]), cell)
    return _CLOCK.search(cell)


def _offset(clock: re.Match[str]) -> int | None:
    if (hours := ZONE_HOURS.get(clock["zone"] or "utc")) is None:
        return None
    if clock["sign"]:
        return int(clock["sign"] + "1") * (int(clock["hours"]) * 60 + int(clock["minutes"] or 0))
    return hours * 60


def written_offset(cell: str) -> int | None:
    """The minutes by which the zone that a cell states is ahead of UTC."""
    if iso_milliseconds(cell) is not None:
        offset = datetime.fromisoformat(cell).utcoffset()
        return None if offset is None else offset // timedelta(minutes=1)
    clock = _find_clock(cell.strip().lower()[:_LONGEST_SPELLING])
    return _offset(clock) if clock and (clock["zone"] or clock["sign"]) else None


def has_zone(cell: str) -> bool:
    if iso_milliseconds(cell) is not None:
        return bool(_ISO_ZONE.search(cell))
    clock = _find_clock(cell.strip().lower()[:_LONGEST_SPELLING])
    return bool(clock and (clock["zone"] or clock["sign"]))


@lru_cache(maxsize=4096)
def date_readings(text: str) -> dict[DateOrder, int]:
    """Days since 1970 under each order that gives a real date, the most usual order first."""
    text = _NOISE.sub("", text).strip()
    fields: dict[DateOrder, tuple[str, str | int, str]] = {}
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = [*filter(None, found.groups()), "1"][:3]
        fields = dict.fromkeys(_ORDERS, (year, month, day))
    elif _ANY_ORDER.fullmatch(text):
        a, b, c = re.findall(r"\d+", text)
        fields = {"mdy": (c, a, b)} if "/" in text else {}
        fields |= {"dmy": (c, b, a), "mdy": (c, a, b)}
        fields |= {"ymd": (a, b, c)} if len(c) == 2 else {}
    elif (found := _WITH_MONTH_NAME.fullmatch(text)) and found[2] in _MONTHS:
        before, name, after, last = found.groups()
        if before and len(before) == 4:
            fields = dict.fromkeys(_ORDERS, (before, _MONTHS[name], last))
        elif before or after or len(last) == 4:
            fields = dict.fromkeys(_ORDERS, (last, _MONTHS[name], before or after or "1"))
    readings = {}
    for order, (y, m, d) in fields.items():
        century = 0 if len(y) == 4 else 1900 if int(y) >= 69 else 2000
        with suppress(ValueError):
            readings[order] = (date(century + int(y), int(m), int(d)) - _EPOCH.date()).days
    return readings


def looks_like_time(cell: str) -> bool:
    return iso_milliseconds(cell) is not None or bool(date_readings(split_clock(cell)[0]))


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
