"""Monitors that poll a real Prometheus."""

import time
from datetime import UTC, datetime
from itertools import pairwise

import psycopg
import pytest

from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.servers import PostgreSQL
from tests.support.streams import CALM, Fleet, Watched, backtest, codes, essence, swaying
from tests.support.tables import slow_fit
from tests.support.zones import situations

QUERIES = {"cpu": swaying(40, 2.1), "latency": swaying(120, 1.3)}
QUICK = {"window": "10m", "step": "1s", "query_offset": 0}


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    server = Prometheus(tmp_path_factory.mktemp("prometheus"))
    yield server
    server.stop()


@pytest.fixture(scope="module")
def polling_api(deploy_for_module, prometheus):
    api = deploy_for_module(prometheus_url=prometheus.url, max_entities=3).api()
    # Waits for the worker, so that later fits start at once.
    api.expect(204, "DELETE", Watched.create(api, "first", queries=QUERIES, **QUICK).path)
    return api


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def wait_for_point(monitor, seconds):
    wait_until(lambda: (monitor.read()["last_time"] or "") >= iso(seconds), "a later point")


def test_a_monitor_refits_once_per_interval_and_keeps_its_model_when_that_fails(deploy, tmp_path):
    prometheus = Prometheus(tmp_path)
    try:
        deployment = deploy("distributed", prometheus_url=prometheus.url)
        api, _ = deployment.api(), deployment.api()
        command = {"name": "shop", "queries": QUERIES, "refit_interval": "3s", "keep_versions": 2}
        job = api.expect(201, "POST", "/v1/monitors", json=command | QUICK | CALM)["last_job"]
        monitor = Watched(api, "shop")
        assert monitor.scrape() == {"data_fresh": 0, "model_fresh": 0, "refit_failed": 0}
        assert "exists" in api.expect(409, "POST", "/v1/monitors", json=command)
        deployment.worker(), deployment.worker()
        api.wait(job)
        wait_until(lambda: monitor.scrape()["model_version"] >= 4, "three refits")
        assert api.read("/v1/models", name="shop")["total"] == 2
        jobs = api.read("/v1/jobs")["items"]
        started = sorted(datetime.fromisoformat(each["created_at"]) for each in jobs)
        assert all((b - a).total_seconds() > 2.5 for a, b in pairwise(started))

        # Against the old model, this cpu would score in the thousands.
        changed = {"queries": QUERIES | {"cpu": swaying(9000, 2.1), "ghost": "no_such_metric"}}
        put = api.expect(200, "PUT", f"{monitor.path}?confirm=true", json=changed)
        assert "'ghost'" in api.wait(put["last_job"], "failed")["error"]
        wait_for_point(monitor, int(time.time()) + 2)
        reading = monitor.scrape()
        assert (reading["refit_failed"], reading["data_fresh"]) == (1, 1)
        assert reading["score"] < 1 and reading["variable_value cpu"] < 50
        looked = api.expect(200, "POST", f"{monitor.path}/score", json={"window": "2m"})
        assert max(each["score"] for each in looked["results"]) < 10
        assert monitor.read()["state"] == "failing"
    finally:
        prometheus.stop()

    wait_until(lambda: not monitor.scrape()["evaluation_fresh"], "polling to fail")
    reading = monitor.scrape()
    assert (reading["data_fresh"], reading["variable_missing cpu"]) == (0, 1)
    assert "score" not in reading and "out of reach" in monitor.read()["error"]
    api.expect(204, "DELETE", monitor.path)
    assert api.read("/v1/monitor-targets") == []


def test_daily_queries_are_judged_after_two_weeks(polling_api, name):
    now, day = int(time.time()), 86_400
    queries = {"cost": swaying(1000, 2.1, "a", [(now - 3.5 * day, now + day)], now - 20.5 * day)}
    daily = {"queries": queries, "by": ["host"], "window": "30d", "step": "1d"}
    (incident,) = backtest(polling_api, **daily)["incidents"]
    assert iso(now - 3.5 * day) <= incident["start"] <= iso(now - 2.5 * day)

    monitor = Watched.create(polling_api, name, **daily | {"window": "9d"})
    assert monitor.entities()["a"]["rows_needed"] in (4, 5)
    polling_api.wait(monitor.edit({"confirm": True}, window="30d")["last_job"])
    assert monitor.entities()["a"]["rows_needed"] == 0
    polling_api.expect(204, "DELETE", monitor.path)


