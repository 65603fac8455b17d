"""Searches use what the run knows, and spend no calls on what cannot gain."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import cma_adapter


def run(simulate, x0, calls=math.inf, earlier=(), **options):
    """Return the strategy and its rows of x, f and G."""
    es, rows = cma_adapter.CMA(x0, None, {"verbose": -9, "maxcevals": calls, **options}), []
    if earlier:
        es.feed_for_resume(*zip(*earlier, strict=True))
    while not es.stop():
        X = es.ask()
        rows += [(x.copy(), *simulate(x)) for x in X]
        es.tell2(X, *list(zip(*rows[-len(X) :], strict=True))[1:])
    return es, rows


@pytest.mark.parametrize("surrogate", [False, True, "values"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_old_points_do_not_hold_a_search_back_once_a_bound_has_moved(surrogate, seed):
    def simulate(x):
        return (x[0] - 3) ** 2 + (x[1] - 1) ** 2, [x.sum() - 3.5]

    options = {"surrogate": surrogate, "seed": seed}
    _, old = run(simulate, [0, 0], bounds=[[-5, -5], [1, 5]], **options)
    es, _ = run(simulate, [0, 0], 60, old, bounds=[-5, 5], **options)
    assert es.result.fbest == pytest.approx(0.125, abs=2e-3 if surrogate else 0.125)


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", [False, True, "values"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_integer_without_effect_costs_at_most_twice_the_calls_of_a_real(surrogate, seed):
    def simulate(x):
        return 0.5 + (x[0] - 7.5) ** 2 + (x[1] - 2.5) ** 2, [x[0] + x[1] - 9]

    options = {"bounds": [[0, 0, 10], [10, 10, 60]], "seed": seed, "surrogate": surrogate}
    es, rows = run(simulate, [2, 2, 30], integer_variables=[2], **options)
    assert es.result.fbest == pytest.approx(1)
    assert len(rows) <= 2 * len(run(simulate, [2, 2, 30], **options)[1])


@pytest.mark.parametrize("surrogate", [False, True, "values"])
def test_an_integer_that_only_moves_a_boundary_a_little_is_followed_to_its_end(surrogate):
    options = {"bounds": [0, [10, 10, 3]], "integer_variables": [2], "surrogate": surrogate}
    options |= {"seed": 1, "verbose": -9, "CMA_stds": [1, 1, 0.1]}
    rule = LinearConstraint([[1, 0, -1e-4]], ub=6)
    x, _ = cma_adapter.fmin2(
        lambda x: (x[0] - 7) ** 2 + x[1], [2, 2, 0], 1, options, constraints=rule
    )
    assert x[[0, 2]] == pytest.approx([6.0003, 3], abs=1e-5)


@pytest.mark.parametrize("surrogate", [False, True, "values"])
@pytest.mark.parametrize(
    ("simulate", "best"),
    [
        (lambda x: ((x[0] - 7) ** 2 + x[1], [x[0] - 6 - 1e-3 * (x[2] == 1)]), 0.999**2),
        (lambda x: ((x[0] - 7) ** 2 + x[1] * (1 - 1.1 * (x[2] == 1)), [x[0] - 6]), 0),
    ],
    ids=["it moves a boundary", "it turns a slope"],
)
def test_an_option_that_ties_at_the_optimum_is_searched_if_it_differs(surrogate, simulate, best):
    options = {"bounds": [0, [10, 10, 2]], "seed": 1, "surrogate": surrogate}
    es, _ = run(simulate, [2, 2, 0], categorical_variables=[2], **options)
    assert es.result.fbest == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("surrogate", [False, True, "values"])
@pytest.mark.parametrize(
    ("x0", "seed"), [([5, 2, 7, 2], 6), ([5, 2, 7, 2], 8), ([1e-3, 3, 7, 2], 2)]
)
def test_an_equality_on_a_log_scale_with_discrete_variables(surrogate, x0, seed):
    def f(x):
        return ((x[:3] - [1, 1, 3.2]) ** 2).sum() + [0.4, 0, 0.9][int(x[3])]

    options = {"bounds": [[1e-3, 0, 0, 0], [10, 3, 9, 2]], "log_scale": [0], "maxcevals": 150}
    options |= {"integer_variables": [2], "categorical_variables": [3], "verbose": -9}
    options |= {"surrogate": surrogate, "seed": seed}
    rules = {"constraints": lambda x: [x[0] - 0.8], "equalities": lambda x: [x[0] - x[1]]}
    es = cma_adapter.fmin2(f, x0, None, options, **rules)[1]
    assert es.result.fbest < math.inf
    assert "nostart" not in es.stop()


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", [False, True, "values"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_restarts_do_not_walk_through_crashes_while_feasible_points_are_known(surrogate, seed):
    def simulate(x):
        crashes = np.abs(x - 0.3).max() > 0.27
        return (math.nan, None) if crashes else (((x - 0.25) ** 2).sum(), [0.6 - x.sum()])

    options = {"bounds": [0, 1], "restarts": math.inf, "seed": seed, "surrogate": surrogate}
    _, rows = run(simulate, [0.4] * 6, 500, **options)
    crashed = np.isnan([f for _, f, _ in rows])
    assert crashed.mean() <= 0.25


@pytest.mark.parametrize("seed", range(1, 6))
def test_an_x0_that_is_nearly_feasible_leads_to_a_start_near_it(seed):
    def simulate(x):
        return (x**2).sum(), 0.01 - x[:4]

    es, _ = run(simulate, np.zeros(6), 40, bounds=[-10, 10], surrogate=True, seed=seed)
    assert es.result.fbest < 4


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_models_move_many_integers_at_once(seed):
    def simulate(x):
        return x @ np.arange(1, 9), 1.0 * (40 / (x[::2] + x[1::2]) > 3)

    options = {"bounds": [2, 30], "integer_variables": range(8), "surrogate": True, "seed": seed}
    assert run(simulate, [25] * 8, 150, **options)[0].result.fbest <= 1.04 * 232


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_variables_that_need_not_move_to_reach_a_start_go_back_to_x0(seed):
    def simulate(x):
        return 1.0, [2 - x[0], 2 - x[1]]

    _, rows = run(simulate, np.zeros(6), 70, bounds=[-10, 10], surrogate=True, seed=seed)
    assert min(np.abs(x[2:]).max() for x, _, g in rows if max(g) <= 0) < 1.5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_variable_on_a_plateau_is_tried_far_away_while_the_search_creeps(seed):
    def simulate(x):
        f = 3 + np.sin(x[0]) - x[0] - x[1] + np.abs(x[2:4]).sum() - 3 * max(x[4], 0) ** 3
        return f, [np.abs(x[:4]).max() - 1, x[0] * x[1] + x[2] - 0.5]

    es, _ = run(simulate, [0, 0, 0, 0, -2], 120, bounds=[-9, 9], surrogate=True, seed=seed)
    assert es.result.xbest[4] > 2
