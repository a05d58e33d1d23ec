"""Writing and removing a locked monitor's entities, with their points and incidents."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import delete, insert, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import as_milliseconds
from aca_service.analysis.streams.schemas import IncidentView
from aca_service.analysis.streams.series import LEAD_STEPS
from aca_service.incidents.service import announce
from aca_service.monitors import incidents
from aca_service.monitors.changes import Change
from aca_service.monitors.points import add_points, delete_points, kept_from
from aca_service.monitors.records import Entity, Monitor, Snapshot
from aca_service.monitors.schemas import Definition
from aca_service.prometheus.schemas import seconds
from aca_service.settings import Settings


def mark_seen(entity: Entity, definition: Definition, now: datetime) -> None:
    entity.seen_at = now
    if definition.by:
        entity.forget_at = now + timedelta(seconds=seconds(definition.forget_after))


def store(
    session: Session, settings: Settings, monitor: Monitor, changes: Sequence[Change]
) -> list[IncidentView]:
    """Gives the incidents that were open at a new point."""
    units = monitor.reading.get("units", {})
    for entity in (change.entity for change in changes):
        entity.units = {name: units[name] for name in entity.variables if name in units}
        session.add(entity)
    session.flush()
    for change in changes:
        entity = change.entity
        if change.replaces_points and change.revision_read:
            delete_points(session, entity.id)
        if change.file:
            session.execute(delete(Snapshot).filter_by(entity_id=entity.id))
            session.execute(insert(Snapshot).values(entity_id=entity.id, file=change.file))
    if any(change.file and change.replaces_points for change in changes):
        note_variables(session, monitor)
    add_points(session, ((c.entity.id, c.added) for c in changes if c.added is not None))

    found, news = [], []
    for change in changes:
        if change.incidents:
            stored, changed = incidents.record(session, change.entity, change.incidents)
            found += stored
            news += changed
        if change.file and not change.replaces_points:
            _prune(session, settings, change)
    announce(session, settings, news)
    return found


def note_variables(session: Session, monitor: Monitor) -> None:
    """Pushes are read with those that streams watch, to name their series and rates alike."""
    fitted = (
        select(Entity.variables)
        .filter_by(monitor=monitor.name)
        .where(Entity.generation.is_not(None))
    )
    names = [name for each in session.scalars(fitted.order_by(Entity.id)) for name in each]
    monitor.reading = monitor.reading | {"variables": list(dict.fromkeys(names)) or None}


def _prune(session: Session, settings: Settings, change: Change) -> None:
    """Only with a snapshot, which makes the points before it needless to the stream."""
    assert change.added is not None
    entity = change.entity
    # What has just come stays, so that a retry of this push finds it.
    needed = [kept_from(entity, settings), int(change.added["time"][0])]
    if entity.incident_id:
        needed.append(as_milliseconds(change.incidents[-1].start) - LEAD_STEPS * (entity.step or 0))
    delete_points(session, entity.id, before=min(needed))


def remove(session: Session, settings: Settings, entities: Sequence[Entity]) -> None:
    """Delete locked entities. Their incidents stay, and the open ones are closed."""
    if not entities:
        return
    news = [view for each in entities for view in incidents.close_open(session, each, "unwatched")]
    announce(session, settings, news)
    for entity in entities:
        session.delete(entity)
    session.flush()
