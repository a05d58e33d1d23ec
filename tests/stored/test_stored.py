"""What a release stored must open in every later one. The frozen files never change."""

import gzip
import json
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from alembic import command
from pyarrow import csv, ipc, parquet
from sqlalchemy import MetaData, create_engine, select

from aca_engine import ACA, FORMAT_VERSION, StreamingACA
from aca_service.db.connection import Database
from aca_service.db.migrate import alembic_config
from aca_service.settings import Settings
from aca_service.tables import read_table
from tests.stored.freeze import FLEET, ZONES, ZONES_FROZEN_AT
from tests.support.alerting import Stub
from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import CALM, Fleet, Watched, swaying
from tests.support.zones import situations

HERE = Path(__file__).parent
each_format = pytest.mark.parametrize("frozen", sorted(HERE.glob("format-*")), ids=lambda p: p.name)

each_with_streams = pytest.mark.parametrize(
    "frozen", sorted(file.parent for file in HERE.glob("format-*/stream.aca")), ids=lambda p: p.name
)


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


@each_with_streams
def test_a_frozen_stream_goes_on_where_it_stopped(frozen):
    answers, stream = answers_of(frozen)["stream"], StreamingACA.load(frozen / "stream.aca")
    assert_keeps(stream.get_params(), answers["parameters"])
    incidents = [[str(each.start), str(each.end), each.explanation] for each in stream.incidents_]
    assert incidents == answers["incidents"] and stream.incidents_[-1].end is None
    table, n_fits = read_table(answers["later"].encode()), stream.n_fits_
    result = stream.update(table.values, table.times)
    np.testing.assert_allclose(result.expected[0], answers["next_expected"], rtol=1e-4)
    assert result.alerting[0] and result.ignored.sum() == 30 and stream.n_fits_ > n_fits
    assert [each.ending for each in stream.incidents_] == ["recovered", "recovered"]


def upgraded(frozen, deploy, mode, edit=lambda database: None, **settings):
    """A service on a copy of the frozen database."""
    deployment = deploy(
        mode, keep_incidents_days=36_500, keep_investigations_days=36_500, **settings
    )
    file = deployment.folder / "data" / "aca.db"
    file.parent.mkdir()
    file.write_bytes(gzip.decompress((frozen / "aca.db.gz").read_bytes()))
    with closing(sqlite3.connect(file)) as database, database:
        edit(database)
    if mode == "distributed":
        copy_to_postgresql(file, deployment.settings["database_url"])
    assert deployment.run("migrate").returncode == 0
    api = deployment.ready_api()
    api.headers["Authorization"] = f"Bearer {answers_of(frozen)['key']}"
    return api


@each_format
def test_a_frozen_database_opens_whole(frozen, deploy, mode):
    api, answers = upgraded(frozen, deploy, mode), answers_of(frozen)
    for path, answer in answers["reads"].items():
        assert_keeps(api.get(path).json(), answer)
    for ref, results in answers["scores"].items():
        assert_keeps(api.score(ref, answers["incident"])["results"], results)
    assert api.read("/v1/monitors/shop")["queries"] == {"cpu": "cpu"}
    assert not any(each["notify_silence"] for each in api.read("/v1/monitors")["items"])
    api.wait(api.expect(202, "POST", "/v1/models/web/refit", content=answers["incident"]))
    assert api.read("/v1/models/web")["version"] == 4
    assert "monitor" in api.expect(
        409, "POST", "/v1/models", json={"name": "shop", "dataset_id": "ds"}
    )


@each_with_streams
def test_a_frozen_entity_takes_a_new_variable(frozen, deploy, mode):
    monitor = Watched(upgraded(frozen, deploy, mode), "fleet")
    before = monitor.series("a")
    later = datetime.fromisoformat(before["times"][-1]) + timedelta(minutes=5)
    pushed = monitor.push([{"time": later.isoformat(), "host": "a", "errors": 1}])
    assert pushed["notices"][-1]["fields"] == {"variables": ["errors"]}
    *old, new = monitor.series("a", end=before["times"][-1])["variables"]
    assert old == before["variables"] and set(new["values"]) == {None}


