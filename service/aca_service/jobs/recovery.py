"""Finding jobs whose worker or whose message is gone, or whose time has come."""

import logging
from datetime import timedelta

from sqlalchemy import func, select, update

from aca_service.backend import Backend
from aca_service.db.connection import database_now
from aca_service.errors import ServiceError
from aca_service.jobs import transitions
from aca_service.jobs.records import Job, Status
from aca_service.jobs.service import CLAIMABLE, publish
from aca_service.logs import log

# Long enough for a worker that has just taken a message to claim its job.
_REPUBLISH_AFTER = timedelta(seconds=5)


def recover_stalled(backend: Backend) -> None:
    """Queue again the jobs whose heartbeats have stopped, or fail them after the last attempt."""
    settings = backend.settings
    with backend.db.read() as session:
        silent_since = database_now(session) - timedelta(seconds=settings.job_stall_seconds)
        stalled = session.scalars(
            select(Job)
            .where(Job.status == Status.RUNNING, Job.heartbeat_at < silent_since)
            # A locked job is being stored by its worker.
            .with_for_update(skip_locked=True)
        ).all()
    for seen in stalled:
        with backend.db.write() as session:
            job = transitions.lock_if_claimed(session, seen)
            if job is None or job.heartbeat_at != seen.heartbeat_at:
                continue
            if job.attempts < settings.job_max_attempts:
                transitions.requeue(job)
            else:
                reason = ServiceError(
                    f"The worker died or fell silent in each of {job.attempts} attempts. "
                    "The usual cause is too little memory: use a smaller table or a larger worker.",
                    code="worker_lost",
                )
                transitions.end(session, job, Status.FAILED, reason)
        log("job stalled", level=logging.WARNING, job_id=job.id, status=job.status)


def release_due(backend: Backend) -> None:
    with backend.db.read() as session:
        is_due = (Job.status == Status.QUEUED) & (Job.not_before <= database_now(session))
        if session.scalar(select(Job.id).where(is_due).limit(1)) is None:
            return
    with backend.db.write() as session:
        free = select(Job.id).where(is_due).with_for_update(skip_locked=True)
        session.execute(update(Job).where(Job.id.in_(free)).values(not_before=None))


def republish_lost(backend: Backend) -> None:
    """Publish what was never published, and all that waits if the broker has lost messages."""
    publish(backend)
    with backend.db.read() as session:
        overdue = Job.published_at < database_now(session) - _REPUBLISH_AFTER
        waiting = session.execute(select(func.count()).where(CLAIMABLE, overdue)).scalar_one()
    # Comparing lengths keeps a long queue, or one with no workers, from filling with repeats.
    if waiting and (messages := backend.queue.length()) is not None and messages < waiting:
        log("republishing", jobs=waiting, messages=messages)
        publish(backend, overdue)
