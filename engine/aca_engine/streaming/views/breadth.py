"""Many variables move at once, as at the start of most real incidents.

Sizes are averaged as logarithms, so that many small moves outweigh one large one.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.streaming.clock import MINUTE
from aca_engine.streaming.kernels.rows import less_recent_mean, mean_log
from aca_engine.streaming.spread import deviation_of
from aca_engine.streaming.statistics import quantile, sample
from aca_engine.streaming.threshold import STORM, Calibration
from aca_engine.streaming.views.view import Rows, View, shared_out

_RECENT, _UNREST = 15 * MINUTE, 30 * MINUTE  # Half-lives.
# A scale is twice this quantile of the sizes, plus a share of the variable's standard deviation.
_TAIL, _OF_DEVIATION, _CHANGE_OF_DEVIATION = 0.99, 0.3, 0.1
_LARGEST = 15.0  # Scales, so that a glitch soon leaves the averages.
_SUDDEN = 0.6  # The weight of the changes, beside that of the departures.
# The threshold starts from a daily peak, since rarer ones are often incidents. It rises by a share
# for each factor of e by which alerts must be rarer. The mean of few variables has a longer tail,
# so it starts from a rarer peak, and rises by more.
_RISE, _RISE_ALONE, _FEW = 0.09, 0.6, 3
_MOST_PEAKS = 3  # A day, from which a large budget may start.
_OF_BULK = 2.35  # At one alert a week, it starts from at least this many times the 95th percentile.


@dataclass(frozen=True)
class Breadth(View):
    scales: Floats  # (2, d) Of the departures in their own units, and of their changes.
    bar: Floats  # (2,) The median breadth, and the threshold's distance from it.
    memory: Floats  # (d + 1,) Recent averages: of each departure, and of the changes' size.

    ARRAYS: ClassVar = {
        "scales": Declared((2, "d")),
        "bar": Declared((2,)),
        "memory": Declared(("d+1",)),
    }

    @property
    def memories(self) -> list[Floats]:
        return [self.memory]

    def forget_episode(self) -> None:
        self.memory[:] = 0.0

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration, margins: Floats) -> Self:
        width, deviation = rows.values.shape[1], deviation_of(sample(rows.values))
        noise = quantile(sample(rows.units), 0.5)
        tail = quantile(np.abs(sample(rows.departures) * sample(rows.units)), _TAIL)
        scale = 2 * (np.fmax(tail, 2.5 * noise) + _OF_DEVIATION * deviation)
        memory = np.zeros(width + 1)
        sizes, changes = _sizes_and_changes(rows, scale, memory)
        tail = quantile(np.abs(sample(changes)), _TAIL)
        of_changes = 2 * (np.fmax(tail, noise / scale) + _CHANGE_OF_DEVIATION * deviation / scale)
        breadth = _breadth(rows, sizes, changes, of_changes, memory)
        middle, bulk = np.quantile(breadth[calibration.counted_rows()], [0.5, 0.95])
        excess, week = breadth[:, None] - middle, calibration.of_last_week()
        budget, rank = max(week.alerts, 1), calibration.daily * width / (width + _FEW)
        rank *= min(max(budget / 2, 1), _MOST_PEAKS)
        bar = max(
            calibration.peak(excess, rank).item(),
            week.peak(excess, STORM * budget).item(),
            _OF_BULK * (bulk - middle) / budget**0.5,
        )
        bar *= 1 + (_RISE + _RISE_ALONE / width) * max(np.log(rank / calibration.alerts), 0.0)
        return cls(
            np.array([scale, of_changes]), np.array([middle, max(bar, 0.1 / width**0.5)]), memory
        )

    def scores(self, rows: Rows) -> Floats:
        sizes, changes = _sizes_and_changes(rows, self.scales[0], self.memory)
        breadth = _breadth(rows, sizes, changes, self.scales[1], self.memory)
        scores = np.maximum(breadth - self.bar[0], 0.0) / self.bar[1]
        return shared_out(scores, sizes, rows.outside())


def _sizes_and_changes(rows: Rows, scale: Floats, memory: Floats) -> tuple[Floats, Floats]:
    sizes = _sizes(rows.departures, rows.units, scale, rows.matters)
    return sizes, less_recent_mean(sizes, rows.pace.weight(_RECENT, 2), memory[:-1])


def _breadth(rows: Rows, sizes: Floats, changes: Floats, scale: Floats, memory: Floats) -> Floats:
    """High where the variables are both away from what was expected, and restless."""
    sudden, away = mean_log(changes, scale), mean_log(sizes, np.ones(len(scale)))
    return _together(sudden, away, rows.pace.weight(_UNREST, 2), memory)


@kernel
def _sizes(departures: Floats, units: Floats, scale: Floats, matters: Flags) -> Floats:
    result = np.empty(departures.shape)
    for i in range(len(result)):
        for j in range(len(scale)):
            size = min(max(departures[i, j] * units[i, j] / scale[j], -_LARGEST), _LARGEST)
            result[i, j] = size if matters[i, j] else np.nan
    return result


@kernel
def _together(sudden: Floats, away: Floats, weight: float, memory: Floats) -> Floats:
    result = np.empty(len(sudden))
    for i in range(len(sudden)):
        unrest = (sudden[i] + memory[-1]) / 2  # Half this row's, and half the recent average.
        memory[-1] += weight * (sudden[i] - memory[-1])
        result[i] = max(unrest, 0.0) ** _SUDDEN * away[i] ** (1 - _SUDDEN)
    return result
