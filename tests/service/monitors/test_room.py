"""The limits on entities, variables and cells, which must not stop what is within them."""

import pytest

from tests.conftest import MODES
from tests.support.processes import wait_until
from tests.support.streams import Fleet, Watched, backtest, codes, essence


@pytest.fixture(scope="module", params=MODES)
def small(request, deploy_for_module):
    limits = {"max_entities": 3, "max_variables": 4, "max_cells": 6000}
    return deploy_for_module(request.param, **limits).ready_api()


def test_newcomers_past_the_limit_leave_the_others_judged(small, name):
    fleet = Fleet("ab", {"a": [(300, 310)]})
    monitor = Watched.create(small, name, fleet.csv(0, 300))
    pushed = monitor.push(fleet.csv(300, 302, "wxyza"))
    found = {each["labels"]["host"]: each["status"] for each in pushed["results"]}
    assert found == {"w": "learning", "a": "judged"} | dict.fromkeys("xyz", "refused")
    assert (codes(pushed), pushed["state"]) == (["past_limit"], "alerting")
    assert sorted(monitor.entities()) == ["a", "b", "w"]
    assert "ACA_MAX_ENTITIES" in monitor.read()["error"]
    assert monitor.scrape()["evaluation_fresh"] == 0


def test_the_long_silent_make_room_unless_they_alert(small, name):
    fleet = Fleet("abc", {"b": [(300, 310)]})
    monitor = Watched.create(small, name, fleet.csv(0, 300), stale_after="200ms")
    monitor.push(fleet.csv(300, 305))
    rows = iter(range(305, 10_000))

    def forgets():
        return "entities_forgotten" in codes(monitor.push(fleet.csv(r := next(rows), r + 1, "xa")))

    wait_until(forgets, "room to be made")
    assert sorted(monitor.entities()) == ["a", "b", "x"]
    wait_until(lambda: monitor.read()["error"] is None, "the complaint to lapse")


def test_learning_stops_at_the_limit_on_variables_and_goes_on_with_the_first(small, name):
    monitor = Watched.create(small, name, learning_rows=50)

    def push(row, status=200, **values):
        point = {"time": Fleet().time(row), "host": "a", f"job{row}": 1} | values
        return monitor.push({"records": [point]}, status)

    for row in range(49):
        pushed = push(row, cpu=40 + row % 3)
    assert "ACA_MAX_VARIABLES" in pushed["warnings"][0] and "'job48'" in pushed["warnings"][0]
    assert "ACA_MAX_VARIABLES" in push(49, 413)
    push(49, cpu=41)
    assert monitor.entities()["a"]["variables"] == ["job0", "cpu", "job1", "job2"]
    wide = {f"other{j}": 1 for j in range(9)}
    pushed = push(50, cpu=900, **wide)
    assert pushed["results"][0]["is_anomaly"] and codes(pushed) == ["past_limit"]


def test_a_backtest_of_stored_points_may_have_more_values_than_a_table(small, name):
    fleet, monitor = Fleet("ab", {"b": [(1100, 1110)]}), Watched.create(small, name)
    for start in range(0, 1200, 600):
        monitor.push(fleet.csv(start, start + 600))
    found = backtest(small, points_of=name)
    assert (found["n_rows"], found["n_incidents"]) == (2400, 1)
    assert essence(found["incidents"]) == essence(monitor.incidents())
