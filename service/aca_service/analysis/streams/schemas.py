"""Incidents and series as callers get them."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field, computed_field, model_validator

from aca_engine import CRITICAL_SCORE
from aca_service.analysis.situations.schemas import SituationView
from aca_service.blame import shares_by_label
from aca_service.documents import LabelShare, Notices, Share, View

Labels = dict[str, str]
Verdict = Literal["real", "false_alarm", "new_normal"]
Ending = Literal["recovered", "new_normal", "false_alarm", "ignored", "no_data", "unwatched"]
Severity = Literal["warning", "critical"]
Numbers = list[float | None]

SEVERITY_LABEL = "incident_severity"
"""On an alert, since the released label `severity` doesn't follow the score."""
_LARGE_PART = 0.1  # Of the first variable's share.


def severity_of(peak_score: float) -> Severity:
    return "critical" if peak_score >= CRITICAL_SCORE else "warning"


class VariableSeries(BaseModel):
    variable: str
    unit: str | None
    values: Numbers
    expected: Numbers
    lower: Numbers
    upper: Numbers


class Series(BaseModel):
    """Lists of one length, in order of time. Null is a gap, or a point that wasn't judged."""

    n_points: int = Field(description="Before thinning, which keeps each stretch's top score.")
    times: list[datetime]
    score: Numbers = Field(description="Above 1 is abnormal.")
    alerting: list[bool]
    projection: list[list[float] | None] = Field(
        description="On the abnormal components: an incident's own, or else the entity's."
    )
    components: list[list[Share]] = Field(description="The leading variables of each.")
    variables: list[VariableSeries]


class IncidentVariable(BaseModel):
    variable: str
    share: float = Field(description="Its share of the blame, from 0 to 1.")
    value: float = Field(description="At the point where its blame was greatest.")
    expected: float
    unit: str | None = Field(default=None, description="Of `value` and `expected`.")
    moved: bool = Field(
        default=True, description="It left its band, stopped or broke its relation: no bystander."
    )
    moved_at: datetime = Field(description="When it left its usual range, if it `moved`.")
    broken_relation: bool = Field(description="`expected` is what the other variables imply.")
    stuck: bool = Field(default=False, description="It has stopped changing.")


class IncidentView(View):
    id: str
    monitor: str | None = Field(description="Null in a replay or backtest that has no name.")
    backtest_id: str | None = Field(default=None, description="Set if it paged nobody.")
    entity_id: str
    labels: Labels = Field(description="The entity's value for each name in `by`.")
    state: Literal["open", "closed"]
    start: datetime
    end: datetime | None
    ending: Ending | None = Field(
        description="Why it closed. `ignored`: maintenance began. `no_data`: its variable stayed "
        "missing, which is no recovery. `unwatched`: its entity was forgotten, or given a new "
        "model."
    )
    pages: list[datetime] = Field(description="Its start, and each time that it got worse.")
    peak_time: datetime
    peak_score: float
    explanation: str
    first_mover: str = Field(description="Of the variables that `moved`, the first to do so.")
    variables: list[IncidentVariable] = Field(description="Largest share first; at most 20.")
    verdict: Verdict | None = Field(default=None, description="The last feedback.")

    @model_validator(mode="after")
    def _paged_at_its_start(self) -> Self:
        """Storage format 2 held no pages."""
        self.pages = self.pages or [self.start]
        return self

    @model_validator(mode="after")
    def _knows_what_moved(self) -> Self:
        """Storage format 2 didn't say, so shares and the sentence must."""
        for each in self.variables:
            if "moved" not in each.model_fields_set:
                each.moved = (
                    each.share >= _LARGE_PART * self.variables[0].share
                    or each.stuck
                    or each.variable == self.first_mover
                    or f"; {each.variable} is " in self.explanation
                )
        return self

    @computed_field  # type: ignore[prop-decorator]
    @property
    def severity(self) -> Severity:
        """`critical` from a peak score of 10. It never falls."""
        return severity_of(self.peak_score)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def by_label(self) -> list[LabelShare]:
        """The shares of `variables`, summed for each label in their names."""
        shares, names = ([getattr(v, f) for v in self.variables] for f in ("share", "variable"))
        return [LabelShare(**each) for each in shares_by_label(shares, names)]


class Similar(View):
    """An earlier incident in which the same variables moved the same way."""

    id: str
    labels: Labels
    start: datetime
    end: datetime | None
    severity: Severity
    explanation: str
    verdict: Verdict | None
    similarity: float = Field(description="Up to 1, for the same shares and directions.")


class Concurrent(View):
    id: str
    labels: Labels
    start: datetime
    severity: Severity


class IncidentInContext(IncidentView):
    similar: list[Similar] = Field(description="Most alike first; at most 5.")
    n_concurrent: int = Field(description="Other entities that had an incident at the same time.")
    concurrent: list[Concurrent] = Field(description="The first 20 of those.")
    context: str | None = Field(description="Both of these in words, if there is anything to say.")


class IncidentQuery(BaseModel):
    variable: str
    query: str = Field(description="As the monitor's definition has it.")
    link: str | None = Field(
        description="Its graph in Prometheus, for this entity and time. Null if no address of "
        "Prometheus is safe to show."
    )


class IncidentDetail(IncidentInContext):
    series: Series = Field(description="Its leading variables, before, during and after it.")
    queries: list[IncidentQuery] = Field(
        default=[],
        description="Those of the leading variables. Empty unless its monitor polls Prometheus, "
        "and has not been given other queries since.",
    )


class ReplayedEntity(BaseModel):
    id: str
    labels: Labels
    variables: list[str]
    n_rows: int
    judged_from: datetime | None = Field(description="Null if it had too few rows to learn from.")
    n_incidents: int


class Silence(BaseModel):
    """A stretch of time in which some variables of an entity had no value, or all of them."""

    labels: Labels
    start: datetime = Field(description="When the first missing value was due.")
    end: datetime | None = Field(description="When they came back. Null if they never did.")
    variables: list[str]


class ReplaySummary(BaseModel):
    start: datetime = Field(description="The first row's time.")
    end: datetime
    n_rows: int
    n_incidents: int
    alerts_per_week: float | None = Field(
        description="Of all entities together, over the time judged. Null if none was. With "
        "situations, it counts their pages."
    )
    entities: list[ReplayedEntity] = Field(description="Most incidents first.")
    situations: list[SituationView] | None = Field(
        default=None, description="Oldest first. Null unless `page_for` is situations."
    )
    silences: list[Silence] = Field(default=[], description="Oldest first.")
    warnings: list[str]
    notices: Notices
