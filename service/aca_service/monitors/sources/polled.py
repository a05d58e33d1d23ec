"""A definition's queries to Prometheus, as a table for each entity."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from aca_service.analysis.streams.judging import concerns_of
from aca_service.analysis.streams.past import Past
from aca_service.analysis.streams.points import times_of
from aca_service.analysis.streams.schemas import Labels
from aca_service.errors import InvalidRequestError, TooLargeError, UpstreamError
from aca_service.jobs.attempt import Attempt
from aca_service.monitors.limits import check_cells, check_entities, check_variables
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import Definition
from aca_service.monitors.sources.base import History, Source
from aca_service.notices import Notice
from aca_service.prometheus.alignment import with_values
from aca_service.prometheus.client import Fetched, Grid, ensure_configured
from aca_service.prometheus.entities import Entities, Followed, Key, key_of
from aca_service.prometheus.outages import Outages, fetch_sound
from aca_service.prometheus.schemas import Span
from aca_service.prometheus.service import fetch_entities, grid_of, offset_seconds
from aca_service.tables import Table

_CHECKED_STEPS = 20
_CHECK_SECONDS = 10
# An entity that has been silent for this many steps is gone, and gets no model.
_RECENT_STEPS = 10


class Answers(Entities):
    """Less the values that a dead or returning exporter distorts."""

    def __init__(
        self, raw: Fetched, sound: Fetched, outages: Outages, by: Sequence[str], grid: Grid
    ) -> None:
        super().__init__(sound, by, grid)
        self.outages = outages
        self._raw, self._by = raw, by
        self.withheld: dict[Key, set[str]] = {}
        """By entity, the queries that have only a ramp so far."""
        self.is_thinned = False
        dead = {(x.query, key_of(x.labels, by)) for x in outages.open if x.state != "starting"}
        for name, series in raw.series.items():
            thinned = {
                labels
                for labels, column in series.items()
                if not np.array_equal(column, sound.series[name][labels], equal_nan=True)
            }
            if thinned:
                self.is_thinned = True
                left = {key_of(dict(labels), by) for labels in with_values(sound.series[name])}
                for key in {key_of(dict(labels), by) for labels in thinned} - left:
                    if (name, key) not in dead:
                        self.withheld.setdefault(key, set()).add(name)

    def require_data(self) -> None:
        Entities(self._raw, self._by, self.grid).require_data()


class Polled(Source):
    is_fetched = True

    def check(self) -> None:
        super().check()
        ensure_configured(self.settings)
        self.definition.check_shape(self._window().size, self.settings.max_variables)

    def try_out(self, *, need_data: bool) -> None:
        """If Prometheus can't be asked, the fit will say so."""
        window = self._window()
        size = min(_CHECKED_STEPS, window.size)
        latest = Grid(window.end - (size - 1) * window.step, window.step, size)
        timeout = min(_CHECK_SECONDS, self.settings.prometheus_timeout_seconds)
        with suppress(UpstreamError):
            fetched = self._sample(latest, timeout)
            check_entities(len(fetched.keys), self.settings)
            if need_data:
                try:
                    fetched.require_data()
                except InvalidRequestError:
                    # A query that is silent now may have data earlier in the window.
                    with suppress(TooLargeError):
                        self._sample(window, timeout).require_data()

    def needs_fit(self, active: Definition | None) -> bool:
        return True

    def history(self, attempt: Attempt) -> History:
        grid, by = self._window(), self.definition.by
        timeout = self.settings.job_timeout_seconds if by else None
        self._check_size(grid, timeout)
        fetched = self.fetch(grid, timeout, lambda: attempt.report(0))
        fetched.require_data()
        history = History([], end=grid.end, outages=fetched.outages, is_thinned=fetched.is_thinned)
        if not by:
            with suppress(*[InvalidRequestError] * fetched.is_thinned):
                table = fetched.training_table(())
                history.entities = [({}, table, fetched.followed(()))]
                history.notices = concerns_of(table, by)
            return history
        entities = [
            (self.labels_of(key), rows, fetched.followed(key))
            for key in fetched.keys
            # Or its stream would begin without those variables.
            if key not in fetched.withheld
            and (rows := table_if_any(fetched, key))
            and times_of(rows)[-1] >= grid.end - _RECENT_STEPS * grid.step
        ]
        notices = _notices_of([(labels, rows.notices) for labels, rows, _ in entities])
        return replace(history, entities=entities, notices=[*fetched.notices, *notices])

    def past(
        self,
        start: datetime | None,
        end: datetime | None,
        timeout: float | None = None,
        on_answer: Callable[[], None] = lambda: None,
    ) -> Past:
        """With no start, the window itself, and no history."""
        definition = self.definition
        window = None if start else definition.window
        span = Span(start=start, end=end, window=window, step=definition.step_seconds())
        grid = grid_of(span, self.settings, definition.offset_seconds())
        size = self._window().size
        earlier = Grid(grid.start - size * grid.step, grid.step, size) if start else None
        for each in filter(None, (grid, earlier)):
            self._check_size(each, timeout)
        before = self.fetch(earlier, timeout, on_answer) if earlier else None
        fetched = self.fetch(grid, timeout, on_answer, before.outages if before else None)
        fetched.require_data()
        check_entities(len(fetched.keys), self.settings)

        entities, histories, told = [], [], []
        for key in fetched.keys:
            labels = self.labels_of(key)
            if before and key not in before.withheld and (table := table_if_any(before, key)):
                histories.append((labels, table))
                rows = rows_of(fetched, key, table.variables, before.followed(key))
            elif table := table_if_any(fetched, key):
                rows = rows_of(fetched, key, table.variables, None)
            else:
                continue
            told.append((labels, table.notices))
            if len(rows):
                entities.append((labels, rows))
        check_variables([rows for _, rows in entities], self.settings)
        return Past(entities, histories, [*fetched.notices, *_notices_of(told)])

    def is_evaluated(self, monitor: Monitor, now: int) -> bool:
        behind = now - 1000 * self.offset() - (monitor.polled_until or 0)
        patience = self.definition.patience(1000 * self.definition.step_seconds())
        return not monitor.poll_failures and behind <= patience

    def is_heard(self, monitor: Monitor, entity: Entity, now: int) -> bool:
        return entity.last_time >= (monitor.polled_until or 0)

    def complaint(self, monitor: Monitor, now: int) -> str | None:
        return monitor.poll_error

    def offset(self) -> float:
        """The seconds that samples may take to arrive."""
        definition = self.definition
        return offset_seconds(self.settings, definition.offset_seconds(), definition.step_seconds())

    def fetch(
        self,
        grid: Grid,
        timeout: float | None = None,
        on_answer: Callable[[], None] = lambda: None,
        carried: Outages | None = None,
    ) -> Answers:
        """`carried` are the outages as they stood at the step before."""
        queries, by = self.definition.queries or {}, self.definition.by
        carried = carried or Outages()
        found = fetch_sound(self.settings, queries, by, grid, carried, timeout, on_answer)
        return Answers(*found, by, grid)

    def _sample(self, grid: Grid, timeout: float | None) -> Entities:
        queries, by = self.definition.queries or {}, self.definition.by
        return fetch_entities(self.settings, queries, by, grid, timeout=timeout)

    def labels_of(self, key: Key) -> Labels:
        return dict(zip(self.definition.by, key, strict=True))

    def _check_size(self, grid: Grid, timeout: float | None) -> None:
        """From a few of its steps. All are fetched oldest first, and series may begin late."""
        if (stride := grid.size // _CHECKED_STEPS) > _CHECKED_STEPS:
            step = stride * grid.step
            few = Grid(grid.end - (_CHECKED_STEPS - 1) * step, step, _CHECKED_STEPS)
            remedy = "Take a shorter time or a longer `step`, or aggregate the queries."
            check_cells(self._sample(few, timeout).n_series * grid.size, self.settings, remedy)

    def _window(self) -> Grid:
        definition = self.definition
        return grid_of(definition.training_span(), self.settings, definition.offset_seconds())


def _notices_of(entities: Sequence[tuple[Labels, list[Notice]]]) -> list[Notice]:
    """One for each kind of fault in the queries, from the first entity that shows it."""
    notices = []
    for code in ("repeated_samples", "series_left_out", "queries_left_out"):
        if found := [(own, n) for own, told in entities for n in told if n.code == code]:
            labels, first = found[0]
            place = ", ".join(map("=".join, labels.items()))
            place += f" and {len(found) - 1:,} more" if len(found) > 1 else ""
            notices.append(replace(first, message=f"{place}: {first.message}") if place else first)
    return notices


def table_if_any(fetched: Entities, key: Key) -> Table | None:
    with suppress(InvalidRequestError):
        return fetched.training_table(key)
    return None


def rows_of(
    fetched: Entities, key: Key, variables: Sequence[str], followed: Followed | None
) -> Table:
    """The steps at which any of these variables has a value."""
    values = fetched.values(key, variables, followed)
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    return Table(list(variables), values[kept], kept, times=fetched.grid.times()[kept])
