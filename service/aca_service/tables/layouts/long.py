"""Turn a long table into a wide one: a column for each series, and a row for each time."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from aca_service.notices import Notice, notice
from aca_service.tables.batches import Watched
from aca_service.tables.columns import Column
from aca_service.tables.counters import counter_behind
from aca_service.tables.errors import TableError, cell_error
from aca_service.tables.grid import (
    Cells,
    Grid,
    as_strings,
    group_rows,
    matching,
    take_cells,
    text_cells,
)
from aca_service.tables.layouts.long_columns import LongColumns, find_long_columns
from aca_service.tables.layouts.points import Indices, align, occurrences
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import fold
from aca_service.tables.options import ReadOptions
from aca_service.tables.timing import read_times
from aca_service.tables.vocabulary import names_entity, selector, split_selector
from aca_service.words import counted, quote, quote_some

# Past this, hosts stay in rows of their own, which is how `by` takes them.
_MOST_SERIES = 100
# Home Assistant writes a state only when it changes.
_TIMES_OF_CHANGE = ("last_changed", "last_updated", "last_changed_ts", "last_updated_ts")


def widen(
    grid: Grid, options: ReadOptions, limits: TableLimits, expected: Sequence[str] | None
) -> Grid:
    """The grid as it is, unless it is long."""
    is_batch = isinstance(expected, Watched)
    long = find_long_columns(grid, options, expected or options.variables or (), is_batch=is_batch)
    if long is None:
        return grid
    wanted = [counter_behind(name) or name for name in expected or ()]
    in_names = long.tags if is_batch else _naming_tags(long, wanted, grid.parts)
    series, names = _name_series(long.metric, in_names, wanted)
    tags = [tag for tag in long.tags if tag not in in_names]
    # Any other tag that parts a series' points keeps them in rows of their own.
    keys = long.by + [tag for tag in tags if _varies(tag, series) or not _varies(tag, 0 * series)]
    notices = [
        *grid.notices,
        *([] if expected or grid.is_long else [_long_notice(long, len(names), in_names)]),
    ]
    places = _place_points(long, keys, series, options, limits, notices)

    leading = [column for column in (long.time, *keys) if column]
    firsts = np.where(places < 0, len(series), places).min(axis=0)
    if long.time and fold(long.time.name) in _TIMES_OF_CHANGE:
        places = _hold_states(places, group_rows([k.cells for k in keys], len(series))[0][firsts])
    wide = Grid([c.cells.take(firsts) for c in leading], [], notices, grid.separator)
    wide.decimal_marks = grid.decimal_marks
    wide.pivoted = long.metric.name, ", ".join(value.name for value in long.values)
    limits.check_shape(len(firsts), len(names) * len(long.values))
    sources = product(zip(names, places, strict=True), long.values)
    names = []
    for (name, points), value in sources:
        if len(long.values) > 1:
            metric, labels = split_selector(name)
            name = selector(f"{metric} {value.name}", labels)
        cells, wide.units[name] = _series_cells(value, long.unit, points)
        wide.columns.append(cells)
        names.append(name)
        if not grid.is_long:
            wide.origins[name] = value.name, points
    if not is_batch and not set(map(fold, names)).isdisjoint(map(fold, wanted)):
        absent = [name for name in dict.fromkeys(wanted) if fold(name) not in map(fold, names)]
        wide.columns += [np.full(len(firsts), np.nan) for _ in absent]
        names += absent
    taken = set(map(fold, names))  # sar has a label CPU, and there may be a series cpu.
    own = {column: column.name + "_label" * (fold(column.name) in taken) for column in leading}
    wide.names = [*own.values(), *names]
    wide.tags = {own[column] for column in leading if column in keys or column.kind == "text"}
    return wide


def at_its_source(error: TableError, grid: Grid) -> TableError:
    """An error about a series' cell, at the row and column that the long table has it in."""
    column, rows = grid.origins.get(error.column or "", ("", None))
    if rows is None or not error.row or rows[error.row - 1] < 0:
        return error
    series = quote(error.column or "")
    problem = str(error).partition(f"column {series}: ")[2]
    return cell_error(rows[error.row - 1], column, f"in {series}, {problem}", code=error.code)


def _varies(tag: Column, groups: Indices) -> bool:
    """Whether the tag has several values within some group."""
    return len(group_rows([groups, tag.cells], len(groups))[1]) > int(groups.max()) + 1


def _naming_tags(long: LongColumns, wanted: Sequence[str], parts: set[str]) -> list[Column]:
    if wanted:
        keys = {fold(key) for name in wanted for key in split_selector(name)[1]}
        return [tag for tag in long.tags if fold(tag.name) in keys]
    n_points = len(long.metric.cells)
    metrics = group_rows([column.cells for column in (long.metric, *long.by)], n_points)[0]
    tags = [tag for tag in long.tags if _varies(tag, metrics)]
    n_series = len(group_rows([column.cells for column in (long.metric, *tags)], n_points)[1])
    return [
        t for t in tags if n_series <= _MOST_SERIES or t.name in parts or not names_entity(t.name)
    ]


