"""Thresholds, from what a history commonly holds and the budget of false alerts.

Its highest peaks are often its incidents, so they can raise a threshold only so far.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from aca_engine.arrays import Floats, Integers
from aca_engine.streaming.clock import DAY, WEEK, covered
from aca_engine.streaming.incidents import CLEAR
from aca_engine.streaming.kernels.history import extremes
from aca_engine.streaming.statistics import BAND, quantile, sample

BEYOND = 1.2
"""A value is clearly beyond another at this many times it."""
SIDES = np.array([[-1.0], [1.0]])

_COMMON = 0.4  # A peak is common if this share of the days reach it.
_FEWEST_DAYS = 9  # A shorter history is cut into so many parts, which stand for days.
_RAREST_ROWS = 50  # The budget is at most one alert in this many rows.
# Each view of single directions spends this share of the budget on normal noise, or more of a
# large one. Real metrics are not normal, and spend the rest.
_SHARE = 0.05
_BURSTY = 6  # How far a heavy tail goes beyond the bursts that come several times a day.
_RISE = 2.0  # Of a peak's excess, for each factor of e by which it is too common for the budget.
# A variable is wild if it has gone this many times as far as a normal one would.
_WILD, _WIDEST_MARGIN = 1.35, 12


@dataclass(frozen=True)
class Calibration:
    """For a history of n rows of d variables.

    Attributes
    ----------
    observed : (n,) The time that the rows cover, up to each.
    alerts : How many the budget allows in that time.
    margin : A factor on the thresholds of single variables. Where many have heavy tails, one of
        them does something new every day, and it means little.
    """

    observed: Integers
    budget: float
    alerts: float
    margin: float = 1.0

    @classmethod
    def of(cls, times: Integers, departures: Floats, budget: float) -> Self:
        observed = np.cumsum(covered(times))
        alerts = min(budget * observed[-1] / WEEK, len(times) / _RAREST_ROWS)
        plain = cls(observed, budget, max(float(alerts), 1e-12))
        far = plain._extremes(departures, 1).max(axis=1) > _WILD * plain._normal_peak(1.0)
        # A wide incident makes every variable wild for a day, so the worst days don't count.
        counts = far.sum(axis=1)
        wild = np.count_nonzero(far[counts <= np.quantile(counts, 0.9)].any(axis=0))
        return replace(plain, margin=float(np.clip(wild - 1, 1, _WIDEST_MARGIN)))

    @property
    def days(self) -> float:
        """With few rows a day, several days count as one, so that each has a peak."""
        most = len(self.observed) / _FEWEST_DAYS
        return max(min(max(self.observed.item(-1) / DAY, _FEWEST_DAYS), most), 1.0)

    def peaks(self, signals: Floats, share: float = _COMMON, parts: int = 1) -> Floats:
        """(2, k) How far down and up (n, k) signals go on a `share` of days, or `parts` of one."""
        return np.nan_to_num(quantile(self._extremes(signals, parts), 1 - share))

    def bursts(self, departures: Floats, margin: float = 1.0) -> Floats:
        """(2, d) How many spreads down and up a bursty variable may go. Past incidents add none."""
        excess = np.maximum(self.peaks(departures, parts=_BURSTY) - BAND, 0.0)
        seen = np.maximum(BEYOND * self.peaks(departures, 0.0), BAND)
        return np.asarray(np.minimum(BAND + _BURSTY * margin * excess, seen))

    def scales(self, signals: Floats, least_noise: Floats | float, caution: float = 1.0) -> Floats:
        """(3, k) The medians of (n, k) signals, and the thresholds' distances below and above.

        A threshold is that of normal noise, plus a multiple of the amount by which the highest
        peak exceeds a normal one. The common peaks limit that, and where they are
        normal, a peak past the limit is an incident.
        """
        low, centre, high = np.nan_to_num(quantile(sample(signals), np.array([0.16, 0.5, 0.84])))
        noise, count = np.maximum((high - low) / 2, least_noise), _COMMON * self.days
        share = np.clip(_SHARE * self.budget, _SHARE, 1 / 3)
        allowed = share * self.alerts / (2 * len(centre))
        bars = self._normal_peak(min(allowed, count)) * noise

        common = self.peaks(signals) - SIDES * centre - self._normal_peak(count) * noise
        most = ((CLEAR - 1) * bars + 2 * _BURSTY * np.maximum(common, 0.0)) * self.margin
        excess = self._extremes(signals, 1) - SIDES * centre - self._normal_peak(1.0) * noise
        is_tame = (common < noise / 2) & (self.margin == 1)
        highest = np.where(is_tame & (excess > most), 0.0, excess).max(axis=0, initial=0.0)
        # In a short history, or on a small budget, a peak that came once is still too common.
        rare = highest * caution * (BEYOND + _RISE * max(np.log(2 / self.alerts), 0.0))
        return np.vstack([centre, (bars + np.minimum(rare, most)) * self.margin])

    def _extremes(self, signals: Floats, parts: int) -> Floats:
        part = (self.observed - 1) * round(self.days * parts) // self.observed[-1]
        lowest, highest = extremes(signals, np.flatnonzero(np.diff(part, prepend=-1)))
        return np.stack([-lowest, highest], axis=1)

    def _normal_peak(self, count: float) -> float:
        """What `count` rows of standard normal noise would pass."""
        return float(-ndtri(count / len(self.observed)))
