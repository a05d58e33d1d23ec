import numpy as np
import pytest
from scipy.linalg import null_space

from aca_engine import ACA, DEPTHS, SOLVERS, ACAError
from aca_engine.simulations import simulate
from tests.engine import naive
from tests.engine.tables import correlated, gaussian


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_unregularised_components_follow_the_papers_definition(solver, depth):
    X = correlated(150, 3) * [1, 2, 3]
    X[:2] += [[4, -6, 0], [0, 5, -8]]
    model = ACA(depth=depth, solver=solver, regularization=0, n_directions=1200).fit(X)
    for component, row, least in zip(
        model.components_, model.component_rows_, model.component_depths_, strict=True
    ):
        along = naive.outlyingness(X, component, X, depth)
        assert row == along.argmax()
        assert least == pytest.approx(1 / (1 + along.max()))
        assert X[row] @ component > np.median(X @ component)
    complement = null_space(model.components_[:1]).T
    assert along.max() >= 0.97 * naive.greatest_on_circle(X, X, complement, depth)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_finds_the_hidden_cluster(solver):
    simulation = simulate("MVN(A09)", d=6)
    model = ACA(1, solver=solver).fit(simulation.X)
    assert simulation.labels[model.component_rows_[0]]
    assert model.components_[0] @ simulation.ideal_direction > np.cos(np.radians(20))


@pytest.mark.parametrize("budget", [1, 7, 300])
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("auto", {"starts": 1000}),
        ("nelder_mead", {"restarts": 1000, "start": "random"}),
        ("nelder_mead", {"cap_size": 1000, "sigma": 1e-9}),
        ("coordinate_descent", {"line_points": 100}),
        ("refined_random", {"refinements": 100, "restarts": 1}),
    ],
)
def test_the_trace_falls_and_ends_at_the_budget(solver, options, budget):
    model = ACA(solver=solver, solver_options=options, n_directions=budget, regularization=0)
    model.fit(gaussian(60, 4))
    for trace, least in zip(model.trace_, model.component_depths_, strict=True):
        tried, depths = trace.T
        assert (tried[0], tried[-1]) == (1, budget)
        assert (np.diff(tried) > 0).all() and (np.diff(depths) <= 0).all()
        assert depths[-1] == pytest.approx(least)


@pytest.mark.parametrize(
    "option",
    [
        {"alpha": 0.7},
        {"gamma": 3},
        {"rho": 0.3},
        {"sigma": 0.9},
        {"cap_size": 4},
        {"start": "random"},
        {"restarts": 2},
    ],
    ids=str,
)
def test_each_nelder_mead_option_changes_the_search(option):
    def trace(**options):
        model = ACA(
            1, solver="nelder_mead", solver_options=options, regularization=0, n_directions=400
        )
        return model.fit(gaussian(60, 3)).trace_[0]

    assert not np.array_equal(trace(), trace(**option))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"alpha": 0}, "alpha"),
        ({"gamma": float("nan")}, "gamma"),
        ({"rho": 1}, "rho"),
        ({"restarts": 1.5}, "restarts"),
        ({"start": "centre"}, "start"),
        ({"shrink": 0.5}, "shrink"),
        ([1], "solver_options"),
    ],
)
def test_a_wrong_option_is_named(options, named):
    with pytest.raises(ACAError, match=named):
        ACA(solver="nelder_mead", solver_options=options).check_parameters()


@pytest.mark.parametrize("depth", DEPTHS)
def test_precise_scoring_reaches_the_true_depth_and_is_never_deeper(depth):
    X, rows = np.exp(gaussian(200, 2) / 2), 1 + 2 * gaussian(4, 2, seed=1)
    model = ACA(depth=depth, regularization=0, n_directions=500).fit(X)
    fast, precise = model.explain(rows), model.explain(rows, precise=True)
    assert (precise.depth <= fast.depth).all() and (precise.depth < fast.depth).any()
    for i, row in enumerate(rows):
        assert precise.outlyingness[i] >= 0.99 * naive.greatest_on_circle(row, X, np.eye(2), depth)
        for answer in (fast, precise):
            direction = answer.direction[i]
            assert answer.outlyingness[i] == pytest.approx(
                naive.outlyingness(row, direction, X, depth)
            )
            assert row @ direction > np.median(X @ direction)
    assert model.explain(rows[2:3], precise=True).depth[0] == precise.depth[2]


def test_a_number_regularises_by_the_documented_formula():
    X = correlated(200, 3) * [1, 10, 100]
    model = ACA(1, regularization=0.3, n_directions=200).fit(X)
    component = model.components_[0]
    median, mad, _ = naive.scales((X @ component).tolist())
    scale = np.hypot(mad, 0.6745 * 0.3 * np.linalg.norm(component * model.spread_))
    greatest = np.abs(X @ component - median).max() / scale
    assert model.component_depths_[0] == pytest.approx(1 / (1 + greatest))
