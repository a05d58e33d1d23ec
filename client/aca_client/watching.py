"""What monitors report: entities, incidents, series and backtests."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from pydantic import Field

from aca_client.records import Knowledge, LabelShare, Notice, Record, Share
from aca_client.results import Scores, import_pandas

if TYPE_CHECKING:
    import pandas


class Entity(Record):
    """A host, or whatever else a monitor's `by` tells apart."""

    __shown__ = ("id", "labels", "state", "score")

    id: str
    labels: dict[str, str]
    state: str
    score: float | None
    last_time: datetime | None
    data_fresh: bool
    incident_id: str | None
    variables: list[str]
    rows_needed: int
    knowledge: Knowledge | None = None
    outage: str | None = None
    warnings: list[str] = Field(default_factory=list)
    notices: list[Notice] = Field(default_factory=list)


class VariableSeries(Record):
    """A variable's values with its expected band. None is a gap."""

    variable: str
    values: list[float | None]
    expected: list[float | None]
    lower: list[float | None]
    upper: list[float | None]


class Series(Record):
    """Lists of one length, in order of time. `n_points` counts them before thinning."""

    __shown__ = ("n_points", "variables")

    n_points: int
    times: list[datetime]
    score: list[float | None]
    alerting: list[bool]
    projection: list[list[float] | None]
    components: list[list[Share]]
    variables: list[VariableSeries]

    def to_frame(self) -> "pandas.DataFrame":
        """By time. `frame["score"]` is one column, and `frame["values"]` has one a variable."""
        pandas = import_pandas()
        columns: dict[tuple[str, str], Any] = {
            ("score", ""): pandas.array(self.score, "float64"),
            ("alerting", ""): self.alerting,
        }
        for part in ("values", "expected", "lower", "upper"):
            for each in self.variables:
                columns[part, each.variable] = pandas.array(getattr(each, part), "float64")
        return pandas.DataFrame(columns, pandas.to_datetime(self.times, utc=True).rename("time"))


class IncidentVariable(Share):
    """A variable's part in an incident, at the point where its blame was greatest."""

    value: float
    expected: float
    moved_at: datetime
    broken_relation: bool
    stuck: bool = False
    unit: str | None = None
    moved: bool = True


class Incident(Record):
    """A stretch of time in which an entity was abnormal. `state` is open or closed.

    `pages` are its start, and each time that it got worse. `severity` is warning or
    critical.
    """

    __shown__ = ("id", "monitor", "labels", "state", "severity", "start", "explanation")

    id: str
    monitor: str | None
    backtest_id: str | None
    entity_id: str
    labels: dict[str, str]
    state: str
    severity: str = "warning"
    start: datetime
    end: datetime | None
    ending: str | None
    pages: list[datetime] = Field(default_factory=list)
    peak_time: datetime
    peak_score: float
    explanation: str
    first_mover: str
    variables: list[IncidentVariable]
    by_label: list[LabelShare]
    verdict: str | None


class RelatedIncident(Record):
    """Another entity's incident at the same time."""

    id: str
    labels: dict[str, str]
    start: datetime


class SimilarIncident(RelatedIncident):
    """An earlier incident in which the same variables moved the same way."""

    end: datetime | None
    explanation: str
    verdict: str | None
    similarity: float


class IncidentQuery(Record):
    """The query behind a variable, and a link to its graph in Prometheus."""

    variable: str
    query: str
    link: str | None


class IncidentDetail(Incident):
    """An incident with its series, and with what is like it."""

    similar: list[SimilarIncident]
    n_concurrent: int
    concurrent: list[RelatedIncident]
    context: str | None
    series: Series
    queries: list[IncidentQuery] = Field(default_factory=list)


class VariableChange(Share):
    """A variable's part in a situation, or in how an entity differs from its peers."""

    value: float
    expected: float


class SituationEntity(Record):
    """An entity's part in a situation. `reason` is incident, pooled or newcomer."""

    id: str
    labels: dict[str, str]
    reason: str
    peak_score: float
    incident_id: str | None


