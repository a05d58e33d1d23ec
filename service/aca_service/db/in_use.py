"""Whether a process of an older release is using the database. Those announce nothing."""

import sqlite3
import time

from sqlalchemy import text
from sqlalchemy.orm import Session

from aca_service.db.connection import Database
from aca_service.db.space import own_connection

# Every server and worker sweeps the jobs at least every 5 seconds.
_WATCH_SECONDS = 6
_OTHERS = (
    "SELECT count(*) FROM pg_stat_activity "
    "WHERE datname = current_database() AND usename = session_user AND pid <> pg_backend_pid()"
)
_WAITING = (
    f"{_OTHERS} AND pid IN "
    "(SELECT pid FROM pg_locks WHERE relation = 'jobs'::regclass AND NOT granted)"
)


def is_file_in_use(db: Database) -> bool:
    """Even an idle connection to a file in WAL mode holds a shared lock."""
    db.engine.dispose()
    with own_connection(db, timeout=2) as connection:
        try:
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        except sqlite3.OperationalError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


def is_schema_in_use(session: Session) -> bool:
    """Lock PostgreSQL's jobs, and see who waits. A connection alone may be a pooler's or psql's."""
    if not session.scalar(text(_OTHERS)):
        return False
    session.execute(text("LOCK TABLE jobs"))
    deadline = time.monotonic() + _WATCH_SECONDS
    while time.monotonic() < deadline:
        session.execute(text("SELECT pg_stat_clear_snapshot()"))
        if session.scalar(text(_WAITING)):
            return True
        time.sleep(0.1)
    return False
