"""When a step of a monitor's time is over, so that its entities' points can be taken together.

A step is over once every entity that reported in the step before has reported in it. It waits
for the late and the silent only until as many others have come again, or until the clock says
that a step has passed. What comes after that joins the next step. All this runs in the commit
that stores the points, under the monitor's lock.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from aca_service.analysis.situations.steps import (
    Fleet,
    Places,
    Readings,
    Source,
    common_step,
    steps_of,
)
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.clocks import SKEW
from aca_service.analysis.streams.incidents import incident_id
from aca_service.analysis.streams.judging import outside
from aca_service.backend import Backend
from aca_service.db.base import utc_now
from aca_service.db.bulk import batches
from aca_service.incidents.service import by_id
from aca_service.monitors import maintenance
from aca_service.monitors.changes import Change
from aca_service.monitors.gathering import gathering, gathers, record_of
from aca_service.monitors.points import widened_chunk
from aca_service.monitors.records import IS_LISTED, Entity, Monitor, PointChunk
from aca_service.settings import Settings

# Old points come as fast as they can be sent, so a short pause shows that they have all come.
_PAUSE, _LONGEST_BACKFILL = 15_000, 300_000

_ENTITIES = select(
    Entity.id, Entity.labels, Entity.variables, Entity.generation, Entity.last_time, Entity.step
).where(Entity.monitor == bindparam("name"), IS_LISTED)
_CHUNKS = select(PointChunk.entity_id, PointChunk.data, PointChunk.width).where(
    PointChunk.last_time >= bindparam("start"), PointChunk.first_time < bindparam("end")
)
_CHUNKS_OF_MONITOR = _CHUNKS.join(Entity).where(Entity.monitor == bindparam("name"), IS_LISTED)
_CHUNKS_OF_SOME = _CHUNKS.where(PointChunk.entity_id.in_(bindparam("ids")))


@dataclass
class _Round:
    """The step that begins at `start`. Counting here spares most pushes a look at the fleet.

    Attributes
    ----------
    waiting : How many entities reported in the step before, and not yet in this one.
    again : How many that had reported in this step have come again, with a later one.
    late : The entities that have since sent points of earlier steps.
    since : When the first point came that has not been taken.
    """

    start: int = -p.FOREVER
    step: int = 0
    waiting: int = 0
    again: int = 0
    late: list[str] = field(default_factory=list)
    since: int | None = None

    def count(self, change: Change) -> None:
        assert change.added is not None
        before, after = change.time_before, change.entity.last_time
        self.waiting += self.start - self.step <= after < self.start
        if before is not None:
            self.waiting -= self.start - self.step <= before < self.start
            self.again += before >= self.start and after >= self.start + self.step
        if change.added["time"][0] < self.start and change.entity.id not in self.late:
            self.late = [*self.late, change.entity.id]


def take(session: Session, settings: Settings, monitor: Monitor, changes: Sequence[Change]) -> None:
    """After the points of these changes have been stored."""
    if not gathers(monitor):
        return
    moved = [c for c in changes if c.added is not None and len(c.added)]
    if not (moved := [c for c in moved if c.entity.last_time != c.time_before]):
        return
    current, now = _Round(**monitor.round or {}), p.as_milliseconds(utc_now())
    for change in moved:
        current.count(change)
    newest = [change.entity.last_time for change in moved]
    current.since = current.since or now
    wait = current.since + current.step
    if not now - 2 * current.step <= max(newest) <= now + SKEW:
        wait = min(now + _PAUSE, current.since + max(current.step, _LONGEST_BACKFILL))
    monitor.round_due_at = p.as_datetime(wait)
    is_polled = (monitor.active or {}).get("source") != "push"
    # A lone newcomer may be the first of a whole fleet.
    is_first = len(moved) == 1 and moved[0].time_before is None and moved[0].entity.labels
    n_beyond = sum(time >= current.start + current.step for time in newest)
    is_over = current.waiting <= current.again or n_beyond > 2 * current.waiting
    if is_polled or (is_over and not is_first):
        _advance(session, settings, monitor, current, newest, p.FOREVER if is_polled else None)
    monitor.round = asdict(current)


def end_overdue_rounds(backend: Backend) -> None:
    due = select(Monitor).where(Monitor.round_due_at <= utc_now())
    with backend.db.read() as session:
        names = session.scalars(due.with_only_columns(Monitor.name)).all()
    for name in names:
        with backend.db.write() as session:
            if monitor := session.scalar(due.filter_by(name=name).with_for_update()):
                current, monitor.round_due_at = _Round(**monitor.round or {}), None
                now = p.as_milliseconds(utc_now())
                _advance(session, backend.settings, monitor, current, [], now)
                monitor.round = asdict(current)


def _advance(
    session: Session,
    settings: Settings,
    monitor: Monitor,
    current: _Round,
    newest: Sequence[int],
    overdue_by: int | None,
) -> None:
    """Take the steps that are over. Those that end by the time `overdue_by` wait for nobody."""
    entities = session.connection().execute(_ENTITIES, {"name": monitor.name}).all()
    if not (steps := [each.step for each in entities if each.step]):
        return
    step, now = common_step(steps), p.as_milliseconds(utc_now())
    last = np.array([each.last_time for each in entities]) // step
    if not current.step and (taken := record_of(session, monitor).taken):
        current.start = (int(np.median(list(taken.values()))) // step + 1) * step
        current.again, current.late = 0, [each.id for each in entities]
    # Points of a wrong clock may have been taken back.
    first = min(current.start // step, int(last.max()) + 1)
    stop = _first_open(last, first, np.array(newest) // step, current.again, overdue_by, step)
    is_taken = stop > first or overdue_by is not None
    if is_taken:
        # While the fleet is at the present, an entity whose clock is ahead must not wait for it.
        is_present = now - 3 * step - SKEW < stop * step <= now + step
        ahead = [e.id for e in entities if is_present and e.last_time > now + step]
        span = first * step, stop * step
        with gathering(session, settings, monitor, step) as (gatherer, record):
            fleet = Fleet(
                [Source(e.id, e.labels, e.variables, str(e.generation)) for e in entities]
            )
            ends = {e.id: min(e.last_time, span[1] - 1) for e in entities}
            ends |= {e.id: e.last_time for e in entities if e.id in ahead}
            others = {*current.late, *ahead}
            given = _read(session, monitor.name, fleet, span, others, record.taken, ends)
            for each in steps_of(fleet, given, step, (min(first, stop - 1), stop)):
                gatherer.take(each)
            record.taken = ends
        current.again, current.late, current.since, monitor.round_due_at = 0, [], None, None
        if any(each.last_time > ends[each.id] for each in entities):
            current.since, monitor.round_due_at = now, p.as_datetime(now + step)
            if stop * step < now - 2 * step:
                monitor.round_due_at = p.as_datetime(now + _PAUSE)
    current.start, current.step = stop * step, step
    current.waiting = int(np.count_nonzero(last == stop - 1))


def _first_open(
    last: NDArray[np.int64],
    number: int,
    pushed: NDArray[np.int64],
    again: int,
    overdue_by: int | None,
    step: int,
) -> int:
    """From the step `number` on, given each entity's `last` step, and those of one request."""
    is_overdue = overdue_by is not None
    while len(reached := last[last >= number]):
        waiting = np.count_nonzero(last == number - 1)
        is_overdue |= overdue_by is not None and (int(reached.min()) + 1) * step <= overdue_by
        if not (is_overdue or waiting <= again or np.count_nonzero(pushed > number) > 2 * waiting):
            break
        number, again, is_overdue = int(reached.min()) + 1, 0, False
    return number


