"""A monitor's past as it met it: what it learned from, its points, and what it was told."""

import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_engine import StreamingACA
from aca_service.analysis.situations.schemas import SituationView
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.incidents import incident_id
from aca_service.analysis.streams.judging import rows_to_learn
from aca_service.analysis.streams.past import Order, Past, Spooled
from aca_service.analysis.streams.schemas import Labels
from aca_service.backtests import comparing
from aca_service.backtests.schemas import BacktestCommand
from aca_service.datasets.service import load_table
from aca_service.db.base import get_or_raise
from aca_service.errors import InvalidRequestError, NotFoundError, TooLargeError, UpstreamError
from aca_service.incidents.records import Incident
from aca_service.jobs.attempt import Attempt
from aca_service.monitors import maintenance, situations
from aca_service.monitors.points import read_points
from aca_service.monitors.records import Entity, Gathering, Monitor, Snapshot
from aca_service.monitors.sources.polled import Polled, table_if_any
from aca_service.monitors.states import entities_of
from aca_service.monitors.streams import orders_after
from aca_service.notices import notice
from aca_service.prometheus.client import Grid
from aca_service.prometheus.service import grid_of
from aca_service.tables import Table, for_watching

_Key = frozenset[tuple[str, str]]
_DAY = 86_400_000


