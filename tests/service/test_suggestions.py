"""Templates on made-up series in a real Prometheus and VictoriaMetrics, and the operator's own."""

import asyncio
import re
import socket
import time
from functools import cache

import numpy as np
import pytest

from aca_service.errors import InvalidRequestError, UpstreamError
from aca_service.prometheus.client import Grid
from aca_service.prometheus.service import fetch_entities
from aca_service.settings import Settings
from aca_service.suggestions.discovery import discover
from aca_service.suggestions.metrics import find_metrics
from aca_service.suggestions.pace import OLD_ENOUGH, Scraping, pace_of
from aca_service.suggestions.templates import load
from tests.support.processes import free_port, wait_until
from tests.support.prometheus import Prometheus, VictoriaMetrics
from tests.support.readme import CHECKOUT

pytestmark = pytest.mark.slow

# Seconds from the present. Samples go on past it, as scrapes would while the tests run.
AGO = np.arange(-1800, 1800, 15)
ROLLOUT, FAULT = -1200, -600


@cache
def now():
    """When it is first asked for, which may be long after the tests are collected."""
    return int(time.time()) // 60 * 60


def made_up():
    """Each series, with its times and values."""
    series = {}

    def add(name, labels, *, level=0.0, rate=0.0, since=-np.inf, until=np.inf, every=1):
        times = AGO[(since <= AGO) & (until > AGO)][::every]
        series[f"{name}{{{labels}}}"] = times, level + rate * (times - times[0])

    for job, host, zone in [("x", "a", "1"), ("y", "a", "1"), ("x", "b", "2")]:
        on = f'job="{job}",instance="{host}",zone="{zone}"' + ',rack="r"' * (host == "b")
        every = 2 if job == "y" else 1
        add("node_memory_MemTotal_bytes", on, level=8e9, every=every)
        for cpu in "01":
            for mode, rate in [("idle", 0.6), ("iowait", 0.1), ("user", 0.3)]:
                add("node_cpu_seconds_total", f'{on},cpu="{cpu}",mode="{mode}"', rate=rate)
        for device in ("sda", "nvme0n1", "dm-0", "loop3"):
            add("node_disk_written_bytes_total", f'{on},device="{device}"', rate=1e6)
        for device in ("eth0", "lo", "veth12", "docker0"):
            add("node_network_receive_bytes_total", f'{on},device="{device}"', rate=1e3)
        for kind, free in [("ext4", 60), ("squashfs", 0), ("tmpfs", 1)] * (host == "a"):
            store = f'{on},fstype="{kind}",mountpoint="/{kind}"'
            add("node_filesystem_size_bytes", store, level=100)
            add("node_filesystem_avail_bytes", store, level=free)

    pods = [
        ("web-7d9f8b6c5d-x2x4z", "1", {"until": ROLLOUT}),
        ("web-5c8d7f9b4-kq7wp", "2", {"since": ROLLOUT}),
        ("web-5c8d7f9b4-zb2vn", "3", {"since": ROLLOUT}),
        ("log-agent-p9x2k", "4", {}),
        ("backup-29964420-h7wq2", "5", {}),
        ("db-0", "6", {"until": FAULT}),
        ("db-0", "7", {"since": FAULT, "until": FAULT + 60}),
        ("db-0", "8", {"since": FAULT + 60}),
    ]
    for pod, run, life in pods:
        for container in ("app", "POD", ""):
            on = f'job="k",namespace="shop",pod="{pod}",id="/{run}{container}",image="i"'
            on += f',container="{container}"' * bool(container)
            add("container_memory_working_set_bytes", on, level=2e8, **life)
            add("container_cpu_usage_seconds_total", on, rate=0.5, **life)
            add("container_spec_memory_limit_bytes", on, level=8e8 * (pod == "db-0"), **life)
            if pod == "db-0":
                add("container_cpu_cfs_periods_total", on, rate=10, **life)
                add("container_cpu_cfs_throttled_periods_total", on, rate=1, **life)
    for name in ("shop-api-1", "shop-api-2", f"mail.1.{'x7' * 12}k"):
        on = f'job="c",instance="a",name="{name}",image="i"'
        add("container_memory_working_set_bytes", on, level=1e8)
        add("container_cpu_usage_seconds_total", f'{on},cpu="total"', rate=0.25)

    for job, application, rate in [("x", "cart", 8), ("y", "cart", 8), ("x", "idle", 0)]:
        on = f'job="{job}",instance="{application}",application="{application}",uri="/"'
        add("http_server_requests_seconds_count", f'{on},status="200"', level=9, rate=rate)
        add("http_server_requests_seconds_sum", f'{on},status="200"', level=1, rate=rate / 4)
        if rate:
            add("http_server_requests_seconds_count", f'{on},status="500"', level=240, since=FAULT)
    on = 'job="collector",exported_job="old",instance="c",http_status_code="200"'
    add("http_server_duration_milliseconds_count", on, rate=2)
    add("http_server_duration_milliseconds_sum", on, rate=100)
    for bound, rate in [("100", 2), ("+Inf", 2)]:
        add("http_server_duration_milliseconds_bucket", f'{on},le="{bound}"', rate=rate)
    add("queue_depth", 'job="q",queue="mail"', level=3)
    add("http_server_requests_milliseconds_count", 'job="q"', rate=1)
    add("queue_sent", 'job="q"', rate=7)
    add("queue_build_info", 'job="q"', level=1)
    add("queue_start_time_seconds", 'job="q"', level=now())
    add("queue_flush_timestamp_seconds", 'job="q"', level=now() - 1000)
    for state in (0, 1):
        add("queue_state", f'job="q",state="{state}"', level=state)
    return {name: (now() + times, values) for name, (times, values) in series.items()}


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    history = {name: list(zip(*samples, strict=True)) for name, samples in made_up().items()}
    server = Prometheus(tmp_path_factory.mktemp("prometheus"), history=history)
    yield server
    server.stop()


