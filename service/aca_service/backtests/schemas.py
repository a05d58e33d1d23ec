from typing import Self

from pydantic import BaseModel, Field, model_validator

from aca_service.analysis.streams.schemas import IncidentView, ReplaySummary
from aca_service.documents import Name
from aca_service.monitors.schemas import Definition
from aca_service.prometheus.schemas import Span, Time


class BacktestCommand(Definition):
    """A monitor's definition, and the rows to try it on: a dataset, or its queries over a span."""

    name: Name | None = Field(
        default=None,
        description="Shown as the incidents' monitor. With `queries`, the one to compare with.",
    )
    dataset_id: str | None = Field(default=None, max_length=100, description="The rows to replay.")
    points_of: Name | None = Field(
        default=None,
        description="Replay this monitor's stored points instead, with its history, feedback and "
        "maintenance.",
    )
    history_dataset_id: str | None = Field(
        default=None, max_length=100, description="Learn from this first. Default: the first rows."
    )
    start: Time | None = Field(
        default=None,
        description="Judge from here, and learn from what came before. Default: replay all of "
        "the dataset or of `window`, learning from its first rows.",
    )
    end: Time | None = Field(default=None, description="Default: now, or the dataset's end.")

    @model_validator(mode="after")
    def _fits_its_source(self) -> Self:
        if not (self.dataset_id or self.points_of or self.queries):
            raise ValueError("Give dataset_id, points_of or queries")
        if self.history_dataset_id and (self.start or self.points_of or not self.dataset_id):
            raise ValueError("history_dataset_id goes with dataset_id, and without start")
        if self.start and (self.end or not (self.dataset_id or self.points_of)):
            Span(start=self.start, end=self.end)
        return self


class Actual(BaseModel):
    """What a monitor itself did, over the time that a backtest judged."""

    monitor: str
    n_incidents: int
    n_pages: int = Field(description="Of its situations, if it pages for those.")
    is_unchanged: bool = Field(
        description="The backtest's definition judges as the monitor's does."
    )
    agrees: bool = Field(description="Both have the same incidents and pages, at the same times.")
    reasons: list[str] = Field(description="Why they may differ, besides a changed definition.")


class BacktestView(ReplaySummary):
    id: str = Field(description="The id of its job.")
    incidents: list[IncidentView] = Field(description="Oldest first.")
    actual: Actual | None = Field(
        default=None, description="With `points_of`, or with `queries` and a monitor's `name`."
    )
