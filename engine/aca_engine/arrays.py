"""Array types and the few helpers that several modules share."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_BLOCK_CELLS = 1 << 18


def unit(vectors: Floats) -> Floats:
    """Scale (..., d) vectors to length 1, safely at any magnitude. A zero vector stays zero."""
    largest = np.maximum.reduce(np.abs(vectors), axis=-1, keepdims=True)
    scaled = vectors / (largest + (largest == 0))
    length = np.sqrt(np.add.reduce(scaled * scaled, axis=-1, keepdims=True))
    result: Floats = scaled / np.maximum(length, 1.0)
    return result


def pull_in(rows: Floats, limit: float) -> Floats:
    """Shorten the (n, d) rows that have a cell beyond `limit`, keeping their direction."""
    if -limit <= rows.min() and rows.max() <= limit:
        return rows
    result: Floats = rows * (limit / np.maximum(np.abs(rows).max(axis=1, keepdims=True), limit))
    return result


def blocks(n_rows: int, width: int, *, cells: int = _BLOCK_CELLS) -> Iterator[slice]:
    """Cut rows into runs of about `cells` cells, which keeps temporary arrays small."""
    step = max(1, cells // width)
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def largest(values: Floats, count: int) -> Integers:
    """Indices of the `count` largest of (n,) values, largest first."""
    if count >= len(values):
        return np.argsort(-values, kind="stable")
    chosen = np.sort(np.argpartition(-values, count)[:count])
    return chosen[np.argsort(-values[chosen], kind="stable")]