@pytest.fixture(scope="module")
def victoria(tmp_path_factory):
    server = VictoriaMetrics(tmp_path_factory.mktemp("victoria"))
    server.write_all(
        (
            {"__name__": name.partition("{")[0], **dict(re.findall(r'(\w+)="(.*?)"', name))},
            times.tolist(),
            values.tolist(),
        )
        for name, (times, values) in made_up().items()
    )
    wait_until(lambda: len(found_in(Settings(prometheus_url=server.url))[0]) == 5, "its index")
    yield server
    server.stop()


@pytest.fixture(params=["prometheus", "victoria"])
def settings(request):
    return Settings(prometheus_url=request.getfixturevalue(request.param).url)


def found_in(settings):
    found, notices = asyncio.run(discover(settings))
    return {each.name: each for each in found}, notices


def values_at(settings, found, seconds):
    """By entity and metric."""
    command, grid = found.command, Grid(1000 * (now() + seconds), 60_000, 1)
    fetched = fetch_entities(settings, command.queries, command.by, grid)
    names = list(command.queries)
    rows = {key: zip(names, fetched.values(key, names)[0], strict=True) for key in fetched.keys}
    return {
        "/".join(key): {name: round(value, 3) for name, value in row if not np.isnan(value)}
        for key, row in rows.items()
    }


def test_hosts_are_counted_once_without_their_virtual_devices(settings):
    found, notices = found_in(settings)
    node = found["node"]
    assert (node.n_entities, node.command.by) == (2, ["instance", "zone"])
    assert [each.fields for each in notices] == [
        {"metrics": ["http_server_requests_milliseconds_count"]}
    ]
    assert node.command.step == "30s" and "[2m]" in node.command.queries["disk_writes"]
    assert {"memory_stalls", "disk_reads"} < set(node.left_out)
    usual = {
        "cpu": 0.3,
        "cpu_idle": 0.7,
        "io_wait": 0.2,
        "disk_writes": 2e6,
        "inbound_traffic": 1e3,
    }
    stored = {"disk_space_free": 0.6, "full_mounts": 0}
    assert values_at(settings, node, -120) == {"a/1": usual | stored, "b/2": usual}


