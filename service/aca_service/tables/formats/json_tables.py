"""Read JSON envelopes, lists of rows or records, single records and JSON Lines."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from pydantic import ValidationError

from aca_service.notices import notice
from aca_service.tables.columns import cell_kind
from aca_service.tables.errors import TableError, TableTooLargeError
from aca_service.tables.formats.json_outline import Spans, outline_json
from aca_service.tables.formats.json_parsing import JsonSyntaxError, parse_json
from aca_service.tables.formats.json_rows import RowCollector, collect_rows
from aca_service.tables.grid import Grid
from aca_service.tables.layouts.documents import is_series, read_document, read_series, with_index
from aca_service.tables.limits import TableLimits
from aca_service.tables.options import ReadOptions
from aca_service.words import quote, quote_some

_PIECE_BYTES = 1 << 21
_MOST_WHOLE_BYTES = 64 << 20
_MOST_KEYS = 10_000
_ROW_KEYS = ("rows", "records", "data")
_ROW_KEY = re.compile(rb'"(?:rows|records|data)"\s*:\s*\Z')
_OPTION_KEYS = ("variables", "id_column", "time_column", "gaps")
_SHAPES = 'Send {"columns": [...], "rows": [[...]]} or {"records": [{...}]}.'


def read_json(
    text: bytes, options: ReadOptions, limits: TableLimits, expected: Sequence[str]
) -> tuple[Grid, ReadOptions]:
    """The grid, and the options with those of an envelope added."""
    levels = outline_json(text, limits)
    if levels is None:
        if len(text) <= limits.max_row_bytes:
            _parse(text, 0, len(text))
        raise TableError(
            "The input is not valid JSON: its brackets or quotes don't pair up. "
            "It may be cut short.",
            code="invalid_json",
        )
    top = levels[0]
    start, end = int(top.starts[0]), int(top.ends[-1])
    for outside in ((0, start), (end, len(text))):
        _require_blank(text, *outside)
    envelope: dict[str, Any] = {}
    if len(top) > 1:
        batches = _line_batches(text, top, limits)
    elif text[start] == ord("["):
        batches = _array_batches(text, start, end, levels[1], limits)
    elif hole := _find_rows(text, levels[1]):
        envelope, batches = _open_envelope(text, hole, levels[2], limits)
    else:
        return _read_object(text, levels, limits, expected), options

    first = next(batches)
    if first and is_series(first[0]):
        _check_whole(text, limits)
        return read_series([*first, *chain.from_iterable(batches)], limits), options
    # Netdata's names. A model from before they were read knows its columns by their place.
    if isinstance(envelope.get("labels"), list) and "x1" not in expected:
        envelope.setdefault("columns", envelope.pop("labels"))
    if "index" in envelope and "name" in envelope and "columns" not in envelope:  # A pandas Series
        envelope["columns"] = [envelope.pop("name") or "value"]
        first = [[value] for value in chain(first, *batches)]
    names = _column_names(envelope)
    if names is None and _starts_with_names(first):
        names = first.pop(0)
    collector = RowCollector(names, len(levels[-1]), limits)
    collector.add(first)
    del first
    for rows in batches:
        collector.add(rows)
    grid = collector.to_grid()
    if isinstance(envelope.get("index"), list):
        grid = with_index(grid, envelope.pop("index"))
    if unknown := [key for key in envelope if key not in ("columns", "schema", *_OPTION_KEYS)]:
        grid.notices.append(
            notice("keys_ignored", f"Ignored unknown keys beside the rows: {quote_some(unknown)}.")
        )
    return grid, _with_envelope_options(options, envelope)


def _starts_with_names(rows: list[Any]) -> bool:
    if len(rows) < 2 or not all(isinstance(row, list) for row in rows[:2]):
        return False
    are_words = all(type(cell) is str and cell_kind(cell) == "word" for cell in rows[0])
    return are_words and len(rows[0]) > 1 and not any(type(cell) is str for cell in rows[1][1:])


def _find_rows(text: bytes, members: Spans) -> tuple[int, int] | None:
    """Where an envelope holds its list of rows."""
    spans = zip(
        members.starts[:_MOST_KEYS].tolist(), members.ends[:_MOST_KEYS].tolist(), strict=True
    )
    for start, end in spans:
        if text[start] == ord("[") and _ROW_KEY.search(text, max(start - 256, 0), start):
            return start, end
    return None


def _check_whole(text: bytes, limits: TableLimits) -> None:
    if len(text) > _MOST_WHOLE_BYTES:
        raise TableTooLargeError(
            f"JSON of this shape is parsed whole, and has a limit of {_MOST_WHOLE_BYTES >> 20} "
            "MiB. Send records, JSON Lines, CSV or Parquet."
        )
    limits.check_cells(text.count(b",") // 4)


def _read_object(
    text: bytes, levels: list[Spans], limits: TableLimits, expected: Sequence[str]
) -> Grid:
    """An object without a list of rows: series, columns, or one record."""
    if len(text) - int((levels[1].ends - levels[1].starts).sum()) > limits.max_row_bytes:
        raise limits.long_row_error()
    _check_whole(text, limits)
    document = _parse(text, 0, len(text))
    if "columns" in document and not is_series(document):
        raise TableError(f'The JSON has no list of "rows" or "records". {_SHAPES}')
    return read_document(document, limits, expected) or collect_rows([document], None, limits)


def _open_envelope(
    text: bytes, hole: tuple[int, int], rows: Spans, limits: TableLimits
) -> tuple[dict[str, Any], Iterator[list[Any]]]:
    # Leaves room for the index that pandas puts beside the rows.
    if len(text) - (hole[1] - hole[0]) > limits.max_row_bytes + 32 * len(rows):
        raise limits.long_row_error()
    start, end = hole
    try:
        envelope = parse_json(text[:start] + b"[]" + text[end:])
    except JsonSyntaxError as error:
        offset = error.offset + (end - start - 2 if error.offset > start else 0)
        raise _invalid_json_error(text, str(error), offset) from None
    keys = [key for key in _ROW_KEYS if isinstance(envelope.get(key), list)]
    if len(keys) != 1 or envelope[keys[0]]:
        raise TableError(f'The JSON must have one list of "rows" or "records". {_SHAPES}')
    del envelope[keys[0]]
    return envelope, _array_batches(text, start, end, rows.within(start, end), limits)


def _cuts(rows: Spans, limits: TableLimits) -> list[int]:
    """The rows after which a new piece starts."""
    if len(rows) and (rows.ends - rows.starts).max() > limits.max_row_bytes:
        raise limits.long_row_error()
    return [int(row) for row in np.flatnonzero(np.diff(rows.ends // _PIECE_BYTES))]


def _array_batches(
    text: bytes, start: int, end: int, rows: Spans, limits: TableLimits
) -> Iterator[list[Any]]:
    opening = b""
    for stop in [*rows.ends[_cuts(rows, limits)].tolist(), end]:
        if stop - start > _PIECE_BYTES + 2 * limits.max_row_bytes:
            raise limits.long_row_error()
        batch = _parse(text, start, stop, opening, b"" if stop == end else b"]")
        yield batch[1:] if opening else batch
        # A later piece starts at a comma, so a placeholder goes before it.
        start, opening = stop, b"[0"


def _line_batches(text: bytes, rows: Spans, limits: TableLimits) -> Iterator[list[Any]]:
    first = 0
    for last in [*_cuts(rows, limits), len(rows) - 1]:
        start, end = int(rows.starts[first]), int(rows.ends[last])
        if end - start > _PIECE_BYTES + 2 * limits.max_row_bytes:
            raise limits.long_row_error()
        if first:
            _require_blank(text, int(rows.ends[first - 1]), start)
        # The line break after each row becomes a comma, which keeps every offset as it was.
        piece = np.frombuffer(text[start:end], np.uint8).copy()
        breaks = rows.ends[first:last] - start
        if (is_touching := ~np.isin(piece[breaks], list(b" \t\r\n,"))).any():
            offset = start + int(breaks[is_touching.argmax()])
            raise _invalid_json_error(text, "Expecting a line break", offset)
        piece[breaks] = ord(",")
        try:
            yield parse_json(b"[" + piece.tobytes() + b"]")
        except JsonSyntaxError as error:
            raise _invalid_json_error(text, str(error), start + error.offset - 1) from None
        first = last + 1


def _parse(text: bytes, start: int, end: int, opening: bytes = b"", closing: bytes = b"") -> Any:
    try:
        return parse_json(opening + text[start:end] + closing)
    except JsonSyntaxError as error:
        raise _invalid_json_error(text, str(error), start + error.offset - len(opening)) from None


def _require_blank(text: bytes, start: int, end: int) -> None:
    if found := re.compile(rb"[^\s,]").search(text, start, end):
        raise _invalid_json_error(text, "Unexpected text", found.start())


def _invalid_json_error(text: bytes, problem: str, offset: int) -> TableError:
    line = text.count(b"\n", 0, offset) + 1
    near = text[max(offset - 20, 0) : offset + 20].decode(errors="ignore")
    return TableError(
        f"The input is not valid JSON: {problem} in line {line}, near {quote(near)}. Correct it; "
        "if it is not meant as JSON, set the `format` option.",
        code="invalid_json",
    )


def _column_names(envelope: dict[str, Any]) -> list[str] | None:
    names = envelope.get("columns")
    if names is None:
        return None
    if not isinstance(names, list) or not all(type(name) in (str, int) for name in names):
        raise TableError('"columns" must be a list of names, such as ["cpu", "latency"].')
    return [str(name) for name in names]


def _with_envelope_options(options: ReadOptions, envelope: dict[str, Any]) -> ReadOptions:
    carried = {key: envelope[key] for key in _OPTION_KEYS if envelope.get(key) is not None}
    if not carried:
        return options
    if isinstance(carried.get("variables"), str):
        carried["variables"] = [carried["variables"]]
    try:
        given = options.model_dump(exclude_unset=True, exclude_none=True)
        return options.model_validate(carried | given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise TableError(f'"{fault["loc"][0]}" in the JSON is invalid: {fault["msg"]}.') from None
