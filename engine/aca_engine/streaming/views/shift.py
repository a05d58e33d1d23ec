"""One variable has been off for half of the last hour: outlyingness of its running median.

Routine bursts raise the threshold for spikes, but hardly this one.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.model.archive import Declared
from aca_engine.streaming.clock import LONGEST_GAP, MINUTE
from aca_engine.streaming.kernels import rows as kernels
from aca_engine.streaming.threshold import Calibration
from aca_engine.streaming.views.view import Rows, View

_BIN, _BINS = 5 * MINUTE, 11
_MEMORY = kernels.MEDIAN_HEAD + 2 * _BINS
_LEAST_NOISE = 0.4  # Spreads, as for the median of normal noise.
# The present departure must be this share of the median, so that the score ends with the fault.
_STILL_THERE = 0.3
_CAUTION = 2.5  # Levels wander, and a month shows few of them.


@dataclass(frozen=True)
class Shift(View):
    scales: Floats
    memory: Floats

    ARRAYS: ClassVar = {"scales": Declared((3, "d")), "memory": Declared((_MEMORY, "d"))}

    @property
    def memories(self) -> list[Floats]:
        return [self.memory]

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration) -> Self:
        medians, memory = running_medians(rows)
        scales = calibration.scales(medians, _LEAST_NOISE, _CAUTION)
        return cls(scales, memory)

    def scores(self, rows: Rows) -> Floats:
        medians, _ = running_medians(rows, self.memory)
        goes_on = rows.departures * medians > _STILL_THERE * np.square(medians)
        ratios = kernels.outlyingness(medians, self.scales) * goes_on
        # Past 1 it grows as a spike's score does, or a fault would seem to grow by lasting.
        return np.asarray(np.minimum(ratios, 1 + _LEAST_NOISE * (ratios - 1)))


def running_medians(rows: Rows, memory: Floats | None = None) -> tuple[Floats, Floats]:
    """(m, d) medians of the departures, and the memory that they leave."""
    if memory is None:
        memory = np.zeros((_MEMORY, rows.values.shape[1]))
        memory[kernels.LAST_SEEN] = -1e17
    pace = rows.pace
    width = pace.span(_BIN, 1)
    # A bin closes half a step early, so that uneven rows fill it as even ones do.
    closes, silence = width - pace.step / 2, LONGEST_GAP * _BINS * width
    medians = kernels.running_median(
        rows.harmless_drawn_in(), rows.times, _BINS, closes, silence, memory
    )
    return medians, memory
