"""Joining what a stream finds to the incident that is stored as open.

They nearly always agree. But another release or processor may replay the same points to another
state, with that incident opened at another row or not at all. What people were told then stands.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from sqlalchemy.orm import Session

from aca_engine import CRITICAL_SCORE, Incident, IncidentVariable
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import incident_id
from aca_service.analysis.streams.points import Points
from aca_service.analysis.streams.schemas import IncidentView
from aca_service.incidents import records
from aca_service.incidents.service import matching, views
from aca_service.monitors.points import read_points
from aca_service.monitors.records import Entity

_CALM_POINTS = 6
_HOUR = 3_600_000


def continued(
    session: Session, entity: Entity, points: Points, found: Sequence[Incident], hours: float
) -> list[Incident]:
    """The incidents to store for new points. One that isn't critical lasts so many `hours`."""
    last: np.datetime64 = np.datetime64(entity.last_time, "ms")
    later = list(found)
    ongoing = later.pop(0) if later and later[0].start <= last else None
    if entity.incident_id is None:
        if ongoing and _was_closed(session, entity, ongoing):
            return [*_opened_now(ongoing, points), *later]
        return list(found)
    stored = session.get_one(records.Incident, entity.incident_id)
    if ongoing is None:
        told = _as_found(IncidentView.model_validate(stored))
        ended = _followed(session, entity, told, points, np.inf if stored.verdict else hours)
        if not later or (ended.end is not None and ended.end < later[0].start):
            return [ended, *later]
        ongoing = later.pop(0)
        if ongoing.variables[0].variable == told.variables[0].variable:
            last = ongoing.start  # It is the fault that has paged already.
    if stored.peak_score > ongoing.peak_score:
        peak_time = _as_time(stored.peak_time)
        ongoing = replace(ongoing, peak_time=peak_time, peak_score=stored.peak_score)
    paged = map(_as_time, [*map(datetime.fromisoformat, stored.pages)] or [stored.start])
    pages = (*paged, *(page for page in ongoing.pages if page > last))
    return [replace(ongoing, start=_as_time(stored.start), pages=pages), *later]


def _was_closed(session: Session, entity: Entity, incident: Incident) -> bool:
    stored = views(session, matching(entity_id=entity.id, since=p.as_datetime(incident.start)))
    return any(is_of_stream(each, entity) for each in stored)


def is_of_stream(incident: IncidentView | records.Incident, entity: Entity) -> bool:
    """Whether the entity's present stream raised it."""
    return incident.id == incident_id(str(entity.generation), p.as_milliseconds(incident.start))


def _opened_now(incident: Incident, points: Points) -> list[Incident]:
    """One that is stored as closed is news again from its next abnormal point, if it has one."""
    times = points["time"].astype("datetime64[ms]")
    abnormal = times[(points["status"] == p.JUDGED) & (points["score"] > 1)]
    if not len(abnormal) or (incident.end is not None and abnormal[0] >= incident.end):
        return []
    pages = (abnormal[0], *(page for page in incident.pages if page > abnormal[0]))
    return [replace(incident, start=abnormal[0], pages=pages)]


def _followed(
    session: Session, entity: Entity, incident: Incident, new: Points, hours: float
) -> Incident:
    """One that the stream doesn't see lasts until its first variable is back."""
    since = entity.last_time - 2 * _CALM_POINTS * (entity.step or 0)
    points = p.in_order(read_points(session, entity, (since, p.FOREVER)), new)
    points = points[points["status"] != p.LATE]
    first, start = incident.variables[0], p.as_milliseconds(incident.start)
    values, lower, upper = (
        points[part][:, entity.variables.index(first.variable)]
        for part in ("values", "lower", "upper")
    )
    # By what was expected then, too, since the stream may have taken the fault for normal.
    size = first.value - first.expected
    is_away = (values - first.expected) * np.sign(size) > np.minimum(abs(size), upper - lower) / 2
    is_away |= (values < lower) | (values > upper)
    calm = 0
    for i, (time, status) in enumerate(points[["time", "status"]].tolist()):
        if not (is_missing := np.isnan(values[i])):
            calm = 0 if is_away[i] else calm + 1
        if time <= entity.last_time:
            continue
        end = np.datetime64(time, "ms")
        if status == p.MAINTENANCE:
            return replace(incident, end=end, ending="ignored")
        if calm >= _CALM_POINTS:
            return replace(incident, end=end, ending="recovered")
        may_end = is_missing or incident.peak_score < CRITICAL_SCORE
        if may_end and not calm and time - start >= hours * _HOUR:
            return replace(incident, end=end, ending="no_data" if is_missing else "new_normal")
    return incident


def _as_found(view: IncidentView) -> Incident:
    return Incident(
        start=_as_time(view.start),
        end=None,
        peak_time=_as_time(view.peak_time),
        peak_score=view.peak_score,
        variables=tuple(
            replace(
                IncidentVariable(**each.model_dump(exclude={"unit"})),
                moved_at=_as_time(each.moved_at),
            )
            for each in view.variables
        ),
        first_mover=view.first_mover,
        explanation=view.explanation,
        pages=tuple(map(_as_time, view.pages)),
    )


def _as_time(time: datetime) -> np.datetime64:
    return np.datetime64(p.as_milliseconds(time), "ms")
