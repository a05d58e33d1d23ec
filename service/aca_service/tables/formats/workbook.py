"""Read one sheet of an xlsx workbook, a row at a time."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import openpyxl  # type: ignore[import-untyped, unused-ignore]

from aca_service.notices import notice
from aca_service.tables.columns import cell_kind
from aca_service.tables.errors import TableError, TableTooLargeError, damaged_file_error
from aca_service.tables.formats.header import SAMPLED_ROWS, find_heading
from aca_service.tables.grid import Cells, Grid, cells_from_objects, join_cells, spell
from aca_service.tables.layouts.extra_rows import drop_repeated_headings, drop_total_rows
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import fold
from aca_service.tables.options import ReadOptions
from aca_service.words import quote, quote_some

_LAST_SHEET_ROW = 1 << 20
_ROWS_PER_BATCH = 1000
# Real sheets shrink by less than 30 times, and parsed XML costs far more than its size.
_HIGHEST_RATIO = 100
_HARMLESS_BYTES = 8 << 20

Row = Sequence[Any]


def read_workbook(
    body: bytes, options: ReadOptions, limits: TableLimits, expected: Sequence[str] | None
) -> Grid:
    try:
        _check_archive(body, limits)
        with warnings.catch_warnings(action="ignore"):  # About styles and other unread parts.
            workbook = openpyxl.load_workbook(
                io.BytesIO(body), read_only=True, data_only=True, keep_links=False
            )
            sheet = _choose_sheet(workbook.worksheets, options.sheet, limits)
            grid = _read_sheet(sheet, options, limits, expected)
    except TableError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise.
        raise damaged_file_error("xlsx", error) from error
    if len(workbook.worksheets) > 1 and not options.sheet:
        grid.notices.append(
            notice(
                "sheet_chosen",
                f"Read the sheet {quote(sheet.title)}, one of {len(workbook.worksheets)}. Choose "
                "another with the `sheet` option.",
                sheet=sheet.title,
            )
        )
    return grid


def _check_archive(body: bytes, limits: TableLimits) -> None:
    # The declared sizes can be trusted: zipfile reads no further than they say.
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        members = archive.infolist()
    if not any(member.filename == "[Content_Types].xml" for member in members):
        raise TableError(
            "The input is a zip archive but not an xlsx workbook. Send the table in it by itself, "
            "plain or gzipped; save ods and npz files as xlsx, npy or CSV.",
            code="unsupported_format",
        )
    size = sum(member.file_size for member in members)
    limits.check_bytes(size, "The workbook, once decompressed,")
    if size > max(_HARMLESS_BYTES, _HIGHEST_RATIO * len(body)):
        raise TableTooLargeError(
            f"The workbook decompresses to more than {_HIGHEST_RATIO} times its size, which is "
            "past the limit. Save the sheet as CSV."
        )


def _choose_sheet(sheets: list[Any], wanted: str | None, limits: TableLimits) -> Any:
    if not wanted:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        if len(visible) == 1:
            return visible[0]
        return next((sheet for sheet in visible if _holds_numbers(sheet, limits)), visible[0])
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    found = (by_number | {fold(sheet.title): sheet for sheet in sheets}).get(fold(wanted))
    if found is None:
        raise TableError(
            f"The workbook has no sheet {quote(wanted)}. Set the `sheet` option to one of "
            f"{quote_some([sheet.title for sheet in sheets])}.",
            code="missing_sheet",
        )
    return found


def _holds_numbers(sheet: Any, limits: TableLimits) -> bool:
    rows = islice(_rows(sheet, limits), SAMPLED_ROWS)
    return any(cell_kind(spell(cell)) == "number" for row in rows for cell in row)


def _rows(sheet: Any, limits: TableLimits) -> Iterator[Row]:
    """Each row up to its last filled cell."""
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut rows off.
    n_cells, most_cells = 0, 2 * limits.max_cells + (1 << 16)
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += len(row)
        if number > _LAST_SHEET_ROW or n_cells > most_cells:
            raise TableTooLargeError(
                f"The sheet's used range is past the limit at row {number:,}. Delete the rows and "
                "columns outside the table."
            )
        width = len(row)
        while width and (row[width - 1] is None or not str(row[width - 1]).strip()):
            width -= 1
        if width:
            limits.check_shape(0, width)
        yield row[:width]


def _read_sheet(
    sheet: Any, options: ReadOptions, limits: TableLimits, expected: Sequence[str] | None
) -> Grid:
    rows = islice(_rows(sheet, limits), options.skip_rows or 0, None)
    head = list(islice(filter(None, rows), SAMPLED_ROWS))
    width = max(map(len, head), default=0)
    margin = min((next(p for p, c in enumerate(row) if c is not None) for row in head), default=0)
    sample = [[*map(spell, row[margin:]), *[""] * (width - len(row))] for row in head]
    heading = find_heading(sample, options.header, expected)
    data = chain(head[heading.first_data_row :], filter(None, rows))
    columns = _collect_columns(data, width, limits)
    # An empty margin on the left is no part of the table, unless something turns up in it.
    while margin and isinstance(columns[0], np.ndarray) and np.isnan(columns[0]).all():
        columns, margin = columns[1:], margin - 1
    names = None
    if heading.names is not None:
        names = [""] * margin + heading.names
        names += [""] * (len(columns) - len(names))
    grid = Grid(columns, names, heading.notices, units=heading.units)
    drop_repeated_headings(grid, [[*[""] * margin, *row] for row in heading.rows])
    drop_total_rows(grid)
    return grid


def _collect_columns(rows: Iterable[Row], width: int, limits: TableLimits) -> list[Cells]:
    parts: list[list[Cells]] = [[np.empty(0, np.int64)] for _ in range(width)]
    n_rows = 0
    rows = iter(rows)
    while batch := list(islice(rows, _ROWS_PER_BATCH)):
        width = max(width, *map(len, batch))
        limits.check_shape(n_rows + len(batch), width)
        parts += [[np.full(n_rows, np.nan)] for _ in range(width - len(parts))]
        for place, part in enumerate(parts):
            objects = [row[place] if place < len(row) else None for row in batch]
            part.append(cells_from_objects(objects))
        n_rows += len(batch)
    return [join_cells(part) for part in parts]
