"""Variables are odd together: asymmetric outlyingness along the bank's other directions."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.model.archive import Declared
from aca_engine.streaming.kernels.rows import outlyingness, project
from aca_engine.streaming.threshold import Calibration
from aca_engine.streaming.views.view import Rows, View, shared_out


_CROWDED = 1.5  # The margin's power: every wild variable tips many directions.


@dataclass(frozen=True)
class Relation(View):
    scales: Floats

    ARRAYS: ClassVar = {"scales": Declared((3, "b"))}

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration, margins: Floats) -> Self:
        scales = calibration.scales(_signals(rows), rows.bank.noise, caution=0.0)
        scales[1:] *= margins.max() ** _CROWDED
        return cls(scales)

    def scores(self, rows: Rows) -> Floats:
        if rows.values.shape[1] == 1:
            return np.zeros(rows.values.shape)
        along = outlyingness(_signals(rows), self.scales)
        # As in the paper, a row's most outlying direction says which variables are to blame.
        best = along.argmax(axis=1)
        parts = np.fmax(np.abs(rows.bank.directions.T[best] * rows.departures), 0.0)
        # A variable that is far out tips many directions, and the others are not to blame for it.
        tipping = rows.outside() & (parts > rows.bank.noise[best, None])
        return shared_out(along.max(axis=1), parts, tipping)


def _signals(rows: Rows) -> Floats:
    """The projections, less those that depend on a variable that is missing or in a job."""
    gaps = np.isnan(rows.departures) | rows.in_job
    if not gaps.any():
        return rows.projections
    blur = project(gaps.astype(np.float64), np.square(rows.bank.directions))
    return np.where(blur > np.square(rows.bank.noise / 2), np.nan, rows.projections)
