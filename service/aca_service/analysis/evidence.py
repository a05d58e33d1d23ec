"""What tells a real group of anomalies from the false alarms that any threshold lets through."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import NDArray

from aca_service.analysis.ranking import RankedTable
from aca_service.analysis.scoring import score
from aca_service.analysis.timeline import BURST_STEP, SHORTEST_BURST, Timeline, Times

_BURSTS_BY_CHANCE = 0.001
_LEAST_FAR_SCORE = 2.0
_FAR_ROWS_BY_CHANCE = 0.01
# A threshold is an estimate, which may let twice its share through.
_SLACK_OF_RATE = 2
_DEVIATIONS_OF_CHANCE = 4
# The tail's weight is read where this many times the false alarms lie further out. With fewer
# false alarms than the second, that reading is mostly noise.
_DEPTH_OF_TAIL = 5
_FEWEST_FOR_TAIL = 5
# However heavy the tail, a row this far out is worth a look.
_ALWAYS_FAR_SCORE = 5.0


@dataclass(frozen=True)
class Chance:
    """What false alarms alone would do to a table."""

    n_flagged: float
    explains_count: bool
    """Whether the table has no more anomalies than that, give or take two deviations."""
    far_score: float
    """A score that they are unlikely to reach."""

    @classmethod
    def of(cls, table: RankedTable) -> Self:
        rate = table.estimator.false_alarm_rate
        n_flagged = rate * table.n_rows
        explains_count = table.n_anomalies <= n_flagged + 2 * math.sqrt(n_flagged)
        far_score = _gaussian_reach(table.n_rows, rate)
        if explains_count and n_flagged >= _FEWEST_FOR_TAIL:
            far_score = max(far_score, _reach_of_tail(table, n_flagged))
        return cls(n_flagged, explains_count, max(_LEAST_FAR_SCORE, round(far_score, 1)))


@dataclass(frozen=True)
class Burst:
    """Rows of one group that follow each other in time."""

    n_rows: int
    start: np.datetime64
    end: np.datetime64


@dataclass(frozen=True)
class Evidence:
    far_score: float
    n_far: int
    """The rows that reach `far_score`."""
    outnumbers_chance: bool
    """Whether the group alone is larger than all the false alarms could be."""
    burst: Burst | None
    """Of those too long for chance, the one with the worst row, or else the longest."""

    @property
    def is_clear(self) -> bool:
        return self.n_far > 0 or self.outnumbers_chance or self.burst is not None


def weigh(
    scores: NDArray[np.float64], times: Times | None, chance: Chance, timeline: Timeline | None
) -> Evidence:
    """The evidence for a group, from its rows' scores and times, worst first."""
    most = _SLACK_OF_RATE * chance.n_flagged
    return Evidence(
        chance.far_score,
        int(np.count_nonzero(scores >= chance.far_score)),
        len(scores) > most + _DEVIATIONS_OF_CHANCE * math.sqrt(most + 1),
        _burst(times, timeline) if timeline and times is not None else None,
    )


def _gaussian_reach(n_rows: int, rate: float) -> float:
    """What one clean Gaussian column in a hundred would reach. More columns reach less."""
    quantile = NormalDist().inv_cdf
    return quantile(_FAR_ROWS_BY_CHANCE / n_rows / 2) / quantile(max(rate / 2, 1e-300))


def _reach_of_tail(table: RankedTable, n_flagged: float) -> float:
    """Heavy tails give far rows by nature. This carries the normal rows' tail on as a power law."""
    rank = table.n_anomalies + round((_DEPTH_OF_TAIL - 1) * n_flagged)
    if rank >= table.n_rows:
        return 0.0
    below = score(table.estimator, table.read(np.array([rank]))).explanation.score.item()
    if not 0 < below < 1:
        return 0.0
    exponent = min(1.0, -math.log(below) / math.log(_DEPTH_OF_TAIL))
    return min(_ALWAYS_FAR_SCORE, math.pow(n_flagged / _FAR_ROWS_BY_CHANCE, exponent))


def _burst(times: Times, timeline: Timeline) -> Burst | None:
    n_times = len(np.unique(times[~np.isnat(times)]))
    goes_on = 1 - (1 - n_times / len(timeline)) ** BURST_STEP

    def is_beyond_chance(run: NDArray[np.intp]) -> bool:
        length = len(np.unique(times[run])) if len(run) >= SHORTEST_BURST else 0
        return length >= SHORTEST_BURST and n_times * goes_on ** (length - 1) <= _BURSTS_BY_CHANCE

    bursts = filter(is_beyond_chance, timeline.runs(times, BURST_STEP))
    run = max(bursts, key=lambda run: (0 in run, len(run)), default=None)
    return None if run is None else Burst(len(run), times[run[0]], times[run[-1]])
