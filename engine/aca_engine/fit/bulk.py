"""Which rows make up the bulk of a table."""

from typing import NamedTuple

import numpy as np

from aca_engine.arrays import Flags, Floats, largest, pull_in, unit
from aca_engine.depth.scatter import principal_axes, scatter_of, squared_distances
from aca_engine.depth.wide import is_wide, ranking_type
from aca_engine.kernels.directions import measure
from aca_engine.runtime import Work

_STEPS = 4  # Concentration has nearly settled by then.
_LEADING_AXES, _STEPS_IF_WIDE = 64, 2  # Steps on all of a wide table's columns are costly.
_FARTHEST_IN_SINGLE = 100.0  # In spreads. Farther rows would swamp the digits of the rest.
_KEPT_SHARE = 0.75  # So up to a quarter of the rows may be anomalies.
_CONSISTENT_MADS = 4.0  # About 2.7 standard deviations: all but 0.4% of normal rows rejoin.

# The climb toward clusters apart.
_PURSUIT_ROWS = 2000  # Enough to hold 20 rows of a cluster of 1%.
_PURSUIT_STARTS = 64  # One start in a cluster is enough to find it.
_PURSUIT_FINALISTS = 12  # The most skewed directions, in which a valley is looked for.
_PURSUIT_REACH = 1.6  # Far rows are drawn in to this many times the bulk's radius.
_PURSUIT_STEPS = 6  # The climb converges quadratically.

# Places along the way from the lower part's mean (0) to the upper part's (1). The two windows
# are equally wide, so that their counts compare.
_VALLEY_WINDOW = (0.5, 0.7)
_PEAK_WINDOW = (0.9, 1.1)
_CUT = 0.6  # The middle of the valley.
# A tail thins out, and a cluster thickens again. The margin rules out chance among a few rows.
_PEAK_OVER_VALLEY = 2.5
_PEAK_MARGIN = 3
_LEAST_GAP = 4  # Standard deviations of the lower part: beyond its own tail.


class _Shape(NamedTuple):
    """All n rows, seen from the mean and covariance of some."""

    offsets: Floats
    precision: Floats
    squared_distances: Floats


def find_bulk(rows: Floats, ridge: Floats, work: Work) -> tuple[Flags, Flags]:
    """Which rows are ordinary, and which form small clusters apart from those; both (n,).

    The (n, d) rows are standardised and in random order.
    """
    if (kind := ranking_type(rows, ridge)) is np.float32:
        rows = pull_in(rows, _FARTHEST_IN_SINGLE).astype(kind)
    bulk, shape = _concentrate(rows, np.zeros(len(rows), bool), ridge, work.stage(0.0, 0.5))
    if not is_wide(rows):  # There, the shape of the tightest rows has to do.
        shape = _shape_of(rows, bulk, ridge, work.stage(0.5, 0.55))
    apart = _clusters_apart(shape, bulk)
    if (apart & bulk).any():
        bulk, _ = _concentrate(rows, apart, ridge, work.stage(0.6, 1.0))
    return bulk, apart


def _shape_of(rows: Floats, kept: Flags, ridge: Floats, work: Work) -> _Shape:
    mean, scatter = scatter_of(rows[kept], ridge, work.stage(0.0, 0.4))
    offsets = rows - mean
    distances = squared_distances(offsets, scatter.precision, work.stage(0.4, 1.0))
    return _Shape(offsets, scatter.precision.astype(rows.dtype), distances)


def _concentrate(rows: Floats, barred: Flags, ridge: Floats, work: Work) -> tuple[Flags, _Shape]:
    """The tightest three quarters of the rows not barred, and those consistent with them.

    These are the concentration steps of the minimum covariance determinant, from the medians.
    """
    distances = np.einsum("ij,ij->i", rows, rows)
    count = _STEPS
    if is_wide(rows):
        # A group of anomalies adds variance, so the first steps can be taken on the leading axes.
        centred = rows - rows.mean(axis=0)
        leading = centred @ principal_axes(centred, _LEADING_AXES).astype(rows.dtype)
        least = np.full(leading.shape[1], ridge.min())
        _, shape = _concentrate(leading.astype(float), barred, least, work.stage(0.0, 0.0))
        distances, count = shape.squared_distances, _STEPS_IF_WIDE
    for index in range(count):
        kept = ~barred & (distances <= _kept_limit(distances[~barred]))
        shape = _shape_of(rows, kept, ridge, work.step(index, count))
        distances = shape.squared_distances
    roots = np.cbrt(distances)  # The cube root of a chi-squared variable is close to normal.
    median, mad, _ = measure(roots[~barred][None])[:, 0]
    bulk: Flags = kept | (~barred & (roots <= median + _CONSISTENT_MADS * mad))
    return bulk, shape


def _kept_limit(distances: Floats) -> float:
    place = int(_KEPT_SHARE * (len(distances) - 1))
    return float(np.partition(distances, place)[place])


def _clusters_apart(shape: _Shape, bulk: Flags) -> Flags:
    """The rows of small clusters that a valley parts from the rest.

    A cluster near the centre, but off the others' pattern, stretches the covariance toward
    itself and so passes for part of the bulk. It still skews the projections on the direction
    to it, and climbing the skewness finds that direction.
    """
    offsets, precision, lengths = shape.offsets, shape.precision, np.sqrt(shape.squared_distances)
    reach = _PURSUIT_REACH * lengths[bulk].max() + 1e-100
    # Scattered far rows would skew the projections more than any cluster does.
    offsets = offsets * (reach / np.maximum(lengths, reach)).astype(offsets.dtype)[:, None]
    some = offsets[:_PURSUIT_ROWS]
    directions = np.vstack([some[:_PURSUIT_STARTS], offsets[~bulk][: _PURSUIT_STARTS // 4]])
    directions = directions @ precision
    for _ in range(_PURSUIT_STEPS):
        pulls = directions @ some.T
        np.square(np.maximum(pulls, 0, out=pulls), out=pulls)
        directions = unit(pulls @ some @ precision)
    projections = (directions @ some.T).astype(float)
    skewness = _skewness(projections)
    apart = np.zeros(len(offsets), bool)
    for k in largest(skewness, _PURSUIT_FINALISTS):
        if (cut := _valley(projections[k])) < np.inf:
            wider = apart | (offsets @ directions[k] > cut)
            apart = wider if wider.mean() < 1 - _KEPT_SHARE else apart
    return apart


def _skewness(projections: Floats) -> Floats:
    centred = projections - projections.mean(axis=1, keepdims=True)
    squares = np.square(centred)
    cubes = np.vecdot(squares, centred) / centred.shape[1]
    return np.asarray(cubes / (squares.mean(axis=1) + 1e-100) ** 1.5)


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
    edges = np.searchsorted(values, start + gap * np.array([_VALLEY_WINDOW, _PEAK_WINDOW]))
    in_valley, on_peak = edges[:, 1] - edges[:, 0]
    distinct = on_peak >= _PEAK_MARGIN + _PEAK_OVER_VALLEY * in_valley
    far = gap > _LEAST_GAP * values[:count].std()
    return float(start + _CUT * gap) if distinct and far else np.inf
