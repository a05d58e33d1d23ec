"""The estimator itself. `ACA` adds scikit-learn's base classes, which are slow to import."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from aca_engine.arrays import Floats, Integers
from aca_engine.errors import invalid_parameter
from aca_engine.explanation.result import Explanation
from aca_engine.fit.pipeline import fit_state
from aca_engine.inputs import as_table, check_names, frame_names, rows_for
from aca_engine.model.archive import DEFAULT_MAX_BYTES
from aca_engine.model.formats import read_model, write_model
from aca_engine.model.state import State
from aca_engine.parameters import Parameters, check_parameters
from aca_engine.pickles import portable
from aca_engine.regimes.description import describe_regimes
from aca_engine.runtime import Work, serial_blas, thread_count
from aca_engine.scoring.scorer import Scorer

_PARAMETER_NAMES = [field.name for field in fields(Parameters)]


class PlainACA:
    """Abnormal component analysis (Valla, Mozharovskyi and d'Alché-Buc, 2025).

    Finds orthogonal directions that show a table's anomalies, scores new rows by their depth,
    and says which variables make them abnormal.

    Parameters
    ----------
    n_components : The number of components, p. A table of one column gets one by default.
    depth : One of `DEPTHS`.
    solver : One of `SOLVERS`.
    n_directions : The directions to try for each component. None chooses a number.
    regularization : A floor under every direction's scale, in column spreads. "auto" chooses
        one from the table's shape; 0 is the paper's definition.
    standardize : Whether components are orthonormal in units of each column's spread, and not
        in the table's own units.
    false_alarm_rate : The share of clean rows that may exceed the threshold.
    random_state : The seed. It gives the same fit on any number of threads.
    solver_options : The solver's own options, by name.
    missing : "reject" refuses NaN and infinity. "impute" fills such a cell with its expected
        value given the rest of its row.
    n_jobs : Threads. None uses every usable core.
    n_regimes : How many kinds of normal there are. With "auto", each large cluster is one.
    contamination : What is known of the training rows. "auto" takes small clusters apart for
        anomalies, and 0 says that all rows are normal. A share flags that share of them, in place
        of `false_alarm_rate`.
    direction : Which departures from the expected value matter: "both", "up" or "down", or a
        mapping of those by variable.
    min_change : The least departure that matters, as a share of the expected value, or a mapping
        of those by variable.

    Attributes
    ----------
    components_ : (p, d) Orthonormal rows, each with its least deep row on the positive side.
    importances_ : (p, d) Each variable's share in a component, free of units.
    component_depths_ : (p,) The depth of the least deep row along each component.
    component_rows_ : (p,) The index of that row.
    threshold_ : The outlyingness above which a row is an anomaly.
    offset_ : The same threshold as a depth.
    variables_ : The d columns' names.
    center_ : (d,) The columns' medians.
    spread_ : (d,) The columns' robust standard deviations, never 0.
    regimes_ : A `Regime` for each kind of normal, largest first.
    n_regimes_ : Their number.
    warnings_ : Sentences about awkward columns, and about a fit that flags many of its own rows.
    notices_ : The same warnings, each as a `Notice` with a code and fields.
    trace_ : For each component, (k, 2): directions tried, and the least depth found by then.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        depth: str = "projection",
        solver: str = "auto",
        n_directions: int | None = None,
        regularization: float | str = "auto",
        standardize: bool = False,
        false_alarm_rate: float = 0.01,
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
        solver_options: dict[str, Any] | None = None,
        missing: str = "reject",
        n_jobs: int | None = None,
        n_regimes: int | str = "auto",
        contamination: float | str = "auto",
        direction: str | Mapping[str, str] = "both",
        min_change: float | Mapping[str, float] = 0.0,
    ) -> None:
        self.n_components = n_components
        self.depth = depth
        self.solver = solver
        self.n_directions = n_directions
        self.regularization = regularization
        self.standardize = standardize
        self.false_alarm_rate = false_alarm_rate
        self.random_state = random_state
        self.solver_options = solver_options
        self.missing = missing
        self.n_jobs = n_jobs
        self.n_regimes = n_regimes
        self.contamination = contamination
        self.direction = direction
        self.min_change = min_change

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {name: getattr(self, name) for name in sorted(_PARAMETER_NAMES)}

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `missing` and `n_jobs` act on a fitted model; the rest need a new fit."""
        for name, value in params.items():
            if name not in _PARAMETER_NAMES:
                raise invalid_parameter(name, f"is not one of {', '.join(_PARAMETER_NAMES)}.")
            setattr(self, name, value)
        if hasattr(self, "_scorer") and params.keys() & {"missing", "n_jobs"}:
            scorer = self._fitted()
            given = asdict(scorer.parameters)
            given.update(missing=self.missing, n_jobs=self.n_jobs)
            self._scorer = Scorer(scorer.state, check_parameters(given))
        return self

    def check_parameters(self) -> None:
        """Raise `ACAError` if a parameter is wrong, without needing data."""
        check_parameters(self.get_params())

    def fit(
        self,
        X: Any,
        y: object = None,
        *,
        variables: Sequence[str] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Self:
        """Learn from an (n, d) array or data frame. `y` is ignored.

        `variables` names the columns. `progress` is called on this thread with a fraction that
        rises to 1; an exception raised in it ends the fit and propagates.
        """
        parameters = check_parameters(self.get_params())
        table = as_table(X)
        names = frame_names(X) if variables is None else variables
        if names is not None:
            names = check_names(names, table.shape[1])
        with serial_blas():
            work = Work(thread_count(parameters.n_jobs), progress)
            state = fit_state(table, names, parameters, work)
        work.report(1.0)
        return self._adopt(state, parameters)

    def transform(self, X: Any) -> Floats:
        """The (m, p) projections of (m, d) rows, less `center_`, on the components."""
        scorer = self._fitted()
        return scorer.transform(rows_for(scorer.state.columns, X))

    def outlyingness(self, X: Any) -> Floats:
        """The (m,) outlyingness of (m, d) rows, in flat memory. Higher is more abnormal."""
        scorer = self._fitted()
        return scorer.outlyingness(rows_for(scorer.state.columns, X))

    def score_samples(self, X: Any) -> Floats:
        """The (m,) depth of (m, d) rows. Lower is more abnormal."""
        return 1 / (1 + self.outlyingness(X))

    def decision_function(self, X: Any) -> Floats:
        """The (m,) depth less `offset_`. Negative is an anomaly."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Integers:
        """(m,): −1 for an anomaly and 1 for a normal row."""
        return np.where(self.outlyingness(X) > self.threshold_, -1, 1)

    def explain(self, X: Any, precise: bool = False) -> Explanation:
        """Score (m, d) rows and say which variables make them abnormal.

        `precise` adds a full search for each row, which can only lower its depth.
        """
        scorer = self._fitted()
        return scorer.explain(rows_for(scorer.state.columns, X), precise)

    def to_bytes(self) -> bytes:
        """The fitted model as one file of plain arrays and JSON."""
        scorer = self._fitted()
        return write_model(scorer.state, scorer.parameters)

    @classmethod
    def from_bytes(cls, data: bytes, max_bytes: int = DEFAULT_MAX_BYTES) -> Self:
        """Read what `to_bytes` wrote, if it is sound and unpacks to at most `max_bytes`."""
        state, parameters = read_model(data, max_bytes)
        return cls(**asdict(parameters))._adopt(state, parameters)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to a file."""
        Path(path).write_bytes(self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str], max_bytes: int = DEFAULT_MAX_BYTES) -> Self:
        """Read a model file. Raises `ModelFileError` if it is not sound."""
        return cls.from_bytes(Path(path).read_bytes(), max_bytes)

    def __getstate__(self) -> dict[str, Any]:
        return portable(vars(self))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = portable(attributes)
        PlainACA.__init__(self)  # For the parameters that an older release lacked.
        if "_model" in attributes:
            file, n_jobs = attributes.pop("_model")
            state, parameters = read_model(file, sys.maxsize)
            self._adopt(state, replace(parameters, n_jobs=n_jobs))
        vars(self).update(attributes)

    def _adopt(self, state: State, parameters: Parameters) -> Self:
        self._scorer = Scorer(state, parameters)
        columns, components = state.columns, state.components
        self.components_ = components.loadings
        self.importances_ = np.square(components.directions)
        self.component_depths_ = components.depths
        self.component_rows_ = components.rows
        self.trace_ = list(components.traces)
        self.threshold_ = state.threshold
        self.offset_ = 1 / (1 + state.threshold)
        self.variables_ = list(columns.names)
        self.center_ = columns.center
        self.spread_ = columns.spread
        self.regimes_ = describe_regimes(state.regions)
        self.n_regimes_ = len(state.regions)
        self.notices_ = list(state.notices)
        self.warnings_ = [notice.message for notice in state.notices]
        self.n_features_in_ = len(columns.names)
        if hasattr(self, "feature_names_in_"):
            delattr(self, "feature_names_in_")
        if columns.named:
            self.feature_names_in_ = np.array(columns.names, dtype=object)
        return self

    def _fitted(self) -> Scorer:
        try:
            return self._scorer
        except AttributeError:
            from sklearn.exceptions import NotFittedError

            raise NotFittedError("This ACA is not fitted yet: call fit first.") from None
