"""A fit, from a table to a state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aca_engine.arrays import Floats, blocks, largest, pull_in, unit
from aca_engine.columns import Columns, column_warnings, describe_columns
from aca_engine.components import Training, find_components, least_deep
from aca_engine.depths import NOTIONS
from aca_engine.errors import ACAError, RankError
from aca_engine.gaps import check_gaps, fill
from aca_engine.objective import Ruler
from aca_engine.parameters import Parameters
from aca_engine.runtime import Work
from aca_engine.scatter import Scatter, robust_scatter, span, squared_distances
from aca_engine.scorer import Scorer, direction_units
from aca_engine.state import State
from aca_engine.threshold import choose_threshold

MIN_ROWS = 5
_SAMPLE_ROWS = 10_000
_REFERENCE_ROWS = 2048
_BANK_ROWS = 128
_WILD = 1e30


def fit_state(
    table: Floats, variables: Sequence[str] | None, parameters: Parameters, work: Work
) -> State:
    """Fit to an (n, d) table, which is left as it is."""
    n_rows, width = table.shape
    if n_rows < MIN_ROWS:
        raise ACAError(f"Too few rows: {n_rows} sample(s) given, and a fit needs {MIN_ROWS}.")
    names = [f"x{j}" for j in range(width)] if variables is None else list(variables)
    seed = parameters.random_state
    if seed is None:
        seed = int(np.random.default_rng().integers(2**32))
    rng = np.random.default_rng(seed)
    notion = NOTIONS[parameters.depth]
    level = notion.level(n_rows)
    gaps = ~np.isfinite(table)
    check_gaps(gaps, names, parameters.missing == "impute")
    columns = describe_columns(table, names, level, work.stage(0.0, 0.1))
    warnings = column_warnings(columns, names)
    if (columns.constant | columns.empty).all():
        raise ACAError("All rows are identical, so nothing is normal or abnormal among them.")

    regularization = parameters.regularization
    automatic = min(2 * (width / n_rows) ** 0.5, 0.6)
    if width >= n_rows:
        warnings.append(
            f"There are {width} variables and only {n_rows} rows: the fit is regularised, "
            "and more rows would make it more reliable."
        )
        regularization = regularization or "auto"
    ridge = automatic if isinstance(regularization, str) else regularization
    ruler = Ruler(level, notion.one_sided, max(notion.normal_scale(n_rows) * ridge, 1e-12))
    ridge = max(ridge, 1e-3)

    order = rng.permutation(n_rows)
    chosen = order[:_SAMPLE_ROWS]
    offsets = _standardize(table, columns, work.stage(0.1, 0.15))
    scatter = robust_scatter(offsets[chosen], ridge, level, work.stage(0.15, 0.3))
    offsets -= scatter.mean
    if gaps.any():
        for block in blocks(n_rows, width, cells=1 << 14):
            fill(offsets[block], gaps[block], scatter.precision)
            work.stage(0.3, 0.35).report(block.stop / n_rows)

    basis = span(offsets, work.stage(0.35, 0.4))
    count = parameters.n_components
    if width == 1 and count == 2:
        count = 1
        warnings.append(f"There is only one variable, {names[0]!r}, so there is one component.")
    if count > basis.shape[1]:
        raise RankError(count, basis.shape[1])
    training = Training(offsets, offsets[chosen], scatter.covariance, ridge, ruler)
    units = direction_units(columns.spread, parameters.standardize)
    search = parameters.search(1500)
    found = find_components(training, basis, units, count, search, rng, work.stage(0.4, 0.8))
    rows, values = zip(*(least_deep(offsets, each.direction, ruler) for each in found), strict=True)
    signs = np.where(np.array(values) < 0, -1.0, 1.0)[:, None]
    directions = signs * [each.direction for each in found]
    bank, bank_scales = _bank(training, scatter, directions, work.stage(0.8, 0.9))

    state = State(
        variables=names,
        warnings=warnings,
        named=variables is not None,
        seed=seed,
        threshold=1.0,
        level=level,
        one_sided=notion.one_sided,
        ridge=ruler.ridge,
        center=columns.center,
        spread=columns.spread,
        origin=columns.center + scatter.mean * columns.spread,
        lowest=columns.lowest,
        highest=columns.highest,
        ignored=columns.empty,
        precision=scatter.precision,
        bank=bank,
        bank_scales=bank_scales,
        reference=np.ascontiguousarray(training.sample[:_REFERENCE_ROWS].T),
        components=signs * [each.loadings for each in found],
        importances=np.square(directions),
        component_depths=1 / (1 + np.abs(values)),
        component_rows=np.array(rows, np.int64),
        trace_lengths=np.array([len(each.trace) for each in found], np.int64),
        traces=np.vstack([each.trace for each in found]),
    )
    calibration = table[order[: int(np.clip(40 / parameters.false_alarm_rate, 2000, 50_000))]]
    scores = Scorer(state, parameters).outlyingness(calibration, work.stage(0.9, 1.0))
    threshold = choose_threshold(scores, parameters.false_alarm_rate, notion.quantile == 0.5)
    return replace(state, threshold=threshold)


def _standardize(table: Floats, columns: Columns, work: Work) -> Floats:
    offsets = np.empty(table.shape)
    gain = np.where(columns.constant, 0.0, 1 / columns.spread)

    def standardize(block: slice) -> None:
        rows = np.where(np.isfinite(table[block]), table[block], columns.center)
        offsets[block] = pull_in((rows - columns.center) * gain, _WILD)

    work.map(standardize, blocks(*table.shape))
    return offsets


def _bank(
    training: Training, scatter: Scatter, components: Floats, work: Work
) -> tuple[Floats, Floats]:
    sample = training.sample
    distances = squared_distances(sample, scatter.precision, work.stage(0.0, 0.3))
    own = unit(sample[largest(distances, _BANK_ROWS)] @ scatter.precision)
    bank = np.vstack([components, own[own.any(axis=1)]])
    directions = np.vstack([np.eye(sample.shape[1]), scatter.precision, bank])
    parts = work.stage(0.3, 1.0).map(
        lambda block: training.ruler.measure(
            directions[block] @ sample.T, np.square(directions[block]).sum(axis=1)
        ),
        blocks(len(directions), len(sample)),
    )
    scales = np.hstack(parts)
    scales[1:] = 1 / scales[1:]
    return np.ascontiguousarray(bank.T), scales
