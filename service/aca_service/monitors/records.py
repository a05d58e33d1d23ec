from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base, utc_now


class Monitor(Base):
    """Its models are the versions of the model name that it shares."""

    __tablename__ = "monitors"

    name: Mapped[str] = mapped_column(primary_key=True)
    definition: Mapped[dict[str, Any]]
    next_refit_at: Mapped[datetime] = mapped_column(index=True)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
