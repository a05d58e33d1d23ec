"""What the reader raises, and how its messages quote the user's text."""

from typing import Any

from aca_service.errors import ServiceError
from aca_service.words import quote


class TableError(ServiceError, ValueError):
    """The body cannot be read as a table. The message names the cause and the remedy.

    `row` is the 1-based data row and `column` the column's name, where the cause has a place.
    """

    code = "unreadable_table"

    def __init__(
        self, message: str, row: int | None = None, column: str | None = None, **fields: Any
    ) -> None:
        super().__init__(message, **fields)
        self.row = row
        self.column = column


class TableTooLargeError(TableError):
    """The body is past one of the `TableLimits`."""

    code = "too_large"


def cell_error(index: int, column: str, problem: str, *, code: str) -> TableError:
    """An error about one cell, at the 0-based data row `index`."""
    row = int(index) + 1
    return TableError(f"Row {row}, column {quote(column)}: {problem}", row, column, code=code)


def damaged_file_error(kind: str, cause: Exception) -> TableError:
    """A library's refusal of a binary file."""
    return TableError(
        f"The input is not a readable {kind} file ({quote(str(cause))}). It may be cut short or "
        "damaged: save it again, and with curl send it with --data-binary, not -d.",
        code="damaged_file",
        format=kind,
    )


def incomplete_answer_error(source: str, reason: str) -> TableError:
    """The rows before such an error are some of the series, and maybe part of the last."""
    return TableError(
        f"{source}'s answer is incomplete. It says: {reason[:300]!r}. Run the query again.",
        code="incomplete_answer",
    )
