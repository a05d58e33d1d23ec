"""Users' tables and commands as request bodies. NumPy and Arrow load only for their own data."""

import io
import json
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import UUID

Data = Any
"""A data frame, an array, rows, records, a file's path or its bytes."""

_JSON = "application/json"


@dataclass(frozen=True)
class Body:
    content: bytes
    media_type: str = "application/octet-stream"
    query: Mapping[str, Any] = field(default_factory=dict)


def command_body(fields: Mapping[str, Any], **nullable: Any) -> Body:
    """A JSON command. Of `fields`, what is None is left to the service's default."""
    return Body(_as_json(without_none(fields) | nullable), _JSON)


def table_body(data: Data, options: Mapping[str, Any]) -> Body:
    """A table, with the options that tell the service how to read it."""
    query = without_none(options)
    if not isinstance(query.get("variables", ""), str):
        query["variables"] = [str(name) for name in query["variables"]]
    if isinstance(data, str | PathLike):
        return Body(Path(data).read_bytes(), query=query)
    if hasattr(data, "read") and not is_pandas(data, "DataFrame"):
        data = data.read()
        data = data.encode() if isinstance(data, str) else data
    if isinstance(data, bytes | bytearray | memoryview):
        return Body(bytes(data), query=query)
    if is_pandas(data, "Series"):
        raise TypeError(
            "A Series could be a row or a column. Pass frame.iloc[[i]] for one row, or "
            "series.to_frame() for one column."
        )
    if is_pandas(data, "DataFrame") or hasattr(data, "__arrow_c_stream__"):
        _require_pyarrow()
    if is_pandas(data, "DataFrame"):
        from aca_client.frames import as_arrow

        data, query = as_arrow(data, query)
    if hasattr(data, "__arrow_c_stream__"):
        return Body(_as_parquet(data), query=query)
    if hasattr(data, "__array__"):
        return _array_body(data, query)
    if isinstance(data, Iterable):
        return Body(_as_json(data), _JSON, query)
    raise TypeError(
        f"A {type(data).__name__} is not a table. Pass a data frame, an array, a list of rows or "
        "records, or a file's path or bytes."
    )


def is_pandas(data: object, kind: str) -> bool:
    """Whoever holds a pandas object has imported pandas, so there is no need to."""
    return isinstance(data, getattr(sys.modules.get("pandas"), kind, ()))


def without_none(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def as_query(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Times and durations as a command has them."""
    return {
        name: _plain(value) if isinstance(value, date | timedelta) else value
        for name, value in without_none(fields).items()
    }


def _require_pyarrow() -> None:
    if find_spec("pyarrow") is None:
        raise ImportError("Sending a data frame needs pyarrow. Run `pip install pyarrow`.")


def _as_parquet(data: Any) -> bytes:
    import pyarrow
    import pyarrow.parquet

    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(data), file, use_dictionary=False)
    return file.getvalue()


def _array_body(data: Any, query: Mapping[str, Any]) -> Body:
    import numpy as np

    array = np.asanyarray(data)
    # npy holds neither a mask nor Python objects, and JSON turns a masked cell into a gap.
    if array.dtype.hasobject or np.ma.is_masked(array):
        return Body(_as_json(array), _JSON, query)
    file = io.BytesIO()
    np.save(file, np.asarray(array), allow_pickle=False)
    return Body(file.getvalue(), query=query)


def _as_json(value: Any) -> bytes:
    return json.dumps(value, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    kind = type(value).__name__
    if kind in ("NAType", "NaTType"):
        return None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Decimal):
        return float(value)
    # In nanoseconds, a datetime64's `tolist` is a bare integer.
    if isinstance(value, UUID) or kind == "datetime64":
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return list(value)
    raise TypeError(f"A {kind} can't be sent. Use numbers, text, times and None.")
