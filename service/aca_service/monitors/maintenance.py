"""Spans of time in which a monitor neither alerts nor learns."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from aca_service.analysis.streams.points import Span, as_milliseconds
from aca_service.db.base import get_or_raise, new_id, utc_now
from aca_service.errors import InvalidRequestError, NotFoundError
from aca_service.monitors.records import Maintenance, Monitor
from aca_service.monitors.schemas import MaintenanceCommand
from aca_service.monitors.streams import locked_entities, order
from aca_service.prometheus.schemas import seconds
from aca_service.words import quote_some


def newest_first(name: str) -> Select[Any]:
    own = select(Maintenance).filter_by(monitor=name)
    return own.order_by(Maintenance.start.desc(), Maintenance.id)


def windows_of(session: Session, name: str) -> Sequence[Maintenance]:
    return session.scalars(newest_first(name)).all()


def in_force(session: Session, name: str) -> Sequence[Maintenance]:
    now = utc_now()
    current = newest_first(name).where(Maintenance.start <= now, Maintenance.end > now)
    return session.scalars(current).all()


def spans_for(windows: Sequence[Maintenance], labels: dict[str, str]) -> list[Span]:
    return [_span(each) for each in windows if each.labels.items() <= labels.items()]


def _span(window: Maintenance) -> Span:
    return as_milliseconds(window.start), as_milliseconds(window.end)


def add(session: Session, name: str, command: MaintenanceCommand) -> Maintenance:
    return add_each(session, name, command, [command.labels])[0]


def add_each(
    session: Session, name: str, command: MaintenanceCommand, covered: Sequence[dict[str, str]]
) -> list[Maintenance]:
    """A window for each set of labels."""
    monitor = get_or_raise(session, Monitor, name, lock=True)
    if unknown := sorted(command.labels.keys() - set(monitor.in_use().by)):
        raise InvalidRequestError(
            f"`labels` names {quote_some(unknown)}, which is not in the monitor's `by`.",
            code="invalid_parameter",
            parameter="labels",
        )
    start = command.start or utc_now()
    end = command.end or start + timedelta(seconds=seconds(command.duration or 0))
    if as_milliseconds(end) <= as_milliseconds(start):
        raise InvalidRequestError("`end` must come after `start`.", code="invalid_times")
    shared = {"monitor": name, "start": start, "end": end, "reason": command.reason}
    windows = [Maintenance(id=new_id("mnt"), labels=labels, **shared) for labels in covered]
    session.add_all(windows)
    monitor.revision = new_id("rev")
    for entity in locked_entities(session, name):
        for span in spans_for(windows, entity.labels):
            order(entity, "ignore", *span)
    return windows


def withdraw(session: Session, name: str, window_id: str) -> None:
    monitor = get_or_raise(session, Monitor, name, lock=True)
    window = get_or_raise(session, Maintenance, window_id)
    if window.monitor != name:
        raise NotFoundError(
            f"Monitor {name} has no maintenance {window_id}.",
            code="maintenance_not_found",
            ref=window_id,
        )
    session.delete(window)
    monitor.revision = new_id("rev")
    others = windows_of(session, name)
    for entity in locked_entities(session, name):
        for span in set(spans_for([window], entity.labels)) - set(spans_for(others, entity.labels)):
            order(entity, "unignore", *span)
