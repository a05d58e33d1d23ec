"""Ordinary kinds of metric: each pages for its faults, and is otherwise quiet."""

import numpy as np
import pytest

from benchmarks.replay import kinds
from benchmarks.replay.kinds import KINDS, replay_kind


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_kind_pages_for_its_faults_and_is_otherwise_quiet(kind, seed):
    result, wrong = replay_kind(kind, seed)
    assert wrong == []
    # The score and the band agree.
    outside = (result.values < result.lower) | (result.values > result.upper)
    for incident in result.incidents:
        rows = (result.times >= incident.variables[0].moved_at) | (result.times >= incident.start)
        rows &= result.times < (incident.end or result.times[-1] + 1)
        said = any(each.broken_relation or each.stuck for each in incident.variables)
        said |= kind is kinds.leak_under_a_ceiling
        assert outside[rows].any() or said or incident.peak_score < 1.5


def worst(kind, seed=0):
    return max(replay_kind(kind, seed)[0].incidents, key=lambda each: each.peak_score)


def test_a_stuck_sensor_is_called_so():
    incident = worst(kinds.stuck_sensor)
    assert incident.explanation == "x3 has stopped changing"
    assert incident.variables[0].stuck and incident.ending == "recovered"


def test_an_outage_at_zero_says_its_value():
    assert worst(kinds.night_outage).explanation.startswith("x0 is 0, expected about ")


def test_rare_errors_are_expected_to_be_none():
    assert ", expected about 0" in worst(kinds.sparse_errors).explanation.split(" at this")[0]
    assert worst(kinds.sparse_errors).variables[0].expected == 0


def test_a_halved_day_is_a_short_incident():
    result, _ = replay_kind(kinds.daily_drops, 0)
    severe = [each for each in result.incidents if each.peak_score > 1.5]
    assert len(severe) >= 5 and {each.ending for each in severe} == {"recovered"}
    assert max(each.end - each.start for each in severe) <= np.timedelta64(2, "D")
