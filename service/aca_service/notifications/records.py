from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base

OPENED = "opened"
PAGED = "paged"
CLOSED = "closed"


class Notification(Base):
    """What one receiver is owed about one incident, situation, silence or investigation.

    One row holds all its events, so whoever has claimed it sends them in order. It has no foreign
    key, because an incident that is deleted with its monitor must still be resolved.
    """

    __tablename__ = "notifications"

    incident_id: Mapped[str] = mapped_column(primary_key=True)
    receiver: Mapped[str] = mapped_column(primary_key=True)
    first: Mapped[dict[str, Any]]
    """The incident as it was first announced."""
    latest: Mapped[dict[str, Any]]
    closed_at: Mapped[datetime | None] = mapped_column(index=True)
    """When its closing was announced, and once that is delivered, when it first was."""
    delivered: Mapped[str | None]
    """Which of its opening and its closing the receiver took last."""
    last_page: Mapped[int] = mapped_column(default=1)
    """The number of the last page that the receiver took, if it took the opening, which is 1."""
    severities: Mapped[list[str] | None]
    """The incident's at each page. Empty text, or null for all, where an older release paged."""
    due_at: Mapped[datetime | None] = mapped_column(index=True)
    """When to send next. While it is claimed, when the claim lapses."""
    claim: Mapped[str | None]
    failures: Mapped[int] = mapped_column(default=0)
    """Since the last delivery."""
