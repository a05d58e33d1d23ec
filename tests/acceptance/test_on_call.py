"""The pages of monitors and incidents, in a real browser against a real server."""

import json
import re
import time
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.support.alerting import Stub
from tests.support.browser import Visit
from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import Fleet, Watched
from tests.support.tables import normal_rows


@pytest.fixture(scope="module")
def server(browser, deploy_for_module):
    return deploy_for_module().api()


def press(within, button):
    within.get_by_role("button", name=button, exact=True).click()


def minutes(first, last, **labels):
    """Calm points, a minute apart, from `first` to `last` minutes ago."""
    now = int(time.time()) // 60 * 60
    times = [time.gmtime(now - 60 * ago) for ago in range(first, last - 1, -1)]
    return [
        {"time": time.strftime("%Y-%m-%dT%H:%M:%SZ", moment), **labels, "cpu": a, "load": b}
        for moment, (a, b, *_) in zip(times, normal_rows(len(times)).tolist(), strict=True)
    ]


def test_from_the_demo_to_an_incident_and_feedback(browser, deploy, tmp_path):
    api = deploy().api()
    with closing(Visit(browser, api.url)) as tab:
        page = tab.page
        press(page, "Start the demo")
        expect(page.get_by_role("heading", level=1)).to_have_text("1 open situation")
        expect(page.get_by_role("row", name="demo")).to_contain_text("1 alerting2 healthy")
        (incident,) = api.read("/v1/incidents", state="open")["items"]

        page.get_by_role("link", name="demo · began").press("Enter")
        expect(page.get_by_role("heading", level=1)).to_contain_text("on host web-2")
        page.get_by_role("link", name="Its incident").press("Enter")
        expect(page).to_have_url(f"{api.url}/#/incidents/{incident['id']}")
        expect(page.get_by_role("heading", level=1)).to_have_text(incident["explanation"])
        expect(page.locator("figure", has_text="latency").locator(".band")).to_be_visible()
        expect(page.locator("section", has_text="Similar incidents")).to_contain_text("web-2")
        with page.expect_download() as download:
            press(page, "Download for a ticket")
        download.value.save_as(tmp_path / "ticket.html")

        assert incident["severity"] == "critical"
        expect(page.get_by_text("or for your verdict")).to_be_visible()
        press(page, "Real")
        expect(page.get_by_role("button", name="Real", pressed=True)).to_be_focused()
        expect(page.get_by_text("or for your verdict")).to_be_hidden()
        press(page, "New normal")
        press(page.get_by_role("dialog"), "Close it")
        expect(page.get_by_text("Became the new normal")).to_be_visible()
        judged = api.read(f"/v1/incidents/{incident['id']}")
        assert (judged["state"], judged["verdict"]) == ("closed", "new_normal")
        press(page, "Withdraw")
        expect(page.get_by_text("The verdict is withdrawn.")).to_be_visible()
        assert api.read(f"/v1/incidents/{incident['id']}")["verdict"] is None
        press(page, "New normal")
        expect(page.get_by_role("button", name="New normal", pressed=True)).to_be_visible()

        page.get_by_role("link", name="All metrics of host=web-2").click()
        expect(page.locator("figure")).to_have_count(7)
        page.get_by_role("link", name="Overview").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("No open incidents")
        tab.assert_clean()

    with closing(Visit(browser, (tmp_path / "ticket.html").as_uri(), offline=True)) as ticket:
        expect(ticket.page.get_by_role("heading", level=1)).to_have_text(incident["explanation"])
        ticket.assert_clean()


def test_aca_demo_links_to_its_live_incident(deploy):
    deployment = deploy()
    api = deployment.api()

    def link_of(*flags):
        done = deployment.run("demo", "--url", api.url, *flags)
        assert done.returncode == 0, done.stderr
        (incident,) = api.read("/v1/incidents", state="open")["items"]
        assert f"{api.url}/#/incidents/{incident['id']}" in done.stdout
        return api.read("/v1/monitors/demo")["created_at"]

    assert link_of() == link_of() != link_of("--replace")


@pytest.mark.parametrize("page_for", ["situations", "incidents"])
def test_the_demo_tells_no_receiver_until_it_is_asked_to(deploy, page_for):
    with Stub() as hook:
        deployment = deploy(webhook_url=hook.url, webhook_secret="secret")
        api = deployment.api()
        assert deployment.run("demo", url=api.url).returncode == 0
        assert api.read("/v1/monitor-targets") == []

        def edit(**fields):
            demo = api.read("/v1/monitors/demo")
            kept = {name: demo[name] for name in ("source", "by", "dataset_id")}
            api.expect(200, "PUT", "/v1/monitors/demo?confirm=true", json=kept | fields)

        def told(count):
            wait_until(lambda: len(hook.calls) >= count, f"{count} events")
            return [json.loads(each.body)["type"] for each in hook.calls]

        edit(page_for=page_for, notify=False), edit(page_for=page_for)
        kind = page_for[:-1]
        pages = api.read(f"/v1/{page_for}", state="open")["items"][0]["pages"]
        assert told(len(pages)) == [f"{kind}.opened", *[f"{kind}.paged" for _ in pages[1:]]]
        assert "may be a real one" in deployment.run("demo", "--replace", url=api.url).stderr
        # What was sent is still resolved.
        edit(page_for=page_for, notify=False)
        api.expect(204, "DELETE", "/v1/monitors/demo")
        assert told(len(pages) + 1)[len(pages) :] == [f"{kind}.closed"]


