"""What a release stored must open in every later one. The frozen files never change."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from alembic import command
from sqlalchemy import MetaData, create_engine, select

from aca_engine import ACA, FORMAT_VERSION
from aca_service.db.connection import Database
from aca_service.db.migrate import alembic_config
from aca_service.settings import Settings
from aca_service.tables import read_table

HERE = Path(__file__).parent
each_format = pytest.mark.parametrize("frozen", sorted(HERE.glob("format-*")), ids=lambda p: p.name)


def answers_of(frozen):
    return json.loads(gzip.decompress((frozen / "answers.json.gz").read_bytes()))


def assert_keeps(now, then):
    """`now` holds all of `then`. It may have gained fields, and another processor may round."""
    if isinstance(then, dict):
        for field, value in then.items():
            assert_keeps(now[field], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_keeps(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-4, abs=1e-9) if isinstance(then, float) else then)


def copy_to_postgresql(sqlite_file, url):
    """The same rows, in the tables that the same revision makes there."""
    source, target = create_engine(f"sqlite:///{sqlite_file}"), Database(Settings(database_url=url))
    tables = MetaData()
    with source.connect() as old, target.engine.begin() as new:
        tables.reflect(old)
        revisions = tables.tables["alembic_version"]
        command.upgrade(alembic_config(new), old.scalar(select(revisions)))
        new.exec_driver_sql("SET TIME ZONE 'UTC'")
        for table in tables.sorted_tables:
            if table is not revisions and (rows := old.execute(select(table)).mappings().all()):
                new.execute(table.insert(), [dict(row) for row in rows])
    source.dispose()
    target.engine.dispose()


def test_the_current_format_is_frozen():
    assert (HERE / f"format-{FORMAT_VERSION}" / "model.aca").exists()


@each_format
def test_a_frozen_model_file_scores_as_it_did(frozen):
    answers, model = answers_of(frozen), ACA.load(frozen / "model.aca")
    rows = read_table(answers["incident"].encode(), expected=model.variables_).values
    depths = [result["depth"] for result in answers["scores"]["web@1"]]
    np.testing.assert_allclose(model.score_samples(rows), depths, rtol=1e-4)


@each_format
def test_a_frozen_database_opens_whole(frozen, deploy, mode):
    deployment, answers = deploy(mode), answers_of(frozen)
    file = deployment.folder / "data" / "aca.db"
    file.parent.mkdir()
    file.write_bytes(gzip.decompress((frozen / "aca.db.gz").read_bytes()))
    if mode == "distributed":
        copy_to_postgresql(file, deployment.settings["database_url"])
    assert deployment.run("migrate").returncode == 0

    api = deployment.ready_api()
    api.headers["Authorization"] = f"Bearer {answers['key']}"
    for path, answer in answers["reads"].items():
        assert_keeps(api.get(path).json(), answer)
    for ref, results in answers["scores"].items():
        assert_keeps(api.score(ref, answers["incident"])["results"], results)
    assert api.read("/v1/monitors/shop")["queries"] == {"cpu": "cpu"}
    api.wait(api.expect(202, "POST", "/v1/models/web/refit", content=answers["incident"]))
    assert api.read("/v1/models/web")["version"] == 4
