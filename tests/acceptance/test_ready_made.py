"""Ready-made monitors of real exporters, from the browser and the command line."""

import json
import os
import re
import threading
from contextlib import ExitStack, closing, contextmanager

import httpx
import psycopg
import pytest
from playwright.sync_api import expect

from aca_service.suggestions.templates import load
from tests.support import exporters
from tests.support.browser import Visit
from tests.support.processes import wait_until
from tests.support.servers import Redis

TEMPLATES = {path.stem: template for path, template in load(None)[0].items()}
REAL = ["node", "opentelemetry", "postgresql", "redis"]


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgresql):
    """Each exporter is under two jobs, with names that say nothing."""
    folder = tmp_path_factory.mktemp("site")
    with ExitStack() as stack:

        def started(server):
            stack.callback(server.stop)
            return server

        redis, shop = started(Redis(folder)), started(exporters.instrumented_service(folder))
        httpx.get(f"http://{shop.address}/answer/200", trust_env=False)
        others = [
            started(exporters.node_exporter(folder)),
            started(exporters.postgres_exporter(folder, postgresql)),
            started(exporters.redis_exporter(folder, redis)),
        ]
        jobs = {f"{copy}{n}": each for copy in "ab" for n, each in enumerate(others)}
        prometheus = started(exporters.scraping(folder, jobs | {"shop": shop}, 2, zone="b"))
        yield prometheus, shop, redis


def offered(api, templates):
    def items():
        found = {each["template"]: each for each in api.read("/v1/monitor-suggestions")["items"]}
        return found.keys() == set(templates) and found

    return wait_until(items, "the suggestions")


def test_aca_watch_makes_each_monitor_once(site, deploy):
    prometheus, *_ = site
    deployment = deploy(prometheus_url=prometheus.url)
    api = deployment.api()
    found = offered(api, REAL)
    assert {each["n_entities"] for each in found.values()} == {1}
    assert found["postgresql"]["left_out"] == ["replication_lag", "time_since_replay"]
    assert found["redis"]["left_out"] == found["opentelemetry"]["left_out"] == []
    # What else a host has depends on its kernel and its devices.
    assert {"cpu", "load", "memory_free"} <= found["node"]["definition"]["queries"].keys()

    def watch(*arguments, code=0):
        done = deployment.run("watch", "--url", api.url, *arguments)
        assert done.returncode == code, done.stderr
        return done

    assert "Found node_exporter on 1 host: " in watch("--dry-run").stdout
    assert "These were: node, " in watch("micrometer", code=4).stderr
    assert api.read("/v1/monitors")["total"] == 0
    assert f"Made monitor hosts: {api.url}/#/monitors/hosts" in watch("node").stdout
    assert watch().stdout.count("Made monitor") == 3
    watchers = [each["watched_by"] for each in json.loads(watch("--json").stdout)]
    assert watchers == ["hosts", "http-services", "postgresql", "redis"]

    monitors = api.read("/v1/monitors")["items"]
    assert [each["name"] for each in monitors] == watchers
    for monitor in monitors:
        assert monitor["step"] == "2s"
        assert monitor["page_for"] == ("situations" if monitor["name"] == "hosts" else "incidents")
        assert monitor["notify_silence"] and monitor["units"].keys() == monitor["queries"].keys()
        api.wait(monitor["last_job"])
        path = f"/v1/monitors/{monitor['name']}/entities"
        (entity,) = wait_until(lambda path=path: api.read(path)["items"], "its entity")
        assert entity["labels"].get("zone") == (None if "service" in monitor["by"] else "b")


def test_the_queries_see_real_faults(site, deploy, postgresql):
    prometheus, shop, redis = site
    found = offered(deploy(prometheus_url=prometheus.url).api(), REAL)

    def value(template, metric):
        results = prometheus.query(found[template]["definition"]["queries"][metric])
        return float(results[0]["value"][1]) if results else None

    def failing():
        httpx.get(f"http://{shop.address}/answer/503", trust_env=False)
        return value("opentelemetry", "error_rate") == 1 and value("opentelemetry", "p95_latency")

    assert value("opentelemetry", "error_rate") == value("opentelemetry", "mean_latency") == 0
    wait_until(failing, "the errors")

    with psycopg.connect(postgresql.url()) as connection:
        connection.execute("SELECT 1")
        wait_until(lambda: value("postgresql", "idle_transactions") == 1, "the open transaction")

    redis.client.set("large", bytes(30_000_000))
    # For a moment, the request's buffer holds a second copy.
    wait_until(lambda: 30e6 < value("redis", "memory") < 60e6, "the memory, counted once")
    redis.stop()
    wait_until(lambda: value("redis", "memory") is None, "the server to be missed")
    assert (value("redis", "commands"), value("redis", "server_up")) == (None, 0)
    redis.start()
    wait_until(lambda: value("redis", "commands"), "the server to be back")


