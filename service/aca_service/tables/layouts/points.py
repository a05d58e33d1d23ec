"""Collect series, each with its own labels and times, and decide which points share a row."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aca_service.tables.errors import TableError
from aca_service.tables.grid import Grid, cells_from_objects, group_rows, spell, text_cells
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import fold
from aca_service.words import quote

_COLUMNS = ("time", "metric", "value")

Key = tuple[str, tuple[tuple[str, str], ...]]
Indices = NDArray[np.intp]

_FULL = 0.9
# For series of one point each, which show no step.
_USUAL_STEP = 5000


class Points:
    def __init__(self, limits: TableLimits) -> None:
        self._limits = limits
        self._series: dict[Key, int] = {}
        self._owners: list[int] = []
        self._times: list[Any] = []
        self._values: list[Any] = []
        self._taken: dict[Key, list[dict[Any, Any]]] = {}

    @property
    def n_series(self) -> int:
        return len(self._series)

    def add(
        self, metric: Any, labels: Mapping[str, Any], times: Sequence[Any], values: Sequence[Any]
    ) -> None:
        if len(times) != len(values):
            raise TableError(
                f"The series {quote(spell(metric))} has {len(times):,} times but {len(values):,} "
                "values. Give each value a time."
            )
        key = spell(metric) or "value", tuple((spell(k), spell(v)) for k, v in labels.items())
        number = self._number(key, dict(zip(times, values, strict=True))) if len(times) > 1 else 1
        if number > 1:
            key = key[0], (*key[1], ("series", str(number)))
        self._owners += [self._series.setdefault(key, len(self._series))] * len(times)
        self._times += times
        self._values += values
        self._limits.check_shape(0, len(labels))
        self._limits.check_shape(len(self._times) // len(self._series), 0)

    def _number(self, key: Key, new: dict[Any, Any]) -> int:
        """Which series of that name these points belong to. A page or a later window goes on."""
        earlier = self._taken.setdefault(key, [])
        for number, old in enumerate(earlier, 1):
            n_clashes = sum(old.get(time, value) != value for time, value in new.items())
            is_parallel = next(iter(old)) == next(iter(new)) and len(old) == len(new)
            if not is_parallel and 2 * n_clashes <= min(len(old), len(new)):
                old |= new
                return number
        earlier.append(new)
        self._limits.check_shape(0, len(earlier))
        return len(earlier)

    def add_pairs(self, metric: Any, labels: Mapping[str, Any], pairs: Sequence[Any]) -> None:
        self.add(metric, labels, [time for time, _ in pairs], [value for _, value in pairs])

    def to_grid(self) -> Grid:
        labels = [dict(pairs) for _, pairs in self._series]
        keys = list(dict.fromkeys(key for each in labels for key in each))
        self._limits.check_shape(0, len(keys))
        self._limits.check_cells(len(self._times) * (1 + len(keys)))
        owners = np.array(self._owners, np.intp)
        metrics = text_cells([metric for metric, _ in self._series]).take(owners)
        tags = [text_cells([each.get(key, "") for each in labels]).take(owners) for key in keys]
        columns = [cells_from_objects(self._times), metrics, cells_from_objects(self._values)]
        names = [f"{key}_label" if fold(key) in _COLUMNS else key for key in keys]
        return Grid(columns + tags, [*_COLUMNS, *names], is_long=True)


def occurrences(groups: Indices) -> Indices:
    """How many earlier items are of the same group."""
    order = np.argsort(groups, kind="stable")
    counts = np.empty(len(groups), np.intp)
    counts[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return counts


def align(entities: Indices, series: Indices, ticks: NDArray[np.int64]) -> tuple[Indices, bool]:
    """Each point's row, and whether some row joins points whose times differ.

    No point is lost: one that repeats the time of its series starts another row.
    """
    n_points = len(ticks)
    repeats = occurrences(group_rows([entities, series, ticks], n_points)[0])
    rows, firsts = group_rows([entities, ticks, repeats], n_points)
    n_series = np.bincount(entities[group_rows([entities, series], n_points)[1]])
    if n_points >= _FULL * n_series[entities[firsts]].sum():
        return rows, False

    # Series are seldom sampled at one instant. A row takes one round of samples.
    step = _shortest_step(entities * (series.max() + 1) + series, ticks)
    order = np.lexsort((repeats, ticks, entities))
    pauses = (np.diff(ticks[order], prepend=0) > step / 2) | (
        np.diff(entities[order], prepend=-1) != 0
    )
    is_first, seen, start = [], set[int](), 0
    for name, tick, pause in zip(
        series[order].tolist(), ticks[order].tolist(), pauses.tolist(), strict=True
    ):
        is_first.append(pause or name in seen or tick - start >= step)
        if is_first[-1]:
            seen, start = set(), tick
        seen.add(name)
    rows[order] = np.cumsum(is_first) - 1
    return rows, sum(is_first) < len(firsts)


def _shortest_step(series: Indices, ticks: NDArray[np.int64]) -> float:
    """The usual time between the points of the series that has them most often."""
    order = np.lexsort((ticks, series))
    steps, owners = np.diff(ticks[order]), series[order]
    is_step = (steps > 0) & (owners[1:] == owners[:-1])
    parts = np.split(steps[is_step], np.flatnonzero(np.diff(owners[1:][is_step])) + 1)
    # A series of a few points says little of its step.
    most = max(map(len, parts))
    return min((float(np.median(p)) for p in parts if 10 * len(p) > most), default=_USUAL_STEP)
