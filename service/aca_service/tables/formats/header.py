"""Find the header and the first row of data among the first rows of a text file or sheet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from aca_service.notices import Notice, notice
from aca_service.tables.columns import CellKind, Row, cell_kind, count_filled
from aca_service.tables.layouts.subheadings import (
    describes_columns,
    full_names,
    has_repeats,
    stated_units,
    subheadings,
)
from aca_service.tables.names import fold
from aca_service.tables.times import is_time_name
from aca_service.words import counted, quote

SAMPLED_ROWS = 200
_JUDGED_ROWS = 12
_COMMENTS = ("# ", "#group", "#datatype", "#default")  # With the annotations of InfluxDB.

Places = dict[int, bool]
"""The columns of values, and whether each holds quantities."""


@dataclass
class Heading:
    header_row: int | None
    first_data_row: int
    notices: list[Notice] = field(default_factory=list)
    names: list[str] | None = None
    units: dict[str, str] = field(default_factory=dict)
    rows: Sequence[Row] = ()
    """All that stand above the data, which a tool may print again further down."""


def find_heading(
    rows: Sequence[Row], has_header: bool | None, expected: Sequence[str] | None
) -> Heading:
    """Rows are passed over only if they can't be data, and never without a warning."""
    heading = _find_header(rows, has_header, expected)
    if (place := heading.header_row) is not None:
        _read_rows_around(rows, place, heading)
        heading.rows = [row for row in rows[: heading.first_data_row] if count_filled(row)]
    return heading


def _read_rows_around(rows: Sequence[Row], place: int, heading: Heading) -> None:
    """Take in the groups above a header, and the units or aggregations below it."""
    below = subheadings(rows[place], rows[place + 1 : -1])
    heading.first_data_row += len(below)
    below = [row for row in below if count_filled(row)]
    heading.names = full_names(rows[place - 1] if place else [], rows[place], below)
    heading.units = dict(zip(map(str.strip, heading.names), stated_units(below), strict=False))
    if below:
        heading.notices.append(
            notice(
                "subheader_skipped",
                f"Took {counted(len(below), 'line')} under the header as a description of the "
                f"columns, not as data, starting with {quote(' '.join(below[0]).strip())}.",
                n_lines=len(below),
            )
        )


