"""Rows with their labels, and their stored form."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from sqlalchemy.orm import Session

from aca_service.db.base import Chunk
from aca_service.db.chunks import store_chunk
from aca_service.tables import Table

# About 2 MB: quick to fetch for one page, and one part of a score job.
_CELLS_PER_CHUNK = 250_000
_MAX_ROWS_PER_CHUNK = 25_000


@dataclass(frozen=True, eq=False)
class Rows:
    values: NDArray[np.float64]
    """(n, d), with NaN for gaps."""
    positions: NDArray[np.int64]
    """Each row's 0-based place in the table that it came from."""
    ids: Sequence[str | None] | None
    times: NDArray[np.datetime64] | None

    @classmethod
    def of(cls, table: Table) -> Self:
        return cls(table.values, table.positions, table.ids, table.times)

    def __len__(self) -> int:
        return len(self.values)

    def labels(self) -> list[str | int]:
        """Each row's id, or its position where it has none."""
        positions: list[str | int] = self.positions.tolist()
        if self.ids is None:
            return positions
        return [p if id_ is None else id_ for id_, p in zip(self.ids, positions, strict=True)]

    def take(self, which: slice | NDArray[np.intp]) -> Self:
        ids = self.ids
        if ids is not None:
            ids = ids[which] if isinstance(which, slice) else [ids[i] for i in which.tolist()]
        times = None if self.times is None else self.times[which]
        return type(self)(self.values[which], self.positions[which], ids, times)

    def to_arrow(self) -> pa.Table:
        n, d = self.values.shape
        return pa.table(
            {
                "position": self.positions,
                "id": pa.array([None] * n if self.ids is None else self.ids, pa.string()),
                "time": pa.array(
                    [None] * n if self.times is None else self.times, pa.timestamp("ms")
                ),
                "values": pa.FixedSizeListArray.from_arrays(self.values.ravel(), d),
            }
        )

    @classmethod
    def from_arrow(cls, tables: Iterable[pa.Table]) -> Self:
        """The rows of one or more tables, end to end."""
        table = pa.concat_tables(tables)
        cells = [chunk.flatten().to_numpy() for chunk in table["values"].chunks]
        ids, times = table["id"], table["time"]
        return cls(
            np.concatenate(cells).reshape(len(table), -1),
            table["position"].to_numpy(),
            None if ids.null_count == len(table) else ids.to_pylist(),
            None if times.null_count == len(table) else times.to_numpy(),
        )


def store_rows(
    session: Session,
    kind: type[Chunk],
    owner_id: str,
    rows: Rows,
    order: NDArray[np.intp] | None = None,
) -> None:
    size = max(1, min(_MAX_ROWS_PER_CHUNK, _CELLS_PER_CHUNK // rows.values.shape[1]))
    for start in range(0, len(rows), size):
        run = slice(start, start + size)
        chunk = rows.take(run if order is None else order[run])
        store_chunk(session, kind, owner_id, start, chunk.to_arrow())


def fingerprint(table: Table) -> bytes:
    """Identifies what was read, not the bytes sent: a multipart boundary differs on a retry."""
    digest = hashlib.sha256(repr((table.variables, table.ids, table.time_column)).encode())
    digest.update(table.values.data)
    return digest.digest()