def test_queries_are_checked_when_a_monitor_is_made(polling_api):
    def refusal(query, status=422, **definition):
        command = {"name": "wrong", "queries": {"cpu": query}, **QUICK, **definition}
        return polling_api.expect(status, "POST", "/v1/monitors", json=command)

    assert "parse error" in refusal("sum(")
    assert "no data" in refusal("no_such_metric")
    assert "label 'host'" in refusal(QUERIES["cpu"], by=["host"])
    assert "'cup'" in refusal(QUERIES["cpu"], direction={"cup": "up"})
    crowd = " or ".join(swaying(1, 1, host) for host in "abcd")
    assert "ACA_MAX_ENTITIES" in refusal(crowd, 413, by=["host"])
    polling_api.expect(404, "GET", "/v1/monitors/wrong")


def test_a_failing_fit_is_tried_less_and_less_often(deploy):
    api = deploy(prometheus_url="http://127.0.0.1:1").api()
    command = {"name": "shop", "queries": QUERIES, "refit_interval": "1s"}
    api.expect(201, "POST", "/v1/monitors", json=command)
    wait_until(lambda: api.read("/v1/jobs", status="failed")["total"] >= 3, "three failures")
    monitor = api.read("/v1/monitors/shop")
    times = sorted(each["created_at"] for each in api.read("/v1/jobs")["items"])[:3]
    first, second, third = map(datetime.fromisoformat, times)
    assert (second - first).total_seconds() > 0.9 and (third - second).total_seconds() > 2.9
    assert (datetime.fromisoformat(monitor["next_refit_at"]) - third).total_seconds() > 8
    assert monitor["state"] == "failing" and "out of reach" in monitor["error"]


def test_a_second_series_does_not_take_the_place_of_the_fitted_one(polling_api, name):
    appears = int(time.time()) + 8
    both = f"{swaying(40, 2.1, 'a')} or {swaying(7000, 2.1, 'b', since=appears)}"
    monitor = Watched.create(polling_api, name, queries=QUERIES | {"cpu": both}, **QUICK)
    wait_for_point(monitor, appears + 2)
    reading = monitor.scrape()
    assert (reading["data_fresh"], reading["variable_missing cpu"]) == (1, 0)
    assert reading["variable_value cpu"] < 50 and reading["score"] < 1


def test_hosts_come_and_go_and_are_refused_past_the_limit(polling_api, name):
    turn = int(time.time()) + 8
    spans = {"a": {}, "b": {"until": turn}, "c": {"since": turn}, "d": {"since": turn + 2}}
    cpu = " or ".join(swaying(40, 2.1, host, **span) for host, span in spans.items())
    monitor = Watched.create(polling_api, name, queries={"cpu": cpu}, by=["host"], **QUICK)
    wait_for_point(monitor, turn + 4)
    states = {host: entity["state"] for host, entity in monitor.entities().items()}
    assert states == {"a": "healthy", "b": "no_data", "c": "learning"}
    assert "ACA_MAX_ENTITIES" in monitor.read()["error"]
    reading = monitor.scrape()
    assert [reading[f"data_fresh {host}"] for host in "abc"] == [1, 0, 1]
    assert "score a" in reading and "score b" not in reading
    assert "polls Prometheus" in monitor.push("time,cpu\n2026-01-01,1\n", 409)


def test_a_refit_goes_on_past_the_limit_and_the_silent_make_room(polling_api, name):
    turn = int(time.time()) + 6
    spans = {"a": {}, "b": {}, "c": {"until": turn}, "d": {"since": turn}}
    cpu = " or ".join(swaying(40, 2.1, host, **span) for host, span in spans.items())
    definition = {"queries": {"cpu": cpu}, "by": ["host"], "stale_after": "1s"}
    monitor = Watched.create(polling_api, name, **definition, **QUICK)
    wait_for_point(monitor, turn + 1)
    polling_api.wait(polling_api.expect(202, "POST", f"{monitor.path}/refit"))
    wait_until(lambda: sorted(monitor.entities()) == ["a", "b", "d"], "d to take the place of c")
    assert monitor.read()["error"] is None


