"""Leave out the rows that are no data: headers that a tool prints again, and totals at the end."""

from collections.abc import Sequence
from itertools import compress, pairwise, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from aca_service.notices import notice
from aca_service.tables.columns import Row, cell_kind
from aca_service.tables.dates import looks_like_time
from aca_service.tables.grid import Grid, as_mask, as_strings, join_cells
from aca_service.words import counted, quote_some

_LABELS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"}
# Max may be somebody's name, but not under a column of times.
_UNDER_TIMES = {"min", "minimum", "max", "maximum", "avg", "median", "std", "stdev", "count"}


def repeats_heading(row: Row, heading: Sequence[Row]) -> bool:
    """Whether a row is one of those above the data. A title's date, say, may have changed."""
    cells = [cell.strip() for cell in row]
    for above in heading:
        pairs = list(zip_longest(cells, map(str.strip, above), fillvalue=""))
        same = [cell for cell, other in pairs if cell and cell == other]
        changed = [cell for cell, other in pairs if cell and cell != other]
        is_alike = len(same) >= len(changed) and any(map(str.isalpha, "".join(same)))
        if is_alike and not any(cell_kind(cell) in ("number", "quantity") for cell in changed):
            return True
    return False


def drop_repeated_headings(grid: Grid, heading: Sequence[Row], n_skipped: int = 0) -> None:
    """`n_skipped` counts those that the parser has left out for their width."""
    suspects = np.zeros(grid.n_rows, np.bool_)
    words = pa.array({cell.strip() for row in heading for cell in row} - {""}, pa.string())
    for cells in (grid.columns[0], grid.columns[-1]) if grid.n_rows else ():
        if not isinstance(cells, np.ndarray):
            suspects |= as_mask(pc.is_in(cells, words))
    if suspects.any():
        rows = np.flatnonzero(suspects)
        texts = list(zip(*(as_strings(cells.take(rows)) for cells in grid.columns), strict=True))
        names = [name.strip() for name in grid.names or ()]
        is_header = [sorted(row) == sorted(set(names)) for row in texts]
        suspects[rows] = np.logical_or(is_header, [repeats_heading(t, heading) for t in texts])
        orders = [[row.index(name) for name in names] for row in compress(texts, is_header)]
        if any(order != sorted(order) for order in orders):
            _follow_orders(grid, rows[is_header].tolist(), orders)
        grid.columns = [cells.take(np.flatnonzero(~suspects)) for cells in grid.columns]
    if n_lines := n_skipped + int(suspects.sum()):
        message = f"Skipped {counted(n_lines, 'line')} where the header is repeated."
        grid.notices.append(notice("headers_skipped", message, n_lines=n_lines))


def _follow_orders(grid: Grid, starts: list[int], orders: list[list[int]]) -> None:
    """Files that were joined end to end may each have their own order of columns."""
    places = range(len(grid.columns))
    parts = list(zip(pairwise([0, *starts, grid.n_rows]), [list(places), *orders], strict=True))
    grid.columns = [
        join_cells([grid.columns[order[place]][start:end] for (start, end), order in parts])
        for place in places
    ]


def drop_total_rows(grid: Grid) -> None:
    """Such a row would be the table's worst anomaly."""
    labels: list[str] = []
    while grid.n_rows > 2 and (label := _total_label(grid)):
        labels.insert(0, label)
        grid.columns = [column[:-1] for column in grid.columns]
    if labels:
        grid.notices.append(
            notice(
                "total_row_left_out",
                f"Left out the last row{'s' * (len(labels) > 1)}, labelled {quote_some(labels)}, "
                "as a summary of the others. If it is an observation, label it otherwise.",
            )
        )


def _total_label(grid: Grid) -> str | None:
    """The label is the first thing in the last row."""
    for cells in grid.columns:
        if isinstance(cells, np.ndarray):
            if not np.isnan(cells[-1]):
                break
        elif label := cells[-1].as_py():
            word = label.strip(": ").lower()
            if word in _LABELS or (word in _UNDER_TIMES and looks_like_time(cells[0].as_py())):
                # A label that other rows have too is an ordinary category.
                return label if pc.sum(pc.equal(cells, label)).as_py() == 1 else None
            break
    return None
