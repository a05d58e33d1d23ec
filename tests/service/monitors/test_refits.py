"""Streams are refitted by workers, and give the same results whatever the workers do."""

import signal

import numpy as np
import psycopg
import pytest

from aca_service.db.connection import Database
from aca_service.monitors.records import Entity
from aca_service.monitors.streams import StreamCache
from aca_service.settings import Settings
from tests.support.processes import wait_until
from tests.support.streams import CALM, SLIGHT, Fleet, Watched, backtest, essence

CROWD = Fleet([f"h{k}" for k in range(70)])


def gauge(api, name):
    (line,) = (x for x in api.get("/metrics").text.splitlines() if x.startswith(f"aca_{name} "))
    return float(line.split()[1])


def wait_for_workers(api):
    wait_until(lambda: not gauge(api, "stream_refits_due"), "the refits")


def refitted_by(api):
    return sum(each["streams"] for each in api.process.events("streams refitted without a worker"))


def scores(answer):
    return [each["score"] for each in answer["results"]]


def test_results_are_the_same_with_a_worker_in_time_late_or_absent(deploy):
    fleet = Fleet("ab", {"a": [(70, 75)], "b": [(108, 130)]})
    deployments = [deploy("embedded"), deploy("distributed"), deploy("distributed")]
    apis = [deployments[0].ready_api(), deployments[1].api(), deployments[2].api()]
    late = deployments[1].worker()
    monitors = [Watched.create(api, "shop", learning_rows=60) for api in apis]
    for monitor in monitors:
        monitor.push(fleet.csv(0, 60))
    for row in range(60, 130):
        if row % 20 == 0:
            wait_for_workers(apis[1])
            late.signal_all(signal.SIGSTOP)
        if row % 20 == 17:
            late.signal_all(signal.SIGCONT)
        if row == 115:
            expected = backtest(apis[0], points_of="shop", learning_rows=60)["incidents"]
            assert len(expected) == 2 and essence(monitors[2].incidents()) == essence(expected)
            # One worker measures the new level before some of its rows are unlearned.
            for monitor in monitors:
                monitor.feedback(monitor.incidents()[1], "new_normal")
            wait_for_workers(apis[0])
            for monitor in monitors:
                window = {"start": fleet.time(110), "end": fleet.time(114)}
                monitor.api.expect(201, "POST", f"{monitor.path}/maintenance", json=window)
        wait_for_workers(apis[0])
        first, *others = (scores(each.push(fleet.csv(row, row + 1))) for each in monitors)
        assert others == [first, first]
    assert refitted_by(apis[0]) == 0 and refitted_by(apis[2]) >= 4


def test_a_new_normal_is_refitted_by_a_worker_and_loaded_before_the_next_point(deploy):
    fleet, options = Fleet("a", {"a": [(205, 300)]}, rise=SLIGHT), {"new_normal_hours": 0.5}
    deployment = deploy("distributed")
    api, url = deployment.api(), deployment.settings["database_url"]
    monitor = Watched.create(api, "shop", **options)
    monitor.push(fleet.csv(0, 211))
    (closed,) = monitor.push(fleet.csv(211, 212))["incidents"]
    assert closed["ending"] == "new_normal" and gauge(api, "stream_refits_due") == 1

    db, streams = Database(Settings(database_url=url)), StreamCache(2**30)

    def is_due():
        with db.read() as session:
            entity = session.get_one(Entity, closed["entity_id"])
            held, due = streams.take(session, entity, lambda stream: stream.refit_due_)
        streams.put(closed["entity_id"], held)
        return due

    assert is_due()
    streams.renew(db)
    deployment.worker()
    wait_for_workers(api)
    streams.renew(db)
    assert not is_due()
    db.engine.dispose()
    assert max(scores(monitor.push(fleet.csv(212, 220)))) < 1 and refitted_by(api) == 0
    assert essence([closed]) == essence(backtest(api, points_of="shop", **options)["incidents"])


@pytest.fixture
def crowd(deploy):
    """A fleet whose streams are all due for a refit, and no worker."""
    deployment = deploy("distributed", max_queued_jobs=1)
    monitor = Watched.create(deployment.api(), "shop", learning_rows=60)
    monitor.push(CROWD.csv(0, 60))
    window = {"start": CROWD.time(0), "end": CROWD.time(3)}
    monitor.api.expect(201, "POST", f"{monitor.path}/maintenance", json=window)
    wait_until(lambda: gauge(monitor.api, "queue_depth") == 2, "the refits to be queued")
    return deployment, monitor


def test_a_fleets_refits_leave_the_queue_and_the_list_to_users(crowd):
    deployment, monitor = crowd
    api = monitor.api
    assert gauge(api, "stream_refits_due") == 70
    dataset = api.upload(CROWD.csv(0, 100, ["h0"]))
    definition = {"source": "push", "by": ["host"], "dataset_id": dataset["id"], **CALM}
    job = api.expect(200, "PUT", f"{monitor.path}?confirm=true", json=definition)["last_job"]
    deployment.worker()
    api.wait(job)
    wait_for_workers(api)
    assert [each["id"] for each in api.read("/v1/jobs")["items"]] == [job["id"]]
    monitor.push(CROWD.csv(100, 101))
    assert refitted_by(api) == 0


def test_a_stream_that_cannot_be_refitted_holds_up_no_other(crowd):
    deployment, monitor = crowd
    with psycopg.connect(deployment.settings["database_url"], autocommit=True) as database:
        first = "SELECT arguments->'entities'->>0 FROM jobs LIMIT 1"
        database.execute(f"UPDATE snapshots SET file = '' WHERE entity_id = ({first})")
        deployment.worker()
        left = "SELECT array_agg(status) FROM jobs"
        wait_until(lambda: gauge(monitor.api, "stream_refits_due") == 1, "the other refits")
        wait_until(lambda: database.execute(left).fetchone() == (["failed"],), "one job to be left")


def test_a_fleet_takes_up_a_new_parameter_in_turns_with_no_worker(deploy):
    fleet = Fleet(CROWD.hosts, {host: [(63, 64)] for host in CROWD.hosts})
    monitor = Watched.create(deploy("distributed").api(), "shop", learning_rows=60)
    monitor.push(fleet.csv(0, 60))
    definition = {"source": "push", "by": ["host"], "direction": "down", **CALM}
    monitor.api.expect(200, "PUT", monitor.path, json=definition)
    counts = []
    for row in range(60, 64):
        answer = monitor.push(fleet.csv(row, row + 1))
        counts.append(refitted_by(monitor.api))
    assert np.diff(counts, prepend=0).tolist() == [25, 25, 20, 0]
    assert not answer["incidents"]
