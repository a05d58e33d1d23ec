"""Columns that only rise, such as counters and a database's size."""

import numpy as np
import pandas as pd
import pytest

from tests.support.streams import CALM, Watched, backtest, essence

TIMES = pd.date_range("2024-03-04", periods=460, freq="5min", tz="UTC")
ONSET = 430


def rows(start, stop, name):
    """Two hosts. The column of b grows thirty times as fast for an hour, and a's is reset."""
    rng, parts = np.random.default_rng(0), []
    for host in "ab":
        steps = rng.uniform(5e6, 9e6, len(TIMES)).round()
        steps[ONSET : ONSET + 12] *= 30 if host == "b" else 1
        grown = 1.5e11 + steps.cumsum()
        grown[420:] -= grown[419] if host == "a" else 0
        cpu = rng.uniform(38, 42, len(TIMES))
        parts.append(pd.DataFrame({"time": TIMES, "host": host, "cpu": cpu, name: grown}))
    return pd.concat(part[start:stop] for part in parts).to_csv(index=False)


def assert_paged(incidents, column):
    found = [(e["labels"], e["start"], e["variables"][0]["variable"]) for e in incidents]
    assert found == [({"host": "b"}, f"{TIMES[ONSET]:%FT%TZ}", f"rate({column})")]


@pytest.mark.parametrize("column", ["pg_database_size_bytes", "sent_total"])
def test_a_backtest_judges_the_rate(api, column):
    found = backtest(api, dataset_id=api.upload(rows(0, 460, column))["id"], by=["host"])
    assert_paged(found["incidents"], column)
    assert [each["code"] for each in found["notices"]] == ["rates_modelled"]


def test_a_backtest_judges_a_column_as_its_history_had_it(api):
    def tried(start, stop, **reading):
        history = api.expect(
            201, "POST", "/v1/datasets", content=rows(0, 400, "size"), params=reading
        )
        dataset = api.upload(rows(start, stop, "size"))
        return backtest(
            api, dataset_id=dataset["id"], history_dataset_id=history["id"], by=["host"]
        )

    assert_paged(tried(ONSET - 3, ONSET + 7)["incidents"], "size")
    as_it_is = tried(421, 460, variables="cpu,size")["incidents"]
    assert {each["variables"][0]["variable"] for each in as_it_is} == {"size"}


def test_a_monitor_without_a_history_pages_on_the_column_as_it_is(api, name):
    monitor = Watched.create(api, name, learning_rows=400)
    monitor.push(rows(0, 460, "size"))
    (incident,) = [each for each in monitor.incidents() if each["labels"] == {"host": "b"}]
    assert incident["start"] >= f"{TIMES[ONSET]:%FT%TZ}"
    assert incident["variables"][0]["variable"] == "size"


@pytest.mark.parametrize("size", [1, 7, 60])
def test_a_monitor_takes_the_rate_across_batches(api, name, size):
    monitor = Watched.create(api, name, rows(0, 400, "sent_total"))
    for start in range(400, 460, size):
        assert monitor.push(rows(start, start + size, "sent_total"))["warnings"] == []
    assert_paged(monitor.incidents(), "sent_total")
    whole = api.upload(rows(0, 460, "sent_total"))["id"]
    tried = backtest(api, dataset_id=whole, by=["host"], start=TIMES[400].isoformat())
    assert essence(tried["incidents"]) == essence(monitor.incidents())
    assert None not in monitor.series("b", start=TIMES[400].isoformat())["variables"][1]["values"]


def test_a_counter_alone_can_be_pushed_a_point_at_a_time(api, name):
    monitor = Watched.create(api, name)

    def push(row):
        body = f"time,host,sent\n{TIMES[row].isoformat()},a,{300 * row * row}\n"
        return monitor.push(body, rates="sent")["results"][0]["status"]

    assert push(0) == "refused"
    assert monitor.scrape()["learning a"] == 1 and monitor.series("a")["times"] == []
    assert [push(row) for row in (1, 2, 2, 3)] == ["learning"] * 4
    assert monitor.series("a")["variables"][0]["values"] == [1, 3, 5]


def test_counters_that_come_before_the_history_is_fitted_become_rates(deploy):
    deployment = deploy("distributed")
    api = deployment.api()
    command = {"name": "shop", "source": "push", "by": ["host"], **CALM}
    command["dataset_id"] = api.upload(rows(0, 400, "sent_total"))["id"]
    job = api.expect(201, "POST", "/v1/monitors", json=command)["last_job"]
    Watched(api, "shop").push(rows(400, 460, "sent_total"))
    deployment.worker()
    api.wait(job)
    assert_paged(Watched(api, "shop").incidents(), "sent_total")
