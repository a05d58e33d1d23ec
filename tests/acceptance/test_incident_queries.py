"""From an incident to its queries in a real Prometheus."""

import time
from urllib.parse import parse_qsl, urlsplit

import httpx
import pytest

from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import CALM, Watched, swaying

QUICK = {"window": "5m", "step": "1s", "query_offset": 0, "by": ["host"]}


@pytest.mark.slow
def test_a_link_opens_the_entitys_own_query_and_holds_no_credentials(deploy, tmp_path, request):
    prometheus = Prometheus(tmp_path)
    request.addfinalizer(prometheus.stop)
    deployment = deploy(prometheus_url=prometheus.url.replace("//", "//ann:hunter2@"))
    api, fault = deployment.ready_api(), int(time.time()) + 8
    odd = swaying(120, 1.3, r"a \"$$1\" & b", jumps=[(fault, fault + 600)])
    queries = {"wait": f"{odd} or {swaying(120, 1.3, 'c')} # by host"}
    monitor = Watched.create(api, "shop", queries=queries, units={"wait": "ms"}, **QUICK)
    (incident,) = wait_until(monitor.incidents, "an incident")
    path = f"/v1/incidents/{incident['id']}"

    (shown,) = api.read(path)["queries"]
    assert (shown["variable"], shown["query"]) == ("wait", queries["wait"])
    assert shown["link"].startswith(f"{prometheus.url}/graph?")
    assert "hunter2" not in api.get(f"{path}/report").text
    given = dict(parse_qsl(urlsplit(shown["link"]).query))
    form = {"query": given["g0.expr"], "time": given["g0.end_input"].replace(" ", "T") + "Z"}
    (series,) = httpx.post(f"{prometheus.url}/api/v1/query", data=form).json()["data"]["result"]
    assert series["metric"] == incident["labels"] == {"host": 'a "$1" & b'}
    assert float(series["value"][1]) > 900

    url = str(api.base_url)
    text = deployment.run("incidents", "show", incident["id"], "--url", url).stdout
    assert "120 ms" in text and f"{prometheus.url}/graph?" in text
    listed = deployment.run(
        "incidents", "list", "-q", "WAIT", "--severity", "critical", "--url", url
    )
    assert f"{incident['id']}  open   critical" in listed.stdout

    changed = {"queries": {"wait": swaying(5, 1.3, "c")}, **QUICK, **CALM}
    api.wait(api.expect(200, "PUT", f"{monitor.path}?confirm=true", json=changed)["last_job"])
    assert api.read(path)["queries"] == []
