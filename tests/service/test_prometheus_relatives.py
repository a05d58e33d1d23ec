"""Thanos, Mimir and clustered VictoriaMetrics, as stubs of their documented answers."""

import threading
import time
from datetime import UTC, datetime
from urllib.parse import parse_qsl

import numpy as np
import pytest

from aca_service.errors import ServiceError
from aca_service.prometheus.client import Fetched, Grid
from aca_service.prometheus.entities import Entities
from aca_service.prometheus.labels import safe_labels
from aca_service.prometheus.schemas import Span
from aca_service.prometheus.service import fetch_entities, fetch_table, grid_after, grid_of
from aca_service.settings import Settings
from tests.support.alerting import Stub

GRID = Grid(start=1_800_000_000_000, step=15_000, size=200)
NOISE = np.random.default_rng(0).normal(size=GRID.size)
STEPS = np.arange(GRID.size)


def form_of(call):
    return dict(parse_qsl(call.body.decode()))


def matrix(call, **more):
    """One series, the clock, over the range as a query frontend aligns it."""
    start, end, step = (float(form_of(call)[name]) for name in ("start", "end", "step"))
    times = np.arange(start // step, end // step + 1) * step
    result = {"metric": {}, "values": [[second, str(second)] for second in times]}
    return 200, {"status": "success", "data": {"result": [result]}, **more}


@pytest.fixture
def server():
    with Stub(matrix) as stub:
        yield stub


@pytest.fixture
def settings(server):
    return Settings(prometheus_url=f"{server.url}/prometheus", prometheus_tenant="team-a")


def refusal(*arguments, **options):
    with pytest.raises(ServiceError) as caught:
        fetch_entities(*arguments, **options)
    return caught.value


def test_a_frontend_that_aligns_ranges_loses_and_moves_nothing(server, settings):
    span = Span(window="1h", step="1m", end=datetime(2026, 3, 9, 10, 0, 47, tzinfo=UTC))
    table = fetch_table(settings, {"clock": "time()"}, span)
    assert len(table) == 61
    assert (table.values[:, 0] * 1000 == table.times.astype(int)).all()
    (call,) = server.calls
    assert call.path == "/prometheus/api/v1/query_range"
    assert call.headers["X-Scope-OrgID"] == "team-a"


@pytest.mark.parametrize(
    ("step", "setting", "own", "offset"),
    [
        (60, None, None, 90),
        (15, None, None, 75),
        (1, None, None, 35),
        (1, 9, None, 9),
        (1, 9, 0, 0),
    ],
)
def test_judging_goes_on_along_the_training_grid_behind_the_offset(step, setting, own, offset):
    settings = Settings(prometheus_query_offset_seconds=setting)
    before = time.time()
    training = grid_of(Span(window="1h", step=step), settings, own)
    assert before - offset - step <= training.end / 1000 <= time.time() - offset
    assert training.start % training.step == 0
    assert grid_after(training.start, step, settings, own, most=5) == Grid(
        training.start + training.step, training.step, 5
    )
    assert grid_after(training.end + 3_600_000, step, settings, own) is None


@pytest.mark.parametrize("sign", [{"isPartial": True}, {"warnings": ["store 2 is down"]}])
def test_a_partial_answer_is_missing_data(server, settings, sign):
    server.answer = lambda call: matrix(call, **(sign if form_of(call)["query"] == "part" else {}))
    entities = fetch_entities(settings, {"a": "whole", "b": "part"}, [], GRID)
    a, b = entities.values((), ["a", "b"]).T
    assert np.isfinite(a).all() and np.isnan(b).all()
    assert entities.notices[-1].code == "partial_answer"
    with pytest.raises(ServiceError, match="'b' is partial"):
        entities.training_table(())
    assert refusal(settings, {"b": "part"}, [], GRID).code == "partial_answer"


@pytest.mark.parametrize(
    "warnings",
    [
        ["PromQL info: it might not be a counter"],
        ["PromQL warning: bucket label is missing"] * 10 + ["7 more warning annotations omitted"],
    ],
)
def test_a_remark_on_the_query_loses_no_data(server, settings, warnings):
    server.answer = lambda call: matrix(call, warnings=warnings)
    table = fetch_entities(settings, {"a": "a"}, [], GRID).training_table(())
    assert len(table) == GRID.size
    assert [notice.code for notice in table.notices] == ["prometheus_warning"]


@pytest.mark.parametrize("size", [1, 1001])
def test_a_single_step_is_asked_for_as_a_range(server, settings, size):
    """From 1.108.1, VictoriaMetrics finds no slowly scraped series for a single instant."""

    def answer(call):
        status, document = matrix(call)
        (clock,) = document["data"]["result"]
        gone = {"metric": {"host": "gone"}, "values": [[(GRID.start - GRID.step) / 1000, "1"]]}
        is_range = form_of(call)["start"] != form_of(call)["end"]
        document["data"]["result"] = [clock | {"metric": {"host": "slow"}}, gone] * is_range
        return status, document

    server.answer, grid = answer, Grid(GRID.start, GRID.step, size)
    entities = fetch_entities(settings, {"a": "a"}, ["host"], grid)
    assert entities.keys == [("slow",)]
    assert (entities.values(("slow",), ["a"])[:, 0] * 1000 == grid.times().astype(int)).all()


@pytest.mark.parametrize(
    ("answer", "code", "words"),
    [
        ((401, "no org id"), "upstream_refused_credentials", "ACA_PROMETHEUS_TENANT"),
        ((403, "Missing Authentication Token"), "upstream_refused_credentials", "proxy that signs"),
        ((302, ""), "upstream_redirected", "redirect"),
        ((429, "too many outstanding requests"), "upstream_rate_limited", "429"),
        ((503, "Service Unavailable"), "upstream_unavailable", "503"),
        (
            (503, {"errorType": "timeout", "error": "in evaluation"}),
            "query_timed_out",
            "evaluation",
        ),
        ((200, "<html>"), "upstream_failed", "not from Prometheus"),
        ((200, {"status": "success", "data": [1]}), "upstream_failed", "not from Prometheus"),
    ],
)
def test_a_refusal_is_reported_for_what_it_is(server, settings, answer, code, words):
    server.answer = lambda _: answer
    error = refusal(settings, {"a": "a"}, [], GRID)
    assert error.code == code and words in str(error)
    assert len(server.calls) == 1


def test_queries_share_one_deadline(server, settings):
    server.answer = lambda call: threading.Event().wait(0.2) or matrix(call)
    queries = {f"q{number}": "slow" for number in range(40)}
    assert refusal(settings, queries, [], GRID, timeout=0.5).code == "query_timed_out"


@pytest.mark.parametrize(
    ("text", "seconds"), [("1y", 31_536_000), ("500ms", 0.5), ("1m1s5ms", 61.005), ("2.5", 2.5)]
)
def test_every_prometheus_duration(text, seconds):
    assert Span(window="1h", step=text).step_seconds() == pytest.approx(seconds)


def entities_of(by=("host",), **queries):
    """Each query is a list of its series' labels and values."""
    series = {
        name: {tuple(sorted(labels.items())): values for labels, values in results}
        for name, results in queries.items()
    }
    return Entities(Fetched(series, []), by, GRID)


def during(start, stop, values=NOISE):
    return np.where((start <= STEPS) & (stop > STEPS), values, np.nan)


def test_entities_have_variables_of_their_own():
    a, b = {"host": "a"}, {"host": "b"}
    entities = entities_of(
        cpu=[(a | {"job": "node"}, NOISE), (b | {"job": "node"}, -NOISE), ({}, NOISE)],
        disk=[(a | {"mount": "/"}, NOISE), (a | {"mount": "/var"}, 2 * NOISE)],
    )
    entities.require_data()
    assert entities.keys == [("a",), ("b",)]
    first, second = map(entities.training_table, entities.keys)
    assert first.variables == ["cpu", 'disk{mount="/"}', 'disk{mount="/var"}']
    assert second.variables == ["cpu"] and (second.values[:, 0] == -NOISE).all()
    assert [notice.code for notice in second.notices] == ["label_missing", "queries_left_out"]

    later = entities_of(cpu=[], disk=[(a | {"mount": "/var"}, NOISE)])
    present = np.isfinite(later.values(("a",), first.variables)).all(axis=0)
    assert present.tolist() == [False, False, True]


def test_a_query_that_sums_the_label_away_is_refused():
    with pytest.raises(ServiceError, match=r"sum by \(host\)"):
        entities_of(cpu=[({"host": "a"}, NOISE)], all=[({}, NOISE)]).require_data()


def test_a_variable_outlives_its_series_and_ignores_a_newcomer():
    old, new, canary = ({"pod": pod} for pod in ("old", "new", "canary"))
    history = entities_of((), cpu=[(old, during(0, 70)), (new, during(60, 200))])
    table = history.training_table(())
    assert table.variables == ["cpu"] and (table.values[:, 0] == NOISE).all()

    followed = history.followed(())
    later = entities_of((), cpu=[(canary, NOISE + 9), (new, NOISE)])
    assert (later.values((), ["cpu"], followed)[:, 0] == NOISE).all()
    assert later.followed((), followed) == {"cpu": new}
    assert np.isnan(later.values((), ["cpu"])).all()


@pytest.mark.parametrize(
    ("values", "intervals"),
    [
        (NOISE[STEPS // 4], [60]),
        (NOISE[STEPS * 2 // 3], [22]),
        (NOISE, []),
        (NOISE.round(), []),
        ((NOISE > 1).cumsum().astype(float), []),
    ],
)
def test_a_step_finer_than_the_scrapes_is_noticed(values, intervals):
    notices = entities_of((), cpu=[({}, values)]).training_table(()).notices
    assert [notice.fields["seconds"] for notice in notices] == pytest.approx(intervals, abs=1)


def test_label_names_are_made_valid_and_distinct():
    labels = {"Host Name": "a", "Host-Name": "b", "monitor": "c", "2nd": "d", "__name__": "e"}
    assert safe_labels(labels, taken=["monitor"]) == {
        "Host_Name": "a",
        "exported_Host_Name": "b",
        "exported_monitor": "c",
        "label_2nd": "d",
        "label___name__": "e",
    }
