"""Points that a monitoring system sends."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from aca_service.analysis.columns import Document
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.judging import concerns_of, timed_entities
from aca_service.backend import Backend
from aca_service.db.base import get_or_raise, utc_now
from aca_service.errors import ConflictError, InvalidRequestError
from aca_service.monitors.changes import Change
from aca_service.monitors.intake import take
from aca_service.monitors.push_answer import results_of
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.sources import source_of
from aca_service.monitors.states import Freshness, overall
from aca_service.monitors.streams import StreamCache
from aca_service.notices import Notice, messages, notice
from aca_service.tables import Table
from aca_service.words import counted, iso_time, quote_some

_CLOCK_SKEW = 5 * 60_000
_WEEK = 7 * 86_400_000


def pushed_to(backend: Backend, name: str) -> Monitor:
    with backend.db.read() as session:
        monitor = get_or_raise(session, Monitor, name)
    if source_of(monitor.in_use(), backend.settings).is_fetched:
        raise ConflictError(
            f'Monitor {name} polls Prometheus. Only one with source "push" takes points.',
            code="not_a_push_monitor",
        )
    return monitor


@dataclass
class _Screening:
    """By entity id, what was wrong with its rows."""

    now: int
    ahead: dict[str, list[int]] = field(default_factory=dict)
    unwatched: dict[str, list[str]] = field(default_factory=dict)

    def rows_for(self, rows: Table, entity: Entity) -> Table:
        rows = p.with_values(rows)
        if entity.generation and rows.variables != entity.variables:
            self.unwatched[entity.id] = [v for v in rows.variables if v not in entity.variables]
        times = p.times_of(rows)
        if (n_sound := self._count_sound(times, entity)) < len(rows):
            self.ahead[entity.id] = times[n_sound:].tolist()
            return rows.take(slice(n_sound))
        return rows

    def _count_sound(self, times: np.ndarray, entity: Entity) -> int:
        """One point with a wrong clock would make all after it late, so it is refused.

        That is one which leaps into the future. A series that is dated there throughout is sound.
        """
        future = self.now + _CLOCK_SKEW
        if not len(times) or times[-1] <= future:
            return len(times)
        last = times[0] if entity.last_time is None else entity.last_time
        before = np.maximum(np.append(last, times[:-1]), last)
        step = entity.step or (np.median(np.diff(times)) if len(times) > 2 else 3_600_000)
        longest = np.where(before > future, max(1000 * step, _WEEK), max(10 * step, _CLOCK_SKEW))
        leaps = (times > future) & (times - before > longest)
        return int(leaps.argmax()) if leaps.any() else len(times)


def push(
    backend: Backend, streams: StreamCache, monitor: Monitor, table: Table, top: int
) -> Document:
    """The `Pushed` document, once the points are stored."""
    definition, known_units = monitor.in_use(), monitor.reading.get("units", {})
    parts = timed_entities(table, definition.by)
    units = p.units_of(parts) | known_units
    parts = [(labels, rows.in_units(units)) for labels, rows in parts]

    def keep_units(locked: Monitor) -> None:
        locked.reading = locked.reading | {"units": units | locked.reading.get("units", {})}

    screening = _Screening(p.as_milliseconds(utc_now()))
    arrivals = [(labels, partial(screening.rows_for, rows)) for labels, rows in parts]
    taken = take(backend, streams, monitor, arrivals, None if units == known_units else keep_units)

    results, n_repeated, n_differing = [], 0, 0
    for (_, rows), change in zip(parts, taken.changes, strict=True):
        results += results_of(change, rows, top)
        if (repeats := change.repeats) is not None and len(repeats):
            n_repeated += len(repeats)
            n_differing += _count_differing(change, rows, repeats)
    results.sort(key=lambda result: result["row"])
    # A long table's rows were merged as it was read.
    n_rows = len(results) if table.name_of("series") else len(table)
    notices = _notices(screening, n_rows, results, n_differing)
    if all(result["status"] == "refused" for result in results):
        sentences = " ".join(messages(notices))
        raise InvalidRequestError(f"No point was stored. {sentences}", code="points_refused")
    notices = [*concerns_of(parts[0][1], definition.by), *notices]
    known = [change.entity for change in taken.changes if change.entity.revision]
    try:
        # Without a history, no variable was known when the monitor was made.
        definition.check_names(list(dict.fromkeys(v for each in known for v in each.variables)))
    except InvalidRequestError as error:
        notices.append(notice("unknown_variable", str(error), **error.fields))
    return {
        "state": overall(Freshness(monitor, backend.settings).count(known)),
        "n_stored": sum(change.n_new for change in taken.changes),
        "n_repeated": n_repeated,
        "warnings": messages(notices),
        "notices": notices,
        "incidents": [each.model_dump(mode="json") for each in taken.incidents],
        "results": results,
    }


def _count_differing(change: Change, rows: Table, repeats: p.Points) -> int:
    if change.replaces_points:
        return 0
    places = np.searchsorted(p.times_of(rows), repeats["time"])
    sent = p.values_for(rows, change.entity.variables)[places]
    return int(((sent != repeats["values"]) & ~np.isnan(sent)).any(axis=1).sum())


def _notices(
    screening: _Screening, n_rows: int, results: Sequence[Document], n_differing: int
) -> list[Notice]:
    notices = []
    statuses = [result["status"] for result in results]
    if ahead := [time for times in screening.ahead.values() for time in times]:
        message = (
            f"Refused, for leaping into the future: {counted(len(ahead), 'point')}, from "
            f"{iso_time(np.datetime64(min(ahead), 'ms'))}. Check the sender's clock and time zone."
        )
        notices.append(notice("points_in_the_future", message, n_rows=len(ahead)))
    if n_empty := statuses.count("refused") - len(ahead):
        message = f"Refused, for having no value that is watched: {counted(n_empty, 'point')}."
        notices.append(notice("points_without_values", message, n_rows=n_empty))
    if n_late := statuses.count("late"):
        message = (
            f"Older than a point before, and so neither alerting nor learned: "
            f"{counted(n_late, 'point')}. Send each entity's points in order of time."
        )
        notices.append(notice("points_late", message, n_rows=n_late))
    if n_differing:
        message = (
            f"Already stored with other values, which stand: {counted(n_differing, 'point')}. "
            "Send all of an entity's variables for one time together."
        )
        notices.append(notice("points_differ", message, n_rows=n_differing))
    if n_merged := n_rows - len(results):
        message = (
            f"Without a time, or merged with a row of the same time: {counted(n_merged, 'row')}."
        )
        notices.append(notice("rows_left_out", message, n_rows=n_merged))
    if unwatched := sorted({name for names in screening.unwatched.values() for name in names}):
        message = (
            f"Not watched, for being new since the entity learned: {quote_some(unwatched)}. "
            "Delete the entity to have it learn again."
        )
        notices.append(notice("variables_not_watched", message, variables=unwatched))
    return notices
