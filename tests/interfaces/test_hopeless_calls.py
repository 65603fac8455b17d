"""Few calls go to discrete values that cannot pass, to steep margins, or to a constant f."""

import numpy as np
import pytest
from drivers import Solver, algorithm
from pymoo.optimize import minimize
from test_values import design
from test_waste import run

from pymoo_cmaes_con import SplitProblem
from pymoo_cmaes_con.core.ledger.table import Rows
from pymoo_cmaes_con.core.local.checks.effects import EffectCheck
from pymoo_cmaes_con.core.local.monitor import Monitor
from pymoo_cmaes_con.core.margins.radius import Radius
from pymoo_cmaes_con.core.margins.readings import Readings
from pymoo_cmaes_con.core.space.box import Box
from pymoo_cmaes_con.core.warm_start import WarmStart


def calls_at_four(strategy, seed, limit=3.5):
    points = []

    def constraints(x):
        points.append(x.copy())
        return [x[0] - limit, x[1] - 4]

    def objective(x):
        return (x[0] - 3) ** 2 + (x[1] - 1) ** 2

    problem = SplitProblem(objective, constraints, 2, 2, xl=0, xu=10, integers=[0])
    res = minimize(problem, algorithm(strategy), seed=seed)
    assert res.F[0] < 1e-9
    return sum(x[0] == 4 for x in points), len(points)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_margin_that_ignores_the_real_variables_rules_out_a_value_at_once(seed):
    wasted, calls = calls_at_four("values", seed, limit=3.5 if seed % 2 else 3.21)
    assert wasted <= 8 and calls <= 45


@pytest.mark.parametrize("strategy", ["1+1", "surrogate"])
def test_a_flag_that_ignores_the_real_variables_rules_out_a_value_soon(strategy):
    assert calls_at_four(strategy, seed=1)[0] <= 40


@pytest.mark.parametrize("surrogate", [False, "values"])
def test_a_value_that_needs_other_real_values_is_not_given_up(surrogate):
    def simulate(x):
        return 0.01 * x[1] - x[0], [x[0] - 3.5 - 0.1 * x[1]]  # a = 4 needs b ≥ 5.

    options = {"bounds": [0, 10], "integer_variables": [0], "surrogate": surrogate, "seed": 1}
    assert run(simulate, [3, 0.5], 200, **options)[0].result.xbest[0] == 4


@pytest.mark.parametrize("seed", range(8))
def test_steep_margins_lead_to_a_feasible_point_in_few_calls(seed):
    def simulate(x):
        f, g = design(x)
        return f, np.expm1(5 * g) * (1000 if seed % 2 else 1)

    x0 = np.random.default_rng(seed).uniform([1, -4, -4, -4], 4)
    es, _ = run(simulate, x0, 19, bounds=[-5, 5], surrogate="values", seed=seed)
    assert es.result.fbest < np.inf


@pytest.mark.parametrize(("strategy", "calls"), [("values", 35), ("surrogate", 90), ("1+1", 90)])
@pytest.mark.parametrize("interface", ["plain", "outside"])
def test_a_constant_objective_ends_the_run_soon_after_a_feasible_point(interface, strategy, calls):
    def g(x):
        return design(x)[1]

    out = Solver(interface, strategy)(lambda x: 0.0, g, [1, 2, 1, 1], -5, 5, m=3, budget=300)
    first = [g(x).max() <= 0 for x in out.checked].index(True)
    assert list(out.stop) == ["tolflatfitness"] and len(out.checked) - first <= calls


def test_a_constant_objective_makes_no_slack_constraint_active():
    es, _ = run(
        lambda x: (0, design(x)[1]), [4, 3, 4, 1], surrogate="values", seed=1, bounds=[-5, 5]
    )
    assert [row["active"] for row in es.explain().constraints] == [False] * 3


def test_the_radius_comes_back_quickly_when_a_test_finds_a_gain():
    radius = Radius(1, is_bounded=True)
    radius.go_to_the_test()
    for _ in range(3):
        radius.judge(ratio=1, length=1)
    assert radius.value > 0.5


def test_a_margin_that_has_closed_in_on_0_is_not_taken_for_steep():
    Y = np.random.default_rng(1).normal(size=(12, 2)) * np.geomspace(1, 1e-9, 12)[:, None]
    Y[0], Y[1] = [-1, 0], [0.5, 0]
    G = (Y[:, 0] + 0.4 * Y[:, 0] ** 2)[:, None]
    nothing = np.full(12, np.nan)
    rows = Rows(Y, np.zeros(12), G, np.zeros((12, 0)), nothing, nothing, *np.zeros((2, 12, 0)))
    assert not Readings(rows).straighten(rows, np.zeros(2), np.ones(2), np.arange(1))


def test_a_variable_that_sits_on_its_bound_has_no_steps_beyond_it():
    box = Box(np.zeros(1), np.ones(1), np.full(1, 0.1))
    check = EffectCheck(box, Monitor(WarmStart(np.zeros(1), 1.0), batch=1), 1.0, None)
    assert [side.sign for side in check.due] == [1]
