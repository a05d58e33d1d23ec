"""A table's series side by side on one clock, each with its group and kind."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from aca_service.errors import InvalidRequestError
from aca_service.notices import Notice, notice
from aca_service.tables import Table, fold, for_watching, split_entities
from aca_service.tables.counters import Succession, counter_behind, rate_name
from aca_service.tables.grid import group_rows
from aca_service.tables.vocabulary import selector, split_selector
from aca_service.words import quote, quote_some

Floats = NDArray[np.float64]
Times = NDArray[np.int64]
"""Milliseconds since 1970."""
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_GROUP_LABELS = (
    *("service", "service_name", "app", "application", "deployment", "container", "job"),
    *("host", "hostname", "node", "instance", "pod"),
)
_TARGET_LABELS = (*_GROUP_LABELS, "namespace", "cluster", "endpoint", "env", "monitor")
_COUNTER_ENDINGS = ("_total", "_count", "_sum", "_bucket")
_NAMED_UNITS = {
    "s": r"((mean|p95)\()?[\w:]+(?<!_time)(?<!_timestamp)_seconds\)?",
    "ms": r"((mean|p95)\()?[\w:]+_milliseconds\)?",
    "B": r"((mean|p95)\()?[\w:]+_bytes\)?",
    "B/s": r"rate\([\w:]+_bytes_total\)",
}


@dataclass(frozen=True)
class Recorded:
    """One series on its own clock, with NaN for a gap."""

    name: str
    times: Times
    values: Floats
    unit: str = ""
    may_count: bool = False
    """Whether it may be a counter whatever its name, since no reader has looked."""


@dataclass(frozen=True)
class Metrics:
    """`values` is (n, d), with a row for each of `times`, which rise by `step` or more."""

    times: Times
    step: int
    values: Floats
    names: list[str]
    groups: list[str]
    kinds: list[str]
    units: list[str]
    label: str | None
    """The label whose values are the groups."""
    notices: list[Notice]

    @cached_property
    def labels(self) -> list[dict[str, str]]:
        return [split_selector(name)[1] for name in self.names]

    @cached_property
    def label_values(self) -> dict[str, set[str]]:
        return _values_by_label(self.labels)

    @cached_property
    def spoken(self) -> list[str]:
        """The names for sentences, such as "latency on db"."""
        spoken = []
        # What a target's series all have, such as its instance, tells none of them apart.
        shared: dict[str, set[tuple[str, str]]] = {}
        for group, own in zip(self.groups, self.labels, strict=True):
            shared.setdefault(group, {p for p in own.items() if p[0] in _TARGET_LABELS})
            shared[group] &= own.items()
        for name, group, kind, own in zip(
            self.names, self.groups, self.kinds, self.labels, strict=True
        ):
            labels = {
                k: v for k, v in own.items() if k != self.label and (k, v) not in shared[group]
            }
            kind = rate_name(kind) if "|" in name and counter_behind(name) else kind
            spoken.append(name if name == group else f"{selector(kind, labels)} on {group}")
        return spoken if len(set(spoken)) == len(spoken) else self.names

    def moment(self, row: int) -> datetime:
        return EPOCH + timedelta(milliseconds=int(self.times[row]))

    def row_at(self, time: float) -> int:
        """The first row that is not before `time`."""
        return int(np.searchsorted(self.times, time))

    def rows_in(self, duration: int, least: int) -> int:
        return max(duration // self.step, least)

    def columns(self, wanted: str) -> list[int]:
        """The series with this name, or those of one group with this metric and these labels."""
        if wanted in self.names:
            return [self.names.index(wanted)]
        metric, labels = _parts(fold(wanted))
        fitting = [
            j
            for j, (own_metric, own) in enumerate(map(_parts, map(fold, self.names)))
            if own_metric in (metric, f"rate({metric})", f"mean({metric})")
            and labels.items() <= own.items()
        ]
        if len({self.groups[j] for j in fitting}) == 1:
            return fitting
        near = [self.names[j] for j in fitting] or difflib.get_close_matches(
            wanted[:256], self.names, cutoff=0.4
        )
        problem = "fits several series" if fitting else "is not among the series"
        raise InvalidRequestError(
            f"The symptom {quote(wanted)} {problem}. Name one, such as "
            f"{quote_some(near or self.names)}.",
            code="unknown_symptom",
        )


def _parts(name: str) -> tuple[str, dict[str, str]]:
    """A series' metric and labels. Quotes may be missing, since shells remove them."""
    metric, labels = split_selector(name)
    if not labels and name.endswith("}"):
        metric, _, inside = name[:-1].partition("{")
        pairs = (pair.partition("=") for pair in inside.split(","))
        labels = {key.strip(): value.strip(" '\"") for key, _, value in pairs}
    return metric, labels


def metrics_of(table: Table, by: Sequence[str]) -> Metrics:
    if table.times is None or np.isnat(table.times).all():
        raise InvalidRequestError(
            "The table has no times. Name their column in the `time_column` option.",
            code="no_times",
        )
    table = for_watching(table)
    return metrics_from(_series_of(table, by), by)


def _series_of(table: Table, by: Sequence[str]) -> Iterator[Recorded]:
    for labels, rows in split_entities(table, _parting_columns(table, by)):
        assert rows.times is not None
        times = rows.times.astype("M8[ms]").astype(np.int64)
        for name, values in zip(rows.variables, rows.values.T, strict=True):
            metric, own = split_selector(name)
            yield Recorded(selector(metric, labels | own), times, values, rows.units.get(name, ""))


