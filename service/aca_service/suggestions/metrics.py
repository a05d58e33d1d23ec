"""Finding metrics by name, each with a query that makes it fit to watch."""

import asyncio
import re
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import filterfalse

import httpx
import orjson

from aca_service.errors import InvalidRequestError, ServiceError
from aca_service.notices import Notice, notice
from aca_service.prometheus.connection import ask, connect, ensure_configured, foreign_answer
from aca_service.settings import Settings
from aca_service.suggestions.discovery import instant, is_plain, no_answer
from aca_service.suggestions.schemas import MetricSuggestion
from aca_service.words import join_some

_MOST_METRICS = 12
_PATIENCE_SECONDS = 10
_RECENT_SECONDS = 3600
_PLAIN_NAME = re.compile(r"[A-Za-z_:][A-Za-z0-9_:]*")
_NO_MEASURE = re.compile(r"[._](info|created|labels|annotations)$")
_START = re.compile(r"(start|boot)[._]time|(?P<age>uptime)")
# node_exporter states no type for these, and many rise too seldom to show it.
_KERNEL_COUNTER = re.compile(r"node_(netstat|vmstat)_(?!nr_|Tcp_CurrEstab|Ip_Forwarding)")
# Added up over one of these, a gauge is a constant or has no meaning, or one part hides another.
_PARTING = ("state", "status", "phase", "condition", "mode", "cpu_mode", "quantile", "mountpoint")
_IS_DATE = "count(abs({} - time()) < 10 * 365 * 86400)"
_UNITS = {
    "bytes": "B",
    "seconds": "s",
    "milliseconds": "ms",
    "ratio": "ratio",
    "percent": "%",
    "celsius": "°C",
}
# The seconds spent in each second are how many things are busy at once, which has no unit.
_RATE_UNITS = {None: "/s", "B": "B/s"}


async def find_metrics(
    settings: Settings, search: str, by: Sequence[str]
) -> tuple[list[MetricSuggestion], list[Notice]]:
    """Those whose names hold every word of `search`, the shortest first."""
    patience = min(_PATIENCE_SECONDS, settings.prometheus_timeout_seconds)
    words = search.lower().split()
    ensure_configured(settings)
    if not words:
        return [], []
    try:
        async with connect(settings) as http, asyncio.timeout(patience):
            now = time.time()
            span = {"start": f"{now - _RECENT_SECONDS:.0f}", "end": f"{now + 1:.0f}"}
            names = set((await ask(http, "label/__name__/values", "names", span))["data"])
            matching = sorted(n for n in names if all(word in n.lower() for word in words))
            found = sorted(filterfalse(_NO_MEASURE.search, matching), key=len)
            items = await asyncio.gather(
                *(_suggestion(http, name, names, by) for name in found[:_MOST_METRICS])
            )
    except TimeoutError:
        raise no_answer(patience) from None
    except (KeyError, TypeError):
        raise foreign_answer() from None
    notices = []
    if rest := len(found) - len(items):
        notices.append(notice("more_metrics", f"{rest:,} more match. Add a word.", n_metrics=rest))
    if constant := list(filter(_NO_MEASURE.search, matching)):
        message = f"Left out, as it measures nothing: {join_some(constant)}."
        notices.append(notice("constant_metrics", message, metrics=constant))
    return items, notices


async def _metadata(http: httpx.AsyncClient, metric: str) -> dict[str, str]:
    """Many servers keep none, and then the name's ending must do."""
    family = re.sub(r"_(bucket|sum|count|total)$", "", metric)
    for name in dict.fromkeys([metric, family]):
        with suppress(ServiceError, LookupError, TypeError):
            return dict((await ask(http, "metadata", "names", {"metric": name}))["data"][name][0])
    return {}


async def _probe(http: httpx.AsyncClient, query: str) -> list[dict[str, str]]:
    """The labels of its series. A server that lacks one of its functions has none."""
    with suppress(InvalidRequestError):
        return [each["metric"] for each in await instant(http, query)]
    return []


