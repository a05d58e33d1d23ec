"""The rows that a stream learns from, in bounded memory. Only a refit reads them."""

from collections.abc import Iterable

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.streaming.clock import DAY, MINUTE
from aca_engine.streaming.statistics import cell_means

MIN_STREAM_ROWS = 14
FEWEST_VALUES = 5
"""A new variable is judged from so many on, so that an early fault is not learned as normal."""

Span = tuple[int, int]
"""From one time until just before another."""

# Rows kept as they came. Older ones are averaged over `_COARSE_STEP`, and serve the cycles only.
_MOST_CELLS = 600_000
_MOST_ROWS = (9_000, 45_000)
_COARSE_STEP = 5 * MINUTE
_KEPT_ROWS = 200  # However few days they make. Four weeks of daily rows show no tail.


def within(times: Integers, spans: Iterable[Span]) -> Flags:
    """Which of (n,) rising times lie in any of the spans."""
    inside = np.zeros(len(times), bool)
    for first, last in np.searchsorted(times, list(spans)).reshape(-1, 2).tolist():
        inside[first:last] = True
    return inside


class History:
    """Rows in order of time. The first `coarse` are averages."""

    def __init__(self, times: Integers, values: Floats, coarse: int = 0) -> None:
        self._times, self._values, self._count, self.coarse = times, values, len(times), coarse

    @property
    def times(self) -> Integers:
        return self._times[: self._count]

    @property
    def values(self) -> Floats:
        return self._values[: self._count]

    def append(self, times: Integers, values: Floats) -> None:
        start, end = self._count, self._count + len(times)
        if end > len(self._times):
            room = len(times) + _KEPT_ROWS
            self._times = np.concatenate([self.times, np.zeros(room, np.int64)])
            self._values = np.vstack([self.values, np.zeros((room, values.shape[1]))])
        self._times[start:end], self._values[start:end], self._count = times, values, end

    def without(self, spans: Iterable[Span]) -> "History":
        """Less the rows in some spans, unless too few would be left."""
        keep = ~within(self.times, spans)
        if keep.all() or np.count_nonzero(keep[self.coarse :]) < MIN_STREAM_ROWS:
            return self
        return History(self.times[keep], self.values[keep], int(keep[: self.coarse].sum()))

    def capacity(self, days: int, step: int) -> int:
        """How many rows `trimmed` keeps as they came."""
        return min(max(days * DAY // step, _KEPT_ROWS), self._most_rows)

    @property
    def _most_rows(self) -> int:
        return int(np.clip(_MOST_CELLS // self._values.shape[1], *_MOST_ROWS))

    def trimmed(self, days: int) -> "History":
        """The last `days` days. Days of silence don't count, so that one can't erase the past."""
        observed = np.cumsum(np.minimum(np.diff(self.times), DAY)[::-1])
        first = max(0, min(int((observed >= days * DAY).sum()), self._count - _KEPT_ROWS))
        times, values, coarse = self.times[first:], self.values[first:], max(self.coarse - first, 0)
        old = len(times) - self._most_rows
        if old <= coarse:
            return History(times, values, coarse)
        cells = times[:old] // _COARSE_STEP
        _, firsts, cell_of = np.unique(cells, return_index=True, return_inverse=True)
        means = cell_means(values[:old], cell_of, (len(firsts), values.shape[1]))
        return History(
            np.append(times[firsts], times[old:]), np.vstack([means, values[old:]]), len(firsts)
        )