def test_workloads_outlast_their_pods(settings):
    found, _ = found_in(settings)
    before, after = (values_at(settings, found["kubernetes"], at) for at in (-1500, -180))
    assert before.keys() == after.keys() == {"shop/web", "shop/log-agent", "shop/db"}
    unlimited = {"memory": 2e8, "cpu_throttling": 0, "memory_limit_free": 1, "restarts": 0}
    assert before["shop/web"] == unlimited | {"cpu": 0.5}
    assert after["shop/web"] == unlimited | {"cpu": 1}
    limited = {"cpu_throttling": 0.1, "memory_limit_free": 0.75, "restarts": 2}
    assert after["shop/db"] == {"cpu": 0.5, "memory": 2e8} | limited

    assert values_at(settings, found["docker"], -120) == {
        "a/shop-api": {"cpu": 0.5, "memory": 1e8, "restarts": 0},
        "swarm/mail": {"cpu": 0.25, "memory": 1e8, "restarts": 0},
    }


def test_services_have_values_when_idle_and_show_their_first_errors(settings):
    found, _ = found_in(settings)
    micrometer = found["micrometer"]
    assert micrometer.left_out == ["p95_latency"]
    calm = dict.fromkeys(micrometer.command.queries, 0)
    busy = calm | {"requests": 8, "mean_latency": 0.25}
    assert values_at(settings, micrometer, FAULT - 60) == {"cart": busy, "idle": calm}
    # The counter of errors begins at 240, and never rises.
    cart = values_at(settings, micrometer, FAULT)["cart"]
    assert cart["server_errors"] == 4 and cart["error_rate"] > 0.3

    (old,) = values_at(settings, found["opentelemetry-legacy"], -120).values()
    assert (old["requests"], old["mean_latency"], old["p95_latency"]) == (2, 50, 95)


def test_a_metric_is_found_with_a_query_that_works(settings):
    def find(words):
        items, _ = asyncio.run(find_metrics(settings, words, ["job"]))
        return {each.name: each for each in items}

    found = find("DURATION http") | find("written")
    queries = {name: each.query for name, each in found.items()}
    fetched = fetch_entities(settings, queries, ["job"], Grid(1000 * (now() - 120), 60_000, 1))
    stem = "http_server_duration_milliseconds"
    names = [f"{stem}_{ending}" for ending in ("rate", "mean", "p95")]
    assert fetched.values(("collector",), names)[0] == pytest.approx([2, 50, 95])
    units = [found[name].unit for name in [*names, "node_disk_written_bytes_rate"]]
    assert units == ["/s", "ms", "ms", "B/s"]

    found = find("queue") | find("node_cpu")
    queries = {name: each.query for name, each in found.items()}
    fetched = fetch_entities(settings, queries, ["job"], Grid(1000 * (now() - 120), 60_000, 1))
    meant = {
        "queue_sent_rate": 7,
        "queue_start_time_seconds_restarts": 0,
        "queue_flush_timestamp_seconds_age": 880,
        'queue_state{state="0"}': 0,
    }
    assert fetched.values(("q",), list(meant))[0] == pytest.approx(list(meant.values()))
    assert fetched.values(("y",), ["node_cpu_seconds_rate"])[0] == pytest.approx([0.8])
    assert "queue_build_info" not in found


def test_every_definition_is_accepted_as_it_is_and_again(prometheus, deploy):
    api = deploy(prometheus_url=prometheus.url).api()
    api.fit("a,b\n" + "".join(f"{n},{n % 7}\n" for n in range(60)), name="hosts")
    for each in api.read("/v1/monitor-suggestions")["items"]:
        assert each["watched_by"] is None
        api.wait(api.expect(201, "POST", "/v1/monitors", json=each["definition"])["last_job"])
        counts = api.read(f"/v1/monitors/{each['definition']['name']}")["entities"]
        assert sum(counts.values()) == each["n_entities"] and not counts["learning"]
    node, *others = api.read("/v1/monitor-suggestions")["items"]
    assert (node["title"], node["watched_by"]) == ("node_exporter on 2 hosts", "hosts-2")
    assert [each["watched_by"] + "-2" for each in others] == [
        each["definition"]["name"] for each in others
    ]
    for field in ("queries", "units", "direction", "min_change", "min_amount"):
        del node["definition"][field]["cpu"]
    api.expect(201, "POST", "/v1/monitors", json=node["definition"])
    api.expect(204, "DELETE", "/v1/monitors/hosts-2")
    assert api.read("/v1/monitor-suggestions")["items"][0]["unwatched"] == ["cpu"]


