"""A monitor's situations and peers: finding, drawing and acting on them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Select, case, or_, select
from sqlalchemy.orm import Session

from aca_service.analysis.situations import peers, pictures
from aca_service.analysis.situations.schemas import Peers, SituationDetail, SituationView
from aca_service.analysis.situations.steps import Fleet, Source, common_step
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.schemas import Verdict
from aca_service.db.base import get_or_raise
from aca_service.db.bulk import batches
from aca_service.errors import InvalidRequestError
from aca_service.incidents.records import Situation
from aca_service.monitors import incidents, maintenance
from aca_service.monitors.gathering import gathering, gathers
from aca_service.monitors.points import from_bytes, widened_chunk
from aca_service.monitors.records import Entity, Maintenance, Monitor, PointChunk
from aca_service.monitors.schemas import MaintenanceCommand
from aca_service.monitors.states import entities_of
from aca_service.settings import Settings

_RECENT_STEPS = 5
_BY_PAGES, _BY_SCORE = (
    Situation.document[x].as_string() for x in ("severity", "incident_severity")
)
_SHOWN_SEVERITY = case((_BY_PAGES == "warning", _BY_SCORE), else_=_BY_PAGES)
"""Once it has paged, the higher of the two."""


def matching(
    *,
    monitor: str | None = None,
    state: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    severity: str | None = None,
    paged: bool | None = None,
) -> Select[Any]:
    """Newest first."""
    found = select(Situation).order_by(Situation.start.desc(), Situation.id)
    if monitor:
        found = found.filter_by(monitor=monitor)
    if state:
        found = found.where(
            Situation.end.is_(None) if state == "open" else Situation.end.isnot(None)
        )
    if since:
        found = found.where(or_(Situation.end.is_(None), Situation.end > since))
    if until:
        found = found.where(Situation.start <= until)
    if severity:
        found = found.where(_SHOWN_SEVERITY.in_([severity]))
    if paged is not None:
        found = found.where(
            Situation.paged_at.isnot(None) if paged else Situation.paged_at.is_(None)
        )
    return found


def view_of(situation: Situation) -> SituationView:
    return SituationView.model_validate(situation.document)


def detail(session: Session, own_id: str) -> SituationDetail:
    view = view_of(get_or_raise(session, Situation, own_id))
    entities = pictures.chosen(view, entities_of(session, str(view.monitor)))
    step = _step_of(entities)
    start, end = pictures.span_of(view, step, max((e.last_time for e in entities), default=0))
    points = _points(session, entities, PointChunk.last_time >= start, PointChunk.first_time < end)
    drawn = [(_source(each), points[each.id]) for each in entities]
    return SituationDetail(**dict(view), picture=pictures.picture_of(view, drawn, step, start, end))


def give_feedback(
    session: Session, settings: Settings, own_id: str, verdict: Verdict | None
) -> SituationView:
    """On the situation, and on each of its incidents."""
    name = get_or_raise(session, Situation, own_id).monitor
    monitor = get_or_raise(session, Monitor, name, lock=True)
    situation = get_or_raise(session, Situation, own_id, lock=True)
    situation.document = situation.document | {"verdict": verdict}
    if gathers(monitor):
        with gathering(session, settings, monitor) as (gatherer, _):
            gatherer.remember(view_of(situation))
            if verdict and verdict != "real":
                gatherer.dismiss(own_id, verdict)
    incidents.give_all(session, settings, situation.document["incident_ids"], verdict)
    return view_of(situation)


def add_maintenance(
    session: Session, own_id: str, command: MaintenanceCommand
) -> list[Maintenance]:
    view = view_of(get_or_raise(session, Situation, own_id))
    if command.labels:
        raise InvalidRequestError(
            "A situation's maintenance is for its entities, so it takes no `labels`.",
            code="invalid_parameter",
            parameter="labels",
        )
    covered = [each.labels for each in view.entities]
    return maintenance.add_each(session, str(view.monitor), command, covered)


def peers_of(session: Session, name: str) -> Peers:
    """By the median of each entity's last few points."""
    monitor, entities = get_or_raise(session, Monitor, name), entities_of(session, name)
    recent = _RECENT_STEPS * _step_of(entities)
    present = np.median([each.last_time for each in entities] or [0])
    windows = maintenance.in_force(session, name)
    current = {
        each.id: each
        for each in entities
        if each.last_time > present - recent and not maintenance.spans_for(windows, each.labels)
    }
    points = _points(
        session, list(current.values()), PointChunk.last_time > Entity.last_time - recent
    )
    fleet = Fleet([_source(each) for each in current.values()])
    ordered = [current[each.id] for each in fleet.entities]
    values, usual = np.full((2, len(fleet), len(fleet.shared)), np.nan)
    for i, entity in enumerate(ordered):
        own = points[entity.id][points[entity.id]["time"] > entity.last_time - recent]
        for table, part in (
            (values, "values"),
            (usual, "expected" if entity.incident_id else "values"),
        ):
            medians = dict(zip(entity.variables, _medians(own[part]), strict=True))
            table[i] = [medians.get(each, np.nan) for each in fleet.shared]
    alerting = np.array([bool(each.incident_id) for each in ordered], bool)
    units = {variable: unit for each in ordered for variable, unit in each.units.items()}
    return peers.compare(fleet, values, usual, alerting, monitor.in_use(), units)


def _medians(table: peers.Floats) -> list[float]:
    """Of each column's values, and NaN where it has none."""
    ranked = np.sort(np.vstack([table, np.full(table.shape[1], np.nan)]), axis=0)
    return list(ranked[(~np.isnan(table)).sum(axis=0) // 2, np.arange(table.shape[1])])


def _source(entity: Entity) -> Source:
    return Source(entity.id, entity.labels, entity.variables, str(entity.generation))


def _step_of(entities: Sequence[Entity]) -> int:
    return common_step([each.step for each in entities if each.step] or [60_000])


def _points(
    session: Session, entities: Sequence[Entity], *conditions: ColumnElement[bool]
) -> dict[str, p.Points]:
    data: dict[str, list[bytes]] = {each.id: [] for each in entities}
    chunks = select(PointChunk.entity_id, PointChunk.data, PointChunk.width)
    chunks = chunks.join(Entity).where(*conditions)
    widths = {each.id: len(each.variables) for each in entities}
    for some in batches(list(data)):
        for own_id, chunk, width in session.connection().execute(chunks.where(Entity.id.in_(some))):
            data[own_id].append(widened_chunk(chunk, width, widths[own_id]))
    return {each.id: from_bytes(each, b"".join(data[each.id])) for each in entities}
