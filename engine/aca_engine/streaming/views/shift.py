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
_FEWEST_BINS = 5  # For rows further apart than a bin.
_MEMORY = kernels.MEDIAN_HEAD + 2 * _BINS
# The median's noise is at least this many spreads, and this share of a common burst.
_LEAST_NOISE, _OF_BURST = 0.4, 0.02
# The present departure must be this share of the median, so that the score ends with the fault.
_STILL_THERE = 0.3


@dataclass(frozen=True)
class Shift(View):
    scales: Floats
    memory: Floats

    ARRAYS: ClassVar = {"scales": Declared((3, "d")), "memory": Declared(("d", _MEMORY))}

    @property
    def memories(self) -> list[Floats]:
        return [self.memory]

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration, margins: Floats) -> Self:
        medians, memory = rows.medians or running_medians(rows)
        least = np.maximum(_LEAST_NOISE, _OF_BURST * calibration.peak(np.abs(rows.departures)))
        # Levels wander, and a month shows few of them.
        scales = calibration.scales(medians, least, caution=1.0)
        scales[1:] *= margins
        return cls(scales, memory)

    def scores(self, rows: Rows) -> Floats:
        medians, _ = running_medians(rows, self.memory)
        goes_on = rows.departures * medians > _STILL_THERE * np.square(medians)
        return np.asarray(kernels.outlyingness(medians, self.scales) * goes_on)


def running_medians(rows: Rows, memory: Floats | None = None) -> tuple[Floats, Floats]:
    """(m, d) medians of the departures, and the memory that they leave."""
    if memory is None:
        memory = np.zeros((rows.values.shape[1], _MEMORY))
        memory[:, kernels.LAST_SEEN] = -1e17
    pace = rows.pace
    bins, width = _BINS if pace.step < 2 * _BIN else _FEWEST_BINS, pace.span(_BIN, 1)
    # A bin closes half a step early, so that uneven rows fill it as even ones do.
    closes, silence = width - pace.step / 2, LONGEST_GAP * bins * width
    medians = kernels.running_median(
        rows.harmless_drawn_in(), rows.times, bins, closes, silence, memory
    )
    return medians, memory
