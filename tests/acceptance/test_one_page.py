"""A fault on many pushed hosts reaches a real Alertmanager as one alert, which opens its page."""

import base64
import json
from contextlib import closing

import numpy as np
from playwright.sync_api import expect

from tests.support.alerting import Alertmanager, Stub
from tests.support.browser import Visit, chromium
from tests.support.processes import free_port, wait_until
from tests.support.streams import STEP
from tests.support.zones import Zones, situations

SECRET = f"whsec_{base64.b64encode(bytes(range(32))).decode()}"


def test_one_outage_is_one_alert_through_a_kill(deploy, mode, tmp_path):
    first = np.datetime64("now", "s") - 115 * STEP
    faults = [(range(1, 18, 3), "latency", 8, 101, 200), (range(18), "latency", 9, 112, 200)]
    fleet, port = Zones(18, faults, first=first), free_port()
    with Stub() as pager, Stub() as hook:
        alertmanager = Alertmanager(tmp_path, pager)
        try:
            receivers = {"alertmanager_url": alertmanager.url, "webhook_url": hook.url}
            url = f"http://127.0.0.1:{port}"
            deployment = deploy(mode, public_url=url, webhook_secret=SECRET, **receivers)
            api = deployment.api(port=port)
            if mode == "distributed":
                deployment.worker()
            watched = fleet.watched(api, "shop")
            watched.push(fleet.csv(100, 101))
            for host in range(9):
                watched.push(fleet.csv(101, 102, [host]))
            api.process.kill()
            watched.api = deployment.api(port=port)
            for host in fleet.hosts:
                watched.push(fleet.csv(101, 102, [host]))
            watched.push(fleet.csv(102, 112))

            (alert,) = wait_until(alertmanager.active, "the alert")
            (situation,) = situations(watched)
            sentence = "latency is up about 8× on 6 of 18 hosts, all in zone b"
            wait_until(lambda: alertmanager.paged("firing", "AcaSituation"), "the page")
            assert alert["annotations"]["summary"] == f"shop: {sentence}"
            own = {"alertname": "AcaSituation", "monitor": "shop", "situation": situation["id"]}
            severities = {"severity": "warning", "incident_severity": "critical"}
            assert alert["labels"] == own | severities | {"zone": "b"}
            shown = deployment.run("situations", "show", situation["id"], "--url", url)
            assert sentence in shown.stdout
            for words, count in (("ZONE=b latency", 1), ("disk", 0)):
                filters = ("-q", words, "--severity", "critical", "--json", "--url", url)
                assert (
                    len(json.loads(deployment.run("situations", "list", *filters).stdout)) == count
                )
            assert alert["generatorURL"] in shown.stdout
            with chromium() as browser, closing(Visit(browser, alert["generatorURL"])) as tab:
                expect(tab.page.get_by_role("heading", level=1)).to_have_text(sentence)
                expect(tab.page.locator(".picture svg a")).to_have_count(18)
                tab.page.get_by_role("link", name="Find the origin", exact=True).click()
                tab.page.wait_for_url("**/#/investigations/*")
                tab.page.goto(f"{url}/#/monitors/shop/peers")
                expect(tab.page.locator("circle.differs")).to_have_count(6)
                assert (tab.errors, tab.outside_requests) == ([], [])

            watched.push(fleet.csv(112, 114))
            wait_until(lambda: len(alertmanager.active()) == 2, "the second page")
            assert {x["labels"]["severity"] for x in alertmanager.active()} == {
                "warning",
                "critical",
            }
            watched.api.expect(204, "DELETE", watched.path)
            wait_until(lambda: not alertmanager.active() and len(hook.calls) == 3, "the closing")
            kinds = [json.loads(call.body)["type"] for call in hook.calls]
            assert kinds == ["situation.opened", "situation.paged", "situation.closed"]
        finally:
            alertmanager.stop()
