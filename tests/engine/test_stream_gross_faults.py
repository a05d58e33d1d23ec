"""No history makes a gross fault normal, and only a verdict does."""

import numpy as np
import pytest

from aca_engine import StreamingACA

MONDAY = np.datetime64("2026-01-05T00:00", "s")


def troubled(seed):
    """A metric with a clear level and a troubled past, among others. It has three weeks of rows."""
    rng = np.random.default_rng(seed)
    minutes = int(rng.choice([1, 5, 15]))
    per_day, n_tame, n_wild = 1440 // minutes, rng.choice([0, 2, 8]), rng.choice([0, 0, 1, 10])
    count = 21 * per_day
    busy = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(count) / per_day)
    metric = 200 * (1 + rng.uniform(0, 4) * busy) * rng.normal(1, rng.uniform(0.01, 0.12), count)
    for _ in range(rng.integers(15)):
        start, hours = rng.integers(18 * per_day), rng.choice([0, 0.1, 1, 6])
        metric[start : start + 1 + int(hours * 60 / minutes)] *= rng.choice([0, 0.3, 3, 10, 100])
    others = [rng.normal(50, 2, (count, n_tame)), rng.pareto(1.5, (count, n_wild))]
    times = MONDAY + np.arange(count) * np.timedelta64(minutes, "m")
    return np.column_stack([metric, *others]), times, per_day, rng


@pytest.mark.parametrize("seed", range(30))
def test_a_gross_fault_pages_within_three_rows_whatever_came_before(seed):
    rows, times, per_day, rng = troubled(seed)
    start, split = rng.integers(19 * per_day, 20 * per_day), rng.choice([7, 14]) * per_day
    rows[start : start + 3, 0] *= rng.choice([0, 10])
    stream = StreamingACA().fit(rows[:split], times[:split])
    stream.update(rows[split:start], times[split:start])
    result = stream.update(rows[start : start + 3], times[start : start + 3])
    assert result.paged.any()
    assert "x0 is" in result.incidents[-1].explanation
