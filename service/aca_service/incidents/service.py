"""Finding, announcing and deleting stored incidents."""

import zlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Select, delete, exists, or_, select, true
from sqlalchemy.orm import Session

from aca_engine import CRITICAL_SCORE
from aca_service.analysis.streams.incidents import EARLIER_COMPARED, Neighbours
from aca_service.analysis.streams.schemas import IncidentView, Series, Severity
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.db.bulk import batches
from aca_service.errors import ConflictError, NotFoundError
from aca_service.incidents.records import Incident, Situation
from aca_service.jobs.records import Job, Kind, Status
from aca_service.notifications import outbox
from aca_service.notifications.receivers import receivers_of
from aca_service.settings import Settings

_MOST_OVERLAPPING = 5000


def packed(series: Series) -> bytes:
    return zlib.compress(series.model_dump_json().encode(), level=1)


def unpacked(data: bytes) -> Series:
    return Series.model_validate_json(zlib.decompress(data))


def matching(
    *,
    monitor: str | None = None,
    entity_id: str | None = None,
    state: str | None = None,
    severity: Severity | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Select[Any]:
    """The incidents of monitors, newest first."""
    found = select(Incident).filter_by(backtest_id=None)
    if monitor:
        found = found.filter_by(monitor=monitor)
    if entity_id:
        found = found.filter_by(entity_id=entity_id)
    if state:
        found = found.where(Incident.end.is_(None) if state == "open" else Incident.end.isnot(None))
    if severity:
        is_critical = Incident.peak_score >= CRITICAL_SCORE
        found = found.where(is_critical if severity == "critical" else ~is_critical)
    if since:
        found = found.where(or_(Incident.end.is_(None), Incident.end > since))
    if until:
        found = found.where(Incident.start <= until)
    return found.order_by(Incident.start.desc(), Incident.id)


def of_backtest(session: Session, job_id: str) -> Select[Any]:
    """Oldest first."""
    job = get_or_raise(session, Job, job_id)
    if job.kind != Kind.BACKTEST:
        raise NotFoundError(f"Job {job_id} is no backtest.", code="backtest_not_found", ref=job_id)
    if job.status != Status.SUCCEEDED:
        raise ConflictError(
            f"Backtest {job_id} has no result: its status is {job.status}.",
            code="no_results",
        )
    return select(Incident).filter_by(backtest_id=job_id).order_by(Incident.start, Incident.id)


def views(session: Session, incidents: Select[Any]) -> list[IncidentView]:
    return [IncidentView.model_validate(each) for each in session.scalars(incidents)]


def by_id(session: Session, ids: Sequence[str]) -> dict[str, Incident]:
    """While they are held, the session finds them with no further query."""
    return {
        each.id: each
        for some in batches(ids)
        for each in session.scalars(select(Incident).where(Incident.id.in_(some)))
    }


def pages_of(session: Session, ids: Sequence[str]) -> list[datetime]:
    found = views(session, select(Incident).where(Incident.id.in_(ids)))
    return [page for each in found for page in each.pages]


def neighbours_of(session: Session, incidents: Sequence[IncidentView]) -> Neighbours:
    """For incidents of one monitor or backtest."""
    own = select(Incident).order_by(Incident.start.desc())
    own = own.filter_by(monitor=incidents[0].monitor, backtest_id=incidents[0].backtest_id)
    start, ends = min(each.start for each in incidents), [each.end for each in incidents]
    earlier = own.where(Incident.end <= start).limit(EARLIER_COMPARED)
    during = own.where(or_(Incident.end.is_(None), Incident.end > start))
    if all(ends):
        during = during.where(Incident.start < max(filter(None, ends)))
    return Neighbours(views(session, earlier) + views(session, during.limit(_MOST_OVERLAPPING)))


def fill(incident: Incident, view: IncidentView) -> Incident:
    """Set all that a stream says of an incident."""
    fields = dict(view) | view.model_dump(mode="json", include={"variables", "pages"})
    for name in IncidentView.model_fields.keys() - {"state", "verdict"}:
        setattr(incident, name, fields[name])
    return incident


def announce(session: Session, settings: Settings, news: Sequence[IncidentView]) -> None:
    """For incidents of one monitor."""
    if news and receivers_of(settings):
        neighbours = neighbours_of(session, news)
        documents = (neighbours.around(view).model_dump(mode="json") for view in news)
        outbox.announce(session, settings, *documents)


def delete_all(session: Session, monitor: str) -> None:
    session.execute(delete(Incident).filter_by(monitor=monitor, backtest_id=None))
    session.execute(delete(Situation).filter_by(monitor=monitor))


def forget_old_incidents(backend: Backend) -> None:
    since = utc_now() - timedelta(days=backend.settings.keep_incidents_days)
    for kind, is_live in ((Incident, Incident.backtest_id.is_(None)), (Situation, true())):
        old = (kind.created_at < since) & (kind.end < since) & is_live
        with backend.db.read() as session:
            if not session.scalar(select(exists().where(old))):
                continue
        with backend.db.write() as session:
            session.execute(delete(kind).where(old))