@each_with_streams
def test_a_frozen_push_monitor_goes_on_where_it_stopped(frozen, deploy, mode):
    monitor, pushes = Watched(upgraded(frozen, deploy, mode), "fleet"), answers_of(frozen)["pushes"]
    repeated = monitor.push(pushes["last"])
    assert repeated["n_stored"] == 0
    assert_keeps(repeated["results"], pushes["results"])
    (opened,), before = monitor.incidents(state="open"), monitor.incidents()
    assert monitor.scrape()[f"incident_info a {opened['id']}"] == 1

    statuses = {host: [] for host in "abc"}
    for result in monitor.push(pushes["later"])["results"]:
        statuses[result["labels"]["host"]].append(result["status"])
    assert statuses["b"].count("maintenance") == 30 and statuses["c"].count("learning") == 50
    *earlier, new = monitor.incidents()
    assert [each["id"] for each in earlier] == [each["id"] for each in before]
    assert earlier[-1]["ending"] == "recovered" and new["labels"] == {"host": "a"}
    oldest = f"/v1/incidents/{before[0]['id']}"
    assert_keeps(monitor.api.read(oldest)["series"], answers_of(frozen)["reads"][oldest]["series"])
    assert opened["id"] in [
        each["id"] for each in monitor.api.read(f"/v1/incidents/{new['id']}")["similar"]
    ]


@pytest.mark.parametrize("frozen", sorted(HERE.glob("format-*"))[2:], ids=lambda p: p.name)
def test_a_frozen_situation_goes_on_and_pages_no_more(frozen, deploy, mode):
    monitor = Watched(upgraded(frozen, deploy, mode), "zones")
    over, opened = situations(monitor)
    assert (over["verdict"], opened["state"]) == ("real", "open")
    monitor.push(ZONES.csv(ZONES_FROZEN_AT, 180))
    _, ended = situations(monitor)
    assert (ended["id"], ended["pages"]) == (opened["id"], opened["pages"])
    assert ended["ending"] == "recovered"
    assert set(ended["incident_ids"]) == set(opened["incident_ids"])


GOING_ON = Fleet("a", {"a": [(440, 500)]})


def with_stream(n_rows, **parameters):
    """Gives host a of format 2, whose fault began at row 440, a stream that saw it otherwise."""

    def edit(database):
        if n_rows is None:
            return
        table = read_table(Fleet("a").csv(0, n_rows).encode())
        stream = StreamingACA(**CALM, **parameters)
        stream.fit(table.values, table.times, variables=table.variables)
        database.execute(
            "UPDATE snapshots SET file = ? WHERE entity_id IN "
            "(SELECT id FROM entities WHERE incident_id IS NOT NULL)",
            [stream.to_bytes()],
        )

    return edit


each_rebuilding = pytest.mark.parametrize(
    "edit",
    [with_stream(None), with_stream(445), with_stream(450), with_stream(450, direction="down")],
    ids=["as stored", "opens at another row", "opens after the upgrade", "never opens"],
)


@each_rebuilding
def test_an_open_incident_of_format_2_lasts_as_long_as_its_fault(deploy, edit):
    with Stub() as hook:
        settings = {"webhook_url": hook.url, "webhook_secret": "plain"}
        api = upgraded(HERE / "format-2", deploy, "embedded", edit, **settings)
        monitor = Watched(api, "fleet")
        (opened,) = monitor.incidents(state="open")
        assert opened["pages"] == [FLEET.time(440)]
        for start in range(450, 500, 10):
            for _ in range(2):
                results = monitor.push(GOING_ON.csv(start, start + 10))["results"]
                assert {(r["incident_id"], r["paged"]) for r in results} == {(opened["id"], False)}
        (still,) = monitor.incidents(since=FLEET.time(440))
        assert (still["id"], still["state"], still["pages"]) == (
            opened["id"],
            "open",
            opened["pages"],
        )

        monitor.push(GOING_ON.csv(500, 590))
        ended = api.read(f"/v1/incidents/{opened['id']}")
        assert ended["ending"] == "recovered" and FLEET.time(500) <= ended["end"] < FLEET.time(520)
        wait_until(lambda: hook.calls and "closed" in hook.documents()[-1]["type"], "the closing")
        assert {each["incident"]["id"] for each in hook.documents()} == {opened["id"]}
        assert "incident.paged" not in {each["type"] for each in hook.documents()}


