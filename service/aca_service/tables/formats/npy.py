"""Read NumPy's .npy files, never through pickle."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from aca_service.tables.errors import TableError, damaged_file_error
from aca_service.tables.grid import Cells, Grid, cells_from_times, text_cells
from aca_service.tables.limits import TableLimits


def read_npy(body: bytes, limits: TableLimits, expected: Sequence[str] | None) -> Grid:
    try:
        return _read(body, limits, expected)
    except TableError:
        raise
    except Exception as error:  # The header is Python source, and fails in many ways.
        raise damaged_file_error("npy", error) from error


def _read(body: bytes, limits: TableLimits, expected: Sequence[str] | None) -> Grid:
    file = io.BytesIO(body)
    is_version_1 = npy_format.read_magic(file) == (1, 0)
    read = npy_format.read_array_header_1_0 if is_version_1 else npy_format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, is_fortran, dtype = read(file, max_header_size=1 << 18)
    if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 0:
        raise TableError(
            f"The npy array has the shape {shape}. Save it as rows by columns, in two dimensions."
        )
    if dtype.hasobject:
        raise TableError("The npy array holds Python objects. Save it with .astype(float).")
    if len(shape) == 1 and not dtype.names:
        is_one_row = expected is not None and len(expected) > 1
        shape = (1, shape[0]) if is_one_row else (shape[0], 1)
    limits.check_shape(shape[0], len(dtype.names) if dtype.names else shape[1])
    array = np.frombuffer(body, dtype, math.prod(shape), file.tell())
    if dtype.names:
        # Version 3 differs only in holding its names as UTF-8.
        names = [n.encode("latin-1").decode() if body[6] == 3 else n for n in dtype.names]
        "".join(names).encode()  # Refuses lone surrogates.
        return Grid([_cells(array[name]) for name in dtype.names], names)
    array = array.reshape(shape, order="F" if is_fortran else "C")
    return Grid([_cells(column) for column in array.T], None)


def _cells(column: NDArray[Any]) -> Cells:
    kind = column.dtype.kind if column.ndim == 1 else "V"
    if kind in "iu":
        return column
    if kind in "fb":
        with np.errstate(all="ignore"):
            return column.astype(np.float64, copy=False)
    if kind == "M":
        return cells_from_times(column)
    if kind in "US":
        text = text_cells(column.tolist() if kind == "U" else [b.decode() for b in column.tolist()])
        text.validate(full=True)  # NumPy lets through code points that don't exist.
        return text
    raise TableError(
        f"The npy array holds {column.dtype.name} values of shape {column.shape[1:]}, which are "
        "not real numbers. Save it with .astype(float)."
    )
