from datetime import datetime
from typing import Any

from sqlalchemy import Double, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base, utc_now
from aca_service.jobs.records import Job


class Incident(Base):
    """It outlives its entity, so it has no foreign key to it."""

    __tablename__ = "incidents"
    __table_args__ = (Index(None, "monitor", "start"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    monitor: Mapped[str | None]
    backtest_id: Mapped[str | None] = mapped_column(
        ForeignKey(Job.id, ondelete="CASCADE"), index=True
    )
    entity_id: Mapped[str]
    labels: Mapped[dict[str, Any]]
    start: Mapped[datetime] = mapped_column(index=True)
    end: Mapped[datetime | None] = mapped_column(index=True)
    ending: Mapped[str | None]
    pages: Mapped[list[str]]
    components: Mapped[list[dict[str, Any]]] = mapped_column(default=list)
    """The `Basis` on which its entity's points are drawn. Storage format 2 held none."""
    peak_time: Mapped[datetime]
    peak_score: Mapped[float] = mapped_column(Double)
    explanation: Mapped[str]
    first_mover: Mapped[str]
    variables: Mapped[list[dict[str, Any]]]
    verdict: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
    series: Mapped[bytes | None] = mapped_column(deferred=True)
    """Compressed JSON. While the incident is open, it is drawn from its entity's points."""

    @property
    def state(self) -> str:
        return "open" if self.end is None else "closed"


class Situation(Base):
    """A live monitor's. Those of a backtest are in its summary."""

    __tablename__ = "situations"
    __table_args__ = (Index(None, "monitor", "start"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    monitor: Mapped[str]
    start: Mapped[datetime]
    end: Mapped[datetime | None] = mapped_column(index=True)
    paged_at: Mapped[datetime | None]
    document: Mapped[dict[str, Any]]
    created_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