def _read(
    session: Session,
    name: str,
    fleet: Fleet,
    span: p.Span,
    others: set[str],
    taken: dict[str, int],
    ends: dict[str, int],
) -> list[tuple[Places, Readings]]:
    """Each entity's points after `taken`, up to its end. Only `others` have any outside `span`."""
    connection, after = session.connection(), [taken.get(e.id, -p.FOREVER) for e in fleet.entities]
    found = connection.execute(_CHUNKS_OF_MONITOR, {"name": name, "start": span[0], "end": span[1]})
    chunks = [each for each in found.tuples() if each[0] not in others]
    by_start: dict[int, list[str]] = {}
    for own_id in others & fleet.places.keys():
        by_start.setdefault(after[fleet.places[own_id]] + 1, []).append(own_id)
    for start, ids in by_start.items():
        for some in batches(ids):
            bounds = {"ids": some, "start": start, "end": p.FOREVER}
            chunks += connection.execute(_CHUNKS_OF_SOME, bounds).tuples()
    alike: dict[tuple[str, ...], list[tuple[int, bytes]]] = {}
    for own_id, data, width in chunks:
        names = tuple(fleet.entities[place := fleet.places[own_id]].variables)
        alike.setdefault(names, []).append((place, widened_chunk(data, width, len(names))))
    limits = np.array([after, [ends[each.id] for each in fleet.entities]])
    given = []
    for variables, own in alike.items():
        kind = p.point_type(len(variables))
        points = np.frombuffer(b"".join(data for _, data in own), kind)
        places = np.repeat([k for k, _ in own], [len(data) // kind.itemsize for _, data in own])
        kept = (limits[0, places] < points["time"]) & (points["time"] <= limits[1, places])
        kept &= (points["status"] != p.LATE) & (points["status"] != p.REFUSED)
        points, places = points[kept], places[kept]
        _mark_maintenance(session, name, fleet, points, places)
        given.append(
            (places, Readings.of(variables, points, _paged(session, fleet, points, places)))
        )
    return given


def _mark_maintenance(
    session: Session, name: str, fleet: Fleet, points: p.Points, places: Places
) -> None:
    """An entity that is learning has no stream to do so."""
    learning = points["status"] == p.LEARNING
    if learning.any() and (windows := maintenance.windows_of(session, name)):
        for k in set(places[learning].tolist()):
            spans = maintenance.spans_for(windows, fleet.entities[k].labels)
            ignored = learning & (places == k) & ~outside(points["time"], spans)
            points["status"][ignored] = p.MAINTENANCE


def _paged(session: Session, fleet: Fleet, points: p.Points, places: Places) -> NDArray[np.bool_]:
    paged, rows = np.zeros(len(points), bool), np.flatnonzero(points["incident"] != p.NO_INCIDENT)
    keys = list(zip(places[rows].tolist(), points["incident"][rows].tolist(), strict=True))
    ids = {incident_id(fleet.entities[k].stream, start): k for k, start in set(keys)}
    pages = {
        (ids[own_id], p.as_milliseconds(datetime.fromisoformat(page)))
        for own_id, incident in by_id(session, list(ids)).items()
        for page in incident.pages
    }
    times = points["time"][rows].tolist()
    paged[rows] = [(k, time) in pages for (k, _), time in zip(keys, times, strict=True)]
    return paged
