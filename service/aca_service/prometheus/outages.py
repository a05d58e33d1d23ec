"""Leaving out the values that a dead or returning target distorts.

A rate outlives its target, fading to nothing, and ramps up when the target is back. One cheap query
finds such targets. Only if there are any is each query run again without them: the series that
this changes are theirs, whatever the query has made of the labels.
"""

import asyncio
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import BaseModel

from aca_service.errors import ServiceError, UpstreamError
from aca_service.logs import log
from aca_service.notices import notice
from aca_service.prometheus import terms
from aca_service.prometheus.client import Fetched, Grid, Series, fetch
from aca_service.prometheus.losses import Course, Flags, Outage, States, differ, key_of
from aca_service.prometheus.terms import Query, Targets, Term
from aca_service.settings import Settings

_SURVEY_LASTS, _SURVEYED_STEPS = 600_000, 20
_STEPS_BETWEEN_RUNS = 300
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
        sound, carried = _mend(ask, raw, parsed, by, longer, carried)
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


def _mend(
    ask: Callable[[Mapping[str, str], Grid], Fetched],
    raw: Fetched,
    queries: Mapping[str, Query],
    by: Sequence[str],
    grid: Grid,
    carried: Outages,
) -> tuple[Fetched, Outages]:
    def series(name: str, text: str, times: Grid) -> Series:
        if (answer := ask({name: text}, times)).partial:
            raise answer.partial_error(name)
        return answer.series[name]

    every = [term for query in queries.values() for term in query.terms]
    after = carried.model_copy(update={"open": []})
    if abs(grid.end - carried.surveyed_at) >= _SURVEY_LASTS:
        selectors = sorted({term.selector for term in every if term.reach})
        size = min(grid.size, _SURVEYED_STEPS)
        step = grid.size // size * grid.step
        few = Grid(grid.end - (size - 1) * step, step, size)
        found = series("up", terms.unscraped_query(selectors), few) if selectors else {}
        unscraped = {selectors[int(dict(labels)["place"])] for labels in found}
        after.unscraped, after.surveyed_at = sorted({*carried.unscraped, *unscraped}), grid.end
    targets = Targets(grid.step, by, after.unscraped)
    states = States(series("up", targets.states(every), grid), grid.size)

    def again(name: str, change: Callable[[Term], str], usual: Series, when: Flags) -> Series:
        """At other steps it is as `usual`, and Prometheus is not asked."""
        result = {labels: column.copy() for labels, column in usual.items()}
        for run, times in _runs(when, grid):
            answer = series(name, queries[name].rewritten(change), times)
            for labels, column in result.items():
                column[run] = answer.get(labels, np.nan)
        return result

    mended = dict(raw.series)
    for name, query in queries.items():
        own = {key_of(each.labels): each for each in carried.open if each.query == name}
        feeders, when = set(), np.zeros(grid.size, bool)
        for run, times in _runs(states.troubled, grid):
            for labels, column in series(name, targets.feeders(query.terms), times).items():
                feeders.add(labels)
                when[run] |= np.isfinite(column)
        if name in raw.partial or not (own or feeders):
            after.open += own.values()
            continue
        values = {labels: np.full(grid.size, np.nan) for labels in own} | raw.series[name]
        before = {labels: np.append(np.nan, column[:-1]) for labels, column in values.items()}
        rest = again(name, targets.without_troubled, values, when)
        earlier = partial(targets.without_troubled, a_step_earlier=True)
        rest_before = again(name, earlier, before, when)
        if not query.is_all_terms:
            # Its other parts have moved on by a step, and that is no target's doing.
            for labels, column in again(name, lambda x: x.earlier(grid.step), before, when).items():
                same = np.isfinite(column) & ~differ(column, rest_before[labels])
                rest_before[labels][same] = before[labels][same]
        mended[name], suspects = {}, states.among(feeders)
        for labels, column in values.items():
            course = Course(query, grid, suspects, column, rest[labels], rest_before[labels])
            mended[name][labels] = course.sound
            if outage := course.follow(name, dict(labels), own.get(labels)):
                after.open.append(outage)
    return replace(raw, series=mended), after


def _runs(flags: Flags, grid: Grid) -> Iterator[tuple[slice, Grid]]:
    places = np.flatnonzero(flags)
    for run in np.split(places, np.flatnonzero(np.diff(places) > _STEPS_BETWEEN_RUNS) + 1):
        if len(run):
            first, stop = int(run[0]), int(run[-1]) + 1
            yield slice(first, stop), Grid(grid.start + first * grid.step, grid.step, stop - first)
