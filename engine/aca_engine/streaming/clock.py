"""Times as microseconds since 1970 in UTC, and the wall clock of a time zone."""

import warnings
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from aca_engine.arrays import Integers
from aca_engine.errors import ACAError, invalid_parameter

MINUTE = 60_000_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
TIME = np.dtype("datetime64[us]")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# About the years 1700 to 2240. The kernels hold times as floats, which are exact that far.
_FARTHEST = 8_500_000_000_000_000
_QUARTER_HOUR = 15 * MINUTE  # Clocks change on a whole one.
_MATURE = 4 * DAY
RECENT_ROWS = 500
FEWEST_STEPS = 3  # One row is no trend, however long the step.
LONGEST_GAP = 4  # Steps. The rest of a longer gap is a silence.


def as_times(given: Any, count: int) -> Integers:
    """(count,) times from datetime64 values, datetimes or ISO text. No zone means UTC."""
    if not (type(given) is np.ndarray and given.dtype.kind == "M"):
        given = _convert(given)
    if given.shape != (count,):
        raise _refusal(f"There are {count} rows and {given.size} times: each row needs one.")
    times: Integers = given.astype(TIME).view(np.int64)
    if not all(-_FARTHEST < end < _FARTHEST for end in _ends(times)):
        row = int(((times <= -_FARTHEST) | (times >= _FARTHEST)).argmax())
        raise _refusal(f"The time of row {row} is missing, or not in the years 1701 to 2238.")
    return times


def as_time(given: Any) -> int:
    """One time, in any form that `as_times` takes."""
    return int(as_times([given], 1)[0])


@lru_cache(maxsize=64)  # Most variables of an incident have the same.
def to_datetime(time: float) -> np.datetime64:
    return np.datetime64(int(time), "us")


def _ends(times: Integers) -> list[int]:
    return times.tolist() if len(times) <= 2 else [times.min(), times.max()]


def _convert(given: Any) -> Any:
    if getattr(getattr(given, "dtype", None), "tz", None) is not None:  # From pandas, with a zone.
        return given.to_numpy(dtype=TIME)
    array = np.atleast_1d(given)
    if array.size and array.dtype.kind not in "MOUS":
        raise _refusal(
            "Times must be datetime64 values, datetimes or ISO text, not numbers. Pass `times`, "
            "or a data frame whose index holds them."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # NumPy converts a zone to UTC, and warns that it did.
            return array.astype(TIME)
    except (ValueError, TypeError) as error:
        raise _refusal(f"The times can't be read: {error}") from error


def _refusal(message: str) -> ACAError:
    return ACAError(message, code="invalid_times")


def covered(times: Integers) -> Integers:
    """(n,) The time that each of two or more rows stands for. A silence doesn't count."""
    gaps = np.diff(times, prepend=2 * times[0] - times[1])
    result: Integers = np.minimum(gaps, LONGEST_GAP * np.append(gaps[1], gaps[:-1]))
    return result


@dataclass(frozen=True)
class Pace:
    """The usual time between rows, and the share of a mature history that there is."""

    step: int
    maturity: float

    @classmethod
    def of(cls, times: Integers) -> Self:
        step = int(np.median(np.diff(times[-RECENT_ROWS:])))
        return cls(step, min(float(covered(times).sum()) / _MATURE, 1.0))

    def span(self, duration: float, least_steps: float) -> float:
        """A duration, shortened on a young history so that the history holds many like it."""
        return max(duration * self.maturity, least_steps * self.step)

    def weight(self, half_life: float, least_steps: float) -> float:
        """A new row's weight in an exponential average."""
        return float(1 - 0.5 ** (self.step / self.span(half_life, least_steps)))


class Clock:
    """Turns times into what a wall clock showed, counted from a Monday's midnight."""

    def __init__(self, timezone: object) -> None:
        self.timezone = str(timezone)
        try:
            self._zone = UTC if timezone == "UTC" else ZoneInfo(timezone)  # type: ignore[arg-type]
        except (KeyError, ValueError, TypeError, OSError):
            raise invalid_parameter(
                "timezone", f"must be a name such as 'UTC' or 'Europe/Paris', not {timezone!r:.60}."
            ) from None

    def local(self, times: Integers) -> Integers:
        """(n,) wall-clock times. An hour repeats when clocks go back."""
        if not len(times):
            return times
        if len(times) == 1 or self._zone is UTC:
            return times + self._offset(times.item(0))
        days, day_of = np.unique(times // DAY * DAY, return_inverse=True)
        starts = np.array([self._offset(day) for day in days.tolist()])
        ends = np.array([self._offset(day + DAY) for day in days.tolist()])
        offsets = starts[day_of]
        changing = (starts != ends)[day_of]
        quarters, quarter_of = np.unique(times[changing] // _QUARTER_HOUR, return_inverse=True)
        within = [self._offset(quarter * _QUARTER_HOUR) for quarter in quarters.tolist()]
        offsets[changing] = np.array(within, np.int64)[quarter_of]
        result: Integers = times + offsets
        return result

    def _offset(self, time: int) -> int:
        moment = _EPOCH + (time - time % _QUARTER_HOUR) * _MICROSECOND
        offset = moment.astimezone(self._zone).utcoffset() or timedelta()
        return offset // _MICROSECOND + 3 * DAY  # 1970 began on a Thursday.
