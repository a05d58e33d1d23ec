"""Looking for silence in the monitors that notify of it, and storing what is found.

Only API processes do it: while none runs, nothing is polled or pushed, and no sender is to blame.
A check locks its own row alone, and commits its state together with its notifications.
"""

import logging
from contextlib import AbstractContextManager
from datetime import timedelta

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session, load_only

from aca_service.analysis.streams.points import as_datetime, as_milliseconds
from aca_service.backend import Backend
from aca_service.children import repeating
from aca_service.db.base import utc_now
from aca_service.db.connection import DATABASE_DOWN, upsert
from aca_service.logs import log
from aca_service.monitors.gathering import notifies
from aca_service.monitors.maintenance import in_force, spans_for
from aca_service.monitors.records import IS_LISTED, Entity, Monitor, SilenceWatch
from aca_service.monitors.schemas import SilenceView
from aca_service.monitors.silences import Silences, Status, Subject
from aca_service.monitors.states import Freshness
from aca_service.notifications import outbox
from aca_service.settings import Settings

_PROMETHEUS = ""
_LOOK_SECONDS = 0.5
_CHECKS_IN_A_PATIENCE, _SHORTEST_PAUSE, _LONGEST_PAUSE = 12, 500, 10_000
_PAUSE_FOR_EACH = 2
_STALLED = 15_000
_BRIEF = (
    select(Entity)
    .where(IS_LISTED)
    .options(
        load_only(Entity.labels, Entity.step, Entity.last_time, Entity.seen_at, Entity.complete)
    )
)


def attend(session: Session, name: str) -> None:
    """For a monitor that has taken up `notify_silence`. A check finds out when that ends."""
    due = {"due_at": utc_now()}
    for key in (name, _PROMETHEUS):
        row = upsert(session, SilenceWatch).values(monitor=key, **due)
        session.execute(row.on_conflict_do_update(index_elements=["monitor"], set_=due))


def open_silences(session: Session, name: str) -> list[SilenceView]:
    rows = select(SilenceWatch.documents).where(SilenceWatch.monitor.in_((name, _PROMETHEUS)))
    found = [SilenceView.model_validate(each) for row in session.scalars(rows) for each in row]
    return [each for each in found if each.cause != "source" or name in each.monitors]


def watching_for_silence(backend: Backend) -> AbstractContextManager[None]:
    running_since = last = _now()

    def look() -> None:
        nonlocal running_since, last
        try:
            for name in [None, *_due(backend)]:
                # The process may have been suspended, or the database away.
                if (now := _now()) - last > _STALLED:
                    running_since = now
                last = now
                if name is not None:
                    _check_or_log(backend, name, running_since)
        except DATABASE_DOWN:
            running_since = _now()  # The sweep logs it.
        except Exception as error:
            log("looking for silence failed", level=logging.ERROR, error=error)

    return repeating("silences", _LOOK_SECONDS, look)


def _now() -> int:
    return as_milliseconds(utc_now())


def _due(backend: Backend) -> list[str]:
    with backend.db.read() as session:
        return list(session.scalars(select(SilenceWatch.monitor).where(_is_due())))


def _is_due() -> ColumnElement[bool]:
    # A process whose clock was ahead must not put off the others' checks.
    now, longest = utc_now(), timedelta(milliseconds=2 * _LONGEST_PAUSE)
    return ~SilenceWatch.due_at.between(now, now + longest)


def _check_or_log(backend: Backend, name: str, running_since: int) -> None:
    try:
        with backend.db.write() as session:
            due = select(SilenceWatch).filter_by(monitor=name).where(_is_due())
            if watch := session.scalar(due.with_for_update(skip_locked=True)):
                _check(session, backend.settings, watch, running_since)
    except DATABASE_DOWN:
        raise
    except Exception as error:
        log("looking for silence failed", level=logging.ERROR, error=error, monitor=name)


def _check(session: Session, settings: Settings, watch: SilenceWatch, running_since: int) -> None:
    name, state, now = watch.monitor, Silences.model_validate(watch.state), _now()
    subjects = _entities(session, settings, name) if name else _monitors(session)
    patience = min((each.patience for each in (subjects or {}).values()), default=0)
    least = _SHORTEST_PAUSE + _PAUSE_FOR_EACH * len(subjects or ())
    pause = min(max(patience / _CHECKS_IN_A_PATIENCE, least), _LONGEST_PAUSE)
    if state.checked_at < min(running_since, now - 2 * pause) or state.checked_at > now + _STALLED:
        state.wake(now)
    for view in state.advance(name or None, subjects or {}, now):
        outbox.announce(session, settings, view.model_dump(mode="json"))
    if subjects is None:
        session.delete(watch)
        return
    watch.state, watch.due_at = state.model_dump(mode="json"), as_datetime(round(now + pause))
    watch.documents = [each.view.model_dump(mode="json") for each in state.open]


def _notifies(monitor: Monitor) -> bool:
    return bool((monitor.active or {}).get("notify_silence")) and notifies(monitor)


def _monitors(session: Session) -> dict[str, Subject] | None:
    """Each is silent while its polls fail. None if no monitor notifies of that."""
    watched = select(Monitor).join(SilenceWatch, SilenceWatch.monitor == Monitor.name)
    subjects = {}
    polled = session.scalars(watched.where(Monitor.next_poll_at.is_not(None))).all()
    for monitor in filter(_notifies, polled):
        definition = monitor.in_use()
        status: Status = "silent" if monitor.poll_failures else "heard"
        if monitor.poll_failures and spans_for(in_force(session, monitor.name), {}):
            status = "maintenance"
        patience = definition.patience(1000 * definition.step_seconds())
        subjects[monitor.name] = Subject(
            {}, status, patience, 0, "source", monitor.poll_error or ""
        )
    return subjects or None


def _entities(session: Session, settings: Settings, name: str) -> dict[str, Subject] | None:
    """None if the monitor is gone, or no longer notifies."""
    if (monitor := session.get(Monitor, name)) is None or not _notifies(monitor):
        return None
    freshness, windows = Freshness(monitor, settings), in_force(session, name)

    def subject(entity: Entity) -> Subject:
        status = "maintenance" if spans_for(windows, entity.labels) else freshness.hearing(entity)
        patience, outage = freshness.definition.patience(entity.step), freshness.outage(entity)
        return Subject(
            labels=entity.labels,
            status=status,
            patience=patience,
            noticed_after=0 if freshness.source.is_fetched else patience,
            cause="exporter" if outage else "no_data",
            reason=outage or "Its data has stopped, so it is not being judged.",
            heard_at=as_milliseconds(entity.seen_at),
        )

    return {each.id: subject(each) for each in session.scalars(_BRIEF.filter_by(monitor=name))}