def _find_header(
    rows: Sequence[Row], has_header: bool | None, expected: Sequence[str] | None
) -> Heading:
    filled = [place for place, row in enumerate(rows) if any(map(str.strip, row))]
    if not filled:
        return Heading(None, len(rows))
    if has_header is False:
        return Heading(None, filled[0])
    if rows[filled[0]][0] in ("TOA5", "TOACI1") and len(filled) > 1:  # Campbell's loggers
        return _with_titles(rows, filled, Heading(filled[1], filled[1] + 1))
    late_rows = [rows[place] for place in filled[len(filled) // 2 :][-_JUDGED_ROWS:]]
    value_places = _value_places(late_rows)
    width = Counter(map(len, late_rows)).most_common(1)[0][0]
    wanted = {fold(name) for name in expected or ()}

    above: list[int] = []
    for place in filled:
        row = rows[place]
        if wanted and place != filled[-1] and wanted <= {fold(cell) for cell in row}:
            return _with_titles(rows, filled, Heading(place, place + 1))
        if _is_data(row, value_places, width) and not _heads_times(row, late_rows):
            break
        above.append(place)
    data = filled[len(above) :]

    named = [place for place in above if _could_be_header(rows[place], value_places, width)]
    if named:
        header = max(named, key=lambda place: _header_rank(rows, place, width))
        heading = Heading(header, header + 1)
        if any(cell_kind(cell) == "number" for cell in rows[header]) and not has_header:
            heading.notices.append(_NUMBERS_AS_NAMES)
    elif data and (has_header or _is_numbered_header([rows[place] for place in data])):
        heading = Heading(data[0], data[0] + 1, [] if has_header else [_NUMBERS_AS_NAMES])
    else:
        titles = {place for place in above if _is_title(rows[place])}
        heading = Heading(None, next((p for p in filled if p not in titles), len(rows)))
        if expected is None:
            heading.notices.append(
                notice(
                    "no_header",
                    "The table has no header, so its columns are called x1, x2, ... If its first "
                    "row holds names, set the `header` option to true.",
                )
            )
    return _with_titles(rows, filled, heading)


_NUMBERS_AS_NAMES = notice(
    "numbers_as_names",
    "The first row holds numbers but was taken as the column names. If it is data, set the "
    "`header` option to false.",
)


def _value_places(rows: Sequence[Row]) -> Places:
    """The columns that hold numbers or times, at least as often as words."""
    quantities = set()
    values: Counter[int] = Counter()
    words: Counter[int] = Counter()
    for row in rows:
        for place, kind in enumerate(map(cell_kind, row)):
            if kind != "gap":
                (words if kind == "word" else values)[place] += 1
            if kind == "quantity":
                quantities.add(place)
    return {p: p in quantities for p, count in values.items() if count >= words[p]}


def _kinds_at(row: Row, places: Places) -> Counter[CellKind]:
    kinds = ((cell_kind(row[place]), places[place]) for place in places if place < len(row))
    return Counter(("number" if alike else "word") if k == "quantity" else k for k, alike in kinds)


def _is_data(row: Row, value_places: Places, width: int) -> bool:
    if row[0].startswith(_COMMENTS) or (row[0].startswith("#") and count_filled(row) == 1):
        return False
    kinds = _kinds_at(row, value_places)
    n_values = kinds["number"] + kinds["time"]
    # A short line such as "Exported,2026-03-09" is a note about the table.
    is_note = cell_kind(row[0]) == "word" and 2 * count_filled(row) <= width
    return n_values > kinds["word"] and not is_note


def _heads_times(row: Row, late_rows: Sequence[Row]) -> bool:
    """A word above a column of times marks a header, even if the other names are numbers."""
    return cell_kind(row[0]) == "word" and all(cell_kind(late[0]) == "time" for late in late_rows)


def _is_title(row: Row) -> bool:
    return row[0].startswith("#") or (count_filled(row) == 1 and cell_kind(row[0]) == "word")


def _could_be_header(row: Row, value_places: Places, width: int) -> bool:
    if count_filled(row) == 1 and width > 1 and (len(row) == 1 or width > 2):
        return False
    if row[-1].startswith("-") and row[-1].endswith("-") and row[-1].strip("-"):
        return False  # The groups of vmstat, such as ---cpu---.
    if value_places:
        kinds = _kinds_at(row, value_places)
        is_short = len(row) < width and "word" in map(cell_kind, row)
        return kinds["word"] > 0 or is_short
    return True


def _header_rank(rows: Sequence[Row], place: int, width: int) -> tuple[int, ...]:
    """Of equals the first wins, so that a row of words below the header is reported, not lost."""
    row = rows[place]
    is_comment = row[0].startswith(_COMMENTS)
    stands_alone = place + 1 < len(rows) and count_filled(rows[place + 1]) == 0
    # The index column's name is empty, which must not rank the header below a full row of words.
    n_names = count_filled(row) + (not row[0].strip())
    # CloudWatch gives ids first and names last.
    names_times = is_time_name(row[0].strip()) or row[0] == "Label"
    is_units = place > 0 and count_filled(rows[place - 1]) >= n_names - 1 and describes_columns(row)
    is_apt = len(row) == width, not is_comment, not (is_units and not has_repeats(rows[place - 1]))
    return *is_apt, n_names, names_times, not stands_alone, place * is_comment


def _is_numbered_header(rows: Sequence[Row]) -> bool:
    """Whether the first row is 0, 1, 2, ... as pandas names columns, or a run of years."""
    first = [cell.strip() for cell in rows[0]]
    has_corner = cell_kind(first[0]) in ("gap", "word")
    labels = first[has_corner:]
    if len(rows) < 2 or len(labels) < 2 or not all(c.isdecimal() and len(c) < 5 for c in labels):
        return False
    start = int(labels[0])
    if labels != [str(start + step) for step in range(len(labels))]:
        return False
    if start == 0:
        has_fractions = any("." in cell for row in rows[1:] for cell in row)
        return has_fractions or not first[0]
    return 1900 <= start <= 2100 and len(labels) > 2


def _with_titles(rows: Sequence[Row], filled: list[int], heading: Heading) -> Heading:
    top = heading.first_data_row if heading.header_row is None else heading.header_row
    if titles := [place for place in filled if place < top]:
        heading.notices.append(
            notice(
                "lines_skipped",
                f"Skipped {counted(len(titles), 'line')} above the table, starting with "
                f"{quote(' '.join(rows[titles[0]]).strip())}. If that is wrong, set the "
                "`skip_rows` and `header` options.",
                n_lines=len(titles),
            )
        )
    return heading
