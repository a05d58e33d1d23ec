from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import Double, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from aca_service.blame import shares_by_label
from aca_service.db.base import Base, WithNotices, utc_now


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


ACTIVE = (Status.QUEUED, Status.RUNNING)


class Kind(StrEnum):
    FIT = "fit"
    REFIT = "refit"
    MONITOR_FIT = "monitor_fit"
    SCORE = "score"
    BACKTEST = "backtest"
    STREAM_REFIT = "stream_refit"
    INVESTIGATION = "investigation"


class Job(WithNotices, Base):
    """A piece of work. One with parts is never claimed itself: it ends when they do."""

    __tablename__ = "jobs"

    id: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str]
    status: Mapped[str] = mapped_column(default=Status.QUEUED, index=True)
    progress: Mapped[float] = mapped_column(Double, default=0.0)
    arguments: Mapped[dict[str, Any]]
    error: Mapped[str | None]
    error_code: Mapped[str | None]
    error_fields: Mapped[dict[str, Any] | None]
    n_anomalies: Mapped[int | None]
    summary: Mapped[list[dict[str, Any]] | None]

    # No foreign keys: a job's record stays after what it used or made is deleted.
    dataset_id: Mapped[str | None]
    input_model_id: Mapped[str | None]
    model_id: Mapped[str | None]
    monitor: Mapped[str | None] = mapped_column(index=True)
    request_id: Mapped[str | None]

    parent_id: Mapped[str | None] = mapped_column(
        ForeignKey("jobs.id", ondelete="CASCADE"), index=True
    )
    n_parts: Mapped[int] = mapped_column(default=0)

    not_before: Mapped[datetime | None]
    """No worker is told of it while this is set. The sweep clears it when the time comes."""
    claim: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    published_at: Mapped[datetime | None]
    heartbeat_at: Mapped[datetime | None]

    created_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    @property
    def by_label(self) -> list[dict[str, Any]]:
        summary = self.summary or []
        return shares_by_label([s["share"] for s in summary], [s["variable"] for s in summary])


class JobOutcome(Base):
    """A counter that all processes share, and that deleting jobs doesn't lower."""

    __tablename__ = "job_outcomes"

    kind: Mapped[str] = mapped_column(primary_key=True)
    status: Mapped[str] = mapped_column(primary_key=True)
    total: Mapped[int]