@each_rebuilding
@pytest.mark.parametrize("verdict", ["real", "new_normal", None])
def test_an_open_incident_of_format_2_takes_feedback(deploy, edit, verdict):
    monitor = Watched(upgraded(HERE / "format-2", deploy, "embedded", edit), "fleet")
    fleet, (opened,) = Fleet("a", {"a": [(440, 900)]}), monitor.incidents(state="open")
    if verdict == "real":
        monitor.feedback(opened, verdict)
    monitor.push(fleet.csv(450, 470))
    monitor.feedback(opened, verdict)
    monitor.push(fleet.csv(470, 900))
    (incident,) = monitor.incidents(since=FLEET.time(440))
    assert incident["ending"] == ("new_normal" if verdict == "new_normal" else None)
    assert verdict != "new_normal" or incident["end"] < FLEET.time(470)


def test_a_warning_of_format_2_that_the_stream_does_not_see_becomes_normal(deploy):
    def edit(database):
        with_stream(450, direction="down")(database)
        database.execute('UPDATE incidents SET peak_score = 5 WHERE "end" IS NULL')

    monitor = Watched(upgraded(HERE / "format-2", deploy, "embedded", edit), "fleet")
    monitor.push(Fleet("a", {"a": [(440, 900)]}).csv(450, 900))
    (incident,) = monitor.incidents(since=FLEET.time(440))
    assert (incident["ending"], incident["end"]) == ("new_normal", FLEET.time(440 + 288))


def test_a_fault_pages_if_format_2_closed_an_incident_that_the_stream_holds_open(deploy):
    def close(database):
        database.executescript("""
            UPDATE incidents SET "end" = '2024-03-05 13:20:00.000000', ending = 'recovered'
                WHERE "end" IS NULL;
            UPDATE entities SET incident_id = NULL;
        """)

    monitor = Watched(upgraded(HERE / "format-2", deploy, "embedded", close), "fleet")
    pushes = [monitor.push(GOING_ON.csv(row, row + 5)) for row in (450, 455)]
    assert [r["time"] for each in pushes for r in each["results"] if r["paged"]] == [
        FLEET.time(450)
    ]
    (incident,) = monitor.incidents(state="open")
    assert incident["pages"] == [FLEET.time(450)]


def test_a_monitor_of_format_1_keeps_its_model_until_a_refit_makes_it_time_aware(
    deploy, mode, tmp_path, request
):
    frozen, prometheus = HERE / "format-1", Prometheus(tmp_path)
    request.addfinalizer(prometheus.stop)
    variables = answers_of(frozen)["reads"]["/v1/models/web"]["variables"]
    queries = {name: swaying(100, 1.3 + j) for j, name in enumerate(variables)}
    fitted_on = {"queries": queries, "window": "10m", "step": "1s"}

    def make_web_a_monitor(database):
        """As format 1 held one whose last PUT, to other queries, had failed to fit."""
        database.execute(
            "INSERT INTO monitors VALUES ('web', ?, '2999-01-01 00:00:00', '2020-01-01 00:00:00')",
            [json.dumps({"queries": dict.fromkeys(variables, "vector(1)")})],
        )
        database.execute("UPDATE models SET origin = 'monitor_fit'")
        database.execute(
            "UPDATE jobs SET kind = 'monitor_fit', monitor = 'web', arguments = ? "
            "WHERE kind = 'fit'",
            [json.dumps({"name": "web", "definition": fitted_on})],
        )

    settings = {"prometheus_url": prometheus.url, "prometheus_query_offset_seconds": 0}
    api = upgraded(frozen, deploy, mode, make_web_a_monitor, **settings)
    monitor = Watched(api, "web")
    wait_until(lambda: "score" in monitor.scrape(), "a score")
    reading = monitor.scrape()
    record = {name: reading[f"variable_value {name}"] for name in variables}
    assert min(record.values()) > 90
    assert reading["score"] == pytest.approx(
        api.score("web", {"records": [record]})["results"][0]["score"]
    )
    assert (reading["time_aware"], reading["model_version"], reading["data_fresh"]) == (0, 1, 1)

    api.wait(api.expect(200, "PUT", monitor.path, json=fitted_on)["last_job"])
    reading = monitor.scrape()
    assert (reading["time_aware"], reading["model_version"], reading["incident_open"]) == (1, 4, 0)
    assert (
        reading[f"variable_lower {variables[0]}"] < 100 < reading[f"variable_upper {variables[0]}"]
    )


