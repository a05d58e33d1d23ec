"""Abnormal component analysis: which rows are abnormal, and which variables make them so."""

from aca_engine.errors import ACAError, ModelFileError, RankError
from aca_engine.estimator import ACA, warm_up
from aca_engine.explanation import Explanation
from aca_engine.fitting import MIN_ROWS
from aca_engine.groups import AnomalyGroup, group_anomalies
from aca_engine.kernels.depths import DEPTHS
from aca_engine.solvers import SOLVERS
from aca_engine.storage import FORMAT_VERSION

__all__ = [
    "ACA",
    "DEPTHS",
    "FORMAT_VERSION",
    "MIN_ROWS",
    "SOLVERS",
    "ACAError",
    "AnomalyGroup",
    "Explanation",
    "ModelFileError",
    "RankError",
    "group_anomalies",
    "warm_up",
]
