"""Scoring new rows against a fitted state."""

from dataclasses import fields
from functools import cached_property

import numpy as np

from aca_engine.arrays import Flags, Floats, blocks, pull_in, unit
from aca_engine.columns import out_of_range
from aca_engine.explanation import Explanation
from aca_engine.gaps import check_gaps, fill, repair_space
from aca_engine.kernels import scoring
from aca_engine.kernels.repair import MOST_SUSPECTS
from aca_engine.kernels.selection import SPARE
from aca_engine.objective import Objective, Ruler, Subspace, subspace
from aca_engine.parameters import Parameters
from aca_engine.runtime import Work, serial_blas, thread_count
from aca_engine.state import State

_PRECISE_BUDGET = 1000
_BLOCK_CELLS = 1 << 14


def direction_units(spread: Floats, standardize: bool) -> Floats:
    """(d,) factors that take a direction for offsets to the units of the components."""
    return np.ones(len(spread)) if standardize else np.maximum(spread.min() / spread, 1e-290)


class Scorer:
    """Runs the scoring kernels. It is never changed, so threads may share it."""

    def __init__(self, state: State, parameters: Parameters) -> None:
        self.state = state
        self.parameters = parameters
        self._width, size = state.reference.shape
        self._block_rows = max(1, _BLOCK_CELLS // self._width)
        self._space_shape = (3, max(state.bank_scales.shape[1], size + SPARE))
        self._gain = np.where(state.ignored, 0.0, 1 / state.spread)
        self._ignores = bool(state.ignored.any())
        units = direction_units(state.spread, parameters.standardize)
        self._columns = np.array([state.origin, state.spread, state.lowest, state.highest, units])
        self._loadings = state.components * (self._gain if parameters.standardize else 1.0)
        count = len(state.components)
        self._component_axes = np.ascontiguousarray(state.bank[:, :count].T)
        self._component_scales = state.bank_scales[:, 2 * self._width :][:, :count]

    def outlyingness(self, rows: Floats, work: Work | None = None) -> Floats:
        """The (m,) outlyingness of (m, d) rows."""
        parts = (work or self._work()).map(
            lambda block: self._search_bank(self._prepare(rows[block], block.start)[1])[0],
            self._blocks(rows),
        )
        return np.concatenate(parts)

    def transform(self, rows: Floats) -> Floats:
        """The (m, p) projections of (m, d) rows."""
        return np.vstack(
            [self._project(self._prepare(rows[part], part.start)[0]) for part in self._blocks(rows)]
        )

    def explain(self, rows: Floats, precise: bool) -> Explanation:
        """Explain (m, d) rows."""
        if len(rows) <= self._block_rows:
            return self._explain(rows, 0, precise)
        shapes = self._explain(rows[:1], 0, False)
        whole = {
            field.name: np.empty((len(rows), *part.shape[1:]), part.dtype)
            for field in fields(Explanation)
            for part in [getattr(shapes, field.name)]
        }

        def explain_block(block: slice) -> None:
            part = self._explain(rows[block], block.start, precise)
            for name, array in whole.items():
                array[block] = getattr(part, name)

        self._work().map(explain_block, self._blocks(rows))
        return Explanation(**whole)

    def component_outlyingness(self, rows: Floats) -> Floats:
        """The (m, p) outlyingness of complete rows along each component; negative below."""
        offsets = (rows - self.state.origin) * self._gain
        along = np.empty((len(rows), len(self._component_axes)))
        scoring.project(offsets, np.zeros(self._width), self._component_axes, along)
        median, below, above = self._component_scales
        along -= median
        along *= np.where(along > 0, above, below)
        return along

    def _work(self) -> Work:
        return Work(thread_count(self.parameters.n_jobs))

    def _blocks(self, rows: Floats) -> list[slice]:
        return list(blocks(len(rows), self._width, cells=_BLOCK_CELLS))

    def _prepare(self, rows: Floats, first_row: int) -> tuple[Floats, Floats, Flags, int]:
        """The rows with gaps filled, their offsets, the gaps, and the most gaps in a row."""
        state = self.state
        values = np.array(rows, order="C")
        offsets = np.empty(values.shape)
        if scoring.to_offsets(values, state.origin, self._gain, offsets) and not self._ignores:
            return values, offsets, np.zeros(values.shape, np.bool_), 0
        absent = ~np.isfinite(values)
        gaps = absent | state.ignored
        check_gaps(gaps, state.variables, self.parameters.missing == "impute", first_row)
        fits = (abs(offsets) <= scoring.LARGEST_OFFSET) & (abs(values) <= scoring.LARGEST_VALUE)
        if (fits | absent).all():
            fill(offsets, gaps, state.precision)
            with np.errstate(over="ignore"):
                np.copyto(values, state.origin + offsets * state.spread, where=absent)
            fits = abs(values) <= scoring.LARGEST_VALUE
        else:
            fits |= absent
        if not fits.all():
            raise out_of_range(state.variables[np.argwhere(~fits)[0, 1]])
        return values, offsets, gaps, int(gaps.sum(axis=1).max())

    def _search_bank(self, offsets: Floats) -> tuple[Floats, Floats]:
        state = self.state
        outlyingness, directions = np.empty(len(offsets)), np.empty(offsets.shape)
        scoring.most_outlying(
            offsets,
            state.precision,
            state.bank,
            state.bank_scales,
            state.reference,
            state.level,
            state.one_sided,
            state.ridge,
            np.empty(self._space_shape),
            outlyingness,
            directions,
        )
        return outlyingness, directions

    def _project(self, values: Floats) -> Floats:
        projection = np.empty((len(values), len(self._loadings)))
        scoring.project(values, self.state.center, self._loadings, projection)
        return projection

    def _explain(self, rows: Floats, first_row: int, precise: bool) -> Explanation:
        values, offsets, gaps, most_gaps = self._prepare(rows, first_row)
        outlyingness, directions = self._search_bank(offsets)
        if precise:
            self._search_fully(offsets, outlyingness, directions)
        shape = values.shape
        shares, expected, cell_scores = np.empty(shape), np.empty(shape), np.empty(shape)
        broken_relation = np.empty(shape[0], np.bool_)
        space = repair_space(min(shape[1], most_gaps + MOST_SUSPECTS), shape[1])
        scoring.attribute(
            offsets, gaps, self.state.precision, *space, shares, expected, broken_relation
        )
        scoring.express(
            values, gaps, outlyingness, self._columns, directions, cell_scores, expected
        )
        score = outlyingness / self.state.threshold
        is_anomaly = score > 1
        shown = np.abs(self.component_outlyingness(values)).max(axis=1)
        return Explanation(
            depth=1 / (1 + outlyingness),
            outlyingness=outlyingness,
            score=score,
            is_anomaly=is_anomaly,
            off_basis=is_anomaly & (shown < 0.6 * outlyingness),
            projection=self._project(values),
            contributions=shares,
            direction=directions,
            cell_scores=cell_scores,
            expected=expected,
            values=values,
            filled=gaps,
            broken_relation=broken_relation,
        )

    @cached_property
    def _whole_space(self) -> Subspace:
        values, vectors = np.linalg.eigh(self.state.precision)
        return subspace(vectors * np.sqrt(np.abs(values)), self.state.reference.T, Work())

    def _search_fully(self, offsets: Floats, outlyingness: Floats, directions: Floats) -> None:
        """Run the model's solver for each row, and keep its answer where it is less deep."""
        state = self.state
        ruler = Ruler(state.level, state.one_sided, state.ridge)
        search = self.parameters.search(_PRECISE_BUDGET)
        with serial_blas():
            space = self._whole_space
            for i, row in enumerate(offsets):
                target = pull_in(row[None], 1e100) @ space.axes
                objective = Objective(space, target, ruler, search.budget, Work())
                search.run(objective, np.random.default_rng(state.seed))
                value = objective.inspect(objective.best[None])[2][0, 0]
                if abs(value) > outlyingness[i]:
                    outlyingness[i] = abs(value)
                    directions[i] = np.sign(value) * unit(space.axes @ objective.best)
