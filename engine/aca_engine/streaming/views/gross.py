"""A variable is many times its expected value, or a small part of it.

No margin and no past incident can hide that. Only what the metric does nearly every day is
exempt, and then only while it is brief.
"""

from dataclasses import dataclass
from functools import reduce
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.streaming.clock import FEWEST_STEPS
from aca_engine.streaming.incidents import CLEAR, CRITICAL_SCORE
from aca_engine.streaming.statistics import BAND
from aca_engine.streaming.threshold import BEYOND, SIDES, Calibration
from aca_engine.streaming.views.view import Rows, View

_FACTOR = 8.0  # Under ten, so that noise can't hide a tenfold change.
_MOST_DAYS = 0.8


@dataclass(frozen=True)
class Gross(View):
    """For d variables.

    Attributes
    ----------
    plain : (2, d) The values that each reaches on most days, or NaN if it can be negative.
    bursts : (2, d) How many spreads down and up its bursts may go.
    critical : (1,) The factor from which it is critical. A fall to zero always is.
    count : (1, d) For how many rows it has been beyond both.
    """

    plain: Floats
    bursts: Floats
    critical: Floats
    count: Floats

    ARRAYS: ClassVar = {
        **dict.fromkeys(["plain", "bursts"], Declared((2, "d"))),
        "critical": Declared((1,)),
        "count": Declared((1, "d")),
    }

    @property
    def memories(self) -> list[Floats]:
        return [self.count]

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration) -> Self:
        plain = calibration.peaks(rows.values, _MOST_DAYS) * SIDES * BEYOND**SIDES
        plain[:, ~(np.fmin.reduce(rows.values) >= 0)] = np.nan
        critical = np.array([_FACTOR * calibration.margin])
        return cls(
            plain,
            calibration.bursts(rows.departures, calibration.margin),
            critical,
            np.zeros((1, len(plain.T))),
        )

    def scores(self, rows: Rows) -> Floats:
        cells = rows.values, rows.expected, rows.departures, rows.matters
        seen = (
            reduce(np.maximum, rows.seen.values()),
            np.maximum(rows.seen["shift"], rows.seen["stuck"]),
        )
        return _scores(*cells, *seen, self.plain, self.bursts, self.critical[0], self.count[0])


@kernel
def _scores(
    values: Floats,
    expected: Floats,
    departures: Floats,
    matters: Flags,
    scores: Floats,
    lasting_scores: Floats,
    plain: Floats,
    bursts: Floats,
    critical: float,
    count: Floats,
) -> Floats:
    result = np.zeros(values.shape)
    for i in range(len(values)):
        for j in range(len(count)):
            value, usual, departure = values[i, j], expected[i, j], departures[i, j]
            factor = max(value / usual, usual / max(value, 0.0))
            if matters[i, j] and factor > _FACTOR and plain[0, j] == plain[0, j]:
                level = usual * departure / (value - usual)  # In spreads. Near 0, ratios are noise.
                is_clear = level > 2 * BAND and not -bursts[0, j] <= departure <= bursts[1, j]
                is_clear |= level > BAND and value < usual and factor > critical
                is_new = is_clear and not plain[0, j] <= value <= plain[1, j]
                count[j] = count[j] + 1 if is_new else 0
                # One row is enough if another view agrees, and it can't be from a heavy tail.
                is_seen = scores[i, j] > 1 and bursts[int(departure > 0), j] < BEYOND * BAND
                is_sure = count[j] >= (1 if is_seen else FEWEST_STEPS)
                if is_sure or (lasting_scores[i, j] > 1 and level > 1):
                    result[i, j] = max(CRITICAL_SCORE * min(factor / critical, 1.0), CLEAR)
            elif value == value:
                count[j] = 0
    return result
