"""When a monitor's fits start, and what came of the last."""

import logging
from datetime import UTC, datetime, timedelta

from sqlalchemy import ColumnElement, case, delete, literal, select
from sqlalchemy.orm import Session, load_only

from aca_service.backend import Backend
from aca_service.db.base import UtcDateTime
from aca_service.db.connection import database_now
from aca_service.errors import BusyError
from aca_service.jobs import service as jobs
from aca_service.jobs.records import ACTIVE, Job, Kind, Status
from aca_service.logs import log
from aca_service.models.records import Model, ModelName
from aca_service.monitors.records import Monitor
from aca_service.monitors.schemas import Definition
from aca_service.monitors.sources import source_of
from aca_service.prometheus.schemas import seconds
from aca_service.settings import Settings

NEVER = datetime(9000, 1, 1, tzinfo=UTC)

_FIRST_RETRY = timedelta(minutes=1)
_LONGEST_RETRY = timedelta(hours=6)
_RETRY_GROWTH = 3
_JOBS_KEPT = 20


def submit_monitor_fit(session: Session, settings: Settings, monitor: Monitor) -> Job:
    """Start a fit of a locked monitor, or give the one under way, and set the time of the next."""
    if job_id := jobs.active_job(session, Job.monitor == monitor.name):
        return session.get_one(Job, job_id)
    definition, now = Definition.model_validate(monitor.definition), database_now(session)
    interval = timedelta(seconds=seconds(definition.refit_interval))
    pause = min(_FIRST_RETRY, interval) * _RETRY_GROWTH ** min(monitor.fit_failures, 10)
    monitor.retry_at = now + min(pause, _LONGEST_RETRY)
    monitor.next_refit_at = now + interval if source_of(definition, settings).is_fetched else NEVER
    # Counted as a failure until it succeeds.
    monitor.fit_failures += 1
    old = select(Job.id).filter_by(monitor=monitor.name).order_by(Job.created_at.desc())
    session.execute(delete(Job).where(Job.id.in_(old.offset(_JOBS_KEPT))))
    arguments = {
        "name": monitor.name,
        "parameters": definition.as_arguments(),
        "definition": monitor.definition,
    }
    links = {"monitor": monitor.name, "dataset_id": definition.dataset_id}
    return jobs.submit(session, settings, Kind.MONITOR_FIT, arguments, parts=(), **links)


def newest_job(session: Session, monitor: Monitor, *conditions: ColumnElement[bool]) -> Job | None:
    own = select(Job).where(Job.monitor == monitor.name, *conditions)
    return session.scalar(own.order_by(Job.created_at.desc()).limit(1))


def failed_fit(session: Session, monitor: Monitor) -> Job | None:
    """The last fit that ended, if it failed and its definition is still wanted."""
    if not monitor.fit_failures:
        return None
    last = newest_job(session, monitor, Job.status.in_((Status.SUCCEEDED, Status.FAILED)))
    failed = last and last.status == Status.FAILED and last.created_at >= monitor.created_at
    return last if failed else None


def schedule_due_refits(backend: Backend) -> None:
    """The monitor's lock makes one job of it, however many processes find it due."""
    with backend.db.read() as session:
        due = session.scalars(select(Monitor.name).where(_due(session))).all()
    for name in due:
        try:
            with backend.db.write() as session:
                if monitor := session.get(Monitor, name, with_for_update=True):
                    still_due = select(Monitor.name).filter_by(name=name).where(_due(session))
                    if session.scalar(still_due):
                        submit_monitor_fit(session, backend.settings, monitor)
        except BusyError:
            log("refit put off: the queue is full", level=logging.WARNING)
            return


def _due(session: Session) -> ColumnElement[bool]:
    """On schedule. After a failure: soon, as a brief outage shouldn't cost a day, then later."""
    now = database_now(session)
    own_jobs = select(Job).where(Job.monitor == Monitor.name)
    newest = own_jobs.order_by(Job.created_at.desc()).limit(1)
    failed = newest.with_only_columns(Job.status).scalar_subquery() == Status.FAILED
    next_at = case((failed, Monitor.retry_at), else_=Monitor.next_refit_at)
    return ~own_jobs.where(Job.status.in_(ACTIVE)).exists() & (next_at <= literal(now, UtcDateTime))


def current_model(session: Session, monitor: Monitor) -> Model | None:
    if monitor.active is None or monitor.active.get("by"):
        return None
    current = select(ModelName.current_version).filter_by(name=monitor.name).scalar_subquery()
    brief = load_only(Model.name, Model.version, Model.queries, Model.variables, Model.created_at)
    return session.scalar(
        select(Model).filter_by(name=monitor.name, version=current).options(brief)
    )
