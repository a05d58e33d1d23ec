"""The things that the service stores. Its /docs page describes each field."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from aca_client.brief import Brief


class Record(BaseModel):
    """Fields that a later server adds are kept, and its new states and kinds are plain text."""

    model_config = ConfigDict(frozen=True, extra="allow", protected_namespaces=())

    __shown__: ClassVar[tuple[str, ...]] = ()
    """The fields that it prints, if not all."""

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        for name in self.__shown__ or type(self).model_fields:
            yield name, Brief(getattr(self, name))


class Notice(Record):
    """A warning. Its `code` and `fields` are stable, and its sentence may change."""

    code: str
    message: str
    fields: dict[str, Any]


class Share(Record):
    """A variable's part, from 0 to 1, in making rows abnormal."""

    variable: str
    share: float


class LabelShare(Record):
    """The summed shares of the variables that have one value of a label."""

    label: str
    value: str
    share: float


class SetAside(Record):
    """A column that is not modelled."""

    name: str
    reason: str


class Dataset(Record):
    """A stored table."""

    __shown__ = ("id", "n_rows", "variables", "warnings")

    id: str
    n_rows: int
    variables: list[str]
    id_column: str | None
    time_column: str | None
    units: dict[str, Any] = {}
    set_aside: list[SetAside]
    warnings: list[str]
    notices: list[Notice] = []
    created_at: datetime


class Job(Record):
    """Background work. `status` is queued, running, succeeded, failed or cancelled."""

    __shown__ = ("id", "kind", "status", "progress", "model_id", "error")

    id: str
    kind: str
    status: str
    progress: float
    model_id: str | None
    dataset_id: str | None
    monitor: str | None
    error: str | None
    error_code: str | None = None
    error_fields: dict[str, Any] | None = None
    warnings: list[str] = []
    notices: list[Notice] = []
    n_anomalies: int | None = None
    summary: list[Share] | None = None
    by_label: list[LabelShare] = []
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Component(Record):
    """A direction that shows anomalies. Its lists are in the order of the model's variables."""

    loadings: list[float]
    importance: list[float]
    depth: float
    row: int
    row_id: str | int
    trace: list[tuple[int, float]]


class Regime(Record):
    """One kind of normal. Its lists are in the order of the model's variables."""

    share: float
    center: list[float]
    spread: list[float]
    distinction: list[float]


class ModelSummary(Record):
    """A model as lists show it."""

    __shown__ = ("id", "name", "version", "n_rows", "n_anomalies", "variables", "warnings")

    id: str
    name: str | None
    version: int
    is_current: bool
    origin: str
    dataset_id: str | None
    n_rows: int
    n_anomalies: int
    variables: list[str]
    threshold: float
    warnings: list[str]
    notices: list[Notice] = []
    created_at: datetime


class Model(ModelSummary):
    """A fitted model."""

    id_column: str | None
    time_column: str | None
    units: dict[str, Any] = {}
    reading: dict[str, Any] = {}
    parameters: dict[str, Any]
    components: list[Component]
    regimes: list[Regime] | None = None


class Knowledge(Record):
    """What a monitor or an entity has learned so far, and when it will know more."""

    __shown__ = ("summary",)

    step_seconds: float | None
    history_seconds: float
    cycles: list[str]
    is_young: bool
    judging_at: datetime | None
    day_at: datetime | None
    week_at: datetime | None
    summary: str


class SilenceAlert(Record):
    """Data that has stopped, as receivers were told. `cause` is no_data, exporter or source."""

    __shown__ = ("id", "start", "explanation")

    id: str
    cause: str
    labels: dict[str, str]
    start: datetime
    explanation: str
    n_entities: int
    entity_ids: list[str]


class Monitor(Record):
    """Watches PromQL queries or pushed points. The rest of its definition is attributes too.

    `state` is alerting, failing, no_data, learning or healthy, and `entities` counts by state.
    """

    __shown__ = ("name", "source", "by", "state", "error")

    name: str
    edition: int | None = None
    source: str = "prometheus"
    queries: dict[str, str] | None
    by: list[str] = Field(default_factory=list)
    state: str | None = None
    error: str | None = None
    entities: dict[str, int] = Field(default_factory=dict)
    last_time: datetime | None = None
    in_maintenance: bool = False
    knowledge: Knowledge | None = None
    silences: list[SilenceAlert] = Field(default_factory=list)
    window: str | float
    step: str | float | None
    refit_interval: str | float
    keep_versions: int
    model_id: str | None
    last_job: Job | None
    next_refit_at: datetime | None
    created_at: datetime
