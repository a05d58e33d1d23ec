"""Summaries that pass over gaps, faster and more quietly than NumPy's own."""

from typing import TypeVar

import numpy as np

from aca_engine.arrays import Floats, Integers
from aca_engine.streaming.kernels import history as kernels

Array = TypeVar("Array", Floats, Integers)

BAND = 3.3
"""Standard deviations. One normal value in a thousand lies further out."""
MAD_OF_NORMAL = 0.6745
_SAMPLE_ROWS = 3000
_PLACES = (np.arange(_SAMPLE_ROWS) + np.arange(_SAMPLE_ROWS) * (5**0.5 - 1) / 2 % 1) / _SAMPLE_ROWS


def sample(rows: Array) -> Array:
    """A few thousand of the rows. An even spacing could keep step with a job, and miss it."""
    count = len(rows)
    if count <= _SAMPLE_ROWS:
        return rows
    chosen: Array = rows.take((_PLACES * count).astype(int), axis=0)
    return chosen


def mean(values: Floats, axis: int = 0) -> Floats:
    """The mean along an axis, or NaN where there is no value."""
    if values.size and not np.isnan(plain := values.mean(axis=axis)).any():
        return np.asarray(plain)
    present = values == values
    count = present.sum(axis=axis)
    return np.asarray(
        np.where(present, values, 0.0).sum(axis=axis) / np.where(count, count, np.nan)
    )


def quantile(values: Floats, share: float | Floats) -> Floats:
    """Quantiles along the first axis, or NaN where there is no value. Several add a first axis."""
    shares = np.asarray(share)
    if not len(values):
        return np.full(shares.shape + values.shape[1:], np.nan)
    result = kernels.quantiles(values.reshape(len(values), -1).T.copy(), shares.ravel() * 1.0)
    return result.reshape(shares.shape + values.shape[1:])


def cell_means(values: Floats, cells: Integers, shape: tuple[int, ...]) -> Floats:
    """The means of (n, d) values in (n,) cells, which count along all but the last of `shape`."""
    means = np.empty(shape).reshape(-1, shape[-1])
    kernels.cell_means(np.ascontiguousarray(values), cells, means, np.empty(means.shape))
    return means.reshape(shape)