def test_the_faults_of_queries_are_told_for_entities_too(polling_api, name):
    slow = "40 + sin(floor(vector(time()) / 5))"
    cpu = " or ".join(f'label_replace({slow}, "host", "{host}", "", "")' for host in "ab")
    definition = {"queries": {"cpu": cpu, "swap": swaying(1, 1, "a")}, "by": ["host"], **QUICK}
    fit = Watched.create(polling_api, name, **definition).read()["last_job"]
    for told in (fit, backtest(polling_api, **definition)):
        assert codes(told) == ["repeated_samples", "queries_left_out"]
        assert told["warnings"][0].startswith("host=a and 1 more: These get a new sample only")


def test_queries_past_a_limit_fail_before_they_are_fetched(deploy, prometheus):
    api = deploy(prometheus_url=prometheus.url, max_cells=4_000_000, max_variables=2).api()
    now = int(time.time())
    # They begin at the end of the span, thousands of requests after its start.
    late = " or ".join(swaying(40, 2.1, host, since=now - 600) for host in "abc")
    definition = {"queries": {"cpu": late}, "by": ["host"], **QUICK}
    wide = definition | {"queries": {"cpu": f'label_replace({late}, "rack", "r", "", "")'}}
    wide["by"] = ["rack"]
    for path, command, setting in [
        ("backtests", definition | {"start": iso(now - 2_000_000)}, "ACA_MAX_CELLS"),
        ("backtests", definition | {"start": iso(now - 60), "window": "23d"}, "ACA_MAX_CELLS"),
        ("monitors", definition | {"name": "long", "window": "23d"}, "ACA_MAX_CELLS"),
        ("backtests", wide, "ACA_MAX_VARIABLES"),
        ("monitors", wide | {"name": "wide"}, "ACA_MAX_VARIABLES"),
    ]:
        made = api.post(f"/v1/{path}", json=command).json()
        job = api.wait(made.get("last_job", made), "failed")
        assert (job["error_code"], job["error_fields"]) == ("past_limit", {"setting": setting})


def test_polling_comes_back_from_a_position_in_the_future(deploy, postgresql, prometheus):
    url = postgresql.new_database()
    api = deploy(database_url=url, prometheus_url=prometheus.url).api()
    monitor = Watched.create(api, "shop", queries=QUERIES, **QUICK)
    with psycopg.connect(url) as connection:
        connection.execute("UPDATE monitors SET polled_until = 4e12, next_poll_at = '2096-01-01'")
    wait_for_point(monitor, int(time.time()) + 2)
    seconds = [datetime.fromisoformat(each).timestamp() for each in monitor.series()["times"]]
    assert {later - earlier for earlier, later in pairwise(seconds)} == {1}


def test_a_rolled_back_name_gives_the_score_until_the_next_refit(polling_api, name):
    api, monitor = polling_api, Watched.create(polling_api, name, queries=QUERIES, **QUICK)
    api.wait(api.expect(202, "POST", f"{monitor.path}/refit"))
    api.expect(200, "POST", f"/v1/models/{name}/rollback")
    reading = monitor.scrape()
    assert (reading["model_version"], reading["time_aware"]) == (1, 0)
    record = {variable: reading[f"variable_value {variable}"] for variable in QUERIES}
    scored = api.score(name, {"records": [record]})["results"][0]
    assert reading["score"] == pytest.approx(scored["score"])
    api.wait(api.expect(202, "POST", f"{monitor.path}/refit"))
    assert monitor.scrape()["time_aware"] == 1


