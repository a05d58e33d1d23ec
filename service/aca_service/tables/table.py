"""The reader's result."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Reason = Literal["timestamp", "text", "index", "id", "empty", "not_chosen"]


@dataclass(frozen=True)
class SetAside:
    """A column that is not modelled, and why."""

    name: str
    reason: Reason


@dataclass(eq=False)
class Table:
    """The numbers to model, with each row's label and an account of what was left out."""

    variables: list[str]
    values: NDArray[np.float64]
    """(n, d) and C-contiguous, with NaN for every gap."""
    ids: list[str] | None
    """The id column's text as the user wrote it."""
    times: NDArray[np.datetime64] | None
    """Milliseconds in UTC, with NaT where a row has no time."""
    positions: NDArray[np.int64]
    """Each kept row's 0-based place among the body's data rows."""
    id_column: str | None
    time_column: str | None
    set_aside: list[SetAside]
    warnings: list[str]
