"""A scope's series from Prometheus: how many there are, at what step to read them, and reading."""

import asyncio
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from aca_service.analysis.investigation.metrics import Recorded
from aca_service.analysis.investigation.spans import MINUTE, Window
from aca_service.errors import InvalidRequestError, TooLargeError
from aca_service.investigations.schemas import Scope
from aca_service.notices import Notice
from aca_service.prometheus import selectors
from aca_service.prometheus.client import Fetched, Grid, fetch
from aca_service.settings import Settings
from aca_service.tables.vocabulary import selector
from aca_service.words import join_some

_SECOND = 1000
_USUAL_INTERVAL = 15 * _SECOND
_PROBE_STEP = 5 * MINUTE
_CELLS, _FEWEST_ROWS, _MOST_ROWS = 4_000_000, 600, 2400
_SAMPLED_METRICS = 3
# As OpenTelemetry, Istio and Linkerd name them, and as people do.
_CALL_LABELS = (
    ("client", "server"),
    ("source_workload", "destination_workload"),
    ("deployment", "dst_deployment"),
    ("caller", "callee"),
)


@dataclass(frozen=True)
class Survey:
    counts: dict[str, int]
    """The series of each query, or of each measure that a selector's metrics give."""
    measures: dict[str, selectors.Measure]


def check_count(settings: Settings, n_series: int, advice: str) -> None:
    if n_series > (most := settings.max_investigated_series):
        raise TooLargeError(
            f"The scope has {n_series:,} series, and an investigation takes {most:,} "
            f"(ACA_MAX_INVESTIGATED_SERIES). {advice}.",
            code="too_many_series",
            setting="ACA_MAX_INVESTIGATED_SERIES",
            n_series=n_series,
        )


def survey(settings: Settings, scope: Scope, window: Window) -> Survey:
    """Counts the series in Prometheus, so that too many are refused before any is read."""
    grid = _last_hour(window.end)
    measures = {}
    if scope.selector:
        names = _counts_by(settings, selectors.count_query(scope.selector), grid, "__name__")
        native = {}
        # A server that has no native histograms may not know their functions.
        with suppress(InvalidRequestError):
            native = _counts_by(settings, selectors.native_query(scope.selector), grid, "name")
        measures = selectors.measures(scope.selector, names, native)
        counts = {name: names[each.metric] for name, each in measures.items()}
    else:
        queries = {name: f"count({query}\n)" for name, query in (scope.queries or {}).items()}
        counts = {
            name: int(max(map(np.nanmax, series.values()), default=0))
            for name, series in _fetch(settings, queries, grid).series.items()
        }
    if not any(counts.values()):
        raise InvalidRequestError(
            f"Prometheus has no series for {scope.in_words()} in the hour before that time.",
            code="no_rows",
        )
    largest = sorted(counts, key=lambda name: -counts[name])[:3]
    listed = join_some([f"{name} ({counts[name]:,})" for name in largest])
    check_count(settings, sum(counts.values()), f"Narrow it or aggregate. The most are in {listed}")
    return Survey(counts, measures)


