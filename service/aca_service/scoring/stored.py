"""Reading an ended score job's results."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_service.db.base import get_or_raise
from aca_service.db.chunks import chunk_starts, read_chunk
from aca_service.db.connection import Database
from aca_service.errors import ConflictError
from aca_service.jobs.records import Job, Kind, Status
from aca_service.scoring.records import ResultChunk


def finished_scoring(session: Session, job_id: str) -> Job:
    job = get_or_raise(session, Job, job_id)
    if not job.n_parts:
        message = f"Job {job.id} is not a score job, so it has no results."
        if job.kind == Kind.INVESTIGATION:
            message += f" Its finding is at /v1/investigations/{job.id}."
        raise ConflictError(message, code="no_results")
    if job.status != Status.SUCCEEDED:
        raise ConflictError(
            f"Job {job.id} has no results: its status is {job.status}.", code="no_results"
        )
    return job


def read_page(
    session: Session, job_id: str, start: int, stop: int, *, anomalies_only: bool
) -> tuple[list[pa.Table], int]:
    """Results start to stop, and the number of all.

    A chunk is keyed by its part's first row, and is shorter than the part if rows were left out.
    """
    counted = ResultChunk.n_anomalies if anomalies_only else ResultChunk.n_rows
    chunks = select(ResultChunk.first_row, counted).filter_by(owner_id=job_id)
    tables = []
    passed = 0
    for first_row, count in session.execute(chunks.order_by(ResultChunk.first_row)).all():
        if count is None or max(start, passed) < min(stop, passed + count):
            chunk = _read(session, job_id, first_row, anomalies_only)
            count = len(chunk)
            if max(start, passed) < min(stop, passed + count):
                tables.append(chunk[max(start - passed, 0) : stop - passed])
        passed += count
    return tables, passed


def read_all(db: Database, job_id: str, *, anomalies_only: bool) -> Iterator[pa.Table]:
    """Chunk by chunk, with a connection for each, so that a slow download holds none."""
    with db.read() as session:
        starts = chunk_starts(session, ResultChunk, job_id)

    def read(first_row: int) -> pa.Table:
        with db.read() as session:
            return _read(session, job_id, first_row, anomalies_only)

    return map(read, starts)


def _read(session: Session, job_id: str, first_row: int, anomalies_only: bool) -> pa.Table:
    chunk = read_chunk(session, ResultChunk, job_id, first_row)
    # Storage format 1 had one regime. A job that spans the upgrade has chunks of both formats.
    if "regime" not in chunk.column_names:
        chunk = chunk.append_column("regime", pa.array(np.ones(len(chunk), np.int64)))
    return chunk.filter(chunk["is_anomaly"]) if anomalies_only else chunk
