"""Investigations and annotations over HTTP: their scopes, their alerts and their keeping."""

import base64
import hmac
import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from urllib.parse import urlencode

import numpy as np
import pytest

import aca_client
from aca_client.investigations import InvestigationOptions
from aca_service.analysis.investigation.finding import find_origins
from aca_service.analysis.investigation.metrics import metrics_of
from aca_service.analysis.investigation.schemas import Finding, Question, RankedOrigin
from aca_service.analysis.investigation.symptoms import Alerted, Departures, symptom_of
from aca_service.analysis.streams.points import JUDGED, unjudged
from aca_service.investigations.schemas import InvestigationCommand, InvestigationDetail
from aca_service.investigations.scopes import _levelled
from aca_service.tables import read_table
from tests.support.alerting import Stub
from tests.support.processes import free_port, wait_until
from tests.support.prometheus import Prometheus
from tests.support.shop import CALLS, SERVICES, minutes_ago, series, shop

PATH = "/v1/investigations"
NOW = int(time.time()) // 60 * 60 - 600
SHOP = '{namespace="shop"}'
SLOW = "histogram_quantile(0.9, sum by (le, service) (rate(wait_seconds_bucket[5m]))) > 0.2"


def at(minutes):
    """The database slows down at -30, and stays so."""
    return datetime.fromtimestamp(NOW + 60 * minutes, UTC).isoformat()


def history():
    """Scraped each minute, for three hours and for the same hours yesterday."""
    rng = np.random.default_rng(0)
    minutes = np.r_[-1620:-1420, -180:1]
    is_slow, found = minutes >= -30, {}

    def add(metric, values, **labels):
        pairs = ",".join(f'{name}="{value}"' for name, value in labels.items())
        found[f"{metric}{{{pairs}}}"] = list(zip(NOW + 60 * minutes, values, strict=True))

    for service in SERVICES:
        own = {"namespace": "shop", "service": service}
        count = rng.poisson(600, len(minutes))
        wait = rng.normal(0.1, 0.005, len(minutes)) + 0.3 * is_slow * (service in SERVICES[:3])
        add("wait_seconds_count", count.cumsum(), **own)
        add("wait_seconds_sum", (count * wait).cumsum(), **own)
        add("wait_seconds_bucket", count.cumsum(), le="+Inf", **own)
        add("page_faults", rng.poisson(900, len(minutes)).cumsum(), **own)
        add("errors_total", rng.poisson(3, len(minutes)).cumsum(), **own)
        add("cpu", rng.normal(30, 2, len(minutes)) + 50 * is_slow * (service == "db"), **own)
        add("ALERTS", 100.0 * is_slow, **own)
    for client, server in CALLS:
        add("graph_total", np.arange(len(minutes)), client=client, server=server)
    for k in range(60):
        add("wide", np.ones(len(minutes)), namespace="other", pod=k)
    return found


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    server = Prometheus(tmp_path_factory.mktemp("prometheus"), history=history())
    yield server
    server.stop()


@pytest.fixture(scope="module")
def fetching(deploy_for_module, prometheus):
    return deploy_for_module(prometheus_url=prometheus.url, max_investigated_series=50).ready_api()


def investigate(api, **command):
    job = api.wait(api.expect(202, "POST", PATH, json=command))
    return api.read(f"{PATH}/{job['id']}")["finding"]


def alert(service, minute, name="SlowRequests", source="http://prometheus", **fields):
    return {
        "status": "firing",
        "labels": {"alertname": name, "service": service, "severity": "page"},
        "startsAt": at(minute),
        "endsAt": "0001-01-01T00:00:00Z",
        "fingerprint": f"{name}-{service}",
        "generatorURL": f"{source}/graph?{urlencode({'g0.expr': SLOW})}",
    } | fields


def post(api, *alerts, **fields):
    return api.expect(200, "POST", f"{PATH}/alertmanager", json={"alerts": alerts, **fields})


def test_the_client_investigates_a_dataset_and_names_the_deploy(api, tmp_path):
    client = aca_client.Client(api.url)
    dataset = client.datasets.upload(shop().to_csv().encode())
    marks = [
        client.annotations.create(text, time=minutes_ago(ago), labels={"service": service})
        for text, ago, service in [("Deployed", 24, "cart"), ("Out of scope", 22, "billing")]
    ]
    job = client.investigations.start(
        dataset_id=dataset.id, at=minutes_ago(7), symptom=series("latency", "web"), calls=CALLS
    )
    finding = client.investigations.get(client.jobs.wait(job)).finding
    assert (finding.origins[0].group, finding.start) == ("db", minutes_ago(19))
    assert finding.suspect.startswith("“Deployed” came 5 minutes before")
    assert next(client.investigations.list()).headline == "Likeliest origin: db"
    client.investigations.save_report(job, tmp_path / "page.html")
    assert "Likeliest origin: db" in (tmp_path / "page.html").read_text()

    assert list(client.annotations.list(since=minutes_ago(23), until=minutes_ago(0))) == marks[1:]
    for each in marks:
        client.annotations.delete(each)
    assert client.investigate(dataset_id=dataset.id).suspect is None
    client.investigations.delete(job)
    api.expect(404, "GET", f"/v1/jobs/{job.id}")


