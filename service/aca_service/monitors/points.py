"""Reading, writing and pruning an entity's stored points."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import (
    FOREVER,
    Points,
    Span,
    as_datetime,
    in_order,
    point_type,
    widened,
)
from aca_service.analysis.streams.schemas import IncidentView, Series
from aca_service.analysis.streams.series import LEAD_STEPS, incident_series, span_around
from aca_service.db.bulk import insert_rows
from aca_service.incidents.records import Incident
from aca_service.incidents.service import packed
from aca_service.monitors.records import Entity, PointChunk
from aca_service.settings import Settings

_CHUNK_BYTES = 256 * 1024
_BYTES_AT_ONCE = 8 << 20
_DAY = 86_400_000


def from_bytes(entity: Entity, data: bytes) -> Points:
    return np.frombuffer(data, point_type(len(entity.variables)))


def widened_chunk(data: bytes, width: int | None, n_variables: int) -> bytes:
    if width is None or width == n_variables:
        return data
    return widened(np.frombuffer(data, point_type(width)), n_variables).tobytes()


def note_width(session: Session, entity_id: str, width: int) -> None:
    """Before the entity gains a variable. Storage formats 2 and 3 gave no chunk its width."""
    unsaid = update(PointChunk).filter_by(entity_id=entity_id, width=None)
    session.connection().execute(unsaid.values(width=width))


def _from_chunks(entity: Entity, chunks: Iterable[Sequence[Any]]) -> Points:
    d = len(entity.variables)
    return from_bytes(entity, b"".join(widened_chunk(data, width, d) for data, width in chunks))


def read_points(session: Session, entity: Entity, span: Span = (-FOREVER, FOREVER)) -> Points:
    start, end = span
    chunks = select(PointChunk.data, PointChunk.width).where(
        PointChunk.entity_id == entity.id,
        PointChunk.last_time >= start,
        PointChunk.first_time < end,
    )
    points = _from_chunks(entity, session.execute(chunks))
    return in_order(points[(points["time"] >= start) & (points["time"] < end)])


def add_points(session: Session, additions: Iterable[tuple[str, Points]]) -> None:
    """Each entity's id, with points in order of time that it doesn't have yet."""
    chunks, n_bytes = [], 0
    for entity_id, points in additions:
        size = max(1, _CHUNK_BYTES // points.itemsize)
        for start in range(0, len(points), size):
            run = points[start : start + size]
            first, last = run["time"][[0, -1]].tolist()
            chunks.append(
                {
                    "entity_id": entity_id,
                    "first_time": first,
                    "last_time": last,
                    "width": run["values"].shape[1],
                    "data": run.tobytes(),
                }
            )
        if (n_bytes := n_bytes + points.nbytes) > _BYTES_AT_ONCE:
            insert_rows(session, PointChunk, chunks)
            chunks, n_bytes = [], 0
    insert_rows(session, PointChunk, chunks)


def series_from_points(session: Session, entity: Entity, incident: Incident) -> Series:
    view = IncidentView.model_validate(incident)
    points = read_points(session, entity, span_around(view, entity.step or 0, entity.last_time))
    return incident_series(view, incident.components, points, entity)


def keep_series(session: Session, entity: Entity) -> None:
    """Call it before any of a stream's points go. Until then, its incidents are drawn from them."""
    oldest = select(func.min(PointChunk.first_time)).filter_by(entity_id=entity.id)
    if not entity.generation or (since := session.scalar(oldest)) is None:
        return
    own = select(Incident).filter_by(monitor=entity.monitor, entity_id=entity.id, backtest_id=None)
    closed = own.where(Incident.end >= as_datetime(since), Incident.series.is_(None))
    for incident in session.scalars(closed).all():
        incident.series = packed(series_from_points(session, entity, incident))


def delete_points(session: Session, entity_id: str, before: int = FOREVER) -> None:
    session.execute(
        delete(PointChunk).where(PointChunk.entity_id == entity_id, PointChunk.last_time < before),
        execution_options={"synchronize_session": False},
    )


def delete_points_after(session: Session, entity: Entity, time: int) -> None:
    keep_series(session, entity)
    later = delete(PointChunk).where(PointChunk.entity_id == entity.id, PointChunk.last_time > time)
    chunks = session.connection().execute(later.returning(PointChunk.data, PointChunk.width))
    points = in_order(_from_chunks(entity, chunks))
    add_points(session, [(entity.id, points[points["time"] <= time])])


def kept_from(entity: Entity, settings: Settings) -> int:
    """Counted from its newest point, so that neither a silence nor old dates erase anything."""
    days = round(settings.keep_points_days * _DAY)
    return entity.last_time - max(days, 3 * LEAD_STEPS * (entity.step or 0))
