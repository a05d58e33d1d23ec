"""What every format is read into: columns of numbers or of text, not yet interpreted."""

import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from aca_service.notices import Notice
from aca_service.tables.gaps import GAP_WORDS, INFINITIES

TextCells: TypeAlias = pa.ChunkedArray
"""Strings without nulls."""
Cells: TypeAlias = NDArray[Any] | TextCells

_NUMBER_TYPES = {float, int, bool, type(None)}


@dataclass
class Grid:
    columns: list[Cells]
    names: list[str] | None
    """None where the body has no header."""
    notices: list[Notice] = field(default_factory=list)
    separator: str | None = None
    decimal_marks: set[str] = field(default_factory=set)
    """The marks shown by columns of a text file that were read straight into numbers."""
    units: dict[str, str] = field(default_factory=dict)
    """The units that the file states for whole columns."""
    is_long: bool = False
    """Whether it was put together from series, as time, metric, value and their labels."""
    tags: set[str] = field(default_factory=set)
    """The columns that are labels, whatever their cells look like."""
    parts: set[str] = field(default_factory=set)
    """A long table's labels that name parts of one host, and so never part its rows."""
    pivoted: tuple[str, str] | None = None
    """The series column and the value column of the long table that this was."""
    origins: dict[str, tuple[str, NDArray[np.intp]]] = field(default_factory=dict)
    """The column and the rows of that table which each series came from."""

    @property
    def n_rows(self) -> int:
        return len(self.columns[0]) if self.columns else 0


def text_cells(strings: Iterable[str]) -> TextCells:
    cells = pa.array(strings, pa.string())
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def as_mask(flags: pa.ChunkedArray) -> NDArray[np.bool_]:
    return np.array(flags.to_numpy(zero_copy_only=False), dtype=np.bool_)


def matching(cells: TextCells, pattern: str) -> NDArray[np.bool_]:
    return as_mask(pc.match_substring_regex(cells, pattern))


def as_strings(cells: Cells) -> list[str]:
    """The cells as a person would write them, with whole numbers free of a decimal point."""
    if not isinstance(cells, np.ndarray):
        return list(cells.to_numpy(zero_copy_only=False).tolist())
    return ["" if cell != cell else str(cell).removesuffix(".0") for cell in cells.tolist()]


def cells_from_objects(objects: Sequence[Any]) -> Cells:
    """Make a column of the Python values that JSON and workbooks hold."""
    if objects and type(objects[0]) is float:
        # One pass both converts the numbers and shows that there is nothing else.
        with suppress(struct.error, OverflowError):
            numbers = np.empty(len(objects))
            struct.pack_into(f"{len(objects)}d", numbers.data, 0, *objects)
            return numbers
    types = set(map(type, objects))
    if types == {str}:
        return text_cells(objects)
    if types & {float, int} and types - _NUMBER_TYPES == {str}:
        strings = {item for item in objects if type(item) is str}
        if all(text.lower() in GAP_WORDS for text in strings):
            gaps = {text: np.inf if text.lower() in INFINITIES else None for text in strings}
            return cells_from_objects([gaps.get(item, item) for item in objects])
    if types <= _NUMBER_TYPES:
        try:
            # Integers stay exact, because they may be ids.
            return np.array(objects, np.int64 if types == {int} else np.float64)
        except OverflowError:
            pass
    return text_cells([spell(item) for item in objects])


def join_cells(parts: Sequence[Cells]) -> Cells:
    """Put the pieces of a column end to end; it is text if any piece is."""
    if len(parts) == 1:
        return parts[0]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts)
    chunks = []
    for part in parts:
        if isinstance(part, np.ndarray):
            part = text_cells([spell(item) for item in part.tolist()])
        chunks += part.chunks
    return pa.chunked_array(chunks, pa.string())


def take_cells(cells: Cells, rows: NDArray[np.intp]) -> Cells:
    """The cells at these rows, with a gap for -1."""
    if isinstance(cells, np.ndarray):
        return np.where(rows < 0, np.nan, cells[rows])
    return cells.take(pa.array(rows, mask=rows < 0)).fill_null("")


def group_rows(keys: Sequence[Cells], n_rows: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Number the distinct rows of these columns as they appear, and give the first row of each."""
    groups = np.zeros(n_rows, np.intp)
    for cells in keys:
        codes = _codes(cells if isinstance(cells, np.ndarray) else cells.combine_chunks())
        groups = _codes(groups * n_rows + codes) if groups.any() else codes
    return groups, np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def _codes(cells: Any) -> NDArray[np.intp]:
    return np.asarray(pc.dictionary_encode(cells).indices, np.intp)


def spell(item: Any) -> str:
    """Write a typed value as text that reads back as the same value."""
    if isinstance(item, str):
        return item
    if item is None or item != item:
        return ""
    if isinstance(item, float):
        text = repr(item).removesuffix(".0")
        # A fourth decimal keeps 1.234 from being taken for 1234 beside decimal commas.
        return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text
    if isinstance(item, date):
        return item.isoformat()
    if isinstance(item, bool | list | dict):
        try:
            return orjson.dumps(item).decode()
        except orjson.JSONEncodeError:
            pass
    return str(item)


def cells_from_times(times: NDArray[np.datetime64], *, is_utc: bool = False) -> TextCells:
    """Write typed times as ISO 8601, which serves both as ids and to be parsed like any other."""
    zone: Any = "UTC" if is_utc else "naive"
    is_absent = np.isnat(times)
    unit: Any = None
    if np.datetime_data(times.dtype)[0] in ("ms", "us", "ns"):
        known = times[~is_absent]
        units = ("s", "ms", "us")
        unit = next((u for u in units if (known.astype(f"M8[{u}]") == known).all()), None)
    strings = np.datetime_as_string(times, unit=unit, timezone=zone)
    strings[is_absent] = ""
    return text_cells(strings.tolist())
