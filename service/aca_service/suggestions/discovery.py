"""Asking Prometheus what it holds of each template, and fitting the template to that.

A template that finds nothing costs one look at the index. One that finds something costs about
as much as a single step of its monitor.
"""

import asyncio
import math
import statistics
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import httpx
import orjson

from aca_service.errors import InvalidRequestError, ServiceError, UpstreamError
from aca_service.monitors.limits import check_entities
from aca_service.monitors.schemas import MonitorCommand
from aca_service.notices import Notice, notice
from aca_service.prometheus.client import Grid, fetch
from aca_service.prometheus.connection import ask, connect, foreign_answer
from aca_service.prometheus.service import offset_seconds
from aca_service.settings import Settings
from aca_service.suggestions.pace import OLD_ENOUGH, Pace, Scraping, pace_of
from aca_service.suggestions.templates import Fitted, Template, bad_template, load
from aca_service.words import join_some

_FIRST_ANSWER_SECONDS = 5
_SAMPLED_JOBS = 5
_SAMPLED_SPAN = "20m"
_AGE_STEP = 120_000
# The durations of HTTP services are spelt in more ways than the templates read.
_HTTP_METRICS = (
    '{__name__=~"http.server.(request.duration|duration|requests)(_(milli)?seconds)?(_count)?",'
    ' quantile=""}'
)


@dataclass(frozen=True)
class Found:
    name: str
    fitted: Fitted
    n_entities: int
    command: MonitorCommand
    left_out: list[str]
    read: set[str]
    """The names of the metrics that it was found by."""


class _TooNewError(Exception):
    """The series have too few samples for a rate, at the times that a monitor would ask for."""


async def discover(settings: Settings) -> tuple[list[Found], list[Notice]]:
    """A template that fails is a warning, and hides no other."""
    templates, notices = load(settings.templates_dir)
    async with connect(settings) as http:
        http_metrics = await _http_metrics(http, settings)
        outcomes = await asyncio.gather(
            *(_attempt(http, settings, path, each) for path, each in templates.items())
        )
    found = [each for each in outcomes if isinstance(each, Found)]
    failed = [each for each in outcomes if isinstance(each, Notice)]
    if not failed and (unread := sorted(http_metrics.difference(*(each.read for each in found)))):
        message = f"No template reads {join_some(unread)}. Watch that with queries of your own."
        notices.append(notice("metrics_unread", message, metrics=unread))
    return found, notices + failed


async def _http_metrics(http: httpx.AsyncClient, settings: Settings) -> set[str]:
    """This is the first call, so it also shows whether Prometheus answers."""
    patience = min(_FIRST_ANSWER_SECONDS, settings.prometheus_timeout_seconds)
    try:
        async with asyncio.timeout(patience):
            return _names(await instant(http, f"group by (__name__) ({_HTTP_METRICS})"))
    except TimeoutError:
        raise no_answer(patience) from None
    except (KeyError, TypeError):
        raise foreign_answer() from None


def _names(results: list[dict[str, Any]]) -> set[str]:
    return {each["metric"].get("__name__", "") for each in results}


def no_answer(seconds: float) -> UpstreamError:
    return UpstreamError(
        f"Prometheus gave no answer in {seconds:g} seconds. Try later, or check its address.",
        code="upstream_unavailable",
    )


async def _attempt(
    http: httpx.AsyncClient, settings: Settings, path: Path, template: Template
) -> Found | Notice | None:
    seconds = settings.prometheus_timeout_seconds
    try:
        async with asyncio.timeout(seconds):
            return await _fit(http, settings, path.stem, template)
    except _TooNewError:
        message = f"Found {template.title}, but it needs a few more scrapes to be watched."
        return notice("too_new", message, template=path.stem)
    except InvalidRequestError as error:
        return bad_template(path, error)
    except TimeoutError:
        cause = f"Prometheus took over {seconds:g} seconds. Raise ACA_PROMETHEUS_TIMEOUT_SECONDS."
    except ServiceError as error:
        cause = str(error)
    message = f"The template {path.stem} could not be offered. {cause}"
    return notice("template_failed", message, template=path.stem)