QUEUES = """title = "the broker"\nentity = "queue"\nseries = "queue_depth"\nby = ["queue"]\n"""
FAULTS = {
    "title = ": "not TOML",
    QUEUES: "metrics: Field required",
    'extends = "nod"': "use one of docker, ",
    'extends = "node"\nmetrics.cpu.units = "B"': "metrics.cpu.units: There is no such field",
    'extends = "node"\ndefinition.timezone = "Mars"': "timezone",
    'extends = "node"\nseries = "sum(up)"': "plain selector",
    'extends = "node"\nparts.worst = "$worst($x)"': "refers to itself",
    QUEUES + 'metrics.a.query = "$total(queue_depth)"': "$total is not among",
    QUEUES + 'metrics.a.query = "sum(queue_depth"': "Prometheus refused query 'a'",
    QUEUES + 'metrics.a.query = "sum(queue_depth)"': "must keep its labels",
}


def test_an_operators_templates_join_ours_and_a_bad_one_hides_nothing(prometheus, tmp_path):
    page = (CHECKOUT / "docs" / "templates.md").read_text()
    own, changed = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    (tmp_path / "queues.toml").write_text(own)
    (tmp_path / "node.toml").write_text(changed)
    for number, text in enumerate(FAULTS):
        (tmp_path / f"bad{number}.toml").write_text(text)
    found, notices = found_in(Settings(prometheus_url=prometheus.url, templates_dir=tmp_path))

    assert len(found) == 6 and list(found["queues"].command.queries) == ["waiting_messages"]
    node = found["node"].command
    assert "inbound_traffic" not in node.queries and node.min_amount["disk_writes"] == 200e6
    told = {each.fields["template"]: each.message for each in notices}
    for number, cause in enumerate(FAULTS.values()):
        assert f"'bad{number}.toml'" in told[f"bad{number}"] and cause in told[f"bad{number}"]
    assert "ACA_TEMPLATES_DIR" in load(tmp_path / "absent")[1][0].message


def test_a_prometheus_that_is_down_or_hangs_is_an_error_and_no_empty_list():
    with pytest.raises(UpstreamError, match="out of reach"):
        found_in(Settings(prometheus_url=f"http://127.0.0.1:{free_port()}"))
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"http://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(UpstreamError, match=r"no answer in 0\.2 seconds"):
            found_in(Settings(prometheus_url=url, prometheus_timeout_seconds=0.2))


def test_a_query_past_the_limit_on_samples_is_fetched_in_parts(tmp_path, request):
    server = Prometheus(tmp_path, arguments=["--query.max-samples=100"])
    request.addfinalizer(server.stop)
    settings, grid = Settings(prometheus_url=server.url), Grid(1000 * now(), 1000, 333)
    fetched = fetch_entities(settings, {"clock": "vector(time())"}, [], grid)
    assert fetched.values((), ["clock"])[:, 0].tolist() == list(range(now(), now() + 333))
    with pytest.raises(InvalidRequestError, match="too many samples"):
        fetch_entities(settings, {"a": "sum_over_time(vector(1)[10m:1s])"}, [], grid)


@pytest.mark.parametrize(
    ("scraping", "n_entities", "fields"),
    [
        (Scraping(15.001, 7, OLD_ENOUGH), 12, ("1m", "14d", "30s")),
        (Scraping(15, 7, OLD_ENOUGH), 400, ("5m", "14d", "30s")),
        (Scraping(15, 7, OLD_ENOUGH), 2000, ("5m", "3d", "30s")),
        (Scraping(15, 7, 120), 12, ("15s", "6h", "30s")),
        (Scraping(15, 37, 120), 12, ("15s", "6h", None)),
        (Scraping(120, 60, 600), 12, ("2m", "2d", None)),
    ],
)
def test_the_pace_suits_the_history_and_the_fleet(scraping, n_entities, fields):
    chosen = pace_of(scraping, n_entities, 14, Settings()).fields()
    assert (chosen["step"], chosen["window"], chosen.get("query_offset")) == fields


def test_the_manual_lists_every_metric():
    page = (CHECKOUT / "docs" / "templates.md").read_text()
    templates, notices = load(None)
    names = [name for path, each in templates.items() for name in (path.stem, *each.metrics)]
    assert notices == [] and [name for name in names if f"`{name}`" not in page] == []
