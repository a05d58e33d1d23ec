from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base, utc_now


class Key(Base):
    """Revoked keys stay, so that the callers in old logs can be named."""

    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    role: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    revoked_at: Mapped[datetime | None]
