"""A fit, from a table to a state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.changes import change_filter
from aca_engine.depth.gaps import check_gaps
from aca_engine.depth.scatter import span
from aca_engine.depth.units import direction_units
from aca_engine.errors import ACAError, RankError
from aca_engine.fit.columns import ColumnFacts, column_notices, describe_columns
from aca_engine.fit.components import find_components
from aca_engine.fit.flagged import flagged_notices, threshold_for_share
from aca_engine.fit.regions import build_region, prepare_regimes, prepare_whole
from aca_engine.fit.threshold import calibrate
from aca_engine.fit.training import prepare
from aca_engine.model.state import Columns, State
from aca_engine.notices import Notice
from aca_engine.parameters import Parameters
from aca_engine.regimes.partition import find_regimes
from aca_engine.runtime import Work

MIN_ROWS = 5
_AUTO_BUDGET = 400
_FIXED_BUDGET = 6000  # A bare MAD is rough, with many local optima, and takes a longer search.


def fit_state(
    table: Floats, variables: Sequence[str] | None, parameters: Parameters, work: Work
) -> State:
    """Fit to an (n, d) table, which is left as it is."""
    names = [f"x{j}" for j in range(table.shape[1])] if variables is None else list(variables)
    _check_table(table, names, parameters)
    seed = parameters.random_state
    if seed is None:
        seed = int(np.random.default_rng().integers(2**32))
    rng = np.random.default_rng(seed)

    columns = describe_columns(table, names, parameters.robust, work.stage(0.0, 0.08))
    if (columns.constant | columns.empty).all():
        raise ACAError(
            "All rows are identical, so nothing is normal or abnormal among them.",
            code="identical_rows",
        )
    parameters, notices = _suit_to_table(parameters, columns, names, len(table))

    # With its own generator, a search that finds one regime leaves the rest of the fit unchanged.
    clusters = find_regimes(table, columns, parameters, np.random.default_rng([seed, 1]))
    if clusters:
        regimes = prepare_regimes(table, clusters, columns, parameters, rng, work.stage(0.1, 0.2))
        whole = prepare_whole(table, regimes, columns, parameters, rng, work.stage(0.2, 0.3))
    else:
        whole = prepare(table, columns, parameters, rng, work.stage(0.1, 0.3))
        regimes = [whole]

    basis = span(whole.offsets, work.stage(0.3, 0.35))
    if parameters.n_components > basis.shape[1]:
        raise RankError(parameters.n_components, basis.shape[1])
    units = direction_units(columns.spread, columns.spread, parameters.standardize)
    budget = _AUTO_BUDGET if parameters.regularization == "auto" else _FIXED_BUDGET
    search, count = parameters.search(budget), parameters.n_components
    components = find_components(whole, basis, units, count, search, rng, work.stage(0.35, 0.6))

    regions = [
        build_region(regime, whole, components, work.stage(0.6, 0.67).step(index, len(regimes)))
        for index, regime in enumerate(regimes)
    ]
    state = State(
        Columns(names, variables is not None, columns.center, columns.spread, columns.empty),
        regions,
        components,
        threshold=1.0,
        seed=seed,
        notices=notices,
    )
    if isinstance(parameters.contamination, float) and parameters.contamination > 0:
        threshold = threshold_for_share(table, state, parameters, work.stage(0.67, 1.0))
        return replace(state, threshold=threshold)
    threshold = calibrate(regimes, regions, parameters.false_alarm_rate, work.stage(0.67, 0.95))
    state = replace(state, threshold=threshold)
    return replace(state, notices=notices + flagged_notices(table, whole, state, parameters, rng))


def _check_table(table: Floats, names: list[str], parameters: Parameters) -> None:
    if len(table) < MIN_ROWS:
        raise ACAError(
            f"Too few rows: {len(table)} sample(s) given, and a fit needs {MIN_ROWS}.",
            code="too_few_rows",
            n_rows=len(table),
            needed=MIN_ROWS,
        )
    change_filter(parameters.direction, parameters.min_change, names)
    check_gaps(~np.isfinite(table), names, parameters.missing == "impute")


def _suit_to_table(
    parameters: Parameters, columns: ColumnFacts, names: list[str], n_rows: int
) -> tuple[Parameters, list[Notice]]:
    """The parameters that a table of this shape allows, and the warnings about it."""
    notices, width = column_notices(columns, names), len(names)
    if width == 1 and parameters.n_components == 2:
        parameters = replace(parameters, n_components=1)
        message = f"There is only one variable, {names[0]!r}, so there is one component."
        notices.append(Notice("one_variable", message, {"variables": names}))
    if parameters.regularization == 0 and parameters.n_regimes == "auto":
        parameters = replace(parameters, n_regimes=1)  # The paper's definition has one region.
    if width >= n_rows:
        parameters = replace(parameters, regularization=parameters.regularization or "auto")
        message = (
            f"There are {width} variables and only {n_rows} rows: the fit is regularised, "
            "and more rows would make it more reliable."
        )
        notices.append(Notice("few_rows", message, {"n_rows": n_rows, "n_variables": width}))
    return parameters, notices
