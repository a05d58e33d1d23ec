"""The expected value of each variable, with its spread and band: trend + cycles + level."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.changes import ChangeFilter
from aca_engine.model.archive import Declared
from aca_engine.streaming import spread
from aca_engine.streaming.clock import DAY, HOUR, WEEK, Pace, covered
from aca_engine.streaming.cycles import learn_cycles
from aca_engine.streaming.history import MIN_STREAM_ROWS, History
from aca_engine.streaming.kernels import rows as kernels
from aca_engine.streaming.statistics import cell_means, mean, quantile, sample

LARGEST_DEPARTURE = 1e9

_LEVEL_LIFE, _LEVEL_STEPS = 12 * HOUR, 25  # The level's half-life, and its least length.
_LEVEL_REACH = 2.0  # Spreads.

# A trend needs this many pairs of days, of which this share moved the same way.
_LEAST_PAIRS, _AGREEMENT = 4, 0.85
SILENT_GROWTH = 3 * DAY  # How far a trend is carried across a silence.


@dataclass(frozen=True)
class Expectation:
    """For d variables. Each has a day of slots for each weekday; like days are kept once.

    Attributes
    ----------
    origin : (1,) The time from which the trend counts.
    centre, slope : (d,) The trend at `origin`, and its rise in a microsecond.
    unit : (d,) The spread, at an ordinary level and time of day.
    days : (7, d) Which row of `usual` and `by_level` serves each weekday.
    usual : (k, s) The cycles, in units.
    by_level : (k, s) What multiplies the unit at the level of `usual`.
    widths : (d, w) What multiplies it again at each time of day.
    level : (d,) The slow drift from all of these, in spreads. Every row moves it.
    """

    origin: Integers
    centre: Floats
    slope: Floats
    unit: Floats
    days: Integers
    usual: NDArray[np.float32]
    by_level: NDArray[np.float32]
    widths: NDArray[np.float32]
    level: Floats

    ARRAYS: ClassVar = {
        "origin": Declared((1,), "<i8", 1e16),
        **dict.fromkeys(["centre", "slope", "unit", "level"], Declared(("d",))),
        "days": Declared((7, "d"), "<i8"),
        **dict.fromkeys(["usual", "by_level"], Declared(("k", "s"), "<f4", 1e38)),
        "widths": Declared(("d", "w"), "<f4", 1e38),
    }

    def with_cycles(self, profile: Floats, by_level: Floats) -> Self:
        """With (7, s, d) usual values, less the trend, and their factors on the spread."""
        usual = np.clip(profile / self.unit, -1e30, 1e30)
        both = np.concatenate([usual, by_level], axis=1).transpose(0, 2, 1).astype(np.float32)
        places: dict[bytes, int] = {}
        days = [[places.setdefault(day.tobytes(), len(places)) for day in each] for each in both]
        tables = np.frombuffer(b"".join(places), np.float32).reshape(len(places), 2, -1)
        return replace(
            self, days=np.array(days), usual=tables[:, 0].copy(), by_level=tables[:, 1].copy()
        )

    def at(self, times: Integers, local: Integers) -> tuple[Floats, Floats, Floats]:
        """(m, d) values before the level is added, the level's unit, and the spread."""
        usual, units, spreads = kernels.look_up(
            local, self.days, self.usual, self.by_level, self.widths, self.unit
        )
        usual += self.centre
        if self._has_trend:
            usual += self.slope * np.minimum(times - self.origin, 2 * WEEK)[:, None]
        return usual, units, spreads

    @cached_property
    def _has_trend(self) -> bool:
        return bool(self.slope.any())

    @cached_property
    def unknown(self) -> Integers:
        """The variables that the history had no value of."""
        return np.flatnonzero(self.unit >= spread.UNKNOWN / 2)

    def widths_at(self, local: Integers) -> NDArray[np.float32]:
        return np.asarray(self.widths.T[local % DAY * self.widths.shape[1] // DAY])

    def peek(self, times: Integers, local: Integers) -> tuple[Floats, Floats]:
        """The (m, d) expected values and spreads at the present level."""
        usual, units, spreads = self.at(times, local)
        return usual + units * self.level, spreads

    def follow(self, residuals: Floats, sign: Floats, pace: Pace) -> Floats:
        """Let the level follow (m, d) residuals, in its unit. Gives the level before each."""
        return _follow(residuals, sign, pace, self.level)


def learn_expectation(
    history: History,
    local: Integers,
    normal: Flags,
    changes: list[tuple[int, Flags]],
    mattering: ChangeFilter,
    now: int,
) -> tuple[Expectation, tuple[str, ...], Floats, Floats, Floats, Floats]:
    """Also gives the cycles' names, and as in `Rows`: expected, departures, level and units.

    Only `normal` (n, d) values have a departure.

    `changes` has the time of each lasting change, and which variables it moved.
    """
    times, values, coarse, pace = (
        history.times,
        history.values,
        history.coarse,
        Pace.of(history.times[history.coarse :]),
    )
    ages = np.cumsum(np.minimum(np.diff(times, append=now), SILENT_GROWTH)[::-1])[::-1]
    slope = _slope(ages, np.where(normal, values, np.nan))
    steady = values + np.outer(ages, slope) if slope.any() else values
    centre = np.nan_to_num(quantile(sample(np.where(normal, steady, np.nan)), 0.5))
    offsets = steady - centre
    cycles = learn_cycles(local, offsets, normal, pace.step)
    usual = cycles.usual[coarse:]
    times, local, normal = times[coarse:], local[coarse:], normal[coarse:]
    residuals = np.where(normal, offsets[coarse:] - usual, np.nan)

    counts = np.maximum(np.count_nonzero(normal, axis=0), 1)
    steady = np.where(normal, steady[coarse:], np.nan)
    least = spread.least_spread(steady, mattering.min_amount)
    observed = covered(history.times).sum() * counts / len(times)
    least = np.maximum(least, spread.least_while_young(steady, observed))
    by_level = spread.spread_by_level(sample(usual), sample(residuals))
    factors = by_level.at(usual)
    residuals /= factors
    for time, moved in changes:
        _match_noise(residuals, int(np.searchsorted(times, time)), moved, least)
    rough = np.fmax(spread.spread_of(sample(residuals)), least)
    level = np.zeros(len(rough))
    residuals /= rough
    residuals -= (levels := _follow(residuals, mattering.sign, pace, level))
    doubt = 1 + MIN_STREAM_ROWS / 2 / counts  # A few rows may well show too little noise.
    unit = np.fmax(spread.spread_of(sample(residuals)) * rough * doubt, least)
    residuals *= rough / unit
    departures = np.clip(residuals, -LARGEST_DEPARTURE, LARGEST_DEPARTURE, out=residuals)

    expected = values[coarse:] - departures * unit * factors
    slots = cycles.profile.shape[1]
    widths, past_widths = spread.widths_by_slot(departures, local, cycles.edges)
    departures /= past_widths[local % DAY * slots // DAY]
    none = np.empty(0, np.float32)
    expectation = Expectation(
        origin=np.array([now]),
        centre=centre,
        slope=slope,
        unit=unit,
        days=np.empty(0, np.int64),
        usual=none,
        by_level=none,
        widths=widths.T.astype(np.float32, order="C"),
        level=level * rough / unit,
    ).with_cycles(cycles.profile, by_level.at(cycles.profile))
    return expectation, cycles.names, expected, departures, levels * rough / unit, unit * factors


def _follow(residuals: Floats, sign: Floats, pace: Pace, level: Floats) -> Floats:
    weight = pace.weight(_LEVEL_LIFE, _LEVEL_STEPS)
    return kernels.follow_level(residuals, sign, weight, _LEVEL_REACH, level)


def _slope(ages: Integers, values: Floats) -> Floats:
    """(d,) The steady rise in a microsecond: week on week if the history allows, or else 0."""
    if (count := int(ages[0] // DAY)) <= _LEAST_PAIRS:
        return np.zeros(values.shape[1])
    lag = 7 if count >= 7 + _LEAST_PAIRS else 1
    cells = count - 1 - ages // DAY
    means = cell_means(values, cells, (count, values.shape[1]))
    rises = (means[lag:] - means[:-lag]) / (lag * DAY)
    steady = np.abs(mean(np.sign(rises))) >= 2 * _AGREEMENT - 1
    steady &= (rises == rises).sum(axis=0) >= _LEAST_PAIRS
    return np.where(steady, quantile(rises, 0.5), 0.0)


def _match_noise(residuals: Floats, first: int, moved: Flags, least: Floats) -> None:
    """Make the residuals before a change as large as those from row `first` on, in place."""
    if min(first, len(residuals) - first) >= MIN_STREAM_ROWS:
        before, after = (
            np.fmax(spread.spread_of(sample(part)), least)
            for part in (residuals[:first], residuals[first:])
        )
        differs = moved & (after > least)
        # A variable that stood still has no noise to scale.
        residuals[:first, differs] *= np.where(before > least, after / before, np.nan)[differs]
