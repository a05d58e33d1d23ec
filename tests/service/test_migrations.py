import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from aca_service.db.connection import Database
from aca_service.db.migrate import alembic_config, migrate
from aca_service.errors import SetupError
from aca_service.schema import Base
from aca_service.settings import Settings
from tests.support.processes import free_port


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


@pytest.mark.parametrize("arguments", ["keys create ops", "keys list", "keys revoke k", "migrate"])
def test_a_command_in_the_wrong_folder_makes_no_database(deploy, arguments):
    deployment = deploy(data_dir="")
    refused = deployment.run(*arguments.split())
    assert refused.returncode == 1 and not refused.stdout
    assert f"no database at {deployment.folder}/aca-data/aca.db" in refused.stderr
    assert not list(deployment.folder.iterdir())


def test_a_server_that_cannot_listen_makes_no_database(deploy):
    first, second = deploy().api(), deploy()
    assert "already in use" in second.run("serve", "--port", first.base_url.port).stderr
    assert not list(second.folder.iterdir())


def test_commands_name_their_database_but_not_its_password(deploy, mode):
    deployment = deploy(mode)
    db = Database(Settings(**deployment.settings))
    made, again = deployment.run("migrate").stdout, deployment.run("migrate").stdout
    assert made.startswith("Created") and again.endswith("up to date.\n")
    (opened,) = deployment.api().process.events("database opened")
    for text_ in (made, again, deployment.run("keys", "list").stderr, opened["database"]):
        assert db.engine.url.database in text_ and "@" not in text_


def test_nothing_is_migrated_beside_an_older_server(deploy, mode):
    deployment = deploy(mode)
    api, db = deployment.api(), Database(Settings(**deployment.settings))

    def set_revision(revision):
        with db.write() as session:
            before = session.scalar(text("SELECT version_num FROM alembic_version"))
            session.execute(text("UPDATE alembic_version SET version_num = :r"), {"r": revision})
        db.engine.dispose()
        return before

    set_revision("0001")
    for arguments in (["migrate"], ["keys", "create", "ops"], ["serve", "--port", free_port()]):
        refused = deployment.run(*arguments)
        assert refused.returncode == 1 and "older release" in refused.stderr
    assert set_revision("0001") == "0001" and api.read("/v1/jobs")["total"] == 0


def test_processes_may_upgrade_at_once_but_keys_upgrades_nothing(deploy, mode):
    deployment = deploy(mode)
    (deployment.folder / "data").mkdir()
    db = Database(Settings(**deployment.settings))
    with db.write() as session:
        command.upgrade(alembic_config(session.connection()), "0001")
    # On PostgreSQL, this connection stays open and idle, as a pooler's does.
    if db.is_sqlite:
        db.engine.dispose()
    assert "run `aca migrate`" in deployment.run("keys", "list").stderr
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(deployment.run, ["migrate"] * 3))
    db.engine.dispose()
    assert [(result.returncode, result.stderr) for result in results] == [(0, "")] * 3
