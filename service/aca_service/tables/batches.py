"""Reading pushed points, where what a row means must not depend on the rows sent with it."""

from collections.abc import Iterable

import numpy as np

from aca_service.tables.columns import Column
from aca_service.tables.grid import Grid
from aca_service.tables.names import fold
from aca_service.tables.times import epoch_milliseconds, is_time_name
from aca_service.tables.vocabulary import names_entity, names_gauge


class Watched(list[str]):
    """Given as `expected`, it makes the table a batch of points.

    A batch may lack any of these variables, and any other column with a number is a variable too.
    Nothing is set aside for its trend, a cell that is no number is a gap, and a long table's
    series are named by all their labels. Rates are left to whoever knows the batch before.
    """

    def __init__(self, variables: Iterable[str] = (), left_out: Iterable[str] = ()) -> None:
        """`left_out` has the columns that are no variables."""
        super().__init__(variables)
        self._left_out = set(map(fold, left_out))

    def takes(self, column: Column) -> bool:
        if fold(column.name) in self._left_out:
            return False
        # Rack 1A is no current, and rack 2B no size.
        endings = column.numerals.suffixes if column.numerals else {}
        is_place = names_entity(column.name) and not names_gauge(column.name)
        if is_place and any(len(ending) == 1 for ending in endings):
            return False
        return column.kind in ("number", "text") and bool(np.isfinite(column.values).any())


def settle_unix_times(grid: Grid, watched: Watched, time_column: str | None) -> None:
    """Read each on its own, or one sender's wrong clock would leave a whole batch without times."""
    for place, name in enumerate(grid.names or ()):
        is_named = fold(name) == fold(time_column) if time_column else is_time_name(name)
        column = Column(name, grid.columns[place])
        if is_named and name not in watched and column.kind == "number":
            times = epoch_milliseconds(column.values)
            if np.isfinite(times).any():
                grid.columns[place] = times
