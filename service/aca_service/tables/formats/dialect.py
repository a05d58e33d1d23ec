"""Work out from its first lines how a text file separates its cells, and where its data starts."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from aca_service.tables.columns import cell_kind, count_filled
from aca_service.tables.errors import TableError
from aca_service.tables.formats.header import SAMPLED_ROWS, Heading, find_heading
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import fold
from aca_service.tables.options import ReadOptions
from aca_service.tables.units import is_unit

_SAMPLE_BYTES = 1 << 18
_FEWEST_SAMPLED_LINES = 8
_JUDGED_ROWS = 12
_LINE = re.compile(rb"[^\r\n]*+(?:\r{0,2}\n|\r|\Z)")
_BLANK_LINES = re.compile(rb"(?:[ \t]*+[\r\n]++)*+")
_SEPARATOR_LINE = re.compile(rb'"?sep=([,;|:\t])"?[,;]*+[\r\n]++', re.IGNORECASE)
_DELIMITER_WORDS = {"comma": ",", "semicolon": ";", "pipe": "|", "tab": "\t", "space": " "}
_is_spaced = re.compile(r"[\d.,+-]++ ++[\d.,+-]+").fullmatch
_FULL_MERIT = (True, True, True, 0, 0)
_ONE_COLUMN = "\x1f"  # A separator that no file uses.

Splitter = Callable[[bytes], list[bytes]]
_quoted_words = re.compile(rb'"[^"]*+"\S*+|\S++').findall
_dated_words = re.compile(rb'"[^"]*+"\S*+|[\d/.-]{5,10} \d\d?:\S++(?: [AP]M)?|\S++').findall


def _split_words(line: bytes) -> list[bytes]:
    return _quoted_words(line) if b'"' in line else line.split()


def _split_quantities(line: bytes) -> list[bytes]:
    cells: list[bytes] = []
    for word in _dated_words(line):
        if cells and cells[-1][-1:].isdigit() and is_unit(word.decode(errors="replace")):
            word = cells.pop() + b" " + word
        cells.append(word)
    return cells


# A space may also stand before a time of day or a unit, or inside the cells of aligned columns.
_SPLITTERS: tuple[Splitter, ...] = (
    _split_words,
    _dated_words,
    re.compile(rb"\S++(?: \S++)*+").findall,
    _split_quantities,
)


@dataclass
class Dialect:
    separator: str
    splitter: Splitter | None
    """For runs of spaces: cuts a line into cells, which are then joined by the separator."""
    names: list[str] | None
    width: int
    data_start: int
    heading: Heading


def detect_dialect(
    text: bytes, options: ReadOptions, limits: TableLimits, expected: Sequence[str] | None
) -> Dialect:
    """Read the first lines with each separator that they hold, and keep the best reading."""
    start = 0
    for _ in range(options.skip_rows or 0):
        start = _end_of(_LINE, text, start)
    start = _end_of(_BLANK_LINES, text, start)
    stated = _DELIMITER_WORDS.get(options.delimiter or "", options.delimiter)
    if declared := _SEPARATOR_LINE.match(text, start):
        stated, start = stated or declared[1].decode(), declared.end()
    lines = _first_lines(text, start, limits)

    readings, tabs_fit = [], False
    for separator, splitter in _candidates(b"".join(lines), stated, options.decimal_mark):
        if splitter and tabs_fit:
            continue
        rows, ends = _parse_lines(lines, separator, splitter, limits)
        heading = find_heading(rows, options.header, expected)
        names = heading.names and _uncomment(heading.names)
        data = [row for row in rows[heading.first_data_row :] if any(map(str.strip, row))]
        data = data[:_JUDGED_ROWS]
        names, width = _fit_width(names, data, is_spaced=splitter is not None)
        data_start = start + sum(map(len, lines[: ends[heading.first_data_row]]))
        dialect = Dialect(separator, splitter, names, width, data_start, heading)
        merit = _merit(dialect, data)
        readings.append((merit, dialect))
        if merit == _FULL_MERIT:
            break
        if separator == "\t" and not splitter:  # Then a space in a name or a word parts nothing.
            tabs_fit = all(merit[:3]) and not merit[-1] and all(len(row) == width for row in data)
    best = max(readings, key=lambda reading: reading[0])[1]
    if len(lines) == 1 and options.header is None and best.names is None:
        _refuse_joined_lines(lines[0], best.separator, expected)
    limits.check_shape(0, best.width)
    return best


def _refuse_joined_lines(line: bytes, separator: str, expected: Sequence[str] | None) -> None:
    """`curl -d` strips line breaks, which runs the header and all rows into one line."""
    if line.endswith((b"\n", b"\r")):
        return
    cells = line[:_SAMPLE_BYTES].decode(errors="ignore").split(separator)
    words = {fold(cell) for cell in cells if cell_kind(cell) == "word"}
    has_names = bool(words) if expected is None else not words.isdisjoint(map(fold, expected))
    if has_names and len(cells) > 1:
        raise TableError(
            "The input is a single line of both names and numbers, as if its line breaks were "
            "lost. With curl, send a file with --data-binary, not -d. If it is one row of data, "
            "set the `header` option to false.",
            code="lost_line_breaks",
        )


def _end_of(pattern: re.Pattern[bytes], text: bytes, start: int) -> int:
    found = pattern.match(text, start)
    return found.end() if found else start


def _first_lines(text: bytes, start: int, limits: TableLimits) -> list[bytes]:
    lines: list[bytes] = []
    position = start
    while position < len(text) and len(lines) < SAMPLED_ROWS:
        line = _LINE.match(text, position, position + limits.max_row_bytes + 1)
        if line is None or len(line[0]) > limits.max_row_bytes:
            raise limits.long_row_error()
        lines.append(line[0])
        position = line.end()
        if position - start > _SAMPLE_BYTES and len(lines) >= _FEWEST_SAMPLED_LINES:
            break
    return lines


def _candidates(
    sample: bytes, stated: str | None, decimal_mark: str | None
) -> Iterator[tuple[str, Splitter | None]]:
    """Separators in the order in which they win a tie."""
    if stated and stated != " ":
        yield stated, None
        return
    usual = ["\t", ";", "|", ",", " ", _ONE_COLUMN]
    if decimal_mark == ",":
        usual.append(usual.pop(usual.index(",")))
    for separator in [stated] if stated else usual:
        if separator == " " and (stated or b" " in sample or b"\t" in sample):
            yield from (("\t", splitter) for splitter in _SPLITTERS)
        elif separator == _ONE_COLUMN or separator.encode() in sample:
            yield separator, None


def _parse_lines(
    lines: Iterable[bytes], separator: str, splitter: Splitter | None, limits: TableLimits
) -> tuple[list[list[str]], list[int]]:
    """The rows, and how many lines come before each row and after the last."""
    if splitter:
        spaced = (b"\t".join(splitter(line)) + b"\n" for line in lines)
        lines = (b"# " + line[2:] if line.startswith(b"#\t") else line for line in spaced)
    reader = csv.reader(map(bytes.decode, lines), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    ends = [0]
    with suppress(csv.Error):  # A huge cell ends the sample early.
        for row in reader:
            rows.append(row[: limits.max_columns + 1])
            ends.append(reader.line_num)
            if len(row) > limits.max_columns:
                break
    return rows, ends


def _uncomment(names: list[str]) -> list[str]:
    """NumPy writes its header as a comment."""
    return [names[0].removeprefix("# "), *names[1:]]


def _fit_width(
    names: list[str] | None, data: list[list[str]], *, is_spaced: bool
) -> tuple[list[str] | None, int]:
    """Allow for a trailing separator on the header alone, or on the data alone."""
    if not data:
        return names, len(names or ())
    width = Counter(map(len, data)).most_common(1)[0][0]
    if names is None:
        return None, width
    if not any(count_filled(row[len(names) :]) for row in data):
        names = names + [""] * (width - len(names))
    if not count_filled(names[width:]):
        names = names[:width]
    counters = ([str(first + n) for n in range(len(data))] for first in (0, 1))
    if is_spaced and len(names) == width - 1 and [row[0] for row in data] in counters:
        names = ["", *names]  # R and pandas print row numbers with no name above them.
    return names, len(names)


def _merit(dialect: Dialect, data: list[list[str]]) -> tuple[bool, bool, bool, float, float]:
    """A right separator yields numbers, fits the header, and leaves no others in the cells."""
    is_split = dialect.separator != _ONE_COLUMN
    names = dialect.names or []
    cells = [cell for row in data for cell in row]
    kinds = list(map(cell_kind, cells))
    words = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == "word"]
    is_hard = is_split and dialect.splitter is None
    other_separator = re.compile("[;|\t]" if is_hard else "[;|\t,]").search
    if is_split:
        is_possible = 2 * sum(len(row) > 1 for row in data) > len(data) or (
            len(names) > 1 and (is_hard or not data)
        )
    else:
        is_possible = not any(map(other_separator, names))
    n_cells = len(names) + len(cells) or 1
    return (
        is_possible,
        "number" in kinds or "quantity" in kinds,
        any(len(row) == len(names) and row != names for row in data),
        -sum(1 for word in names + words if other_separator(word)) / n_cells,
        -(sum(map(is_unit, words)) + sum(" " in c and bool(_is_spaced(c)) for c in cells))
        / n_cells,
    )


def respace(data: bytes, splitter: Splitter, limits: TableLimits) -> bytes:
    """Rewrite lines that are separated by spaces as lines that are separated by tabs."""
    joined = io.BytesIO()
    for line in io.BytesIO(data.replace(b"\r", b"\n")):
        if len(line) > limits.max_row_bytes:
            raise limits.long_row_error()
        joined.write(b"\t".join(splitter(line)) + b"\n")
    return joined.getvalue()
