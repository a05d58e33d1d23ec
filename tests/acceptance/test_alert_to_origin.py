"""From an ordinary alert to the service that caused it, with nothing simulated on the way."""

import json
from contextlib import ExitStack, closing

import pytest
import yaml
from playwright.sync_api import expect

from tests.support.alerting import SHIPPED, Stub
from tests.support.browser import Visit, chromium
from tests.support.chain import Chain
from tests.support.processes import Process, free_port, is_listening, require, wait_until
from tests.support.prometheus import Prometheus

RULE = {
    "alert": "SlowShop",
    "expr": 'rate(request_duration_seconds_sum{job="web"}[4s])'
    ' / rate(request_duration_seconds_count{job="web"}[4s]) > 0.45',
    "for": "2s",
}
SCOPE = {"selector": '{namespace="shop"}', "calls_query": "service_graph_request_total"}


def start_alertmanager(folder, api, key, pager):
    """With the shipped configuration, but no waiting, and a repeat every second."""
    config = yaml.safe_load((SHIPPED / "alertmanager" / "investigating.yml").read_text())
    for route in (config["route"], *config["route"]["routes"]):
        route |= {"group_wait": "0s", "group_interval": "1s", "repeat_interval": "1s"}
    text = yaml.safe_dump(config).replace("http://127.0.0.1:8000", api.url)
    (folder / "alertmanager.yml").write_text(text.replace("http://127.0.0.1:5001", pager.url))
    (folder / "aca.key").write_text(f"{key}\n")
    port = free_port()
    command = [
        require("prometheus-alertmanager"),
        "--config.file=alertmanager.yml",
        "--storage.path=alertmanager-data",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    ]
    process = Process(command, folder / "alertmanager.log", cwd=folder)
    process.wait_until(lambda: is_listening(port), "Alertmanager")
    return process, f"127.0.0.1:{port}"


@pytest.mark.slow
def test_an_alert_on_the_first_service_names_the_last(deploy, tmp_path):
    with ExitStack() as stack:
        chain = stack.enter_context(closing(Chain()))
        pager, webhook = stack.enter_context(Stub()), stack.enter_context(Stub())
        (tmp_path / "rules.yml").write_text(
            yaml.safe_dump({"groups": [{"name": "shop", "rules": [RULE]}]})
        )
        (tmp_path / "alertmanagers.json").write_text("[]")
        found_in = {"files": ["alertmanagers.json"], "refresh_interval": "1s"}
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": ["rules.yml"],
            "alerting": {"alertmanagers": [{"file_sd_configs": [found_in]}]},
            "scrape_configs": [
                {
                    "job_name": each.name,
                    "static_configs": [
                        {"targets": [each.address], "labels": {"namespace": "shop"}}
                    ],
                }
                for each in chain.services
            ],
        }
        prometheus = Prometheus(tmp_path, config)
        stack.callback(prometheus.stop)
        deployment = deploy(
            "distributed",
            prometheus_url=prometheus.url,
            prometheus_query_offset_seconds=1,
            alert_scope=json.dumps(SCOPE),
            alert_wait_seconds=4,
            webhook_url=webhook.url,
            webhook_secret="shared",
        )
        api = deployment.ready_api()
        alertmanager, address = start_alertmanager(tmp_path, api, deployment.new_key("push"), pager)
        stack.callback(alertmanager.kill)
        (tmp_path / "alertmanagers.json").write_text(json.dumps([{"targets": [address]}]))

        wait_until(lambda: prometheus.query("count_over_time(up[5m]) > 40"), "a normal past")
        deploy_note = {"text": "Deployed db 2.4", "labels": {"job": "db"}}
        api.expect(201, "POST", "/v1/annotations", json=deploy_note)
        chain.db.delay = 0.6
        wait_until(lambda: webhook.calls, "the finding")

        (sent,) = webhook.documents()
        finding = sent["investigation"]["finding"]
        assert sent["summary"].startswith("SlowShop: Likeliest origin: db."), sent
        assert sent["link"] == f"{api.url}/#/investigations/{sent['investigation']['id']}"
        assert finding["origins"][0]["path"] == ["web", "cart", "db"]
        assert finding["symptom"].startswith("mean(request_duration_seconds){")
        assert 'job="web"' in finding["symptom"]
        assert "Deployed db 2.4" in finding["suspect"]
        assert "times the usual" in finding["explanation"]
        assert finding["warnings"] == []

        # The link is the one that the shipped template has put in the page.
        link = pager.documents()[0]["attachments"][0]["title_link"]
        with chromium() as browser, closing(Visit(browser, link)) as tab:
            expect(tab.page.locator("h1")).to_have_text("Likeliest origin: db")
            with tab.page.expect_download() as saved:
                tab.page.get_by_text("Download for a ticket").click()
            assert "Likeliest origin: db" in saved.value.path().read_text()
            tab.assert_clean()

        chain.db.delay = 0.02
        path = f"/v1/investigations/{sent['investigation']['id']}"
        wait_until(lambda: api.read(path)["alerts"][0]["resolved_at"], "the alert's end")
        assert len(pager.calls) > 2
        assert (api.read("/v1/investigations")["total"], len(webhook.calls)) == (1, 1)
