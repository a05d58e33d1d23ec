"""Bringing a database to the schema that this release uses."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc

from aca_service.db.connection import Database, take_turns
from aca_service.db.in_use import is_file_in_use, is_schema_in_use
from aca_service.db.space import allow_shrinking
from aca_service.errors import SetupError
from aca_service.logs import log
from aca_service.private import make_private

_MIGRATION_LOCK = 0xACA


def alembic_config(connection: Connection | None = None) -> Config:
    package = Path(__file__).parents[1]
    in_wheel, in_checkout = package / "migrations", package.parents[1] / "migrations"
    folder = in_wheel if in_wheel.is_dir() else in_checkout
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(db: Database, *, create: bool = True, upgrade: bool = True) -> bool:
    """Make the database ready, in one transaction, and say whether it is new.

    Several processes may try at once. A missing database is refused without `create`. An older
    one is refused without `upgrade`, or while a process of its release uses it.
    """
    try:
        with ExitStack() as stack:
            if db.file:
                if not (create or db.file.is_file()):
                    raise _missing(db)
                stack.enter_context(_own_turn(db.file))
            is_new = _migrate(db, create, upgrade)
            if db.file and upgrade:
                allow_shrinking(db)
            return is_new
    except OSError as error:
        raise SetupError(f"The database {db.name} can't be used: {error.strerror}.") from error
    except exc.DatabaseError as error:
        cause = str(error.orig).partition("\n")[0]
        raise SetupError(f"The database {db.name} can't be used: {cause}") from error


def migrate_at_start(db: Database) -> None:
    """For a server or worker. PostgreSQL may be shared, so only `aca migrate` upgrades it."""
    is_new = migrate(db, upgrade=db.is_sqlite)
    log("database created" if is_new else "database opened", database=db.name)


def _migrate(db: Database, create: bool, upgrade: bool) -> bool:
    scripts = ScriptDirectory.from_config(alembic_config())
    head, *older = (script.revision for script in scripts.walk_revisions())
    if db.file and upgrade:
        with db.read() as session:
            is_older = _revision(session.connection()) in older
        if is_older and is_file_in_use(db):
            raise _in_use(db)
    with db.write() as session:
        take_turns(session, _MIGRATION_LOCK)
        current = _revision(session.connection())
        if current == head:
            return False
        if current is None:
            if not create:
                raise _missing(db)
        elif current not in older:
            raise SetupError(
                f"The database {db.name} belongs to a newer release. Upgrade aca-service."
            )
        elif not upgrade:
            raise SetupError(
                f"The database {db.name} belongs to an older release. Stop that release's "
                "processes, and run `aca migrate`."
            )
        elif not db.file and is_schema_in_use(session):
            raise _in_use(db)
        command.upgrade(alembic_config(session.connection()), "head")
        return current is None


def _revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


@contextmanager
def _own_turn(file: Path) -> Iterator[None]:
    """Make the SQLite file private, and keep this release's other processes from starting on it."""
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Not a lock on the file: closing any descriptor of it drops SQLite's own locks.
    folder = os.open(file.parent, os.O_RDONLY)
    try:
        with suppress(OSError):  # NFS locks no folder.
            fcntl.flock(folder, fcntl.LOCK_EX)
        if not file.exists():
            file.touch(mode=0o600)
        # SQLite gives a new -wal or -shm the mode of the file.
        for suffix in ("", "-wal", "-shm"):
            make_private(Path(f"{file}{suffix}"))
        yield
    finally:
        os.close(folder)


def _missing(db: Database) -> SetupError:
    return SetupError(
        f"There is no database at {db.name}. Run this in the server's folder, or with its "
        "ACA_DATA_DIR or ACA_DATABASE_URL. `aca serve` makes a new one."
    )


def _in_use(db: Database) -> SetupError:
    return SetupError(
        f"The database {db.name} needs an upgrade, but another process is using it. Stop every "
        "server and worker of the older release first."
    )
