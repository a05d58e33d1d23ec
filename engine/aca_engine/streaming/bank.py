"""Projection depth of departures, along a bank of directions, and their abnormal components."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Floats, largest
from aca_engine.errors import ACAError
from aca_engine.model.archive import Declared
from aca_engine.plain import PlainACA
from aca_engine.streaming.kernels import rows as kernels
from aca_engine.streaming.statistics import MAD_OF_NORMAL, quantile, sample

N_COMPONENTS = 2

_ORDINARY_ROWS, _FAR_ROWS = 300, 30
# Spreads. Otherwise whichever variables once jumped furthest would decide every direction.
_FARTHEST = 6.0
_RIDGE = 0.03  # Spreads added to each variable. They are few, so that a broken relation shows.
_TIED = 0.25  # Where ties shrink the MAD, it is at least this share of the standard deviation.


@dataclass(frozen=True)
class Bank:
    """The d axes, then each variable less what the others imply, then p abnormal components.

    Attributes
    ----------
    directions : (d, d + p) All but the axes.
    scales : (3, 2d + p) The median along each, and the MAD twice: for below and for above.
    """

    directions: Floats
    scales: Floats

    ARRAYS: ClassVar = {"directions": Declared(("d", "b")), "scales": Declared((3, "a"))}

    @classmethod
    def learn(cls, departures: Floats) -> Self:
        """From (n, d) departures in spreads."""
        rows = np.clip(np.nan_to_num(sample(departures)), -_FARTHEST, _FARTHEST)
        count, width = rows.shape
        covariance = rows.T @ rows / count
        # Few rows for many variables leave directions in which nothing has moved yet. A variable
        # that has moved less than its spread has the rest as noise of its own.
        added = _RIDGE**2 + (width / count) ** 2 + np.maximum(0.5 - np.diag(covariance), 0) * 2
        covariance += np.diag(added)
        precision = np.linalg.inv(covariance)
        squares = np.nan_to_num(np.square(np.clip(departures, -_FARTHEST, _FARTHEST))).sum(axis=1)
        far = np.nan_to_num(departures[largest(squares, min(_FAR_ROWS, count // 10))])
        ordinary = rows[:: 1 + count // _ORDINARY_ROWS]
        components = abnormal_components(np.clip(far, -_FARTHEST, _FARTHEST), ordinary)
        directions = np.hstack([precision / np.diag(precision), components.T])
        every = np.hstack([np.eye(width), directions])
        along = rows @ every
        median = quantile(along, 0.5)
        deviation = np.sqrt(np.einsum("jk,jk->k", every, covariance @ every))
        mad = np.maximum(quantile(np.abs(along - median), 0.5), _TIED * deviation)
        return cls(np.ascontiguousarray(directions), np.array([median, mad, mad]))

    @property
    def components(self) -> Floats:
        """(p, d)"""
        return self.directions[:, len(self.directions) :].T

    @cached_property
    def noise(self) -> Floats:
        """(d + p,) The standard deviation of normal rows along `directions`."""
        return np.asarray(self.scales[1, len(self.directions) :] / MAD_OF_NORMAL)

    def project(self, departures: Floats) -> Floats:
        """(m, d + p)"""
        return kernels.project(departures, self.directions)

    def depth(self, departures: Floats, projections: Floats) -> Floats:
        """(m,) 1 / (1 + the greatest distance from a median, in MADs)."""
        along = np.concatenate([departures, projections], axis=1)
        return np.asarray(1 / (1 + kernels.greatest(kernels.outlyingness(along, self.scales))))


def abnormal_components(abnormal: Floats, normal: Floats) -> Floats:
    """The (p, d) orthonormal directions in which some rows stand out most from others."""
    rows, width = np.vstack([abnormal, normal]), normal.shape[1]
    if width == 1:
        return np.array([[-1.0 if abnormal.sum() < 0 else 1.0]])
    share = len(abnormal) / len(rows)
    model = PlainACA(N_COMPONENTS, n_directions=100, n_regimes=1, contamination=share, n_jobs=1)
    try:
        return model.fit(rows).components_
    except ACAError:  # Too few variables have moved yet to span the components.
        return np.eye(width)[largest(np.ptp(rows, axis=0), N_COMPONENTS)]
