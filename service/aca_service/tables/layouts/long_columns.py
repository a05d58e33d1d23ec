"""Recognise a long table, in which a column says what each row's one value is a value of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aca_service.tables import vocabulary
from aca_service.tables.columns import Column, cell_kind
from aca_service.tables.counters import counter_behind
from aca_service.tables.errors import TableError
from aca_service.tables.grid import Grid, as_strings, group_rows
from aca_service.tables.names import Names, fold
from aca_service.tables.options import ReadOptions
from aca_service.tables.selection import first_of, listed_columns, name_columns, named_column
from aca_service.tables.times import holds_numeric_times, is_time_name
from aca_service.tables.timing import clock_beside, with_clock


@dataclass
class LongColumns:
    metric: Column
    values: list[Column]
    """One, or several statistics such as min and max."""
    time: Column | None
    """Or a count of steps. Without either, the series are aligned by their order."""
    unit: Column | None
    by: list[Column]
    tags: list[Column]
    """The other columns that tell series apart, or that never change."""
    unused: list[Column]


def find_long_columns(
    grid: Grid, options: ReadOptions, wanted: Sequence[str], *, is_batch: bool = False
) -> LongColumns | None:
    """`wanted` are the variables of a model or an option. A table that has them is left alone."""
    is_asked = bool(options.layout == "long" or options.series_column or options.value_column)
    is_sure = is_asked or grid.is_long
    if options.layout == "wide" or not grid.n_rows:
        return None
    if not is_sure and not _could_be_long(grid):
        return None
    names, columns = name_columns(grid)
    found = [names.find(name) is not None for name in names.listed(wanted)]
    if wanted and (any(found) if is_batch else all(found)):
        return None
    if grid.names is None:  # As Graphite writes: path, value, Unix time.
        for column in [c for c in columns if holds_numeric_times("time", c.values)][:1]:
            column.name = "time"
    by = listed_columns(names, columns, options.by, "by")
    time = _time_column(names, columns, options)
    clock = clock_beside(time, columns)
    metric = named_column(names, columns, options.series_column, "series_column")
    value = named_column(names, columns, options.value_column, "value_column")
    others = [column for column in columns if column not in (time, clock, metric, value, *by)]
    time = time and with_clock(time, clock)

    metric = metric or _named(others, vocabulary.names_metric, _could_name_series)
    metric = metric or _holding(others, wanted)
    numbers = [c for c in others if c.kind == "number" and c is not metric and not _is_code(c)]
    numbers = numbers or [c for c in others if fold(c.name) == "result" and c.kind == "number"]
    statistics = _statistics(numbers) if metric and time and not value else []
    value = value or next(iter(statistics), None)
    value = value or _named([c for c in others if c is not metric], vocabulary.names_value)
    if value is None and len(numbers) == 1 and (is_sure or (time and (metric or len(others) == 2))):
        value = numbers[0]
    others = [column for column in others if column not in (metric, value, *statistics)]
    if not metric and value and (is_sure or (time and set(numbers) <= {value})):
        is_named = vocabulary.names_value(value.name)
        is_likely = is_sure or (is_named and bool(wanted) and not is_batch)
        metric = _guess_metric(others, time, is_sure=is_likely, is_batch=is_batch)
    if metric is None or value is None:
        if is_asked:
            raise TableError(
                "The table could not be read as a long one. Name its columns in the "
                "`series_column` and `value_column` options.",
                code="not_long",
            )
        return None
    if not (is_sure or wanted or time or _repeats(metric)):
        return None
    unit = _named(others, vocabulary.names_unit)
    others = [column for column in others if column not in (metric, unit)]
    tags = others if grid.is_long else _tags(others, [metric, *by], time, is_batch)
    unused = [column for column in others if column not in tags]
    return LongColumns(metric, statistics or [value], time, unit, by, tags, unused)


def _could_be_long(grid: Grid) -> bool:
    """By a name, or as a time, a word and a number. This spares other tables the parsing."""
    if any(vocabulary.names_value(n) or vocabulary.names_metric(n) for n in grid.names or ()):
        return True
    firsts = (as_strings(cells[:1])[0] for cells in grid.columns)
    return len(grid.columns) == 3 and sum(cell_kind(cell) == "word" for cell in firsts) == 1


def _holding(columns: list[Column], wanted: Sequence[str]) -> Column | None:
    """The column that names a model's series, even in too few rows for them to repeat."""
    metrics = {fold(vocabulary.split_selector(counter_behind(n) or n)[0]) for n in wanted}
    if not metrics or any(fold(column.name) in metrics for column in columns):
        return None
    likely = (c for c in columns if c.kind == "text" or fold(c.name).endswith("id"))
    return next((c for c in likely if not metrics.isdisjoint(map(fold, c.strings))), None)


