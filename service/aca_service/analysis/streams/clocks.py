"""Telling the times of a wrong clock. One point dated far ahead would make all after it late.

A series that is dated in the future throughout is sound: only a leap to there is not.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aca_service.notices import Notice, notice
from aca_service.words import counted, iso_time

Times = NDArray[np.int64]

SKEW = 5 * 60_000
"""A time that is no further ahead is the present."""
_HOUR = 3_600_000
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY
# A stream takes no others.
_EARLIEST, _LATEST = np.array(["1800", "2200"], "M8[ms]").view(np.int64).tolist()


def usual_step(step: float | None) -> float:
    """Bounded, because the step between two wrong times may be decades."""
    return min(step or _HOUR, _WEEK)


def are_leaps(
    before: Times, after: Times, now: int, step: float | None, grace: Times | int = 0
) -> NDArray[np.bool_]:
    step, future = usual_step(step), now + SKEW
    longest = np.where(before > future, max(1000 * step, _WEEK), max(10 * step, SKEW))
    return (after > future) & (after - before > longest + grace)


def sound_part(
    times: Times, now: int, last: int | None = None, step: float | None = None, silence: int = 0
) -> slice:
    """Of times in order, which follow an entity's `last` one after a `silence`.

    Its clock ran on during the silence. One of up to a day counts twice, so that a clock which is
    set some hours ahead for good is followed after as many.
    """
    first, stop = np.searchsorted(times, (_EARLIEST, _LATEST)).tolist()
    times = times[first:stop]
    if len(times) and times[-1] > now + SKEW:
        last = times.item(0) if last is None else last
        before = np.maximum(np.append(last, times[:-1]), last)
        step = step or (float(np.median(np.diff(times))) if len(times) > 2 else None)
        grace = (before == last) * silence * (2 if silence <= _DAY else 1)
        if (leaps := are_leaps(before, times, now, step, grace)).any():
            stop = first + int(leaps.argmax())
    return slice(first, stop)


def unsound(times: Times, sound: slice) -> list[int]:
    return [*times[: sound.start].tolist(), *times[sound.stop :].tolist()]


def misdated_notices(times: Sequence[int]) -> list[Notice]:
    """For the times that `sound_part` left out."""
    ahead = [time for time in times if _EARLIEST <= time < _LATEST]
    absurd = [time for time in times if not _EARLIEST <= time < _LATEST]
    return [
        notice(
            code,
            f"Refused, for {fault}: {counted(len(some), 'point')}, from "
            f"{iso_time(np.datetime64(min(some), 'ms'))}. Check the sender's clock and time zone.",
            n_rows=len(some),
        )
        for code, fault, some in (
            ("points_in_the_future", "leaping into the future", ahead),
            ("invalid_times", "a time that is not between 1800 and 2200", absurd),
        )
        if some
    ]
