"""Alertmanager's alerts: which are repeats, which join an investigation, and which start one."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Self
from urllib.parse import parse_qs

import orjson
from pydantic import ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_service.db.base import utc_now
from aca_service.db.connection import take_turns
from aca_service.documents import invalid_options
from aca_service.errors import ConflictError, SetupError
from aca_service.investigations.records import Alert, Investigation
from aca_service.investigations.schemas import AlertsTaken, InvestigationCommand, PostedAlert, Scope
from aca_service.investigations.service import submit_investigation
from aca_service.jobs.records import ACTIVE
from aca_service.settings import Settings

_STORM = timedelta(minutes=10)
_ALERTS_LOCK = 0xACA1
_MOST_LABELS, _LONGEST_LABEL, _LONGEST_EXPRESSION, _KEYS_AT_ONCE = 60, 500, 4000, 1000


def alert_scope(settings: Settings) -> Scope | None:
    """ACA_ALERT_SCOPE: a selector, or a scope as JSON."""
    if settings.alert_scope is None:
        return None
    try:
        fields = orjson.loads(settings.alert_scope)
    except orjson.JSONDecodeError:
        fields = {"selector": settings.alert_scope.strip()}
    try:
        scope = Scope.model_validate(fields)
    except ValidationError as error:
        problem = invalid_options(error.errors())
        raise SetupError(
            f"ACA_ALERT_SCOPE is no selector, nor a scope in JSON. {problem}"
        ) from None
    if scope.dataset_id:
        raise SetupError("ACA_ALERT_SCOPE can't be a dataset, which never has an alert's rows.")
    if (scope.is_fetched or scope.calls_query) and not settings.prometheus_url:
        raise SetupError("ACA_ALERT_SCOPE needs ACA_PROMETHEUS_URL for its queries.")
    return scope


@dataclass(frozen=True)
class _Storm:
    """An investigation, and what tells whether a new alert is more of the same."""

    investigation: Investigation
    fingerprints: set[str]
    calm_groups: set[str]
    over_at: datetime | None

    @classmethod
    def of(cls, session: Session, investigation: Investigation) -> Self:
        own = select(Alert.fingerprint, Alert.resolved_at)
        rows = session.execute(own.filter_by(investigation_id=investigation.id)).all()
        ends = [end for _, end in rows if end]
        over_at = max(ends) if ends and len(ends) == len(rows) else None
        return cls(investigation, {row[0] for row in rows}, {*investigation.calm_groups}, over_at)

    def takes(self, alert: Alert) -> bool:
        stored, job = self.investigation, self.investigation.job
        # Prometheus' clock may be ahead of ours.
        if stored.at is None or abs(min(alert.started_at, utc_now()) - stored.at) > _STORM:
            return False
        if job.status in ACTIVE:
            return True
        if stored.examined_until is None:
            # It found nothing, so whatever fired since deserves another look.
            return alert.started_at <= (job.started_at or job.created_at)
        return alert.started_at <= stored.examined_until or not (
            alert.fingerprint in self.fingerprints
            or (self.over_at and self.over_at <= alert.started_at)
            or self.calm_groups.intersection(alert.labels.values())
        )


def take(session: Session, settings: Settings, posted: Sequence[PostedAlert]) -> AlertsTaken:
    """Starts at most one investigation. Call `publish` after the commit."""
    if (scope := alert_scope(settings)) is None:
        raise ConflictError(
            "No scope is set for alerts. The operator sets ACA_ALERT_SCOPE.", code="no_alert_scope"
        )
    # Otherwise each API process would start its own.
    take_turns(session, _ALERTS_LOCK)
    alerts = {_key(each): each for each in map(_as_record, posted)}
    known = _known(session, sorted({fingerprint for fingerprint, _ in alerts}))
    for key in alerts.keys() & known.keys():
        known[key].resolved_at = known[key].resolved_at or alerts[key].resolved_at
    session.flush()
    firing = {key: known.get(key, each) for key, each in alerts.items() if not each.resolved_at}
    new = sorted((each for key, each in firing.items() if key not in known), key=_key_by_time)
    started = None
    if strays := _join_storms(session, new):
        # A group may also hold alerts that have been firing for days.
        first = next(a for a in strays if strays[-1].started_at - a.started_at <= _STORM)
        at = min(first.started_at, utc_now())
        command = InvestigationCommand(**scope.model_dump(exclude_none=True), at=at)
        name = first.labels.get("alertname") or "An alert"
        started = submit_investigation(session, settings, command, name).id
        for each in strays:
            each.investigation_id = started
    session.add_all(new)
    ids = sorted({each.investigation_id for each in firing.values()})
    return AlertsTaken(started=started, investigation_ids=ids)


def _key(alert: Alert) -> tuple[str, datetime]:
    return alert.fingerprint, alert.started_at


def _key_by_time(alert: Alert) -> tuple[datetime, str]:
    return alert.started_at, alert.fingerprint


def _known(session: Session, fingerprints: list[str]) -> dict[tuple[str, datetime], Alert]:
    known: dict[tuple[str, datetime], Alert] = {}
    for first in range(0, len(fingerprints), _KEYS_AT_ONCE):
        some = select(Alert).where(Alert.fingerprint.in_(fingerprints[first:][:_KEYS_AT_ONCE]))
        known |= {_key(each): each for each in session.scalars(some)}
    return known


def _join_storms(session: Session, alerts: list[Alert]) -> list[Alert]:
    """Takes them in order of time, and gives those that belong to no investigation yet."""
    if not alerts:
        return []
    earliest = min(alerts[0].started_at, utc_now()) - _STORM
    near = select(Investigation).where(
        Investigation.alert_name.is_not(None),
        Investigation.at.between(earliest, alerts[-1].started_at + _STORM),
    )
    newest = session.scalars(near.order_by(Investigation.created_at.desc()).limit(50)).all()
    storms, strays = [_Storm.of(session, each) for each in newest], []
    for alert in alerts:
        if storm := next((each for each in storms if each.takes(alert)), None):
            alert.investigation_id = storm.investigation.id
        else:
            strays.append(alert)
    return strays


def _as_record(posted: PostedAlert) -> Alert:
    labels = {
        _storable(name, _LONGEST_LABEL): _storable(value, _LONGEST_LABEL)
        for name, value in islice(sorted(posted.labels.items()), _MOST_LABELS)
    }
    query = parse_qs(posted.generator_url.partition("?")[2])
    is_over = posted.status == "resolved"
    return Alert(
        fingerprint=posted.fingerprint or hashlib.sha256(orjson.dumps(labels)).hexdigest()[:16],
        started_at=posted.starts_at.astimezone(UTC),
        labels=labels,
        expression=_storable(query.get("g0.expr", [""])[0], _LONGEST_EXPRESSION),
        resolved_at=_end_of(posted) if is_over else None,
    )


def _end_of(posted: PostedAlert) -> datetime:
    """Alertmanager writes an unknown end as the year 1."""
    end, now = posted.ends_at, utc_now()
    return end if end and end.tzinfo and posted.starts_at <= end <= now else now


def _storable(text: str, longest: int) -> str:
    return text[:longest].replace("\0", "")