def test_the_overview_refreshes_itself_and_sums_up_a_storm(browser, deploy):
    api = deploy().api()
    hosts = "abcdefghi"
    fleet = Fleet.ending_now(306, hosts, {host: [(301, 306)] for host in hosts[1:]})
    watched = Watched.create(api, "shop", fleet.csv(0, 300))

    with closing(Visit(browser, api.url)) as tab:
        page = tab.page
        page.get_by_role("link", name="shop", exact=True).focus()
        watched.push(fleet.csv(300, 306))
        expect(page).to_have_title("8 open incidents · ACA")
        expect(page.get_by_text("shop has 8 open incidents, led mostly by latency")).to_be_visible()
        expect(page.locator(".card")).to_have_count(6)
        expect(page.get_by_role("link", name="shop", exact=True)).to_be_focused()

        page.get_by_role("link", name="8 alerting").click()
        page.get_by_role("searchbox").fill("g")
        expect(page.locator(".entities a")).to_have_count(1)
        expect(page.get_by_role("heading", name="host=g")).to_be_visible()
        tab.assert_clean()


def test_silence_learning_and_a_lost_server_are_told(browser, deploy):
    api = deploy().api()
    hostile = "<img src=x>"
    definition = {"name": "fleet", "source": "push", "by": ["host"], "stale_after": "1h"}
    api.post("/v1/monitors", json=definition).raise_for_status()
    points = minutes(400, 120, host="gone") + minutes(9, 0, host=hostile)
    api.expect(200, "POST", "/v1/monitors/fleet/points", json=points)

    with closing(Visit(browser, api.url, width=360, height=700)) as tab:
        page = tab.page
        expect(page.locator(".notice")).to_contain_text("1 entity without data, 1 entity still")
        page.get_by_role("link", name="1 learning").click()
        expect(page.get_by_role("heading", name=f"host={hostile}")).to_be_visible()
        expect(page.locator(".notice")).to_contain_text("can’t alert until it has 190 more points")
        page.get_by_role("link", name="All", exact=True).click()
        page.get_by_role("link", name="gone").click()
        expect(page.locator(".notice")).to_contain_text("No fresh data")
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        press(page, "Maintenance")
        press(page, "Start maintenance")
        expect(page.get_by_text("In maintenance: host=gone")).to_be_visible()
        (window,) = api.read("/v1/monitors/fleet/maintenance")["items"]
        assert window["labels"] == {"host": "gone"}
        tab.assert_clean()

        api.process.kill()
        page.get_by_role("link", name="1 hour").click()
        expect(page.get_by_role("alert")).to_contain_text("Out of date")


def test_an_uploaded_file_is_replayed_and_becomes_a_monitor(browser, server):
    with closing(Visit(browser, f"{server.url}/#/new")) as tab:
        page = tab.page
        file = {"name": "hosts.csv", "mimeType": "text/csv"}
        content = server.get("/examples/hosts.csv").content
        page.locator("[type=file]").set_input_files({**file, "buffer": content})
        page.get_by_role("checkbox", name="memory").uncheck()
        press(page, "Replay it in time")
        expect(page.get_by_text(re.compile(r"would have paged \d+ times"))).to_be_visible()
        expect(page.get_by_label("One model for each")).to_have_value("host")
        expect(page.locator("figure")).to_have_count(6)
        expect(page.get_by_text("one model pools them")).to_be_hidden()

        page.get_by_role("link", name=re.compile("Open.*host=web-2")).click()
        expect(page.get_by_text("nobody was paged")).to_be_visible()
        page.go_back()
        expect(page.get_by_text("would have paged")).to_be_visible()
        assert server.read("/v1/jobs")["total"] == 1

        press(page, "Make a monitor of it")
        page.get_by_label("Name").fill("hosts")
        press(page, "Create the monitor")
        expect(page.get_by_role("link", name="web-3")).to_be_visible()
        tab.assert_clean()


def test_a_monitor_of_queries_is_previewed_made_and_edited(browser, deploy, tmp_path, request):
    end = int(time.time()) // 60 * 60
    values = 50 + normal_rows(600)[:, 0]
    values[450:470] += 100
    history = {"cpu": list(zip(range(end - 600 * 60, end, 60), values, strict=True))}
    prometheus = Prometheus(tmp_path, history=history)
    request.addfinalizer(prometheus.stop)
    api = deploy(prometheus_url=prometheus.url).api()

    with closing(Visit(browser, f"{api.url}/#/new-monitor")) as tab:
        page = tab.page
        page.get_by_label("Name").fill("web")
        page.get_by_label("Metric").fill("cpu")
        page.get_by_label("PromQL").fill("cpu{")
        page.get_by_label("History to learn from").fill("10h")
        page.get_by_label("Time between points").fill("60")
        press(page, "Preview")
        expect(page.get_by_role("alert")).to_contain_text("parse error")
        page.get_by_label("PromQL").fill("cpu")
        press(page, "Preview")
        expect(page.get_by_text("It would have paged")).to_be_visible()
        expect(page.locator("figure", has_text="cpu").locator(".band")).to_be_visible()
        press(page, "Create the monitor")

        page.get_by_role("link", name="Edit").click()
        page.get_by_label("Sensitivity").press("ArrowLeft")
        press(page, "Save")
        expect(page.get_by_text("· allows about one false alert every 2 weeks")).to_be_visible()
        monitor = api.read("/v1/monitors/web")
        assert (monitor["false_alerts_per_week"], monitor["window"]) == (0.5, "10h")

        press(page, "Delete")
        press(page.get_by_role("dialog"), "Delete")
        expect(page.get_by_role("button", name="Start the demo")).to_be_visible()
        assert (tab.errors, tab.outside_requests) == ([], [])
