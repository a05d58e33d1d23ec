from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Base
from aca_service.jobs.records import Job


class Backtest(Base):
    """A job's result. Its incidents are among all the others."""

    __tablename__ = "backtests"

    id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
    summary: Mapped[dict[str, Any]]


class BacktestSeries(Base):
    __tablename__ = "backtest_series"

    backtest_id: Mapped[str] = mapped_column(
        ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True
    )
    entity_id: Mapped[str] = mapped_column(primary_key=True)
    """Or a situation's, whose series is its picture."""
    series: Mapped[bytes]
    """Compressed JSON."""
