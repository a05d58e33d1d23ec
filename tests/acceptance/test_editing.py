"""Edits of a monitor that polls a real Prometheus, and edits in the form."""

import time
from contextlib import closing
from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.support.browser import Visit
from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import Fleet, Watched, backtest, swaying

QUICK = {"by": ["host"], "window": "10m", "step": "1s", "query_offset": 0}
CPU = swaying(40, 2.1, "a")


@pytest.fixture(scope="module")
def server(deploy_for_module, tmp_path_factory):
    prometheus = Prometheus(tmp_path_factory.mktemp("prometheus"))
    api = deploy_for_module(prometheus_url=prometheus.url).api()
    # Waits for the worker, so that later fits start at once.
    api.expect(204, "DELETE", Watched.create(api, "first", queries={"cpu": CPU}, **QUICK).path)
    yield api
    prometheus.stop()


@pytest.fixture
def alerting(server, name):
    """Its latency has an open incident."""
    latency = swaying(120, 1.3, "a", [(time.time() + 5, 10**10)])
    monitor = Watched.create(server, name, queries={"cpu": CPU, "latency": latency}, **QUICK)
    wait_until(monitor.incidents, "the incident")
    yield monitor
    server.expect(204, "DELETE", monitor.path)


def take_effect(monitor, answer):
    monitor.api.wait(answer["last_job"])
    later = time.time() + 3

    def is_later():
        return datetime.fromisoformat(monitor.read()["last_time"]).timestamp() > later

    wait_until(is_later, "later points")


def values(monitor, variable):
    return monitor.series("a", variables=variable)["variables"][0]["values"]


def outline(monitor):
    return [(each["id"], each["ending"], len(each["pages"])) for each in monitor.incidents()]


def test_another_window_or_step_loses_nothing(alerting):
    before, points = outline(alerting), values(alerting, "cpu")
    for change in ({"window": "20m"}, {"step": "2s"}):
        take_effect(alerting, alerting.edit(**change))
        assert outline(alerting) == before and values(alerting, "cpu")[: len(points)] == points


def test_a_changed_query_loses_only_its_own_past(server, alerting):
    (incident,), queries = outline(alerting), alerting.read()["queries"]
    points = values(alerting, "latency")
    queries["cpu"] = swaying(9000, 2.1, "a")
    (loss,) = alerting.refusal("would_lose", queries=queries)["losses"]
    assert loss.startswith("Changing or removing 'cpu' deletes")
    take_effect(alerting, alerting.edit({"confirm": True}, queries=queries))
    assert outline(alerting) == [incident]
    assert values(alerting, "latency")[: len(points)] == points
    assert min(filter(None, values(alerting, "cpu"))) > 8000
    assert 8000 < alerting.scrape()["variable_lower a cpu"] < 9000
    path = f"/v1/incidents/{incident[0]}"
    assert [each["variable"] for each in server.read(path)["queries"]] == ["latency"]
    assert backtest(server, points_of=alerting.name)["n_incidents"] == 1

    del queries["latency"]
    assert "1 open incident" in alerting.refusal("would_lose", queries=queries)["losses"][1]
    take_effect(alerting, alerting.edit({"confirm": True}, queries=queries))
    assert outline(alerting) == [(incident[0], "unwatched", 1)]
    assert alerting.entities()["a"]["variables"] == ["cpu"]
    assert alerting.read()["state"] == "healthy"
    assert server.read(path)["series"]["variables"][0]["variable"] == "latency"


def test_a_new_query_is_judged_at_once(server, name):
    monitor = Watched.create(server, name, queries={"cpu": CPU}, **QUICK)
    points, disk = values(monitor, "cpu"), swaying(300, 0.7, "a", [(time.time() + 8, 10**10)])
    take_effect(monitor, monitor.edit(queries={"cpu": CPU, "disk": disk}))
    (incident,) = wait_until(monitor.incidents, "the new query's incident")
    assert incident["first_mover"] == "disk" and values(monitor, "cpu")[: len(points)] == points
    server.expect(204, "DELETE", monitor.path)


def test_a_query_that_is_added_during_an_incident_joins_the_stream(alerting):
    before, queries = outline(alerting), alerting.read()["queries"]
    take_effect(alerting, alerting.edit(queries=queries | {"disk": swaying(300, 0.7, "a")}))
    assert outline(alerting) == before and values(alerting, "disk")[-1] > 290


