"""Submitting, publishing, cancelling and deleting jobs."""

import logging
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Select, and_, func, select, update
from sqlalchemy.orm import Session

from aca_service import logs
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, new_id
from aca_service.db.connection import DATABASE_DOWN, database_now, take_turns
from aca_service.errors import BusyError, ConflictError
from aca_service.jobs.records import ACTIVE, Job, Kind, Status
from aca_service.jobs.transitions import end
from aca_service.settings import Settings

CLAIMABLE = and_(Job.status == Status.QUEUED, Job.n_parts == 0, Job.not_before.is_(None))

_SUBMISSION_LOCK = 0xACB
# Not the parts of a job, nor the refits of streams, which come and go by themselves.
_IS_LISTED = and_(Job.parent_id.is_(None), Job.kind != Kind.STREAM_REFIT)


def submit(
    session: Session,
    settings: Settings,
    kind: Kind,
    arguments: dict[str, Any],
    *,
    parts: Sequence[dict[str, Any]] = (),
    **links: str | None,
) -> Job:
    """Add a job, and one more for each part's arguments. Call `publish` after the commit."""
    # Otherwise a burst of submissions would all count the same queue.
    take_turns(session, _SUBMISSION_LOCK)
    ensure_room(session, settings)
    shared = {"kind": kind, "request_id": logs.request_id.get(), **links}
    job = Job(id=new_id("job"), arguments=arguments, n_parts=len(parts), **shared)
    session.add(job)
    session.flush()
    session.add_all(
        Job(id=new_id("job"), arguments=arguments | part, parent_id=job.id, **shared)
        for part in parts
    )
    return job


def ensure_room(session: Session, settings: Settings) -> None:
    waiting = select(func.count()).where(Job.status == Status.QUEUED, _IS_LISTED)
    if session.execute(waiting).scalar_one() >= settings.max_queued_jobs:
        raise BusyError(
            f"{settings.max_queued_jobs} jobs are queued already (ACA_MAX_QUEUED_JOBS). "
            "Try again later, cancel some, or add workers.",
            code="queue_full",
        )


def publish(backend: Backend, which: ColumnElement[bool] | None = None) -> None:
    """Tell workers of queued jobs, by default the unannounced ones. The sweep mends a failure."""
    chosen = and_(CLAIMABLE, Job.published_at.is_(None) if which is None else which)
    try:
        with backend.db.read() as session:
            oldest_first = select(Job.id).where(chosen).order_by(Job.created_at).limit(5000)
            job_ids = list(session.scalars(oldest_first))
        if job_ids and backend.queue.publish(job_ids):
            with backend.db.write() as session:
                # Skipping locked rows rules out a deadlock with a cancellation.
                free = select(Job.id).where(Job.id.in_(job_ids), CLAIMABLE)
                session.execute(
                    update(Job)
                    .where(Job.id.in_(free.with_for_update(skip_locked=True)))
                    .values(published_at=database_now(session))
                )
    except DATABASE_DOWN as error:
        logs.log("publishing put off", level=logging.WARNING, error=error)


def newest_first(status: Status | None) -> Select[Any]:
    jobs = select(Job).where(_IS_LISTED).order_by(Job.created_at.desc(), Job.id)
    return jobs.where(Job.status == status) if status else jobs


def cancel(session: Session, job_id: str) -> Job:
    job = get_or_raise(session, Job, job_id, lock=True)
    if job.parent_id:
        raise ConflictError(
            f"Job {job.id} is a part of job {job.parent_id}. Cancel that one.", code="job_is_a_part"
        )
    if job.status in ACTIVE:
        end(session, job, Status.CANCELLED)
    elif job.status != Status.CANCELLED:
        raise ConflictError(f"Job {job.id} has already {job.status}.", code="job_ended")
    return job


def delete(session: Session, job_id: str) -> None:
    job = get_or_raise(session, Job, job_id, lock=True)
    if job.parent_id:
        raise ConflictError(
            f"Job {job.id} is a part of job {job.parent_id}. Delete that one.", code="job_is_a_part"
        )
    if job.status in ACTIVE:
        raise ConflictError(f"Job {job.id} is {job.status}. Cancel it first.", code="job_not_ended")
    session.delete(job)


def active_job(session: Session, uses: ColumnElement[bool]) -> str | None:
    """The id of an unfinished job that meets the condition."""
    unfinished = select(Job.id).where(uses, Job.status.in_(ACTIVE), Job.parent_id.is_(None))
    return session.scalar(unfinished.limit(1))


def ensure_unused(session: Session, what: str, uses: ColumnElement[bool]) -> None:
    """Lock the thing first: submissions lock it too, so none can slip in after this check."""
    if job_id := active_job(session, uses):
        raise ConflictError(
            f"{what} is in use by job {job_id}. Wait for it, or cancel it.",
            code="in_use",
            job_id=job_id,
        )