def metrics_from(recorded: Iterable[Recorded], by: Sequence[str]) -> Metrics:
    names, units, series = [], [], []
    for each in recorded:
        if (is_known := np.isfinite(each.values)).any():
            name, times, known = each.name, each.times[is_known], each.values[is_known]
            unit = each.unit
            if (rate := _rate_if_counter(each, times, known)) is not None:
                unit = unit and f"{unit}/s"
                name, times, known = rate_name(name), times[1:], rate[1:]
            names.append(name)
            units.append(unit or _unit_in(name))
            series.append((times, known))
    if not series:
        raise InvalidRequestError("There are no values at or before that time.", code="no_rows")
    parts = list(map(split_selector, names))
    label = _group_label(by, [labels for _, labels in parts])
    groups, kinds = zip(*(_group_and_kind(*each, label) for each in parts), strict=True)
    notices = []
    if len(set(groups)) == len(names) > 1 and label is None:
        message = (
            "No service or host was found in the series' names, so each is ranked alone. "
            "The `by` option names the label or column that holds them."
        )
        notices.append(notice("no_groups", message))
    return Metrics(*_on_one_clock(series), names, [*groups], [*kinds], units, label, notices)


def _unit_in(name: str) -> str:
    """As Prometheus' names end. A time of day is in seconds too, but is no duration."""
    metric = re.sub(r"\{.*\}", "", name)
    return next((unit for unit, form in _NAMED_UNITS.items() if re.fullmatch(form, metric)), "")


def _parting_columns(table: Table, by: Sequence[str]) -> list[str]:
    """The columns of `by`, and any others without which a series would have two values at once."""
    assert table.times is not None
    own = {fold(name): name for name in [*table.variables, *table.spare, *table.labels]}
    chosen = [own[fold(name)] for name in by if fold(name) in own]

    def count(names: list[str]) -> int:
        keys = [table.labels[name] for name in names if name in table.labels]
        return len(group_rows([clock, *keys], len(table))[1])

    clock = table.times.astype(np.int64).astype(float)
    for name in sorted(table.labels, key=_preference):
        if name not in chosen and count([*chosen, name]) > count(chosen):
            chosen.append(name)
    return chosen


def _preference(label: str) -> int:
    return (*_GROUP_LABELS, fold(label)).index(fold(label))


def _rate_if_counter(series: Recorded, times: Times, values: Floats) -> Floats | None:
    """The reader leaves a counter as it is if it seldom rises, as one of errors does."""
    metric = split_selector(series.name)[0]
    is_named = metric.endswith(_COUNTER_ENDINGS)
    # A gauge that steps up once, or leaks at the end, never falls either.
    if len(values) < 2 or not (is_named or (series.may_count and _mostly_rises(values))):
        return None
    succession = Succession.of(len(values), times.astype("M8[ms]"), [])
    rises = succession.rises(values)
    is_counter = rises is not None and (metric.endswith("_total") or not rises[1] or not is_named)
    return succession.rate(values) if is_counter else None


def _mostly_rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).mean() > 0.6 and (steps < 0).mean() < 0.02)


def _values_by_label(labels: list[dict[str, str]]) -> dict[str, set[str]]:
    values: dict[str, set[str]] = {}
    for each in labels:
        for key, value in each.items():
            values.setdefault(key, set()).add(value)
    return values


def _group_label(by: Sequence[str], labels: list[dict[str, str]]) -> str | None:
    values = _values_by_label(labels)
    if not by:
        varying = [key for key in values if len(values[key]) > 1 and key not in ("le", "quantile")]
        return min(varying, key=_preference, default=None)
    if found := [key for key in values if fold(key) == fold(by[0])]:
        return found[0]
    known = f" The labels are {quote_some(list(values))}." if values else ""
    raise InvalidRequestError(
        f"No series has the label {quote(by[0])}, which the `by` option names.{known}",
        code="missing_columns",
        columns=[by[0][:256]],
    )


def _group_and_kind(metric: str, labels: dict[str, str], label: str | None) -> tuple[str, str]:
    if label is not None and label in labels:
        return labels[label], metric
    group, bar, kind = (counter_behind(metric) or metric).partition("|")
    return (group, kind) if bar else (selector(metric, labels), metric)


def _on_one_clock(series: list[tuple[Times, Floats]]) -> tuple[Times, int, Floats]:
    """A row for each usual step. A faster series is averaged, and a slower one's values held."""
    steps = np.array([np.median(np.diff(t)) if len(t) > 1 else np.nan for t, _ in series])
    known = np.sort(steps[~np.isnan(steps)])
    step = max(int(known[(len(known) - 1) // 2]), 1) if len(known) else 1
    origin = max(series, key=lambda each: len(each[0]))[0][-1]
    ticks = [(times - origin + step // 2) // step for times, _ in series]
    rows = np.unique(np.concatenate(ticks))
    table = np.full((len(rows), len(series)), np.nan)
    for j, (own, (times, values)) in enumerate(zip(ticks, series, strict=True)):
        firsts = np.flatnonzero(np.diff(own, prepend=own[0] - 1))
        counts = np.diff(firsts, append=len(own))
        means = np.add.reduceat(values / np.repeat(counts, counts), firsts)
        latest = np.searchsorted(own[firsts], rows, side="right") - 1
        # A series that is only sparse, such as a rare call's latency, keeps its gaps.
        is_regular = (np.abs(np.diff(times) - steps[j]) < steps[j] / 4).sum() > 0.8 * len(times)
        held = max(steps[j] / step - 0.4, 1) if is_regular else 1
        is_fresh = (latest >= 0) & (rows - own[firsts][latest] < held)
        table[is_fresh, j] = means[latest[is_fresh]]
    return origin + rows * step, step, table