def test_a_series_that_begins_later_is_learned_and_judged_with_no_fit(server, name):
    begins = time.time() + 5
    disk = swaying(300, 0.7, "a", [(begins + 58, 10**10)], since=begins)
    queries = {"cpu": CPU, "disk": f"{disk} or {swaying(300, 0.7, 'b')}"}
    monitor = Watched.create(server, name, queries=queries, **QUICK)
    (incident,) = wait_until(monitor.incidents, "the new series' incident")
    assert (incident["labels"], incident["first_mover"]) == ({"host": "a"}, "disk")
    server.expect(204, "DELETE", monitor.path)


def test_a_fit_follows_the_series_of_a_query_and_keeps_their_points(server, name):
    turn = time.time() + 4
    mounts = {"/": {}, "/mnt": {"since": turn, "until": turn + 45}}
    disk = " or ".join(
        f'label_replace({swaying(40, 2.1, "a", **span)}, "mount", "{mount}", "", "")'
        for mount, span in mounts.items()
    )
    quick = QUICK | {"window": "1m", "forget_after": "5s"}
    monitor = Watched.create(server, name, queries={"disk": disk}, **quick)
    points, root = values(monitor, "disk"), 'disk{mount="/"}'

    def has_after_a_fit(variables):
        take_effect(monitor, {"last_job": server.expect(202, "POST", f"{monitor.path}/refit")})
        return monitor.entities()["a"]["variables"] == variables

    wait_until(lambda: has_after_a_fit([root, 'disk{mount="/mnt"}']), "a variable for each")
    wait_until(lambda: has_after_a_fit([root]), "the second to be dropped")
    assert values(monitor, root)[: len(points)] == points
    server.expect(204, "DELETE", monitor.path)


def test_another_source_asks(server, alerting):
    pushed = {"source": "push", "queries": None}
    assert "points and learning of 1" in alerting.refusal("would_lose", **pushed)["losses"][0]
    assert alerting.edit({"confirm": True}, **pushed)["state"] == "learning"
    assert alerting.incidents()[0]["ending"] == "unwatched"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_the_form_asks_before_a_loss(browser, server, name):
    monitor = Watched.create(server, name)
    monitor.push(Fleet("ab", {"a": [(250, 260)]}).csv(0, 255))
    with closing(Visit(browser, f"{server.url}/#/monitors/{name}/edit")) as tab:
        page = tab.page
        page.get_by_label("One model for each").fill("hots")
        press(page, "Save")
        dialog = page.get_by_role("dialog")
        expect(dialog).to_contain_text("stops watching its 2 entities")
        expect(dialog).to_contain_text("closes 1 open incident")
        press(dialog, "Cancel")
        expect(page.get_by_role("button", name="Save", exact=True)).to_be_enabled()
        assert monitor.read()["by"] == ["host"]
        press(page, "Save")
        press(dialog, "Save anyway")
        expect(page.get_by_role("link", name="Edit")).to_be_visible()
        assert monitor.read()["by"] == ["hots"]
        tab.assert_clean([409, 409])


def test_a_stale_form_is_refused_and_keeps_what_was_typed(browser, server, name):
    monitor = Watched.create(server, name, queries={"cpu": CPU}, **QUICK)
    with closing(Visit(browser, f"{server.url}/#/monitors/{name}/edit")) as tab:
        page = tab.page
        page.get_by_label("No data after").fill("9m")
        page.get_by_label("Unit", exact=True).fill("%")
        queries = {"cpu": CPU, "disk": f"{CPU} # <b>disk</b>"}
        monitor.edit(timezone="Asia/Tokyo", stale_after="3m", queries=queries, units={"disk": "B"})
        page.reload()
        press(page, "Save")
        for change in ('timezone is now "Asia/Tokyo"', 'stale_after is now "3m"', "<b>disk</b>"):
            expect(page.get_by_role("alert")).to_contain_text(change)
        assert monitor.read()["stale_after"] == "3m"
        expect(page.get_by_label("Time zone")).to_have_value("Asia/Tokyo")
        press(page, "Save")
        expect(page.get_by_role("link", name="Edit")).to_be_visible()
        tab.assert_clean([409])
    saved = monitor.read()
    assert (saved["timezone"], saved["stale_after"]) == ("Asia/Tokyo", "9m")
    assert (saved["queries"], saved["units"]) == (queries, {"cpu": "%", "disk": "B"})
