"""The way in: tell a body's format from its bytes, and read it."""

import re
from collections.abc import Sequence
from contextlib import suppress

from aca_service.tables.assembly import assemble_table
from aca_service.tables.batches import Watched, settle_unix_times
from aca_service.tables.errors import TableError
from aca_service.tables.formats.decoding import gunzip, to_utf8
from aca_service.tables.formats.delimited import read_delimited
from aca_service.tables.formats.json_tables import read_json
from aca_service.tables.formats.npy import read_npy
from aca_service.tables.gap_codes import blank_words
from aca_service.tables.grid import Grid
from aca_service.tables.layouts.frames import read_frames
from aca_service.tables.layouts.long import at_its_source, widen
from aca_service.tables.layouts.sections import (
    PLAIN_COLUMNS,
    flatten_dstat,
    is_sectioned,
    read_sections,
)
from aca_service.tables.limits import TableLimits
from aca_service.tables.options import Format, ReadOptions
from aca_service.tables.shortcut import MAX_SHORTCUT_BYTES, read_one_row
from aca_service.tables.table import Table

_DEFAULT_OPTIONS = ReadOptions()
_DEFAULT_LIMITS = TableLimits()
_GENERAL_OPTIONS = frozenset(ReadOptions.model_fields) - {"by"}

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_PARQUET = b"PAR1\x15"  # With the first byte of a page or footer, so a column PAR1 is no match.
_SIGNATURES: dict[bytes, Format] = {_ZIP: "xlsx", _PARQUET: "parquet", b"\x93NUMPY": "npy"}
_UNREAD_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"BZh91AY": "compressed with bzip2",
    b"ARROW1\0": "an Arrow (Feather) file",
    b"%PDF-": "a PDF document",
    _GZIP: "gzipped twice",
}
# A header such as "[time],[cpu]" also starts with a bracket.
# JSON under a comment is invalid, but is told so sooner than read as CSV.
_JSON_START = re.compile(
    rb'\s*+(?:(?://|#|/\*).*+\s*+)*+(?:\{|\[\s*+(?:[\[\]{"\d-]|null|true|false|NaN|Infinity|\Z))'
)


def is_packed(head: bytes) -> bool:
    """Whether the first bytes mark a compressed format, whose size says nothing of its cost."""
    return head.startswith((_GZIP, _ZIP, b"PAR1"))


def read_quickly(
    body: bytes,
    options: ReadOptions,
    limits: TableLimits,
    expected: Sequence[str] | None,
    usual_id: str | None = None,
) -> Table | None:
    """What `read_table` gives, if that takes only microseconds; else None."""
    if not expected or len(body) > min(MAX_SHORTCUT_BYTES, limits.max_bytes):
        return None
    if not _GENERAL_OPTIONS.isdisjoint(options.model_fields_set):
        return None
    return read_one_row(body, limits, expected, usual_id, options.by or ())


def read_table(
    body: bytes,
    *,
    options: ReadOptions = _DEFAULT_OPTIONS,
    limits: TableLimits = _DEFAULT_LIMITS,
    expected: Sequence[str] | None = None,
    usual_id: str | None = None,
) -> Table:
    """Read a table in any supported format.

    `expected` is a model's variables: the table then has exactly these, in this order.
    For pushed points, it is a monitor's `Watched`.
    `usual_id` is that model's id column, which labels the rows if the table has it.
    Raises `TableError` for a body that can't be read, and `TableTooLargeError` past a limit.
    """
    limits.check_bytes(len(body))
    if table := read_quickly(body, options, limits, expected, usual_id):
        return table
    if body.startswith(_GZIP):
        body = gunzip(body, limits)
    grid, options = _read_grid(body, options, limits, expected)
    if grid.n_rows == 0:
        raise TableError(
            "The table is empty: it has no rows of data. Send at least one.", code="no_rows"
        )
    if not grid.is_long:
        limits.check_shape(grid.n_rows, len(grid.columns))
    blank_words(grid, options)
    if isinstance(expected, Watched):
        settle_unix_times(grid, expected, options.time_column)
    grid = widen(grid, options, limits, expected)
    try:
        return assemble_table(grid, options, limits, expected, usual_id)
    except TableError as error:
        raise at_its_source(error, grid) from None


def _read_grid(
    body: bytes, options: ReadOptions, limits: TableLimits, expected: Sequence[str] | None
) -> tuple[Grid, ReadOptions]:
    kind = options.format or _binary_format(body)
    # These two libraries are slow to import, and most processes never need them.
    if kind == "xlsx":
        from aca_service.tables.formats.workbook import read_workbook

        return read_workbook(body, options, limits, expected), options
    if kind == "parquet":
        from aca_service.tables.formats.parquet import read_parquet

        return read_parquet(body, limits), options
    if kind == "npy":
        return read_npy(body, limits, expected), options
    text, notices = to_utf8(body, options.encoding)
    if kind == "json" or (kind is None and _JSON_START.match(text)):
        grid, options = read_json(text, options, limits, expected or ())
    else:
        grid = _read_text(text, options, limits, expected)
    grid.notices[:0] = notices
    return grid, options


def _read_text(
    text: bytes, options: ReadOptions, limits: TableLimits, expected: Sequence[str] | None
) -> Grid:
    is_guided = options.skip_rows is not None or options.header is False or options.layout == "wide"
    if not is_guided and (frames := read_frames(text, limits)):
        return frames
    if is_guided or not is_sectioned(text):
        return read_delimited(flatten_dstat(text), options, limits, expected)
    # A model of a report's plain columns, such as sadf's `interval`, still finds them.
    if expected and not set(expected).isdisjoint(PLAIN_COLUMNS):
        with suppress(TableError):
            return read_delimited(text, options, limits, expected)
    return read_sections(text, limits)


def _binary_format(body: bytes) -> Format | None:
    for signature, what in _UNREAD_SIGNATURES.items():
        if body.startswith(signature):
            raise TableError(
                f"The input is {what}, which is not supported. Send CSV, TSV, JSON, JSON Lines, "
                "Parquet, xlsx or npy, plain or gzipped.",
                code="unsupported_format",
            )
    return next((kind for start, kind in _SIGNATURES.items() if body.startswith(start)), None)