def _statistics(numbers: list[Column]) -> list[Column]:
    """Such as min, avg and max, unless a measurement stands beside them."""
    columns = [c for c in numbers if fold(c.name) not in ("num", "count", "samples", "state")]
    return columns if all(vocabulary.names_statistic(c.name) for c in columns) else []


def _named(
    columns: list[Column],
    is_name: Callable[[str], bool],
    fits: Callable[[Column], bool] = lambda _: True,
) -> Column | None:
    # InfluxDB's _measurement is a tag, and a `state` beside a `value` is one too.
    ranked = sorted(columns, key=lambda c: fold(c.name).strip("_") in ("state", "measurement"))
    return next((c for c in ranked if is_name(c.name) and fits(c)), None)


def _time_column(names: Names, columns: list[Column], options: ReadOptions) -> Column | None:
    if options.time_column:
        return named_column(names, columns, options.time_column, "time_column")
    steps = (c for c in columns if is_time_name(c.name) or fold(c.name) in ("step", "sample"))
    return (
        first_of(columns, "timestamp")
        or named_column(names, columns, options.id_column, "id_column")
        or next(steps, None)
    )


def _is_code(column: Column) -> bool:
    name = column.name
    return vocabulary.names_identifier(name) or vocabulary.names_remark(name) or name == "table"


def _could_name_series(column: Column) -> bool:
    return column.kind == "text" or (fold(column.name).endswith("id") and _repeats(column))


def _count_distinct(*columns: Column) -> int:
    return len(group_rows([column.cells for column in columns], len(columns[0].cells))[1])


def _repeats(column: Column) -> bool:
    return 2 * _count_distinct(column) <= len(column.cells)


def _guess_metric(
    columns: list[Column], time: Column | None, *, is_sure: bool, is_batch: bool
) -> Column | None:
    """A column with a likely name, or else one that tells rows of the same time apart."""
    texts = [column for column in columns if _could_name_series(column)]
    likely = [column for column in texts if vocabulary.may_name_metric(column.name)]
    if time:
        n_times = _count_distinct(time)
        others = (c for c in texts if not vocabulary.names_entity(c.name))
        likely += [c for c in others if _count_distinct(time, c) >= 1.5 * n_times]
    if is_sure:
        return next(iter(likely + texts), None)
    return next((c for c in likely if is_batch or (_repeats(c) and _count_distinct(c) > 1)), None)


def _tags(
    columns: list[Column], keys: list[Column], time: Column | None, is_batch: bool
) -> list[Column]:
    tags: list[Column] = []
    for column in columns:
        name = column.name
        is_named = vocabulary.names_entity(name) or vocabulary.may_name_metric(name)
        if vocabulary.names_remark(name) or not (
            column.kind == "text" or (is_named and (is_batch or _repeats(column)))
        ):
            continue
        counts = np.bincount(group_rows([column.cells], len(column.cells))[0])
        # A remark has a few rare values, whereas the series of a table are of like length.
        is_even = 4 * counts.min() >= counts.max() and (len(counts) == 1 or _repeats(column))
        known = [*keys, *tags, *([time] if time else [])]
        if (
            is_batch
            or is_named
            or is_even
            or _count_distinct(*known, column) > _count_distinct(*known)
        ):
            tags.append(column)
    return tags
