"""Transactions that behave alike on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    create_engine,
    event,
    exc,
    func,
    make_url,
    select,
    text,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from aca_service.db.base import Base, UtcDateTime, utc_now
from aca_service.errors import SetupError
from aca_service.settings import Settings

DATABASE_DOWN = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
"""Errors after which the same statement may well succeed."""

# A process that freezes or is cut off within a transaction could keep its locks for hours.
_LIMIT_IDLE_TIME = text("SET LOCAL idle_in_transaction_session_timeout = '30s'")
_MAX_IDLE_LOG_BYTES = 8 << 20
# The first with RETURNING and DROP COLUMN.
_OLDEST_SQLITE = (3, 35)


class Database:
    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.file = Path(str(url.database)).resolve() if self.is_sqlite else None
        host = url.host or url.query.get("host", "localhost")
        self.name = str(self.file or f"{url.database} on {host}:{url.port or 5432}")
        self.engine = _sqlite_engine(url) if self.is_sqlite else _postgresql_engine(url)
        self._writer = self.engine.execution_options(writes=True)
        steady = {} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        self._steady = self.engine.execution_options(**steady)

    @contextmanager
    def read(self, *, repeatable: bool = False) -> Iterator[Session]:
        """With `repeatable`, all statements see one state, as they always do on SQLite."""
        with Session(self._steady if repeatable else self.engine) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction, committed when the block ends without an error."""
        with Session(self._writer, expire_on_commit=False) as session, session.begin():
            if not self.is_sqlite:
                session.execute(_LIMIT_IDLE_TIME)
            yield session


def database_now(session: Session) -> datetime:
    """The one clock that all hosts agree on."""
    if session.get_bind().dialect.name == "sqlite":
        return utc_now()
    return session.execute(select(func.clock_timestamp(type_=UtcDateTime))).scalar_one()


def take_turns(session: Session, lock: int) -> None:
    """Wait for any other transaction that named this lock. SQLite's writers always do."""
    if session.get_bind().dialect.name == "postgresql":
        session.execute(select(func.pg_advisory_xact_lock(lock)))


def upsert(session: Session, kind: type[Base]) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that takes ON CONFLICT clauses."""
    on_sqlite = session.get_bind().dialect.name == "sqlite"
    return sqlite.insert(kind) if on_sqlite else postgresql.insert(kind)


def _url(settings: Settings) -> URL:
    if settings.database_url is None:
        return URL.create("sqlite", database=str(settings.data_dir.resolve() / "aca.db"))
    try:
        url = make_url(settings.database_url.get_secret_value())
    except (exc.ArgumentError, ValueError):
        raise SetupError(
            "ACA_DATABASE_URL is not a URL like postgresql://USER@HOST/NAME."
        ) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise SetupError("ACA_DATABASE_URL must name a PostgreSQL database or an SQLite file.")


def _postgresql_engine(url: URL) -> Engine:
    # Without these, a server that vanishes holds its callers for many minutes.
    timeouts = {"connect_timeout": "5", "tcp_user_timeout": "30000", "keepalives_idle": "15"}
    return create_engine(
        url.set(query={**timeouts, **url.query}),
        connect_args={
            # Behind PgBouncer, the next transaction may not find a prepared statement.
            "prepare_threshold": None,
            # Or an SQL_ASCII database would answer in bytes.
            "client_encoding": "utf8",
        },
        pool_pre_ping=True,
        pool_size=5,
        max_overflow=10,
        hide_parameters=True,
    )


def _sqlite_engine(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the service needs 3.35 or "
            "later. Use a Python built with a newer SQLite, or the container, or set "
            "ACA_DATABASE_URL to a PostgreSQL database."
        )
    engine = create_engine(url, connect_args={"timeout": 60}, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: Any) -> None:
        connection.isolation_level = None
        # For a new file. Chunks are written twice as fast as in the usual 4 kB pages.
        connection.execute("PRAGMA page_size = 16384")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA foreign_keys = ON")
        # Or the log would stay as large as the largest upload.
        connection.execute(f"PRAGMA journal_size_limit = {_MAX_IDLE_LOG_BYTES}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A reader that turns writer fails at once if another has written; it doesn't wait.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine
