"""From an exporter's metrics to a page that names the host and the cause, through real servers."""

import json
import re
import shutil
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import GaugeMetricFamily

from tests.support.alerting import SHIPPED, Alertmanager, Stub
from tests.support.processes import free_port, require, wait_until
from tests.support.prometheus import Prometheus, VictoriaMetrics

METRICS = ("requests", "cpu", "memory", "queue")
QUERIES = {name: f"shop_{name}" for name in METRICS}
SENTENCE = r"(cpu|requests) is [\d.,]+, expected about [\d.,]+"


class Hosts:
    """An exporter of three hosts whose CPU follows their requests, unless they are broken."""

    names = ("a", "b", "c")

    def __init__(self):
        self.random = np.random.default_rng(0)
        self.broken = set()
        self.silent = set()

    def values(self, host):
        # Bounded noise, so that no healthy host has an outlier by chance.
        load, *noise = self.random.uniform(size=4).tolist()
        cpu_load = load
        if host in self.broken:
            load, cpu_load = 0.7 + 0.2 * load, 0.3 - 0.2 * load
        return {
            "requests": 100 + 900 * load,
            "cpu": 0.1 + 0.7 * cpu_load + 0.03 * noise[0],
            "memory": 2000 + 150 * noise[1],
            "queue": 20 + 6 * noise[2],
        }

    def collect(self):
        families = {
            name: GaugeMetricFamily(f"shop_{name}", "", labels=["instance"]) for name in METRICS
        }
        for host in self.names:
            for name, value in self.values(host).items():
                if (host, name) not in self.silent:
                    families[name].add_metric([host], value)
        return families.values()

    def history(self, seconds):
        """By metric and host, a value for each of these seconds."""
        rows = {host: [self.values(host) for _ in seconds] for host in self.names}
        return {
            (name, host): [row[name] for row in rows[host]] for name in METRICS for host in rows
        }


def shipped_config(folder, aca_port, exporter_port, alertmanager_port):
    """The shipped files, with this test's addresses and with seconds for minutes."""
    rules = (SHIPPED / "prometheus" / "aca-alerts.yml").read_text()
    (folder / "aca-alerts.yml").write_text(re.sub(r"for: \d+m", "for: 2s", rules))
    text = (SHIPPED / "prometheus" / "prometheus.yml").read_text().replace(":8000", f":{aca_port}")
    config = yaml.safe_load(re.sub(r"interval: \d+s", "interval: 2s", text))
    config["global"] = {"evaluation_interval": "1s", "scrape_interval": "1s"}
    target = {"targets": [f"127.0.0.1:{exporter_port}"]}
    exporter = {"job_name": "shop", "honor_labels": True, "static_configs": [target]}
    config["scrape_configs"].append(exporter)
    receiver = {"static_configs": [{"targets": [f"127.0.0.1:{alertmanager_port}"]}]}
    config["alerting"] = {"alertmanagers": [receiver]}
    return config


@pytest.fixture
def alertmanager(tmp_path):
    with Stub() as pager:
        server = Alertmanager(tmp_path, pager)
        yield server
        server.stop()


@pytest.fixture
def site(tmp_path, alertmanager):
    """Hosts with ten minutes of history, their Prometheus, and the port where that seeks us."""
    hosts, registry, port = Hosts(), CollectorRegistry(), free_port()
    registry.register(hosts)
    with ExitStack() as stack:
        exporter, _ = start_http_server(0, "127.0.0.1", registry)
        stack.callback(exporter.server_close)
        stack.callback(exporter.shutdown)
        seconds = range(int(time.time()) - 600, int(time.time()))
        history = {
            f'shop_{name}{{instance="{host}",job="shop"}}': list(zip(seconds, values, strict=True))
            for (name, host), values in hosts.history(seconds).items()
        }
        config = shipped_config(tmp_path, port, exporter.server_port, alertmanager.port)
        prometheus = Prometheus(tmp_path, config, history)
        stack.callback(prometheus.stop)

        def serve(deployment):
            api = deployment.api(port=port)
            (tmp_path / "aca.key").write_text(f"{deployment.new_key('reader')}\n")
            return api

        yield SimpleNamespace(hosts=hosts, prometheus=prometheus, port=port, serve=serve)


def watch(api, **definition):
    command = {"name": "shop", "queries": QUERIES, "by": ["instance"], **definition}
    api.wait(api.expect(201, "POST", "/v1/monitors", json=command)["last_job"])
    wait_until(lambda: api.read("/v1/monitors/shop")["entities"]["healthy"] == 3, "healthy hosts")


def dashboard_queries(**chosen):
    """Every query of the dashboard, with its variables filled in, and those of its pickers."""
    text = (SHIPPED / "grafana" / "aca-monitors.json").read_text()
    names = "|".join(chosen)
    filled = re.sub(rf"\$\{{({names}):raw\}}|\$({names})\b", lambda m: chosen[m[1] or m[2]], text)
    board = json.loads(filled)
    targets = [target for panel in board["panels"] for target in panel["targets"]]
    queries = [each["expr"] for each in (*targets, *board["annotations"]["list"])]
    for picker in board["templating"]["list"]:
        if picker["type"] == "query":
            selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", picker["query"]).groups()
            # What is left has the label.
            queries.append(f"{selector} unless on ({label}) vector(1)")
    return queries