def test_the_form_finds_metrics_and_keeps_a_templates_settings(site, browser, deploy):
    api = deploy(prometheus_url=site[0].url, prometheus_query_offset_seconds=2).api()
    offered(api, REAL)
    with closing(Visit(browser, f"{api.url}/#/new-monitor")) as tab:
        page = tab.page
        page.get_by_label("Name").fill("own")
        # This Prometheus may not have seen a whole minute, which is the default step.
        page.get_by_label("History to learn from").fill("4m")
        for words, metric in [
            ("redis net input", "redis_net_input_bytes_total"),
            ("xact commit", "pg_stat_database_xact_commit"),
        ]:
            page.get_by_label("Find in Prometheus").fill(words)
            page.get_by_role("button", name=metric, exact=True).click()
        page.get_by_role("button", name="Create the monitor").click()
        expect(page).to_have_url(f"{api.url}/#/monitors/own")
        own = api.read("/v1/monitors/own")
        assert own["by"] == ["instance"]
        assert own["units"] == {
            "redis_net_input_bytes_rate": "B/s",
            "pg_stat_database_xact_commit_rate": "/s",
        }
        assert all(q.startswith("sum by (instance) (rate(") for q in own["queries"].values())

        page.get_by_role("link", name="Overview").click()
        page.get_by_role("link", name="Ready-made monitors").click()
        offer = page.locator("section", has_text="Found node_exporter")
        offer.get_by_role("link", name="Review the queries first").click()
        page.get_by_label("Metric").first.fill("busy")
        page.get_by_role("button", name="Remove").nth(1).click()
        page.get_by_role("button", name="Create the monitor").click()
        expect(page).to_have_url(f"{api.url}/#/monitors/hosts")
        tab.assert_clean()
    amounts = api.read("/v1/monitors/hosts")["min_amount"]
    assert amounts["busy"] == TEMPLATES["node"].metrics["cpu"].min_amount
    assert not {"cpu", "cpu_idle"} & amounts.keys()
    assert offered(api, REAL)["node"]["watched_by"] == "hosts"


def test_the_pages_say_at_once_that_no_prometheus_is_set(browser, deploy):
    api = deploy().api()
    for place in ("", "new-monitor"):
        with closing(Visit(browser, f"{api.url}/#/{place}")) as tab:
            expect(tab.page.get_by_text("No Prometheus is set.")).to_be_visible()
            tab.assert_clean()


@contextmanager
def writing_to_disk(path):
    """Over the same 64 MB, again and again."""
    stop, block = threading.Event(), os.urandom(1 << 20) * 64

    def write():
        with path.open("wb", buffering=0) as file:
            while not stop.is_set():
                os.pwrite(file.fileno(), block, 0)
                os.fsync(file.fileno())

    thread = threading.Thread(target=write)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        path.unlink()


def test_from_an_address_to_an_alert_about_disk_writes(browser, deploy, tmp_path, request):
    node = exporters.node_exporter(tmp_path)
    request.addfinalizer(node.stop)
    prometheus = exporters.scraping(tmp_path, {"anything": node})
    request.addfinalizer(prometheus.stop)
    api = deploy(prometheus_url=prometheus.url).api()

    with closing(Visit(browser, api.url)) as tab:
        page = tab.page
        expect(page.get_by_text("Found node_exporter on 1 host. Watch it?")).to_be_visible()
        page.get_by_role("button", name="Watch it").click()
        expect(page).to_have_url(f"{api.url}/#/monitors/hosts")

        def is_judged():
            entities = api.read("/v1/monitors/hosts/entities")["items"]
            return entities and not entities[0]["rows_needed"]

        wait_until(is_judged, "the host to be learned", seconds=300)
        page.get_by_role("link", name="Overview").click()
        words = re.compile(
            r"disk writes are [\d.]+ [MG]B/s, [\d,.]+ times the usual [\d.]+ [kM]?B/s"
        )
        # The system's temporary folder may be in memory.
        with writing_to_disk(request.config.cache.mkdir("burst") / str(os.getpid())):
            expect(page.locator(".alarm").get_by_text(words)).to_be_visible()
        tab.assert_clean()
    assert api.read("/v1/situations", paged=True)["total"]
