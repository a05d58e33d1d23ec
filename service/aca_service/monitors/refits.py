"""The jobs that refit streams between two points, so that no round of points has to.

They only get ahead of work that the next point would cause, and change no entity's revision. So
one may be late, die or run twice: the results are the same, and no round is judged again for it.
"""

import math
from datetime import timedelta

from sqlalchemy import delete, exists, func, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import as_milliseconds
from aca_service.backend import Backend
from aca_service.db.base import new_id, utc_now
from aca_service.db.connection import DATABASE_DOWN, database_now, take_turns
from aca_service.jobs.attempt import Attempt, Store
from aca_service.jobs.records import Job, Kind, Status
from aca_service.monitors import snapshots
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.streams import whole_stream

# A user's job waits behind a few seconds of these at most, yet every idle worker soon has one.
_ENTITIES_PER_JOB = 32
_FEWEST_PER_JOB = 4
_MOST_QUEUED = 2
_PAUSE_AFTER_FAILURE = timedelta(minutes=10)
_SCHEDULING_LOCK = 0xACC

_IS_OWN = Job.kind == Kind.STREAM_REFIT
_IS_DUE = Entity.due_since.is_not(None)


def count_due(session: Session) -> int:
    return session.execute(select(func.count()).where(_IS_DUE)).scalar_one()


def schedule_stream_refits(backend: Backend) -> None:
    """Queue the entities that have waited longest, and delete the jobs that are over."""
    with backend.db.read() as session:
        long_ago = database_now(session) - _PAUSE_AFTER_FAILURE
        is_over = _IS_OWN & ((Job.status == Status.SUCCEEDED) | (Job.finished_at < long_ago))
        if not session.scalar(select(exists().where(is_over))) and not _next_due(session):
            return
    with backend.db.write() as session:
        take_turns(session, _SCHEDULING_LOCK)
        session.execute(delete(Job).where(is_over))
        due = _next_due(session)
        # A few entities are shared out too, or one worker would refit them all.
        size = min(_ENTITIES_PER_JOB, max(_FEWEST_PER_JOB, math.ceil(len(due) / _MOST_QUEUED)))
        for start in range(0, len(due), size):
            arguments = {"entities": due[start : start + size]}
            session.add(Job(id=new_id("job"), kind=Kind.STREAM_REFIT, arguments=arguments))


def _next_due(session: Session) -> list[str]:
    """As many as there is room for in the queue, of those that no job has."""
    if not session.scalar(select(exists().where(_IS_DUE))):
        return []
    jobs = session.execute(select(Job.status, Job.arguments).where(_IS_OWN)).all()
    room = _ENTITIES_PER_JOB * max(0, _MOST_QUEUED - sum(j.status == Status.QUEUED for j in jobs))
    taken = {own_id for job in jobs for own_id in job.arguments["entities"]}
    oldest = select(Entity.id).where(_IS_DUE).order_by(Entity.due_since).limit(room + len(taken))
    return [own_id for own_id in session.scalars(oldest) if own_id not in taken][:room]


def run_stream_refits(attempt: Attempt) -> Store:
    """Each is committed as it is made, and one that fails doesn't hold up the others."""
    entity_ids, failure = attempt.job.arguments["entities"], None
    for done, entity_id in enumerate(entity_ids):
        attempt.report(done / len(entity_ids))
        try:
            refit_stream(attempt.backend, entity_id)
        except DATABASE_DOWN:
            raise
        except Exception as error:
            failure = error
    if failure:
        raise failure
    return lambda _session, _job: None


def refit_stream(backend: Backend, entity_id: str) -> None:
    with backend.db.read(repeatable=True) as session:
        as_read = session.get(Entity, entity_id)
        if as_read is None or as_read.due_since is None:
            return
        held = whole_stream(session, as_read)
    held.stream.refit()
    whole, (_, small) = held.stream.to_bytes(), held.without_history()
    must_wait = snapshots.must_wait(as_read, held, as_milliseconds(utc_now()))

    with backend.db.write() as session:
        session.get(Monitor, as_read.monitor, with_for_update=True)
        entity = session.get(Entity, entity_id, with_for_update=True)
        if entity is None or entity.generation != as_read.generation:
            return
        if entity.revision == as_read.revision:
            entity.due_since = None
        before = entity.snapshot_time or 0
        if must_wait or before > held.last_time or entity.snapshot_orders > held.n_orders:
            return
        snapshots.note(entity, held)
        snapshots.write(session, entity_id, snapshots.Files(lambda: whole, lambda: small))
        if before < held.last_time:
            snapshots.prune(session, backend.settings, entity, before + 1)
