from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from aca_service.db.base import Chunk
from aca_service.jobs.records import Job


class ResultChunk(Chunk):
    """The results of one part of a score job."""

    __tablename__ = "result_chunks"

    owner_id: Mapped[str] = mapped_column(ForeignKey(Job.id, ondelete="CASCADE"), primary_key=True)
