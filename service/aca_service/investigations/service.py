"""Submitting, running, reading, announcing and forgetting investigations."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Select, delete, func, select
from sqlalchemy.orm import Session

from aca_service.analysis.investigation.finding import origins_in
from aca_service.analysis.investigation.metrics import Metrics
from aca_service.analysis.investigation.schemas import Annotation, Question
from aca_service.analysis.investigation.symptoms import Alerted, Departures, symptom_of
from aca_service.annotations import service as annotations
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.investigations import scopes
from aca_service.investigations.records import Alert, Investigation
from aca_service.investigations.schemas import (
    AlertView,
    InvestigationCommand,
    InvestigationDetail,
    InvestigationView,
)
from aca_service.jobs import service as jobs
from aca_service.jobs.attempt import Attempt, Store
from aca_service.jobs.records import ACTIVE, Job, Kind, Status
from aca_service.monitors.service import hold_timed_dataset
from aca_service.notices import notice
from aca_service.notifications.outbox import announce_once
from aca_service.settings import Settings

_MOST_SHOWN_ALERTS, _MOST_READ_ALERTS, _MOST_ANNOTATIONS = 20, 200, 2000


def submit_investigation(
    session: Session,
    settings: Settings,
    command: InvestigationCommand,
    alert_name: str | None = None,
) -> Investigation:
    if command.dataset_id:
        hold_timed_dataset(session, command.dataset_id)
    arguments = {"command": command.model_dump(mode="json", exclude_none=True)}
    job = jobs.submit(
        session, settings, Kind.INVESTIGATION, arguments, dataset_id=command.dataset_id
    )
    if command.at and (command.is_fetched or alert_name):
        # An alert may fire on its first bad sample, and the rest of its storm is still to come.
        wait = timedelta(seconds=0 if alert_name is None else settings.alert_wait_seconds)
        ready_at = command.at + wait + scopes.lag(settings, command)
        job.not_before = ready_at if ready_at > utc_now() else None
    investigation = Investigation(
        job=job,
        created_at=job.created_at,
        at=command.at,
        alert_name=alert_name,
        owes_webhook=alert_name is not None,
    )
    session.add(investigation)
    session.flush()
    return investigation


def run_investigation(attempt: Attempt) -> Store:
    command = InvestigationCommand.model_validate(attempt.job.arguments["command"])
    metrics = scopes.metrics_in(attempt, command)
    calls, notices = scopes.calls_in(attempt.backend.settings, command, metrics.moment(-1))
    attempt.report(0.8)
    until = command.end or command.at
    with attempt.backend.db.read() as session:
        alerts = session.scalars(_alerts_of(attempt.job.id).limit(_MOST_READ_ALERTS))
        alerted = [Alerted(each.labels, each.expression) for each in alerts]
        marks = _annotations(session, metrics, until and until + timedelta(hours=1))
    symptom, departures = command.symptom, Departures(metrics, command.at)
    if alerted and not (symptom := symptom_of(alerted, departures, calls, command.queries or {})):
        message = "No series could be matched to the alert, so the ranking has no symptom to go by."
        notices.append(notice("no_symptom", message))
    question = Question(
        at=command.at,
        start=command.start,
        end=command.end,
        symptom=symptom,
        calls=calls,
        annotations=marks,
    )
    finding = origins_in(replace(metrics, notices=metrics.notices + notices), question)
    if command.monitors:
        finding.basis += " Any cycle that a monitor has learned is taken out of the values."
    calm = departures.calm_groups() - {each.group for each in finding.origins}

    def store(session: Session, job: Job) -> None:
        job.notices = finding.notices
        stored = session.get_one(Investigation, job.id)
        stored.headline, stored.explanation = (
            text.replace("\0", "") for text in (finding.headline, finding.explanation)
        )
        stored.examined_until = finding.end if finding.stands_out else None
        stored.calm_groups = sorted(calm)
        stored.finding = finding.model_dump(mode="json")

    return store


def _annotations(session: Session, metrics: Metrics, until: datetime | None) -> list[Annotation]:
    """Without those whose labels place them outside the scope."""
    found = annotations.newest_first(metrics.moment(0), until or metrics.moment(-1))
    known = metrics.label_values
    return [
        Annotation(time=each.time, text=each.text, labels=each.labels)
        for each in session.scalars(found.limit(_MOST_ANNOTATIONS))
        if all(value in known.get(name, [value]) for name, value in each.labels.items())
    ]


def _alerts_of(investigation_id: str) -> Select[Any]:
    own = select(Alert).filter_by(investigation_id=investigation_id)
    return own.order_by(Alert.started_at, Alert.fingerprint)


def newest_first(
    fingerprint: str | None, started: datetime | None, labels: Mapping[str, str]
) -> Select[Any]:
    """Any filters describe one of its alerts."""
    found = select(Investigation).order_by(Investigation.created_at.desc(), Investigation.id)
    tests = [Alert.labels[name].as_string() == value for name, value in labels.items()]
    if fingerprint:
        tests.append(Alert.fingerprint == fingerprint)
    if started:
        # A template gives whole seconds.
        second = started.replace(microsecond=0)
        tests.append(Alert.started_at.between(second, second.replace(microsecond=999_999)))
    alerted = select(Alert.investigation_id).where(*tests)
    return found.where(Investigation.id.in_(alerted)) if tests else found


def view(stored: Investigation) -> InvestigationView:
    return InvestigationView(
        id=stored.id,
        status=Status(stored.job.status),
        error=stored.job.error,
        scope=InvestigationCommand.model_validate(stored.job.arguments["command"]).in_words(),
        at=stored.at,
        alert_name=stored.alert_name,
        headline=stored.headline,
        explanation=stored.explanation,
        created_at=stored.created_at,
    )


def detail(session: Session, job_id: str) -> InvestigationDetail:
    stored = get_or_raise(session, Investigation, job_id)
    count = select(func.count()).where(Alert.investigation_id == job_id)
    shown = session.scalars(_alerts_of(job_id).limit(_MOST_SHOWN_ALERTS)).all()
    return InvestigationDetail.model_validate(
        {
            **dict(view(stored)),
            "request": stored.job.arguments["command"],
            "n_alerts": session.scalar(count),
            "alerts": list(map(AlertView.model_validate, shown)),
            "finding": stored.finding,
        }
    )


def remove(session: Session, job_id: str) -> None:
    jobs.delete(session, get_or_raise(session, Investigation, job_id).id)


def announce_ended(backend: Backend) -> None:
    """Queue the outcome of each that an alert started. A failure is news too, however it came."""
    ended = select(Job.id).where(Job.id == Investigation.id, Job.status.not_in(ACTIVE)).exists()
    owing = select(Investigation.id).where(Investigation.owes_webhook.is_(True), ended)
    with backend.db.read() as session:
        if session.scalar(owing.limit(1)) is None:
            return
    with backend.db.write() as session:
        for job_id in session.scalars(owing.with_for_update(skip_locked=True)).all():
            stored, found = session.get_one(Investigation, job_id), detail(session, job_id)
            stored.owes_webhook = False
            if found.status == Status.CANCELLED:
                continue
            outcome = f"The investigation failed. {found.error}"
            if finding := found.finding:
                sentences = (f"{finding.headline}.", finding.explanation, finding.suspect)
                outcome = " ".join(filter(None, sentences))
            body = {
                "type": f"investigation.{found.status}",
                "timestamp": (stored.job.finished_at or utc_now()).isoformat(),
                "summary": f"{found.alert_name}: {outcome}",
                "investigation": found.model_dump(
                    mode="json", exclude={"finding": {"times", "curves"}}
                ),
            }
            announce_once(session, backend.settings, job_id, body)


def forget_old_investigations(backend: Backend) -> None:
    since = utc_now() - timedelta(days=backend.settings.keep_investigations_days)
    old = select(Investigation.id).where(
        Investigation.created_at < since, Investigation.owes_webhook.is_(False)
    )
    with backend.db.read() as session:
        if session.scalar(old.limit(1)) is None:
            return
    with backend.db.write() as session:
        session.execute(delete(Job).where(Job.id.in_(old), Job.status.not_in(ACTIVE)))
