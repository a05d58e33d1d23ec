"""Giving the space of deleted rows back to the disk, which SQLite does only when asked."""

import logging
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from aca_service.db.connection import Database
from aca_service.logs import log

_INCREMENTAL = 2
# Less than this, new rows soon fill.
_SLACK_BYTES = 1 << 20
# Writers wait while one step runs.
_STEP_BYTES = 64 << 20


def allow_shrinking(db: Database) -> None:
    """Rewrite the file, once, in the layout that can shrink."""
    try:
        with own_connection(db, timeout=60) as connection:
            if _pragma(connection, "auto_vacuum") != _INCREMENTAL:
                connection.executescript(
                    f"PRAGMA auto_vacuum = {_INCREMENTAL}; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)"
                )
    except sqlite3.OperationalError as error:
        # The copy needs room on the disk. The service works without it, and the next start retries.
        log("database not compacted", level=logging.WARNING, cause=str(error))


def shrink(db: Database) -> None:
    """Free one step's space. This waits for nobody: the next call takes up what is left."""
    with suppress(sqlite3.OperationalError), own_connection(db, timeout=0) as connection:
        page = _pragma(connection, "page_size")
        is_slack = _pragma(connection, "freelist_count") * page > _SLACK_BYTES
        if is_slack and _pragma(connection, "auto_vacuum") == _INCREMENTAL:
            connection.executescript(f"PRAGMA incremental_vacuum({_STEP_BYTES // page})")
        # The file itself is cut only when the log is written back to it.
        if is_slack or Path(db.name).stat().st_size > _pragma(connection, "page_count") * page:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def own_connection(db: Database, timeout: float) -> closing[sqlite3.Connection]:
    # Not from the pool, whose connections open a transaction and wait for locks.
    return closing(sqlite3.connect(db.name, timeout=timeout, isolation_level=None))


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])