def test_the_client_keeps_step_with_the_service():
    assert set(InvestigationOptions.__annotations__) == set(InvestigationCommand.model_fields)
    for ours, services in [
        (aca_client.InvestigationDetail, InvestigationDetail),
        (aca_client.Finding, Finding),
        (aca_client.Origin, RankedOrigin),
    ]:
        assert set(ours.model_fields) == set(services.model_fields)


def test_a_monitors_stored_points_are_a_scope(api, name):
    rows = shop().filter(regex="latency|cpu").melt(ignore_index=False).reset_index()
    rows[["metric", "service"]] = rows.pop("variable").str.extract(r'(\w+).*"(\w+)"')
    points = rows.pivot_table("value", ["time", "service"], "metric").to_csv()
    api.expect(
        201, "POST", "/v1/monitors", json={"name": name, "source": "push", "by": ["service"]}
    )
    assert "no points" in api.expect(422, "POST", PATH, json={"monitors": [name]})
    api.expect(200, "POST", f"/v1/monitors/{name}/points", content=points)
    asked = {"monitors": [name], "at": minutes_ago(10).isoformat()}
    assert investigate(api, **asked)["origins"][0]["group"] == "db"
    assert not investigate(api, **asked, labels={"service": "mail"})["stands_out"]


@pytest.mark.slow
def test_a_selector_gives_rates_and_means_and_a_query_gives_the_calls(fetching):
    finding = investigate(
        fetching,
        selector=SHOP,
        at=at(-18),
        symptom='wait_seconds{service="web"}',
        calls_query="rate(graph_total[5m])",
    )
    assert finding["origins"][0]["path"] == ["web", "cart", "db"]
    assert datetime.fromisoformat(finding["start"]) == datetime.fromisoformat(at(-30))
    # For each service: a mean, two rates by their names and one by its course, and a gauge.
    assert "25 metrics" in finding["basis"] and "yesterday" in finding["basis"]
    assert not any("page_faults" in each["sentence"] for each in finding["components"])
    assert finding["warnings"] == []
    assert not investigate(fetching, selector=SHOP, at=at(-60))["stands_out"]


@pytest.mark.slow
def test_queries_are_a_scope_and_a_failed_query_for_calls_only_warns(fetching):
    queries = {"load": "avg by (service) (cpu)", "errors": "errors_total"}
    finding = investigate(fetching, queries=queries, by="service", at=at(-20), calls_query="up(")
    assert finding["origins"][0]["variables"][0] == 'load{service="db"}'
    assert [each["code"] for each in finding["notices"]] == ["no_calls"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("status", "command", "words"),
    [
        (413, {"selector": '{namespace=~".+"}'}, "85 series, and an investigation takes 50"),
        (413, {"queries": {"all": "wide"}}, "The most are in all (60)"),
        (422, {"selector": '{namespace="shopp"}'}, "no series for"),
        (422, {"selector": "rate(cpu[5m])"}, "plain selector"),
        (422, {"queries": {"a": "sum("}}, "refused query 'a'"),
        (422, {"selector": SHOP, "at": at(120)}, "in the future"),
        (422, {"selector": SHOP, "monitors": ["a"]}, "Give one of"),
        (404, {"monitors": ["absent"]}, "no monitor"),
    ],
)
def test_a_bad_scope_is_refused_before_there_is_a_job(fetching, status, command, words):
    assert words in fetching.expect(status, "POST", PATH, json={"at": at(-20)} | command)


@pytest.mark.slow
def test_a_storm_starts_one_investigation_and_another_outage_another(deploy, prometheus):
    with Stub() as webhook, Stub() as named_in_payloads:
        deployment = deploy(
            "distributed",
            prometheus_url=prometheus.url,
            alert_scope=json.dumps({"selector": SHOP, "calls": CALLS}),
            webhook_url=webhook.url,
            webhook_secret="shared",
        )
        apis = [deployment.ready_api(), deployment.api()]
        api, source = apis[0], named_in_payloads.url
        assert post(api, alert("web", -28, status="resolved"))["started"] is None

        storm = [alert(service, -28, source=source) for service in ("db", "cart", "web")]
        storm += [alert("web", -27, f"Other{k}", source) for k in range(900)]
        batches = [storm, storm[:3], storm[:50], storm[:3]] * 2
        with ThreadPoolExecutor(8) as pool:
            answers = list(
                pool.map(lambda k: post(apis[k % 2], *batches[k], externalURL=source), range(8))
            )
        (first,) = [each["started"] for each in answers if each["started"]]
        assert all(each["investigation_ids"] == [first] for each in answers)

        wait_until(lambda: webhook.calls, "the finding")
        ((_, headers, body),) = webhook.calls
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digest = base64.b64encode(hmac.digest(b"shared", signed, "sha256")).decode()
        assert headers["webhook-signature"] == f"v1,{digest}"
        finding = json.loads(body)["investigation"]["finding"]
        assert finding["origins"][0]["group"] == "db"
        assert finding["symptom"] == 'mean(wait_seconds){namespace="shop",service="web"}'
        assert named_in_payloads.calls == []

        # Its rows end at -23. A straggler on a service that had changed is more of the same.
        assert post(api, *storm[:3], alert("cart", -21, "Late"))["investigation_ids"] == [first]
        second = post(api, alert("mail", -21))["started"]
        third = post(api, alert("web", -5))["started"]
        assert len({first, second, third} - {None}) == 3

        def linked(**query):
            return [each["id"] for each in api.read(PATH, **query)["items"]]

        assert linked(fingerprint="SlowRequests-web") == [third, first]
        assert linked(fingerprint="SlowRequests-web", started=NOW - 28 * 60) == [first]
        assert linked(label=["service=mail", "alertname=SlowRequests"]) == [second]