class Stored:
    """`reasons` gathers what it could not restore, as it reads the `past`."""

    def __init__(self, attempt: Attempt, session: Session, command: BacktestCommand) -> None:
        self._attempt, self._session, self._command = attempt, session, command
        self._monitor = get_or_raise(session, Monitor, str(command.points_of))
        self._definition = self._monitor.in_use()
        self._entities = entities_of(session, self._monitor.name)
        self._fetched: dict[int, dict[_Key, Table]] = {}
        self._told_at: dict[str, int] = {}
        """By incident id, the time of its last verdict."""
        self._oldest: list[int] = []
        """The first stored times of the entities whose beginnings are lost."""
        self.variables = list(dict.fromkeys(v for each in self._entities for v in each.variables))
        self.reasons: dict[str, None] = {}

    def past(self) -> Past:
        """If some entity can't be replayed from its beginning, all are judged from one time."""
        if start := self._command.start:
            self.reasons[comparing.OTHER_START] = None
        past = self._past(start)
        return past if start or not self._oldest else self._past(p.as_datetime(max(self._oldest)))

    def _past(self, start: datetime | None) -> Past:
        """Late points are left out, since no stream took them."""
        command, entities, histories = self._command, Spooled(), Spooled()
        windows = maintenance.windows_of(self._session, self._monitor.name)
        units = self._monitor.reading.get("units", {})
        ignored: dict[_Key, list[p.Span]] = {}
        orders: dict[_Key, list[Order]] = {}
        history_ends = []
        for entity in self._entities:
            self._attempt.report(0)
            points, labels = read_points(self._session, entity), entity.labels
            if not len(points := points[points["status"] != p.LATE]):
                continue
            rows, history = self._rows_and_history(entity, points)
            if start:
                rows, history = p.joined(rows, history) if history else rows, None
            own = Past(
                [(labels, replace(rows, units=units))], [(labels, history)] if history else []
            )
            own = own.between(start, command.end)
            entities.extend(own.entities)
            histories.extend(own.histories)
            learned = int(p.times_of(own.histories[0][1])[-1]) if own.histories else -p.FOREVER
            history_ends += [learned + 1] if own.histories and not entity.n_learning else []
            orders[_key(labels)] = told = self._orders(entity, learned)
            known = _known_before(maintenance.spans_for(windows, labels), told, learned)
            # The points also tell of windows whose orders are no longer kept.
            ignored[_key(labels)] = known + p.spans_of(points, p.MAINTENANCE)
        if gathered := self._gathered:
            # Or the rows of a history would be judged against their peers, as a newcomer's are.
            first = p.as_milliseconds(start) if start else min(history_ends, default=gathered[0])
            gathered = max(first, gathered[0]), gathered[1]
        notices = []
        if command.by and set(command.by) != set(self._definition.by):
            message = "Stored points keep their monitor's entities, so the new `by` was not tried."
            notices.append(notice("entities_mixed", message, columns=command.by))
        return Past(
            entities,
            histories,
            notices,
            ignored=lambda labels: ignored[_key(labels)],
            orders=lambda labels: orders[_key(labels)],
            gathered=gathered,
            verdicts=self._verdicts(),
        )

    def _rows_and_history(self, entity: Entity, points: p.Points) -> tuple[Table, Table | None]:
        """With no history, it learns from its first rows."""
        rows, learning = (
            p.as_table(points, entity.variables),
            points[points["status"] == p.LEARNING],
        )
        if not entity.generation:
            return rows, None
        known = p.joined(rows, self._remembered(entity))
        if not len(learning):
            self.reasons[comparing.POINTS_GONE] = None
            return self._without_its_beginning(entity, rows, known)
        end = int(learning["time"][-1])
        # Of a history, only the last rows are stored, and those have scores.
        if np.isnan(learning["score"]).all():
            is_same = self._command.learning_rows == self._definition.learning_rows
            history = _until(known, end)
            needed = rows_to_learn(self._command.learning_rows, p.times_of(history))
            return (rows, history) if is_same and len(history) != needed else (known, None)
        if (first := self._first_history(entity, end)) is None:
            self.reasons[comparing.HISTORY_GONE] = None
        return rows, _until(p.joined(known, first) if first else known, end)

    def _without_its_beginning(
        self, entity: Entity, rows: Table, known: Table
    ) -> tuple[Table, Table | None]:
        """From where it began, if its stream remembers that far. Or else from its oldest point."""
        first, last = p.times_of(known)[[0, -1]].tolist()
        oldest = int(p.times_of(rows)[0])
        is_whole = last - first < (self._definition.history_days - 1) * _DAY
        if entity.n_learning and is_whole:
            return known, None
        history = None if entity.n_learning else self._dataset.get(_key(entity.labels))
        if self._definition.queries and is_whole and not entity.n_learning:
            history = _until(known, self._polled_from())
        if history and first <= (end := int(p.times_of(history)[-1])) < oldest:
            later = known.take(np.flatnonzero(p.times_of(known) > end))
            return later, p.only(history, entity.variables)
        older = _until(known, oldest - 1)
        if len(older) < rows_to_learn(self._command.learning_rows, p.times_of(older)):
            return known, None
        self._oldest.append(oldest)
        return rows, older

    def _polled_from(self) -> int:
        """Where its first history ended. Its situations know the step, and the clock nearly."""
        offset = Polled(self._definition, self._attempt.backend.settings).offset()
        began = p.as_milliseconds(self._monitor.watching_since or self._monitor.created_at)
        return min(began - round(1000 * offset), (self._gathered or (p.FOREVER,))[0] - 1)

    def _remembered(self, entity: Entity) -> Table:
        """A stream's file holds weeks of rows, long after their points are deleted."""
        file = self._session.scalars(select(Snapshot.file).filter_by(entity_id=entity.id)).one()
        times, values = StreamingACA.from_bytes(file, sys.maxsize).history_
        return Table(entity.variables, values, np.arange(len(times)), times=times.astype("M8[ms]"))

    def _first_history(self, entity: Entity, end: int) -> Table | None:
        """From its source, since the stream may have dropped or averaged the oldest rows."""
        if self._definition.queries and end not in self._fetched:
            self._fetched[end] = self._window_until(end)
        found = self._fetched.get(end, self._dataset).get(_key(entity.labels))
        return p.only(found, entity.variables) if found else None

    @cached_property
    def _dataset(self) -> dict[_Key, Table]:
        if dataset_id := self._definition.dataset_id:
            with suppress(NotFoundError):
                table = for_watching(load_table(self._session, dataset_id))
                entities = Past.of(table, self._definition.by).entities
                return {_key(labels): p.with_values(rows) for labels, rows in entities}
        return {}

    def _window_until(self, end: int) -> dict[_Key, Table]:
        definition, settings = self._definition, self._attempt.backend.settings
        source, window = Polled(definition, settings), grid_of(definition.training_span(), settings)
        grid = Grid(end - (window.size - 1) * window.step, window.step, window.size)
        with suppress(UpstreamError, TooLargeError, InvalidRequestError):
            found = source.fetch(
                grid, settings.job_timeout_seconds, lambda: self._attempt.report(0)
            )
            tables = {_key(source.labels_of(key)): table_if_any(found, key) for key in found.keys}
            return {key: table for key, table in tables.items() if table}
        return {}

    def _orders(self, entity: Entity, learned: int) -> list[Order]:
        """Those since it had `learned`. New parameters are left out: the backtest has its own."""
        kept, orders = orders_after(entity, 0), []
        if kept[0]["number"] > 1 if kept else entity.snapshot_orders:
            self.reasons[comparing.ORDERS_GONE] = None
        for each in kept:
            after, call, arguments = each["after"], each["call"], each["arguments"]
            if call == "set_params":
                self.reasons[comparing.REDEFINED] = None
            elif call != "feedback":
                orders.append(Order(after, call, (arguments[0], arguments[1])))
            else:
                start, verdict = arguments
                own_id = incident_id(str(entity.generation), start)
                incident, self._told_at[own_id] = self._session.get(Incident, own_id), after
                end = p.as_milliseconds(incident.end) if incident and incident.end else p.FOREVER
                orders.append(Order(after, call, (start, end), verdict))
        return [each for each in orders if each.after >= learned]

    @cached_property
    def _gathered(self) -> p.Span | None:
        record = self._session.get(Gathering, self._monitor.name)
        if not record or not (step := (self._monitor.round or {}).get("step")):
            return None
        state = json.loads(record.state)
        if state["number"] is None:
            return None
        return (state["number"] - state["tick"] + 1) * step, max(record.taken.values()) + 1

    def _verdicts(self) -> list[tuple[int, SituationView]]:
        """A verdict's time is that of the closing that it made, or of its incidents' verdicts."""
        stored = self._session.scalars(situations.matching(monitor=self._monitor.name))
        found = []
        for view in (situations.view_of(each) for each in stored if each.document.get("verdict")):
            times = [self._told_at[each] for each in view.incident_ids if each in self._told_at]
            if view.end and (view.ending == view.verdict or not times):
                times = [p.as_milliseconds(view.end) - 1]
            found += [(max(times), view)] if times else []
        return found


def _known_before(windows: Sequence[p.Span], orders: Sequence[Order], learned: int) -> list[p.Span]:
    """The maintenance that a stream was fitted with. One that is still to end is ordered too."""
    added = {
        each.span
        for each in orders
        if each.call == "ignore" and (each.after > learned or each.span[1] <= learned)
    }
    withdrawn = [each.span for each in orders if each.call == "unignore"]
    return [span for span in (*windows, *withdrawn) if span not in added]


def _until(rows: Table, time: int) -> Table:
    return rows.take(slice(int(np.searchsorted(p.times_of(rows), time, side="right"))))


def _key(labels: Labels) -> _Key:
    return frozenset(labels.items())
