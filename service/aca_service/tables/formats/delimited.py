"""Read CSV, TSV and their kin with Arrow."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from aca_service.notices import notice
from aca_service.tables.columns import Column
from aca_service.tables.errors import TableError, cell_error
from aca_service.tables.formats.dialect import Dialect, detect_dialect, respace
from aca_service.tables.gaps import GAP_WORDS, INFINITIES
from aca_service.tables.grid import Cells, Grid, as_mask, matching
from aca_service.tables.layouts.extra_rows import (
    drop_repeated_headings,
    drop_total_rows,
    repeats_heading,
)
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import fold
from aca_service.tables.options import ReadOptions
from aca_service.words import counted, quote

_SAMPLE_BYTES = 1 << 18
_NULL_SPELLINGS = sorted(
    {s for w in GAP_WORDS - INFINITIES for s in (w, w.upper(), w.title())} | {"NaN"}
)
_NO_ROW = re.compile(r"\s*|\(\d+ rows?( affected)?\)")  # With the count that SQL clients add.
_RECORD = re.compile(rb'[^\s,;|](?<!")(?:[^"\r\n]++|"[^"]*+")*+|(?:"[^"]*+"[^"\r\n]*+)++')


def read_delimited(
    text: bytes, options: ReadOptions, limits: TableLimits, expected: Sequence[str] | None
) -> Grid:
    dialect = detect_dialect(text, options, limits, expected)
    if dialect.width == 0:
        return Grid([], None)
    _check_row_count(text, dialect, limits)
    start = dialect.data_start
    if dialect.splitter:
        text, start = respace(text[start:], dialect.splitter, limits), 0
    elif dialect.separator.encode() + b' "' in text[:_SAMPLE_BYTES]:
        # Arrow takes a quote for one only at the very start of a cell.
        padding = rb'("[^"]*+")|(?<=%s) ++' % re.escape(dialect.separator.encode())
        text, start = re.sub(padding, rb"\1", text[start:]), 0

    grid = Grid([], dialect.names, dialect.heading.notices, dialect.separator)
    grid.units = dialect.heading.units
    parser = _Parser(text, start, dialect, limits)
    if len(text) > 4 * _SAMPLE_BYTES:
        _read_numbers_directly(grid, parser, options)
    if not grid.columns:
        grid.columns = _without_blank_rows([_trim(c) for c in parser.parse().columns])
    drop_repeated_headings(grid, dialect.heading.rows, parser.n_headings)
    if parser.n_comments:
        grid.notices.append(
            notice(
                "comments_skipped",
                f"Skipped {counted(parser.n_comments, 'line')} starting with #.",
                n_lines=parser.n_comments,
            )
        )
    if b'"' in text:
        _check_quotes(grid, text, dialect)
    drop_total_rows(grid)
    return grid


def _check_row_count(text: bytes, dialect: Dialect, limits: TableLimits) -> None:
    """Refuse too many rows before parsing any."""
    most_rows = min(limits.max_rows, limits.max_cells // dialect.width)
    n_lines = max(text.count(b"\n", dialect.data_start), text.count(b"\r", dialect.data_start))
    if n_lines <= most_rows:
        return
    # Blank lines and line breaks within quotes make no rows, but they can't be endless either.
    if n_lines <= 4 * most_rows + 10_000:
        records = _RECORD.finditer(text, dialect.data_start)
        n_lines = sum(1 for _ in islice(records, most_rows + 1))
    limits.check_shape(n_lines, dialect.width)


class _Parser:
    """Runs Arrow over the data rows, and words its complaints."""

    def __init__(self, text: bytes, start: int, dialect: Dialect, limits: TableLimits) -> None:
        self.text, self.start, self.dialect, self.limits = text, start, dialect, limits
        self.n_comments = self.n_headings = 0
        self._n_skipped = 0
        self._ragged: TableError | None = None

    def parse(
        self, *, end: int | None = None, numeric: Sequence[int] = (), mark: str = "."
    ) -> pa.Table:
        """Every column as text, except those at the `numeric` places."""
        keys = [str(place) for place in range(self.dialect.width)]
        types = dict.fromkeys(keys, pa.string()) | {keys[p]: pa.float64() for p in numeric}
        data = pa.py_buffer(self.text)[self.start : end]
        self.n_comments, self.n_headings, self._n_skipped, self._ragged = 0, 0, 0, None
        if not data.size:
            return pa.schema(types).empty_table()
        try:
            return csv.read_csv(
                pa.BufferReader(data),
                # Only a single thread knows the number of a ragged row.
                csv.ReadOptions(
                    column_names=keys, use_threads=False, block_size=self.limits.max_row_bytes
                ),
                csv.ParseOptions(
                    delimiter=self.dialect.separator,
                    newlines_in_values=True,
                    invalid_row_handler=self._on_ragged_row,
                ),
                csv.ConvertOptions(
                    column_types=types, null_values=_NULL_SPELLINGS, decimal_point=mark
                ),
            )
        except pa.ArrowException as error:
            if self._ragged:
                raise self._ragged from error
            if "straddl" in str(error):
                raise self.limits.long_row_error() from error
            raise TableError(
                f"The input can't be read as delimited text ({quote(str(error))}). Check its "
                "quotes, or set the `delimiter` option."
            ) from error

    def _on_ragged_row(self, row: Any) -> str:
        is_comment = row.text.startswith("#") and row.actual_columns < row.expected_columns
        cells = [cell.strip('"') for cell in row.text.split(self.dialect.separator)]
        is_heading = not is_comment and repeats_heading(cells, self.dialect.heading.rows)
        if is_comment or is_heading or _NO_ROW.fullmatch("".join(cells)):
            self.n_comments += is_comment
            self.n_headings += is_heading
            self._n_skipped += 1
            return "skip"
        number = row.number - self._n_skipped
        source = "the other rows have" if self.dialect.names is None else "the header has"
        self._ragged = TableError(
            f"Row {number} has {counted(row.actual_columns, 'value')}, but {source} "
            f"{counted(row.expected_columns, 'column')}: {quote(row.text)}. Give every row one "
            "cell per column and quote cells that hold the separator, or set the `delimiter` "
            "or `skip_rows` option.",
            row=number,
            code="ragged_row",
        )
        return "error"


def _read_numbers_directly(grid: Grid, parser: _Parser, options: ReadOptions) -> None:
    """Fill a large grid without holding its numbers as text, if it goes on as it starts."""
    text, start = parser.text, parser.start
    end = text.find(b"\n", start + _SAMPLE_BYTES)
    names = grid.names or [f"x{place + 1}" for place in range(parser.dialect.width)]
    # Columns that may become the ids keep their text.
    labels = {"", "unnamed: 0", fold(options.id_column or ""), fold(options.time_column or "")}
    labels |= {fold(name) for entry in options.by or () for name in (entry, *entry.split(","))}
    try:
        sample = parser.parse(end=max(end, start)).columns
        columns = [Column(name.strip(), cells) for name, cells in zip(names, sample, strict=True)]
        numerals = {
            place: column.numerals
            for place, column in enumerate(columns)
            if fold(column.name) not in labels
            and column.kind == "number"
            and column.numerals
            and not column.holds_codes
        }
        marks = set[str]().union(*(column.decimal_marks for column in numerals.values()))
        mark = options.decimal_mark or ("," if "," in marks else ".")
        if not numerals or (grid.separator == ";" and not marks and not options.decimal_mark):
            return
        parsed = parser.parse(numeric=list(numerals), mark=mark).columns
    except TableError:
        return  # Reading it all as text either copes, or names the row and column.
    if as_mask(pc.is_null(parsed[min(numerals)])).any():
        is_blank = np.logical_and.reduce([as_mask(pc.is_null(parsed[p])) for p in numerals])
        texts = [cells for place, cells in enumerate(parsed) if place not in numerals]
        if _blank_rows([_trim(cells) for cells in texts], is_blank).any():
            return  # Only its text tells a blank row from a row of NA.
    for place in range(len(parsed)):
        cells, parsed[place] = parsed[place], None  # Frees each column once it is copied.
        grid.columns.append(cells.to_numpy() if place in numerals else _trim(cells))
    grid.decimal_marks = marks


def _trim(cells: Cells) -> Cells:
    return pc.utf8_trim_whitespace(cells)


def _blank_rows(columns: list[Cells], is_blank: Any) -> Any:
    for cells in columns:
        if not is_blank.any():
            break
        is_blank &= as_mask(pc.equal(cells, ""))
    return is_blank


def _without_blank_rows(columns: list[Any]) -> list[Cells]:
    is_blank = _blank_rows(columns, np.ones(len(columns[0]), np.bool_))
    return [cells.filter(~is_blank) for cells in columns] if is_blank.any() else columns


def _check_quotes(grid: Grid, text: bytes, dialect: Dialect) -> None:
    """A stray quote in the last column swallows the rows below it, with no complaint from Arrow."""
    last = grid.columns[-1]
    if isinstance(last, np.ndarray) or not len(last):
        return
    name = grid.names[-1] if grid.names else f"x{len(grid.columns)}"
    swallowed = rf"[\r\n](?:[^\r\n]*[{dialect.separator}]){{{min(dialect.width - 1, 8)}}}"
    rows = np.flatnonzero(matching(last, swallowed))
    if len(rows) and rows[-1] == len(last) - 1 and not text[-64:].rstrip().endswith(b'"'):
        raise cell_error(
            rows[-1],
            name,
            "a quote is opened and never closed. Close it, or remove it.",
            code="unclosed_quote",
        )
    if len(rows):
        grid.notices.append(
            notice(
                "stray_quotes",
                f"The quoted cell in row {rows[0] + 1} of {quote(name)} runs over lines that look "
                "like rows. If they are, remove the stray quotes.",
                row=int(rows[0]) + 1,
            )
        )
