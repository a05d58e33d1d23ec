"""Ready a table for streams: its rising columns as rates, and its rows entity by entity."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from aca_service.notices import notice
from aca_service.tables.counters import Succession, rate_name
from aca_service.tables.errors import TableError
from aca_service.tables.grid import Cells, as_strings, group_rows, text_cells
from aca_service.tables.names import MAX_NAME_LENGTH, fold
from aca_service.tables.table import Table
from aca_service.tables.units import convert_variables
from aca_service.tables.vocabulary import selector, split_selector
from aca_service.words import quote, quote_some

Entity = tuple[dict[str, str], Table]

_PADDED_FRACTION = re.compile(r"-?(?:0|[1-9]\d*)\.\d*0")


def split_entities(table: Table, by: Sequence[str]) -> list[Entity]:
    """Each entity's labels and rows, in the order in which the entities first appear.

    Where the table has times, an entity's rows are in order of time, one for each time.
    A row without a time is left out. A column named in `by` is no longer a variable.
    """
    columns = [*table.labels, *table.variables, *table.spare, table.id_column or ""]
    if in_names := [name for name in by if fold(name) not in map(fold, columns)]:
        table = _stack(table, in_names)
    keys = [_label_column(table, name) for name in by]
    named = set(map(fold, by))
    kept = [j for j, name in enumerate(table.variables) if fold(name) not in named]
    if not kept:
        raise TableError("`by` names every variable. Leave one to model.", code="no_variables")
    table = table.bare()
    if len(kept) < len(table.variables):
        table.variables = [table.variables[j] for j in kept]
        table.values = table.values.take(kept, axis=1)
    groups, firsts = group_rows(keys, len(table))
    order = np.argsort(groups, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    labels = [as_strings(key.take(firsts)) for key in keys]
    entities = [
        ({name: texts[place] for name, texts in zip(by, labels, strict=True)}, _rows(table, rows))
        for place, rows in enumerate(parts)
    ]
    return [entity for entity in entities if len(entity[1])]


def _stack(table: Table, keys: list[str]) -> Table:
    """Undo the widening of a long table: labels in the variables' names become columns."""
    series_column, value_column = table.name_of("series") or "", table.name_of("value") or ""
    owners, names = [], []
    for variable in table.variables:
        metric, written = split_selector(variable)
        labels = {fold(key): text for key, text in written.items()}
        if fold(series_column) in map(fold, keys):
            labels[fold(series_column)], metric = metric, value_column
        owners.append(tuple(labels.get(fold(key), "") for key in keys))
        rest = {key: text for key, text in written.items() if fold(key) not in map(fold, keys)}
        names.append(selector(metric, rest))
    entities = {owner: place for place, owner in enumerate(dict.fromkeys(owners))}
    variables = {name: place for place, name in enumerate(dict.fromkeys(names))}
    values = np.full((len(entities), len(table), len(variables)), np.nan)
    units: dict[str, str] = {}
    for j, (variable, owner, name) in enumerate(zip(table.variables, owners, names, strict=True)):
        own = {name: table.units[variable]} if variable in table.units else {}
        units = own | units
        column = convert_variables(table.values[:, [j]], [name], own, units)[0]
        values[entities[owner], :, variables[name]] = column[:, 0]
    which, rows = np.nonzero(~np.isnan(values).all(axis=2))
    stacked = replace(table, values=table.values[:, :0]).take(rows)
    stacked.variables, stacked.values, stacked.units = list(variables), values[which, rows], units
    for key, texts in zip(keys, zip(*entities, strict=True), strict=True):
        if any(texts):
            stacked.labels[key] = text_cells(texts).take(which)
    return stacked


