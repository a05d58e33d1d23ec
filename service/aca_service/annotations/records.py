from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base, utc_now


class Annotation(Base):
    __tablename__ = "annotations"

    id: Mapped[str] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(index=True)
    text: Mapped[str]
    labels: Mapped[dict[str, Any]]
    created_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
