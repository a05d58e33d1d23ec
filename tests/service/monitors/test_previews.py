"""A backtest of a monitor's own points, against what that monitor did."""

import pytest

from tests.support.streams import CALM, Fleet, Watched, backtest, essence
from tests.support.zones import HISTORY, Zones, situations

FIELDS = ("start", "end", "ending", "pages", "labels", "explanation", "severity", "peak_score")
SITUATIONS = {"page_for": "situations", "false_alerts_per_week": 0.1}


@pytest.fixture(scope="module")
def forgetful(deploy_for_module):
    return deploy_for_module(keep_points_days=1).api()


def outline(found):
    return [[each[name] for name in FIELDS] for each in found if each["pages"]]


def assert_agrees(api, monitor, **definition):
    found, real = backtest(api, points_of=monitor.name, **definition), monitor.incidents(limit=500)
    assert real and essence(found["incidents"]) == essence(real)
    paging = real
    if found["situations"] is not None:
        assert outline(found["situations"]) == outline(paging := situations(monitor))
    assert found["actual"] == {
        "monitor": monitor.name,
        "n_incidents": len(real),
        "n_pages": sum(len(each["pages"]) for each in paging),
        "is_unchanged": True,
        "agrees": True,
        "reasons": [],
    }
    return found


def test_it_has_the_history_feedback_maintenance_and_newcomers_of_its_monitor(api, name):
    slow = [(720, 740), (770, 780), (850, 900), (960, 970)]
    fleet = Fleet("abc", {"a": slow, "b": [(760, 770), (820, 1000)], "c": [(950, 960)]})
    monitor = Watched.create(api, name, fleet.csv(0, 700, "ab"))

    def judge(host, row, verdict):
        own = [each for each in monitor.incidents(limit=500) if each["labels"]["host"] == host]
        monitor.feedback([each for each in own if each["start"] <= fleet.time(row)][-1], verdict)

    monitor.push(fleet.csv(700, 730))
    judge("a", 720, "false_alarm")
    monitor.push(fleet.csv(730, 830))
    judge("b", 760, "real")
    judge("b", 820, "new_normal")
    for row in (600, 790, 840):
        window = {"start": fleet.time(row), "duration": "2h", "labels": {"host": "a"}}
        api.expect(201, "POST", f"{monitor.path}/maintenance", json=window)
    monitor.push(fleet.csv(830, 1000))
    found = assert_agrees(api, monitor)
    assert {"false_alarm", "new_normal"} <= {each["ending"] for each in found["incidents"]}

    api.expect(204, "DELETE", f"/v1/datasets/{monitor.read()['dataset_id']}")
    assert_agrees(api, monitor)
    calmer = backtest(api, points_of=name, min_change=100)
    assert calmer["n_incidents"] < calmer["actual"]["n_incidents"] == found["n_incidents"]
    assert not calmer["actual"]["is_unchanged"] and not calmer["actual"]["agrees"]


def test_it_has_the_situations_of_its_monitor_and_draws_them(api, name):
    zone = range(1, 12, 3)
    faults = [(zone, "latency", 8, 102, 130), ([0], "requests", 6, 150, 160)]
    fleet = Zones(13, [*faults, ([12], "cpu", 3, 0, 200)], {12: (135, 200)})
    monitor = fleet.watched(api, name)
    monitor.push(fleet.csv(HISTORY, 108))
    (first,) = situations(monitor)
    api.expect(
        200, "POST", f"/v1/situations/{first['id']}/feedback", json={"verdict": "false_alarm"}
    )
    monitor.push(fleet.csv(108, 180))
    found = assert_agrees(api, monitor, **SITUATIONS)
    paged = [each for each in found["situations"] if each["pages"]]
    assert [each["ending"] for each in paged] == ["false_alarm", "recovered", None, "recovered"]
    # The zone's fault outlasted its false alarm, which covered twice 6 rows and a calm of 3.
    assert paged[1]["pages"] == [fleet.time(102 + 15)]

    path = f"/v1/backtests/{found['id']}/situations"
    pictures = [
        api.read(address)["picture"]
        for address in (
            f"{path}/{paged[3]['id']}",
            f"/v1/situations/{situations(monitor)[3]['id']}",
        )
    ]
    replayed, live = ([(r["labels"], r["sizes"]) for r in each["rows"]] for each in pictures)
    assert replayed == live and max(live[0][1]) > 1
    assert "no situation" in api.expect(404, "GET", f"{path}/sit_absent")

    later = backtest(api, points_of=name, start=fleet.time(145), **SITUATIONS)["situations"]
    assert min(each["start"] for each in later) >= fleet.time(145)


@pytest.mark.parametrize("n_history", [0, 300])
def test_it_outlasts_the_stored_points_and_says_when_it_cannot(forgetful, name, n_history):
    api, fleet = forgetful, Fleet("a", {"a": [(400, 410), (1400, 1410)]})
    monitor = Watched.create(api, name, n_history and fleet.csv(0, n_history))
    for row in range(n_history, 1500, 100):
        monitor.push(fleet.csv(row, row + 100))
    assert monitor.series("a", window="30d")["times"][0] > fleet.time(410)
    assert_agrees(api, monitor)

    definition = {"source": "push", "by": ["host"], "min_change": 100}
    api.expect(200, "PUT", monitor.path, json=CALM | definition)
    actual = backtest(api, points_of=name, min_change=100)["actual"]
    assert actual["is_unchanged"] and not actual["agrees"]
    assert any("has been changed" in each for each in actual["reasons"])


def test_one_that_cannot_begin_where_its_monitor_did_counts_over_one_span(forgetful, name):
    fleet = Fleet("ab", {"a": [(1000, 1010), (1900, 1910)], "b": [(1950, 1960)]})
    monitor = Watched.create(forgetful, name, fleet.csv(0, 300), history_days=4)
    for row in range(300, 2000, 100):
        monitor.push(fleet.csv(row, row + 100))
    found = backtest(forgetful, points_of=name, history_days=4)
    assert len({each["judged_from"] for each in found["entities"]}) == 1
    assert (found["n_incidents"], found["actual"]["n_incidents"]) == (2, 2)
    assert len(monitor.incidents()) == 3


def test_situations_are_found_by_words_time_and_severity(api, name):
    fleet = Zones(12, [(range(1, 12, 3), "latency", 8, 102, 110), ([0], "cpu", 4, 130, 140)])
    monitor = fleet.watched(api, name)
    monitor.push(fleet.csv(HISTORY, 140))
    slow, busy = situations(monitor)
    assert situations(monitor, q="LATENCY host=h07") == [slow]
    assert situations(monitor, q="cpu host=h07") == situations(monitor, q="%") == []
    assert situations(monitor, until=fleet.time(120)) == [slow]
    assert situations(monitor, severity="critical") == [slow, busy]
    assert situations(monitor, severity="warning") == []
