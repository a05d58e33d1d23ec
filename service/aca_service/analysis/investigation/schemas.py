"""What an investigation is asked, and the document that it gives."""

from datetime import datetime
from typing import Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from aca_service.documents import Notices


class Annotation(BaseModel):
    """A deploy or other change."""

    time: AwareDatetime
    text: str
    labels: dict[str, str] = Field(default_factory=dict)


class Question(BaseModel):
    """When to look, and what is known besides the rows."""

    model_config = ConfigDict(extra="forbid")

    at: AwareDatetime | None = Field(
        default=None, description="When the alert fired. Default: `end`, or else the last row."
    )
    start: AwareDatetime | None = Field(
        default=None, description="When the change began. Default: found from the rows."
    )
    end: AwareDatetime | None = Field(
        default=None, description="The span's last time. Default: five minutes after `at`."
    )
    by: list[str] = Field(
        default_factory=list,
        description="The label that names a service, then any that tell its series apart. "
        "Default: one such as `service`, `app`, `job` or `host`.",
    )
    symptom: str | None = Field(
        default=None,
        description='The series whose alert fired, such as `latency{service="web"}`. '
        "Labels may be left out: of one service's series that fit, the most changed is taken.",
    )
    calls: list[tuple[str, str]] = Field(default_factory=list, description="Caller and callee.")
    annotations: list[Annotation] = Field(default_factory=list)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        times = [time for time in (self.start, self.at, self.end) if time]
        if times != sorted(times):
            raise ValueError("the start, the alert's time and the end must be in that order")
        return self


class Reason(BaseModel):
    kind: Literal["size", "timing", "likeness", "calls"]
    text: str


class RankedOrigin(BaseModel):
    group: str = Field(description="The service or host.")
    score: float = Field(description="Its evidence, as a share of the first's. No probability.")
    began: datetime | None
    reasons: list[Reason]
    variables: list[str] = Field(description="Its most changed series, the most telling first.")
    path: list[str] = Field(description="The calls that lead to it from the symptom's group.")


class Component(BaseModel):
    """Series that moved together."""

    sentence: str
    n_variables: int
    variables: list[str] = Field(description="The most changed of them.")


class ShownAnnotation(Annotation):
    is_suspect: bool = Field(description="Whether it came just before the change.")


class Curve(BaseModel):
    variable: str
    unit: str
    values: list[float | None] = Field(description="One for each of `times`. Null is a gap.")
    low: float | None = Field(description="The normal range: three spreads from the median.")
    high: float | None


class Finding(BaseModel):
    """Likely origins, not proof."""

    stands_out: bool = Field(description="Whether the span differs from the rows before it.")
    strength: float = Field(description="The change over what chance explains. 1 is the bar.")
    headline: str
    explanation: str = Field(description="The main evidence, in a sentence or two.")
    suspect: str | None = Field(description="A sentence on the annotation just before the change.")
    basis: str = Field(description="What was compared with what.")
    at: datetime | None = Field(description="When the alert fired, if that was given.")
    start: datetime = Field(description="Of the span: when the change began, if there is one.")
    end: datetime
    symptom: str | None
    origins: list[RankedOrigin] = Field(description="Likeliest first. Empty if none stands out.")
    closest: list[RankedOrigin] = Field(description="If none does, the groups that came nearest.")
    components: list[Component]
    annotations: list[ShownAnnotation] = Field(description="Those within `times`.")
    times: list[datetime] = Field(description="Of the curves: the span and some time before it.")
    curves: list[Curve] = Field(description="Thinned series, which keep their extremes.")
    warnings: list[str]
    notices: Notices
