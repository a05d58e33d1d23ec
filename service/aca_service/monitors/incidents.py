"""An entity's incidents: storing and closing them, feedback, and looking back."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from aca_engine import CRITICAL_SCORE
from aca_engine import Incident as StreamIncident
from aca_service.analysis.streams.incidents import incident_id, incident_view
from aca_service.analysis.streams.points import as_datetime, as_milliseconds
from aca_service.analysis.streams.replay import replay
from aca_service.analysis.streams.schemas import (
    Ending,
    IncidentDetail,
    IncidentView,
    Series,
    Verdict,
)
from aca_service.analysis.streams.series import Basis, basis_of
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.db.bulk import batches, insert_rows, update_rows
from aca_service.errors import ConflictError, InvalidRequestError
from aca_service.incidents.records import Incident
from aca_service.incidents.service import (
    by_id,
    matching,
    neighbours_of,
    unpacked,
    views,
)
from aca_service.models.records import Model
from aca_service.monitors import gathering
from aca_service.monitors.continuity import is_of_stream
from aca_service.monitors.maintenance import spans_for, windows_of
from aca_service.monitors.points import series_from_points
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schedule import current_model
from aca_service.monitors.sources import source_of
from aca_service.monitors.streams import order
from aca_service.prometheus.schemas import Span
from aca_service.settings import Settings

_KNOWN = select(
    Incident.id,
    Incident.end,
    Incident.explanation,
    Incident.pages,
    Incident.peak_score,
    Incident.verdict,
    Incident.components,
).where(Incident.id.in_(bindparam("ids")))
_SAID = [x for x in IncidentView.model_fields if x in Incident.__table__.c and x != "verdict"]


def record(
    session: Session,
    findings: Sequence[tuple[Entity, Sequence[StreamIncident]]],
    defined: Collection[str],
) -> tuple[list[IncidentView], list[IncidentView]]:
    """Store what locked entities' streams found. Gives all, and the news.

    `defined` names the variables whose units the definition gives.
    """
    found = {
        incident_id(str(entity.generation), as_milliseconds(each.start)): (entity, each)
        for entity, own in findings
        for each in own
    }
    known = {
        row.id: row
        for some in batches(list(found))
        for row in session.execute(_KNOWN, {"ids": some})
    }
    stored, news, rows = [], [], []
    for own_id, (entity, each) in found.items():
        if (old := known.get(own_id)) and old.end is not None:
            continue
        view = incident_view(
            each,
            entity.units,
            defined=defined,
            id=own_id,
            monitor=entity.monitor,
            entity_id=entity.id,
            labels=entity.labels,
        )
        basis = basis_of(each, entity.variables)
        if old:
            view.verdict = old.verdict
            if basis and old.verdict and not old.components:
                # It is of an older release, and this stream may only now have opened it.
                order(entity, "feedback", as_milliseconds(each.start), old.verdict)
        rows.append(_row(view, basis or (old.components if old else [])))
        entity.incident_id = None if view.end else own_id
        stored.append(view)
        if not old or view.end or _gist(view) != _gist(old):
            news.append(view)
    now, opened = utc_now(), [row for row in rows if row["id"] not in known]
    insert_rows(session, Incident, [row | {"created_at": now} for row in opened])
    update_rows(session, Incident, [row for row in rows if row["id"] in known])
    return stored, news


def _gist(incident: Any) -> tuple[str, int, bool]:
    """Of a view or a stored row. A change in it is news."""
    return incident.explanation, len(incident.pages), incident.peak_score >= CRITICAL_SCORE


def _row(view: IncidentView, basis: Basis) -> dict[str, Any]:
    fields = vars(view) | view.model_dump(mode="json", include={"variables", "pages"})
    return {name: fields[name] for name in _SAID} | {"components": basis}


def close_all(
    session: Session, settings: Settings, entities: Sequence[Entity], ending: Ending
) -> None:
    """Close the incidents of some of a locked monitor's entities, and their part in situations."""
    if entities:
        monitor = session.get_one(Monitor, entities[0].monitor)
        news = [view for each in entities for view in _close_open(session, each, ending)]
        gathering.announce(session, settings, monitor, news)
        gathering.release(session, settings, monitor, {each.id for each in entities}, ending)


