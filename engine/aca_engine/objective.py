"""What every solver maximises: the outlyingness of the most outlying target along a direction.

The minimum over rows and the minimum over directions commute, and one median and scale serve
every row. So a direction is scored for a whole table in O(nd), where the paper's Algorithm 1
spends that on each row.
"""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Floats, blocks
from aca_engine.kernels.scales import measure
from aca_engine.runtime import Work

_TRACE_POINTS = 200
_BLOCK_CELLS = 1 << 16  # Projections are measured while they are still in the processor's cache.


@dataclass(frozen=True)
class Ruler:
    """How deviations are scaled: scale² = (the `level` quantile)² + (ridge · |direction|)²."""

    level: float
    one_sided: bool
    ridge: float

    def measure(self, projections: Floats, squared_lengths: Floats) -> Floats:
        """For (k, n) projections, the (3, k) medians, scales below and scales above."""
        result = measure(projections, self.level, self.one_sided)
        result[1:] = np.hypot(result[1:], self.ridge * np.sqrt(squared_lengths))
        return result


def signed_outlyingness(projections: Floats, scales: Floats) -> Floats:
    """Outlyingness of (k, m) projections against (3, k) scales; negative below the median."""
    gaps = projections - scales[0, :, None]
    result: Floats = gaps / np.where(gaps > 0, scales[2, :, None], scales[1, :, None])
    return result


@dataclass(frozen=True)
class Subspace:
    """Coordinates for a search, in which the bulk of the rows is round.

    `axes` (d, q) takes a point of the search sphere to a standardised direction, `stretch` (q,)
    holds the axes' squared lengths, and `body` (q, n) the rows that give medians and scales.
    """

    axes: Floats
    stretch: Floats
    body: Floats


def whiten(basis: Floats, covariance: Floats, ridge: float) -> Floats:
    """Orthogonal axes (d, q) for the span of `basis` (d, q), each of unit variance."""
    variances, rotation = np.linalg.eigh(basis.T @ covariance @ basis)
    axes = basis @ rotation
    # An eigenvector's sign is arbitrary; fixing it keeps a seed's search the same in any units.
    axes *= np.where(np.sqrt(np.arange(2.0, len(axes) + 2)) @ axes < 0, -1.0, 1.0)
    result: Floats = axes / np.sqrt(np.maximum(variances, 0.0) + ridge**2)
    return result


def subspace(axes: Floats, rows: Floats, work: Work) -> Subspace:
    """Express (n, d) rows on (d, q) axes."""
    parts = work.map(lambda block: axes.T @ rows[block].T, blocks(*rows.shape, cells=1 << 20))
    return Subspace(axes, np.square(axes).sum(axis=0), np.hstack(parts))


class BudgetSpent(Exception):
    """Ends a search, wherever the solver is."""


class Objective:
    """Scores directions, remembers the best, and stops the solver when the budget is spent.

    `targets` (t, q) are the rows whose outlyingness counts, most promising first.
    """

    def __init__(
        self, space: Subspace, targets: Floats, ruler: Ruler, budget: int, work: Work
    ) -> None:
        self.space = space
        self.targets = targets
        self.ruler = ruler
        self.budget = budget
        self.dimension = len(space.stretch)
        self.spent = 0
        self.best_value = -1.0
        self.best = np.eye(1, self.dimension)[0]
        self._work = work
        self._records: list[tuple[int, float]] = []

    def __call__(self, directions: Floats) -> Floats:
        """The (k,) outlyingness of (k, q) directions, on whichever side it is greater."""
        allowed = directions[: self.budget - self.spent]
        values = np.empty(len(allowed))
        for block in blocks(len(allowed), self.space.body.shape[1], cells=self._block_cells()):
            values[block] = np.abs(self.inspect(allowed[block])[2]).max(axis=1)
            self._record(allowed[block], values[block])
        if self.spent == self.budget:
            raise BudgetSpent
        return values

    def at(self, direction: Floats) -> float:
        """The outlyingness of one (q,) direction."""
        return float(self(direction[None])[0])

    def inspect(self, directions: Floats) -> tuple[Floats, Floats, Floats]:
        """The body's projections (k, n), their scales (3, k) and the targets' outlyingness."""
        projections = directions @ self.space.body
        scales = self.ruler.measure(projections, np.square(directions) @ self.space.stretch)
        return projections, scales, signed_outlyingness(directions @ self.targets.T, scales)

    def trace(self) -> Floats:
        """(k, 2): directions tried, and the least depth found by then."""
        records = np.array([*self._records, (self.spent, self.best_value)])
        _, first = np.unique(records[:, 0], return_index=True)
        kept = np.linspace(0, len(first) - 1, min(len(first), _TRACE_POINTS)).round().astype(int)
        tried, values = records[first[kept]].T
        return np.column_stack([tried, 1 / (1 + values)])

    def _block_cells(self) -> int:
        # A wide body doesn't fit in the cache, and must be read for many directions at once.
        return max(_BLOCK_CELLS, self.space.body.size // 8)

    def _record(self, directions: Floats, values: Floats) -> None:
        for k in np.flatnonzero(values > self.best_value):
            if values[k] > self.best_value:
                self.best_value, self.best = float(values[k]), directions[k].copy()
                self._records.append((self.spent + int(k) + 1, self.best_value))
        self.spent += len(values)
        self._work.report(self.spent / self.budget)
