"""Which series an alert is about, told from its labels, its rule's expression and its name."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from aca_service.analysis.investigation.metrics import Floats, Metrics
from aca_service.analysis.investigation.spans import ABNORMAL, MINUTE, milliseconds

_NOT_A_METRIC = re.compile(
    r"\{[^}]*\}|\[[^]]*\]|\b(?:by|without|on|ignoring|group_\w+)\s*\([^)]*\)|\w+\s*\("
    r"|\b(?:sum|avg|min|max|count|and|or|unless|bool|offset)\b"
)
_SAME_MEANING = {
    **dict.fromkeys(("slow", "duration", "response", "mean", "p95", "p99"), "latency"),
    **dict.fromkeys(("errors", "failed", "failures", "failing"), "error"),
    **{"mem": "memory", "down": "up"},
}
_TELLS_NOTHING = {"high", "low", "too", "rate", "total", "count", "request", "requests", "http"}


@dataclass(frozen=True)
class Alerted:
    labels: Mapping[str, str]
    expression: str


@dataclass(frozen=True)
class Departures:
    """A rough measure of how far each series is from its past, at the time of an alert."""

    metrics: Metrics
    at: datetime | None

    @cached_property
    def sizes(self) -> Floats:
        return self._averaged(np.nanmean)

    def _averaged(self, average: Callable[..., Floats]) -> Floats:
        """In spreads. A series that has stopped or begun counts as far."""
        metrics = self.metrics
        alert = metrics.row_at(milliseconds(self.at) if self.at else metrics.times[-1])
        past = metrics.values[: max(alert - metrics.rows_in(30 * MINUTE, 0), alert // 2, 1)][-500:]
        recent = metrics.values[max(alert - 2, 0) : alert + 1 + metrics.rows_in(5 * MINUTE, 1)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            center = np.nanmedian(past, axis=0)
            spread = np.fmax(np.nanstd(past, axis=0), 0.02 * np.abs(center))
            sizes = average(np.abs(recent - center), axis=0) / np.fmax(spread, 1e-12)
        is_one_sided = np.isnan(past).all(axis=0) != np.isnan(recent).all(axis=0)
        return np.where(is_one_sided, 2 * ABNORMAL, np.nan_to_num(sizes))

    def farthest(self, columns: list[int]) -> int:
        """Such as the one that stands for the pods of a service."""
        return columns[int(self.sizes[columns].argmax()) if columns[1:] else 0]

    def calm_groups(self) -> set[str]:
        """By the median, since among a service's many series there is always a blip."""
        groups, sizes = self.metrics.groups, self._averaged(np.nanmedian)
        return set(groups) - {groups[j] for j in np.flatnonzero(sizes > ABNORMAL)}


def symptom_of(
    alerts: Sequence[Alerted],
    departures: Departures,
    calls: Sequence[tuple[str, str]],
    queries: Mapping[str, str],
) -> str | None:
    """Of a storm's symptoms, the one that is most likely a victim's, so that it leads to the rest.

    `queries` gives the PromQL behind any series that are named for a query.
    """
    metrics, sizes = departures.metrics, departures.sizes
    columns = set()
    for alert in alerts:
        if fitting := _fitting(alert, metrics, queries):
            columns.add(departures.farthest(fitting))
    alerting = {metrics.groups[j] for j in columns}
    called = {callee for caller, callee in calls if caller in alerting and caller != callee}

    def rank(j: int) -> tuple[bool, bool, float, int]:
        return sizes[j] <= ABNORMAL, metrics.groups[j] in called, sizes[j], j

    return metrics.names[min(columns, key=rank)] if columns else None


def _fitting(alert: Alerted, metrics: Metrics, queries: Mapping[str, str]) -> list[int]:
    """The series that agree with its labels, and are of the kind that it most clearly names."""
    # A rule that sums a label away may still have chosen by it.
    chosen = re.findall(r'(\w+)\s*=\s*"([^"\\]*)"', alert.expression)
    labels = {k: v for k, v in chosen if chosen.count((k, v)) == [n for n, _ in chosen].count(k)}
    labels = labels | dict(alert.labels)
    agreeing = [
        j
        for j, own in enumerate(metrics.labels)
        if all(labels.get(name, value) == value for name, value in own.items())
    ]
    if named := [j for j in agreeing if metrics.groups[j] in labels.values()]:
        agreeing = named
    elif len({metrics.groups[j] for j in agreeing}) > 1:
        return []
    read, words = _metrics_in(alert.expression), _words(alert.labels.get("alertname", ""))
    clarity = {
        kind: (len(read & _sources(kind, queries)), len(words & _words(kind)))
        for kind in {metrics.kinds[j] for j in agreeing}
    }
    best = max(clarity.values(), default=(0, 0))
    return [j for j in agreeing if any(best) and clarity[metrics.kinds[j]] == best]


def _metrics_in(expression: str) -> set[str]:
    return set(re.findall(r"(?<![\w.])[A-Za-z_:][\w:]*", _NOT_A_METRIC.sub(" ", expression)))


def _sources(kind: str, queries: Mapping[str, str]) -> set[str]:
    """The metrics that a rule about this kind of series would read."""
    if kind in queries:
        found = _metrics_in(queries[kind])
        return found | {re.sub(r"_sum$", "_bucket", name) for name in found}
    if summed := re.fullmatch(r"(?:mean|p95)\((.+)\)", kind):
        return {summed[1] + ending for ending in ("", "_sum", "_bucket")}
    return _metrics_in(kind)


def _words(name: str) -> set[str]:
    words = (word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Za-z][a-z\d]*", name))
    return {_SAME_MEANING.get(word, word) for word in words} - _TELLS_NOTHING
