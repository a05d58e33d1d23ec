"""Bringing a database to the schema that this release uses."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc

from aca_service.db.connection import Database, take_turns
from aca_service.db.space import allow_shrinking
from aca_service.errors import SetupError

_MIGRATION_LOCK = 0xACA


def alembic_config(connection: Connection | None = None) -> Config:
    package = Path(__file__).parents[1]
    in_wheel, in_checkout = package / "migrations", package.parents[1] / "migrations"
    folder = in_wheel if in_wheel.is_dir() else in_checkout
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(db: Database, *, upgrade_shared: bool = True) -> None:
    """Upgrade the database, in one transaction. Several processes may try at once.

    With `upgrade_shared=False`, a PostgreSQL database of an older release is refused instead:
    processes of that release may still be using it.
    """
    _upgrade(db, upgrade_shared)
    if db.is_sqlite:
        allow_shrinking(db)


def _upgrade(db: Database, upgrade_shared: bool) -> None:
    revisions = [
        script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()
    ]
    try:
        with db.write() as session:
            take_turns(session, _MIGRATION_LOCK)
            connection = session.connection()
            current = MigrationContext.configure(connection).get_current_revision()
            if current == revisions[0]:
                return
            if current and current not in revisions:
                raise SetupError("The database belongs to a newer release. Upgrade aca-service.")
            if current and not (upgrade_shared or db.is_sqlite):
                raise SetupError("The database belongs to an older release. Run `aca migrate`.")
            command.upgrade(alembic_config(connection), "head")
    except exc.DatabaseError as error:
        cause = str(error.orig).partition("\n")[0]
        raise SetupError(f"The database can't be used: {cause}") from error
