"""A stream that has only minutes of history."""

import numpy as np
import pytest

from aca_engine import StreamingACA

START = np.datetime64("2026-03-02T00:00:00")


def pages(step, cpu=0.5, writes=6e6):
    """After 120 rows of a steady CPU and a bursty disk, for 20 rows of these values."""
    random = np.random.default_rng(0)
    rows = np.column_stack([random.normal(0.5, 0.002, 140), random.lognormal(15, 1, 140)])
    rows[120:] = (cpu, writes)
    times = START + np.arange(140) * np.timedelta64(step, "s")
    stream = StreamingACA().fit(rows[:120], times[:120], variables=["cpu", "writes"])
    return [each.first_mover for each in stream.update(rows[120:], times[120:]).incidents]


def test_a_wobble_pages_only_once_hours_have_shown_it_to_be_rare():
    assert pages(1, cpu=0.53) == []
    assert pages(120, cpu=0.53) == ["cpu"]


@pytest.mark.parametrize("fault", [{"writes": 1.2e9}, {"cpu": 0}, {"cpu": 1}])
def test_a_gross_fault_pages_on_two_minutes_of_history(fault):
    assert pages(1, **fault) == list(fault)


def test_each_cycle_is_looked_for_by_the_time_that_was_given():
    times = START + np.arange(11 * 48) * np.timedelta64(30, "m")
    load = 500 - 300 * np.cos(2 * np.pi * np.arange(len(times)) / 48)
    rows = (load + np.random.default_rng(0).normal(0, 60, len(times)))[:, None]
    stream = StreamingACA().fit(rows[:60], times[:60])
    due = stream.cycles_due_
    assert (list(due), stream.cycles_) == (["day", "week"], ())
    assert stream.history_span_ == np.timedelta64(30, "h")
    for name, time in due.items():
        new = (times > stream.last_time_) & (times <= time + stream.step_)
        stream.update(rows[new], times[new])
        assert name not in stream.cycles_due_ and "day" in stream.cycles_
    short = StreamingACA(history_days=3).fit(rows[:60], times[:60])
    assert list(short.cycles_due_) == ["day"]
