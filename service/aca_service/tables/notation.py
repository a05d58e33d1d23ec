"""Settle what a column's numerals mean: whether 1,234 is a fraction, and the unit of each."""

import re
from collections.abc import Mapping

import numpy as np

from aca_service.notices import Notice, notice
from aca_service.tables.errors import TableError, cell_error
from aca_service.tables.grid import Grid
from aca_service.tables.numerals import Numerals
from aca_service.tables.units import convert, is_unit, unit_of
from aca_service.words import quote, quote_some

_UNIT_IN_NAME = re.compile(r"[(\[_]([^(\[_]+?)[)\]]?$")
_TEMPERATURE_NAME = re.compile(r"temp(?![ol])|kelvin", re.IGNORECASE)


def settle_decimal_marks(
    columns: Mapping[str, Numerals], grid: Grid, stated_mark: str | None
) -> list[Notice]:
    """Correct the doubtful values in place, and return warnings about what was inferred.

    The option decides first, then the column's other cells, then the other columns.
    """
    hints_at_commas = stated_mark == "," or grid.separator == ";" or "," in grid.decimal_marks
    if not hints_at_commas and all(column.is_plain for column in columns.values()):
        return []
    inferred: dict[str, None] = {}
    for name, column in columns.items():
        for mark in ".,":
            doubtful = column.doubtful(mark)
            if not doubtful.any():
                continue
            marks = {stated_mark} if stated_mark else column.decimal_marks
            if not marks:
                marks = grid.decimal_marks.union(*(c.decimal_marks for c in columns.values()))
                if mark == "." and marks == {","} and grid.separator == ",":
                    raise _ambiguity_error(name, column, mark)  # Such files mostly use points.
                if mark not in marks and (marks or grid.separator == ";"):
                    inferred[name] = None
                if mark == "." and not marks:
                    marks = {"."}
            if len(marks) != 1:
                raise _ambiguity_error(name, column, mark)
            if mark not in marks:
                column.values[doubtful] = np.round(column.values[doubtful] * 1000)
            if name in inferred:
                inferred_mark = "point" if "." in marks else "comma"
    if not inferred:
        return []
    return [
        notice(
            "decimal_mark_guessed",
            f"Numbers such as 1,234 or 1.234 in {quote_some(list(inferred))} were read with a "
            f"decimal {inferred_mark}. If that is wrong, set the `decimal` option.",
            columns=list(inferred),
            decimal=inferred_mark,
        )
    ]


def _ambiguity_error(name: str, column: Numerals, mark: str) -> TableError:
    row = int(column.doubtful(mark).argmax())
    value = column.values[row]
    return cell_error(
        row,
        name,
        f"{quote(column.text[row].as_py())} is ambiguous: it could be {value:g} or "
        f"{value * 1000:.0f}. Set the `decimal` option to point or comma.",
        code="ambiguous_number",
    )


def reconcile_units(name: str, column: Numerals, stated: str = "") -> str:
    """Convert the values in place to the unit that most cells have, and return it.

    `stated` is the unit that the file gives for the whole column.
    """
    if not column.suffixes:
        return "%" if column.symbol == "%" else stated
    rows = dict(sorted(column.suffixes.items(), key=lambda item: -len(item[1])))
    is_bare = np.isfinite(column.values) & (column.values != 0)
    for some in rows.values():
        is_bare[some] = False
    named_unit = _UNIT_IN_NAME.search(name)
    stated = (
        column.symbol or stated or (named_unit[1] if named_unit and is_unit(named_unit[1]) else "")
    )
    beside = {*rows, *([stated] if is_bare.any() else [])}
    if _TEMPERATURE_NAME.search(name) and not is_bare.any():
        beside.add("°C")
    units = {text: unit_of(text, beside) for text in rows}
    named = [text for text, unit in units.items() if unit.base]

    if is_bare.any() and stated:
        chosen = stated
    elif len(named) < len(units):
        chosen = units[named[0]].base if named else ""  # 12k beside 300B is 12,000 bytes.
    else:
        chosen = named[0]
        if is_bare.any() and (len(named) > 1 or is_bare.sum() > len(rows[chosen])):
            raise _mismatch(name, column, int(is_bare.argmax()), "", chosen)
    target = unit_of(chosen, beside)
    for text, unit in units.items():
        if unit.base not in ("", target.base):
            raise _mismatch(name, column, int(rows[text][0]), text, chosen)
        if unit != target:
            column.values[rows[text]] = convert(column.values[rows[text]], unit, target)
    return chosen


def _mismatch(name: str, column: Numerals, row: int, unit: str, usual: str) -> TableError:
    cell = quote(f"{column.text[row].as_py()} {unit}".strip())
    fault = "can't be converted to" if unit else "has no unit, but other cells are in"
    return cell_error(
        row,
        name,
        f"{cell} {fault} {quote(usual)}. Give the column units of one kind, or leave it out with "
        "the `variables` option.",
        code="mixed_units",
    )
