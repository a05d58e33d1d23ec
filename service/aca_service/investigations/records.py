from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from aca_service.db.base import Base
from aca_service.jobs.records import Job


class Investigation(Base):
    """It is made with its job, whose arguments hold what was asked, and deleted with it."""

    __tablename__ = "investigations"

    id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
    job: Mapped[Job] = relationship(lazy="joined", innerjoin=True)
    created_at: Mapped[datetime] = mapped_column(index=True)
    at: Mapped[datetime | None] = mapped_column(index=True)
    alert_name: Mapped[str | None]
    """Of the alert that started it, if one did."""
    owes_webhook: Mapped[bool] = mapped_column(index=True)

    headline: Mapped[str | None]
    explanation: Mapped[str | None]
    examined_until: Mapped[datetime | None]
    """Null unless something stood out."""
    calm_groups: Mapped[list[str]] = mapped_column(default=list, deferred=True)
    """Those with nothing abnormal by then. A later alert on one is news."""
    finding: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)


class Alert(Base):
    """One firing of one of Alertmanager's alerts."""

    __tablename__ = "alerts"

    fingerprint: Mapped[str] = mapped_column(primary_key=True)
    started_at: Mapped[datetime] = mapped_column(primary_key=True)
    investigation_id: Mapped[str] = mapped_column(
        ForeignKey(Investigation.id, ondelete="CASCADE"), index=True
    )
    labels: Mapped[dict[str, Any]]
    expression: Mapped[str]
    """Its rule's PromQL. It is searched for the names of metrics, and never run."""
    resolved_at: Mapped[datetime | None]