def series_in(
    settings: Settings,
    scope: Scope,
    window: Window,
    step: int | None,
    report: Callable[[float], None],
) -> tuple[list[Recorded], list[Notice]]:
    found = survey(settings, scope, window)
    largest = sorted(found.counts, key=lambda name: -found.counts[name])[:_SAMPLED_METRICS]
    sampled = [found.measures[name].series for name in largest] if scope.selector else ["up"]
    interval = _scrape_interval(settings, sampled, window.end)
    n_series = sum(found.counts.values())
    # A young server has minutes of history, which take a fine step to give enough rows.
    probes = sampled if scope.selector else [(scope.queries or {})[name] for name in largest]
    first = _first_sample(settings, probes, window)
    if step is None:
        n_rows = min(max(_CELLS // n_series, _FEWEST_ROWS), _MOST_ROWS)
        step = interval * max(math.ceil((window.at - first) / n_rows / interval), 1)
    # Targets are scraped in turn. Over two samples, one change would show in different rows.
    rate_window = max(step + interval, 4 * interval)
    queries = scope.queries or {
        name: each.query(rate_window) for name, each in found.measures.items()
    }
    grids = [
        Grid(start + (window.end - start) % step, step, (end - start) // step + 1)
        for start, end in window.stretches(step, min(settings.max_cells // n_series // 2, 20_000))
    ]
    answers = count(1)

    def on_answer() -> None:
        report(0.7 * min(next(answers) / (4 * len(queries)), 1))

    timeout = settings.job_timeout_seconds
    parts = [
        asyncio.run(fetch(settings, queries, grid, timeout=timeout, on_answer=on_answer, wide=True))
        for grid in grids
    ]
    notices = {each.message: each for part in parts for each in part.notices}
    return _joined(parts, grids, is_named=not scope.selector), list(notices.values())


def _joined(parts: list[Fetched], grids: list[Grid], *, is_named: bool) -> list[Recorded]:
    """The series of the last stretch, each with what the earlier ones have of it."""
    times = np.concatenate([grid.times().astype(np.int64) for grid in grids])
    joined = []
    for name, series in parts[-1].series.items():
        metrics = {dict(labels).get("__name__", name) for labels in series}
        for labels in series:
            own = dict(labels)
            metric = own.pop("__name__", name)
            # A query's own name would hide that it is a counter, or merge several metrics.
            if is_named and len(metrics) == 1 and not metric.endswith("_total"):
                metric = name
            values = [
                part.series[name].get(labels, np.full(grid.size, np.nan))
                for part, grid in zip(parts, grids, strict=True)
            ]
            is_raw = "__name__" in dict(labels)
            joined.append(
                Recorded(selector(metric, own), times, np.concatenate(values), may_count=is_raw)
            )
    return joined


def calls_until(settings: Settings, query: str, end: int) -> list[tuple[str, str]]:
    """Those of the last hour, since a fault may have stopped some."""
    series = _fetch(settings, {"calls_query": query}, _last_hour(end)).series["calls_query"]
    seen = [dict(labels) for labels, values in series.items() if np.nanmax(values, initial=0) > 0]
    for caller, callee in _CALL_LABELS:
        if calls := {(s[caller], s[callee]) for s in seen if caller in s and callee in s}:
            return sorted(calls)
    raise InvalidRequestError("It needs series above 0 with the labels `client` and `server`.")


def _fetch(settings: Settings, queries: Mapping[str, str], grid: Grid) -> Fetched:
    return asyncio.run(fetch(settings, queries, grid, wide=True))


def _last_hour(end: int) -> Grid:
    return Grid(end - 12 * _PROBE_STEP, _PROBE_STEP, 13)


def _counts_by(settings: Settings, query: str, grid: Grid, label: str) -> dict[str, int]:
    series = _fetch(settings, {"selector": query}, grid).series["selector"]
    return {dict(labels).get(label, ""): int(np.nanmax(each)) for labels, each in series.items()}


def _scrape_interval(settings: Settings, sampled: list[str], end: int) -> int:
    """The age that a sample reaches before the next. Series that have stopped look older."""
    age = "quantile(0.25, max_over_time((time() - timestamp({}))[5m:1s]))"
    queries = {f"scrape interval {k}": age.format(each) for k, each in enumerate(sampled, 1)}
    ages = []
    # Some relatives of Prometheus limit subqueries.
    with suppress(InvalidRequestError):
        fetched = _fetch(settings, queries, Grid(end - 2 * _PROBE_STEP, 2 * _PROBE_STEP, 2))
        ages = [np.nanmin(each) for own in fetched.series.values() for each in own.values()]
    return (int(max(np.median(ages), 0)) + 1) * _SECOND if ages else _USUAL_INTERVAL


def _first_sample(settings: Settings, probes: list[str], window: Window) -> int:
    """To within a probe's step, and no earlier than is needed."""
    size = min((window.end - window.history_from(_SECOND)) // _PROBE_STEP + 1, 1000)
    grid = Grid(window.end - (size - 1) * _PROBE_STEP, _PROBE_STEP, size)
    queries = {f"history {k}": f"count({each}\n)" for k, each in enumerate(probes, 1)}
    found = [v for own in _fetch(settings, queries, grid).series.values() for v in own.values()]
    place = min((int(np.isfinite(values).argmax()) for values in found), default=0)
    return grid.start + (place - 1) * _PROBE_STEP if place else window.history_from(_SECOND)
