"""How far each variable usually departs from its expected value: by level, and by time of day."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.streaming.clock import DAY, HOUR, MINUTE, RECENT_ROWS
from aca_engine.streaming.statistics import BAND, cell_means, mean, quantile, sample

_BULK = 0.75  # The quantile that measures a spread. Bursts and incidents lie beyond it.

# The least spread, as a share of: the variable's standard deviation; its size, if it hardly ever
# moves; its step, if it is a count, so that one step is within the band; and 1, for a
# whole number that has never moved.
_OF_DEVIATION, _OF_SIZE, _OF_STEP, _OF_ONE = 0.02, 0.003, 0.35, 0.1
# And of `min_amount`, so that a departure of that size scores about 1 however quiet the variable.
_OF_AMOUNT = 1 / 6
_FARTHEST = 10.0  # Times the usual range, so that hours of a thousandfold fault blind nothing.
_STEPS_SEEN = 5
_ROUNDING = 1e-6  # Of its size. Single precision, or a sum of rates, is no more exact.
UNKNOWN = 1e100  # The spread of a variable with no value yet, which nothing can pass.

# Minutes of history show little of how a metric varies. So the least spread is then a share of its
# size, or its bursts. That wears off as the history grows.
_OF_YOUNG_SIZE, _GROWN = 0.08, 3 * HOUR

_LEVELS = 5
_UNEVEN = 1.6  # The spread follows the level if it is this many times wider at one than another.
_NARROWEST = 0.1

_UNSMOOTHED = 1.07  # The noise of one slot, and of its mean over seven days.
_JITTER = 2  # Five-minute slots by which a job may start early or late.


def spread_of(residuals: Floats) -> Floats:
    """(d,) The standard deviation that would give (n, d) residuals their bulk, or NaN."""
    return np.asarray(quantile(np.abs(residuals), _BULK) / ndtri(0.5 + _BULK / 2))


def deviation_of(values: Floats) -> Floats:
    """(d,) The standard deviation of (n, d) values, with the farthest drawn in."""
    lowest, low, high, highest = quantile(values, np.array([0.002, 0.05, 0.95, 0.998]))
    reach = np.where(high > low, _FARTHEST * (high - low), np.inf)
    values = np.clip(values, np.maximum(lowest, low - reach), np.minimum(highest, high + reach))
    return np.asarray(np.nan_to_num(np.sqrt(mean(np.square(values - mean(values))))))


def least_spread(values: Floats, min_amount: Floats) -> Floats:
    """(d,) spreads for (n, d) values that seldom depart, so that a small move stays small."""
    some = sample(values)
    low, middle, high = quantile(some, np.array([0.05, 0.5, 0.95]))
    least = _OF_DEVIATION * deviation_of(some)
    still = mean(np.abs(np.sign(np.diff(values[-RECENT_ROWS:], axis=0)))) < 0.5
    for j in np.flatnonzero((low == middle) | (middle == high) | still):
        jumps = np.abs(np.diff(values[:, j][~np.isnan(values[:, j])]))
        if len(jumps := jumps[jumps > 0]):
            step = jumps.min()
            if step == 1 or np.count_nonzero(jumps < 1.1 * step) >= _STEPS_SEEN:
                least[j] = max(least[j], _OF_STEP * step)
        elif middle[j] == np.round(middle[j]) and not min_amount[j]:
            least[j] = _OF_ONE
        if high[j] - low[j] < 2 * _OF_SIZE * abs(middle[j]):
            least[j] = max(least[j], _OF_SIZE * abs(middle[j]))
    least = np.fmax(least, _OF_AMOUNT * min_amount)
    least = np.fmax(least, _ROUNDING * np.abs(middle))
    least = np.where(least > 0, np.maximum(least, 1e-100), _OF_ONE)
    return np.where(np.isnan(middle), UNKNOWN, least)


def least_while_young(values: Floats, observed: Floats) -> Floats:
    """(d,) spreads for (n, d) values that cover the times `observed`, and 0 after a few hours."""
    if observed.min() >= _GROWN:
        return np.zeros(values.shape[1])
    youth = np.clip(np.log(_GROWN / observed) / np.log(_GROWN / MINUTE), 0.0, 1.0) ** 2
    sizes = np.abs(sample(values))
    middle, high = quantile(sizes, np.array([0.5, 0.99]))
    bursts = np.minimum(high - BAND * middle, BAND * mean(sizes))
    return np.asarray(np.nan_to_num(youth * np.maximum(_OF_YOUNG_SIZE * middle, bursts)))


@dataclass(frozen=True)
class ByLevel:
    """Factors on the spread at a few levels of the usual value, for the variables that show any."""

    curves: dict[int, tuple[Floats, Floats]]

    def at(self, usual: Floats) -> Floats:
        """The factors at (..., d) usual values."""
        factors = np.ones(usual.shape)
        for j, curve in self.curves.items():
            factors[..., j] = np.interp(usual[..., j], *curve)
        return factors


def spread_by_level(usual: Floats, residuals: Floats) -> ByLevel:
    """Counts are noisiest when they are high, and ratios when traffic is low."""
    sizes, curves = np.abs(residuals), {}
    spread = np.nan_to_num(spread_of(sizes))
    sizes, swings = np.minimum(sizes, BAND * spread), deviation_of(usual) > spread
    count = min(_LEVELS, max(len(usual) // 25, 2))
    edges, overall = quantile(usual, np.arange(1, count) / count), mean(sizes)
    for j in np.flatnonzero(swings & (overall > 0)).tolist():
        parts = np.searchsorted(edges[:, j], usual[:, j])
        means = cell_means(np.column_stack([usual[:, j], sizes[:, j]]), parts, (count, 2))
        levels, factors = means[~np.isnan(means[:, 1])].T
        factors = np.maximum(factors / overall[j], _NARROWEST)
        if factors.max() > _UNEVEN * factors.min():
            curves[j] = levels, factors
    return ByLevel(curves)


def widths_by_slot(departures: Floats, local: Integers, edges: Flags) -> Floats:
    """(2, s, d) factors that widen the spread where a job differs from day to day.

    The first are for days to come. The second leave out the worst day, and are for the history,
    whose days would otherwise excuse themselves.

    The (n, d) departures are in spreads, at (n,) wall-clock times. `edges` is as in `Cycles`.
    """
    slots, least = len(edges), np.where(edges, _UNSMOOTHED, 1.0)
    dates, day_of = np.unique(local // DAY, return_inverse=True)
    cells = day_of * slots + local % DAY * slots // DAY
    shape = len(dates), slots, departures.shape[1]
    sizes = np.nan_to_num(np.sqrt(cell_means(np.square(departures), cells, shape)))
    # One day's incident, and its echo in the next day's prediction, are no job.
    rank = max(len(dates) // 4, 3)
    if len(dates) <= rank or slots == 1:
        return np.array([least, least])
    reach = _JITTER * slots // 288
    often = np.sort(_greatest_near(sizes, reach), axis=0)[[-rank, -rank - 1]]
    # Bursts at any time of day are no job either.
    irregular = often > BAND * np.maximum(np.median(often[0], axis=0) - 1, 1.0)
    widths = np.where(irregular, often / 2, 1.0)
    # A noisy stretch of the day has no quiet holes, though a few weeks of it may show some.
    return np.maximum(-_greatest_near(-_greatest_near(widths, 2 * reach), 2 * reach), least)


def _greatest_near(days: Floats, reach: int) -> Floats:
    """The greatest of (..., s, d) values within `reach` slots each way."""
    greatest = days.copy()
    for offset in range(-reach, reach + 1):
        np.maximum(greatest, np.roll(days, offset, axis=-2), out=greatest)
    return greatest
