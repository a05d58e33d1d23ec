"""Entities that stay silent past `forget_after`."""

import sqlite3
from contextlib import closing
from itertools import count

import pytest

from tests.support.processes import wait_until
from tests.support.streams import Fleet, Watched


def push_until(monitor, fleet, hosts, rows, listed):
    def is_so():
        monitor.push(fleet.csv(row := next(rows), row + 1, hosts))
        return sorted(monitor.entities()) == list(listed)

    wait_until(is_so, f"only {listed} to be listed")


@pytest.mark.parametrize("days", [8, 50])
def test_an_open_incident_stays_and_a_host_that_returns_is_judged_at_once(api, name, days):
    back = 320 + 288 * days
    fleet = Fleet("abc", {"b": [(305, 400)], "c": [(back + 2, back + 9)]})
    monitor = Watched.create(api, name, fleet.csv(0, 300), forget_after="1s", page_for="situations")
    monitor.push(fleet.csv(300, 320))
    push_until(monitor, fleet, "a", rows := count(320), "ab")
    assert "data_fresh c" not in monitor.scrape()
    (incident,) = monitor.incidents()
    (situation,) = monitor.api.read("/v1/situations", monitor=name)["items"]
    assert incident["state"] == situation["state"] == "open"
    monitor.feedback(incident, "new_normal")
    push_until(monitor, fleet, "a", rows, "a")

    returned = monitor.push(fleet.csv(back, back + 5, "c"))
    assert {each["status"] for each in returned["results"]} == {"judged"}
    assert returned["state"] == "alerting"


def test_churning_pods_take_bounded_room_and_block_nobody(deploy):
    deployment = deploy(max_entities=2)
    fleet = Fleet(faults=dict.fromkeys("pqrs", ((55, 60),)))
    monitor = Watched.create(deployment.api(), "pods", learning_rows=50, forget_after="1s")
    rows = count()

    def query(text):
        with closing(sqlite3.connect(deployment.folder / "data" / "aca.db", 30)) as db, db:
            return db.execute(text).fetchall()

    def finds_room(pod):
        monitor.push(fleet.csv(row := next(rows), row + 1))
        return monitor.api.post(f"{monitor.path}/points", content=fleet.csv(0, 58, pod)).is_success

    for pod in "pqrs":
        wait_until(lambda pod=pod: finds_room(pod), "room for a pod")
    push_until(monitor, fleet, "a", rows, "ars")
    assert [each["state"] for each in monitor.incidents()].count("open") == 2

    monitor.feedback(monitor.incidents(entity_id=monitor.entities()["r"]["id"])[0], "false_alarm")
    query("UPDATE entities SET kept_until = '2020-01-01 00:00:00' WHERE kept_until IS NOT NULL")
    wait_until(lambda: len(query("SELECT id FROM entities")) == 2, "r to be deleted")
    assert sorted(monitor.entities()) == ["a", "s"]
