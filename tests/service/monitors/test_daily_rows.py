"""Two weeks of daily rows are enough to learn from, however they come."""

import numpy as np
import pytest

from aca_service.analysis.streams.judging import rows_to_learn
from tests.support.streams import Watched, backtest, daily_costs, essence

DEFINITION = {"by": ["product"], "false_alerts_per_week": 0.1}
HOUR, DAY = 3_600_000, 86_400_000


def rises(incidents):
    return [(each["labels"]["product"], each["start"][:10]) for each in incidents]


@pytest.mark.parametrize("days_a_push", [1, 4, 30])
def test_pushed_rows_are_judged_from_the_fifteenth_day(api, name, days_a_push):
    rows, monitor = daily_costs(2), Watched.create(api, name, **DEFINITION)
    statuses = []
    for start in range(0, len(rows), 2 * days_a_push):
        pushed = monitor.push(rows[start : start + 2 * days_a_push].to_csv(index=False))
        statuses += [each["status"] for each in pushed["results"]]

    assert statuses == ["learning"] * 28 + ["judged"] * 32
    assert rises(monitor.incidents()) == [("p0", "2024-03-30")]
    replayed = backtest(api, points_of=name, **DEFINITION)
    assert essence(replayed["incidents"]) == essence(monitor.incidents())


def test_a_monitor_counts_the_days_that_it_lacks(api, name):
    monitor = Watched.create(api, name, **DEFINITION)
    monitor.push(daily_costs(1)[:10].to_csv(index=False))
    assert monitor.entities()[None]["rows_needed"] == 4
    assert "until it has 4 more points" in monitor.read()["knowledge"]["summary"]


def test_a_backtest_of_a_month_finds_a_rise_of_half(api):
    dataset = api.upload(daily_costs(2).to_csv(index=False))
    found = backtest(api, dataset_id=dataset["id"], **DEFINITION)
    assert rises(found["incidents"]) == [("p0", "2024-03-30")]


@pytest.mark.parametrize(
    ("gaps", "needed"),
    [
        ([DAY] * 300, 14),
        ([7 * DAY] * 300, 14),
        ([DAY, DAY, DAY, DAY, 3 * DAY] * 60, 14),
        ([DAY - 60_000, DAY + 50_000] * 150, 14),
        ([6 * HOUR] * 300, 56),
        ([HOUR] * 300, 200),
        ([60_000] * 20 + [30 * DAY] + [60_000] * 300, 200),
        ([1000] * 20 + [DAY] * 300, 28),
    ],
    ids=["days", "weeks", "weekdays", "uneven", "6 h", "hours", "a silence", "a trial first"],
)
def test_two_weeks_are_counted_in_steps(gaps, needed):
    assert rows_to_learn(200, np.cumsum([0, *gaps])) == needed
