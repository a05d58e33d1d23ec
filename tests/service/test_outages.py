"""What polling makes of exporters that die and come back, in Prometheus and VictoriaMetrics."""

import time

import numpy as np
import pytest

from aca_service.monitors.schemas import Definition
from aca_service.monitors.sources.polled import Polled
from aca_service.prometheus.client import Grid
from aca_service.prometheus.losses import describe
from aca_service.prometheus.terms import Query
from aca_service.settings import Settings
from tests.support.prometheus import Prometheus, VictoriaMetrics

pytestmark = pytest.mark.slow

START = (int(time.time()) - 3 * 3600) // 3600 * 3600
SECONDS = np.arange(3, 1500, 10)
# From 300 s to 1,200 s.
GRID = Grid(1000 * (START + 300), 15_000, 61)
AT = np.arange(300, 1201, 15)


def target(job, instance, off=(0, 0), up=0, *, resets=False, pace=10):
    """A counter that rises by `pace` a second. While `off`, `up` is as given, or has no sample."""
    labels = {"job": job, "instance": instance}
    is_on = (off[0] > SECONDS) | (off[1] <= SECONDS)
    counts = np.cumsum(10.0 * np.broadcast_to(pace, len(SECONDS))) + 1e6
    if resets:
        counts -= (off[1] <= SECONDS) * counts[off[1] > SECONDS][-1]
    yield {"__name__": f"{job}_total", **labels}, SECONDS[is_on], counts[is_on]
    if up != "never":
        kept = is_on | (up == 0)
        yield {"__name__": "up", **labels}, SECONDS[kept], 1.0 * is_on[kept]


SERIES = [
    *target("node", "a:9100", (600, 800)),
    *target("node", "b:9100"),
    *target("app", "a:8080", pace=np.where(SECONDS > 650, 500, 10)),
    *target("brief", "a:1", (600, 620), resets=True),
    *target("unwatched", "a:2", (600, 800), up=None),
    *target("pushed", "a:3", (600, 800), up="never"),
    *target("skipped", "a:5", (600, 630), up="never"),
    *target("pool", "a:4", (500, 2000)),
    *target("pool", "b:4", (700, 1000)),
    *target("pool", "c:4", pace=np.select([SECONDS < 800, SECONDS < 900], [10, 500], 10)),
    *target("unrelated", "z:1", (0, 2000)),
]


@pytest.fixture(scope="module", params=["prometheus", "victoria"])
def settings(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "victoria":
        server = VictoriaMetrics(folder)
        for labels, seconds, values in SERIES:
            server.write(labels, (START + seconds).tolist(), values.tolist())
    else:
        history = {
            '{__name__}{{job="{job}",instance="{instance}"}}'.format(**labels): zip(
                (START + seconds).tolist(), values.tolist(), strict=True
            )
            for labels, seconds, values in SERIES
            if len(seconds)
        }
        server = Prometheus(folder, history=history)
    yield Settings(prometheus_url=server.url)
    server.stop()


def polled(settings, query, by=(), key=()):
    """The values that would be judged, which must be the same however the steps are fetched."""
    source = Polled(Definition(queries={"q": query}, by=list(by)), settings)
    whole = source.fetch(GRID)
    assert not whole.notices
    parts, carried, words = [], None, {}
    for piece in GRID.pieces(6):
        fetched = source.fetch(piece, carried=carried)
        parts.append(fetched.values(key, ["q"])[:, 0])
        if (carried := fetched.outages).open:
            words[piece.end // 1000 - START] = describe(carried.open)
    values = whole.values(key, ["q"])[:, 0]
    np.testing.assert_allclose(np.concatenate(parts), values)
    return values, words


def assert_steady(values, level, missing):
    """It has its level or no value, and has a value outside the span `missing`."""
    assert np.isnan(values).any()
    np.testing.assert_allclose(values[~np.isnan(values)], level, rtol=0.01)
    assert not np.isnan(values[(missing[0] > AT) | (missing[1] < AT)]).any()


BY_HOST = 'sum by (host) (label_replace(rate({}_total[1m]), "host", "$1", "instance", "(.*):.*"))'


@pytest.mark.parametrize(
    ("query", "level"),
    [
        (BY_HOST.format("node"), 10),
        (f"100 - {BY_HOST.format('node')}", 90),
        (BY_HOST.format("brief"), 10),
        (BY_HOST.format("unwatched"), 10),
        (BY_HOST.format("pushed"), 10),
        (BY_HOST.format("skipped"), 10),
    ],
)
def test_a_rate_neither_fades_nor_ramps(settings, query, level):
    assert_steady(polled(settings, query, ["host"], ("a",))[0], level, (600, 870))


def test_other_hosts_and_other_exporters_of_the_host_are_still_judged(settings):
    values, words = polled(settings, BY_HOST.format("node"), ["host"], ("b",))
    np.testing.assert_allclose(values, 10)
    assert words[735] == "Its exporter is down (node at a:9100), so q can't be judged."
    assert "has just started" in words[825] and 915 not in words
    values, words = polled(settings, BY_HOST.format("app"), ["host"], ("a",))
    assert not np.isnan(values).any() and values[AT == 750] == pytest.approx(500) and not words


def test_an_aggregate_is_not_low_for_the_loss_of_a_target(settings):
    values, words = polled(settings, "sum(rate(node_total[1m]))")
    assert_steady(values, 20, (600, 870))
    assert words[735] == "One of its exporters is down (node at a:9100), so q is incomplete."
    values, _ = polled(settings, 'sum(rate(node_total{instance="a:9100"}[1m])) or vector(0)')
    assert_steady(values, 10, (600, 870))
    np.testing.assert_allclose(polled(settings, "avg(rate(node_total[1m]))")[0], 10)


def test_an_aggregate_that_has_lost_targets_still_shows_a_fault_of_the_rest(settings):
    values, _ = polled(settings, "sum(rate(pool_total[1m]))")
    assert np.nanmin(values) == pytest.approx(30)
    assert values[AT == 885] == pytest.approx(500)


def test_whoever_watches_up_sees_it_fall(settings):
    values, words = polled(settings, 'sum(up{job="node"})')
    assert set(values) == {1, 2} and not words


@pytest.mark.parametrize(
    ("query", "rewritten"),
    [
        ('sum by (a) (rate(x{b="}[1m]"}[1m30s]))', "sum by (a) ((90000))"),
        (
            "x / on (a) group_left (b) y > bool 1e3 # z",
            "(0) / on (a) group_left (b) (0) > bool 1e3 # z",
        ),
        ("job:x:rate5m or max_over_time({a='b'}[1h])", "(300000) or (0)"),
        ("max_over_time(rate(x[1m])[1h:5m]) unless up", "max_over_time((60000)[1h:5m]) unless up"),
        *((same, same) for same in ("x offset 1d", "timestamp(x)", "absent(x)", "x[5m:]")),
    ],
)
def test_only_whole_terms_of_a_query_are_rewritten(query, rewritten):
    assert Query(query).rewritten(lambda term: str(term.reach)) == rewritten
