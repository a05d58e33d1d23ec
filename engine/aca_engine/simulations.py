"""Contaminated tables with a known answer, from Valla et al. (2025), sections 3.2 and 3.3."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from aca_engine.arrays import Flags, Floats, unit

__all__ = ["SETTINGS", "Simulation", "simulate"]

# Normal rows, and their population scatter matrix where the distribution is elliptical.
_Draw = tuple[Floats, Floats | None]

_CONDITION_NUMBER = 100.0
_SKEWNESS = 10.0
_CLUSTER_VARIANCE = 1 / 20
_CLUSTER_REMOTENESS = 1.25


@dataclass(frozen=True, eq=False)
class Simulation:
    """One simulated table, and the truth about it.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        Normal rows and anomalies, in random order.
    labels : ndarray of shape (n,)
        True for an anomaly.
    anomaly_center : ndarray of shape (d,)
        The mean of the distribution that the anomalies come from.
    ideal_direction : ndarray of shape (d,), or None
        The unit vector along which `anomaly_center` is most outlying in the population
        (section 4.1). None for EXP and MV-Sk, which are not elliptical.
    """

    X: Floats
    labels: Flags
    anomaly_center: Floats
    ideal_direction: Floats | None


def simulate(
    setting: str,
    n: int = 1000,
    d: int = 10,
    contamination: float = 0.05,
    random_state: int | np.random.Generator | None = 0,
) -> Simulation:
    """Draw normal rows from `setting`, and hide a tight cluster of anomalies beside them.

    The cluster has covariance I/20. It lies on the last principal axis of the normal rows,
    at 1.25 times their largest Mahalanobis distance.

    Parameters
    ----------
    setting : str
        One of `SETTINGS`:

        - ``MVN(A09)``: Gaussian, with correlations (−0.9)^|i−j|.
        - ``MVN(hCN)``: Gaussian, with a random correlation matrix of condition number 100.
        - ``ELL(t(2))``, ``ELL(t(3))``, ``ELL(t(5))``: elliptical, with the A09 scatter and a
          Student-t radius.
        - ``EXP``: independent exponential variables, with means drawn from [0.1, 1].
        - ``MV-Sk``: one skew-normal variable, and the others Gaussian with variance 1/4.
          The paper uses it with ``d=2``.
    n : int
        Rows, anomalies included.
    d : int
        Variables; at least 2.
    contamination : float
        The share of anomalies, from 0 to below 0.5. Their number is rounded up.
    random_state : int, Generator or None
        The same seed gives the same table.
    """
    if setting not in _SAMPLERS:
        raise ValueError(f"Unknown setting {setting!r}; choose one of {', '.join(SETTINGS)}.")
    if d < 2:
        raise ValueError(f"d must be at least 2, not {d}.")
    if not 0 <= contamination < 0.5:
        raise ValueError(f"contamination must be at least 0 and below 0.5, not {contamination}.")
    # Rounded first, because 100 * 0.07 is a hair above 7.
    n_anomalies = math.ceil(round(n * contamination, 6))
    n_normal = n - n_anomalies
    if n_normal <= d:
        raise ValueError(f"n={n} is too small: {d} variables need more than {d} normal rows.")

    rng = np.random.default_rng(random_state)
    normal, scatter = _SAMPLERS[setting](rng, n_normal, d)
    center = _hiding_place(normal)
    anomalies = rng.normal(center, math.sqrt(_CLUSTER_VARIANCE), size=(n_anomalies, d))
    order = rng.permutation(n)
    ideal = None if scatter is None else unit(np.linalg.solve(scatter, center).astype(float))
    return Simulation(
        X=np.vstack([normal, anomalies])[order],
        labels=order >= n_normal,
        anomaly_center=center,
        ideal_direction=ideal,
    )


def _hiding_place(normal: Floats) -> Floats:
    mean = normal.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(normal, rowvar=False))
    mahalanobis = np.linalg.norm((normal - mean) @ axes / np.sqrt(variances), axis=1)
    last_axis = axes[:, 0]
    # LAPACK's sign is arbitrary. The paper's EXP anomalies lie on the short, negative side.
    last_axis = -np.sign(last_axis[np.abs(last_axis).argmax()]) * last_axis
    distance = _CLUSTER_REMOTENESS * mahalanobis.max() * np.sqrt(variances[0])
    return np.asarray(mean + distance * last_axis)


def _a09_matrix(d: int) -> Floats:
    # The paper's formula says 0.9; its printed matrix and components alternate in sign.
    index = np.arange(d)
    return np.asarray((-0.9) ** np.abs(index[:, None] - index))


def _ill_conditioned_matrix(rng: np.random.Generator, d: int) -> Floats:
    """A random correlation matrix, built after Agostinelli et al. (2015), whom the paper cites."""
    spectrum = np.r_[1.0, np.sort(rng.uniform(1, _CONDITION_NUMBER, d - 2)), _CONDITION_NUMBER]
    axes = stats.ortho_group.rvs(d, random_state=rng)
    # Scaling to a unit diagonal moves the spectrum and mending the spectrum moves the
    # diagonal, so the two alternate until they agree.
    for _ in range(10_000):
        covariance = (axes * spectrum) @ axes.T
        spread = np.sqrt(np.diag(covariance))
        correlation: Floats = covariance / np.outer(spread, spread)
        spectrum, axes = np.linalg.eigh(correlation)
        ceiling = _CONDITION_NUMBER * spectrum[0]
        if math.isclose(spectrum[-1], ceiling, rel_tol=1e-6):
            return correlation
        spectrum = np.r_[np.minimum(spectrum[:-1], ceiling), ceiling]
    raise RuntimeError("No correlation matrix was found; try another random_state.")


def _gaussian(rng: np.random.Generator, n: int, scatter: Floats) -> _Draw:
    return rng.standard_normal((n, len(scatter))) @ np.linalg.cholesky(scatter).T, scatter


def _elliptical(rng: np.random.Generator, n: int, d: int, *, degrees: int) -> _Draw:
    # As the paper defines it, the radius is a univariate t: this is not the multivariate t.
    spherical = unit(rng.standard_normal((n, d))) * rng.standard_t(degrees, (n, 1))
    scatter = _a09_matrix(d)
    return spherical @ np.linalg.cholesky(scatter).T, scatter


def _exponential(rng: np.random.Generator, n: int, d: int) -> _Draw:
    return rng.exponential(rng.uniform(0.1, 1, d), (n, d)), None


def _skewed(rng: np.random.Generator, n: int, d: int) -> _Draw:
    first = stats.skewnorm.rvs(_SKEWNESS, size=n, random_state=rng)
    return np.column_stack([first, rng.normal(0, 0.5, (n, d - 1))]), None


_SAMPLERS: dict[str, Callable[[np.random.Generator, int, int], _Draw]] = {
    "MVN(A09)": lambda rng, n, d: _gaussian(rng, n, _a09_matrix(d)),
    "MVN(hCN)": lambda rng, n, d: _gaussian(rng, n, _ill_conditioned_matrix(rng, d)),
    "ELL(t(2))": partial(_elliptical, degrees=2),
    "ELL(t(3))": partial(_elliptical, degrees=3),
    "ELL(t(5))": partial(_elliptical, degrees=5),
    "EXP": _exponential,
    "MV-Sk": _skewed,
}

SETTINGS: tuple[str, ...] = tuple(_SAMPLERS)
"""The names that `simulate` accepts."""
