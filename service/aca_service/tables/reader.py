"""Read JSON and plain CSV."""

import csv
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from aca_service.tables.errors import TableError, cell_error, quote_some
from aca_service.tables.limits import TableLimits
from aca_service.tables.options import ReadOptions
from aca_service.tables.table import SetAside, Table

_DEFAULT_OPTIONS = ReadOptions()
_DEFAULT_LIMITS = TableLimits()


def is_packed(head: bytes) -> bool:
    return head.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PAR1"))


def read_table(
    body: bytes,
    *,
    options: ReadOptions = _DEFAULT_OPTIONS,
    limits: TableLimits = _DEFAULT_LIMITS,
    expected: Sequence[str] | None = None,
) -> Table:
    limits.check_bytes(len(body))
    try:
        names, rows = _split(body.decode("utf-8-sig"))
    except (ValueError, LookupError, TypeError, csv.Error) as error:
        raise TableError(f"The body is neither JSON rows nor CSV: {error}") from error
    if not rows:
        raise TableError("The table has no rows.")
    limits.check_shape(len(rows), len(names))
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise TableError(f"Row {number} has {len(row)} values, not {len(names)}.", number)
    cells = dict(zip(names, zip(*rows, strict=True), strict=True))
    text = [name for name in names if all(_number(cell) is None for cell in cells[name])]
    labels = [options.id_column, *text] if options.id_column else text
    variables = list(expected or options.variables or [n for n in names if n not in labels])
    if missing := [name for name in variables + labels if name not in cells]:
        raise TableError(f"The table lacks {quote_some(missing)}.", column=missing[0])
    values = np.empty((len(rows), len(variables)))
    for j, name in enumerate(variables):
        for i, cell in enumerate(cells[name]):
            if (value := _number(cell)) is None:
                raise cell_error(i, name, f"{cell!r} is not a number.")
            values[i, j] = value
    values[np.isinf(values)] = np.nan
    ids = [str(cell) for cell in cells[labels[0]]] if labels else None
    aside = [SetAside(name, "text") for name in text]
    id_column = labels[0] if labels else None
    return Table(variables, values, ids, None, np.arange(len(rows)), id_column, None, aside, [])


def _split(text: str) -> tuple[list[str], list[list[Any]]]:
    if not text.lstrip().startswith("{"):
        names, *rows = filter(None, csv.reader(text.splitlines()))
        return names, rows
    document = json.loads(text)
    if "rows" in document:
        return document["columns"], document["rows"]
    records = document.get("records", [document])
    names = list(dict.fromkeys(name for record in records for name in record))
    return names, [[record.get(name) for name in names] for record in records]


def _number(cell: Any) -> float | None:
    try:
        return np.nan if cell in (None, "", "NA") else float(cell)
    except (TypeError, ValueError):
        return None
