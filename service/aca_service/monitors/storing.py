"""Writing and removing a locked monitor's entities, with their points and incidents."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import inspect, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.schemas import IncidentView
from aca_service.db.base import new_id, utc_now
from aca_service.db.bulk import update_rows
from aca_service.monitors import gathering, incidents, snapshots
from aca_service.monitors.changes import Change
from aca_service.monitors.points import add_points, delete_points, keep_series, note_width
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import Definition
from aca_service.prometheus.schemas import seconds
from aca_service.settings import Settings

_MOVING = (
    *("id", "revision", "last_time", "last_point", "score", "complete", "off_basis"),
    *("n_learning", "incident_id", "due_since", "seen_at", "forget_at", "kept_until"),
)
_KEPT_FOR = timedelta(weeks=8)


def mark_seen(entity: Entity, definition: Definition, now: datetime) -> None:
    entity.seen_at, entity.kept_until = now, None
    if definition.by:
        entity.forget_at = now + timedelta(seconds=seconds(definition.forget_after))


def store(
    session: Session, settings: Settings, monitor: Monitor, changes: Sequence[Change]
) -> list[IncidentView]:
    """Gives the incidents that were open at a new point."""
    definition, read = monitor.in_use(), monitor.reading.get("units", {})
    for change in changes:
        change.entity.units = definition.units_of(change.entity.variables, read)
    findings = [(c.entity, c.incidents) for c in changes]
    found, news = incidents.record(session, findings, definition.units)
    moved = []
    for change in changes:
        entity = change.entity
        if _has_only_moved(change):
            moved.append({name: getattr(entity, name) for name in _MOVING})
        else:
            session.add(entity)
    update_rows(session, Entity, moved)
    session.flush()
    for change in changes:
        entity = change.entity
        if change.replaces_points and change.revision_read:
            delete_points(session, entity.id)
        if change.gained:
            note_width(session, entity.id, len(entity.variables) - len(change.gained))
        if change.files:
            snapshots.write(session, entity.id, change.files)
    begun = {v for c in changes if c.files for v in c.entity.variables}
    if not begun.issubset(monitor.reading.get("variables") or ()):
        note_variables(session, monitor)
    add_points(session, ((c.entity.id, c.added) for c in changes if c.added is not None))

    for change in changes:
        if change.files and not change.replaces_points and change.added is not None:
            snapshots.prune(session, settings, change.entity, int(change.added["time"][0]))
    gathering.announce(session, settings, monitor, news)
    return found


def _has_only_moved(change: Change) -> bool:
    """As most do in most rounds. They are then written together."""
    entity = change.entity
    if not change.revision_read or change.files:
        return False
    before = inspect(entity).committed_state
    return all(name in _MOVING or getattr(entity, name) == old for name, old in before.items())


def note_variables(session: Session, monitor: Monitor, wanted: Definition | None = None) -> None:
    """Pushes are read with those that streams watch, to name their series and rates alike."""
    definition = wanted or monitor.in_use()
    own = select(Entity.labels, Entity.variables).filter_by(monitor=monitor.name)
    fitted = session.execute(own.where(Entity.generation.is_not(None)).order_by(Entity.id))
    names = [name for labels, each in fitted if definition.has_entity(labels) for name in each]
    monitor.reading = monitor.reading | {"variables": list(dict.fromkeys(names)) or None}


def forget(session: Session, settings: Settings, entities: Sequence[Entity]) -> None:
    """Stop expecting locked entities. All that they have is kept, and an incident stays open."""
    if not entities:
        return
    for entity in entities:
        entity.kept_until, entity.revision = utc_now() + _KEPT_FOR, new_id("rev")
    incidents.close_all(session, settings, [e for e in entities if not e.incident_id], "unwatched")
    # Pods may churn without end, so the forgotten have a limit too.
    own = select(Entity).where(Entity.monitor == entities[0].monitor, Entity.kept_until.isnot(None))
    by_worth = Entity.incident_id.is_(None), Entity.generation.is_(None), Entity.seen_at.desc()
    excess = own.order_by(*by_worth).offset(settings.max_entities)
    remove(session, settings, session.scalars(excess).all())


def remove(session: Session, settings: Settings, entities: Sequence[Entity]) -> None:
    """Delete locked entities. Their incidents stay, and the open ones are closed."""
    if not entities:
        return
    incidents.close_all(session, settings, entities, "unwatched")
    for entity in entities:
        keep_series(session, entity)
        session.delete(entity)
    session.flush()
