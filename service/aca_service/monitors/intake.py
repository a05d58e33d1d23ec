"""The one way in for points, pushed or polled: judge them, then commit if nothing has changed.

No lock is held while judging, which may take seconds. So a process may die at any moment, and
any number may try at once: a commit stores points, stream and incidents together, or nothing.
"""

import random
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.incidents import entity_id
from aca_service.analysis.streams.schemas import IncidentView, Labels
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.errors import BusyError, ConflictError
from aca_service.monitors import maintenance, storing
from aca_service.monitors.changes import Change, new_entity
from aca_service.monitors.limits import check_entities
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.streams import StreamCache
from aca_service.tables import Table

RowsFor = Callable[[Entity], Table | None]
"""Gives an entity's new rows in order of time, each with a value, given the entity as it stands."""

_ATTEMPTS = 20
# After downtime or a change of parameters all entities refit at once. Their snapshots can wait.
_ROUNDS_FOR_SNAPSHOTS = 50
_IDS_PER_QUERY = 10_000

# Made once: building a statement costs more than running it.
_ENTITIES = select(Entity).where(Entity.id.in_(bindparam("ids")))
_LOCKED_REVISIONS = _ENTITIES.with_only_columns(Entity.id, Entity.revision).with_for_update()
_LOCKED_MONITOR = select(Monitor).filter_by(name=bindparam("name")).with_for_update()


@dataclass
class Taken:
    changes: list[Change]
    """One for each arrival."""
    incidents: list[IncidentView]


def take(
    backend: Backend,
    streams: StreamCache,
    monitor: Monitor,
    arrivals: Sequence[tuple[Labels, RowsFor]],
    finish: Callable[[Monitor], None] | None = None,
) -> Taken:
    """`monitor` is as it was read when the rows were made, and `finish` runs in the commit."""
    for attempt in range(_ATTEMPTS):
        with backend.db.read(repeatable=True) as session:
            monitor = _read_again(session, monitor) if attempt else monitor
            changes = _judge(session, backend, streams, monitor, arrivals)
        if (incidents := _commit(backend, monitor, changes, finish)) is not None:
            for change in changes:
                if change.held:
                    streams.put(change.entity.id, change.held)
            return Taken(changes, incidents)
        time.sleep(random.uniform(0, 0.02 * attempt))
    raise BusyError(
        "Other requests kept changing the same entities. Send these points again.", code="contended"
    )


def _read_again(session: Session, before: Monitor) -> Monitor:
    monitor = get_or_raise(session, Monitor, before.name)
    if not monitor.in_use().has_rows_of(before.in_use()):
        raise ConflictError(f"Monitor {monitor.name} has just been redefined.", code="redefined")
    return monitor


def _judge(
    session: Session,
    backend: Backend,
    streams: StreamCache,
    monitor: Monitor,
    arrivals: Sequence[tuple[Labels, RowsFor]],
) -> list[Change]:
    name, definition, now = monitor.name, monitor.in_use(), utc_now()
    ids = [entity_id(name, labels) for labels, _ in arrivals]
    check_entities(len(ids), backend.settings)
    known = {
        entity.id: entity
        for some in _batches(ids)
        for entity in session.scalars(_ENTITIES, {"ids": some})
    }
    learning = len(known) < len(ids) or not all(each.generation for each in known.values())
    windows = maintenance.windows_of(session, name) if learning else ()
    session.expunge_all()

    changes, spare_snapshots = [], 1 + len(ids) // _ROUNDS_FOR_SNAPSHOTS
    for own_id, (labels, rows_for) in zip(ids, arrivals, strict=True):
        entity = known.get(own_id) or new_entity(own_id, name, labels, now)
        changes.append(change := Change(entity, entity.revision))
        rows = rows_for(entity)
        if not rows or not (rows := change.without_repeats(session, rows)):
            continue
        before = entity.last_time
        if entity.generation:
            change.judge(session, streams, backend.settings, rows)
        else:
            spans = maintenance.spans_for(windows, labels)
            change.learn(session, definition if monitor.watching_since else None, spans, rows)
        if entity.last_time != before:
            storing.mark_seen(entity, definition, now)
        if change.needs_snapshot(urgently=spare_snapshots <= 0):
            change.take_snapshot()
            spare_snapshots -= 1
    return changes


def _commit(
    backend: Backend,
    as_read: Monitor,
    changes: Sequence[Change],
    finish: Callable[[Monitor], None] | None,
) -> list[IncidentView] | None:
    """The incidents of the new points, or None if what they were judged by has changed."""
    changes = [change for change in changes if not change.is_empty]
    if not (changes or finish):
        return []
    with backend.db.write() as session:
        monitor = session.scalar(_LOCKED_MONITOR, {"name": as_read.name})
        if not monitor or monitor.revision != as_read.revision or not _stand(session, changes):
            return None
        _check_room(session, backend, monitor.name, changes)
        if finish:
            finish(monitor)
        return storing.store(session, backend.settings, monitor, changes)


def _batches(ids: list[str]) -> list[list[str]]:
    return [ids[start : start + _IDS_PER_QUERY] for start in range(0, len(ids), _IDS_PER_QUERY)]


def _stand(session: Session, changes: Sequence[Change]) -> bool:
    """Lock the entities, and say whether they are as they were read."""
    stored: dict[str, str] = {}
    for some in _batches([change.entity.id for change in changes]):
        stored.update(session.execute(_LOCKED_REVISIONS, {"ids": some}).tuples().all())
    return all(stored.get(change.entity.id) == change.revision_read for change in changes)


def _check_room(session: Session, backend: Backend, name: str, changes: Sequence[Change]) -> None:
    if count := sum(change.revision_read is None for change in changes):
        count += session.execute(select(func.count()).where(Entity.monitor == name)).scalar_one()
        check_entities(count, backend.settings)
