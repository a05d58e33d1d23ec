"""A plain selector's metrics as things to measure: counters as rates, and histograms as means."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import orjson

_STRING = r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`"""
_MATCHER = rf"(?:[A-Za-z_]\w*|{_STRING})\s*(?:=~|!~|!=|=)\s*(?:{_STRING})"
SELECTOR = re.compile(
    rf"([A-Za-z_:][\w:]*)?(?:\s*\{{\s*({_MATCHER}(?:\s*,\s*{_MATCHER})*)\s*(?:,\s*)?\}})?", re.ASCII
)
# Prometheus' own accounts of alerts and scrapes would pass for the cause of any alert.
_NO_MEASURE = re.compile(r"ALERTS(_FOR_STATE)?|scrape_\w+|.*_created|")


@dataclass(frozen=True)
class Measure:
    metric: str
    """The one that has as many series as this."""
    series: str
    """The selector of that metric."""
    form: str = "{series}"
    total: str = ""

    def query(self, window_ms: int) -> str:
        def rate(series: str) -> str:
            # irate serves targets that are scraped less often. It would outlive them by itself.
            return f"((rate({series}[{window_ms}ms]) or irate({series}[5m])) and {series})"

        return self.form.format(series=self.series, rate=rate(self.series), total=rate(self.total))


def count_query(selector: str) -> str:
    return f"count by (__name__) ({selector})"


def native_query(selector: str) -> str:
    """Counts the native histograms by `name`, since functions drop `__name__`."""
    named = f'label_replace({selector}, "name", "$1", "__name__", "(.+)")'
    return f"count by (name) (histogram_count({named}))"


def measures(
    selector: str, metrics: Collection[str], native: Collection[str]
) -> dict[str, Measure]:
    """By the name that each is shown with."""
    parts = SELECTOR.fullmatch(selector)
    assert parts is not None

    def series(metric: str) -> str:
        matchers = filter(None, (f"__name__={orjson.dumps(metric).decode()}", parts[2]))
        return f"{{{','.join(matchers)}}}"

    found = {}
    for metric in sorted(metrics):
        base, _, ending = metric.rpartition("_")
        has_mean = f"{base}_sum" in metrics and f"{base}_count" in metrics
        own = series(metric)
        if _NO_MEASURE.fullmatch(metric) or (has_mean and ending in ("sum", "bucket")):
            continue
        if metric in native:
            mean = "histogram_sum({rate}) / histogram_count({rate})"
            found[f"mean({metric})"] = Measure(metric, own, mean)
            found[f"rate({metric}_count)"] = Measure(metric, own, "histogram_count({rate})")
        elif ending == "bucket":
            found[f"p95({base})"] = Measure(metric, own, "histogram_quantile(0.95, {rate})")
        elif ending == "total" or (has_mean and ending == "count"):
            found[f"rate({metric})"] = Measure(metric, own, "{rate}")
            if ending == "count":
                total = series(f"{base}_sum")
                found[f"mean({base})"] = Measure(metric, own, "{total} / {rate}", total)
        else:
            found[metric] = Measure(metric, own)
    return found
