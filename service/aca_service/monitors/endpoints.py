from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from aca_service.db.base import Session, get_or_raise
from aca_service.jobs.accepting import accept
from aca_service.jobs.schemas import JobView
from aca_service.jobs.service import publish
from aca_service.models.cache import models_of
from aca_service.monitors import service
from aca_service.monitors.exporter import read_status, scrape
from aca_service.monitors.incidents import look_back
from aca_service.monitors.records import Monitor
from aca_service.monitors.schemas import (
    Definition,
    EditOptions,
    LookBack,
    LookBackCommand,
    MonitorCommand,
    MonitorView,
    ScrapeTarget,
)
from aca_service.monitors.sources import source_of
from aca_service.prometheus.service import fetch_table
from aca_service.roles import Role, allow
from aca_service.scoring.service import score_table
from aca_service.web.idempotency import Once
from aca_service.web.paging import Page, Paging, page_of
from aca_service.web.routing import api_router, json_response
from aca_service.web.state import Api

router = api_router("/v1", "monitors")

_TOP_CONTRIBUTIONS = 5


def _check(api: Api, name: str, definition: Definition, *, is_new: bool) -> None:
    service.check_definition(definition, api.settings)
    with api.db.read() as session:
        can_succeed = service.exists(session, name) != is_new
    if can_succeed:
        source_of(definition, api.settings).try_out(need_data=is_new)


@router.post("/monitors", status_code=201, response_model=MonitorView)
@allow(Role.ADMIN)
def create_monitor(api: Api, once: Once, command: MonitorCommand) -> Response:
    """Watch PromQL queries, or pushed points. A history's fit starts at once, as `last_job`."""
    _check(api, command.name, command, is_new=True)

    def change(session: Session) -> tuple[MonitorView, str]:
        monitor = service.create_monitor(session, api.settings, command.name, command)
        return service.view(session, api.settings, monitor), f"/v1/monitors/{monitor.name}"

    response = once.answer(201, command.model_dump_json, change)
    publish(api)
    return response


@router.get("/monitors")
@allow(Role.READER)
def list_monitors(api: Api, paging: Paging) -> Page[MonitorView]:
    """Monitors, by name."""
    with api.db.read() as session:
        return page_of(
            session, service.by_name(), paging, lambda m: service.view(session, api.settings, m)
        )


@router.get("/monitors/{name}")
@allow(Role.READER)
def get_monitor(api: Api, name: str) -> MonitorView:
    with api.db.read(repeatable=True) as session:
        return service.view(session, api.settings, get_or_raise(session, Monitor, name))


@router.put("/monitors/{name}")
@allow(Role.ADMIN)
def change_monitor(
    api: Api, name: str, definition: Definition, options: Annotated[EditOptions, Query()]
) -> MonitorView:
    """Replace the definition. Where that takes a fit, the old one goes on until it succeeds."""
    _check(api, name, definition, is_new=False)
    replaced = [] if options.confirm else service.given_new_history(api, name, definition)
    with api.db.write() as session:
        monitor = service.edit(session, api.settings, name, definition, options, replaced)
        view = service.view(session, api.settings, monitor)
    publish(api)
    return view


@router.delete("/monitors/{name}", status_code=204)
@allow(Role.ADMIN)
def delete_monitor(api: Api, name: str) -> None:
    """Stop watching, resolve its alerts, and delete its points and incidents. Its models stay."""
    with api.db.write() as session:
        service.delete_monitor(session, api.settings, name)


@router.post("/monitors/{name}/refit", status_code=202, response_model=JobView)
@allow(Role.ADMIN)
def refit_monitor(api: Api, once: Once, name: str) -> Response:
    """Fit on the latest window now, ahead of the schedule."""
    return accept(
        api, once, lambda: name, lambda session: service.refit(session, api.settings, name)
    )


@router.get("/monitors/{name}/metrics", response_class=PlainTextResponse)
@allow(Role.READER)
async def get_monitor_metrics(api: Api, request: Request, name: str) -> Response:
    """The newest stored results and the incidents' state, for Prometheus to scrape."""
    status = await run_in_threadpool(read_status, api, name)
    model = await models_of(request).get(status.scored_by) if status.scored_by else None
    text = await run_in_threadpool(scrape, status, model)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.post("/monitors/{name}/score", response_model=LookBack)
@allow(Role.READER)
async def score_monitor(api: Api, request: Request, name: str, span: LookBackCommand) -> Response:
    """Explain a stretch of time: its incidents, and its rows as the name's model scores them."""
    found, record = await run_in_threadpool(look_back, api, name, span)
    if record is None:
        return json_response(LookBack(incidents=found).model_dump(mode="json"))
    model = await models_of(request).get(record.id)
    limits = api.settings.model_copy(update={"max_cells": api.settings.max_score_cells})
    queries = record.queries or {}
    table = await run_in_threadpool(fetch_table, limits, queries, span, model.variables)
    extra = {"incidents": [each.model_dump(mode="json") for each in found]}
    return await run_in_threadpool(
        score_table, model, table, _TOP_CONTRIBUTIONS, extra=extra, with_results=span.results
    )


@router.get("/monitor-targets")
@allow(Role.READER)
def list_monitor_targets(api: Api, request: Request) -> list[ScrapeTarget]:
    """Every monitor that notifies as a target, for Prometheus' HTTP service discovery."""
    public = urlsplit(api.settings.public_url or "")
    scheme = {"__scheme__": public.scheme} if public.scheme else {}
    with api.db.read() as session:
        return [
            ScrapeTarget(
                targets=[public.netloc or request.url.netloc],
                labels={
                    "monitor": name,
                    "__metrics_path__": f"{public.path}/v1/monitors/{name}/metrics",
                    **scheme,
                },
            )
            for name in service.notifying_names(session)
        ]
