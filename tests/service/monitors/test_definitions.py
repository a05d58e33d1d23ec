"""Names, changes of definition, and backtests."""

import pytest

from tests.support.streams import Fleet, Watched, backtest, essence


def test_a_monitor_and_a_model_cannot_take_each_others_name(api, name):
    rows = Fleet().csv(0, 100)
    model = api.fit(rows, name=name)
    command = {"name": name, "source": "push"}
    assert "name of a model" in api.expect(409, "POST", "/v1/monitors", json=command)
    api.expect(404, "GET", f"/v1/monitors/{name}")

    monitor = Watched.create(api, own := f"{name}-watched", rows, by=[])
    file = api.get(f"/v1/models/{name}/export").content
    for path, request in {
        "/v1/models": {"json": {"name": own, "dataset_id": model["dataset_id"]}},
        "/v1/models/import": {"content": file, "params": {"name": own}},
        f"/v1/models/{own}/refit": {"content": rows},
    }.items():
        assert "name of a monitor" in api.expect(409, "POST", path, **request)
    assert api.score(own, rows)["model_id"] == monitor.read()["model_id"]
    assert api.read(f"/v1/models/{own}")["version"] == 1

    api.expect(204, "DELETE", monitor.path)
    Watched.create(api, own, rows, by=[])
    api.expect(204, "DELETE", monitor.path)
    assert api.fit(rows, name=own)["version"] == 3


def test_a_fit_that_was_queued_first_does_not_take_a_monitors_name(deploy):
    deployment = deploy("distributed")
    api = deployment.api()
    job = api.submit(api.upload(Fleet().csv(0, 100)), name="web")
    Watched.create(api, "web")
    deployment.worker()
    assert api.wait(job, "failed")["error_code"] == "name_taken"
    api.expect(404, "GET", "/v1/models/web")


def test_a_change_of_parameters_reaches_the_streams_with_no_fit(api, name):
    fleet = Fleet("a", {"a": [(310, 320), (500, 600)]})
    monitor = Watched.create(api, name, fleet.csv(0, 300))
    api.expect(204, "DELETE", f"/v1/datasets/{monitor.read()['dataset_id']}")
    monitor.edit(direction={"latency": "down"})
    assert {r["status"] for r in monitor.push(fleet.csv(300, 400))["results"]} == {"judged"}
    assert monitor.incidents() == []
    monitor.edit(direction="both")
    assert monitor.push(fleet.csv(400, 520))["state"] == "alerting"
    assert "refits itself" in api.expect(409, "POST", f"{monitor.path}/refit")
    api.expect(204, "DELETE", monitor.path)
    assert monitor.incidents() == []


@pytest.mark.parametrize(
    ("definition", "cause"),
    [
        ({"source": "prometheus"}, "queries"),
        ({"queries": {"up": "up"}}, "no queries"),
        ({"timezone": "Mars/Olympus"}, "timezone"),
        ({"false_alerts_per_week": -1}, "false_alerts_per_week"),
        ({"by": ["host", "Host"]}, "twice"),
    ],
)
def test_a_wrong_definition_is_refused_with_its_cause(api, name, definition, cause):
    command = {"name": name, "source": "push"} | definition
    assert cause in api.expect(422, "POST", "/v1/monitors", json=command)


def test_a_history_needs_times_and_the_columns_of_by(api, name):
    command = {"name": name, "source": "push", "dataset_id": api.upload("a,b\n1,2\n3,5\n")["id"]}
    assert "no times" in api.expect(422, "POST", "/v1/monitors", json=command)
    command |= {"dataset_id": api.upload(Fleet().csv(0, 60))["id"], "by": ["rack"]}
    api.wait(api.expect(201, "POST", "/v1/monitors", json=command)["last_job"], "failed")
    monitor = Watched(api, name).read()
    assert monitor["state"] == "failing" and "'rack'" in monitor["error"]


def test_a_backtest_gives_the_incidents_of_live_evaluation(api, name):
    fleet = Fleet("ab", {"a": [(450, 460), (690, 700)], "b": [(500, 520)]})
    dataset = api.upload(fleet.csv(0, 700))["id"]
    learner = Watched.create(api, name)
    learner.push(fleet.csv(0, 700))
    found = backtest(api, dataset_id=dataset, by=["host"])
    assert essence(found["incidents"]) == essence(learner.incidents())
    assert [each["labels"]["host"] for each in found["incidents"]] == ["a", "b", "a"]
    assert found["alerts_per_week"] == pytest.approx(3 * 2016 / 499)
    assert essence(backtest(api, points_of=name)["incidents"]) == essence(found["incidents"])

    informed = Watched.create(api, f"{name}-informed", fleet.csv(0, 400))
    informed.push(fleet.csv(400, 700))
    history = informed.read()["dataset_id"]
    for split in ({"start": fleet.time(400)}, {"history_dataset_id": history}):
        later = backtest(api, dataset_id=dataset, by=["host"], **split)
        assert essence(later["incidents"]) == essence(informed.incidents())


def test_a_backtest_is_read_like_a_monitor_and_pages_nobody(api, name):
    dataset = api.upload(Fleet("a", {"a": [(250, 300)]}).csv(0, 300))["id"]
    found = backtest(api, dataset_id=dataset, name=name)
    (incident,) = found["incidents"]
    assert api.read(f"/v1/jobs/{found['id']}/results")["items"] == [incident]
    assert api.read("/v1/incidents", monitor=name)["total"] == 0
    path = f"/v1/incidents/{incident['id']}"
    assert api.read(path)["series"]["alerting"][-1]
    series = api.read(f"/v1/backtests/{found['id']}/entities/{incident['entity_id']}/series")
    assert series["n_points"] == 300
    assert "backtest" in api.expect(409, "POST", f"{path}/feedback", json={"verdict": "real"})
    api.expect(204, "DELETE", f"/v1/jobs/{found['id']}")
    api.expect(404, "GET", path)

    short = backtest(api, dataset_id=dataset, learning_rows=400)
    assert short["alerts_per_week"] is None and "learning_rows" in short["warnings"][-1]
