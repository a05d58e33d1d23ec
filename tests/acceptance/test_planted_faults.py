"""Each query of each shipped template pages for the fault that it is there for."""

import re
import time
from collections import defaultdict, namedtuple
from contextlib import suppress

import numpy as np

from aca_service.suggestions.templates import load
from tests.support import made_up_exporters as made_up
from tests.support import remote_write
from tests.support.alerting import Stub
from tests.support.made_up_exporters import histograms
from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus

# Seconds from the present. Samples go on past it, as scrapes would while the test runs.
SCRAPE, ONSET = 30, -600
AGO = np.arange(-15_000, 900, SCRAPE)
SINCE = AGO - ONSET


def step(usual, faulty):
    return lambda noisy: np.where(SINCE < 0, noisy(usual), noisy(faulty))


def once(_):
    """The rate of a counter that rises by one."""
    return (SINCE == 0) / SCRAPE


def ageing(_):
    return np.maximum(0.5, SINCE)


def restarting(label, seconds=120):
    """Each time with a new value of this label."""

    def runs(levels):
        run = np.maximum(SINCE // seconds + 1, 0)
        return {key: x for key, x in levels.items() if not key.startswith("container_")} | {
            key.replace("}", f',{label}="{n}"}}' if n else "}"): np.where(run == n, x, np.nan)
            for key, x in levels.items()
            if key.startswith("container_")
            for n in set(run)
        }

    return runs


# Each has the metric that must page, or None if nothing may, and new levels by series' patterns.
HOST_FAULTS = [
    ("cpu", {'"idle"': 0.1}),
    ("cpu_idle", {'"idle"': step(0.15, 0), '"iowait"': step(0, 0)}),
    ("load", {"load1": 30.0}),
    ("memory_free", {"MemAvailable": 1e9}),
    ("memory_free", {"MemAvailable": step(6e8, 8e7)}),
    ("memory_stalls", {"pressure": 0.5}),
    ("oom_kills", {"oom_kill": once}),
    ('disk_space_free{mountpoint="/data"}', {"avail.*/data": 6e9}),
    ('disk_space_free{mountpoint="/boot"}', {"avail.*/boot": 0}),
    # It was mounted an hour and a half ago.
    (
        'disk_space_free{mountpoint="/data"}',
        {"avail.*/data": lambda noisy: np.where(AGO < -5400, np.nan, step(7e10, 6e9)(noisy))},
    ),
    ('inodes_free{mountpoint="/data"}', {"files_free.*/data": 6e4}),
    ('inodes_free{mountpoint="/boot"}', {"files_free.*/boot": 0}),
    ("full_mounts", {"avail.*/data": lambda _: 5e9 - 1e4 * SINCE}),
    ("read_only_mounts", {"readonly.*/data": 1}),
    ("disk_reads", {"read_bytes.*sdb": 2e8}),
    ("disk_writes", {"written.*sdb": 2e8}),
    ("io_wait", {'cpu="3".*iowait': 0.7, 'cpu="3".*idle': 0}),
    ("inbound_traffic", {"receive_bytes": 1e8}),
    ("outbound_traffic", {"transmit_bytes": 1e8}),
    ("network_errors", {"receive_errs": 20.0}),
    ("tcp_retransmits", {"Retrans": 500.0}),
]
CONTAINER_FAULTS = [
    ("cpu", {"cpu_usage": 2.0}),
    ("cpu_throttling", {"throttled(?!.*app)": 8.0}),
    ("memory", {"working_set(?!.*app)": step(1e8, 6e8)}),
    ("memory_limit_free", {"working_set(?!.*sidecar)": step(36 * 10**8, 398 * 10**7)}),
    ("oom_kills", {"oom_events(?!.*app)": once}),
    ("inbound_traffic", {"receive": 1e8}),
    ("outbound_traffic", {"transmit": 1e8}),
]
POD_FAULTS = [
    (None, restarting("id", seconds=3600)),
    ("restarts", restarting("id")),
    # It dies too soon for cAdvisor to see it.
    ("restarts", {"^container.*app": None, "restarts.*app": 1 / 120}),
    ("oom_kills", {"restarts.*app": once, "terminated_reason": 1}),
]
SERVICE_FAULTS = [
    ("requests", {"200": 1.0}),
    ("server_errors", {"500": 3.0}),
    ("error_rate", {"200": step(0.4, 0.33), "404": step(0, 0), "500": 0.07}),
    ("client_errors", {"404": 30.0}),
    ("mean_latency", {"seconds": 0.4}),
    ("p95_latency", {"seconds": 0.4}),
]
POSTGRESQL_FAULTS = [
    ("server_up", {"pg_": None, "pg_up": 0}),
    ("transactions", {"commit": 1.0}),
    ("rollbacks", {"rollback": 20.0}),
    ("deadlocks", {"deadlocks.*shop": 0.2}),
    ("connections_free", {"numbackends.*shop": step(86, 95)}),
    ("running_queries", {"count.*shop.*active": 40}),
    ("idle_transactions", {"idle in": 30}),
    ('longest_transaction{datname="shop"}', {"duration.*shop": ageing}),
    ("cache_misses", {"blks_read": 2e4}),
    ("temp_file_writes", {"temp_bytes": 1e8}),
    ("archive_failures", {"failed_count": 0.05}),
    ("replication_lag", {"lag_seconds": ageing}),
    ("time_since_replay", {"last_replay": ageing}),
    ("replicas", {"10.0.0.3": None}),
]
REDIS_FAULTS = [
    ("server_up", {"redis_": None, "redis_up": 0}),
    ("commands", {"processed": 10.0}),
    ("command_latency", {"duration.*get": 0.8}),
    ("errors", {"error_replies": 50.0}),
    ("cpu", {"cpu_user": 0.9}),
    ("memory", {"used_bytes": 6e8}),
    ("memory_limit_free", {"used_bytes": step(9 * 10**8, 10**9)}),
    ("evictions", {"evicted": 100.0}),
    ("cache_misses", {"misses": 700.0}),
    ("clients", {"clients": 800.0}),
    ("rejected_connections", {"rejected": 2.0}),
    ("replicas", {"slaves": 1}),
    ("primary_link_up", {"link_up": 0}),
]

Site = namedtuple("Site", "healthy faults labels expose", defaults=[{}, dict])
OTEL, STATUS = "http_server_request_duration_seconds", "http_response_status_code"
SITES = {
    "node": Site(made_up.HOST, HOST_FAULTS),
    "kubernetes": Site(
        made_up.POD,
        CONTAINER_FAULTS + POD_FAULTS,
        {"namespace": "shop", "pod": "{}-7d9f8b6c5d-x2x4z"},
    ),
    "docker": Site(
        made_up.DOCKER,
        [*CONTAINER_FAULTS, ("restarts", restarting("container_label_restartcount"))],
        {"name": "{}-1"},
    ),
    "postgresql": Site(made_up.POSTGRESQL, POSTGRESQL_FAULTS),
    "redis": Site(made_up.REDIS, REDIS_FAULTS),
} | {
    template: Site(made_up.SERVICE, SERVICE_FAULTS, {"job": "{}"}, expose)
    for template, expose in {
        "opentelemetry": histograms(OTEL, STATUS),
        "opentelemetry-legacy": histograms(
            "http_server_duration_milliseconds", "http_status_code", 1000
        ),
        "opentelemetry-dotted": histograms(
            "http.server.request.duration", "http.response.status_code"
        ),
        "native-histograms": histograms(OTEL, STATUS, is_native=True),
        "micrometer": histograms("http_server_requests_seconds", "status"),
    }.items()
}


def series_of(template, name, fault, random):
    def noisy(level):
        noise = random.normal(0, 0.02, len(AGO)) * isinstance(level, float)
        return (np.nan if level is None else level) * (1 + noise)

    site = SITES[template]
    levels = {key: noisy(level) for key, level in site.healthy.items()}
    if callable(fault):
        levels, fault = fault(levels), {}
    for pattern, level in fault.items():
        keys = [key for key in levels if re.search(pattern, key)]
        assert keys, pattern
        for key in keys:
            levels[key] = (level if callable(level) else step(site.healthy[key], level))(noisy)
    target = {"job": template, "instance": name}
    labels = target | {key: text.format(name) for key, text in site.labels.items()}
    yield {"__name__": "up", "job": labels["job"], "instance": name}, np.ones(len(AGO))
    yield from made_up.scraped(site.expose(levels), labels, SCRAPE)


def named_by(pager):
    """By entity, the variables that its pages say have moved, with and without their labels."""
    named = defaultdict(set)
    for page in pager.documents():
        kind, _, event = page["type"].partition(".")
        if event != "closed" and kind != "silence":
            alert = page[kind]
            moved = {x["variable"] for x in alert["variables"] if x.get("moved", True)}
            for labels in (x["labels"] for x in alert.get("entities", [alert])):
                name = labels.get("workload") or labels.get("service") or labels["instance"]
                named[name] |= moved | {x.partition("{")[0] for x in moved}
    return named


def test_every_shipped_query_has_a_fault():
    shipped = {path.stem: set(each.metrics) for path, each in load(None)[0].items()}
    assert shipped == {
        template: {metric.partition("{")[0] for metric, _ in site.faults if metric}
        for template, site in SITES.items()
    }


def test_each_fault_pages_and_no_healthy_entity_does(deploy, tmp_path, request):
    prometheus = Prometheus(tmp_path, arguments=remote_write.RECEIVING)
    request.addfinalizer(prometheus.stop)
    random, series, planted = np.random.default_rng(0), [], {}
    for template, site in SITES.items():
        for number, (metric, fault) in enumerate([(None, {}), *site.faults]):
            planted[name := f"{template}.{number}"] = metric
            series += series_of(template, name, fault, random)
    planted = {name: metric for name, metric in planted.items() if metric}
    now = int(time.time()) // 60 * 60
    remote_write.write(prometheus.url, now + AGO, series)

    with Stub() as pager:
        api = deploy(
            prometheus_url=prometheus.url, webhook_url=pager.url, webhook_secret="s" * 32
        ).api()
        offers = api.read("/v1/monitor-suggestions")
        assert offers["warnings"] == []
        picked = api.read("/v1/metric-suggestions", q="request duration")["items"]
        assert {OTEL, "http.server.request.duration_sum"} < {x["metric"] for x in picked}
        assert all(0 < float(prometheus.query(x["query"])[0]["value"][1]) < 500 for x in picked)
        assert {x["template"]: x["left_out"] for x in offers["items"]} == {x: [] for x in SITES}
        # A longer window would only be asked for in vain.
        for definition in (each["definition"] | {"window": "4h"} for each in offers["items"]):
            # It learns what came before the faults, and then catches up as after downtime.
            earlier = definition | {"query_offset": "20m"}
            api.wait(api.expect(201, "POST", "/v1/monitors", json=earlier)["last_job"])
            path = f"/v1/monitors/{definition.pop('name')}"
            api.wait(api.expect(200, "PUT", path, json=definition)["last_job"])

        def missed():
            named = named_by(pager)
            return {name: x for name, x in planted.items() if x not in named[name]}

        with suppress(AssertionError):
            wait_until(lambda: not missed(), "the pages", seconds=60)
        assert missed() == {}
        assert named_by(pager).keys() == planted.keys()
