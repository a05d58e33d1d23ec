"""The shape of the bulk of the rows, and the space that all rows span."""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Floats, blocks, pull_in
from aca_engine.kernels.scales import measure
from aca_engine.runtime import Work

_STEPS = 4
_BLOCK_CELLS = 1 << 20


@dataclass(frozen=True)
class Scatter:
    """A mean (d,), a covariance (d, d), and the inverse of that covariance with a ridge."""

    mean: Floats
    covariance: Floats
    precision: Floats


def robust_scatter(rows: Floats, ridge: float, level: float, work: Work) -> Scatter:
    """Estimate from (n, d) standardised rows by concentration steps, then one reweighting.

    `ridge` is a standard deviation added in every direction.
    """
    kept_share = max(0.75, level)
    distances = np.einsum("ij,ij->i", rows, rows)
    for step in range(_STEPS):
        kept = distances <= np.quantile(distances, kept_share)
        scatter = plain_scatter(rows[kept], ridge, work.step(2 * step, 2 * _STEPS + 1))
        distances = squared_distances(
            rows - scatter.mean, scatter.precision, work.step(2 * step + 1, 2 * _STEPS + 1)
        )
    roots = np.cbrt(distances)  # The cube root of a chi-squared variable is close to normal.
    median, mad, _ = measure(roots[None])[:, 0]
    kept |= roots <= median + 4.0 * mad
    return plain_scatter(rows[kept], ridge, work.step(2 * _STEPS, 2 * _STEPS + 1))


def plain_scatter(rows: Floats, ridge: float, work: Work) -> Scatter:
    """The mean and covariance of (n, d) rows, all of which count."""
    mean = rows.mean(axis=0)

    def gram(block: slice) -> Floats:
        centred = rows[block] - mean
        return np.asarray(centred.T @ centred)

    covariance = np.sum(work.map(gram, blocks(*rows.shape, cells=4 * _BLOCK_CELLS)), axis=0) / len(
        rows
    )
    floor = max(ridge**2, 1e-12 * np.trace(covariance))
    precision = np.linalg.inv(covariance + floor * np.eye(len(mean)))
    return Scatter(mean, covariance, (precision + precision.T) / 2)


def squared_distances(offsets: Floats, precision: Floats, work: Work) -> Floats:
    """The (n,) squared Mahalanobis lengths of (n, d) offsets."""
    parts = work.map(
        lambda block: np.einsum("ij,ij->i", offsets[block] @ precision, offsets[block]),
        blocks(*offsets.shape, cells=_BLOCK_CELLS),
    )
    return np.asarray(np.maximum(np.concatenate(parts), 0.0))


def span(rows: Floats, work: Work) -> Floats:
    """An orthonormal basis (d, rank) of the differences between (n, d) standardised rows."""
    base = rows[np.abs(rows[:256]).max(axis=1).argmin()]
    gram = np.zeros((rows.shape[1], rows.shape[1]))
    for block in blocks(*rows.shape):
        # A wild row would make every other dimension look like rounding.
        differences = pull_in(rows[block] - base, 10.0)
        gram += differences.T @ differences
        work.report(block.stop / len(rows))
    varying = np.diag(gram) > 0
    values, vectors = np.linalg.eigh(gram[np.ix_(varying, varying)])
    real = values > 1e-13 * values.max(initial=0.0)
    basis = np.zeros((len(gram), real.sum()))
    basis[varying] = vectors[:, real]
    return basis
