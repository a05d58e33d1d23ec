"""The one way in for points, pushed or polled: judge them, then commit if nothing has changed.

No lock is held while judging, which may take seconds. So a process may die at any moment, and
any number may try at once: a commit stores points, stream and incidents together, or nothing.
Whatever writes to an entity locks its monitor first, or the two could deadlock.
"""

import logging
import random
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session, defer

from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import entity_id
from aca_service.analysis.streams.schemas import IncidentView, Labels
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.db.bulk import batches
from aca_service.errors import BusyError, ConflictError, TooLargeError
from aca_service.incidents.records import Incident
from aca_service.logs import log
from aca_service.monitors import clocks, limits, maintenance, rounds, storing
from aca_service.monitors.changes import Change, new_entity
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.streams import StreamCache
from aca_service.settings import Settings
from aca_service.spool import Spool
from aca_service.tables import Table

RowsFor = Callable[[Entity], Table | None]
"""Gives an entity's new rows in order of time, given the entity as it stands."""
Finish = Callable[[Monitor, str | None], None]
"""Runs in the commit, on the locked monitor, with any complaint about limits."""

_ATTEMPTS = 20

# Made once: building a statement costs more than running it.
_ENTITIES = select(Entity).where(Entity.id.in_(bindparam("ids")))
_LOCKED_REVISIONS = _ENTITIES.with_only_columns(Entity.id, Entity.revision).with_for_update()
_TO_JUDGE = _ENTITIES.options(defer(Entity.components), defer(Entity.notices))
_TO_CONTINUE = (
    select(Incident)
    .where(Incident.id.in_(bindparam("ids")))
    .options(defer(Incident.variables), defer(Incident.components))
)
_LOCKED_MONITOR = select(Monitor).filter_by(name=bindparam("name")).with_for_update()


@dataclass
class Taken:
    """What a batch does to a monitor."""

    changes: list[Change] = field(default_factory=list)
    """One for each arrival."""
    leaving: list[Entity] = field(default_factory=list)
    """Long silent, and forgotten to make room."""
    refusals: list[TooLargeError] = field(default_factory=list)
    """The limits that kept some of it out."""
    misdated: dict[str, tuple[str, int]] = field(default_factory=dict)
    """By entity id, its revision and the time after which its points are of a wrong clock."""
    incidents: list[IncidentView] = field(default_factory=list)

    @property
    def complaint(self) -> str | None:
        reasons = " ".join(map(str, self.refusals))
        return f"Some are not watched. {reasons}" if reasons else None


def take(
    backend: Backend,
    streams: StreamCache,
    monitor: Monitor,
    arrivals: Sequence[tuple[Labels, RowsFor]],
    finish: Finish,
) -> Taken:
    """`monitor` is as it was read when the rows were made."""
    misdated: dict[str, tuple[str, int]] = {}
    taken = Taken()
    for attempt in range(_ATTEMPTS):
        with backend.db.read(repeatable=True) as session:
            before, monitor = monitor, _read_again(session, monitor) if attempt else monitor
            earlier = taken.changes if monitor.active == before.active else []
            taken = _judge(session, backend.settings, streams, monitor, arrivals, earlier)
        if taken.misdated:
            _take_back(backend, monitor.name, taken.misdated)
            misdated |= taken.misdated
        elif _commit(backend, monitor, taken, finish):
            for change in taken.changes:
                if change.held:
                    streams.put(change.entity.id, change.held)
            if count := sum(bool(c.files) and not c.replaces_points for c in taken.changes):
                log("streams refitted without a worker", monitor=monitor.name, streams=count)
            return replace(taken, misdated=misdated)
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
    settings: Settings,
    streams: StreamCache,
    monitor: Monitor,
    arrivals: Sequence[tuple[Labels, RowsFor]],
    earlier: Sequence[Change],
) -> Taken:
    """What an `earlier` attempt's streams judged stands, for the entities that have not changed."""
    name, definition, moment = monitor.name, monitor.in_use(), utc_now()
    ids, now = [entity_id(name, labels) for labels, _ in arrivals], p.as_milliseconds(moment)
    known = {
        entity.id: entity
        for some in batches(ids)
        for entity in session.scalars(_TO_JUDGE, {"ids": some})
    }
    learning = len(known) < len(ids) or not all(each.generation for each in known.values())
    windows = maintenance.windows_of(session, name) if learning else ()
    session.expunge_all()
    # While they are held, the session finds them with no further query.
    open_ids = [each.incident_id for each in known.values() if each.incident_id]
    _opened = [session.scalars(_TO_CONTINUE, {"ids": some}).all() for some in batches(open_ids)]

    judged = {c.revision_read: c for c in earlier if c.held and not c.replaces_points}
    taken, arrived = Taken(), {}
    for own_id, (labels, rows_for) in zip(ids, arrivals, strict=True):
        entity = known.get(own_id) or new_entity(own_id, name, labels, moment)
        if entity.revision in judged:
            taken.changes.append(judged[entity.revision])
            continue
        taken.changes.append(change := Change(entity, entity.revision, entity.followed))
        if rows := rows_for(entity):
            arrived[change] = rows
            if (after := clocks.misdated_after(session, entity, rows, now)) is not None:
                taken.misdated[own_id] = entity.revision, after
    if taken.misdated:
        return taken
    _make_room(session, settings, monitor, taken, list(arrived), now)

    spool = Spool()
    for change, sent in arrived.items():
        if not change.has_room:
            continue
        entity, before = change.entity, change.entity.last_time
        rows = p.with_values(change.without_repeats(session, sent))
        rows = change.within(settings.max_variables, rows) if rows else rows
        if rows and entity.generation:
            change.judge(session, streams, settings, definition, rows)
        elif rows:
            spans = maintenance.spans_for(windows, entity.labels)
            change.learn(session, definition if monitor.watching_since else None, spans, rows)
        change.keep_followed(sent)
        if entity.last_time != before:
            storing.mark_seen(entity, definition, moment)
        change.settle(spool, definition, moment)
    if excess := dict.fromkeys(each for change in arrived for each in change.past_limit):
        taken.refusals.append(limits.too_many_variables(list(excess), settings))
    return taken


