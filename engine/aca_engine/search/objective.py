"""What every solver maximises: how far a direction sets the most outlying rows apart.

The minimum over rows and the minimum over directions commute, and one median and scale serve
every row. So a direction is scored for a whole table in O(nd), where the paper's Algorithm 1
spends that on each row.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aca_engine.arrays import Floats, blocks
from aca_engine.depth.scale import ScaleFormula
from aca_engine.kernels.directions import measure, rate
from aca_engine.kernels.selection import SPARE
from aca_engine.runtime import Work

_TRACE_POINTS = 200
_BLOCK_CELLS = 1 << 16  # Projections are measured while they are still in the processor's cache.


@dataclass(frozen=True)
class Subspace:
    """Coordinates for a search, in which the bulk of the rows is round.

    `axes` (d, q) are orthogonal standardised directions, each with a variance of 1 under Σ.
    `stretch` (q,) holds their squared lengths, and `body` (q, n) the rows that give the scales.
    """

    axes: Floats
    stretch: Floats
    body: Floats


@dataclass(frozen=True)
class Targets:
    """The (t, q) rows whose outlyingness counts, most promising first.

    Along a direction, the most outlying one counts in full, as in the paper. The next
    `group` − 1 on its side add the amounts by which they exceed `bar`.
    """

    rows: Floats
    group: int = 1
    bar: float = 0.0


class Rating(NamedTuple):
    """All that is known about k directions."""

    projections: Floats  # (k, n), of the body
    measured: Floats  # (3, k): medians, and the notion's scales below and above
    scales: Floats  # (3, k): the same, regularised
    worth: Floats  # (k,)
    side: Floats  # (k,): ±1, where the rows that count lie
    least: Floats  # (k,): the least outlyingness that counts
    greatest: Floats  # (k,): the greatest outlyingness of any target


def whiten(basis: Floats, covariance: Floats) -> Floats:
    """Orthogonal axes (d, q) for the span of `basis` (d, q), each of unit variance."""
    if np.array_equal(basis, np.eye(len(basis))):
        variances, axes = np.linalg.eigh(covariance)
    else:
        variances, rotation = np.linalg.eigh(basis.T @ covariance @ basis)
        axes = basis @ rotation
    # An eigenvector's sign is arbitrary; fixing it keeps a seed's search the same in any units.
    axes *= np.where(np.sqrt(np.arange(2.0, len(axes) + 2)) @ axes < 0, -1.0, 1.0)
    result: Floats = axes / np.sqrt(variances)
    return result


def subspace(axes: Floats, rows: Floats, work: Work) -> Subspace:
    """Express (n, d) rows on (d, q) axes."""
    parts = work.map(lambda block: axes.T @ rows[block].T, blocks(*rows.shape, cells=1 << 20))
    return Subspace(axes, np.square(axes).sum(axis=0), np.hstack(parts))


class BudgetSpent(Exception):
    """Ends a search, wherever the solver is."""


class Objective:
    """Rates directions, remembers the best, and stops the solver when the budget is spent."""

    def __init__(
        self, space: Subspace, targets: Targets, formula: ScaleFormula, budget: int, work: Work
    ) -> None:
        self.space = space
        self.targets = targets
        self.formula = formula
        self.budget = budget
        self.dimension = len(space.stretch)
        self.penalty = formula.bulk + formula.floor * space.stretch
        self.spent = 0
        self.best = np.eye(1, self.dimension)[0]
        self.best_worth = -1.0
        self._work = work
        self._records = [(0, -1.0)]
        self._scratch = np.empty((2, len(targets.rows) + SPARE))
        # A wide body doesn't fit in the cache, and must be read for many directions at once.
        self._block_cells = max(_BLOCK_CELLS, space.body.size // 8)

    def __call__(self, directions: Floats) -> Floats:
        """The (k,) worth of (k, q) directions."""
        allowed = directions[: self.budget - self.spent]
        worth = np.empty(len(allowed))
        for block in blocks(len(allowed), self.space.body.shape[1], cells=self._block_cells):
            rating = self.inspect(allowed[block])
            worth[block] = rating.worth
            self._record(allowed[block], rating)
        if self.spent == self.budget:
            raise BudgetSpent
        return worth

    def at(self, direction: Floats) -> float:
        """The worth of one (q,) direction."""
        return float(self(direction[None])[0])

    def inspect(self, directions: Floats) -> Rating:
        """Rate (k, q) directions that were tried before. It spends nothing."""
        targets = self.targets
        projections = directions @ self.space.body
        measured = measure(projections, self.formula.notion.code)
        scales = self.formula.regularize(measured, np.square(directions) @ self.penalty)
        rated = np.empty((4, len(directions)))
        rate(directions @ targets.rows.T, scales, targets.group, targets.bar, self._scratch, rated)
        return Rating(projections, measured, scales, *rated)

    def trace(self) -> Floats:
        """(k, 2): directions tried, and the least depth found by then."""
        records = self._records[1:]
        if records[-1][0] < self.spent:
            records.append((self.spent, records[-1][1]))
        kept = np.linspace(0, len(records) - 1, min(len(records), _TRACE_POINTS)).round()
        tried, outlyingness = np.array(records)[kept.astype(int)].T
        return np.column_stack([tried, 1 / (1 + outlyingness)])

    def _record(self, directions: Floats, rating: Rating) -> None:
        k = rating.worth.argmax()
        if rating.worth[k] > self.best_worth:
            self.best_worth, self.best = rating.worth[k], rating.side[k] * directions[k]
        record = self._records[-1][1]
        for tried, outlyingness in enumerate(rating.greatest.tolist(), self.spent + 1):
            if outlyingness > record or record < 0:
                record = max(outlyingness, 0.0)
                self._records.append((tried, record))
        self.spent += len(directions)
        self._work.report(self.spent / self.budget)
