"""Variables are odd together: asymmetric outlyingness along the bank's other directions."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.streaming.kernels.rows import greatest, outlyingness, project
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
        bank = rows.bank
        parts, tipping = _parts(along, bank.directions, bank.noise, rows.departures)
        return shared_out(greatest(along), parts, tipping & rows.outside())


@kernel
def _parts(
    along: Floats, directions: Floats, noise: Floats, departures: Floats
) -> tuple[Floats, Flags]:
    """As in the paper, a row's most outlying direction says which variables are to blame.

    A variable that is far out tips many directions, and the others are not to blame for it.
    """
    parts, tipping = np.empty(departures.shape), np.empty(departures.shape, np.bool_)
    for i in range(len(along)):
        best = 0
        for k in range(along.shape[1]):
            best = k if along[i, k] > along[i, best] else best
        for j in range(len(directions)):
            parts[i, j] = directions[j, best] * departures[i, j]
            tipping[i, j] = abs(parts[i, j]) > noise[best]
    return parts, tipping


def _signals(rows: Rows) -> Floats:
    """The projections, less those that depend on a variable that is missing or in a job."""
    gaps = np.isnan(rows.departures) | rows.in_job
    if not np.count_nonzero(gaps):
        return rows.projections
    blur = project(gaps.astype(np.float64), np.square(rows.bank.directions))
    return np.where(blur > np.square(rows.bank.noise / 2), np.nan, rows.projections)