def _label_column(table: Table, name: str) -> pa.ChunkedArray:
    columns: dict[str, Cells] = {n: table.values[:, j] for j, n in enumerate(table.variables)}
    columns |= table.spare
    # The first release stored no text but the ids.
    if table.id_column and table.ids and fold(name) == fold(table.id_column):
        columns[table.id_column] = text_cells([text or "" for text in table.ids])
    columns |= table.labels
    cells = {fold(key): cells for key, cells in columns.items()}.get(fold(name))
    if cells is None:
        hint = f"Its text columns are {quote_some(list(table.labels))}." if table.labels else ""
        if any(fold(aside.name) == fold(name) for aside in table.set_aside):
            hint = "It was not kept: upload the table again, and name it in the `by` option."
        raise TableError(
            f"The table has no column {quote(name)} to part its rows by. {hint}".strip(),
            code="missing_columns",
            columns=[name[:MAX_NAME_LENGTH]] if name.isprintable() else [],
        )
    groups, firsts = group_rows([cells], len(table))
    return text_cells([_label(text) for text in as_strings(cells.take(firsts))]).take(groups)


def _label(text: str) -> str:
    """7, "7" and "7.0" are one entity, whichever format they came in. "007" is another."""
    text = text.strip()
    if len(text) > MAX_NAME_LENGTH or "\0" in text:
        raise TableError(
            f"The label {quote(text)} holds a NUL or is longer than {MAX_NAME_LENGTH} characters. "
            "Change it, or name another column in `by`.",
            code="unusable_name",
        )
    return text.rstrip("0").removesuffix(".") if _PADDED_FRACTION.fullmatch(text) else text


def _rows(table: Table, rows: NDArray[np.intp]) -> Table:
    if table.times is None:
        return table.take(rows)
    rows = rows[~np.isnat(table.times[rows])]
    rows = rows[np.argsort(table.times[rows], kind="stable")]
    is_last = np.append(np.diff(table.times[rows]).astype(np.int64) != 0, True)[: len(rows)]
    part = table.take(rows[is_last])
    if len(part) < len(rows):
        # Of the rows with one time, the last value of each variable counts.
        moments, values = np.cumsum(is_last) - is_last, table.values[rows]
        for j, column in enumerate(values.T):
            is_known = ~np.isnan(column)
            part.values[moments[is_known], j] = column[is_known]
    return part


def for_watching(table: Table, learned: Sequence[str] = (), *, has_timezone: bool = True) -> Table:
    """With the rates of the rising columns that were set aside, and a word on a clock change.

    A column that a history has `learned` as it is comes back so. A stream fills in no gaps.
    """
    counters = [aside.name for aside in table.set_aside if aside.reason == "counter"]
    wanted = {name if name in learned else rate_name(name): name for name in counters}
    added = [name for name in wanted if name in table.spare]
    notices = [
        each
        for each in table.notices
        if each.code != "gaps_filled" and each.fields.get("reason") != "counter"
    ]
    if rates := {name: wanted[name] for name in added if name != wanted[name]}:
        message = (
            f"Columns that only rise are judged by their rise per second: {quote_some([*rates])}. "
            "The `variables` option judges a column as it is."
        )
        notices.append(notice("rates_modelled", message, columns=[*rates.values()]))
    if added:
        table = replace(
            table,
            variables=[*table.variables, *added],
            values=np.column_stack([table.values, *(table.spare[name] for name in added)]),
            spare={name: values for name, values in table.spare.items() if name not in added},
        )
    if len(table.offsets) > 1 and not has_timezone:
        message = (
            f"The times have different offsets from UTC, {quote_some(table.offsets)}, but days "
            "follow UTC, so a change of the clock looks like a fault each day. Set `timezone` to "
            "the zone's name, such as Europe/Paris."
        )
        notices.append(notice("clock_changes", message, offsets=table.offsets))
    return replace(table, notices=notices)


def with_rates(rows: Table, learned: Sequence[str]) -> Table:
    """One entity's rows, with the rates that its history has. Few rows don't show a counter."""
    lacking = set(learned) - set(rows.variables)
    if not (places := [j for j, name in enumerate(rows.variables) if rate_name(name) in lacking]):
        return rows
    succession = Succession.of(len(rows), rows.times, [])
    return replace(
        rows,
        variables=[*rows.variables, *(rate_name(rows.variables[j]) for j in places)],
        values=np.column_stack(
            [rows.values, *(succession.rate(rows.values[:, j]) for j in places)]
        ),
    )
