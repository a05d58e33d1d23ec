"""What `StreamingACA.update` returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.errors import ACAError
from aca_engine.explanation.result import pooled_shares
from aca_engine.streaming.incidents import Incident


@dataclass(slots=True, eq=False)
class StreamResult:
    """How each of m rows of d variables compares with what was expected at its time.

    Attributes
    ----------
    times : (m,) In UTC.
    values : (m, d) The rows.
    score : (m,) Above 1 is abnormal.
    alerting : (m,) Whether an incident is open at the row.
    paged : (m,) Whether an incident opens at the row, or a new fault joins an open one.
    late : (m,) Rows that were no newer than one before them. They are judged alone, and
        change nothing.
    ignored : (m,) Rows in a span to ignore. They too are judged alone, and never alert.
    depth : (m,) The projection depth of the row's departures among the usual ones.
    projection : (m, p) Those departures on the abnormal components.
    expected, lower, upper : (m, d) Each variable's expected value and band.
    contributions : (m, d) Shares of the blame: not negative, and summing to 1.
    weight : (m,) How much the row counts in a summary.
    incidents : Those that were open at some row or closed among them, as they now stand.
    """

    times: NDArray[np.datetime64]
    values: Floats
    score: Floats
    alerting: Flags
    late: Flags
    ignored: Flags
    depth: Floats
    projection: Floats
    expected: Floats
    lower: Floats
    upper: Floats
    contributions: Floats
    weight: Floats
    incidents: list[Incident]
    paged: Flags = field(default_factory=lambda: np.empty(0, bool))

    def summary(self, rows: slice | Integers | Flags = slice(None)) -> Floats:
        """(d,) shares that explain some rows together."""
        if not len(self.weight[rows]):
            raise ACAError("There is no row to summarise.", code="too_few_rows")
        return pooled_shares(self.contributions[rows], self.weight[rows])
