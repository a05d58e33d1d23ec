"""A variable that always moves has stopped changing, or has stopped crossing its usual value."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.model.archive import Declared
from aca_engine.streaming.clock import HOUR, LONGEST_GAP, MINUTE, RECENT_ROWS
from aca_engine.streaming.incidents import CLEAR
from aca_engine.streaming.kernels.rows import time_since_change
from aca_engine.streaming.statistics import mean
from aca_engine.streaming.threshold import Calibration
from aca_engine.streaming.views.view import Rows, View

_LEAST, _LEAST_STEPS = 40 * MINUTE, 8.5
_MARGIN = 4.0  # Times the common pause.
_ONE_SIDED = 6 * HOUR


@dataclass(frozen=True)
class Stuck(View):
    """A stuck sensor, or a frozen exporter."""

    longest: Floats  # (d,) The pause beyond which each is abnormal, or infinity.
    memory: Floats

    ARRAYS: ClassVar = {"longest": Declared(("d",)), "memory": Declared((3, "d"))}

    @property
    def memories(self) -> list[Floats]:
        return [self.memory]

    def settle(self) -> None:
        self.memory[2, self.memory[2] > self.longest] = -1e30  # The pause may go on.

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration) -> Self:
        memory = np.zeros((3, rows.values.shape[1]))
        memory[0] = np.nan
        common = calibration.peaks(cls._pauses(rows, memory))[1]
        longest = cls._longest(_MARGIN * common, calibration.margin, rows.pace.step)
        return cls(np.where(_restless(rows.values), longest, np.inf), memory)

    def scores(self, rows: Rows) -> Floats:
        ratios = self._pauses(rows, self.memory) / self.longest
        return np.asarray(np.minimum(ratios, CLEAR) * (ratios > 1))  # Another hour is no worse.

    @staticmethod
    def _signals(rows: Rows) -> Floats:
        return rows.values

    @staticmethod
    def _longest(pauses: Floats, margin: float, step: int) -> Floats:
        return np.maximum(margin * pauses, max(_LEAST, _LEAST_STEPS * step))

    @classmethod
    def _pauses(cls, rows: Rows, memory: Floats) -> Floats:
        longest_gap = float(LONGEST_GAP * rows.pace.step)
        return time_since_change(cls._signals(rows), rows.times, longest_gap, memory)


class OneSided(Stuck):
    """A leak that lifts a sawtooth's floor. Only variables that cross very often can show it."""

    @staticmethod
    def _signals(rows: Rows) -> Floats:
        return np.sign(rows.departures + rows.level)

    @staticmethod
    def _longest(pauses: Floats, margin: float, step: int) -> Floats:
        is_brisk = Stuck._longest(pauses, 1.0, step) < _ONE_SIDED
        return np.where(is_brisk, _ONE_SIDED * margin, np.inf)


def _restless(values: Floats) -> Flags:
    """(d,) Whether each has changed at most of its (n, d) values: of all, and of the last ones."""
    changes = np.abs(np.sign(np.diff(values, axis=0)))
    return np.asarray(np.fmin(mean(changes), mean(changes[-RECENT_ROWS:])) >= 0.5)
