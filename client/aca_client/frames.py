"""A pandas data frame as an Arrow table, with its index as the rows' ids."""

from typing import Any

import pandas
import pyarrow


def as_arrow(
    frame: pandas.DataFrame, options: dict[str, Any]
) -> tuple[pyarrow.Table, dict[str, Any]]:
    """The table, and the options with the id column named where that is the index."""
    names = [_label(name) for name in frame.columns]
    columns = [_cells(column) for _, column in frame.items()]
    index = frame.index
    name = _label(tuple(level for level in index.names if level is not None))
    if not name and pandas.api.types.is_integer_dtype(index):
        # Row numbers left by a filter. Unnamed, they are the ids only for want of better ones.
        is_sent = not index.equals(pandas.RangeIndex(len(index)))
    else:
        name = name or "index"
        while name.strip().casefold() in {taken.strip().casefold() for taken in names}:
            name += "_"
        options = {"id_column": name} | options
        # Beside another id column, an index of numbers would be taken for a variable.
        is_named = name in (options["id_column"], options.get("time_column"))
        is_sent = is_named or isinstance(index, pandas.DatetimeIndex)
    if is_sent:
        is_plain = isinstance(index, pandas.DatetimeIndex) or index.dtype.kind in "iuf"
        names.insert(0, name)
        columns.insert(0, _cells(index if is_plain else index.to_flat_index().map(_label)))
    return pyarrow.Table.from_arrays(columns, names), options


def _label(label: object) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _cells(column: Any) -> pyarrow.Array:
    if isinstance(column.dtype, pandas.CategoricalDtype):
        column = column.astype(object)
    try:
        cells = pyarrow.array(column, from_pandas=True)
        # A period or an interval would arrive as the numbers that it is stored in.
        if not (isinstance(cells.type, pyarrow.BaseExtensionType) or cells.type.num_fields):
            return cells
    except (pyarrow.ArrowException, OverflowError, TypeError):
        pass
    # As text, a stray word among numbers is reported by the service with its row and column.
    pairs = zip(column, pandas.isna(column), strict=True)
    return pyarrow.array([None if is_gap else str(cell) for cell, is_gap in pairs], "string")