@pytest.mark.slow
def test_an_alert_that_fires_again_or_after_all_have_resolved_is_news(deploy, prometheus):
    api = deploy(prometheus_url=prometheus.url, alert_scope=SHOP).ready_api()
    for minute, name in [(-29, "SlowRequests"), (-23, "SlowRequests"), (-17, "Other")]:
        if name == "Other":
            post(api, alert("web", -23, status="resolved", endsAt=at(-18)))
        started = post(api, alert("web", minute, name))["started"]
        assert started
        api.wait({"id": started})


@pytest.mark.slow
def test_a_failure_is_sent_too_and_old_investigations_are_forgotten(deploy, prometheus):
    with Stub() as webhook:
        api = deploy(
            prometheus_url=prometheus.url,
            alert_scope='{namespace="absent"}',
            webhook_url=webhook.url,
            webhook_secret="shared",
            keep_investigations_days=1e-6,
        ).ready_api()
        started = post(api, alert("web\0", -20, fingerprint=""))["started"]
        wait_until(lambda: webhook.calls, "the failure")
        (sent,) = webhook.documents()
        assert sent["type"] == "investigation.failed" and "no series" in sent["summary"]
        wait_until(lambda: api.get(f"/v1/jobs/{started}").status_code == 404, "its deletion")


@pytest.mark.slow
def test_a_push_key_posts_alerts_and_annotations_and_a_bad_scope_stops_the_start(deploy):
    deployment = deploy()
    api = deployment.api()
    api.headers["Authorization"] = f"Bearer {deployment.new_key('push')}"
    mark = api.expect(201, "POST", "/v1/annotations", json={"text": "Deployed"})
    assert "ACA_ALERT_SCOPE" in api.expect(409, "POST", f"{PATH}/alertmanager", json={"alerts": []})
    api.expect(403, "DELETE", f"/v1/annotations/{mark['id']}")
    api.expect(403, "POST", PATH, json={"monitors": ["a"]})
    refused = deployment.run("serve", "--port", free_port(), alert_scope="sum(up)")
    assert refused.returncode and "ACA_ALERT_SCOPE is no selector" in refused.stderr


def test_a_cycle_that_the_monitor_expects_is_no_change_and_hides_none():
    times = 60_000 * np.arange(300)
    cycle = 100 + 80 * np.sin(np.arange(300) / 40)[:, None]
    points = unjudged(times, cycle + 30 * (times >= times[280])[:, None], JUDGED)
    points["expected"] = cycle
    levelled = _levelled(points, times[285])[:, 0]
    assert levelled == pytest.approx(cycle[285, 0] + 30 * (times >= times[280]))


@pytest.mark.parametrize(
    ("labels", "expression", "symptom"),
    [
        ({"service": "cart"}, "avg by (service) (cpu) > 90", 'cpu{service="cart"}'),
        (
            {},
            'sum(rate(requests_total{service="db"}[5m])) < 1',
            'rate(requests_total){service="db"}',
        ),
        ({"alertname": "WebIsSlow", "app": "web"}, "slo:burn5m > 14", 'latency{service="web"}'),
        ({"alertname": "DiskFull", "service": "web"}, "disk_free < 1", None),
        ({"service": "billing"}, "latency > 1", None),
        ({}, "avg(latency) > 1", None),
    ],
)
def test_the_symptom_is_told_from_the_alert_or_not_at_all(labels, expression, symptom):
    departures = Departures(metrics_of(read_table(shop().to_csv().encode()), []), minutes_ago(5))
    assert symptom_of([Alerted(labels, expression)], departures, [], {}) == symptom


def test_of_a_services_pods_the_most_changed_is_the_symptom():
    rows = shop().rename(
        columns={
            series("latency", "web"): 'latency{service="web",pod="slow"}',
            series("latency", "mail"): 'latency{service="web",pod="fine"}',
        }
    )
    table = read_table(rows.iloc[:, ::-1].to_csv().encode())
    assert "slow" in find_origins(table, Question(symptom=series("latency", "web"))).symptom
