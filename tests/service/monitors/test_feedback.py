"""Feedback, maintenance, and what is said of an incident's neighbours."""

import pytest

from tests.support.streams import SLIGHT, Fleet, Watched, backtest, essence


def test_a_false_alarm_closes_and_its_repeat_is_quiet_only_on_that_host(api, name):
    fleet = Fleet("ab", dict.fromkeys("ab", ((410, 420), (600, 610))))
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    monitor.push(fleet.csv(400, 420))
    first = {each["labels"]["host"]: each for each in monitor.incidents()}
    told = monitor.feedback(first["a"], "false_alarm")
    assert (told["state"], told["ending"], told["verdict"]) == ("closed", *["false_alarm"] * 2)
    assert monitor.feedback(first["a"], "false_alarm") == told
    monitor.push(fleet.csv(420, 700))
    (repeat,) = monitor.incidents(since=fleet.time(590))
    assert repeat["labels"] == {"host": "b"}

    earlier = api.read(f"/v1/incidents/{first['b']['id']}")
    assert [each["id"] for each in earlier["concurrent"]] == [first["a"]["id"]]
    assert earlier["context"] == "1 other entity had an incident at the same time."
    later = api.read(f"/v1/incidents/{repeat['id']}")
    assert {each["id"] for each in later["similar"]} == {each["id"] for each in first.values()}
    assert later["n_concurrent"] == 0 and later["context"].startswith("It resembles the incident")


@pytest.mark.parametrize("verdict", ["false_alarm", "new_normal"])
def test_a_fault_that_goes_on_pages_anew_once_its_verdict_is_withdrawn(api, name, verdict):
    fleet = Fleet("a", {"a": [(410, 1000)]})
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    (incident,) = monitor.push(fleet.csv(400, 430))["incidents"]
    monitor.feedback(incident, verdict)
    assert monitor.push(fleet.csv(430, 435))["incidents"] == []
    withdrawn = monitor.feedback(incident, None)
    assert (withdrawn["verdict"], withdrawn["ending"]) == (None, verdict)
    (again,) = monitor.push(fleet.csv(435, 445))["incidents"]
    assert monitor.incidents() == [withdrawn, again] and again["state"] == "open"
    api.expect(422, "POST", f"/v1/incidents/{again['id']}/feedback", json={})


def test_a_new_normal_is_accepted_at_once(api, name):
    fleet = Fleet("ab", dict.fromkeys("ab", ((410, 1000),)))
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    monitor.push(fleet.csv(400, 440))
    (incident,) = monitor.incidents(entity_id=monitor.entities()["a"]["id"])
    assert monitor.feedback(incident, "new_normal")["ending"] == "new_normal"
    results = monitor.push(fleet.csv(440, 480))["results"]
    assert [each["alerting"] for each in results] == [False] * 40 + [True] * 40
    assert monitor.series("a")["variables"][2]["expected"][-1] == pytest.approx(920, abs=30)


def test_a_real_incident_is_never_learned(api, name):
    fleet = Fleet("ab", dict.fromkeys("ab", ((410, 1000),)), rise=SLIGHT)
    monitor = Watched.create(api, name, fleet.csv(0, 400), new_normal_hours=4.0)
    monitor.push(fleet.csv(400, 430))
    (incident,) = monitor.incidents(entity_id=monitor.entities()["a"]["id"])
    assert monitor.feedback(incident, "real")["state"] == "open"
    monitor.push(fleet.csv(430, 600))
    ended = {
        each["labels"]["host"]: (each["ending"], each["verdict"]) for each in monitor.incidents()
    }
    assert ended == {"a": (None, "real"), "b": ("new_normal", None)}
    path = f"/v1/incidents/{incident['id']}/feedback"
    assert "verdict" in api.expect(422, "POST", path, json={"verdict": "maybe"})
    api.expect(404, "POST", "/v1/incidents/inc_0/feedback", json={"verdict": "real"})


def test_a_critical_incident_waits_for_its_verdict(api, name):
    fleet = Fleet("a", {"a": [(410, 1000)]})
    monitor = Watched.create(api, name, fleet.csv(0, 400), new_normal_hours=4.0)
    monitor.push(fleet.csv(400, 900))
    (incident,) = monitor.incidents()
    assert (incident["severity"], incident["state"]) == ("critical", "open")
    assert monitor.entities()["a"]["state"] == "alerting"
    assert monitor.feedback(incident, "new_normal")["ending"] == "new_normal"
    assert monitor.push(fleet.csv(900, 1000))["incidents"] == []


def test_maintenance_silences_alerts_and_learning_where_its_labels_match(api, name):
    fleet = Fleet("ab", dict.fromkeys("ab", ((410, 450), (600, 620))))
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    path = f"{monitor.path}/maintenance"
    window = {"start": fleet.time(410), "duration": "200m", "labels": {"host": "a"}}
    assert api.expect(201, "POST", path, json=window)["end"] == fleet.time(450)
    called_off = api.expect(201, "POST", path, json=window | {"start": fleet.time(590)})
    assert monitor.read("/maintenance")["total"] == 2
    results = monitor.push(fleet.csv(400, 500))["results"]
    assert [r["row"] for r in results if r["status"] == "maintenance"] == list(range(10, 50))
    assert monitor.series("a")["variables"][2]["upper"][-1] < 200

    api.expect(204, "DELETE", f"{path}/{called_off['id']}")
    monitor.push(fleet.csv(500, 620))
    assert sorted(each["labels"]["host"] for each in monitor.incidents()) == ["a", "b", "b"]
    assert "'rack'" in api.expect(422, "POST", path, json=window | {"labels": {"rack": "1"}})
    assert "after" in api.expect(422, "POST", path, json={"end": fleet.time(0)})
    api.expect(201, "POST", path, json={"duration": "1h", "labels": {"host": "b"}})
    assert [monitor.scrape()[f"in_maintenance {host}"] for host in "ab"] == [0, 1]


def test_a_backtest_of_stored_points_keeps_their_maintenance_and_skips_the_late(api, name):
    fleet = Fleet("ab", dict.fromkeys("ab", ((100, 120), (300, 310), (400, 410), (490, 500))))
    monitor = Watched.create(api, name)
    path, windows = f"{monitor.path}/maintenance", {}
    for row in (100, 300, 400):
        window = {"start": fleet.time(row), "duration": "100m", "labels": {"host": "a"}}
        windows[row] = api.expect(201, "POST", path, json=window)
    monitor.push(fleet.csv(0, 412))
    api.expect(204, "DELETE", f"{path}/{windows[400]['id']}")
    monitor.push(fleet.csv(412, 450))
    monitor.push(fleet.csv(460, 500))
    monitor.push(Fleet("a", {"a": [(450, 460)]}).csv(450, 460))
    found = backtest(api, points_of=name)["incidents"]
    assert essence(found) == essence(monitor.incidents())
    assert [each["start"] for each in found if each["labels"]["host"] == "a"] == [fleet.time(490)]
