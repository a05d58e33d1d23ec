"""Events that wait in the database until each receiver has taken them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from sqlalchemy import JSON, bindparam, case, delete, func, select
from sqlalchemy.orm import Session

from aca_service.backend import Backend
from aca_service.db.base import new_id
from aca_service.db.bulk import batches
from aca_service.db.connection import Database, database_now, upsert
from aca_service.logs import log
from aca_service.notifications.receivers import Event, Receiver, Webhook, page_times, receivers_of
from aca_service.notifications.records import CLOSED, OPENED, PAGED, Notification
from aca_service.settings import Settings

# Longer than a request may take.
_CLAIM_LASTS = timedelta(seconds=40)
_LONGEST_PAUSE_SECONDS = 60
# As Alertmanager asks: if it restarts before it has passed a closing on, it forgets it.
_CLOSING_REPEATED_FOR = timedelta(minutes=5)
_KEPT_AFTER_CLOSING = timedelta(days=3)
# A document is large, and only an older release's is needed.
_OLD_DOCUMENT = case((Notification.severities.is_(None), Notification.latest)).label("latest")
_PAGES = (Notification.incident_id, Notification.receiver, Notification.severities, _OLD_DOCUMENT)


@dataclass(frozen=True)
class Claim:
    token: str
    events: list[Event]


def announce(session: Session, settings: Settings, *incidents: Mapping[str, Any]) -> None:
    """Queue the JSON documents of incidents, situations or silences, in the same transaction.

    It may be called again at any time. Nothing changes once an incident has closed.
    """
    if not (incidents and (receivers := receivers_of(settings))):
        return
    now, known = database_now(session), select(*_PAGES)
    earlier = {
        (row.incident_id, row.receiver): row
        for some in batches([each["id"] for each in incidents])
        for row in session.execute(known.where(Notification.incident_id.in_(some)))
    }
    document = bindparam("document", type_=JSON)
    row = upsert(session, Notification).values(first=document, latest=document, due_at=now)
    is_owed = row.excluded.closed_at.is_not(None) | (Notification.last_page < bindparam("pages"))
    changes: dict[str, Any] = {x: row.excluded[x] for x in ("latest", "severities", "closed_at")}
    # Whoever holds a claim finds the new event when they settle it.
    is_due = Notification.claim.is_(None) & is_owed
    changes["due_at"] = case((is_due, row.excluded.due_at), else_=Notification.due_at)
    session.connection().execute(
        row.on_conflict_do_update(
            index_elements=[Notification.incident_id, Notification.receiver],
            set_=changes,
            where=Notification.closed_at.is_(None),
        ),
        [
            {
                "incident_id": each["id"],
                "receiver": receiver.name,
                "document": dict(each),
                "pages": len(page_times(each)),
                "severities": _severities(each, earlier.get((each["id"], receiver.name))),
                "closed_at": now if each["end"] else None,
            }
            for each in incidents
            for receiver in receivers
        ],
    )


def _severities(incident: Mapping[str, Any], earlier: Any) -> list[str]:
    """A page keeps the severity that it was first announced with, or the lack of one."""
    kept = (earlier.severities or [""] * len(page_times(earlier.latest))) if earlier else []
    return kept + [incident.get("severity", "")] * (len(page_times(incident)) - len(kept))


def announced(session: Session, ids: Sequence[str]) -> set[str]:
    """Those of these incidents that a receiver knows of, or is about to."""
    known = select(Notification.incident_id)
    found = (known.where(Notification.incident_id.in_(some)) for some in batches(ids))
    return {own_id for each in found for own_id in session.scalars(each)}


def announce_once(
    session: Session, settings: Settings, subject_id: str, body: Mapping[str, Any]
) -> None:
    """Queue a finished body, with its `type` and `timestamp`, for the webhook alone."""
    now = database_now(session)
    document = {"id": subject_id, "start": body["timestamp"], "body": dict(body)}
    # As an incident of which only the closing is owed, it is retried and given up in the same way.
    session.add_all(
        Notification(
            incident_id=subject_id,
            receiver=receiver.name,
            first={},
            latest=document,
            delivered=OPENED,
            closed_at=now,
            due_at=now,
        )
        for receiver in receivers_of(settings)
        if isinstance(receiver, Webhook)
    )


def claim_due(db: Database, receiver: Receiver) -> Claim | None:
    """The events of one request, which no other process sends until the claim lapses."""
    oldest = select(Notification).filter_by(receiver=receiver.name).order_by(Notification.due_at)
    with db.read() as session:
        due = oldest.where(Notification.due_at <= database_now(session))
        if session.scalar(due.with_only_columns(Notification.incident_id).limit(1)) is None:
            return None
    with db.write() as session:
        rows = session.scalars(due.limit(receiver.batch).with_for_update(skip_locked=True)).all()
        token, lapses_at = new_id("claim"), database_now(session) + _CLAIM_LASTS
        for row in rows:
            row.claim, row.due_at = token, lapses_at
        return Claim(token, [_next_event(row) for row in rows]) if rows else None


def _next_event(row: Notification) -> Event:
    event = partial(Event, severities=row.severities or ())
    if row.delivered and _owes_a_page(row):
        return event(PAGED, row.latest, row.last_page + 1)
    if row.closed_at is None:
        return event(OPENED, row.latest)
    return event(CLOSED, row.latest) if row.delivered else event(OPENED, row.first)


def _owes_a_page(row: Notification) -> bool:
    return row.last_page < len(page_times(row.latest))


def settle(db: Database, receiver: Receiver, claim: Claim, *, delivered: bool) -> None:
    # A row at a time: holding several could deadlock with a transaction that announces them.
    for event in claim.events:
        with db.write() as session:
            key = (event.incident["id"], receiver.name)
            row = session.get(Notification, key, with_for_update=True)
            if row is None or row.claim != claim.token:
                continue
            row.claim, now = None, database_now(session)
            if delivered and event.kind == PAGED:
                row.last_page, row.failures = event.page, 0
            elif delivered:
                if event.kind == CLOSED and row.delivered != CLOSED:
                    row.closed_at = now
                row.delivered, row.failures = event.kind, 0
            else:
                row.failures += 1
            row.due_at = _next_due(row, receiver, now)


def _next_due(row: Notification, receiver: Receiver, now: datetime) -> datetime | None:
    if row.failures:
        return now + timedelta(seconds=min(2 ** (row.failures - 1), _LONGEST_PAUSE_SECONDS))
    if _owes_a_page(row) or (row.closed_at and row.delivered != CLOSED):
        return now
    if row.closed_at and now >= row.closed_at + _CLOSING_REPEATED_FOR:
        return None
    return now + receiver.repeat if receiver.repeat else None


def forget_closed(backend: Backend) -> None:
    with backend.db.read() as session:
        old = Notification.closed_at < database_now(session) - _KEPT_AFTER_CLOSING
        if session.scalar(select(Notification.incident_id).where(old).limit(1)) is None:
            return
    with backend.db.write() as session:
        last = session.scalars(delete(Notification).where(old).returning(Notification.delivered))
        if lost := sum(event != CLOSED for event in last):
            log("notifications given up", level=logging.ERROR, count=lost)


def count_failing(session: Session, settings: Settings) -> dict[str, int]:
    """For each receiver, the incidents whose last delivery failed."""
    counts = select(Notification.receiver, func.count()).where(Notification.failures > 0)
    failing = {row[0]: row[1] for row in session.execute(counts.group_by(Notification.receiver))}
    return {receiver.name: failing.get(receiver.name, 0) for receiver in receivers_of(settings)}
