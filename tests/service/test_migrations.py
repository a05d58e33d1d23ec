import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from aca_service.db.connection import Database
from aca_service.db.migrate import migrate
from aca_service.errors import SetupError
from aca_service.schema import Base
from aca_service.settings import Settings


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path):
    url = (
        request.getfixturevalue("postgresql").new_database() if request.param != "sqlite" else None
    )
    database = Database(Settings(data_dir=tmp_path, database_url=url, broker_url=None))
    yield database
    database.engine.dispose()


def test_the_migrations_match_the_tables(db):
    migrate(db)
    with db.read() as session:
        context = MigrationContext.configure(session.connection(), opts={"compare_type": True})
        assert compare_metadata(context, Base.metadata) == []


def test_a_database_of_a_newer_release_is_refused(db):
    migrate(db)
    with db.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer release"):
        migrate(db)


def test_an_old_sqlite_is_named_before_anything_is_stored(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(SetupError, match=r"SQLite 3\.34\.1, and the service needs 3\.35"):
        Database(Settings(data_dir=tmp_path, database_url=None, broker_url=None))
    assert not list(tmp_path.iterdir())
    assert not Database(Settings(database_url="postgresql://aca@127.0.0.1/aca")).is_sqlite


def test_processes_may_migrate_at_once(deploy, mode):
    deployment = deploy(mode)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(deployment.run, ["migrate"] * 3))
    assert [(result.returncode, result.stderr) for result in results] == [(0, "")] * 3
