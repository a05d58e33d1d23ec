from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base, utc_now


class Answer(Base):
    """What a request with an Idempotency-Key was told."""

    __tablename__ = "idempotent_answers"

    caller: Mapped[str] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    fingerprint: Mapped[str]
    body: Mapped[bytes]
    location: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
