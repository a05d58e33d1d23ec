"""A variable that always changes has stopped: a stuck sensor, or a frozen exporter."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.model.archive import Declared
from aca_engine.streaming.clock import LONGEST_GAP, MINUTE
from aca_engine.streaming.kernels.rows import time_since_change
from aca_engine.streaming.threshold import Calibration
from aca_engine.streaming.views.view import Rows, View

_LEAST, _LEAST_STEPS = 40 * MINUTE, 8.5
_MARGIN = 3.0  # Times its longest pause.
# A variable must have changed at this share of its values: of all, and of the last ones.
_RESTLESS, _RECENT_ROWS = 0.5, 500
_NEVER = 1e30
_MOST_SCORE = 2.0  # Another hour of it is no worse.


@dataclass(frozen=True)
class Stuck(View):
    longest: Floats  # (d,) The pause beyond which each is stuck.
    memory: Floats

    ARRAYS: ClassVar = {"longest": Declared(("d",)), "memory": Declared((3, "d"))}

    @property
    def memories(self) -> list[Floats]:
        return [self.memory]

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration, margins: Floats) -> Self:
        memory = np.zeros((3, rows.values.shape[1]))
        memory[0] = np.nan
        pauses = _pauses(rows, memory)
        # One pause may have been a fault, and must not hide the next.
        longest = _MARGIN * margins * calibration.peak(pauses, 2)
        longest = np.maximum(longest, max(_LEAST, _LEAST_STEPS * rows.pace.step))
        memory[2, memory[2] > longest] = -_NEVER  # A pause that was accepted may go on.
        restless = np.ones(len(longest), bool)
        for part in (slice(None), slice(-_RECENT_ROWS, None)):
            values = rows.values[part]
            paused, known = (np.count_nonzero(x, axis=0) for x in (pauses[part], values == values))
            restless &= paused <= (1 - _RESTLESS) * known
        return cls(np.where(restless, longest, _NEVER), memory)

    def scores(self, rows: Rows) -> Floats:
        ratios = _pauses(rows, self.memory) / self.longest
        return np.asarray(np.minimum(ratios, _MOST_SCORE) * (ratios > 1))


def _pauses(rows: Rows, memory: Floats) -> Floats:
    return time_since_change(rows.values, rows.times, float(LONGEST_GAP * rows.pace.step), memory)