class Situation(Record):
    """Incidents that belong together. `extent` is fleet if the whole fleet moved, or else part."""

    __shown__ = ("id", "monitor", "state", "severity", "start", "explanation")

    id: str
    monitor: str | None
    state: str
    start: datetime
    end: datetime | None
    ending: str | None
    paged_at: datetime | None
    pages: list[datetime]
    severity: str
    incident_severity: str
    labels: dict[str, str]
    page_labels: list[dict[str, str]]
    incident_ids: list[str]
    explanation: str
    extent: str
    n_entities: int
    n_fleet: int
    peak_score: float
    variables: list[VariableChange]
    entities: list[SituationEntity]
    verdict: str | None


class Peer(Record):
    """An entity against the others of its monitor."""

    __shown__ = ("labels", "score", "explanation")

    entity_id: str
    labels: dict[str, str]
    score: float
    differs: bool
    regime: int
    projection: list[float]
    variables: list[VariableChange]
    explanation: str | None


class Peers(Record):
    """`items` are the entities that differ from the rest. `note` says why none were compared."""

    __shown__ = ("n_entities", "items", "note")

    n_entities: int
    items: list[Peer]
    others: list[Peer]
    components: list[list[Share]]
    note: str | None


class PointVariable(Share):
    """A variable's part in one point, with its expected band."""

    value: float | None
    expected: float
    lower: float
    upper: float


class Point(Record):
    """A pushed row's result. `status` is judged, learning, late, maintenance or refused."""

    __shown__ = ("time", "labels", "status", "score", "alerting")

    row: int
    time: datetime
    labels: dict[str, str]
    status: str
    score: float | None
    depth: float | None
    is_anomaly: bool
    alerting: bool
    paged: bool = False
    incident_id: str | None
    contributions: list[PointVariable]


class Pushed(Record):
    """The answer to a push. `incidents` are those that were open at a new point."""

    __shown__ = ("state", "n_stored", "n_repeated", "incidents", "results", "warnings")

    state: str
    n_stored: int
    n_repeated: int
    warnings: list[str]
    notices: list[Notice]
    incidents: list[Incident]
    results: list[Point]


class Maintenance(Record):
    """A span in which a monitor's entities with these labels neither alert nor learn."""

    id: str
    monitor: str
    start: datetime
    end: datetime
    labels: dict[str, str]
    reason: str | None


class BacktestEntity(Record):
    """An entity in a backtest. `judged_from` is None if it had too few rows."""

    id: str
    labels: dict[str, str]
    variables: list[str]
    n_rows: int
    judged_from: datetime | None
    n_incidents: int


class Silence(Record):
    """A stretch of time in which these variables had no value. `end` is None if none came again."""

    labels: dict[str, str]
    start: datetime
    end: datetime | None
    variables: list[str]


class Actual(Record):
    """What the monitor itself did over a backtest's judged span, and why the two may differ."""

    monitor: str
    n_incidents: int
    n_pages: int
    is_unchanged: bool
    agrees: bool
    reasons: list[str]


class Backtest(Record):
    """What a definition would have raised. Its `id` is its job's."""

    __shown__ = ("id", "start", "end", "n_incidents", "alerts_per_week", "warnings")

    id: str
    start: datetime
    end: datetime
    n_rows: int
    n_incidents: int
    alerts_per_week: float | None
    entities: list[BacktestEntity]
    situations: list[Situation] | None = None
    silences: list[Silence] = Field(default_factory=list)
    actual: Actual | None = None
    warnings: list[str]
    notices: list[Notice]
    incidents: list[Incident]


class LookBack(Scores):
    """A stretch of a monitor's time. Only `incidents` is filled where its name has no model."""

    __shown__ = ("incidents", "n_anomalies", "results", "warnings")

    model_id: str | None  # type: ignore[assignment]
    version: int | None  # type: ignore[assignment]
    threshold: float | None  # type: ignore[assignment]
    incidents: list[Incident] = Field(default_factory=list)
