"""Columns that only rise, such as counters and a database's size."""

import numpy as np
import pandas as pd
import pytest

from tests.support.streams import CALM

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


def backtest(api, **command):
    job = api.wait(api.expect(202, "POST", "/v1/backtests", json=CALM | command))
    return api.read(f"/v1/backtests/{job['id']}")


def assert_paged(incidents, column):
    found = [(e["labels"], e["start"], e["variables"][0]["variable"]) for e in incidents]
    assert found == [({"host": "b"}, f"{TIMES[ONSET]:%FT%TZ}", f"rate({column})")]


@pytest.mark.parametrize("column", ["pg_database_size_bytes", "sent_total"])
def test_a_backtest_judges_the_rate(api, column):
    found = backtest(api, dataset_id=api.upload(rows(0, 460, column))["id"], by=["host"])
    assert_paged(found["incidents"], column)
    assert [each["code"] for each in found["notices"]] == ["rates_modelled"]
