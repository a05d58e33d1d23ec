"""What every view is given, and what it must offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.streaming.bank import Bank
from aca_engine.streaming.clock import Pace
from aca_engine.streaming.threshold import Calibration


@dataclass(slots=True)
class Rows:
    """m rows of d variables, in order of time.

    Attributes
    ----------
    departures : (m, d) From the expected values, in spreads. NaN is a gap.
    level : (m, d) The level's part in the expected values, in spreads.
    units : (m, d) The spreads in the variables' own units, leaving out a job's widening.
    in_job : (m, d) Where a job widens the spread.
    matters : (m, d) False for a gap, and where `direction` or `min_change` rules it out.
    projections : (m, d + p) The departures along the bank's directions.
    band : (2, d) How many spreads below and above normal values reach.
    seen : (m, d) The scores of the views that have had their turn.
    breadth, far : The sudden view leaves these: (m,) how much all variables have moved, against
        its threshold, and (m, d) which are further out than they nearly ever are.
    """

    times: Integers
    values: Floats
    departures: Floats
    expected: Floats
    level: Floats
    units: Floats
    in_job: Flags
    matters: Flags
    projections: Floats
    band: Floats
    bank: Bank
    pace: Pace
    seen: dict[str, Floats] = field(default_factory=dict)
    breadth: Floats = field(init=False)
    far: Flags = field(init=False)

    def outside(self, band: Floats) -> Flags:
        """(m, d) The departures that matter and are beyond a (2, d) band."""
        return is_outside(self.departures, self.matters, band)

    def harmless_drawn_in(self) -> Floats:
        """The departures, with those that don't matter no larger than noise."""
        if np.count_nonzero(self.matters) == self.matters.size:
            return self.departures
        return np.where(self.matters, self.departures, self.departures.clip(-2, 2))


@dataclass(frozen=True)
class View(ABC):
    """One way for rows to be abnormal. Its fields are arrays, which `ARRAYS` declares for files."""

    ARRAYS: ClassVar[dict[str, Declared]]

    @property
    def memories(self) -> list[Floats]:
        """The fields that rows change. The last axis of those with several is the variables'."""
        return []

    def settle(self) -> None:  # noqa: B027
        """Whatever it would call abnormal at the end of the history has been accepted."""

    @classmethod
    @abstractmethod
    def learn(cls, rows: Rows, calibration: Calibration) -> Self:
        """Set the thresholds from a history, and remember its last rows."""

    @abstractmethod
    def scores(self, rows: Rows) -> Floats:
        """(m, d) Each variable's score in the next rows. Above 1 is abnormal."""


@kernel
def shared_out(scores: Floats, parts: Floats, first: Flags) -> Floats:
    """(m,) scores by variable, by the sizes of (m, d) parts. The largest part gets all of one.

    Where a row has variables that come `first`, the others get none.
    """
    result = np.zeros(parts.shape)
    for i in range(len(parts)):
        some, largest = False, 1e-300
        for j in range(parts.shape[1]):
            some |= first[i, j]
        for j in range(parts.shape[1]):
            if (first[i, j] or not some) and abs(parts[i, j]) > 0:
                result[i, j] = abs(parts[i, j])
                largest = max(largest, result[i, j])
        for j in range(parts.shape[1]):
            result[i, j] = result[i, j] / largest * scores[i]
    return result


@kernel
def is_outside(departures: Floats, matters: Flags, band: Floats) -> Flags:
    result = np.empty(matters.shape, np.bool_)
    for i in range(len(matters)):
        for j in range(matters.shape[1]):
            beyond = (departures[i, j] < -band[0, j]) | (departures[i, j] > band[1, j])
            result[i, j] = matters[i, j] & beyond
    return result
