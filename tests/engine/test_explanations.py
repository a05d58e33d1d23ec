import numpy as np
import pytest

from aca_engine import ACA, ACAError
from tests.engine import naive
from tests.engine.tables import assert_sound, chain, correlated, gaussian


@pytest.fixture(scope="module")
def model():
    return ACA(missing="impute").fit(correlated(5000, 8))


def test_the_fields_agree_with_each_other_and_with_the_other_methods(model):
    rows = 2 * correlated(50, 8, seed=1)
    explanation = model.explain(rows)
    assert 0 < explanation.is_anomaly.sum() < len(rows)
    np.testing.assert_array_equal(explanation.depth, model.score_samples(rows))
    np.testing.assert_array_equal(explanation.is_anomaly, model.predict(rows) == -1)
    np.testing.assert_allclose(explanation.score * model.threshold_, 1 / explanation.depth - 1)
    np.testing.assert_allclose(explanation.projection, (rows - model.center_) @ model.components_.T)
    cell_scores = np.abs(explanation.direction) * explanation.outlyingness[:, None]
    np.testing.assert_allclose(explanation.cell_scores, cell_scores)


def test_a_spike_is_blamed_and_its_neighbours_are_not(model):
    row = np.full((1, 8), 0.5)
    row[0, 3] = 20
    explanation = model.explain(row)
    assert explanation.contributions[0, 3] > 0.9 and not explanation.broken_relation[0]
    np.testing.assert_allclose(explanation.expected[0], 0.5, atol=0.15)


@pytest.mark.parametrize("off", [[2, 3], [0, 1, 2, 3, 4], list(range(8))], ids=len)
def test_variables_that_are_off_together_do_not_vouch_for_each_other(model, off):
    row = np.zeros((1, 8))
    row[0, off] = 12
    explanation = model.explain(row)
    np.testing.assert_allclose(explanation.expected, 0, atol=0.15)
    assert explanation.contributions[0, off].sum() > 0.9


def test_more_variables_off_than_are_repaired_one_by_one():
    explanation = ACA(n_directions=50).fit(gaussian(400, 80)).explain(np.full((1, 80), 30.0))
    np.testing.assert_allclose(explanation.expected, 0, atol=0.5)


def test_a_broken_relation_is_named_though_every_value_is_in_range(model):
    rows = correlated(2000, 8, seed=2)
    rows = rows[(np.abs(rows[:, 4]) > 1.2) & (np.abs(rows[:, 4]) < 2.5)]
    truth = rows[:, 4].copy()
    rows[:, 4] *= -1
    explanation = model.explain(rows)
    assert np.mean(explanation.contributions.argmax(axis=1) == 4) > 0.95
    assert np.mean(explanation.broken_relation & explanation.is_anomaly) > 0.9
    assert np.median(np.abs(explanation.expected[:, 4] - truth)) < 0.35


def test_a_few_anomalies_lead_the_summary_of_many_normal_rows(model):
    rows = correlated(1000, 8, seed=3)
    rows[:5, 6] += 8
    assert model.explain(rows).summary()[6] > 0.5
    one = model.explain(rows[:1])
    np.testing.assert_array_equal(one.summary(), one.contributions[0])


def test_a_new_kind_of_anomaly_is_off_basis_until_a_refit():
    X = gaussian(1000, 6)
    X[:20, 0] += 12
    X[20:40, 1] += 10
    new = gaussian(30, 6, seed=1) + 15 * np.eye(6)[4]
    model = ACA().fit(X)
    known = model.explain(X[:40])
    assert known.is_anomaly.all() and not known.off_basis.any()
    assert model.explain(new).off_basis.all()
    assert not ACA().fit(np.vstack([X, new])).explain(new).off_basis.any()


@pytest.mark.parametrize("gap", [np.nan, np.inf, -np.inf])
def test_dead_sensors_get_their_expected_value_and_no_blame(model, gap):
    rows = correlated(500, 8, seed=4)
    dead = np.isin(np.arange(8), [2, 3, 7])
    rows[:, dead] = gap
    explanation = model.explain(rows)
    assert_sound(explanation)
    assert (explanation.filled == dead).all() and not np.isfinite(rows[:, dead]).any()
    assert not explanation.contributions[:, dead].any() and explanation.is_anomaly.mean() < 0.01
    oracle = [naive.conditional_mean(row, dead, np.zeros(8), chain(8)) for row in rows]
    assert np.abs(explanation.values[:, dead] - oracle).mean() < 0.05


def test_a_dead_sensor_does_not_hide_another_variables_anomaly(model):
    explanation = model.explain([[0, 0, np.nan, 15, 0, 0, 0, 0]])
    assert explanation.is_anomaly[0] and explanation.contributions[0].argmax() == 3


@pytest.mark.parametrize("share", [0.1, 0.7])
def test_gaps_in_training_do_not_make_complete_rows_look_abnormal(share):
    X = correlated(3000, 5)
    X[np.random.default_rng(1).random(len(X)) < share, 2] = np.nan
    model = ACA(missing="impute").fit(X)
    assert np.mean(model.predict(correlated(3000, 5, seed=2)) == -1) < 0.02
    assert model.predict([[1.5, 1.5, -1.5, 1.5, 1.5]]) == -1


def test_a_column_with_no_value_is_ignored():
    X = gaussian(300, 3)
    X[:, 1] = np.nan
    model = ACA(missing="impute").fit(X)
    assert "'x1'" in model.warnings_[0]
    explanation = model.explain([[0.5, 1e6, 0.5], [0.5, np.nan, 0.5]])
    assert not explanation.is_anomaly.any() and not explanation.contributions[:, 1].any()
    assert explanation.filled[:, 1].tolist() == [False, True]


def test_a_row_with_no_value_is_an_error(model):
    rows = correlated(3000, 8)
    rows[2500] = np.nan
    for call in (model.explain, model.outlyingness, ACA(missing="impute").fit):
        with pytest.raises(ACAError, match="Row 2500 has no usable value"):
            call(rows)


def test_by_default_a_gap_is_refused_by_row_and_column():
    X = gaussian(50, 2)
    model = ACA().fit(X, variables=["cpu", "latency"])
    X[7, 1] = np.nan
    with pytest.raises(ACAError, match="Row 7 has NaN or infinity in 'latency'"):
        model.explain(X)
