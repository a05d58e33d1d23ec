"""What the reader raises, and how its messages quote the user's text."""

from collections.abc import Sequence

_MOST_QUOTED_CHARACTERS = 60
_MOST_LISTED_NAMES = 8


class TableError(ValueError):
    """The body cannot be read as a table. The message names the cause and the remedy.

    `row` is the 1-based data row and `column` the column's name, where the cause has a place.
    """

    def __init__(self, message: str, row: int | None = None, column: str | None = None) -> None:
        super().__init__(message)
        self.row = row
        self.column = column


class TableTooLargeError(TableError):
    """The body is past one of the `TableLimits`."""


def quote(text: str) -> str:
    """Shorten and escape text, so that a message is safe to store whatever the file held."""
    if len(text) > _MOST_QUOTED_CHARACTERS:
        text = text[:_MOST_QUOTED_CHARACTERS] + "…"
    return repr(text)


def join_some(items: Sequence[str]) -> str:
    """Join the first few items and count the rest."""
    listed = ", ".join(items[:_MOST_LISTED_NAMES])
    rest = len(items) - _MOST_LISTED_NAMES
    return f"{listed} and {rest:,} more" if rest > 0 else listed


def quote_some(names: Sequence[str]) -> str:
    return join_some([quote(name) for name in names])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def cell_error(index: int, column: str, problem: str) -> TableError:
    """An error about one cell, at the 0-based data row `index`."""
    row = int(index) + 1
    return TableError(f"Row {row}, column {quote(column)}: {problem}", row, column)


def damaged_file_error(kind: str, cause: Exception) -> TableError:
    """A library's refusal of a binary file."""
    return TableError(
        f"The body is not a readable {kind} file ({quote(str(cause))}). It may be cut short or "
        "damaged: save it again, and with curl send it with --data-binary, not -d."
    )
