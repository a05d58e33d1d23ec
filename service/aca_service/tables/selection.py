"""Decide which columns are the variables, which label the rows, and which are set aside."""

from collections.abc import Sequence
from dataclasses import dataclass

from aca_service.notices import Notice, notice
from aca_service.tables.batches import Watched
from aca_service.tables.columns import PANDAS_INDEX_NAME, Column
from aca_service.tables.counters import Succession, counter_behind, rate_name
from aca_service.tables.errors import TableError
from aca_service.tables.grid import Grid
from aca_service.tables.names import Names, fold
from aca_service.tables.options import ReadOptions
from aca_service.tables.table import Reason, SetAside
from aca_service.tables.timing import clock_beside
from aca_service.words import counted, join_some, quote, quote_some

_FEWEST_STEPS = 5


@dataclass
class Selection:
    columns: list[Column]
    variables: dict[str, Column]
    rates: list[str]
    """The variables that are the rate of their column."""
    id_column: Column | None
    time_column: Column | None
    clock: Column | None
    """The time of day, where it has a column beside the date's."""
    by: list[Column]
    tags: list[Column]
    """Those of `by`, and the labels of a long table's series."""
    labels: list[Column]
    """The columns whose text is kept, to part the rows by."""
    set_aside: list[SetAside]
    notices: list[Notice]


def select_columns(
    grid: Grid, options: ReadOptions, expected: Sequence[str] | None, usual_id: str | None
) -> Selection:
    names, columns = name_columns(grid)
    id_column = named_column(names, columns, options.id_column, "id_column")
    time_column = named_column(names, columns, options.time_column, "time_column")
    by = listed_columns(names, columns, options.by, "by")
    tags = by + [column for column in columns if column.name in grid.tags]
    for column in tags:
        column.kind = "text"
    unlabelled = [column for column in columns if column not in (id_column, time_column, *by)]
    notices: list[Notice] = []
    rates: list[str] = []
    is_by_position = bool(expected) and grid.names is None
    if isinstance(expected, Watched) and not is_by_position:
        variables, rates = _sent_variables(names, columns, unlabelled, options, expected)
    elif expected is not None and grid.names is None and not any(map(counter_behind, expected)):
        matched = _match_by_position(names, columns, unlabelled, expected, notices)
        variables = dict(zip(expected, matched, strict=True))
    elif expected is not None:
        variables, rates = _find_variables(names, columns, expected, "which the model needs")
    else:
        variables, rates = _chosen_variables(names, columns, unlabelled, options)

    modelled = set(variables.values())
    others = [column for column in columns if column not in modelled]
    time_column = time_column or first_of(others, "timestamp")
    clock = clock_beside(time_column, columns)
    if usual_id and not id_column:
        id_column = next((column for column in others if fold(column.name) == fold(usual_id)), None)
    id_column = id_column or time_column or first_of(others, "text") or first_of(others, "index")
    asides = [
        SetAside(
            c.name, "timestamp" if c in (time_column, clock) else _reason(c, id_column, options)
        )
        for c in others
    ]
    if not variables:
        raise TableError(
            f"The table has no numeric column to model: it holds {describe(asides)}. Check "
            "the `delimiter`, `decimal` and `header` options.",
            code="no_variables",
        )
    if grid.pivoted:
        asides += [SetAside(grid.pivoted[0], "series"), SetAside(grid.pivoted[1], "value")]
    labels = by if expected else [c for c in columns if c is not clock and _may_name_entities(c)]
    return Selection(
        columns, variables, rates, id_column, time_column, clock, by, tags, labels, asides, notices
    )


def _may_name_entities(column: Column) -> bool:
    return column.kind in ("text", "index") or (column.kind == "number" and column.holds_codes)


def name_columns(grid: Grid) -> tuple[Names, list[Column]]:
    written = [name.strip() for name in grid.names or [""] * len(grid.columns)]
    columns = [Column(name, cells) for name, cells in zip(written, grid.columns, strict=True)]
    # Margins and trailing separators make columns with neither a name nor a value.
    if grid.names is not None:
        columns = [column for column in columns if column.name or column.kind != "empty"]
    names = Names([column.name for column in columns])
    for place, column in enumerate(columns):
        is_index = place == 0 and not column.name and len(names.unnamed) < len(columns)
        if is_index or PANDAS_INDEX_NAME.fullmatch(column.name):
            columns[place] = Column(names.names[place], column.cells, is_index=True)
        else:
            column.name = names.names[place]
    return names, columns


def named_column(
    names: Names, columns: list[Column], name: str | None, option: str
) -> Column | None:
    return columns[names.require([name], f"named by the `{option}` option")[0]] if name else None


