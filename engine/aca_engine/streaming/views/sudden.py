"""Variables have left both their recent values and their expected ones, as most incidents start.

Sizes are averaged as logarithms, so that many small moves outweigh one large one.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.streaming.clock import MINUTE
from aca_engine.streaming.kernels.rows import less_recent_median, mean_log
from aca_engine.streaming.spread import deviation_of
from aca_engine.streaming.statistics import BAND, quantile, sample
from aca_engine.streaming.threshold import BEYOND, SIDES, Calibration
from aca_engine.streaming.views.view import Rows, View, is_outside, shared_out

RECENT = 15 * MINUTE
_RECENT_ROWS = (5, 15)
_TAIL = 0.005  # The share of rows that may be incidents without raising the threshold.
_OF_DEVIATION = 0.45  # Of a variable's standard deviation, added to its scales.
_LARGEST = 5.0  # Scales, so that one wild variable is not taken for many.
_LEAST_TAIL = 0.4  # For one variable. The mean of several varies less.
_RISE = 0.13  # The threshold falls as this power of the budget.
_FAR = 2.0  # Scales. A variable that stays so far out has not recovered.


@dataclass(frozen=True)
class Sudden(View):
    """For d variables.

    Attributes
    ----------
    scales : (2, d) Of the changes and of the departures, in the variables' own units.
    bar : (2,) The signal's median, and the threshold's distance from it.
    plain : (2, d) How far down and up each often goes, as memory does at a restart.
    bursts : (2, d) How many spreads down and up its bursts may go.
    recent : (2, 2, 15, d) The last values and the last departures, by age and by size.
    unrest : (1,) The running average of the changes' size.
    """

    scales: Floats
    bar: Floats
    plain: Floats
    bursts: Floats
    recent: Floats
    unrest: Floats

    ARRAYS: ClassVar = {
        **dict.fromkeys(["scales", "plain", "bursts"], Declared((2, "d"))),
        "bar": Declared((2,)),
        "recent": Declared((2, 2, _RECENT_ROWS[1], "d")),
        "unrest": Declared((1,)),
    }

    @property
    def memories(self) -> list[Floats]:
        return [self.recent, self.unrest]

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration) -> Self:
        width = rows.values.shape[1]
        recent, unrest = np.full((2, 2, _RECENT_ROWS[1], width), np.nan), np.zeros(1)
        sizes = _sizes(rows, recent)
        tails = np.array([quantile(np.abs(sample(each)), 1 - 2 * _TAIL) for each in sizes])
        scales = np.fmax(BEYOND**2 * tails, BAND * quantile(sample(rows.units), 0.5))
        scales += _OF_DEVIATION * deviation_of(sample(rows.values))

        signal = _signal(rows, sizes / scales[:, None], unrest)[0][:, None]
        middle, tail = quantile(signal, np.array([0.5, 1 - _TAIL]))[:, 0]
        # The first is raised by a few long incidents, and the second by many brief ones.
        tail = (tail + calibration.peaks(signal, parts=3).item(1)) / 2
        bar = max(tail - middle, _LEAST_TAIL / (width * max(calibration.budget, 1)) ** 0.5)
        bar *= BEYOND / calibration.budget**_RISE
        second = calibration.peaks(signal, 1 / calibration.days).item(1) - middle
        bar = np.clip(second / BEYOND, bar, BEYOND * bar)

        misses = rows.values - rows.expected
        far = quantile(sample(misses), np.array([_TAIL / 2, 1 - _TAIL / 2])) * SIDES
        plain = BEYOND * np.fmin(far, calibration.peaks(misses))
        bursts = np.maximum(calibration.bursts(rows.departures), rows.band)
        return cls(scales, np.array([middle, bar]), plain, bursts, recent, unrest)

    def scores(self, rows: Rows) -> Floats:
        sizes = _sizes(rows, self.recent) / self.scales[:, None]
        signal, breadth, parts = _signal(rows, sizes, self.unrest)
        # An incident must have something to show.
        outside = rows.outside(self.bursts)
        outside &= is_outside(rows.values - rows.expected, rows.matters, self.plain)
        rows.breadth = np.maximum(breadth - self.bar[0], 0.0) / self.bar[1]
        rows.far = outside & (np.abs(sizes[1]) > _FAR)
        scores = np.maximum(signal - self.bar[0], 0.0) / self.bar[1]
        return np.asarray(shared_out(scores, parts, outside) * outside)


def _sizes(rows: Rows, recent: Floats) -> Floats:
    """(2, m, d) changes and departures, in the variables' own units."""
    count = min(max(RECENT // rows.pace.step, _RECENT_ROWS[0]), _RECENT_ROWS[1]) | 1
    departures = rows.departures * rows.units
    changes = less_recent_median(rows.values, count, recent[0])
    return _least(
        changes, less_recent_median(departures, count, recent[1]), departures, rows.matters
    )


def _signal(rows: Rows, sizes: Floats, unrest: Floats) -> tuple[Floats, Floats, Floats]:
    """The (m,) signal and breadth, and each variable's (m, d) part in them."""
    sizes = np.minimum(np.abs(sizes), _LARGEST)
    weight = rows.pace.weight(2 * RECENT, 2)
    sudden = mean_log(sizes[0])
    breadth = _breadth(sudden, mean_log(sizes[1]), weight, unrest)
    # A variable that has long been away has a small part in another's change.
    return (sudden + breadth) / 2, breadth, 2 * sizes[0] + np.minimum(sizes[1], 1.0)


@kernel
def _least(changes: Floats, surprises: Floats, departures: Floats, matters: Flags) -> Floats:
    """A change is the least of the three, so that neither a job nor a fault's end is one."""
    result = np.zeros((2, *changes.shape))
    for i in range(len(changes)):
        for j in range(changes.shape[1]):
            if matters[i, j]:
                a, b, c = changes[i, j], surprises[i, j], departures[i, j]
                result[0, i, j], result[1, i, j] = max(min(a, b, c), 0) + min(max(a, b, c), 0), c
    return result


@kernel
def _breadth(sudden: Floats, away: Floats, weight: float, unrest: Floats) -> Floats:
    """High where the variables are both away from what was expected, and restless."""
    result = np.empty(len(sudden))
    for i in range(len(sudden)):
        result[i] = np.sqrt((sudden[i] + unrest[0]) / 2 * away[i])
        unrest[0] += weight * (sudden[i] - unrest[0])
    return result