@pytest.mark.parametrize(
    ("program", "verb", "file"),
    [
        ("promtool", "check config", "prometheus/prometheus.yml"),
        ("promtool", "test rules", Path(__file__).with_name("alert_rules.yml")),
        ("amtool", "check-config", "alertmanager/alertmanager.yml"),
    ],
)
def test_the_shipped_files_pass_their_checkers(program, verb, file, tmp_path):
    shutil.copytree(SHIPPED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "prometheus" / "aca.key").touch()
    command = [require(program), *verb.split(), tmp_path / file]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_one_broken_host_of_three_pages_and_resolves(deploy, mode, site, alertmanager):
    hosts, prometheus, address = site.hosts, site.prometheus, f"http://127.0.0.1:{site.port}"
    deployment = deploy(
        mode, prometheus_url=prometheus.url, alertmanager_url=alertmanager.url, public_url=address
    )
    api = site.serve(deployment)
    if mode == "distributed":
        deployment.api(), deployment.worker()
    watch(api, window="10m", step="1s", query_offset="2s")
    assert not prometheus.firing("AcaAnomaly")

    hosts.broken = {"b"}
    page, *_ = wait_until(lambda: alertmanager.paged("firing"), "the page")
    (incident,) = api.read("/v1/incidents")["items"]
    assert (page["labels"]["instance"], page["labels"]["monitor"]) == ("b", "shop")
    assert re.match(rf"shop \(instance=b\): .*{SENTENCE}", page["annotations"]["summary"])
    assert page["generatorURL"] == f"{address}/#/incidents/{incident['id']}"

    (alert,) = wait_until(lambda: prometheus.firing("AcaAnomaly"), "Prometheus' own alert")
    assert alert["labels"]["instance"] == "b"
    summary = r"shop is abnormal \(score [\d.]+\), because of (cpu|requests) \("
    assert re.match(summary, alert["annotations"]["summary"])
    assert re.fullmatch(SENTENCE, alert["annotations"]["description"])
    for query in dashboard_queries(monitor="shop", label="instance", entity="b", variable="cpu"):
        assert bool(prometheus.query(query)) == ("situation" not in query), query

    hosts.broken = set()
    resolved, *_ = wait_until(lambda: alertmanager.paged("resolved"), "the resolution")
    assert {each["fingerprint"] for each in alertmanager.paged("firing")} == {
        resolved["fingerprint"]
    }
    assert api.read(f"/v1/incidents/{incident['id']}")["ending"] == "recovered"
    wait_until(lambda: not prometheus.firing("AcaAnomaly"), "Prometheus' alert to end")
    assert not alertmanager.paged("firing", "AcaAnomaly")

    hosts.silent = {("c", "queue")}
    (alert,) = wait_until(lambda: prometheus.firing("AcaMonitorDataMissing"), "the silence")
    assert alert["labels"]["instance"] == "c"
    assert "No value for queue." in alert["annotations"]["summary"]


def test_a_dead_sensor_hides_no_incident_but_nothing_reads_as_healthy_without_it(
    deploy, site, alertmanager
):
    hosts, prometheus = site.hosts, site.prometheus
    api = site.serve(deploy(prometheus_url=prometheus.url, prometheus_query_offset_seconds=2))
    queries = {name: f'{query}{{instance="b"}}' for name, query in QUERIES.items()}
    command = {"name": "shop", "queries": queries, "window": "10m", "step": "1s"}
    monitor = api.expect(201, "POST", "/v1/monitors", json=command)
    assert (monitor["depth"], monitor["standardize"]) == ("tail", True)
    api.wait(monitor["last_job"])
    healthy = (
        "aca_monitor_score < 1 and aca_monitor_data_fresh == 1 and aca_monitor_model_fresh == 1"
    )
    wait_until(lambda: prometheus.query(healthy), "a normal score")

    hosts.broken = {"b"}
    wait_until(lambda: alertmanager.paged("firing", "AcaAnomaly"), "the rule's page")

    def look_back():
        window = api.expect(200, "POST", "/v1/monitors/shop/score", json={"window": "2m"})
        return any(each["start"] < each["end"] for each in window["groups"][:1]) and window

    window = wait_until(look_back, "a second broken row")
    group = max(window["groups"], key=lambda group: group["max_score"])
    assert group["variables"][0]["variable"] in ("cpu", "requests")
    assert "broken relation" in group["explanation"] and group["start"] < group["end"]

    hosts.silent = {("b", "queue")}
    wait_until(lambda: prometheus.firing("AcaMonitorDataMissing"), "the second alert")
    assert prometheus.query("aca_monitor_score > 1")
    hosts.broken = set()
    wait_until(lambda: not prometheus.query("aca_monitor_score"), "the score to be withheld")


def test_victoriametrics_with_the_default_offset(deploy, alertmanager, tmp_path_factory, request):
    server = VictoriaMetrics(tmp_path_factory.mktemp("victoria"))
    request.addfinalizer(server.stop)
    hosts = Hosts()

    def write(seconds, only=Hosts.names):
        for (name, host), values in hosts.history(seconds).items():
            if host in only:
                server.write({"__name__": f"shop_{name}", "instance": host}, seconds, values)

    now = int(time.time())
    write(np.arange(now - 700.5, now + 300).tolist())
    api = deploy(prometheus_url=server.url, alertmanager_url=alertmanager.url).api()
    watch(api, window="10m", step="1s")

    # Half a second after each healthy sample, and so the newest at every step from here on.
    hosts.broken = {"b"}
    write(range(int(time.time()) - 35, now + 300), only="b")
    page, *_ = wait_until(lambda: alertmanager.paged("firing"), "the page")
    assert page["labels"]["instance"] == "b"
    assert [each["labels"] for each in api.read("/v1/incidents")["items"]] == [{"instance": "b"}]
