"""Which rows make up the bulk of a table."""

import numpy as np

from aca_engine.arrays import Flags, Floats, largest, unit
from aca_engine.kernels.directions import measure
from aca_engine.runtime import Work
from aca_engine.scatter import scatter_of, squared_distances

_STEPS = 4
_KEPT_SHARE = 0.75
_PURSUIT_ROWS = 2000
_PURSUIT_STARTS = 64
_PURSUIT_FINALISTS = 12
_PURSUIT_REACH = 1.6
_PURSUIT_STEPS = 6


def find_bulk(rows: Floats, ridge: Floats, work: Work) -> tuple[Flags, Flags]:
    """Which rows are ordinary, and which form small clusters apart from those; both (n,).

    The (n, d) rows are standardised and in random order.
    """
    bulk = _concentrate(rows, np.zeros(len(rows), bool), ridge, work.stage(0.0, 0.5))
    mean, scatter = scatter_of(rows[bulk], ridge, work.stage(0.5, 0.55))
    apart = _clusters_apart(rows - mean, bulk, scatter.precision, work.stage(0.55, 0.6))
    if (apart & bulk).any():
        bulk = _concentrate(rows, apart, ridge, work.stage(0.6, 1.0))
    return bulk, apart


def _concentrate(rows: Floats, barred: Flags, ridge: Floats, work: Work) -> Flags:
    """The tightest three quarters of the rows not barred, and those consistent with them.

    These are the concentration steps of the minimum covariance determinant, from the medians.
    """
    distances = np.einsum("ij,ij->i", rows, rows)
    for index in range(_STEPS):
        step = work.step(index, _STEPS)
        kept = ~barred & (distances <= np.quantile(distances[~barred], _KEPT_SHARE))
        mean, scatter = scatter_of(rows[kept], ridge, step.stage(0.0, 0.4))
        distances = squared_distances(rows - mean, scatter.precision, step.stage(0.4, 1.0))
    roots = np.cbrt(distances)  # The cube root of a chi-squared variable is close to normal.
    median, mad, _ = measure(roots[~barred][None])[:, 0]
    bulk: Flags = kept | (~barred & (roots <= median + 4.0 * mad))
    return bulk


def _clusters_apart(offsets: Floats, bulk: Flags, precision: Floats, work: Work) -> Flags:
    """The rows of small clusters that a valley parts from the rest.

    A cluster near the centre, but off the others' pattern, stretches the covariance toward
    itself and so passes for part of the bulk. It still skews the projections on the direction
    to it, and climbing the skewness finds that direction.
    """
    lengths = np.sqrt(squared_distances(offsets, precision, work))
    reach = _PURSUIT_REACH * lengths[bulk].max() + 1e-100
    # Scattered far rows would skew the projections more than any cluster does.
    offsets = offsets * (reach / np.maximum(lengths, reach))[:, None]
    some = offsets[:_PURSUIT_ROWS]
    directions = np.vstack([some[:_PURSUIT_STARTS], offsets[~bulk][: _PURSUIT_STARTS // 4]])
    directions = directions @ precision
    for _ in range(_PURSUIT_STEPS):
        directions = unit(np.square(np.maximum(directions @ some.T, 0)) @ some @ precision)
    projections = directions @ some.T
    skewness = _skewness(projections)
    apart = np.zeros(len(offsets), bool)
    for k in largest(skewness, _PURSUIT_FINALISTS):
        wider = apart | (offsets @ directions[k] > _valley(projections[k]))
        if wider.mean() < 1 - _KEPT_SHARE:
            apart = wider
    return apart


def _skewness(projections: Floats) -> Floats:
    centred = projections - projections.mean(axis=1, keepdims=True)
    squares = np.square(centred)
    return np.asarray((squares * centred).mean(axis=1) / (squares.mean(axis=1) + 1e-100) ** 1.5)


def _valley(values: Floats) -> float:
    """Where a valley parts an upper cluster of (n,) values from the rest, or else infinity."""
    values = np.sort(values)
    counts = np.arange(len(values) // 2, len(values))
    # Otsu's split, which leaves the least variance within the two parts.
    sums = np.cumsum(values - values.mean())[counts - 1]
    count = counts[(sums**2 / (counts * (len(values) - counts))).argmax()]
    start = values[:count].mean()
    gap = values[count:].mean() - start
    # Count in two equal windows: one between the parts, and one on the upper part.
    edges = np.searchsorted(values, start + gap * np.array([0.5, 0.7, 0.9, 1.1]))
    in_valley, on_peak = edges[1] - edges[0], edges[3] - edges[2]
    distinct = on_peak >= 3 + 2.5 * in_valley and gap > 4 * values[:count].std()
    return float(start + 0.6 * gap) if distinct else np.inf