def _make_room(
    session: Session,
    settings: Settings,
    monitor: Monitor,
    taken: Taken,
    arrived: Sequence[Change],
    now: int,
) -> None:
    """Newcomers take the places of the long silent, and never keep the others from being judged."""
    if not (newcomers := [change for change in arrived if change.revision_read is None]):
        return
    wanted = limits.count_entities(session, monitor.name) + len(newcomers)
    if (lacking := wanted - settings.max_entities) <= 0:
        return
    heard = {change.entity.id for change in (*arrived, *(c for c in taken.changes if c.held))}
    silent = limits.long_silent(session, monitor.name, monitor.in_use(), now)
    taken.leaving = [each for each in silent if each.id not in heard][:lacking]
    if lacking := lacking - len(taken.leaving):
        taken.refusals.append(limits.too_many_entities(wanted - len(taken.leaving), settings))
        for change in newcomers[-lacking:]:
            change.has_room = False


def _take_back(backend: Backend, name: str, misdated: Mapping[str, tuple[str, int]]) -> None:
    """In a commit of its own: those points are wrong, whatever becomes of the batch."""
    with backend.db.write() as session:
        monitor = get_or_raise(session, Monitor, name, lock=True)
        for own_id, (revision, after) in misdated.items():
            entity = session.get(Entity, own_id, with_for_update=True)
            if entity and entity.revision == revision:
                clocks.take_back(session, backend.settings, entity, after)
                log("clock set back", level=logging.WARNING, monitor=name, entity=own_id)
        storing.note_variables(session, monitor)


def _commit(backend: Backend, as_read: Monitor, taken: Taken, finish: Finish) -> bool:
    """False if what the points were judged by has changed."""
    settings, changes = backend.settings, [each for each in taken.changes if not each.is_empty]
    revisions = {change.entity.id: change.revision_read for change in changes}
    revisions |= {each.id: each.revision for each in taken.leaving}
    with backend.db.write() as session:
        monitor = session.scalar(_LOCKED_MONITOR, {"name": as_read.name})
        if not monitor or monitor.revision != as_read.revision or not _stand(session, revisions):
            return False
        if n_new := sum(change.revision_read is None for change in changes):
            count = limits.count_entities(session, monitor.name) + n_new - len(taken.leaving)
            if count > settings.max_entities:
                return False
        storing.forget(session, settings, [session.get_one(Entity, e.id) for e in taken.leaving])
        finish(monitor, taken.complaint)
        taken.incidents = storing.store(session, settings, monitor, changes)
        rounds.take(session, settings, monitor, changes)
    return True


def _stand(session: Session, revisions: Mapping[str, str | None]) -> bool:
    """Lock the entities, and say whether they are as they were read."""
    stored: dict[str, str] = {}
    for some in batches(list(revisions)):
        stored.update(session.execute(_LOCKED_REVISIONS, {"ids": some}).tuples().all())
    return all(stored.get(own_id) == revision for own_id, revision in revisions.items())
