"""From arrays, lists and data frames to float64 tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import check_array

from aca_engine.arrays import Floats
from aca_engine.columns import list_names
from aca_engine.errors import ACAError
from aca_engine.state import State


def as_table(data: Any) -> Floats:
    """An (n, d) float64 array, which is `data` itself where that is one. Gaps are kept."""
    try:
        table: Floats = check_array(data, dtype=np.float64, ensure_all_finite=False)
    except ValueError as error:
        raise ACAError(str(error)) from error
    return np.asarray(table)


def frame_names(data: Any) -> list[str] | None:
    """A data frame's column names, if they are all text."""
    names = list(getattr(data, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def check_names(names: Sequence[str], width: int) -> list[str]:
    """The names, if there is one distinct text for each of `width` columns."""
    if isinstance(names, str) or len(names) != width or not all(isinstance(n, str) for n in names):
        raise ACAError(f"variables must hold one name, as text, for each of the {width} columns.")
    _refuse_repeats(names)
    return [str(name) for name in names]


def rows_for(state: State, data: Any) -> Floats:
    """The (m, d) rows to score: an array by position, a data frame by column name."""
    if not (type(data) is np.ndarray and data.dtype == float and data.ndim == 2 and len(data)):
        names = frame_names(data) if state.named else None
        if names is not None and names != state.variables:
            present, wanted = set(names), set(state.variables)
            if absent := [name for name in state.variables if name not in present]:
                raise ACAError(f"The model needs {list_names(absent)}, which the data lacks.")
            _refuse_repeats([name for name in names if name in wanted])
            data = data[state.variables]
        data = as_table(data)
    rows: Floats = data
    if rows.shape[1] != len(state.variables):
        raise ACAError(
            f"X has {rows.shape[1]} features, but ACA is expecting "
            f"{len(state.variables)} features as input."
        )
    return rows


def _refuse_repeats(names: Sequence[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ACAError(f"There is more than one of {list_names(repeated)}. Rename them.")
