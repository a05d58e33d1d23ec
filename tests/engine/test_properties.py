import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from aca_engine import ACA, DEPTHS
from tests.engine.tables import arrays_of, assert_sound, gaussian

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=25)
depths = st.sampled_from(DEPTHS)


@st.composite
def tables(draw, awkward=True):
    """A table with a few outliers and, if `awkward`, tied, constant or copied columns."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    n, d = draw(st.integers(20, 200)), draw(st.integers(3, 7))
    X = rng.standard_t(5, (n, d)) @ rng.standard_normal((d, d))
    X[:2] *= 8
    extras = {
        "tied": rng.standard_normal(n) * (rng.random(n) < 0.3),
        "constant": np.full(n, 14.62),
        "copied": 3 * X[:, 0],
        "counts": rng.poisson(1, n),
    }
    chosen = draw(st.lists(st.sampled_from(sorted(extras)), max_size=3 if awkward else 0))
    return np.column_stack([X, *(extras[name] for name in chosen)])


def units(X, seed, decades):
    return 10 ** np.random.default_rng(seed).uniform(-decades, decades, X.shape[1])


@seeded
@given(tables(), depths, st.booleans(), st.sampled_from(["auto", 0]), st.sampled_from([0, 6, 100]))
def test_components_are_orthonormal_and_results_sound(
    X, depth, standardize, regularization, decades
):
    X = X * units(X, 0, decades)
    model = ACA(
        3, depth=depth, standardize=standardize, regularization=regularization, n_directions=200
    )
    model.fit(X)
    np.testing.assert_allclose(model.components_ @ model.components_.T, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(model.importances_.sum(axis=1), 1)
    explanation = model.explain(X)
    assert_sound(explanation)
    assert explanation.depth[model.component_rows_[0]] <= model.component_depths_[0] + 1e-9


@seeded
@given(tables(awkward=False), depths, st.integers(0, 100))
def test_units_and_offsets_change_nothing(X, depth, seed):
    factors = units(X, seed, 8)
    converted = (X + 100) * factors
    first, second = (ACA(depth=depth, standardize=True).fit(table) for table in (X, converted))
    before, after = first.explain(X), second.explain(converted)
    np.testing.assert_allclose(second.components_, first.components_, atol=1e-5)
    np.testing.assert_allclose(after.score, before.score, rtol=1e-5)
    np.testing.assert_allclose(after.contributions, before.contributions, atol=1e-6)
    np.testing.assert_allclose(after.expected / factors - 100, before.expected, atol=1e-6)


@seeded
@given(tables(), depths, st.integers(0, 100))
def test_scores_are_free_of_units_even_where_components_are_not(X, depth, seed):
    converted = X * units(X, seed, 3)
    before, after = (ACA(depth=depth).fit(table).explain(table) for table in (X, converted))
    np.testing.assert_allclose(after.score, before.score, rtol=1e-5)
    np.testing.assert_allclose(after.contributions, before.contributions, atol=1e-6)


@seeded
@given(tables(), depths)
def test_a_rows_result_does_not_depend_on_its_batch(X, depth):
    model = ACA(depth=depth, missing="impute", n_directions=50).fit(X)
    rows = X[:6].copy()
    rows[1, 0], rows[2] = np.nan, rows[2] * 1e9
    together = arrays_of(model.explain(rows))
    for i in range(len(rows)):
        for name, alone in arrays_of(model.explain(rows[i : i + 1])).items():
            np.testing.assert_array_equal(alone[0], together[name][i], err_msg=name)


def test_a_seed_gives_the_same_model_and_results_on_any_number_of_threads():
    X = gaussian(12_000, 30)
    one, three = (ACA(n_jobs=n, n_directions=100).fit(X) for n in (1, 3))
    assert one.to_bytes() == three.to_bytes()
    whole = arrays_of(three.explain(X[:2000]))
    for name, part in arrays_of(one.explain(X[1500:2000])).items():
        np.testing.assert_array_equal(part, whole[name][1500:], err_msg=name)
    np.testing.assert_array_equal(three.outlyingness(X[:2000]), whole["outlyingness"])
    np.testing.assert_array_equal(three.transform(X[:2000]), whole["projection"])


def test_another_seed_gives_another_search():
    first, second = (ACA(random_state=seed).fit(gaussian(100)) for seed in (0, 1))
    assert not np.array_equal(first.components_, second.components_)
