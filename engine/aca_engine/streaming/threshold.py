"""Thresholds, from the peaks that the history holds and the budget of false alerts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.streaming.clock import HOUR, WEEK, covered
from aca_engine.streaming.kernels.history import extremes
from aca_engine.streaming.statistics import quantile, sample

STORM = 5
"""So many peaks in a week, for each alert that is allowed, are how things now are."""

_STRETCH = 2 * HOUR  # Peaks closer than this would be one alert.
_LEAST_STRETCHES = 100
_RAREST_ROWS = 50  # The budget is at most one alert in this many rows.
_COMMON = 15  # A peak that comes once in this many stretches is a common one.

# A peak is an incident if it is beyond what the common ones would give in so many histories.
_HISTORIES = 20

# Each view of single directions spends this share of the budget on normal noise. Real metrics
# are not normal, and spend the rest.
_SHARE = 0.05
_ALLOWANCE = 4  # Normal noise may peak as high as it would in this many histories.
# Added to the excess of the peaks, for each factor of e by which they are too common.
_RARER = 0.45
_OTHER_SIDE = 0.7  # A threshold is at least this share of the one on the other side.

# A variable is wild if its routine peaks are this many times a normal one's. Each wild variable
# past the first few adds 1 to the margin.
_WILD, _FEW_WILD, _WIDEST_MARGIN = 1.5, 2, 8.0


@dataclass(frozen=True)
class Calibration:
    """A history cut into B stretches, each of which could raise one alert."""

    starts: Integers  # (B,) Each stretch's first row.
    counted: Flags  # (B,) Those that hold no incident.
    n_rows: int
    alerts: float  # What the budget allows in a history this long.
    last_week: int  # Its first stretch.

    @classmethod
    def of(cls, times: Integers, alerts_per_week: float) -> Self:
        observed = np.cumsum(covered(times))
        stretch = observed // min(_STRETCH, observed[-1] / _LEAST_STRETCHES)
        starts = np.flatnonzero(np.diff(stretch, prepend=-1))
        alerts = min(alerts_per_week * observed[-1] / WEEK, len(times) / _RAREST_ROWS)
        last_week = int(np.searchsorted(observed[starts], observed[-1] - WEEK))
        return cls(
            starts, np.ones(len(starts), bool), len(times), max(float(alerts), 1e-12), last_week
        )

    def without_incidents(self, signals: Floats, most: float) -> Self:
        """Leave out where any of (n, k) signals is far beyond the rest, if at most `most` times."""
        maxima = np.abs(np.nan_to_num(extremes(signals, self.starts), posinf=0, neginf=0)).max(0)
        sizes = (maxima / np.maximum(np.quantile(maxima, 0.8, axis=0), 0.5)).max(axis=1)
        peaks, rank = self._peaks(sizes), len(sizes) / _COMMON
        # The common peaks, carried on as a power law, which errs high.
        high, low = (max(float(_at_rank(peaks, rank * each)), 0.5) for each in (1, 3))
        limit = high * (rank * _HISTORIES) ** min(np.log(high / low) / np.log(3), 2.0)
        return self._without(sizes > limit, most)

    def without_pages(self, paged: Flags, departures: Floats) -> Self:
        """Leave out (n,) rows of past incidents, if within the budget and all else is tame."""
        rest = self._without(np.logical_or.reduceat(paged, self.starts), self.alerts)
        return self if not paged.any() or rest._wild(departures).any() else rest

    @property
    def daily(self) -> float:
        """The rank of a peak that comes once a day, or as often as that in a short history."""
        return np.count_nonzero(self.counted) / 12

    def peak(self, signals: Floats, rank: float | None = None) -> Floats:
        """(k,) The size that `rank` peaks of (n, k) signals reach. By default, a common peak."""
        peaks = self._peaks(extremes(signals, self.starts)[1])
        return _at_rank(peaks, len(peaks) / _COMMON if rank is None else rank)

    def counted_rows(self) -> Flags:
        return np.repeat(self.counted, np.diff(self.starts, append=self.n_rows))

    def of_last_week(self) -> Self:
        """So that a threshold can follow a storm sooner than a month's peaks would."""
        counted = self.counted & (np.arange(len(self.starts)) >= self.last_week)
        share = 1 - self.last_week / len(self.starts)
        return replace(self, counted=counted, alerts=self.alerts * share) if counted.any() else self

    def margins(self, departures: Floats) -> Floats:
        """(d,) factors on the thresholds of (n, d) departures, in spreads.

        Where many variables are wild, one of them does something new every day, and it means
        little. The tame ones among them are trusted more.
        """
        wild = self._wild(departures)
        margin = float(np.clip(1 + np.count_nonzero(wild) - _FEW_WILD, 1, _WIDEST_MARGIN))
        return np.where(wild, margin, margin**0.5)

    def scales(self, signals: Floats, least_noise: Floats | float, caution: float) -> Floats:
        """(3, k) The medians of (n, k) signals, and the thresholds' distances below and above.

        A threshold is that of normal noise, plus the amount by which the routine peaks exceed
        normal ones, and more of that with `caution`, the rarer an alert must be.
        """
        count, routine = signals.shape[1], self._routine
        low, centre, high = np.nan_to_num(quantile(sample(signals), np.array([0.16, 0.5, 0.84])))
        noise = np.maximum((high - low) / 2, least_noise)
        lowest, highest = extremes(signals, self.starts)
        peaks = _at_rank(self._peaks(np.stack([centre - lowest, highest - centre], 1)), routine)
        excess = np.maximum(peaks - self._normal_peak(routine / _ALLOWANCE) * noise, 0.0)
        allowed = min(_SHARE * self.alerts / (2 * count), routine)
        bars = self._normal_peak(allowed) * noise
        # In a short history, or on a small budget, peaks that came twice are still too common.
        rarer = _RARER * max(np.log(2 * routine / self.alerts), 0.0)
        bars = bars + excess * (1 + rarer + caution * np.log(routine / allowed))
        return np.vstack([centre, np.maximum(bars, _OTHER_SIDE * bars[::-1])])

    @property
    def _routine(self) -> float:
        """What has happened this often is routine: twice, or at half the budget's rate."""
        return min(max(self.alerts / 2, 2), self.daily)

    def _wild(self, departures: Floats) -> Flags:
        return self.peak(np.abs(departures), self._routine) > _WILD * self._normal_peak(1.0)

    def _without(self, stretches: Flags, most: float) -> Self:
        near = np.convolve(stretches & self.counted, np.ones(3))[1:-1] > 0
        count, counted = np.count_nonzero(np.diff(near * 1, prepend=0) > 0), self.counted & ~near
        if count > max(most, 2) or counted.mean() < 0.6:
            return self
        return replace(self, counted=counted)

    def _normal_peak(self, rank: float) -> float:
        """What `rank` rows of standard normal noise would pass."""
        return float(-ndtri(rank / self.n_rows))

    def _peaks(self, maxima: Floats) -> Floats:
        """The (B, ...) maxima that top both their neighbours, falling, and then zeros."""
        tops = np.zeros((len(maxima) + 2, *maxima.shape[1:]))
        middle = np.fmax(maxima, 0.0, out=tops[1:-1])
        peaks = middle * ((middle >= tops[:-2]) & (middle > tops[2:]))
        return np.sort(peaks[self.counted], axis=0)[::-1]


def _at_rank(peaks: Floats, rank: float) -> Floats:
    """The value that `rank` of the falling peaks reach."""
    below, part = divmod(min(max(rank - 1, 0.0), len(peaks) - 1), 1)
    result: Floats = peaks[int(below)] * (1 - part) + peaks[int(np.ceil(below + part))] * part
    return result
