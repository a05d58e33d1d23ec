"""Tell what a column or a single cell holds: numbers, times, text or nothing."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from aca_service.tables.dates import looks_like_time
from aca_service.tables.errors import cell_error
from aca_service.tables.gaps import GAP_WORDS
from aca_service.tables.grid import Cells, TextCells, as_strings, text_cells
from aca_service.tables.numerals import PLAIN_NUMBER, Numerals, looks_like_number, read_numerals
from aca_service.tables.times import holds_numeric_times
from aca_service.tables.units import is_compound_duration, is_unit, split_quantity
from aca_service.words import counted, quote

Kind = Literal["number", "timestamp", "text", "index", "empty"]

_SAMPLED_CELLS = 32
_CLOCK_TIME = re.compile(
    r"\d\d?(:\d\d(:\d\d([.,]\d+)?)?|\.[0-5]\d\.[0-5]\d)( ?[AP]M)?$", re.IGNORECASE
)
_CODE = re.compile(r"^(?:0\d+|\d{16,}|true|false|yes|no)$", re.IGNORECASE | re.MULTILINE)
_LEADING_NUMBER = re.compile(r"\W{0,3}\d[\d.,]*+(?:[A-Za-z]{0,3}\s|\D*$)")
_PLAIN_NUMBERS = re.compile(f"{PLAIN_NUMBER}(?:\n{PLAIN_NUMBER})*")
PANDAS_INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__")
_LONGEST_VALUE = 400

CellKind = Literal["gap", "number", "quantity", "time", "word"]
"""A quantity such as 5m is a value among its like, but a name above plain numbers."""
Row = Sequence[str]


class Column:
    """A named column, which is parsed only as far as it is asked about."""

    def __init__(self, name: str, cells: Cells, *, is_index: bool = False) -> None:
        self.name = name
        self.cells = cells
        self._is_index = is_index

    @cached_property
    def numerals(self) -> Numerals | None:
        """None where the format already gave numbers."""
        return None if isinstance(self.cells, np.ndarray) else read_numerals(self.cells)

    @cached_property
    def strings(self) -> list[str]:
        return as_strings(self.cells)

    @property
    def values(self) -> NDArray[np.float64]:
        if self.numerals is None:
            return np.asarray(self.cells, np.float64)
        return self.numerals.values

    @values.setter
    def values(self, values: NDArray[np.float64]) -> None:
        if self.numerals is None:
            self.cells = values
        else:
            self.numerals.values = values

    def allow_any_unit(self) -> None:
        """For a column that must hold numbers, so that even one cell shows a unit."""
        if self.numerals is not None and self.numerals.is_word.any():
            self.numerals = read_numerals(self.text, is_numeric=True)

    @cached_property
    def holds_dates(self) -> bool:
        if isinstance(self.cells, np.ndarray):
            return False
        sample = self._sample(self.cells)
        if _PLAIN_NUMBERS.fullmatch("\n".join(sample)):
            return False
        sample = [cell for cell in sample if cell.lower() not in GAP_WORDS]
        if not sample and self.numerals and self.numerals.is_word.any():
            sample = self._sample(self.cells.filter(self.numerals.is_word))
        n_times = sum(not looks_like_number(cell) and looks_like_time(cell) for cell in sample)
        # A spreadsheet turns some numbers into dates; those are strays, not a time column.
        return 2 * n_times > len(sample) or (n_times > 0 and not np.isfinite(self.values).any())

    @property
    def holds_clock_times(self) -> bool:
        if isinstance(self.cells, np.ndarray) or not _CLOCK_TIME.match(self.cells[0].as_py()):
            return False
        return all(_CLOCK_TIME.match(cell) for cell in self._sample(self.cells) if cell)

    @property
    def holds_codes(self) -> bool:
        """Whether its numbers, such as 007, would be spelled otherwise once read."""
        if isinstance(self.cells, np.ndarray):
            return self.cells.dtype.kind in "iu" and int(self.cells.max()) > 2**53
        return bool(_CODE.search("\n".join(as_strings(self.cells[:_SAMPLED_CELLS]))))

    @property
    def holds_mostly_digits(self) -> bool:
        cells = [cell for cell in self._sample(self.cells) if cell.lower() not in GAP_WORDS]
        return 2 * sum(map(_is_mostly_digits, cells)) > len(cells)

    @property
    def text(self) -> TextCells:
        return text_cells(self.strings) if isinstance(self.cells, np.ndarray) else self.cells

    @staticmethod
    def _sample(cells: Cells) -> list[str]:
        step = len(cells) // _SAMPLED_CELLS
        return [cell.strip() for cell in as_strings(cells[::step] if step > 1 else cells)]

    @cached_property
    def kind(self) -> Kind:
        if self.holds_dates:
            return "timestamp"
        if self._is_mostly_words():
            return "text"
        if not np.isfinite(self.values).any():
            return "empty"
        if holds_numeric_times(self.name, self.values):
            return "timestamp"
        return "index" if self._is_index else "number"

    def _is_mostly_words(self) -> bool:
        if self.numerals is None or not self.numerals.is_word.any():
            return False
        numbers = self.values[np.isfinite(self.values)]
        if len(numbers) >= self.numerals.is_word.sum():
            return False
        # A sensor that says "offline" most of the day is still a sensor.
        words = pc.unique(self.numerals.text.filter(self.numerals.is_word))
        return len(numbers) == 0 or len(np.unique(numbers)) < len(words)

    def refuse_stray_words(self, remedy: str) -> None:
        if self.numerals is None or not self.numerals.is_word.any():
            return
        rows = np.flatnonzero(self.numerals.is_word)
        word = self.numerals.text[rows[0]].as_py()
        others = f" (the column has {counted(len(rows), 'such cell')})" if len(rows) > 1 else ""
        if rows[0] == 0 and len(rows) == 1:
            remedy += " If that row is the header, set the `skip_rows` or `header` option."
        raise cell_error(
            rows[0],
            self.name,
            f"{quote(word)} is not a number{others}. {remedy}",
            code="not_a_number",
        )


def _is_mostly_digits(cell: str) -> bool:
    """Such as 1.2.3, or an amount in words: "12 of 40 slots"."""
    n_digits = sum(map(str.isdigit, cell))
    return n_digits > sum(map(str.isalpha, cell)) or bool(_LEADING_NUMBER.match(cell))


def cell_kind(cell: str) -> CellKind:
    cell = cell.strip()
    return "word" if len(cell) > _LONGEST_VALUE else _short_cell_kind(cell)


@lru_cache(maxsize=1024)
def _short_cell_kind(cell: str) -> CellKind:
    if cell.lower() in GAP_WORDS:
        return "gap"
    if looks_like_number(cell):
        return "number"
    if (quantity := split_quantity(cell)) and is_unit(quantity["unit"]):
        return "number" if quantity["space"] else "quantity"
    if is_compound_duration(cell):
        return "quantity"
    return "time" if looks_like_time(cell) else "word"


def count_filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())
