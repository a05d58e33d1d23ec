"""Words and numbers that stand for a gap in one tool, such as "Bad Input" or -9999."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from aca_service.notices import Notice, notice
from aca_service.tables.columns import Column
from aca_service.tables.gaps import STATUS_WORDS
from aca_service.tables.grid import Grid, as_mask, as_strings, matching
from aca_service.tables.numerals import PLAIN_NUMBER
from aca_service.tables.options import ReadOptions
from aca_service.words import counted, join_some, quote, quote_some

# With fewer numbers, or more kinds of word, a word is as likely a fault in the file.
_FEWEST_NUMBERS = 5
_MOST_WORDS = 12
_FEWEST_ROWS = 10
_CODE = re.compile(
    r"-[1-9]\d*00|-1|-?9{2,}(\.9+)?|-?[67]999|-8{3,}(\.8+)?|-999\.25|-12[78]|-?[\d.]+e\+[23]\d"
    r"|-?327\.?6\.?[78]|655\.?3\.?5|-?214748364[78]|4294967295"  # The ends of a register.
)
_FAR_SPREADS = 3


def blank_words(grid: Grid, options: ReadOptions) -> None:
    """Empty the cells that the `gap_values` option names."""
    for place, cells in enumerate(grid.columns if options.gap_words else ()):
        if not isinstance(cells, np.ndarray):
            words = pa.array([word.lower() for word in options.gap_words])
            grid.columns[place] = pc.if_else(pc.is_in(pc.utf8_lower(cells), words), "", cells)


def without_codes(values: NDArray[np.float64], options: ReadOptions) -> NDArray[np.float64]:
    """With gaps for the numbers that the `gap_values` option names, however they were spelled."""
    codes = [float(word) for word in options.gap_words if re.fullmatch(PLAIN_NUMBER, word)]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def words_to_gaps(columns: Sequence[Column], *, always: bool = False) -> list[Notice]:
    """Make gaps of the words without a digit in columns that are plainly numeric, or of all."""
    found: dict[str, tuple[int, list[str]]] = {}
    for column in columns:
        if (numerals := column.numerals) is None or not numerals.is_word.any():
            continue
        words = numerals.text.filter(numerals.is_word)
        is_gap = ~matching(words, r"\p{Nd}")
        is_few = len(pc.unique(words.filter(is_gap))) <= _MOST_WORDS and column.kind != "text"
        if always:
            is_gap = np.ones(len(words), np.bool_)
        elif not is_few or np.isfinite(numerals.values).sum() < _FEWEST_NUMBERS:
            is_gap = as_mask(pc.is_in(pc.utf8_lower(words), pa.array(STATUS_WORDS)))
        if is_gap.any():
            found[column.name] = int(is_gap.sum()), as_strings(pc.unique(words.filter(is_gap)))
            numerals.is_word[np.flatnonzero(numerals.is_word)[is_gap]] = False
    if not found:
        return []
    quoted = list(dict.fromkeys(word for _, words in found.values() for word in words))
    places = join_some([f"{quote(name)} ({counted(n, 'cell')})" for name, (n, _) in found.items()])
    message = f"Words among the numbers of {places} were read as gaps: {quote_some(quoted)}."
    return [notice("words_as_gaps", message, columns=list(found))]


def gap_code_notices(values: NDArray[np.float64], variables: Sequence[str]) -> list[Notice]:
    """Point out round numbers that recur far outside their column's other values."""
    found: dict[str, list[str]] = {}
    for extreme in (np.fmin, np.fmax) if len(values) >= _FEWEST_ROWS else ():
        for place, end in enumerate(extreme.reduce(values).tolist()):
            code = str(end).removesuffix(".0")
            if _CODE.fullmatch(code) and _stands_apart(end, values[:, place]):
                found.setdefault(code, []).append(variables[place])
    return [
        notice(
            "gap_code_suspected",
            f"{code} recurs in {quote_some(names)}, far from the other values. If it is a code "
            "for a gap, name it in the `gap_values` option.",
            columns=names,
            value=code,
        )
        for code, names in found.items()
    ]


def _stands_apart(code: float, values: NDArray[np.float64]) -> bool:
    others = values[np.isfinite(values) & (values != code)]
    if np.count_nonzero(values == code) < 2 or len(others) < _FEWEST_NUMBERS:
        return False
    low, first, third, high = np.quantile(others, (0.02, 0.25, 0.75, 0.98))
    distance = max(low - code, code - high)
    # A negative number among amounts needs less distance to be odd.
    spreads = 1 if code < -1 and others.min() >= 0 else _FAR_SPREADS
    return bool(distance > max(spreads * (third - first), 2))
