"""Evaluating Prometheus monitors on schedule, on threads of their own, so that no job delays it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import partial

import numpy as np
from sqlalchemy import func, select

from aca_engine import ACAError
from aca_service.analysis.streams.clocks import SKEW
from aca_service.analysis.streams.points import as_datetime, as_milliseconds, times_of
from aca_service.backend import Backend
from aca_service.db.base import utc_now
from aca_service.db.connection import DATABASE_DOWN
from aca_service.errors import ServiceError
from aca_service.logs import log
from aca_service.monitors.clocks import is_ahead
from aca_service.monitors.intake import take
from aca_service.monitors.limits import count_entities
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schedule import current_model
from aca_service.monitors.sharing import Share
from aca_service.monitors.silence_watch import watching_for_silence
from aca_service.monitors.sources.polled import Answers, Polled, rows_of, table_if_any
from aca_service.monitors.streams import StreamCache
from aca_service.prometheus.entities import Key, query_behind
from aca_service.prometheus.schemas import seconds
from aca_service.prometheus.service import grid_after
from aca_service.tables import Table

_LOOK_SECONDS = 0.5
_THREADS = 8
_LEAVING_SECONDS = 2
# After this a process that has taken over may poll too, which wastes a query and does no harm.
_CLAIM_LASTS = timedelta(seconds=15)
_LONGEST_PAUSE_SECONDS = 60
# Catching up goes in pieces of about this many points.
_POINTS_AT_ONCE = 20_000
_MOST_STEPS_AT_ONCE = 2000


@contextmanager
def polling(backend: Backend, streams: StreamCache) -> Iterator[None]:
    """Poll this process's share of the monitors, and look for silence, during the block."""
    stop, share = threading.Event(), Share(backend.db)
    running: dict[str, threading.Thread] = {}
    held: set[str] = set()

    def look() -> None:
        for name in [name for name, thread in running.items() if not thread.is_alive()]:
            del running[name]
        own = set(share.renew())
        for name in own - held:
            held.add(name)
            log("polling begun", monitor=name)
        for name in held - own - running.keys():
            held.remove(name)
            log("polling given up", monitor=name, streams=streams.drop(name))
        for name in _claim_due(backend, own - running.keys(), _THREADS - len(running)):
            arguments = (backend, streams, name)
            running[name] = threading.Thread(target=_poll_or_fail, args=arguments, daemon=True)
            running[name].start()

    def repeat() -> None:
        while not stop.wait(_LOOK_SECONDS):
            try:
                with suppress(*DATABASE_DOWN):  # The sweep logs that.
                    look()
            except Exception as error:
                log("polling failed", level=logging.ERROR, error=error)
        with suppress(*DATABASE_DOWN):
            share.leave()

    thread = threading.Thread(target=repeat, name="polling", daemon=True)
    thread.start()
    try:
        with watching_for_silence(backend):
            yield
    finally:
        stop.set()
        thread.join(_LEAVING_SECONDS)


def _claim_due(backend: Backend, names: set[str], most: int) -> list[str]:
    if not names:
        return []
    now = utc_now()
    # A process whose clock was ahead has left a position that no poll would reach.
    future = as_milliseconds(now) + SKEW
    is_due = (Monitor.next_poll_at <= now) | (Monitor.polled_until > future)
    due = select(Monitor).where(is_due, Monitor.name.in_(names))
    due = due.order_by(Monitor.next_poll_at).limit(most)
    with backend.db.read() as session:
        if session.scalar(due.with_only_columns(Monitor.name)) is None:
            return []
    with backend.db.write() as session:
        monitors = session.scalars(due.with_for_update(skip_locked=True)).all()
        for monitor in monitors:
            monitor.next_poll_at = utc_now() + _CLAIM_LASTS
            if (monitor.polled_until or 0) > future:
                newest = select(func.max(Entity.last_time)).where(Entity.last_time <= future)
                monitor.polled_until = session.scalar(newest.filter_by(monitor=monitor.name))
        return [monitor.name for monitor in monitors]


def _poll_or_fail(backend: Backend, streams: StreamCache, name: str) -> None:
    try:
        _poll(backend, streams, name)
    except DATABASE_DOWN:
        return
    except Exception as error:
        explained = isinstance(error, ServiceError | ACAError)
        if explained and getattr(error, "code", "") in ("redefined", "monitor_not_found"):
            return
        level = logging.WARNING if explained else logging.ERROR
        log("monitor has no data", level=level, error=error, monitor=name)
        reason = str(error) if explained else "An internal error stopped it. See the log."
        with suppress(*DATABASE_DOWN), backend.db.write() as session:
            monitor = session.get(Monitor, name, with_for_update=True)
            if monitor and monitor.next_poll_at:
                monitor.poll_failures += 1
                monitor.poll_error = reason.replace("\0", "")
                pause = min(2 ** min(monitor.poll_failures - 1, 10), _LONGEST_PAUSE_SECONDS)
                monitor.next_poll_at = utc_now() + timedelta(seconds=pause)


def _poll(backend: Backend, streams: StreamCache, name: str) -> None:
    settings = backend.settings
    with backend.db.read() as session:
        if (monitor := session.get(Monitor, name)) is None or monitor.next_poll_at is None:
            return
        n_entities = count_entities(session, name)
        # An upgraded monitor is still scored by its model, so it needs the model's variables.
        model = None if monitor.watching_since else current_model(session, monitor)
        fixed = model.variables if model else None
    definition = monitor.in_use()
    source = Polled(definition, settings)
    step, offset = definition.step_seconds(), source.offset()
    complete_until = as_milliseconds(utc_now()) - round(1000 * offset)
    position = max(
        monitor.polled_until or complete_until - round(1000 * step),
        complete_until - round(1000 * seconds(definition.window)),
    )
    most = min(_MOST_STEPS_AT_ONCE, 1 + _POINTS_AT_ONCE // (n_entities or 1))
    arrivals, outages = [], monitor.outages
    if grid := grid_after(position, step, settings, offset, most):
        fetched, position = source.fetch(grid, carried=outages), grid.end
        outages = fetched.outages
        arrivals = [
            (source.labels_of(key), partial(_new_rows, fetched, key, fixed)) for key in fetched.keys
        ]

    def finish(locked: Monitor, complaint: str | None) -> None:
        if position > (locked.polled_until or 0):
            locked.outages = outages
        locked.polled_until = max(position, locked.polled_until or position)
        locked.poll_failures, locked.poll_error = 0, complaint
        locked.next_poll_at = as_datetime(position) + timedelta(seconds=step + offset)

    take(backend, streams, monitor, arrivals, finish)


def _new_rows(fetched: Answers, key: Key, fixed: list[str] | None, entity: Entity) -> Table | None:
    variables = entity.variables
    if not entity.generation:
        # It waits for a ramp to end, or its stream could begin without that variable.
        if fetched.withheld.get(key, set()) - {query_behind(name) for name in variables}:
            return None
        table = None if fixed else table_if_any(fetched, key)
        variables = fixed or list(dict.fromkeys([*variables, *(table.variables if table else ())]))
    else:
        variables = [*variables, *fetched.new_variables(key, variables)]
    if not variables:
        return None
    rows = rows_of(fetched, key, variables, entity.followed)
    entity.followed = fetched.followed(key, entity.followed)
    if entity.revision and not is_ahead(entity, as_milliseconds(utc_now())):
        rows = rows.take(np.flatnonzero(times_of(rows) > entity.last_time))
    return rows
