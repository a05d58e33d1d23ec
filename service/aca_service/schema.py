"""All tables in one place, for comparing with the migrations."""

from aca_service.access.records import Key
from aca_service.annotations.records import Annotation
from aca_service.backtests.records import Backtest, BacktestSeries
from aca_service.datasets.records import Dataset, DatasetChunk
from aca_service.db.base import Base
from aca_service.incidents.records import Incident, Situation
from aca_service.investigations.records import Alert, Investigation
from aca_service.jobs.records import Job, JobOutcome
from aca_service.models.records import Model, ModelName, ObservationChunk
from aca_service.monitors.records import (
    Entity,
    Gathering,
    Maintenance,
    Monitor,
    PointChunk,
    Poller,
    Snapshot,
)
from aca_service.notifications.records import Notification
from aca_service.scoring.records import ResultChunk
from aca_service.web.records import Answer

__all__ = [
    "Alert",
    "Annotation",
    "Answer",
    "Backtest",
    "BacktestSeries",
    "Base",
    "Dataset",
    "DatasetChunk",
    "Entity",
    "Gathering",
    "Incident",
    "Investigation",
    "Job",
    "JobOutcome",
    "Key",
    "Maintenance",
    "Model",
    "ModelName",
    "Monitor",
    "Notification",
    "ObservationChunk",
    "PointChunk",
    "Poller",
    "ResultChunk",
    "Situation",
    "Snapshot",
]
