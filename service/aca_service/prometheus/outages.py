"""Leaving out the values that a dead or returning target distorts.

A rate outlives its target, fading to nothing, and ramps up when the target is back. One cheap query
finds such targets. Only if there are any is each query run again without them: the series that
this changes are theirs, whatever the query has made of the labels.
"""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
from pydantic import BaseModel

from aca_service.errors import ServiceError, UpstreamError
from aca_service.logs import log
from aca_service.notices import notice
from aca_service.prometheus import terms
from aca_service.prometheus.alignment import Column
from aca_service.prometheus.client import Fetched, Grid, Labels, Series, fetch
from aca_service.prometheus.losses import Course, Flags, Outage, States, differ, key_of
from aca_service.prometheus.terms import Query, Targets, Term
from aca_service.settings import Settings

_SURVEY_LASTS, _SURVEYED_STEPS = 600_000, 20
_LEAST_GAP, _MOST_RUNS = 10, 20
# These may never pass, and must not stop a monitor whose own queries work.
_OF_THE_QUERY = ("query_refused", "query_timed_out", "partial_answer")


class Outages(BaseModel):
    """What is carried from one grid to the next."""

    open: list[Outage] = []
    unscraped: list[str] = []
    """The selectors that have series with no `up`."""
    surveyed_at: int = 0

    def with_older(self, other: "Outages", until: int) -> "Outages":
        """A history can't show the outages that began before it."""
        own = {(each.query, key_of(each.labels)) for each in self.open}
        older = [
            x for x in other.open if x.since <= until and (x.query, key_of(x.labels)) not in own
        ]
        return self.model_copy(update={"open": [*self.open, *older]})


def fetch_sound(
    settings: Settings,
    queries: Mapping[str, str],
    by: Sequence[str],
    grid: Grid,
    carried: Outages,
    timeout: float | None = None,
    on_answer: Callable[[], None] = lambda: None,
) -> tuple[Fetched, Fetched, Outages]:
    """Blocks. Gives the series as they came, then without distorted values, and what to carry."""

    def ask(asked: Mapping[str, str], times: Grid, *, wide: bool = True) -> Fetched:
        options: dict[str, Any] = {"timeout": timeout, "on_answer": on_answer, "wide": wide}
        return asyncio.run(fetch(settings, asked, times, **options))

    parsed = {name: query for name, text in queries.items() if (query := Query(text)).terms}
    if not parsed:
        raw = ask(queries, grid, wide=bool(by))
        return raw, raw, Outages()
    # With the step before, to which an outage is compared.
    longer = Grid(grid.start - grid.step, grid.step, grid.size + 1)
    raw = sound = ask(queries, longer, wide=bool(by))
    try:
        sound, carried = _Mender(ask, by, longer).mend(raw, parsed, carried)
    except ServiceError as error:
        if isinstance(error, UpstreamError) and error.code not in _OF_THE_QUERY:
            raise
        log("exporters unknown", level=logging.WARNING, error=error)
        message = f"A dead exporter may pass for a low value: looking for one failed. {error}"
        raw.notices.append(notice("exporters_unknown", message))
    return _without_first(raw), _without_first(sound), carried


def _without_first(fetched: Fetched) -> Fetched:
    series = {name: {k: x[1:] for k, x in own.items()} for name, own in fetched.series.items()}
    return replace(fetched, series=series)


