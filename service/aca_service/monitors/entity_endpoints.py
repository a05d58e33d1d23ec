"""The routes for what is inside a monitor: its points, entities and maintenance windows."""

import asyncio
from typing import Annotated
from weakref import WeakValueDictionary

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from aca_service.analysis.streams.schemas import Series
from aca_service.analysis.streams.series import USUAL_POINTS
from aca_service.db.base import Session, get_or_raise
from aca_service.monitors import entities, maintenance, pushing
from aca_service.monitors.records import Monitor
from aca_service.monitors.schemas import (
    EntityView,
    MaintenanceCommand,
    MaintenanceView,
    Pushed,
    PushOptions,
    QueryTime,
    State,
)
from aca_service.prometheus.schemas import Duration, seconds
from aca_service.roles import Role, allow
from aca_service.web.bodies import Upload, upload_documentation
from aca_service.web.idempotency import Once
from aca_service.web.paging import Page, Paging, page_of
from aca_service.web.routing import api_router, json_response
from aca_service.web.state import Api, state_of

router = api_router("/v1/monitors/{name}", "monitors")

# Pushes to one monitor take turns here, where waiting holds no thread and wastes no work.
_turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

# By hand, because `web.routing.Shortcut` calls the endpoint, with the request alone.
_PUSH_DOCUMENTATION = upload_documentation(PushOptions)
_PUSH_DOCUMENTATION["parameters"].append(
    {"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}
)


@router.post("/points", response_model=Pushed, openapi_extra=_PUSH_DOCUMENTATION)
@allow(Role.PUSH)
async def push_points(request: Request) -> Response:
    """Store and judge any table that a dataset takes. Sending it again changes nothing."""
    api, streams = state_of(request), request.app.state.streams
    monitor = await run_in_threadpool(pushing.pushed_to, api, request.path_params["name"])
    async with Upload(request, PushOptions) as upload:
        table = await pushing.read_batch(upload, monitor, api.settings.table_limits(scoring=True))

        def answer() -> Response:
            return json_response(pushing.push(api, streams, monitor, table, upload.options.top))

        async with _turns.setdefault(monitor.name, asyncio.Lock()):
            return await run_in_threadpool(answer)


@router.get("/entities")
@allow(Role.READER)
def list_entities(
    api: Api,
    paging: Paging,
    name: str,
    state: State | None = None,
    q: Annotated[str, Query(description="Text that its labels must contain.")] = "",
) -> Page[EntityView]:
    """The monitor's entities, the worst first. Without `by` there is one."""
    with api.db.read() as session:
        page = slice(paging.offset, paging.stop)
        found, total = entities.worst_first(session, api.settings, name, state, q, page)
    return Page(**paging.envelope(found, total))


@router.get("/entities/{entity_id}")
@allow(Role.READER)
def get_entity(api: Api, name: str, entity_id: str) -> EntityView:
    with api.db.read() as session:
        return entities.view(session, api.settings, name, entity_id)


@router.delete("/entities/{entity_id}", status_code=204)
@allow(Role.ADMIN)
def delete_entity(api: Api, name: str, entity_id: str) -> None:
    """Forget its points and all that it learned. Its incidents stay. It may come again."""
    with api.db.write() as session:
        entities.delete(session, api.settings, name, entity_id)


@router.get("/entities/{entity_id}/series")
@allow(Role.READER)
def get_series(
    api: Api,
    name: str,
    entity_id: str,
    start: QueryTime | None = None,
    end: Annotated[QueryTime | None, Query(description="Default: its newest point.")] = None,
    window: Annotated[Duration | None, Query(description="In place of `start`.")] = None,
    points: Annotated[int, Query(ge=1, le=100_000, description="At most.")] = USUAL_POINTS,
    variables: Annotated[list[str] | None, Query(description="Default: all.")] = None,
) -> Series:
    """Its score, and each variable against its band, over time. Default: all that is kept."""
    with api.db.read(repeatable=True) as session:
        entity, length = entities.find(session, name, entity_id), seconds(window or 0)
        return entities.series(session, entity, start, end, length, points, variables)


@router.post("/maintenance", status_code=201, response_model=MaintenanceView)
@allow(Role.ADMIN)
def add_maintenance(once: Once, name: str, command: MaintenanceCommand) -> Response:
    """Silence alerts and learning for a span of time. A span that has passed is unlearned."""

    def change(session: Session) -> tuple[MaintenanceView, str]:
        window = maintenance.add(session, name, command)
        return MaintenanceView.model_validate(window), f"/v1/monitors/{name}/maintenance"

    return once.answer(201, command.model_dump_json, change)


@router.get("/maintenance")
@allow(Role.READER)
def list_maintenance(api: Api, paging: Paging, name: str) -> Page[MaintenanceView]:
    """The monitor's maintenance windows, the latest first."""
    with api.db.read() as session:
        windows = maintenance.newest_first(get_or_raise(session, Monitor, name).name)
        return page_of(session, windows, paging, MaintenanceView.model_validate)


@router.delete("/maintenance/{maintenance_id}", status_code=204)
@allow(Role.ADMIN)
def delete_maintenance(api: Api, name: str, maintenance_id: str) -> None:
    """End or call off a window, for the points that are still to come."""
    with api.db.write() as session:
        maintenance.withdraw(session, name, maintenance_id)
