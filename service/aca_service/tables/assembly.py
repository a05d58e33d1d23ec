"""Turn a grid of any format into a `Table`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aca_service.notices import Notice, notice
from aca_service.tables import measurements
from aca_service.tables.batches import Watched
from aca_service.tables.columns import Column
from aca_service.tables.counters import Succession, rate_name
from aca_service.tables.errors import cell_error
from aca_service.tables.gap_codes import gap_code_notices, without_codes, words_to_gaps
from aca_service.tables.gaps import apply_gap_policy
from aca_service.tables.grid import Grid
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import MAX_ID_LENGTH
from aca_service.tables.notation import reconcile_units, settle_decimal_marks
from aca_service.tables.options import ReadOptions
from aca_service.tables.remarks import entity_columns, mixed_entities_notice, set_aside_notices
from aca_service.tables.selection import Selection, select_columns
from aca_service.tables.table import SetAside, Table
from aca_service.tables.timing import offsets_of, read_times, with_clock
from aca_service.tables.units import is_gauge
from aca_service.tables.vocabulary import names_counter
from aca_service.words import quote_some

Numbers = dict[str, NDArray[np.float64]]


def assemble_table(
    grid: Grid,
    options: ReadOptions,
    limits: TableLimits,
    expected: Sequence[str] | None,
    usual_id: str | None,
) -> Table:
    selection = select_columns(grid, options, expected, usual_id)
    is_batch = isinstance(expected, Watched)
    # Columns that a sender has added must not stop those that are watched.
    if not is_batch or selection.variables.keys().isdisjoint(expected or ()):
        limits.check_variables(len(selection.variables))
    notices = grid.notices + set_aside_notices(selection, expected or None) + selection.notices
    units = _read_numbers(selection, grid, options, expected, notices)

    time_column = selection.time_column and with_clock(selection.time_column, selection.clock)
    id_column = time_column if selection.id_column is selection.time_column else selection.id_column
    times, offsets = None, []
    if time_column:
        times, doubts = read_times(time_column, options)
        notices += doubts
        if expected is None:
            offsets = offsets_of(time_column.cells, times, options.assume_timezone)

    numbers = {name: column.values for name, column in selection.variables.items()}
    spare: Numbers = {}
    set_aside = selection.set_aside
    if expected is None or selection.rates:
        entities = selection.by or entity_columns(selection, times)
        if entities and not selection.by and expected is None:
            notices.append(mixed_entities_notice(entities))
        succession = Succession.of(grid.n_rows, times, [column.cells for column in entities])
        if expected is None and not options.variables:
            levels = [n for n in numbers if n not in selection.rates and not is_gauge(units[n])]
            set_aside = set_aside + _set_aside_non_measurements(
                numbers, spare, levels, succession, notices
            )
        for name in selection.rates:
            numbers[name] = numbers[name] if is_batch else succession.rate(numbers[name])
            units[name] = f"{units[name]}/s" if units[name] and times is not None else ""

    variables = list(numbers)
    values = np.empty((grid.n_rows, len(variables)))
    for place, column in enumerate(numbers.values()):
        values[:, place] = column
    values, positions, gap_notices = apply_gap_policy(values, variables, options.gaps)
    return Table(
        variables=variables,
        values=values,
        ids=_read_ids(id_column, positions) if id_column else None,
        times=None if times is None else times[positions],
        positions=positions,
        id_column=id_column.name if id_column else None,
        time_column=time_column.name if time_column else None,
        set_aside=set_aside,
        notices=notices + gap_notices + gap_code_notices(values, variables),
        labels={column.name: column.text.take(positions) for column in selection.labels},
        spare={name: column[positions] for name, column in spare.items()},
        units={name: units[name] for name in variables if units.get(name)},
        counters=selection.rates if is_batch else [],
        reading=options.lasting(),
        offsets=offsets,
    )


def _read_numbers(
    selection: Selection,
    grid: Grid,
    options: ReadOptions,
    expected: Sequence[str] | None,
    notices: list[Notice],
) -> dict[str, str]:
    """Settle the variables' values in place, and return their units."""
    columns = list(dict.fromkeys(selection.variables.values()))
    remedy = "Correct the cell, or make it a gap by emptying it or with the `gap_values` option"
    if expected is None:
        remedy += "; to leave the column out, use the `variables` or `id_column` option"
    if expected is not None or options.variables:
        for column in columns:
            column.allow_any_unit()
    notices += words_to_gaps(columns, always=isinstance(expected, Watched))
    for column in columns:
        column.refuse_stray_words(remedy + ".")
    numerals = {c.name: c.numerals for c in columns if c.numerals is not None}
    notices += settle_decimal_marks(numerals, grid, options.decimal_mark)
    if percentages := [name for name, column in numerals.items() if column.symbol == "%"]:
        notices.append(
            notice(
                "percentages",
                f"Percentages in {quote_some(percentages)} were read as written: 5% is 5.",
                columns=percentages,
            )
        )
    units = {}
    for column in columns:
        if options.gap_values:
            column.values = without_codes(column.values, options)
        units[column] = grid.units.get(column.name, "")
        if column.numerals:
            units[column] = reconcile_units(column.name, column.numerals, units[column])
    return {name: units[column] for name, column in selection.variables.items()}


def _set_aside_non_measurements(
    numbers: Numbers,
    spare: Numbers,
    levels: list[str],
    succession: Succession,
    notices: list[Notice],
) -> list[SetAside]:
    """Move them from `numbers` to `spare`, where a model that needs them finds them."""
    reasons = measurements.find_non_measurements({n: numbers[n] for n in levels}, succession)
    counters = [name for name in reasons if reasons[name] == "counter"]
    is_all = len(reasons) == len(numbers)
    if is_all and not (
        counters and (succession.times is not None or any(map(names_counter, counters)))
    ):
        return []  # Rising is all that this table does, so it is what the user asks about.
    for name in reasons:
        spare[name] = numbers.pop(name)
    (numbers if is_all else spare).update(
        {
            rate_name(n): succession.rate(spare[n])
            for n in counters
            if rate_name(n) not in {*numbers, *spare}
        }
    )
    if is_all:
        notices.append(measurements.only_counters_notice(counters))
    else:
        notices += measurements.non_measurement_notices(reasons)
        notices += measurements.likely_time_notices(*next(iter(numbers.items())))
    return [SetAside(name, reason) for name, reason in reasons.items()]


def _read_ids(column: Column, positions: NDArray[np.int64]) -> list[str]:
    ids = column.strings
    for row, text in enumerate(ids):
        if len(text) > MAX_ID_LENGTH or "\0" in text:
            fault = "holds a NUL" if "\0" in text else f"is longer than {MAX_ID_LENGTH} characters"
            raise cell_error(
                row,
                column.name,
                f"the row's id {fault}. Change it, or name another column in the `id_column` "
                "option.",
                code="unusable_id",
            )
    return ids if len(positions) == len(ids) else [ids[row] for row in positions.tolist()]
