"""The simulated tables have the distributions that the paper states."""

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.spatial.distance import cdist

from aca_engine.simulations import SETTINGS, simulate

A09 = linalg.toeplitz((-0.9) ** np.arange(10))


def clean_rows(setting, d=10, seed=0):
    return simulate(setting, n=40_000, d=d, contamination=0, random_state=seed).X


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-4


def squared_a09_radii(X):
    return np.sum(X * np.linalg.solve(A09, X.T).T, axis=1)


def test_a09_is_gaussian_with_alternating_correlations():
    X = clean_rows("MVN(A09)")
    np.testing.assert_allclose(np.cov(X.T), A09, atol=0.03)
    assert follows(squared_a09_radii(X), stats.chi2(10))


@pytest.mark.parametrize("d", [2, 3, 10, 40])
@pytest.mark.parametrize("seed", range(3))
def test_hcn_has_unit_variances_and_condition_number_100(d, seed):
    covariance = np.cov(clean_rows("MVN(hCN)", d, seed).T)
    np.testing.assert_allclose(np.diag(covariance), 1, rtol=0.04)
    assert np.linalg.cond(covariance) == pytest.approx(100, rel=0.05)


def test_hcn_draws_a_new_matrix_for_each_seed():
    first, second = (np.cov(clean_rows("MVN(hCN)", seed=seed).T) for seed in (0, 1))
    assert np.abs(first - second).max() > 0.3


@pytest.mark.parametrize("degrees", [2, 3, 5])
def test_ell_has_a_student_radius_and_a_uniform_direction(degrees):
    X = clean_rows(f"ELL(t({degrees}))")
    squared_radii = squared_a09_radii(X)
    assert follows(squared_radii, stats.f(1, degrees))
    on_the_ellipsoid = X / np.sqrt(squared_radii)[:, None]
    np.testing.assert_allclose(10 * np.cov(on_the_ellipsoid.T), A09, atol=0.03)


def test_exp_has_independent_exponential_variables_of_different_scales():
    X = clean_rows("EXP")
    means = X.mean(axis=0)
    assert means.min() > 0.09 and means.max() < 1.02 and np.ptp(means) > 0.3
    assert all(follows(column, stats.expon) for column in (X / means).T)
    np.testing.assert_allclose(np.corrcoef(X.T), np.eye(10), atol=0.03)


@pytest.mark.parametrize("d", [2, 4])
def test_mv_sk_is_skewed_in_its_first_variable_only(d):
    X = clean_rows("MV-Sk", d)
    assert follows(X[:, 0], stats.skewnorm(10))
    assert all(follows(column, stats.norm(0, 0.5)) for column in X[:, 1:].T)
    np.testing.assert_allclose(np.corrcoef(X.T), np.eye(d), atol=0.03)


@pytest.mark.parametrize("setting", SETTINGS)
def test_anomalies_hide_on_the_last_principal_axis_beyond_the_normal_rows(setting):
    table = simulate(setting)
    normal = table.X[~table.labels]
    mean = normal.mean(axis=0)
    offset = table.anomaly_center - mean
    last_axis = np.linalg.svd(normal - mean, full_matrices=False)[2][-1]
    assert abs(offset @ last_axis) == pytest.approx(np.linalg.norm(offset))

    precision = np.linalg.inv(np.cov(normal.T))
    distances = cdist([table.anomaly_center, *normal], [mean], "mahalanobis", VI=precision)
    assert distances[0, 0] == pytest.approx(1.25 * distances[1:].max())


def test_anomalies_form_a_round_cluster_of_variance_one_twentieth():
    table = simulate("EXP", n=50_000, contamination=0.4)
    deviations = (table.X[table.labels] - table.anomaly_center) * np.sqrt(20)
    assert follows(deviations.ravel(), stats.norm)
    np.testing.assert_allclose(np.cov(deviations.T), np.eye(10), atol=0.04)


def test_exp_anomalies_lie_on_the_side_that_no_normal_row_reaches():
    assert all(simulate("EXP", random_state=seed).anomaly_center.min() < 0 for seed in range(5))


@pytest.mark.parametrize("setting", ["MVN(A09)", "ELL(t(3))"])
def test_the_ideal_direction_attains_the_mahalanobis_distance(setting):
    table = simulate(setting)
    direction, center = table.ideal_direction, table.anomaly_center
    assert np.linalg.norm(direction) == pytest.approx(1)
    standardized = direction @ center / np.sqrt(direction @ A09 @ direction)
    assert standardized == pytest.approx(np.sqrt(squared_a09_radii(center[None])[0]))


def test_only_elliptical_settings_have_an_ideal_direction():
    assert {name for name in SETTINGS if simulate(name).ideal_direction is None} == {"EXP", "MV-Sk"}


@pytest.mark.parametrize(
    ("n", "contamination", "count"),
    [(1000, 0, 0), (1000, 0.01, 10), (1000, 0.1, 100), (100, 0.07, 7), (101, 0.05, 6)],
)
def test_the_number_of_anomalies_is_rounded_up(n, contamination, count):
    table = simulate("MVN(A09)", n=n, d=4, contamination=contamination)
    assert table.X.shape == (n, 4)
    assert table.labels.sum() == count


def test_row_order_does_not_give_the_anomalies_away():
    positions = np.flatnonzero(simulate("MVN(A09)", contamination=0.1).labels)
    assert follows(positions, stats.uniform(0, 1000))


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_seed_fixes_the_table(setting):
    first, again, other = (simulate(setting, random_state=seed).X for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"setting": "A09"}, r"Unknown setting 'A09'; choose one of MVN\(A09\)"),
        ({"d": 1}, "d must be at least 2"),
        ({"contamination": 5}, "contamination must be"),
        ({"contamination": -0.1}, "contamination must be"),
        ({"contamination": float("nan")}, "contamination must be"),
        ({"n": 11}, "n=11 is too small"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"setting": "EXP", **arguments})
