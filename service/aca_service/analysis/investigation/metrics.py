"""A table's series side by side on one clock, each with its group and kind."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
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

_GROUP_LABELS = (
    *("service", "service_name", "app", "application", "deployment", "container", "job"),
    *("host", "hostname", "node", "instance", "pod"),
)
_COUNTER_ENDINGS = ("_total", "_count", "_sum", "_bucket")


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
    def spoken(self) -> list[str]:
        """The names for sentences, such as "latency on db"."""
        spoken = []
        for name, group, kind in zip(self.names, self.groups, self.kinds, strict=True):
            labels = {k: v for k, v in split_selector(name)[1].items() if k != self.label}
            kind = rate_name(kind) if "|" in name and counter_behind(name) else kind
            spoken.append(name if name == group else f"{selector(kind, labels)} on {group}")
        return spoken if len(set(spoken)) == len(spoken) else self.names

    def row_at(self, time: float) -> int:
        """The first row that is not before `time`."""
        return int(np.searchsorted(self.times, time))

    def rows_in(self, duration: int, least: int) -> int:
        return max(duration // self.step, least)

    def column(self, wanted: str) -> int:
        """The series with this name, or the only one that has this metric and these labels."""
        if wanted in self.names:
            return self.names.index(wanted)
        metric, labels = _parts(fold(wanted))
        fitting = [
            j
            for j, (own_metric, own) in enumerate(map(_parts, map(fold, self.names)))
            if metric in (own_metric, counter_behind(own_metric)) and labels.items() <= own.items()
        ]
        if len(fitting) == 1:
            return fitting[0]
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
    entities = split_entities(table, _parting_columns(table, by))
    names, units, series = [], [], []
    for labels, rows in entities:
        assert rows.times is not None
        for name, values in zip(rows.variables, rows.values.T, strict=True):
            if (is_known := np.isfinite(values)).any():
                metric, own = split_selector(name)
                units.append(rows.units.get(name, ""))
                times, known = rows.times[is_known], values[is_known]
                if (rate := _rate_if_counter(metric, times, known)) is not None:
                    metric, times, known = rate_name(metric), times[1:], rate[1:]
                names.append(selector(metric, labels | own))
                series.append((times.astype("M8[ms]").astype(np.int64), known))
    if not series:
        raise InvalidRequestError("The table has no values with times.", code="no_rows")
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


def _rate_if_counter(metric: str, times: NDArray[np.datetime64], values: Floats) -> Floats | None:
    """The reader leaves a counter as it is if it seldom rises, as one of errors does."""
    if len(values) < 2 or not metric.endswith(_COUNTER_ENDINGS):
        return None
    succession = Succession.of(len(values), times, [])
    rises = succession.rises(values)
    is_counter = rises is not None and (metric.endswith("_total") or not rises[1])
    return succession.rate(values) if is_counter else None


def _group_label(by: Sequence[str], labels: list[dict[str, str]]) -> str | None:
    values: dict[str, set[str]] = {}
    for each in labels:
        for key, value in each.items():
            values.setdefault(key, set()).add(value)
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