@pytest.mark.parametrize("stored_row", [0, 7], ids=["old chunk first", "new chunk first"])
def test_jobs_that_format_1_left_unfinished_are_finished(deploy, mode, stored_row):
    def interrupt(database):
        """A fit is running. The score job has two parts, and only one has stored its results."""
        database.executescript(f"""
            INSERT INTO dataset_chunks SELECT owner_id, 7, 7, data FROM dataset_chunks
                WHERE n_rows = 7;
            UPDATE datasets SET n_rows = 14 WHERE n_rows = 7;
            UPDATE result_chunks SET first_row = {stored_row};
            UPDATE jobs SET status = 'running', progress = 0.5, n_parts = 2, finished_at = NULL
                WHERE n_parts = 1;
            INSERT INTO jobs (id, kind, status, progress, arguments, dataset_id, input_model_id,
                    model_id, request_id, parent_id, n_parts, attempts, created_at)
                SELECT 'job_left', kind, 'queued', 0,
                    json_set(arguments, '$.first_row', {7 - stored_row}), dataset_id,
                    input_model_id, model_id, request_id, parent_id, 0, 0, created_at
                FROM jobs WHERE parent_id IS NOT NULL;
            UPDATE jobs SET status = 'running', claim = 'lost', model_id = NULL,
                heartbeat_at = '2020-01-01 00:00:00', finished_at = NULL
                WHERE kind = 'fit' AND arguments LIKE '%asymmetric%';
        """)

    api = upgraded(HERE / "format-1", deploy, mode, interrupt)
    jobs = [job for job in api.read("/v1/jobs")["items"] if job["kind"] != "monitor_fit"]
    (scoring,) = (job for job in map(api.wait, jobs) if job["kind"] == "score")
    model = api.read("/v1/models/web")
    assert (model["version"], model["parameters"]["depth"]) == (4, "asymmetric")

    path = f"/v1/jobs/{scoring['id']}/results"
    results = api.read(path)["items"]
    assert_keeps(results[:7], results[7:])
    readers = {"csv": csv.read_csv, "parquet": parquet.read_table, "arrow": ipc.open_stream}
    for name, read in readers.items():
        table = pa.table(read(pa.BufferReader(api.get(path, params={"format": name}).content)))
        assert table["regime"].to_pylist() == [1] * 14
        assert table["score"].to_pylist() == pytest.approx([each["score"] for each in results])


def test_a_request_that_format_1_answered_can_be_retried(deploy):
    fingerprints = {
        "upload": "368e4f39f7a67b1c13fbd2564928caa792cdc03178d9d6892ca06221a0b38898",
        "fit": "777396341c2a49ae0554b653315d62a268bb083a6c65130c6fe9b7c7cf5eb3ed",
    }

    def remember(database):
        database.executemany(
            "INSERT INTO idempotent_answers SELECT id, ?, ?, ?, '/', datetime() FROM api_keys",
            [(key, digest, json.dumps(key).encode()) for key, digest in fingerprints.items()],
        )

    api = upgraded(HERE / "format-1", deploy, "embedded", remember)
    api.headers["Idempotency-Key"], table = "upload", "time,a\n2026-03-09,1.5\n2026-03-10,0.5\n"
    assert api.upload(table) == "upload"
    api.expect(422, "POST", "/v1/datasets", content=table.replace("1.5", "2.5"))
    api.headers["Idempotency-Key"] = "fit"
    assert api.submit({"id": "ds"}) == "fit"
    api.expect(422, "POST", "/v1/models", json={"dataset_id": "ds", "depth": "tail"})
