"""A table's times in order, and its episodes: the stretches in which anomalies came."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.datetime64]
Indices = NDArray[np.intp]

BURST_STEP = 3
"""Rows this many steps apart at most belong to one burst."""
SHORTEST_BURST = 5
# An episode goes on through a lull of this many steps.
_LULL = 12
# A step this many times the usual one is a silence, and no run of rows goes on across it.
_SILENT_STEPS = 10


class Timeline:
    def __init__(self, times: Times) -> None:
        self._times = np.unique(times[~np.isnat(times)])
        steps = np.diff(self._times) / np.timedelta64(1, "s")
        self.step_seconds = float(np.median(steps)) if len(steps) else np.inf
        self.days = float(steps.sum()) / 86_400
        is_silence = steps > _SILENT_STEPS * self.step_seconds
        self._places = np.append(0, np.where(is_silence, steps / self.step_seconds, 1).cumsum())

    def __len__(self) -> int:
        """The number of distinct times."""
        return len(self._times)

    def runs(self, times: Times, longest_step: int) -> list[Indices]:
        """Indices of `times` in order of time, parted wherever they lie more steps apart."""
        order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnat(times))]
        places = self._places[np.searchsorted(self._times, times[order])]
        breaks = np.flatnonzero(np.diff(places) > longest_step) + 1
        return np.split(order, breaks) if len(order) else []


def episodes(
    times: Times, scores: NDArray[np.float64], far_score: float, timeline: Timeline
) -> list[Indices]:
    """The rows of each, in order of time. Stray rows near the threshold are in none."""
    runs = [
        run
        for run in timeline.runs(times, BURST_STEP)
        if len(run) >= SHORTEST_BURST or scores[run].max() >= far_score
    ]
    if not runs:
        return []
    kept = np.concatenate(runs)
    return [kept[run] for run in timeline.runs(times[kept], _LULL)]


def weightiest(found: list[Indices], scores: NDArray[np.float64], most: int) -> list[Indices]:
    """The longest and worst, still in order of time."""
    weights = np.array([np.log(scores[rows]).sum() for rows in found])
    return [found[k] for k in np.sort(np.argsort(-weights, kind="stable")[:most])]
