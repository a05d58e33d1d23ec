"""Rows with their labels and times: what every source gives, and fitting and scoring take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from aca_service.notices import Notice, messages
from aca_service.tables.units import convert_variables

Reason = Literal[
    "timestamp",
    "text",
    "index",
    "id",
    "empty",
    "not_chosen",
    "label",
    "row_number",
    "identifier",
    "elapsed",
    "counter",
    "series",
    "value",
]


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
    positions: NDArray[np.int64]
    """Each row's 0-based place among the data rows of its source."""
    ids: Sequence[str | None] | None = None
    """The id column's text as the user wrote it."""
    times: NDArray[np.datetime64] | None = None
    """Milliseconds in UTC, with NaT where a row has no time."""
    id_column: str | None = None
    time_column: str | None = None
    set_aside: list[SetAside] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    labels: dict[str, pa.ChunkedArray] = field(default_factory=dict)
    """The text of the columns that may tell entities apart. At scoring, only those of `by`."""
    spare: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """The numeric columns that measure nothing, and the rates of the counters among them."""
    units: dict[str, str] = field(default_factory=dict)
    """Of the variables that have one."""
    counters: list[str] = field(default_factory=list)
    """In a batch of points, the variables named as rates that still hold their counters."""
    reading: dict[str, Any] = field(default_factory=dict)
    """The options with which to read later rows from the same source."""
    offsets: list[str] = field(default_factory=list)
    """From UTC, of the clock that the times were written by. Not stored."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def warnings(self) -> list[str]:
        return messages(self.notices)

    @property
    def concerns(self) -> list[Notice]:
        """The notices, less the routine one that only the time column was set aside."""
        routine = ("columns_set_aside", [self.time_column])
        return [each for each in self.notices if (each.code, each.fields.get("columns")) != routine]

    def row_ids(self) -> list[str | int]:
        """Each row's id, or its position where it has none."""
        positions: list[str | int] = self.positions.tolist()
        if self.ids is None:
            return positions
        return [p if id_ is None else id_ for id_, p in zip(self.ids, positions, strict=True)]

    def in_units(self, units: Mapping[str, str]) -> Self:
        """Converted to a model's units. Numbers without a unit are taken to be in them already."""
        if self.units == units:
            return self
        values, notices = convert_variables(self.values, self.variables, self.units, units)
        return replace(self, values=values, units=dict(units), notices=self.notices + notices)

    def name_of(self, reason: Reason) -> str | None:
        """The first column that was set aside for this reason."""
        return next((aside.name for aside in self.set_aside if aside.reason == reason), None)

    def melted(self, value_column: str) -> Self:
        """With a row for each value, as a long table has."""
        rows, places = np.nonzero(~np.isnan(self.values))
        long = replace(self, values=self.values[:, :0], variables=[value_column], units={}).take(
            rows
        )
        long.values = self.values[rows, places][:, None]
        long.positions = long.positions * len(self.variables) + places
        return long

    def bare(self) -> Self:
        """Without the columns that are kept beside the variables."""
        return replace(self, labels={}, spare={})

    def take(self, which: slice | NDArray[np.intp]) -> Self:
        """Some of the rows."""
        ids = self.ids
        if ids is not None:
            ids = ids[which] if isinstance(which, slice) else [ids[i] for i in which.tolist()]
        return replace(
            self,
            values=self.values[which],
            positions=self.positions[which],
            ids=ids,
            times=None if self.times is None else self.times[which],
            labels={
                name: cells[which] if isinstance(which, slice) else cells.take(which)
                for name, cells in self.labels.items()
            },
            spare={name: values[which] for name, values in self.spare.items()},
        )
