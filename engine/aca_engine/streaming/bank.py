"""Projection depth of departures, along a bank of directions, and their abnormal components."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats, largest
from aca_engine.model.archive import Declared
from aca_engine.streaming.kernels import rows as kernels
from aca_engine.streaming.statistics import MAD_OF_NORMAL, quantile, sample

N_COMPONENTS = 2

REFERENCE_ROWS = 128
"""So many normal rows stand for all, in a search for components."""
# Spreads. Otherwise whichever variables once jumped furthest would decide every direction.
_FARTHEST = 6.0
_RIDGE = 0.03  # Spreads added to each variable. They are few, so that a broken relation shows.
_RELATED = 0.75
_TIED = 0.25  # Where ties shrink the MAD, it is at least this share of the standard deviation.
_SHRINKAGE = 0.05  # Of the mean variance, added to each, so that a still variable can't lead.
_SHOWN = 0.8  # A component shows the rows that have this share of their outlyingness along it.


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
        far = np.nan_to_num(departures[largest(squares, 1 + min(REFERENCE_ROWS, count) // 5)])
        ordinary = rows[:: 1 + count // REFERENCE_ROWS]
        components = abnormal_components(np.clip(far, -_FARTHEST, _FARTHEST), ordinary)
        directions = np.hstack([precision / np.diag(precision), components.T])
        median, mad = _median_and_mad(rows, np.hstack([np.eye(width), directions]), covariance)
        return cls(np.ascontiguousarray(directions), np.array([median, mad, mad]))

    @property
    def components(self) -> Floats:
        """(p, d)"""
        return self.directions[:, len(self.directions) :].T

    @cached_property
    def noise(self) -> Floats:
        """(d,) The standard deviation of each variable less what the others imply."""
        width = len(self.directions)
        return np.asarray(self.scales[1, width : 2 * width] / MAD_OF_NORMAL)

    @cached_property
    def related(self) -> Flags:
        """(d,) The variables that the others imply clearly better than their expected values do."""
        return np.asarray(self.noise * MAD_OF_NORMAL < _RELATED * self.scales[1, : len(self.noise)])

    def project(self, departures: Floats) -> Floats:
        """(m, d + p)"""
        return kernels.project(departures, self.directions)

    def depth(self, departures: Floats, projections: Floats) -> Floats:
        """(m,) 1 / (1 + the greatest distance from a median, in MADs)."""
        along = np.concatenate([departures, projections], axis=1)
        return np.asarray(1 / (1 + kernels.greatest(kernels.outlyingness(along, self.scales))))


def abnormal_components(abnormal: Floats, normal: Floats) -> Floats:
    """The paper's Algorithm 1: (p, d) directions in which some rows stand out most from others.

    It searches the axes and each row's direction after whitening, which is that row's best if the
    normal rows are elliptical. A full search costs twenty times as much.
    """
    centre, width = normal.mean(axis=0), normal.shape[1]
    abnormal, normal = abnormal - centre, normal - centre
    covariance = normal.T @ normal / len(normal)
    covariance += np.eye(width) * (_SHRINKAGE * np.trace(covariance) / width or 1.0)
    basis, found = np.eye(width), []
    while True:
        whitened = basis @ np.linalg.solve(basis.T @ covariance @ basis, basis.T @ abnormal.T)
        tried = np.hstack([whitened[:, whitened.any(axis=0)], basis])
        tried /= np.linalg.norm(tried, axis=0)
        median, mad = _median_and_mad(normal, tried, covariance)
        outlying = (abnormal @ tried - median) / mad
        # An axis is easier to read, and the noise of the MADs would tilt it.
        merits = np.abs(outlying) * np.where(np.abs(tried).max(axis=0) > 0.99, 1.0, _SHOWN)
        row, best = divmod(int(merits.argmax()), tried.shape[1])
        found.append(tried[:, best] * (-1 if outlying[row, best] < 0 else 1))
        if len(found) == min(N_COMPONENTS, width):
            return np.array(found)
        basis = basis @ np.linalg.qr(basis.T @ tried[:, [best]], mode="complete")[0][:, 1:]
        # Or the next component would only show the same rows again.
        hidden = np.abs(outlying[:, best]) < _SHOWN * np.abs(outlying).max(axis=1)
        abnormal = abnormal[hidden] if hidden.any() else abnormal


def _median_and_mad(rows: Floats, directions: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    along = rows @ directions
    median = quantile(along, 0.5)
    deviation = np.sqrt(np.einsum("jk,jk->k", directions, covariance @ directions))
    return median, np.maximum(quantile(np.abs(along - median), 0.5), _TIED * deviation)
