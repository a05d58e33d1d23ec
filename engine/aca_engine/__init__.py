"""Abnormal component analysis: which rows are abnormal, and which variables make them so."""

from typing import TYPE_CHECKING, Any

from aca_engine.compiling import warm_up
from aca_engine.errors import ACAError, ModelFileError, RankError
from aca_engine.explanation.groups import AnomalyGroup, group_anomalies
from aca_engine.explanation.result import Explanation
from aca_engine.explanation.wording import describe_departure
from aca_engine.fit.pipeline import MIN_ROWS
from aca_engine.kernels.depths import DEPTHS
from aca_engine.model.formats import FORMAT_VERSION
from aca_engine.notices import Notice
from aca_engine.origins.case import MIN_NORMAL_ROWS
from aca_engine.origins.investigation import Investigation, investigate
from aca_engine.origins.ranking import Origin
from aca_engine.pickles import stand_in_for_gone_classes
from aca_engine.plain import PlainACA
from aca_engine.regimes.description import Regime
from aca_engine.search.solvers import SOLVERS
from aca_engine.streaming.detector import StreamingACA
from aca_engine.streaming.history import MIN_STREAM_ROWS
from aca_engine.streaming.incidents import CRITICAL_SCORE, Incident, IncidentVariable
from aca_engine.streaming.result import StreamResult

if TYPE_CHECKING:
    from aca_engine.estimator import ACA

__all__ = [
    "ACA",
    "CRITICAL_SCORE",
    "DEPTHS",
    "FORMAT_VERSION",
    "MIN_NORMAL_ROWS",
    "MIN_ROWS",
    "MIN_STREAM_ROWS",
    "SOLVERS",
    "ACAError",
    "AnomalyGroup",
    "Explanation",
    "Incident",
    "IncidentVariable",
    "Investigation",
    "ModelFileError",
    "Notice",
    "Origin",
    "PlainACA",
    "RankError",
    "Regime",
    "StreamResult",
    "StreamingACA",
    "describe_departure",
    "group_anomalies",
    "investigate",
    "warm_up",
]

stand_in_for_gone_classes()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Importing scikit-learn takes longer than all the rest, and only `ACA` needs it.
        if name == "ACA":
            from aca_engine.estimator import ACA

            return ACA
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