def _name_series(
    metric: Column, tags: list[Column], wanted: Sequence[str]
) -> tuple[Indices, list[str]]:
    groups, firsts = group_rows([column.cells for column in (metric, *tags)], len(metric.cells))
    texts = [as_strings(column.cells.take(firsts)) for column in (metric, *tags)]
    names = [
        selector(
            name.strip() or "value",
            {t.name: text.strip() for t, text in zip(tags, labels, strict=True)},
        )
        for name, *labels in zip(*texts, strict=True)
    ]
    # A model knows a series by its labels, in whatever order, and whatever others the file has.
    known = {_identity(name): name for name in wanted}
    keys = {key for _, labels in known for key, _ in labels}
    names = [known.get(_identity(n)) or known.get(_identity(n, keys), n) for n in names]
    places, firsts = group_rows([text_cells(list(map(fold, names)))], len(names))
    return places[groups], [names[first] for first in firsts.tolist()]


def _identity(name: str, keys: set[str] | None = None) -> tuple[str, frozenset[tuple[str, str]]]:
    metric, labels = split_selector(name)
    return fold(metric), frozenset(
        pair for pair in labels.items() if keys is None or pair[0] in keys
    )


def _place_points(
    long: LongColumns,
    keys: list[Column],
    series: Indices,
    options: ReadOptions,
    limits: TableLimits,
    notices: list[Notice],
) -> Indices:
    """(series, rows): which point each cell takes, or -1."""
    entities = group_rows([key.cells for key in keys], len(series))[0]
    ticks = _ticks(long.time, group_rows([entities, series], len(series))[0], options)
    points = np.flatnonzero(~np.isnat(ticks.view("M8[ms]")))
    if not len(points):
        raise TableError("No row of the long table has a time that can be read.", code="no_times")
    if n_lost := len(series) - len(points):
        message = f"Left out {counted(n_lost, 'row')} of the long table for having no time."
        notices.append(notice("rows_left_out", message, n_rows=n_lost))
    points = points[np.argsort(ticks[points], kind="stable")]
    rows, is_shifted = align(entities[points], series[points], ticks[points])
    rows, firsts = group_rows([rows], len(rows))
    if is_shifted:
        message = "The series' times differ, so each row joins one round of their samples."
        notices.append(notice("times_aligned", message))
    moments = group_rows([entities[points[firsts]], ticks[points[firsts]]], len(firsts))[1]
    if 4 * (n_repeats := len(firsts) - len(moments)) > len(firsts):
        message = (
            f"Series have several values at one time, which added {counted(n_repeats, 'row')}. "
            "If they are different series, give them different names or labels."
        )
        notices.append(notice("repeated_times", message, n_rows=n_repeats))
    limits.check_shape(len(firsts), int(series.max()) + 1)
    places = np.full((series.max() + 1, len(firsts)), -1)
    places[series[points], rows] = points
    return places


def _ticks(time: Column | None, series: Indices, options: ReadOptions) -> NDArray[np.int64]:
    if time is None:
        return occurrences(series).astype(np.int64) * 1000
    moments, firsts = group_rows([time.cells], len(series))
    if time.kind == "text":
        return moments.astype(np.int64) * 1000
    times = read_times(Column(time.name, time.cells.take(firsts)), options)[0]
    return times.view(np.int64)[moments]


def _hold_states(places: Indices, entities: Indices) -> Indices:
    for entity in np.unique(entities):
        rows = np.flatnonzero(entities == entity)
        own = places[:, rows]
        latest = np.maximum.accumulate(np.where(own < 0, 0, np.arange(len(rows))), axis=1)
        places[:, rows] = np.take_along_axis(own, latest, axis=1)
    return places


def _series_cells(value: Column, unit: Column | None, points: Indices) -> tuple[Cells, str]:
    """A series' column, and the unit that the table states for it."""
    if unit is None:
        return take_cells(value.cells, points), ""
    units = take_cells(unit.text, points)
    stated = list(filter(None, as_strings(pc.unique(units))))
    if len(stated) < 2:
        return take_cells(value.cells, points), "".join(stated)
    cells = take_cells(value.text, points)
    with_units = pc.binary_join_element_wise(cells, units, " ")
    return pc.if_else(matching(cells, r"\d$"), with_units, cells), ""


def _long_notice(long: LongColumns, n_series: int, tags: list[Column]) -> Notice:
    unused = [c.name for c in long.unused if c.kind == "number" and c.name != "table"]
    return notice(
        "long_table",
        f"Read as a long table: {quote_some([c.name for c in long.values])} "
        f"hold{'s' * (len(long.values) == 1)} {n_series:,} series, named by "
        f"{quote(long.metric.name)}. "
        + (f"It has no place for {quote_some(unused)}. " if unused else "")
        + "If that is wrong, set the `layout` option to wide, or name the `series_column` and "
        "`value_column`.",
        series_column=long.metric.name,
        value_column=long.values[0].name,
        entity_columns=[tag.name for tag in tags if names_entity(tag.name)],
    )
