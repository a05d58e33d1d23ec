"""Finding metrics by name, each with a query that makes it fit to watch."""

import asyncio
import re
import time
from collections.abc import Collection, Sequence
from contextlib import suppress

import httpx

from aca_service.errors import ServiceError
from aca_service.notices import Notice, notice
from aca_service.prometheus.connection import ask, connect, ensure_configured, foreign_answer
from aca_service.settings import Settings
from aca_service.suggestions.discovery import no_answer
from aca_service.suggestions.schemas import MetricSuggestion

_MOST_METRICS = 12
_PATIENCE_SECONDS = 10
_RECENT_SECONDS = 3600
_PLAIN_NAME = re.compile(r"[A-Za-z_:][A-Za-z0-9_:]*")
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
            found = sorted(
                (
                    n
                    for n in names
                    if _PLAIN_NAME.fullmatch(n) and all(w in n.lower() for w in words)
                ),
                key=lambda name: (len(name), name),
            )
            shown = found[:_MOST_METRICS]
            described = await asyncio.gather(*(_metadata(http, name) for name in shown))
    except TimeoutError:
        raise no_answer(patience) from None
    except (KeyError, TypeError):
        raise foreign_answer() from None
    pairs = zip(shown, described, strict=True)
    items = [_suggestion(name, metadata, names, by) for name, metadata in pairs]
    if rest := len(found) - len(shown):
        return items, [notice("more_metrics", f"{rest:,} more match. Add a word.", n_metrics=rest)]
    return items, []


async def _metadata(http: httpx.AsyncClient, metric: str) -> dict[str, str]:
    """Many servers keep none, and then the name's ending must do."""
    family = re.sub(r"_(bucket|sum|count|total)$", "", metric)
    for name in dict.fromkeys([metric, family]):
        with suppress(ServiceError, LookupError, TypeError):
            return dict((await ask(http, "metadata", "names", {"metric": name}))["data"][name][0])
    return {}


def _suggestion(
    metric: str, metadata: dict[str, str], names: Collection[str], by: Sequence[str]
) -> MetricSuggestion:
    def over(operator: str, inner: str, *more: str) -> str:
        labels = ", ".join([*by, *more])
        return f"{operator} by ({labels}) ({inner})" if labels else f"{operator}({inner})"

    def rate(name: str, *more: str) -> str:
        return over("sum", f"rate({name}[5m])", *more)

    base, _, ending = metric.rpartition("_")
    kind, has_mean = metadata.get("type"), {f"{base}_sum", f"{base}_count"} <= set(names)
    is_part = ending in ("bucket", "total") or (has_mean and ending in ("sum", "count"))
    stem = base if is_part and base else metric
    unit = _UNITS.get(stem.rpartition("_")[2])
    if ending == "bucket" or (kind == "histogram" and not is_part):
        buckets = rate(metric, "le") if is_part else rate(metric)
        name, measure = f"{stem}_p95", "95th percentile"
        query = f"histogram_quantile(0.95, {buckets})"
    elif has_mean and ending == "sum":
        name, measure, query = f"{stem}_mean", "mean", f"{rate(metric)} / {rate(f'{base}_count')}"
    elif kind == "counter" or (is_part and kind != "gauge"):
        name, measure, query = f"{stem}_rate", "rate per second", rate(metric)
        unit = "/s" if ending == "count" else _RATE_UNITS.get(unit)
    elif unit in (None, "B"):
        name, measure, query = metric, "sum", over("sum", metric)
    else:
        name, measure, query = metric, "highest", over("max", metric)
    return MetricSuggestion(
        metric=metric,
        measure=measure,
        help=metadata.get("help") or None,
        name=name.lstrip(":")[-100:].lstrip("0123456789:"),
        query=query,
        unit=unit,
    )
