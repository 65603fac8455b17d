"""Searches use what the run knows, and spend no calls on what cannot gain."""

import math

import numpy as np
import pytest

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


@pytest.mark.parametrize("surrogate", [True, "values"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_old_points_do_not_hold_a_search_back_once_a_bound_has_moved(surrogate, seed):
    def simulate(x):
        return (x[0] - 3) ** 2 + (x[1] - 1) ** 2, [x.sum() - 3.5]

    options = {"surrogate": surrogate, "seed": seed}
    _, old = run(simulate, [0, 0], bounds=[[-5, -5], [1, 5]], **options)
    es, _ = run(simulate, [0, 0], 60, old, bounds=[-5, 5], **options)
    assert es.result.fbest == pytest.approx(0.125, abs=2e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_integer_without_effect_is_not_walked_through(seed):
    def simulate(x):
        return 0.5 + (x[0] - 7.5) ** 2 + (x[1] - 2.5) ** 2, [x[0] + x[1] - 9]

    options = {"bounds": [[0, 0, 10], [10, 10, 60]], "seed": seed}
    es, rows = run(simulate, [2, 2, 30], integer_variables=[2], **options)
    assert es.result.fbest == pytest.approx(1)
    assert len({x[2] for x, *_ in rows[len(rows) // 3 :]}) <= 4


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
