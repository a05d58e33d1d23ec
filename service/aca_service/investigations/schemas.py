from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from aca_service.analysis.investigation.schemas import Finding, Question
from aca_service.annotations.schemas import Text
from aca_service.documents import Command, Name, View
from aca_service.jobs.records import Status
from aca_service.prometheus.schemas import Duration, Moment, Queries, Selector
from aca_service.words import join_some, labels_text

_Call = Annotated[tuple[Text, Text], Field(strict=False)]


class Scope(Command):
    """The series to search: one of `dataset_id`, `monitors`, `selector` and `queries`."""

    dataset_id: Name | None = Field(default=None, description="A stored table with times.")
    monitors: list[Name] | None = Field(
        default=None, min_length=1, max_length=100, description="Their stored points."
    )
    labels: dict[Text, Text] | None = Field(
        default=None, description="With `monitors`: only the entities that have these."
    )
    selector: Selector | None = Field(
        default=None,
        description='Such as `{namespace="shop"}`. Counters become rates, and histograms means.',
    )
    queries: Queries | None = None
    step: Duration | None = Field(
        default=None, description="Time between Prometheus' rows. Default: by its scrape interval."
    )
    by: Text | Annotated[list[Text], Field(max_length=10)] | None = Field(
        default=None, description=Question.model_fields["by"].description
    )
    calls: list[_Call] | None = Field(default=None, description="Pairs of caller and callee.")
    calls_query: str | None = Field(
        default=None,
        min_length=1,
        max_length=4000,
        description="PromQL whose series have the labels `client` and `server`, such as "
        "`rate(traces_service_graph_request_total[5m])`.",
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(map(bool, (self.dataset_id, self.monitors, self.selector, self.queries))) != 1:
            raise ValueError("Give one of dataset_id, monitors, selector and queries")
        if self.labels and not self.monitors:
            raise ValueError("labels goes with monitors")
        if self.step and not self.is_fetched:
            raise ValueError("step goes with selector or queries")
        return self

    @property
    def is_fetched(self) -> bool:
        return bool(self.selector or self.queries)

    def grouped_by(self) -> list[str]:
        return [self.by] if isinstance(self.by, str) else self.by or []

    def in_words(self) -> str:
        if self.monitors:
            where = f" ({labels_text(self.labels)})" if self.labels else ""
            return f"monitor{'s' * (len(self.monitors) > 1)} {join_some(self.monitors)}{where}"
        if self.queries:
            return f"queries {join_some(list(self.queries))}"
        return self.selector or f"dataset {self.dataset_id}"


class InvestigationCommand(Scope):
    """A scope, and when to look."""

    at: Moment | None = Field(default=None, description=Question.model_fields["at"].description)
    start: Moment | None = Field(
        default=None, description=Question.model_fields["start"].description
    )
    end: Moment | None = Field(default=None, description=Question.model_fields["end"].description)
    symptom: Text | None = Field(
        default=None, description=Question.model_fields["symptom"].description
    )

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        times = [time for time in (self.start, self.at, self.end) if time]
        if times != sorted(times):
            raise ValueError("start, at and end must be in that order")
        return self


class AlertView(View):
    fingerprint: str
    labels: dict[str, str]
    started_at: datetime
    resolved_at: datetime | None


class InvestigationView(BaseModel):
    id: str = Field(description="The id of its job.")
    status: Status
    error: str | None = Field(description="Why the job failed.")
    scope: str = Field(description="What was searched, in words.")
    at: datetime | None = Field(description="When the alert fired, if that was given.")
    alert_name: str | None = Field(description="Of the alert that started it, if one did.")
    headline: str | None
    explanation: str | None
    created_at: datetime


class InvestigationDetail(InvestigationView):
    request: dict[str, Any] = Field(description="What was asked. Post it to ask again.")
    n_alerts: int = Field(description="The alerts that started it or joined it.")
    alerts: list[AlertView] = Field(description="The first 20 of them.")
    finding: Finding | None = Field(description="Null until the job has succeeded.")


class PostedAlert(BaseModel):
    status: Literal["firing", "resolved"] = "firing"
    labels: dict[str, str]
    starts_at: Moment = Field(alias="startsAt")
    ends_at: datetime | None = Field(default=None, alias="endsAt")
    fingerprint: str = Field(default="", pattern=r"^[A-Za-z0-9_-]{0,64}$")
    generator_url: str = Field(
        default="",
        alias="generatorURL",
        description="Never fetched. The rule's expression in it points to the symptom.",
    )


class PostedAlerts(BaseModel):
    """Alertmanager's webhook payload. Its other fields are ignored."""

    alerts: list[PostedAlert]


class AlertsTaken(BaseModel):
    started: str | None = Field(description="The investigation that these alerts started, if any.")
    investigation_ids: list[str] = Field(description="Those that the firing alerts belong to.")
