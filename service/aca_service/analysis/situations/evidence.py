"""How much a fleet must move before it is worth a page.

There is a test for each of several counts k: is the k-th highest score beyond its bar? One more
looks for a shift that a group of entities has in common. A bar is a multiple of what that figure
commonly reaches in this fleet. Its rarest peaks are not used, since they are often real faults.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aca_service.analysis.situations.steps import Cells

Floats = NDArray[np.float64]

RANKS = np.array([1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144])
SHIFT = len(RANKS)
"""The place of the shift, after those of the ranks."""

_KEPT_STRETCHES, _ENOUGH_STRETCHES = 336, 12
_COMMON = 0.8  # This quantile of the stretches' peaks is a common one.
_LONE, _LONE_FLOOR, _HIGHEST_FLOOR = 2.3, 0.8, 4.0
_POOLED, _POOLED_MARGIN, _POOLED_FLOOR, _LOWEST = 2.7, 0.65, 0.7, 0.5
_SHIFTED = 1.8
_RISE = 0.2  # For each factor of e by which the budget is under one a week.
_LEAST_SHIFT, _SHIFT_NOISE = 0.25, 1.0  # Half bands.
_SMALLEST_GROUP = 5


class Shift(NamedTuple):
    size: float
    group: int
    variable: int


@dataclass
class Calibration:
    """The peaks of each figure, in the last four weeks' stretches of two hours."""

    peaks: list[list[float]] = field(default_factory=list)
    common: list[float] = field(default_factory=lambda: [0.0] * (SHIFT + 1))
    highest: list[float] = field(default_factory=lambda: [0.0] * (SHIFT + 1))
    n_steps: int = 0

    def learn(self, figures: Floats, stretch: int) -> None:
        self.highest = np.maximum(self.highest, figures).tolist()
        self.n_steps += 1
        if self.n_steps >= stretch:
            self.peaks = [*self.peaks[1 - _KEPT_STRETCHES :], [round(x, 3) for x in self.highest]]
            self.common = np.quantile(self.peaks, _COMMON, axis=0, method="lower").tolist()
            self.highest, self.n_steps = [0.0] * (SHIFT + 1), 0

    def bars(self, n_entities: int, alerts_per_week: float) -> Floats:
        """The streams' own thresholds follow the budget, so the floors need not."""
        common = np.array(self.common) * max(1 - _RISE * math.log(alerts_per_week), 0.5)
        ranked, crowd = common[:SHIFT], math.log(max(n_entities, 1))
        unsure = 1 - min(len(self.peaks) / _ENOUGH_STRETCHES, 1)
        floors = np.maximum(_POOLED_FLOOR * (n_entities / RANKS**2) ** 0.2, _LOWEST + 0.3 * unsure)
        bars = np.maximum(np.minimum(_POOLED * ranked, ranked + _POOLED_MARGIN), floors)
        # The budget of a lone entity is its own, so each of its incidents pages.
        bars[0] = max(min(1 + _LONE_FLOOR * crowd, _HIGHEST_FLOOR), min(_LONE, crowd) * ranked[0])
        return np.append(bars, max(_SHIFTED * common[SHIFT], 1 + 0.5 * unsure))


def at_ranks(scores: Floats) -> Floats:
    """The k-th highest score for each of `RANKS`, or 0."""
    falling = np.append(np.sort(scores)[::-1], 0.0)
    return np.asarray(falling[np.minimum(RANKS - 1, len(scores))])


def common_shift(sizes: Cells, groups: Cells, wanted: Floats) -> Shift:
    """The greatest mean of (m, s) sizes in any of (g, m) groups, against what noise would give.

    `wanted` is 1 or -1 for a variable that matters only one way, and NaN for one that doesn't.
    """
    counts = groups.astype(float) @ ~np.isnan(sizes)
    # To three decimals, the sums are exact in any order.
    sums = groups.astype(float) @ np.rint(1000 * np.nan_to_num(sizes).clip(-1, 1)) / 1000
    means = sums / np.maximum(counts, 1)
    shifts = np.abs(means) / (_LEAST_SHIFT + _SHIFT_NOISE / np.sqrt(np.maximum(counts, 1)))
    shifts *= (counts >= _SMALLEST_GROUP) & (means * wanted >= 0)
    if not shifts.size:
        return Shift(0.0, 0, 0)
    group, variable = np.unravel_index(shifts.argmax(), shifts.shape)
    return Shift(float(shifts[group, variable]), int(group), int(variable))