async def _fit(
    http: httpx.AsyncClient, settings: Settings, name: str, template: Template
) -> Found | None:
    series = Fitted(template).expand("$series")
    groups = await instant(
        http, f"count by ({', '.join(['__name__', *template.places])}) ({series})"
    )
    if not groups:
        return None
    places = [label for label in template.places if all(label in g["metric"] for g in groups)]
    fitted = Fitted(template, places)
    labelled = await instant(http, fitted.expand("count by ($by) ($entities)"))
    if not (n_entities := sum(len(each["metric"]) == len(fitted.by) for each in labelled)):
        raise InvalidRequestError(f"None of its series has the labels {', '.join(template.by)}.")
    check_entities(n_entities, settings)

    scraping = await _scraping(http, settings, series)
    pace = pace_of(scraping, n_entities, len(template.metrics), settings)
    fitted = Fitted(template, places, pace.range)
    present = await _present_metrics(http, settings, fitted, pace)
    left_out = [metric for metric in template.metrics if metric not in present]
    # A metric may have a series for each of an entity's parts.
    width = max(len(template.metrics), math.ceil(sum(present.values()) / n_entities))
    pace = pace_of(scraping, n_entities, width, settings)
    fitted = Fitted(template, places, pace.range)
    command = fitted.command(list(present), **pace.fields())
    return Found(name, fitted, n_entities, command, left_out, _names(groups))


async def _scraping(http: httpx.AsyncClient, settings: Settings, series: str) -> Scraping:
    """The interval is that of the slowest job, from the raw samples of a series of each."""
    fullest = f"topk by (job) (1, count_over_time({series}[{_SAMPLED_SPAN}]))"
    # That drops the metric's name, which the selector may give among its matchers.
    metric, _, own = series.removesuffix("}").partition("{")
    intervals = []
    for each in await instant(http, f"bottomk({_SAMPLED_JOBS}, {fullest} > 1)"):
        matchers = "".join(
            f"{key}={orjson.dumps(text).decode()},"
            for key, text in each["metric"].items()
            if is_plain(key) and key != "__name__"
        )
        for raw in await instant(http, f"{metric}{{{matchers}{own}}}[{_SAMPLED_SPAN}]"):
            if gaps := [b[0] - a[0] for a, b in pairwise(raw.get("values") or raw["histograms"])]:
                intervals.append(statistics.median_low(gaps))
    now = time.time()
    newest = await instant(http, f"quantile(0.5, timestamp({series}))")
    if not (intervals and newest):
        raise _TooNewError

    size = 1000 * OLD_ENOUGH // _AGE_STEP + 1
    grid = Grid((int(1000 * now) // _AGE_STEP - size + 1) * _AGE_STEP, _AGE_STEP, size)
    fetched = await fetch(settings, {"series": f"count({series})"}, grid)
    firsts = [int((counts > 0).argmax()) for counts in fetched.series["series"].values()]
    age = (size - 1 - min(firsts, default=size - 1)) * _AGE_STEP / 1000
    return Scraping(max(intervals), now - float(newest[0]["value"][1]), age)


def is_plain(label: str) -> bool:
    """Any other label needs quotes, which only newer servers understand."""
    return label.isascii() and label.isidentifier()


async def _present_metrics(
    http: httpx.AsyncClient, settings: Settings, fitted: Fitted, pace: Pace
) -> dict[str, int]:
    """Those with a value at the newest step that a monitor would fetch, and their series' count."""
    at = (time.time() - offset_seconds(settings, pace.offset, pace.step)) // pace.step * pace.step
    if not await instant(http, fitted.expand("count(count_over_time($series[$range]) > 1)"), at):
        raise _TooNewError
    metrics = fitted.template.metrics
    # A comparison drops NaN.
    checks = {
        name: f"count by ({', '.join(fitted.by)}) (({fitted.query(name)}) < Inf)"
        + (f" and on () ({fitted.expand(metric.needs)})" if metric.needs else "")
        for name, metric in metrics.items()
    }
    grid = Grid(round(1000 * at), 1000 * pace.step, 1)
    fetched = await fetch(settings, checks, grid, wide=True)
    if fetched.partial:
        raise fetched.partial_error(min(fetched.partial))
    for name, found in fetched.series.items():
        if found and all(len(labels) < len(fitted.by) for labels in found):
            raise InvalidRequestError(f"Query {name!r} must keep its labels: use sum by ($by) (…).")
    counts = {name: sum(int(x[0]) for x in own.values()) for name, own in fetched.series.items()}
    if not (present := {name: count for name, count in counts.items() if count}):
        raise InvalidRequestError("None of its queries has a value.")
    return present


async def instant(
    http: httpx.AsyncClient, query: str, at: float | None = None
) -> list[dict[str, Any]]:
    form = {"query": query} | ({} if at is None else {"time": f"{at:.3f}"})
    result: list[dict[str, Any]] = (await ask(http, "query", "series", form))["data"]["result"]
    return result
