"""Headers of several rows: groups above the names, and units or aggregations below them."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, takewhile

from aca_service.tables.columns import Row, cell_kind, count_filled
from aca_service.tables.names import fold
from aca_service.tables.units import is_unit

_MOST_SUBHEADINGS = 8
_AGGREGATION = re.compile(
    r"avg|average|mean|median|smp|sample|min|max|tot|total|sum|std|count|last|wvc"
    r"|float\d*|double|int\d*|integer|long|string|number",
    re.IGNORECASE,
)
_UNIT_WORD = re.compile(r"units?|volt|watt|amps?|\w*seconds|m3/[hs]|1/(s|min)", re.IGNORECASE)


def subheadings(header: Row, later: Sequence[Row]) -> list[Row]:
    """The rows under a header that are no data, blank ones included."""
    later = later[:_MOST_SUBHEADINGS]
    below = list(takewhile(_holds_no_value, later))
    # Words under the header may be data, or the true header, unless something says otherwise.
    if below and not any(cell_kind(cell) == "time" for row in later for cell in row[:3]):
        n_name_rows = int(has_repeats(header))
        below[n_name_rows:] = takewhile(describes_columns, below[n_name_rows:])
    return below


def _holds_no_value(row: Row) -> bool:
    if any(cell_kind(cell) not in ("gap", "word") for cell in row) or "".join(row[:1])[:1] == "#":
        return False
    return not count_filled(row) or "word" in map(cell_kind, row)


def _unit(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _is_unit(cell: str) -> bool:
    # A letter alone is as likely a column's name.
    is_known = is_unit(cell) and (len(cell) > 1 or cell in "%°sVWC")
    return is_known or cell != _unit(cell) or bool(_UNIT_WORD.fullmatch(cell))


def describes_columns(row: Row) -> bool:
    """Whether at least half of the filled cells are units or aggregations."""
    cells = [cell.strip() for cell in row if cell.strip()]
    n_known = sum(_is_unit(cell) or bool(_AGGREGATION.fullmatch(cell)) for cell in cells)
    return 2 * n_known >= len(cells)


def stated_units(rows: Sequence[Row]) -> list[str]:
    """Each column's unit, if one of the rows under the header gives units."""
    for row in rows:
        if any(_is_unit(cell.strip()) and not _AGGREGATION.fullmatch(cell) for cell in row):
            units = map(_unit, row)
            return [unit if len(unit) <= 16 and unit.isprintable() else "" for unit in units]
    return []


def has_repeats(names: Row) -> bool:
    filled = [fold(name) for name in names if name.strip()]
    return len(set(filled)) < len(filled)


def full_names(above: Row, names: Row, below: Sequence[Row]) -> list[str]:
    """Names that repeat are told apart by the row next to them, as in "dsk/sda read"."""
    if has_repeats(names):
        for groups, members in [*((names, row) for row in below[:1]), (above, names)]:
            if not has_repeats(joined := _qualified(groups, members, len(names))):
                return joined
    return list(names)


def _qualified(groups: Row, names: Row, width: int) -> list[str]:
    """A group's name may stand above the first of its columns alone."""
    groups, names = ([*map(str.strip, row), *[""] * width][:width] for row in (groups, names))
    spread: Iterator[str] = accumulate(groups, lambda earlier, group: group or earlier)
    return [
        own if not name else name if name.startswith(group) else f"{group} {name}"
        for own, group, name in zip(groups, spread, names, strict=True)
    ]
