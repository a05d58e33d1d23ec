from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from aca_service.analysis.parameters import Depth, Parameters
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.schemas import IncidentView, Labels, Verdict
from aca_service.documents import ByLabel, Command, Name, Notices, Share, View
from aca_service.jobs.schemas import JobView
from aca_service.prometheus.schemas import STEP_HELP, Duration, Offset, Queries, Span, Time, seconds
from aca_service.scoring.schemas import TOP_HELP, Group, Result
from aca_service.tables import ReadOptions

State = Literal["alerting", "failing", "no_data", "learning", "healthy"]
SilenceCause = Literal["no_data", "exporter", "source"]
SilenceEnding = Literal["recovered", "ignored", "unwatched"]
Text = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]

_STALE_STEPS = 3
_LEAST_STALE = 60_000
_UNKNOWN_STEP = 300_000


def _in_utc(time: datetime) -> datetime:
    if not 1 < time.year < 9999:
        raise ValueError("The year is out of range")
    return time if time.tzinfo else time.replace(tzinfo=UTC)


QueryTime = Annotated[datetime, AfterValidator(_in_utc)]
"""With no zone, it is in UTC."""
OR_EMPTY = BeforeValidator(lambda text: text or None)
"""A form or a template leaves a filter that isn't used empty."""


class Definition(StreamParameters, Parameters):
    """What to watch. The parameters of a fit, such as `depth`, shape the model under its name."""

    source: Literal["prometheus", "push"] = "prometheus"
    queries: Queries | None = None
    by: list[Text] = Field(
        default=[], max_length=10, description="Labels or text columns: a model for each entity."
    )
    dataset_id: str | None = Field(
        default=None, max_length=100, description="A push monitor's first history."
    )
    window: Duration = Field(default="7d", description="How much history a fit fetches.")
    step: Duration | None = Field(default=None, description=STEP_HELP)
    query_offset: Offset | None = Field(
        default=None,
        description="How long data may take to arrive. Default: the operator's, or else 5 steps, "
        "between 35s and 90s.",
    )
    stale_after: Duration | None = Field(
        default=None, description="The silence that means no data. Default: 3 steps, from 1m up."
    )
    notify: bool = Field(
        default=True,
        description="If false, new alerts go to no receiver, and it is no target for Prometheus.",
    )
    notify_silence: bool = Field(
        default=True,
        description="Notify when data stops, as when an exporter dies. A PUT that leaves this out "
        "keeps what the monitor has.",
    )
    forget_after: Duration = Field(
        default="7d",
        description="The silence after which an entity of `by` is no longer expected. What it has "
        "learned is kept for eight more weeks.",
    )
    refit_interval: Duration = Field(default="1d", description="Time between fits.")
    keep_versions: int = Field(default=10, ge=1, le=10_000, description="Older fits are deleted.")
    depth: Depth = "tail"
    standardize: bool = True

    @model_validator(mode="after")
    def _fits_its_source(self) -> Self:
        if len(set(map(str.casefold, self.by))) < len(self.by):
            raise ValueError("by names a label twice")
        if self.source == "push" and self.queries:
            raise ValueError("A push monitor takes no queries")
        if self.source == "prometheus" and (self.dataset_id or not self.queries):
            raise ValueError('Give queries, or source "push" with or without dataset_id')
        return self

    def as_stored(self) -> dict[str, Any]:
        return self.model_dump(include=set(Definition.model_fields))

    def has_entity(self, labels: Labels) -> bool:
        return labels.keys() == set(self.by)

    def queries_lost_in(self, other: "Definition") -> set[str]:
        """The names of those that the other has changed or removed."""
        return {name for name, _ in (self.queries or {}).items() - (other.queries or {}).items()}

    def training_span(self) -> Span:
        return Span(window=self.window, step=self.step)

    def step_seconds(self) -> float:
        return self.training_span().step_seconds()

    def offset_seconds(self) -> float | None:
        return None if self.query_offset is None else seconds(self.query_offset)

    def patience(self, step: float | None) -> float:
        """The silence that means no data. It and the step are in milliseconds."""
        if self.stale_after:
            return 1000 * seconds(self.stale_after)
        return max(_STALE_STEPS * (step or _UNKNOWN_STEP), _LEAST_STALE)

    def needs_no_fit_after(self, other: "Definition") -> bool:
        """Whether it differs, and only in what no fit reads."""
        changed = {
            name for name in Definition.model_fields if getattr(self, name) != getattr(other, name)
        }
        return bool(changed) and changed <= {"units", "notify", "notify_silence"}

    def has_rows_of(self, other: "Definition") -> bool:
        """Whether the two fetch or take the very same rows."""
        if (self.source, self.queries, set(self.by)) != (
            other.source,
            other.queries,
            set(other.by),
        ):
            return False
        return self.source == "push" or (seconds(self.window), self.step_seconds()) == (
            seconds(other.window),
            other.step_seconds(),
        )


class MonitorCommand(Definition):
    name: Name = Field(description="Also the name of the monitor's models.")


class EditOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    edition: int | None = Field(
        default=None,
        description="The `edition` that was read. Undoing a later change is then refused.",
    )
    confirm: bool = Field(
        default=False, description="Go ahead even if points, learning or open alerts are lost."
    )
    dry_run: bool = Field(default=False, description="Refuse as usual, but change nothing.")


class EntityCounts(BaseModel):
    alerting: int = 0
    no_data: int = 0
    learning: int = 0
    healthy: int = 0


