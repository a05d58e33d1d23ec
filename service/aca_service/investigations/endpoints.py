from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from aca_service.documents import Name
from aca_service.errors import ConflictError
from aca_service.investigations import alerts, scopes, service
from aca_service.investigations.schemas import (
    AlertsTaken,
    InvestigationCommand,
    InvestigationDetail,
    InvestigationView,
    PostedAlerts,
)
from aca_service.jobs import service as jobs
from aca_service.jobs.accepting import accept
from aca_service.jobs.schemas import JobView
from aca_service.monitors.schemas import QueryTime
from aca_service.report.investigation_page import policy, render_investigation
from aca_service.roles import Role, allow
from aca_service.web.idempotency import Once
from aca_service.web.paging import Page, Paging, page_of
from aca_service.web.routing import api_router, takes_up_to
from aca_service.web.state import Api

router = api_router("/v1/investigations", "investigations")

_Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.]+=[^\x00]*$")]


@router.post("", status_code=202, response_model=JobView)
@allow(Role.ADMIN)
def start_investigation(api: Api, once: Once, command: InvestigationCommand) -> Response:
    """Rank the services in which a change may have begun. Too many series are refused at once."""
    scopes.check(api, command)
    return accept(
        api,
        once,
        command.model_dump_json,
        lambda session: service.submit_investigation(session, api.settings, command).job,
    )


@router.post("/alertmanager")
@allow(Role.PUSH)
@takes_up_to(8 << 20)
def take_alerts(api: Api, posted: PostedAlerts) -> AlertsTaken:
    """Alertmanager's webhook. A storm of alerts starts one investigation, in ACA_ALERT_SCOPE."""
    with api.db.write() as session:
        taken = alerts.take(session, api.settings, posted.alerts)
    jobs.publish(api)
    return taken


@router.get("")
@allow(Role.READER)
def list_investigations(
    api: Api,
    paging: Paging,
    fingerprint: Annotated[Name | None, Query(description="Of one of its alerts.")] = None,
    started: Annotated[QueryTime | None, Query(description="When that alert began.")] = None,
    label: Annotated[
        list[_Label] | None, Query(max_length=30, description="`name=value`, of that alert.")
    ] = None,
) -> Page[InvestigationView]:
    """Investigations, newest first."""
    labels = dict(each.split("=", 1) for each in label or ())
    with api.db.read() as session:
        found = service.newest_first(fingerprint, started, labels)
        return page_of(session, found, paging, service.view)


@router.get("/{job_id}")
@allow(Role.READER)
def get_investigation(api: Api, job_id: str) -> InvestigationDetail:
    """Its state and its alerts, and its finding once its job has succeeded."""
    with api.db.read(repeatable=True) as session:
        return service.detail(session, job_id)


@router.get("/{job_id}/report", response_class=HTMLResponse)
@allow(Role.READER)
def get_investigation_report(api: Api, job_id: str) -> HTMLResponse:
    """The finding as one page that works offline."""
    found = get_investigation(api, job_id)
    if found.finding is None:
        raise ConflictError(
            f"Investigation {job_id} has no finding: its status is {found.status}.",
            code="no_finding",
        )
    page = render_investigation(found.finding, found.scope)
    return HTMLResponse(page, headers={"Content-Security-Policy": policy()})


@router.delete("/{job_id}", status_code=204)
@allow(Role.ADMIN)
def delete_investigation(api: Api, job_id: str) -> None:
    """Delete one that has ended, with its job."""
    with api.db.write() as session:
        service.remove(session, job_id)
