"""Thousands of rows at once. PostgreSQL writes them in one statement."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson
from sqlalchemy import insert, text, update
from sqlalchemy.orm import Session

from aca_service.db.base import Base

_IDS_PER_QUERY = 10_000

Rows = Sequence[Mapping[str, Any]]
"""All with the same columns, of text without NUL, finite numbers, times, bytes and JSON."""


def batches(ids: Sequence[str]) -> list[Sequence[str]]:
    return [ids[start : start + _IDS_PER_QUERY] for start in range(0, len(ids), _IDS_PER_QUERY)]


def insert_rows(session: Session, kind: type[Base], rows: Rows) -> None:
    if rows and session.get_bind().dialect.name == "sqlite":
        session.connection().execute(insert(kind), rows)
    elif rows:
        names = ", ".join(f'"{name}"' for name in rows[0])
        statement = f"INSERT INTO {kind.__tablename__} ({names}) SELECT {names} FROM {_given(kind)}"
        session.execute(text(statement), _as_json(rows))


def update_rows(session: Session, kind: type[Base], rows: Rows) -> None:
    """Each is found by its `id`."""
    if rows and session.get_bind().dialect.name == "sqlite":
        session.execute(update(kind), rows)
    elif rows:
        changes = ", ".join(f'"{name}" = given."{name}"' for name in rows[0] if name != "id")
        statement = f"UPDATE {kind.__tablename__} own SET {changes} FROM {_given(kind)}"
        session.execute(text(f"{statement} WHERE own.id = given.id"), _as_json(rows))


def _given(kind: type[Base]) -> str:
    return f"json_populate_recordset(NULL::{kind.__tablename__}, CAST(:rows AS json)) given"


def _as_json(rows: Rows) -> dict[str, str]:
    return {"rows": orjson.dumps(rows, default=lambda data: rf"\x{data.hex()}").decode()}
