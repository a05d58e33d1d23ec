import numpy as np
import pytest

from aca_engine import ACA, ACAError, group_anomalies
from aca_engine.simulations import simulate
from tests.engine.tables import gaussian


@pytest.fixture(scope="module")
def model():
    X = gaussian(2000, 6)
    X[:40, 0] += 14
    X[40:80, 1] += 10
    return ACA().fit(X)


def three_causes(n):
    rows = gaussian(n, 6, seed=1)
    rows[:60, 0] += 12
    rows[60:90, 1] += 10
    rows[90:100, 4] -= 9
    return rows


def test_each_cause_gets_a_group_and_false_alarms_do_not_drown_it(model):
    *causes, rest = group_anomalies(model, model.explain(three_causes(30_000)))
    assert [group.component for group in causes] == [0, 1, None]
    assert [group.shares.argmax() for group in causes] == [0, 1, 4]
    for group, planted in zip(causes, (range(60), range(60, 90), range(90, 100)), strict=True):
        assert set(planted) <= set(group.rows) and len(group.rows) <= len(planted) + 3
        assert not group.scattered
    assert rest.scattered and rest.component is None and len(rest.rows) > 150


@pytest.mark.parametrize("max_groups", [1, 2, 3, 10])
def test_every_anomaly_is_in_exactly_one_group(model, max_groups):
    explanation = model.explain(three_causes(2000))
    groups = group_anomalies(model, explanation, max_groups)
    assert len(groups) == min(max_groups, 4)
    grouped = np.sort(np.concatenate([group.rows for group in groups]))
    np.testing.assert_array_equal(grouped, np.flatnonzero(explanation.is_anomaly))
    np.testing.assert_allclose([group.shares.sum() for group in groups], 1)


def test_an_incident_that_grows_stays_one_group(model):
    rows = gaussian(50, 6, seed=2)
    rows[:, 3] += np.geomspace(9, 900, 50)
    (group,) = group_anomalies(model, model.explain(rows))
    assert len(group.rows) == 50 and not group.scattered


def test_a_cluster_just_over_the_threshold_is_a_group():
    simulation = simulate("MVN(A09)")
    model = ACA().fit(simulation.X)
    first = group_anomalies(model, model.explain(simulation.X))[0]
    assert first.component == 0 and len(first.rows) >= 45
    assert simulation.labels[first.rows].mean() > 0.9


def test_no_anomaly_no_group(model):
    explanation = model.explain(np.zeros((3, 6)))
    assert group_anomalies(model, explanation) == []
    with pytest.raises(ACAError, match="max_groups"):
        group_anomalies(model, explanation, 0)
