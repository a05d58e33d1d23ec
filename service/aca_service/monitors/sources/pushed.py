"""A sender's points, after a dataset as their history."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.clocks import SKEW, Times
from aca_service.analysis.streams.past import Past
from aca_service.datasets.service import load_table
from aca_service.jobs.attempt import Attempt
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import Definition
from aca_service.monitors.sources.base import History, Source
from aca_service.tables import Table, fold, for_watching
from aca_service.tables.counters import Succession, counter_behind, rate_name
from aca_service.tables.vocabulary import split_selector

_Floats = NDArray[np.float64]


class Pushed(Source):
    is_fetched = False

    def needs_fit(self, active: Definition | None) -> bool:
        wanted = self.definition
        learned = active and active.has_rows_of(wanted) and active.dataset_id == wanted.dataset_id
        return bool(wanted.dataset_id) and not learned

    def history(self, attempt: Attempt) -> History:
        definition = self.definition
        with attempt.backend.db.read() as session:
            table = load_table(session, str(definition.dataset_id))
        past = Past.of(for_watching(table), definition.by)
        parts = [(labels, p.with_values(rows)) for labels, rows in past.entities]
        definition.check_stream(p.variables_of(parts))
        reading = {
            "options": table.reading,
            "units": p.units_of(parts),
            "time_column": table.time_column,
            "left_out": [each.name for each in table.set_aside if each.reason != "empty"],
        }
        counted = _last_counts(table, definition.by)
        entities = [
            (labels, rows, counted.get(tuple(labels.values()), {}))
            for labels, rows in parts
            if rows
        ]
        return History(entities, list(past.notices), reading)

    def complaint(self, monitor: Monitor, now: int) -> str | None:
        at, reason = monitor.reading.get("refusal", (0, None))
        return reason if now - at <= self.definition.patience(None) else None

    def is_heard(self, monitor: Monitor, entity: Entity, now: int) -> bool:
        # It may have been seen by a process whose clock was ahead.
        silence = now - p.as_milliseconds(entity.seen_at)
        return -SKEW <= silence <= self.definition.patience(entity.step)

    def is_current(self, entity: Entity, now: int) -> bool:
        return now - entity.last_time <= self.definition.patience(entity.step)


def as_watched(rows: Table, entity: Entity) -> Table:
    """Under the entity's own names, and with rates for the counters that it watches so.

    The entity keeps each counter's last value, so that a batch's first point has a rate too.
    """
    if not rows.counters and rows.variables == entity.variables:
        return rows
    own, sent = ({fold(n): n for n in each} for each in (entity.variables, rows.variables))
    names, values = [], rows.values.copy()
    for j, name in enumerate(rows.variables):
        is_counter = name in rows.counters
        other = fold((counter_behind(name) or name) if is_counter else rate_name(name))
        if fold(name) not in own and other in own and other not in sent:
            name, is_counter = other, not is_counter
        names.append(own.get(fold(name), name))
        if is_counter:
            values[:, j] = _rates(entity, names[-1], p.times_of(rows), values[:, j])
    return replace(rows, variables=names, values=values, counters=[])


def _rates(entity: Entity, name: str, times: Times, counts: _Floats) -> _Floats:
    last = entity.followed.get(name, [])
    if is_carried := bool(last) and last[0] not in times[~np.isnan(counts)]:
        times, counts = np.append(last[0], times), np.append(last[1], counts)
    entity.followed = entity.followed | _last_count(name, times, counts)
    return Succession.of(len(times), times.view("M8[ms]"), []).rate(counts)[is_carried:]


def _last_count(name: str, times: Times, counts: _Floats) -> dict[str, Any]:
    newest = np.where(np.isnan(counts), -p.FOREVER, times).argmax()
    return {} if np.isnan(counts[newest]) else {name: [times.item(newest), counts.item(newest)]}


def _last_counts(table: Table, by: Sequence[str]) -> dict[tuple[str, ...], dict[str, Any]]:
    """By each entity's labels, where the history's counters end."""
    names = [each.name for each in table.set_aside if each.reason == "counter"]
    if not (names := [name for name in names if name in table.spare]):
        return {}
    values = np.column_stack([table.values, *(table.spare[name] for name in names)])
    with_counts = replace(table, variables=[*table.variables, *names], values=values)
    counters = {split_selector(name)[0] for name in names}
    found: dict[tuple[str, ...], dict[str, Any]] = {}
    for labels, rows in Past.of(with_counts, by).entities:
        own = found[tuple(labels.values())] = {}
        for name, counts in zip(rows.variables, rows.values.T, strict=True):
            if split_selector(name)[0] in counters:
                own |= _last_count(rate_name(name), p.times_of(rows), counts)
    return found
