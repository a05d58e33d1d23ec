"""Previews, replayed situations and the list of situations, in a real browser."""

import re
import subprocess
import time
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.support.browser import Visit
from tests.support.deployment import ACA
from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import Watched, essence, swaying
from tests.support.zones import HISTORY, Zones

FLEET = Zones(12, [(range(1, 12, 3), "latency", 8, 102, 114), ([0], "cpu", 4, 150, 160)])
SLOW = re.compile("latency is .* on 4 of 12 hosts")


@pytest.fixture(scope="module")
def server(deploy_for_module, tmp_path_factory):
    prometheus = Prometheus(tmp_path_factory.mktemp("prometheus"))
    yield deploy_for_module(prometheus_url=prometheus.url).api()
    prometheus.stop()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def assert_opens_the_situation(page):
    page.get_by_role("link", name=SLOW).click()
    expect(page.get_by_role("heading", name=SLOW)).to_be_visible()
    expect(page.get_by_text("4 of 12 entities left the rest")).to_be_visible()
    expect(page.locator(".picture .row")).to_have_count(12)
    expect(page.locator(".incident-list li")).to_have_count(4)
    page.locator(".incident-list a").first.click()
    expect(page.get_by_text("Before and during")).to_be_visible()


def test_a_pushed_monitor_is_previewed_as_it_paged_and_saved_whole(browser, server):
    hidden = {"history_days": 9, "direction": {"cpu": "up"}, "units": {"latency": "ms"}}
    monitor = FLEET.watched(server, "shop", **hidden)
    monitor.push(FLEET.csv(HISTORY, 180))
    before = monitor.read()
    with closing(Visit(browser, f"{server.url}/#/monitors/shop/edit")) as tab:
        page = tab.page
        press(page, "Preview")
        expect(page.get_by_text("It would have paged 2 times in 6 h 35 min.")).to_be_visible()
        expect(page.get_by_text("itself paged 2 times in that time, just as")).to_be_visible()
        assert_opens_the_situation(page)
        page.go_back(), page.go_back()

        expect(page.get_by_label("Notify when data stops")).to_be_checked()
        page.get_by_role("textbox", name="Units").fill("latency = ms\ncpu = %")
        press(page, "Save")
        expect(page.get_by_role("link", name="Edit")).to_be_visible()
        changed = {key: value for key, value in monitor.read().items() if value != before[key]}
        assert changed.keys() <= {"units", "edition", "state", "entities"}
        assert changed["units"] == {"latency": "ms", "cpu": "%"}

        page.goto(f"{server.url}/#/new-monitor")
        expect(page.get_by_label("Notify when data stops")).to_be_checked()
        tab.assert_clean()


def test_a_preview_outlives_a_quick_back_and_forward(browser, server):
    FLEET.watched(server, "hasty").push(FLEET.csv(HISTORY, 180))
    with closing(Visit(browser, f"{server.url}/#/monitors/hasty/edit")) as tab:
        page, held = tab.page, []
        press(page, "Preview")
        page.get_by_role("link", name=SLOW).click()
        expect(page.get_by_role("heading", name=SLOW)).to_be_visible()
        page.route("**/v1/jobs/*", lambda route: held.append(route), times=1)
        with page.expect_request("**/v1/jobs/*"):
            page.go_back()
        page.go_forward()
        expect(page.get_by_role("heading", name=SLOW)).to_be_visible()
        with page.expect_request_finished(lambda request: "/v1/jobs/" in request.url):
            held[0].continue_()
        # Nothing marks a deletion that doesn't come.
        page.wait_for_timeout(500)
        server.read(f"/v1/backtests/{held[0].request.url.rpartition('/')[2]}")
        tab.assert_clean()


def test_a_polled_monitor_is_previewed_as_it_paged(browser, server):
    quick = {"window": "20m", "step": "1s", "query_offset": 0}
    # Waits for the worker, so that the jump comes after the history.
    first = Watched.create(server, "first", queries={"cpu": swaying(40, 2.1)}, **quick)
    server.expect(204, "DELETE", first.path)
    jump = int(time.time()) + 10
    # A file of YAML ends a query with a new line, which the form must not take for a change.
    queries = {
        "cpu": swaying(40, 2.1) + "\n",
        "latency": swaying(120, 1.3, jumps=[(jump, jump + 4)]),
    }
    monitor = Watched.create(server, "polled", queries=queries, **quick)
    wait_until(lambda: monitor.incidents(state="closed"), "the incident to close")
    with closing(Visit(browser, f"{server.url}/#/monitors/polled/edit")) as tab:
        page = tab.page
        press(page, "Preview")
        expect(page.get_by_text("itself paged once in that time, just as")).to_be_visible()
        expect(page.locator(".sentence")).not_to_contain_text("a week")
        found = server.read(f"/v1/backtests/{page.evaluate('history.state.backtest')}")
        assert essence(found["incidents"]) == essence(monitor.incidents())
        page.get_by_label("Preview on").select_option("history")
        expect(page.get_by_text(re.compile(r"paged once in (19|20)\smin"))).to_be_visible()
        tab.assert_clean()


def test_the_list_of_situations_is_searched_and_undoes_a_verdict(browser, server):
    FLEET.watched(server, "listed").push(FLEET.csv(HISTORY, 180))
    (slow,) = server.read("/v1/situations", monitor="listed", q="latency")["items"]
    server.expect(200, "POST", f"/v1/situations/{slow['id']}/feedback", json={"verdict": "real"})
    with closing(Visit(browser, f"{server.url}/#/situations?monitor=listed")) as tab:
        page = tab.page
        expect(page.locator("tbody .severity.critical")).to_have_count(2)
        page.get_by_label("Search the situations").fill("latency")
        expect(page.locator("tbody tr")).to_have_count(1)
        press(page, "Withdraw")
        expect(page.get_by_text("The verdict is withdrawn.")).to_be_visible()
        assert server.read(f"/v1/situations/{slow['id']}")["verdict"] is None
        page.get_by_label("Time", exact=True).select_option("1d")
        expect(page.get_by_text("No situation matches.")).to_be_visible()
        tab.assert_clean()


def test_the_report_of_a_replay_leads_with_its_situations(browser, tmp_path):
    (tmp_path / "fleet.csv").write_text(FLEET.csv(0, 180))
    command = "replay fleet.csv --by host,zone --history 100 --page-for situations --report a.html"
    subprocess.run([ACA, *command.split()], cwd=tmp_path, check=True, capture_output=True)
    with closing(Visit(browser, (tmp_path / "a.html").as_uri())) as tab:
        expect(tab.page.locator("h2").first).to_have_text("Situations that would page")
        assert_opens_the_situation(tab.page)
        tab.assert_clean()