async def _kind(http: httpx.AsyncClient, series: str) -> str:
    """For a metric of no stated type."""
    if await _probe(http, f"count(histogram_count({series}))"):
        return "histogram"
    rises = f"sum(changes({series}[30m])) >= 5 and sum(resets({series}[30m])) == 0"
    return "counter" if await _probe(http, rises) else "gauge"


def _quoted(text: str) -> str:
    return orjson.dumps(text).decode()


def _selector(metric: str, *matchers: str) -> str:
    if not _PLAIN_NAME.fullmatch(metric):
        metric, matchers = "", (f"__name__={_quoted(metric)}", *matchers)
    return f"{metric}{{{', '.join(matchers)}}}" if matchers else metric


async def _suggestion(
    http: httpx.AsyncClient, metric: str, names: Collection[str], by: Sequence[str]
) -> MetricSuggestion:
    def over(operator: str, inner: str, *more: str) -> str:
        labels = ", ".join(x if is_plain(x) else _quoted(x) for x in dict.fromkeys([*by, *more]))
        return f"{operator} by ({labels}) ({inner})" if labels else f"{operator}({inner})"

    def rate(selector: str, *more: str) -> str:
        return over("sum", f"rate({selector}[5m])", *more)

    series, metadata = _selector(metric), await _metadata(http, metric)
    base, _, ending = metric.rpartition("_")
    has_mean = f"{base}_sum" in names and f"{base}_count" in names
    is_part = ending in ("bucket", "total") or (has_mean and ending in ("sum", "count"))
    if (kind := metadata.get("type", "unknown")) == "unknown" and not is_part:
        kind = "counter" if _KERNEL_COUNTER.match(metric) else await _kind(http, series)
    groups = await _probe(http, f"group by ({', '.join(_PARTING)}) ({series})")
    stem = base if is_part and base else metric
    unit = _UNITS.get(stem.rpartition("_")[2])
    if ending == "bucket" or (kind == "histogram" and not is_part):
        name, measure = f"{stem}_p95", "95th percentile"
        query = f"histogram_quantile(0.95, {rate(series, 'le') if is_part else rate(series)})"
    elif has_mean and ending == "sum":
        name, measure = f"{stem}_mean", "mean"
        query = f"{rate(series)} / {rate(_selector(f'{base}_count'))}"
    elif start := _START.search(metric):
        count = f"{'resets' if start['age'] else 'changes'}({series}[5m])"
        name, measure, query, unit = f"{metric}_restarts", "restarts", over("sum", count), None
    elif "time" in metric and not is_part and await _probe(http, _IS_DATE.format(series)):
        name, measure, unit = f"{metric}_age", "age", "s"
        query = over("max", f"timestamp({series}) - {series}")
    elif kind == "counter" or (is_part and kind != "gauge"):
        # With idle time, the shares of a processor add up to a constant.
        busy = sorted({f'{key}!="idle"' for x in groups for key in x if x[key] == "idle"})
        name, measure = f"{stem}_rate", "rate per second" + ", without idle time" * bool(busy)
        query = rate(_selector(metric, *busy))
        unit = "/s" if ending == "count" else _RATE_UNITS.get(unit)
    else:
        parts = [label for label in _PARTING if len({x.get(label) for x in groups}) > 1]
        adds_up = unit in (None, "B") and "quantile" not in parts
        measure, operator = ("sum", "sum") if adds_up else ("highest", "max")
        measure += f" for each {' and '.join(parts)}" * bool(parts)
        name, query = metric, over(operator, series, *parts)
    return MetricSuggestion(
        metric=metric,
        measure=measure,
        help=metadata.get("help") or None,
        name=re.sub(r"[^A-Za-z0-9_:.]", "_", name)[-100:].lstrip("0123456789:."),
        query=query,
        unit=unit,
    )
