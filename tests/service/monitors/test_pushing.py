import numpy as np
import pytest

from tests.support.processes import wait_until
from tests.support.streams import Fleet, Watched, essence


def test_a_monitor_without_history_learns_and_then_judges(api, name):
    fleet, monitor = Fleet.ending_now(260), Watched.create(api, name)
    assert (monitor.read()["state"], monitor.read()["last_job"]) == ("learning", None)
    first = monitor.push(fleet.csv(0, 150))
    assert first["state"] == monitor.read()["state"] == "learning"
    assert {(each["status"], each["score"]) for each in first["results"]} == {("learning", None)}
    assert monitor.entities()["a"]["rows_needed"] == 50
    assert monitor.scrape()["learning a"] == 1 and "score a" not in monitor.scrape()

    second = monitor.push(fleet.csv(150, 260))
    assert [each["status"] for each in second["results"]] == ["learning"] * 50 + ["judged"] * 60
    assert (second["n_stored"], second["warnings"], second["state"]) == (110, [], "healthy")
    assert second["results"][-1]["time"] == fleet.time(259)
    reading = monitor.scrape()
    assert reading["score a"] == pytest.approx(second["results"][-1]["score"])
    assert (reading["data_fresh a"], reading["model_fresh"], reading["learning a"]) == (1, 1, 0)
    band = [reading[f"variable_{part} a cpu"] for part in ("lower", "expected", "upper")]
    assert band == sorted(band) and band[1] == pytest.approx(40, abs=2)


def test_an_incident_names_its_host_and_can_be_read_when_the_push_answers(api, name):
    fleet = Fleet("abc", {"b": [(420, 440)]})
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    pushed = monitor.push(fleet.csv(400, 430))
    (incident,) = monitor.incidents(state="open")
    assert pushed["incidents"] == [incident] == monitor.incidents()
    assert (incident["labels"], incident["end"]) == ({"host": "b"}, None)
    assert fleet.time(420) <= incident["start"] <= fleet.time(424)
    assert incident["explanation"].startswith("latency is 9")
    alerting = [each for each in pushed["results"] if each["alerting"]]
    assert {(r["labels"]["host"], r["incident_id"]) for r in alerting} == {("b", incident["id"])}
    assert alerting[0]["contributions"][0]["variable"] == "latency"
    reading = monitor.scrape()
    assert [reading[f"incident_open {host}"] for host in "abc"] == [0, 1, 0]
    assert reading["incident_share b latency"] > 0.8
    assert (monitor.read()["state"], next(iter(monitor.entities()))) == ("alerting", "b")

    monitor.push(fleet.csv(430, 520))
    (closed,) = monitor.incidents(state="closed")
    assert (closed["id"], closed["ending"]) == (incident["id"], "recovered")
    assert monitor.incidents(since=fleet.time(519)) == monitor.incidents(until=fleet.time(9)) == []
    series = api.read(f"/v1/incidents/{incident['id']}")["series"]
    latency = series["variables"][0]
    assert series["times"][0] < fleet.time(400) and latency["variable"] == "latency"
    assert max(latency["values"]) > 900 > latency["upper"][0] > latency["values"][0]
    assert "latency is 9" in api.get(f"/v1/incidents/{incident['id']}/report").text


def test_neither_batching_nor_repeats_change_the_incidents(api, name):
    fleet = Fleet("ab", {"a": [(300, 320), (500, 510)], "b": [(590, 600)]}, first="2090-01-01")
    whole, parts = Watched.create(api, name), Watched.create(api, f"{name}-parts")
    answer = whole.push(fleet.csv(0, 600))
    assert len(whole.incidents()) == 3
    again = whole.push(fleet.csv(0, 600))
    assert (again["n_stored"], again["n_repeated"], again["warnings"]) == (0, 1200, [])
    assert again["results"] == answer["results"]
    for start, stop in [(0, 1), (0, 199), (150, 201), (201, 305), (305, 306), (290, 600)]:
        parts.push(fleet.csv(start, stop))
    assert essence(parts.incidents()) == essence(whole.incidents())
    assert parts.series("a")["score"] == whole.series("a")["score"]


