"""From an exporter's metrics to an alert that names its cause, through a real Prometheus."""

import re
import subprocess
import time
from contextlib import ExitStack
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import free_port, require, wait_until
from tests.support.prometheus import Prometheus

SHIPPED = Path(__file__).parents[2] / "deploy" / "prometheus"
QUERIES = {name: f"shop_{name}" for name in ("requests", "cpu", "memory", "queue")}


class Shop:
    """An exporter whose CPU follows its requests, until it is told otherwise."""

    def __init__(self):
        self.random = np.random.default_rng(0)
        self.relation_broken = False
        self.silent = set()

    def values(self):
        load = self.random.uniform(0.7, 0.9) if self.relation_broken else self.random.uniform()
        cpu_load = 1 - load if self.relation_broken else load
        noise = self.random.standard_normal(3)
        return {
            "requests": 100 + 900 * load,
            "cpu": 10 + 70 * cpu_load + noise[0],
            "memory": 2000 + 50 * noise[1],
            "queue": 20 + 2 * noise[2],
        }

    def collect(self):
        for name, value in self.values().items():
            if name not in self.silent:
                yield GaugeMetricFamily(f"shop_{name}", name, value=value)


def shipped_config(folder, aca_port, exporter_port):
    """The shipped files, with this test's addresses and with seconds for minutes."""
    rules = re.sub(r"for: \d+m", "for: 4s", (SHIPPED / "aca-alerts.yml").read_text())
    (folder / "aca-alerts.yml").write_text(rules)
    text = (SHIPPED / "prometheus.yml").read_text().replace(":8000", f":{aca_port}")
    config = yaml.safe_load(re.sub(r"interval: \d+s", "interval: 2s", text))
    config["global"] = {"evaluation_interval": "1s", "scrape_interval": "1s"}
    target = {"targets": [f"127.0.0.1:{exporter_port}"]}
    config["scrape_configs"].append({"job_name": "shop", "static_configs": [target]})
    return config


@pytest.fixture
def watched(tmp_path):
    """A shop with ten minutes of history, its Prometheus, and the port where that seeks us."""
    shop, registry, aca_port = Shop(), CollectorRegistry(), free_port()
    registry.register(shop)
    with ExitStack() as stack:
        exporter, _ = start_http_server(0, "127.0.0.1", registry)
        stack.callback(exporter.server_close)
        stack.callback(exporter.shutdown)
        labels = f'{{instance="127.0.0.1:{exporter.server_port}",job="shop"}}'
        past = {int(time.time()) - ago: shop.values() for ago in range(600, 0, -1)}
        history = {
            f"shop_{name}{labels}": [(second, row[name]) for second, row in past.items()]
            for name in QUERIES
        }
        config = shipped_config(tmp_path, aca_port, exporter.server_port)
        prometheus = Prometheus(tmp_path, config, history)
        stack.callback(prometheus.stop)
        yield shop, prometheus, aca_port


def create_monitor(api, **definition):
    command = {"name": "shop", "queries": QUERIES, "window": "10m", "step": "1s", **definition}
    return api.expect(201, "POST", "/v1/monitors", json=command)


def scrape(api):
    response = api.get("/v1/monitors/shop/metrics")
    assert response.status_code == 200
    return {
        " ".join(filter(None, (sample.name[12:], sample.labels.get("variable")))): sample.value
        for family in text_string_to_metric_families(response.text)
        for sample in family.samples
    }


def test_the_shipped_files_pass_promtool():
    command = [require("promtool"), "check", "config", SHIPPED / "prometheus.yml"]
    assert (
        "6 rules found"
        in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    )


def test_a_broken_relation_fires_an_alert_that_names_its_cause(deploy, watched):
    shop, prometheus, port = watched
    api = deploy(prometheus_url=prometheus.url).api(port=port)
    monitor = create_monitor(api)
    assert (monitor["depth"], monitor["standardize"]) == ("tail", True)
    api.wait(monitor["last_job"])
    wait_until(lambda: scrape(api).get("score", 9) < 1, "a normal score")
    assert scrape(api)["data_fresh"] == scrape(api)["model_fresh"] == 1
    assert not prometheus.firing("AcaAnomaly")

    shop.relation_broken = True
    (alert,) = wait_until(lambda: prometheus.firing("AcaAnomaly"), "the alert")
    text = alert["annotations"]
    assert re.match(
        r"shop is abnormal \(score [\d.]+\), because of (cpu|requests) \(", text["summary"]
    )
    assert re.fullmatch(r"(cpu|requests) is [\d.]+, expected about [\d.]+", text["description"])

    window = api.expect(200, "POST", "/v1/monitors/shop/score", json={"window": "2m"})
    incident = max(window["groups"], key=lambda group: group["max_score"])
    assert incident["variables"][0]["variable"] in ("cpu", "requests")
    assert "broken relation" in incident["explanation"] and incident["start"] < incident["end"]

    # A dead sensor hides no incident, but without it nothing reads as healthy.
    shop.silent = {"queue"}
    (alert,) = wait_until(lambda: prometheus.firing("AcaMonitorDataMissing"), "the second alert")
    assert "No value for queue." in alert["annotations"]["summary"]
    assert scrape(api)["score"] > 1
    shop.relation_broken = False
    wait_until(lambda: "score" not in scrape(api), "the score to be withheld")


def test_a_monitor_refits_once_per_interval_and_keeps_its_model_when_that_fails(deploy, watched):
    _, prometheus, _ = watched
    deployment = deploy("distributed", prometheus_url=prometheus.url)
    api, _ = deployment.api(), deployment.api()
    monitor = create_monitor(api, refit_interval="3s", keep_versions=2)
    assert scrape(api) == {"data_fresh": 0, "model_fresh": 0, "refit_failed": 0}
    assert "exists" in api.expect(
        409, "POST", "/v1/monitors", json={"name": "shop", "queries": QUERIES}
    )
    deployment.worker(), deployment.worker()
    api.wait(monitor["last_job"])
    wait_until(lambda: scrape(api)["model_version"] >= 4, "three refits")
    assert api.read("/v1/models", name="shop")["total"] == 2
    started = sorted(datetime.fromisoformat(j["created_at"]) for j in api.read("/v1/jobs")["items"])
    assert all((later - earlier).total_seconds() > 2.5 for earlier, later in pairwise(started))

    changed = {"queries": QUERIES | {"ghost": "no_such_metric"}}
    failed = api.wait(
        api.expect(200, "PUT", "/v1/monitors/shop", json=changed)["last_job"], "failed"
    )
    assert "'ghost'" in failed["error"]
    reading = scrape(api)
    assert (reading["refit_failed"], reading["data_fresh"]) == (1, 1) and "score" in reading

    prometheus.stop()
    reading = scrape(api)
    assert (reading["data_fresh"], reading["variable_missing cpu"]) == (0, 1)
    assert "score" not in reading
    api.expect(204, "DELETE", "/v1/monitors/shop")
    assert api.read("/v1/monitor-targets") == []