def listed_columns(
    names: Names, columns: list[Column], given: list[str] | None, option: str
) -> list[Column]:
    if not given:
        return []
    places = names.require(names.listed(given), f"named by the `{option}` option")
    return [columns[place] for place in dict.fromkeys(places)]


def first_of(columns: list[Column], kind: str) -> Column | None:
    return next((column for column in columns if column.kind == kind), None)


def _find_variables(
    names: Names, columns: list[Column], wanted: Sequence[str], role: str
) -> tuple[dict[str, Column], list[str]]:
    """Where no column is called rate(x), that variable is made from the column x."""
    counters = {n: c for n in wanted if (c := counter_behind(n)) and names.find(n) is None}
    places = names.require([counters.get(name, name) for name in wanted], role)
    return {n: columns[place] for n, place in zip(wanted, places, strict=True)}, list(counters)


def _chosen_variables(
    names: Names, columns: list[Column], unlabelled: list[Column], options: ReadOptions
) -> tuple[dict[str, Column], list[str]]:
    counters = listed_columns(names, columns, options.rates, "rates")
    if not options.variables:
        chosen = [(c, False) for c in unlabelled if c.kind == "number" or c in counters]
    elif wanted := names.listed(options.variables):
        found, rates = _find_variables(names, columns, wanted, "named by the `variables` option")
        chosen = [(column, name in rates) for name, column in found.items()]
        chosen += [(column, True) for column in counters]
    else:
        raise TableError(
            "The `variables` option names no column. Name some, or leave it out.",
            code="no_variables",
        )
    variables = {rate_name(c.name) if r or c in counters else c.name: c for c, r in chosen}
    for column in variables.values():
        if column.kind == "empty":
            raise TableError(
                f"Column {quote(column.name)} is empty. Remove it from the `variables` option.",
                column=column.name,
                code="empty_column",
            )
    return variables, [name for name, column in variables.items() if name != column.name]


def _sent_variables(
    names: Names,
    columns: list[Column],
    unlabelled: list[Column],
    options: ReadOptions,
    watched: Watched,
) -> tuple[dict[str, Column], list[str]]:
    counters = names.listed(options.rates or ())
    listed = [name for name in names.listed(options.variables or ()) if name not in counters]
    known, held = set(map(fold, watched)), set(map(fold, names.names))
    wanted = [name for name in watched if {fold(name), fold(counter_behind(name) or name)} & held]
    wanted += [name for name in (*listed, *map(rate_name, counters)) if fold(name) not in known]
    variables, rates = _find_variables(names, columns, wanted, "named by an option")
    if not options.variables:
        found = set(variables.values())
        variables |= {c.name: c for c in unlabelled if c not in found and watched.takes(c)}
    return variables, rates


def _match_by_position(
    names: Names,
    columns: list[Column],
    unlabelled: list[Column],
    expected: Sequence[str],
    notices: list[Notice],
) -> list[Column]:
    numeric = [column for column in unlabelled if column.kind in ("number", "empty")]
    places = [names.find(name) for name in expected]
    # A separator at the end of each line makes one empty column too many.
    trimmed = numeric[:-1] if numeric and numeric[-1].kind == "empty" else numeric
    for fitting in (unlabelled, numeric, trimmed):
        if len(fitting) == len(expected):
            if [column.name for column in fitting] != list(expected):
                notices.append(
                    notice(
                        "matched_by_position",
                        "The table has no column names, so its columns were matched by position to "
                        f"{quote_some(expected)}.",
                    )
                )
            return fitting
    # A model fitted on some columns of a file without a header knows them as x2, x5, ...
    if None not in places and (
        list(expected) != names.names[: len(expected)]
        or all(map(_may_have_been_set_aside, numeric[len(expected) :]))
    ):
        return [columns[place] for place in places if place is not None]
    raise TableError(
        f"The table has no column names and {counted(len(numeric), 'numeric column')}, but the "
        f"model has {counted(len(expected), 'variable')}: {quote_some(expected)}. "
        "Name the columns, or send exactly these in this order.",
        code="wrong_width",
    )


def _may_have_been_set_aside(column: Column) -> bool:
    """A counter is, and a column with units was before they were read."""
    if column.numerals and column.numerals.suffixes:
        return True
    rises = Succession.of(len(column.cells), None, []).rises(column.values)
    return rises is not None and len(rises[0]) >= _FEWEST_STEPS


def _reason(column: Column, id_column: Column | None, options: ReadOptions) -> Reason:
    if column is id_column and (options.id_column or column.kind == "number"):
        return "id"
    return "not_chosen" if column.kind == "number" else column.kind


def describe(set_aside: list[SetAside]) -> str:
    return join_some([f"{quote(aside.name)} ({aside.reason})" for aside in set_aside]) or "nothing"
