"""The routes for situations and peers."""

from typing import Annotated, Literal

from fastapi import Query

from aca_service.analysis.situations.schemas import Peers, SituationDetail, SituationView
from aca_service.documents import Name
from aca_service.incidents.search import situations_mentioning
from aca_service.monitors import situations
from aca_service.monitors.schemas import (
    OR_EMPTY,
    FeedbackCommand,
    MaintenanceCommand,
    MaintenanceView,
    QueryTime,
)
from aca_service.roles import Role, allow
from aca_service.web.paging import Page, Paging, page_of
from aca_service.web.routing import api_router
from aca_service.web.state import Api

router = api_router("/v1", "situations")

_SEARCH = Query(
    max_length=200,
    pattern=r"^[^\x00]*$",
    description="Words, in any case. Each must be in the sentence, the monitor's name or an "
    "entity's `label=value`.",
)


@router.get("/situations")
@allow(Role.READER)
def list_situations(
    api: Api,
    paging: Paging,
    monitor: Annotated[Name | None, OR_EMPTY] = None,
    state: Annotated[Literal["open", "closed"] | None, OR_EMPTY] = None,
    since: Annotated[QueryTime | None, Query(description="Not over by then."), OR_EMPTY] = None,
    paged: Annotated[bool | None, Query(description="Only those that did, or didn't.")] = None,
    until: Annotated[QueryTime | None, Query(description="Begun by then."), OR_EMPTY] = None,
    severity: Annotated[Literal["info", "warning", "critical"] | None, OR_EMPTY] = None,
    q: Annotated[str, _SEARCH] = "",
) -> Page[SituationView]:
    """Incidents that belong together, newest first. A monitor has them if it pages for them."""
    found = situations.matching(
        monitor=monitor, state=state, since=since, until=until, severity=severity, paged=paged
    )
    with api.db.read() as session:
        found = found.where(situations_mentioning(session, q))
        return page_of(session, found, paging, situations.view_of)


@router.get("/situations/{situation_id}")
@allow(Role.READER)
def get_situation(api: Api, situation_id: str) -> SituationDetail:
    """A situation, with its entities against time."""
    with api.db.read(repeatable=True) as session:
        return situations.detail(session, situation_id)


@router.post("/situations/{situation_id}/feedback")
@allow(Role.ADMIN)
def give_situation_feedback(api: Api, situation_id: str, command: FeedbackCommand) -> SituationView:
    """Give one verdict on the situation and all its incidents, or withdraw it."""
    with api.db.write() as session:
        return situations.give_feedback(session, api.settings, situation_id, command.verdict)


@router.post("/situations/{situation_id}/maintenance", status_code=201)
@allow(Role.ADMIN)
def add_situation_maintenance(
    api: Api, situation_id: str, command: MaintenanceCommand
) -> Page[MaintenanceView]:
    """Add a maintenance window for each of its entities. It closes at their next points."""
    with api.db.write() as session:
        windows = situations.add_maintenance(session, situation_id, command)
        items = [MaintenanceView.model_validate(each) for each in windows]
        return Page(items=items, total=len(items), limit=len(items), offset=0)


@router.get("/monitors/{name}/peers")
@allow(Role.READER)
def get_peers(api: Api, name: str) -> Peers:
    """The entities that differ from the rest, and in what. It needs no history."""
    with api.db.read(repeatable=True) as session:
        return situations.peers_of(session, name)