class Knowledge(BaseModel):
    """What has been learned so far. The times hold if points keep coming."""

    step_seconds: float | None = Field(description="Time between points. Null until it is known.")
    history_seconds: float = Field(description="The length of the history that it learned from.")
    cycles: list[Literal["day", "week"]] = Field(description="Those that it has found.")
    is_young: bool = Field(description="It can't yet keep to `false_alerts_per_week`.")
    judging_at: datetime | None = Field(default=None, description="While it is still learning.")
    day_at: datetime | None = Field(
        default=None,
        description="By when it will have looked for a daily cycle. Null once it has, and until "
        "judging begins.",
    )
    week_at: datetime | None = Field(default=None, description="The same for a weekly one.")
    summary: str = Field(description="All of that in words.")


class SilenceView(BaseModel):
    """Data that has stopped, in a monitor with `notify_silence`."""

    id: str
    monitor: str | None = Field(description="Null if several have lost Prometheus together.")
    state: Literal["open", "closed"] = "open"
    cause: SilenceCause = Field(description="`source`: Prometheus can't be asked.")
    labels: Labels = Field(description="Those that its entities share.")
    start: datetime
    end: datetime | None = None
    ending: SilenceEnding | None = None
    explanation: str = ""
    n_entities: int = Field(default=0, description="Those that are still silent.")
    entity_ids: list[str] = Field(default=[], description="The first 100 of those.")
    monitors: list[str] = Field(default=[], description="Those that have lost Prometheus.")


class MonitorView(MonitorCommand):
    edition: int = Field(description="It rises with each change of the definition.")
    state: State = Field(description="`failing`: it can't be fitted or evaluated; see `error`.")
    error: str | None = Field(description="Why the last evaluation or fit failed.")
    entities: EntityCounts = Field(description="How many in each state.")
    knowledge: Knowledge = Field(description="That of its typical entity.")
    silences: list[SilenceView] = Field(description="The open ones, with `notify_silence`.")
    last_time: datetime | None = Field(description="The newest point's time.")
    in_maintenance: bool = Field(description="A window is in force, for some entities or all.")
    model_id: str | None = Field(description="The model under its name. With `by` there is none.")
    last_job: JobView | None = Field(description="The newest fit, with its error if it failed.")
    next_refit_at: datetime | None = Field(description="Null where the streams refit themselves.")
    created_at: datetime


class EntityView(BaseModel):
    id: str
    labels: Labels
    state: State
    score: float | None = Field(description="Of its newest point.")
    last_time: datetime | None = Field(description="That point's time.")
    data_fresh: bool = Field(description="Every variable has a current value.")
    incident_id: str | None = Field(description="Its open incident.")
    variables: list[str]
    rows_needed: int = Field(description="How many more it must learn from; 0 once it is judged.")
    knowledge: Knowledge
    outage: str | None = Field(
        description="In words, that its exporter is down or has just started."
    )
    warnings: list[str] = Field(description="About the history that it last learned from.")
    notices: Notices


class PushOptions(ReadOptions):
    top: int = Field(default=3, ge=0, le=10**6, description=TOP_HELP)


class PointVariable(Share):
    value: float | None
    expected: float
    lower: float
    upper: float


class PointResult(BaseModel):
    row: int = Field(description="The row's place in the request, counted from 0.")
    time: datetime
    labels: Labels
    status: Literal["judged", "learning", "late", "maintenance", "refused"] = Field(
        description="A `late` point is older than one before it. Like one in `maintenance`, it is "
        "stored and scored, but neither alerts nor is learned. A `refused` one is not stored."
    )
    score: float | None = Field(description="Above 1 is abnormal. Null while learning.")
    depth: float | None
    is_anomaly: bool
    alerting: bool = Field(description="An incident was open at this point.")
    paged: bool = Field(description="An incident opened here, or the open one paged again.")
    incident_id: str | None
    contributions: list[PointVariable] = Field(description="Largest share first.")


class Pushed(BaseModel):
    state: State = Field(description="Of the entities in this request, taken together.")
    n_stored: int
    n_repeated: int = Field(description="Points that it had already. They change nothing.")
    warnings: list[str]
    notices: Notices
    incidents: list[IncidentView] = Field(description="Those that were open at a new point.")
    results: list[PointResult] = Field(description="In the order of the request's rows.")


class FeedbackCommand(Command):
    verdict: Verdict | None = Field(
        description="`real` keeps its rows out of training. `false_alarm` closes it, and mutes its "
        "like in size and length for five weeks. `new_normal` closes it and accepts the present "
        "level, or makes a closed one a daily routine. Each replaces the last; null withdraws it."
    )


class MaintenanceCommand(Command):
    """From `start` until `end`, or for `duration`, nothing alerts and nothing is learned."""

    start: Time | None = Field(default=None, description="Default: now.")
    end: Time | None = None
    duration: Duration | None = None
    labels: dict[Text, Text] = Field(default={}, description="Only entities with these labels.")
    reason: Text | None = None

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if (self.end is None) == (self.duration is None):
            raise ValueError("Give either end or duration")
        if any(time and not 1900 < time.year < 2200 for time in (self.start, self.end)):
            raise ValueError("start and end must lie between the years 1900 and 2200")
        return self


class MaintenanceView(View):
    id: str
    monitor: str
    start: datetime
    end: datetime
    labels: Labels
    reason: str | None


class LookBackCommand(Span):
    results: bool = Field(default=True, description="False leaves out each row's result.")


class LookBack(BaseModel):
    """The rest of the fields are as in scoring, and empty where the monitor's name has no model."""

    incidents: list[IncidentView] = Field(description="In order of time.")
    model_id: str | None = None
    version: int | None = None
    threshold: float | None = None
    n_anomalies: int = 0
    warnings: list[str] = []
    notices: Notices = []
    summary: list[Share] = []
    by_label: ByLabel = []
    groups: list[Group] = []
    results: list[Result] = []


class ScrapeTarget(BaseModel):
    targets: list[str]
    labels: dict[str, str]