def test_looking_back_gives_incidents_in_order_of_time(polling_api, name):
    now = int(time.time())
    jumps = [(now - 500, now - 480), (now - 200, now - 190)]
    queries = QUERIES | {"latency": swaying(120, 1.3, jumps=jumps)}
    monitor = Watched.create(polling_api, name, queries=queries, **QUICK)
    span = {"window": "10m", "results": False}
    looked = polling_api.expect(200, "POST", f"{monitor.path}/score", json=span)
    assert looked["results"] == [] and looked["version"] == 1 and len(looked["incidents"]) == 2
    for incident, (start, end) in zip(looked["incidents"], jumps, strict=True):
        assert iso(start) <= incident["start"] < iso(end)
    window = {"start": iso(now - 500), "end": iso(now - 470)}
    polling_api.expect(201, "POST", f"{monitor.path}/maintenance", json=window)
    again = polling_api.expect(200, "POST", f"{monitor.path}/score", json=span)
    assert [each["start"] for each in again["incidents"]] == [looked["incidents"][1]["start"]]


def test_evaluation_catches_up_after_downtime_and_agrees_with_a_backtest(deploy, mode, prometheus):
    deployment = deploy(mode, prometheus_url=prometheus.url)
    api = deployment.ready_api()
    # Waits for the worker, so that the next fit starts at once.
    Watched.create(api, "warm", queries=QUERIES, **QUICK)
    start = int(time.time()) + 8
    queries = QUERIES | {"latency": swaying(120, 1.3, jumps=[(start, start + 5)])}
    monitor = Watched.create(api, "shop", queries=queries, **QUICK)
    api.process.kill()
    wait_until(lambda: time.time() > start + 6, "the fault to pass")
    monitor.api = api = deployment.api()
    wait_for_point(monitor, start + 7)
    api.expect(204, "DELETE", "/v1/monitors/warm")

    times = monitor.series()["times"]
    seconds = [datetime.fromisoformat(each).timestamp() for each in times]
    assert {later - earlier for earlier, later in pairwise(seconds)} == {1}
    # The first 300 points are the end of its history.
    command = {"queries": queries, "start": times[300], "end": times[-1], **QUICK, **CALM}
    job = api.wait(api.expect(202, "POST", "/v1/backtests", json=command))
    (tried,), (live,) = api.read(f"/v1/jobs/{job['id']}/results")["items"], monitor.incidents()
    assert essence([tried | {"end": 0, "ending": 0}]) == essence([live | {"end": 0, "ending": 0}])


def test_evaluation_goes_on_while_every_worker_is_busy(deploy, mode, prometheus):
    api = deploy(mode, prometheus_url=prometheus.url).ready_api()
    polled = Watched.create(api, "polled", queries=QUERIES, **QUICK)
    pushed = Watched.create(api, "pushed", Fleet().csv(0, 100), by=[])
    endless = slow_fit(api, n_directions=200_000, n_components=12)
    api.wait_for_progress(endless)
    command = {"dataset_id": pushed.read()["dataset_id"]}
    waiting = api.expect(202, "POST", "/v1/models/pushed/score-jobs", json=command)
    refit = api.expect(202, "POST", f"{polled.path}/refit")

    wait_for_point(polled, int(time.time()) + 2)
    assert pushed.push(Fleet().csv(100, 101))["results"][0]["status"] == "judged"
    statuses = [api.job(job)["status"] for job in (endless, waiting, refit)]
    assert statuses == ["running", "queued", "queued"]


def test_a_scrape_says_that_the_database_is_down(deploy):
    database = PostgreSQL()
    try:
        api = deploy(database_url=database.new_database()).api()
        monitor = Watched.create(api, "shop")
        database.stop()
        assert "database is out of reach" in api.expect(503, "GET", f"{monitor.path}/metrics")
        database.start()
        assert monitor.scrape()["data_fresh"] == 0
    finally:
        database.remove()


def test_a_polled_fault_on_two_hosts_is_one_situation(polling_api, name):
    jump = [(time.time() + 10, 10**10)]
    hosts = (swaying(120, 1.3, host, jump if host != "c" else ()) for host in "abc")
    given = {"queries": {"latency": " or ".join(hosts)}, "by": ["host"], "page_for": "situations"}
    monitor = Watched.create(polling_api, name, **given, **QUICK)
    (situation,) = wait_until(lambda: situations(monitor), "the situation")
    assert situation["explanation"].endswith("× on 2 of 3 hosts")
    polling_api.expect(204, "DELETE", monitor.path)
