"""A real node_exporter dies and comes back, and then Prometheus goes away."""

import signal
from contextlib import ExitStack, closing

from playwright.sync_api import expect

from tests.support.alerting import Alertmanager, Stub
from tests.support.browser import Visit, chromium
from tests.support.processes import Process, free_port, require, wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import Watched

DEFINITION = {
    "queries": {
        "cpu": "sum by (host) (rate(node_cpu_seconds_total[10s]))",
        "memory": "sum by (host) (node_memory_MemTotal_bytes)",
    },
    "by": ["host"],
    "window": "5m",
    "step": "250ms",
    "query_offset": 2,
    "learning_rows": 50,
    "stale_after": "4s",
}


def test_a_dead_exporter_and_a_lost_prometheus_each_page_once_as_what_they_are(deploy, tmp_path):
    ports = {host: free_port() for host in "ab"}
    with ExitStack() as stack:

        def export(host):
            flags = ["--collector.disable-defaults", "--collector.cpu", "--collector.meminfo"]
            flags.append(f"--web.listen-address=127.0.0.1:{ports[host]}")
            process = Process([require("prometheus-node-exporter"), *flags], tmp_path / host)
            stack.callback(process.kill)
            return process

        export("a")
        exporter = export("b")
        targets = [{"targets": [f"127.0.0.1:{n}"], "labels": {"host": x}} for x, n in ports.items()]
        job = {"job_name": "node", "scrape_interval": "1s", "static_configs": targets}
        prometheus = Prometheus(tmp_path, {"scrape_configs": [job]})
        stack.callback(prometheus.stop)
        alertmanager = Alertmanager(tmp_path, stack.enter_context(Stub()))
        stack.callback(alertmanager.stop)
        deployment = deploy(
            "distributed", prometheus_url=prometheus.url, alertmanager_url=alertmanager.url
        )
        api, _ = deployment.ready_api(), deployment.api()
        wait_until(lambda: prometheus.query("rate(node_cpu_seconds_total[10s] offset 4s)"), "rates")
        monitor, other = (Watched.create(api, name, **DEFINITION) for name in ("hosts", "other"))
        for each in (monitor, other):
            changed = DEFINITION | {"false_alerts_per_week": 0.001, "units": {"memory": "B"}}
            last_job = each.read()["last_job"]
            put = api.expect(200, "PUT", each.path, json=changed | {"notify_silence": True})
            assert put["last_job"] == last_job
        wait_until(lambda: monitor.read()["entities"]["healthy"] == 2, "both hosts to be judged")
        assert {x["unit"] for x in monitor.series("a")["variables"]} == {"B", None}

        def paged(status, name="hosts"):
            alerts = alertmanager.paged(status, "AcaSilence")
            return {a["fingerprint"]: a for a in alerts if a["labels"].get("monitor") == name}

        exporter.kill()
        (alert,) = wait_until(lambda: paged("firing"), "the page").values()
        words = f"Its exporter is down (node at 127.0.0.1:{ports['b']})"
        assert alert["annotations"]["summary"].startswith(f"hosts (host=b): {words}")
        assert monitor.entities()["b"]["state"] == "no_data"
        assert monitor.scrape()["silence_notifies b"] == 1
        link = alert["annotations"]["link"]
        with chromium() as browser, closing(Visit(browser, link)) as tab:
            expect(tab.page.locator(".alarm", has_text=words)).to_be_visible()
            expect(tab.page.locator(".notice", has_text=words)).to_be_visible()
            expect(tab.page.get_by_text("knows no cycle yet").first).to_be_visible()
            expect(tab.page.get_by_text("too young for a budget")).to_be_visible()
            tab.assert_clean()
        assert words in deployment.run("monitors", "show", "hosts", "--url", api.url).stdout

        export("b")
        wait_until(lambda: paged("resolved"), "data to be back")
        for host in "ab":
            cpu = next(x for x in monitor.series(host)["variables"] if x["variable"] == "cpu")
            values = [each for each in cpu["values"] if each is not None]
            assert min(values) > 0.8 * max(values)
        assert not monitor.incidents()

        prometheus.signal(signal.SIGKILL)
        (lost,) = wait_until(lambda: paged("firing", None), "one page for both").values()
        assert "2 monitors (hosts, other). Prometheus is out" in lost["annotations"]["summary"]
        assert len(paged("firing")) == 1
