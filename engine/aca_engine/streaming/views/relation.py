"""Variables are odd together: outlyingness of each less the value that the others imply."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.streaming.incidents import CLEAR
from aca_engine.streaming.kernels.rows import greatest, outlyingness, project
from aca_engine.streaming.threshold import Calibration
from aca_engine.streaming.views.view import Rows, View, shared_out


@dataclass(frozen=True)
class Relation(View):
    scales: Floats

    ARRAYS: ClassVar = {"scales": Declared((3, "d"))}

    @classmethod
    def learn(cls, rows: Rows, calibration: Calibration) -> Self:
        scales = calibration.scales(_signals(rows), rows.bank.noise)
        scales[1:] *= calibration.margin**0.5  # Every wild variable tips many directions.
        scales[1:, ~rows.bank.related] = np.inf
        return cls(scales)

    def scores(self, rows: Rows) -> Floats:
        if rows.values.shape[1] == 1:
            return np.zeros(rows.values.shape)
        along = outlyingness(_signals(rows), self.scales)
        bank = rows.bank
        parts, tipping = _parts(along, bank.directions, bank.noise, rows.departures)
        # A tight relation breaks by many times its noise, which makes no fault larger.
        scores = np.minimum(greatest(along), 2 * CLEAR)
        return shared_out(scores, parts, tipping & rows.outside(rows.band))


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
    gaps, width = np.isnan(rows.departures) | rows.in_job, rows.values.shape[1]
    along = np.ascontiguousarray(rows.projections[:, :width])
    if not np.count_nonzero(gaps):
        return along
    blur = project(gaps.astype(np.float64), np.square(rows.bank.directions))[:, :width]
    return np.where(blur > np.square(rows.bank.noise / 2), np.nan, along)