@dataclass(frozen=True)
class _Mender:
    ask: Callable[[Mapping[str, str], Grid], Fetched]
    by: Sequence[str]
    grid: Grid

    def mend(
        self, raw: Fetched, queries: Mapping[str, Query], carried: Outages
    ) -> tuple[Fetched, Outages]:
        every = [term for query in queries.values() for term in query.terms]
        after = self._surveyed(carried, every)
        # A new monitor's window may reach far back before its series begin.
        columns = (column for series in raw.series.values() for column in series.values())
        begun = np.logical_or.accumulate(_any_value(columns, self.grid.size)) | bool(carried.open)
        targets, states = self._troubled(every, after.unscraped, begun)
        mended = dict(raw.series)
        for name, query in queries.items():
            own = {key_of(each.labels): each for each in carried.open if each.query == name}
            feeders = self._during(name, targets.feeders(query.terms), states.troubled)
            when = _any_value(feeders.values(), self.grid.size)
            if name in raw.partial or not (own or feeders):
                after.open += own.values()
                continue
            values = {labels: np.full(self.grid.size, np.nan) for labels in own} | raw.series[name]
            rest, rest_before = self._without(name, query, targets, values, when)
            mended[name], suspects = {}, states.among(feeders)
            for labels, column in values.items():
                course = Course(
                    query, self.grid, suspects, column, rest[labels], rest_before[labels]
                )
                mended[name][labels] = course.sound
                if outage := course.follow(name, dict(labels), own.get(labels)):
                    after.open.append(outage)
        return replace(raw, series=mended), after

    def _surveyed(self, carried: Outages, every: Sequence[Term]) -> Outages:
        """With no outages yet. Now and then it looks for more selectors that have no `up`."""
        grid, after = self.grid, carried.model_copy(update={"open": []})
        if abs(grid.end - carried.surveyed_at) >= _SURVEY_LASTS:
            size = min(grid.size, _SURVEYED_STEPS)
            step = grid.size // size * grid.step
            few = Grid(grid.end - (size - 1) * step, step, size)
            ranged = sorted({term.selector for term in every if term.reach})
            asked = terms.any_of(map(terms.unscraped, ranged))
            found = [ranged[_place(key)] for key in self._series("up", asked, few)] if asked else []
            after.unscraped, after.surveyed_at = sorted({*carried.unscraped, *found}), grid.end
        return after

    def _troubled(
        self, every: Sequence[Term], unscraped: Sequence[str], when: Flags
    ) -> tuple[Targets, States]:
        """Series with no `up` are dear to examine, so only those that missed a beat are."""
        grid, span = self.grid, 2 * max(self.grid.step, *(term.reach for term in every))
        states = self._during("up", Targets(grid.step, self.by, []).states(every), when)
        asked = terms.any_of(terms.uneven(each, span) for each in unscraped)
        missed = self._during("up", asked, when) if unscraped else {}
        uneven = {unscraped[_place(key)]: np.isfinite(column) for key, column in missed.items()}
        # One at a time, since VictoriaMetrics limits a query's length.
        for selector, steps in uneven.items():
            text = Targets(grid.step, self.by, [selector]).states(every)
            for labels, column in self._during("up", text, steps).items():
                states[labels] = np.fmin(column, states.get(labels, np.nan))
        return Targets(grid.step, self.by, list(uneven)), States(states, grid.size)

    def _without(
        self, name: str, query: Query, targets: Targets, values: Series, when: Flags
    ) -> tuple[Series, Series]:
        """The series without the troubled targets: at each step, and at the one before it."""

        def again(change: Callable[[Term], str], usual: Series) -> Series:
            answer = self._during(name, query.rewritten(change), when)
            return {key: np.where(when, answer.get(key, np.nan), x) for key, x in usual.items()}

        before = {labels: np.append(np.nan, column[:-1]) for labels, column in values.items()}
        rest_before = again(partial(targets.without_troubled, a_step_earlier=True), before)
        if not query.is_all_terms:
            # Its other parts have moved on by a step, and that is no target's doing.
            for labels, column in again(lambda x: x.earlier(self.grid.step), before).items():
                same = np.isfinite(column) & ~differ(column, rest_before[labels])
                rest_before[labels][same] = before[labels][same]
        return again(targets.without_troubled, values), rest_before

    def _series(self, name: str, text: str, times: Grid) -> Series:
        if (answer := self.ask({name: text}, times)).partial:
            raise answer.partial_error(name)
        return answer.series[name]

    def _during(self, name: str, text: str, when: Flags) -> Series:
        """With NaN at other steps, most of which Prometheus is not asked for."""
        grid, places = self.grid, np.flatnonzero(when)
        if not len(places):
            return {}
        found: Series = {}
        gap = max(_LEAST_GAP, np.ptp(places) // _MOST_RUNS)
        for run in np.split(places, np.flatnonzero(np.diff(places) > gap) + 1):
            first, last = int(run[0]), int(run[-1])
            times = Grid(grid.start + first * grid.step, grid.step, last + 1 - first)
            for labels, column in self._series(name, text, times).items():
                found.setdefault(labels, np.full(grid.size, np.nan))[run] = column[run - first]
        return found


def _any_value(columns: Iterable[Column], size: int) -> Flags:
    return reduce(np.logical_or, map(np.isfinite, columns), np.zeros(size, bool))


def _place(labels: Labels) -> int:
    return int(dict(labels)["place"])
