"""Pickles of an estimator or a stream. They hold its file, so they outlive the classes behind it.

The first two releases pickled those classes themselves. A class that has gone since is listed
in `_GONE`, and loads as a bare record of its attributes, from which the file is then written.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any, Self

import numpy as np

from aca_engine.model.archive import write_archive
from aca_engine.model.formats import write_model

_GONE = {
    "aca_engine.bank": ["Bank"],
    "aca_engine.objective": ["Subspace"],
    "aca_engine.precise": ["PreciseSearch"],
    "aca_engine.ruler": ["Ruler"],
    "aca_engine.scorer": ["Scorer"],
    "aca_engine.solvers": ["Search"],
    "aca_engine.state": ["State"],
    "aca_engine.streaming.baseline": ["Baseline"],
    "aca_engine.streaming.state": ["Progress", "Stream"],
}
# These are made again from the file, and would put our classes' paths into the pickle.
_REMADE = ("_scorer", "regimes_", "notices_", "_n_features_out")


class _Record:
    """Takes the attributes of an instance, or the `items` of a named tuple."""

    items: tuple[Any, ...]

    def __new__(cls, *items: Any) -> Self:
        record = super().__new__(cls)
        if items:
            record.items = items
        return record


def stand_in_for_gone_classes() -> None:
    """Pickle looks for a class under the path that it had."""
    for path, names in _GONE.items():
        try:
            module = import_module(path)
        except ModuleNotFoundError:
            module = sys.modules[path] = ModuleType(path)
        for name in names:
            setattr(module, name, _Record)


def portable(attributes: dict[str, Any]) -> dict[str, Any]:
    """An estimator's attributes, of any release, with `_model` in place of its scorer."""
    kept = {name: value for name, value in attributes.items() if name not in _REMADE}
    if scorer := attributes.get("_scorer"):
        write = _version_1 if isinstance(scorer.state, _Record) else write_model
        # The file leaves the thread count out.
        kept["_model"] = write(scorer.state, scorer.parameters), scorer.parameters.n_jobs
    return kept


def _version_1(state: Any, parameters: Any) -> bytes:
    """The first release's state had the very names of its file."""
    arrays = {name: each for name, each in vars(state).items() if isinstance(each, np.ndarray)}
    metadata = {name: each for name, each in vars(state).items() if name not in arrays}
    return write_archive(metadata | {"format_version": 1, "parameters": vars(parameters)}, arrays)