def _close_open(session: Session, entity: Entity, ending: Ending) -> list[IncidentView]:
    """Close a locked entity's incident, if it has one, just after its newest point."""
    if entity.incident_id is None:
        return []
    incident = session.get_one(Incident, entity.incident_id)
    incident.end, incident.ending = as_datetime(entity.last_time + 1), ending
    entity.incident_id = None
    return [IncidentView.model_validate(incident)]


def give_feedback(
    session: Session, settings: Settings, own_id: str, verdict: Verdict | None
) -> IncidentView:
    """None withdraws the last verdict."""
    incident = get_or_raise(session, Incident, own_id)
    if incident.backtest_id:
        raise ConflictError(
            f"Incident {own_id} is from a backtest, so there is no monitor to tell.",
            code="backtest_incident",
        )
    # In the order in which a push locks them. Changing an entity may need its monitor's row.
    session.get(Monitor, incident.monitor, with_for_update=True)
    give_all(session, settings, [own_id], verdict)
    return IncidentView.model_validate(incident)


def give_all(
    session: Session, settings: Settings, ids: Sequence[str], verdict: Verdict | None
) -> None:
    """To those of these incidents of a locked monitor that are still kept."""
    closing = []
    for own_id, found in by_id(session, ids).items():
        entity = session.get(Entity, found.entity_id, with_for_update=True)
        incident = get_or_raise(session, Incident, own_id, lock=True)
        start, repeated = as_milliseconds(incident.start), incident.verdict == verdict
        incident.verdict = verdict
        if entity and not repeated and is_of_stream(incident, entity):
            order(entity, "feedback", start, verdict)
            closing += [entity] * (entity.incident_id == own_id)
    if verdict and verdict != "real":
        close_all(session, settings, closing, verdict)


def detail(session: Session, own_id: str) -> IncidentDetail:
    incident = get_or_raise(session, Incident, own_id)
    view = IncidentView.model_validate(incident)
    drawn = [unpacked(incident.series)] if incident.series else []
    entity = session.get(Entity, view.entity_id)
    # While its points are kept, they also show what came after it closed.
    if entity and is_of_stream(incident, entity):
        drawn.append(series_from_points(session, entity, incident))
    # Unless its variable has since been changed or removed.
    series = max(drawn, key=lambda each: (_shows(each, view), each.n_points))
    # With none of its own, its points lie on the components that the entity had at the time.
    series.components = drawn[0].components
    return IncidentDetail(**dict(neighbours_of(session, [view]).around(view)), series=series)


def _shows(series: Series, incident: IncidentView) -> bool:
    first = incident.variables[0]
    return any(x.variable == first.variable and first.value in x.values for x in series.variables)


def look_back(backend: Backend, name: str, span: Span) -> tuple[list[IncidentView], Model | None]:
    """The span's incidents in order of time, and the model that can score its rows.

    They are the stored ones, and for any time before the monitor watched, those of a replay.
    """
    start, end = span.bounds()
    with backend.db.read() as session:
        monitor = get_or_raise(session, Monitor, name)
        model, windows = current_model(session, monitor), windows_of(session, name)
        stored = views(session, matching(monitor=name, since=start, until=end))[::-1]
    definition, replayed = monitor.in_use(), []
    began = min([monitor.watching_since or end, *(each.start for each in stored)])
    if start < began:
        # With no rows to replay, there are still the stored incidents to give.
        with suppress(InvalidRequestError):
            past = source_of(definition, backend.settings).past(start, span.end)
            found = replay(replace(past, ignored=partial(spans_for, windows)), definition, name)
            replayed = [
                IncidentView(**dict(each)) for each in found.incidents if each.start < began
            ]
    return replayed + stored, model if model and model.queries else None
