"""Listing, drawing and forgetting a monitor's entities."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import FOREVER, as_milliseconds
from aca_service.analysis.streams.schemas import Series
from aca_service.analysis.streams.series import series_of
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.errors import InvalidRequestError, NotFoundError
from aca_service.monitors import storing
from aca_service.monitors.points import read_points
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import EntityView
from aca_service.monitors.states import WORST_FIRST, Freshness, entities_of
from aca_service.settings import Settings
from aca_service.words import quote_some


def worst_first(
    session: Session, settings: Settings, name: str, state: str | None, text: str, page: slice
) -> tuple[list[EntityView], int]:
    """A page of them, and how many there are."""
    freshness = Freshness(get_or_raise(session, Monitor, name), settings)
    found = [
        entity
        for entity in entities_of(session, name)
        if state in (None, freshness.state(entity))
        and text.casefold() in " ".join(map("=".join, entity.labels.items())).casefold()
    ]

    def place(entity: Entity) -> tuple[int, float, list[str]]:
        # By name unless it alerts, so that a list which refreshes itself stands still.
        severity = (entity.score or 0) if entity.incident_id else 0
        return WORST_FIRST.index(freshness.state(entity)), -severity, list(entity.labels.values())

    return [freshness.view(each) for each in sorted(found, key=place)[page]], len(found)


def find(session: Session, name: str, entity_id: str, *, lock: bool = False) -> Entity:
    get_or_raise(session, Monitor, name, lock=lock)
    entity = get_or_raise(session, Entity, entity_id, lock=lock)
    if entity.monitor != name:
        raise NotFoundError(
            f"Monitor {name} has no entity {entity_id}.", code="entity_not_found", ref=entity_id
        )
    return entity


def view(session: Session, settings: Settings, name: str, entity_id: str) -> EntityView:
    entity = find(session, name, entity_id)
    return Freshness(session.get_one(Monitor, name), settings).view(entity)


def series(
    session: Session,
    entity: Entity,
    start: datetime | None,
    end: datetime | None,
    window_seconds: float | None,
    most: int,
    variables: Sequence[str] | None,
) -> Series:
    if unknown := [name for name in variables or () if name not in entity.variables]:
        raise InvalidRequestError(
            f"It has no variable {quote_some(unknown)}. It has {quote_some(entity.variables)}.",
            code="missing_columns",
            columns=unknown,
        )
    last = as_milliseconds(end) if end else entity.last_time
    first = last - round(1000 * window_seconds) if window_seconds else -FOREVER
    points = read_points(session, entity, (as_milliseconds(start) if start else first, last + 1))
    return series_of(points, entity, most, variables)


def delete(session: Session, settings: Settings, name: str, entity_id: str) -> None:
    storing.remove(session, settings, [find(session, name, entity_id, lock=True)])
    storing.note_variables(session, session.get_one(Monitor, name))


def forget_gone_entities(backend: Backend) -> None:
    """Only where others still report: a monitor that is silent as a whole must go on saying so."""
    expected, settings = Entity.kept_until.is_(None), backend.settings
    with backend.db.read() as session:
        silent = select(Entity.monitor).where(expected, Entity.forget_at < utc_now())
        last_seen = func.max(Entity.seen_at)
        monitors = select(Entity.monitor, last_seen).where(expected, Entity.monitor.in_(silent))
        monitors = monitors.group_by(Entity.monitor).having(func.min(Entity.forget_at) < last_seen)
        found = session.execute(monitors).all()
    for name, seen_at in found:
        with backend.db.write() as session:
            session.get(Monitor, name, with_for_update=True)
            own = select(Entity).filter_by(monitor=name).with_for_update()
            gone = session.scalars(own.where(expected, Entity.forget_at < seen_at)).all()
            storing.forget(session, settings, gone)


def delete_forgotten_entities(backend: Backend) -> None:
    due = select(Entity).where(Entity.kept_until < utc_now(), Entity.incident_id.is_(None))
    with backend.db.read() as session:
        names = session.scalars(due.with_only_columns(Entity.monitor).distinct()).all()
    for name in names:
        with backend.db.write() as session:
            session.get(Monitor, name, with_for_update=True)
            gone = session.scalars(due.filter_by(monitor=name).with_for_update()).all()
            storing.remove(session, backend.settings, gone)
