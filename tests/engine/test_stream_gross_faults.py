"""No history makes a gross fault normal, and only a verdict does."""

import numpy as np
import pytest

from aca_engine import StreamingACA
from tests.engine.metrics import MONDAY, NAMES, Metrics

CALM = {"false_alerts_per_week": 0.05}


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


def outage(factor, days, history=14):
    """Requests change by a factor from 09:00 of the second day on."""
    metrics = Metrics(history=history, days=days)
    start = metrics.span(1, 9, 0).start
    metrics.rest()[0][start:, 0] *= factor
    return metrics, start


@pytest.mark.parametrize("factor", [0, 10, 1000, 0.001])
def test_a_critical_incident_outlasts_the_history_while_the_others_are_learned(factor):
    metrics, start = outage(factor, days=30, history=7)
    values, times = metrics.rest()
    values[-288:, 0] = Metrics(history=7, days=30).rest()[0][-288:, 0]
    metrics.add(metrics.span(5, 9, 999), "errors", 12)
    spikes = [metrics.add(metrics.span(day, 15, 0.5), "errors", 12) for day in (9, 20)]
    stream = metrics.fit(history_days=10, **CALM)
    result = stream.update(values, times)
    incident, *later = result.incidents
    assert all(each.peak_score < 3 for each in later)
    assert (incident.start, incident.ending) == (times[start], "recovered")
    assert times[-288] <= incident.end <= times[-264]
    assert all(result.paged[each.start] for each in spikes)
    assert result.paged.sum() <= 4 + 3  # The metrics also grow, which may page mildly.
    assert result.expected[-1, NAMES.index("errors")] == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_verdict_accepts_a_change_of_unit_and_leaves_the_band_as_it_was(factor):
    metrics, start = outage(factor, days=12)
    stream = metrics.fit(**CALM)
    before = stream.update(*metrics.rest(slice(start + 3 * 288)))
    (incident,) = stream.incidents_
    assert incident.end is None
    stream.feedback(incident.start, "new_normal")
    after = stream.update(*metrics.rest(slice(start + 3 * 288, None)))
    assert not after.paged.any()
    then, now = ((x.upper - x.lower)[:, 0] / x.expected[:, 0] for x in (before, after))
    assert np.median(now[-5 * 288 :]) == pytest.approx(np.median(then[:288]), rel=0.3)


def test_a_day_without_traffic_in_a_noisy_bursty_system_is_not_accepted():
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.normal(100, 20, 6000).clip(0), rng.pareto(1.5, (6000, 12))])
    rows[5000:, 0] = 0
    times = MONDAY + np.arange(6000) * np.timedelta64(5, "m")
    result = StreamingACA().fit(rows[:4000], times[:4000]).update(rows[4000:], times[4000:])
    assert result.alerting[1002:].all()


def test_a_second_fault_that_is_critical_pages_at_once():
    metrics = Metrics(days=2)
    first = metrics.add(metrics.span(1, 9, 2), "errors", 15)
    metrics.rest()[0][first.start + 2 : first.stop, NAMES.index("latency")] *= 20
    assert np.flatnonzero(metrics.replay(**CALM).paged).tolist() == [first.start, first.start + 2]


def test_a_dismissed_row_hides_two_rows_of_a_later_outage():
    metrics = Metrics(days=4)
    blip, later = metrics.span(0, 11, 0), metrics.span(2, 11, 2)
    metrics.rest()[0][blip, 0] = metrics.rest()[0][later, 0] = 0
    stream = metrics.fit(**CALM)
    stream.update(*metrics.rest(slice(288)))
    stream.feedback(stream.incidents_[-1].start, "false_alarm")
    paged = stream.update(*metrics.rest(slice(288, None))).paged
    assert np.flatnonzero(paged).tolist() == [later.start - 288 + 2]


def test_a_dismissed_incident_that_goes_on_pages_again_and_less_often_each_time():
    metrics = Metrics(days=2)
    span = metrics.add(metrics.span(0, 9, 7), "latency", 30)
    stream, pages = metrics.fit(**CALM), []
    for row in range(span.stop):
        if stream.update(*metrics.rest(slice(row, row + 1))).paged[0]:
            pages.append(row - span.start)
            stream.feedback(stream.incidents_[-1].start, "false_alarm")
    assert pages == [0, 8, 24, 56]


def test_a_sensor_that_was_stuck_when_the_history_ended_pages():
    metrics = Metrics(days=1)
    metrics.values[metrics.split - 60 :, NAMES.index("memory")] = 2063
    assert metrics.replay(**CALM).incidents[0].explanation == "memory has stopped changing"


@pytest.mark.parametrize(("usual", "steps"), [(1, 6), (1, 20), (0, 100), (1, 100)])
def test_a_new_constant_variable_is_quiet_until_it_jumps(usual, steps):
    metrics = Metrics(history=7, days=1)
    stream, (values, times) = metrics.fit(**CALM), metrics.rest(slice(steps + 3))
    stream.add_variables(["retries"])
    retries = np.where(np.arange(steps + 3) < steps, usual, 9000)
    (incident,) = stream.update(np.column_stack([values, retries]), times).incidents
    assert incident.start == times[steps]
    assert incident.explanation.startswith(f"retries is 9,000, expected about {usual}")