def test_odd_points_are_named_and_disturb_nothing(api, name):
    fleet = Fleet.ending_now(310)
    monitor = Watched.create(api, name, fleet.csv(0, 300))
    monitor.push(fleet.csv(302, 305))

    def codes(time, status=200, **values):
        record = {"time": time, "host": "a", "requests": 500, "cpu": 40, "latency": 120} | values
        record = {name: value for name, value in record.items() if value is not None}
        answer = monitor.push({"records": [record]}, status)
        return {each["code"] for each in answer["notices"]} if status == 200 else answer

    assert "points_late" in codes(fleet.time(301), latency=9000)
    assert "points_differ" in codes(fleet.time(303), latency=9000)
    assert "clock" in codes("2099-01-01T00:00:00Z", 422)
    assert "not between" in codes("1600-01-01T00:00:00Z", 422)
    assert "no times" in codes(None, 422)
    assert "'host'" in codes(fleet.time(305), 422, host=None)
    codes(fleet.time(309), cpu=None)
    reading = monitor.scrape()
    assert (reading["data_fresh a"], reading["variable_missing a cpu"]) == (0, 1)
    assert "score a" not in reading and monitor.incidents() == []
    series = monitor.series("a", start=fleet.time(300))
    assert series["times"] == [fleet.time(row) for row in (301, 302, 303, 304, 309)]
    assert series["variables"][2]["values"][0] == 9000 > series["variables"][2]["values"][2]


def test_gaps_are_not_said_to_be_filled_in(api, name):
    rows = Fleet.ending_now(310).frame(0, 310)
    rows.loc[[100, 305], "cpu"] = None
    monitor = Watched.create(api, name, rows[:300].to_csv(index=False))

    assert monitor.read()["last_job"]["notices"] == []
    assert monitor.push(rows[300:].to_csv(index=False))["notices"] == []


def test_silence_never_reads_as_healthy(api, name):
    fleet = Fleet.ending_now(302, "ab")
    monitor = Watched.create(api, name, fleet.csv(0, 300), stale_after="1h")
    monitor.push(fleet.csv(300, 302))
    assert monitor.read()["entities"]["healthy"] == 2
    shorter = {"source": "push", "by": ["host"], "stale_after": "1s"}
    api.expect(200, "PUT", monitor.path, json=shorter)
    wait_until(lambda: "score a" not in monitor.scrape(), "the score to be withheld")
    assert (monitor.read()["state"], monitor.scrape()["data_fresh a"]) == ("no_data", 0)

    old = Watched.create(api, f"{name}-old", Fleet().csv(0, 300))
    assert old.read()["state"] == "no_data" and "score a" not in old.scrape()


def test_entities_come_and_go_alone(api, name):
    monitor = Watched.create(api, name, Fleet().csv(0, 300))
    monitor.push(Fleet("ac").csv(300, 320))
    assert monitor.entities()["a"]["rows_needed"] == 0 < monitor.entities()["c"]["rows_needed"]
    assert monitor.read("/entities", q="HOST=C")["total"] == 1
    api.expect(204, "DELETE", f"{monitor.path}/entities/{monitor.entities()['c']['id']}")
    assert list(monitor.entities()) == ["a"]


def test_limits_pruning_and_the_push_role(deploy, mode):
    deployment = deploy(mode, max_entities=2, keep_points_days=1, stream_cache_bytes=1)
    api, fleet = deployment.api(), Fleet("ab", {"a": [(250, 260)]})
    monitor = Watched.create(api, "shop")
    api.headers["Authorization"] = f"Bearer {deployment.new_key('push')}"
    for start in range(0, 3000, 500):
        monitor.push(fleet.csv(start, start + 500))
    assert "ACA_MAX_ENTITIES" in monitor.push(fleet.csv(3000, 3001, "c"), 413)
    for path in (monitor.path, f"{monitor.path}/metrics", "/v1/incidents", "/v1/datasets"):
        assert "push points" in api.expect(403, "GET", path)

    api.headers["Authorization"] = f"Bearer {api.key}"
    series = monitor.series("a", points=10)
    assert 288 <= series["n_points"] <= 1500 and len(series["times"]) == 10
    assert monitor.entities()["a"]["last_time"] == fleet.time(2999)
    first = api.read(f"/v1/incidents/{monitor.incidents()[0]['id']}")
    assert np.max(first["series"]["variables"][0]["values"]) > 900
    assert monitor.push(fleet.csv(0, 300))["n_stored"] == 0


