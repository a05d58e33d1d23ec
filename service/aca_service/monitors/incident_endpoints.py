"""The routes for incidents."""

from typing import Annotated, Literal

from fastapi import Query
from fastapi.responses import HTMLResponse

from aca_service.analysis.streams.schemas import IncidentDetail, IncidentView, Severity
from aca_service.documents import Name
from aca_service.incidents.search import mentioning
from aca_service.incidents.service import matching
from aca_service.monitors import incidents
from aca_service.monitors.incident_queries import queries_of
from aca_service.monitors.schemas import OR_EMPTY, FeedbackCommand, QueryTime
from aca_service.report.incident_page import policy, render_incident
from aca_service.roles import Role, allow
from aca_service.web.paging import Page, Paging, page_of
from aca_service.web.routing import api_router
from aca_service.web.state import Api

router = api_router("/v1/incidents", "incidents")

_SEARCH = Query(
    max_length=200,
    pattern=r"^[^\x00]*$",
    description="Words, in any case. Each must be in the sentence, the monitor's name, a "
    "`label=value` or the name of a variable that moved.",
)


@router.get("")
@allow(Role.READER)
def list_incidents(
    api: Api,
    paging: Paging,
    monitor: Annotated[Name | None, OR_EMPTY] = None,
    entity_id: Annotated[Name | None, OR_EMPTY] = None,
    state: Annotated[Literal["open", "closed"] | None, OR_EMPTY] = None,
    since: Annotated[QueryTime | None, Query(description="Not over by then."), OR_EMPTY] = None,
    until: Annotated[QueryTime | None, Query(description="Begun by then."), OR_EMPTY] = None,
    severity: Annotated[Severity | None, OR_EMPTY] = None,
    q: Annotated[str, _SEARCH] = "",
) -> Page[IncidentView]:
    """The incidents of monitors, newest first."""
    found = matching(
        monitor=monitor,
        entity_id=entity_id,
        state=state,
        severity=severity,
        since=since,
        until=until,
    )
    with api.db.read() as session:
        found = found.where(mentioning(session, q))
        return page_of(session, found, paging, IncidentView.model_validate)


@router.get("/{incident_id}")
@allow(Role.READER)
def get_incident(api: Api, incident_id: str) -> IncidentDetail:
    """An incident with its series, the earlier ones like it, and those at the same time."""
    with api.db.read(repeatable=True) as session:
        found = incidents.detail(session, incident_id)
        found.queries = queries_of(session, api.settings, found)
        return found


@router.get("/{incident_id}/report", response_class=HTMLResponse)
@allow(Role.READER)
def get_incident_report(api: Api, incident_id: str) -> HTMLResponse:
    """The same as one page that works offline."""
    page = render_incident(get_incident(api, incident_id).model_dump(mode="json"))
    return HTMLResponse(page, headers={"Content-Security-Policy": policy()})


@router.post("/{incident_id}/feedback")
@allow(Role.ADMIN)
def give_feedback(api: Api, incident_id: str, command: FeedbackCommand) -> IncidentView:
    """Tell the monitor what the incident was, or withdraw that. It acts from the next point."""
    with api.db.write() as session:
        return incidents.give_feedback(session, api.settings, incident_id, command.verdict)