def test_points_that_come_before_the_history_is_fitted_are_judged_after_it(deploy):
    deployment, fleet = deploy("distributed"), Fleet("a", {"a": [(520, 600)]})
    api = deployment.api()
    dataset = api.upload(fleet.csv(0, 300))
    command = {"name": "shop", "source": "push", "dataset_id": dataset["id"]}
    job = api.expect(201, "POST", "/v1/monitors", json=command)["last_job"]
    monitor = Watched(api, "shop")
    assert monitor.push(fleet.csv(290, 540))["state"] == "learning"
    deployment.worker()
    api.wait(job)
    assert fleet.time(520) <= monitor.incidents(state="open")[0]["start"]
    assert monitor.series(start=fleet.time(300))["n_points"] == 240


def test_pushes_may_be_long_tables_in_other_units(api, name):
    fleet = Fleet("ab")
    history = [f"{line} ms" for line in fleet.csv(0, 300).splitlines()]
    monitor = Watched.create(api, name, "\n".join(["time,host,requests,cpu,latency", *history[1:]]))
    for row in range(300, 308):
        cells = {"requests": 500 + row % 3, "cpu": 40 + row % 2, "latency": f"0.9200{row} s"}
        lines = [f"{fleet.time(row)},b,{metric},{value}" for metric, value in cells.items()]
        pushed = monitor.push("\n".join(["time,host,metric,value", *lines]))
        assert [(r["labels"], r["status"]) for r in pushed["results"]] == [
            ({"host": "b"}, "judged")
        ]
    assert monitor.series("b")["variables"][2]["unit"] == "ms"
    assert monitor.incidents()[0]["explanation"].startswith("latency is 920 ms, expected about 1")


def test_pushes_are_timed_by_the_column_that_timed_the_history(api, name):
    fleet = Fleet()

    def with_boot_time(start, stop):
        header, *rows = fleet.csv(start, stop).splitlines()
        return "\n".join([f"date,{header}", *(f"2020-01-01T00:00:00Z,{row}" for row in rows)])

    history = api.upload(with_boot_time(0, 100).replace("time", "seen"), time_column="seen")
    monitor = Watched.create(api, name, dataset_id=history["id"])
    bodies = with_boot_time(100, 101).replace("time", "seen"), fleet.csv(101, 102)
    results = [result for body in bodies for result in monitor.push(body)["results"]]
    assert [(each["time"], each["status"]) for each in results] == [
        (fleet.time(row), "judged") for row in (100, 101)
    ]


def test_any_label_stays_text(api, name):
    labels = ['x"y\\z\n{}', "<script>alert(1)</script>", "é☃", "NA", "2024-01-01", "007"]
    monitor = Watched.create(api, name, learning_rows=50)
    records = [
        {"time": Fleet().time(row), "host": host, "cpu": 900 if row == 60 else 40 + row % 3}
        for host in labels
        for row in range(61)
    ]
    monitor.push({"records": records})
    incidents = monitor.incidents()
    assert sorted(each["labels"]["host"] for each in incidents) == sorted(labels)
    assert [monitor.scrape()[f"incident_open {host}"] for host in labels] == [1] * len(labels)
    assert labels[1] not in api.get(f"/v1/incidents/{incidents[0]['id']}/report").text


def test_a_misspelt_variable_in_a_parameter_is_reported_when_points_show_it(api, name):
    monitor = Watched.create(api, name, direction={"latncy": "up"})
    (warning,) = monitor.push(Fleet().csv(0, 3))["warnings"]
    assert "'latncy'" in warning and "'latency'" in warning


def test_a_new_variable_is_taken_up_after_a_fresh_start(api, name):
    fleet = Fleet()
    monitor = Watched.create(api, name, fleet.csv(0, 100))
    wider = {"time": fleet.time(100), "host": "a", "requests": 500, "cpu": 40, "latency": 1e200}
    points = {"records": [wider | {"disk": 7.5}]}
    pushed = monitor.push(points)
    assert "'disk'" in pushed["warnings"][0] and pushed["results"][0]["is_anomaly"]
    api.expect(204, "DELETE", f"{monitor.path}/entities/{monitor.entities()['a']['id']}")
    assert monitor.push(points)["warnings"] == []
    assert "disk" in monitor.entities()["a"]["variables"]
