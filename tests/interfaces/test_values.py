"""surrogate="values": few calls where the values are margins, and the right end where they lie."""

import logging
import math
from types import SimpleNamespace

import numpy as np
import pytest
from drivers import Solver, Together
from generated import Case, judge
from mixed_problems import convex
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from test_waste import run

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem, TargetTermination
from pymoo_cmaes_con.core.breakdown import Breakdown
from pymoo_cmaes_con.core.margins.region import ValueRegion
from pymoo_cmaes_con.core.margins.steps.planner import Planner
from pymoo_cmaes_con.driver import advice


def design(x):
    """Its optimum is 7 at (1, 1, 0, 0), on two constraints."""
    f = (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + x[2] ** 2 + (x[3] - x[2]) ** 2 + 2
    return f, np.array([x[0] ** 2 + x[1] ** 2 - 2, x[0] - x[1], x[2] - 3])


def calls_to_the_optimum(simulate, surrogate="values", seed=1, **options):
    options |= {"surrogate": surrogate, "seed": seed, "bounds": [-5, 5], "ftarget": 7 + 1e-6}
    es, rows = run(simulate, [0.2, 0.7, 1.1, -2.3], 3000, **options)
    assert 7 - 1e-9 <= es.result.fbest <= 7 + 1e-6
    return len(rows)


MISLEADING = {
    "flags": lambda f, g: (f, 1.0 * (g > 0)),
    "one flag among values": lambda f, g: (f, np.r_[g[0], g[1] > 0, g[2]]),
    "clipped": lambda f, g: (f, np.maximum(g, 0)),
    "steep": lambda f, g: (f, g**5),
    "codes": lambda f, g: (f, g) if g.max() < 0.2 else (9999, np.full(3, 9999)),
    "crashes": lambda f, g: (f, g) if g.max() < 0.2 else (None, None),
    "scales": lambda f, g: (f, g * [1e-9, 1e9, 1]),
    "no f outside": lambda f, g: (f if g.max() <= 0 else None, g),
    "f is 0 outside": lambda f, g: (f * (g.max() <= 0), g),
    "a penalty outside": lambda f, g: (f + 1e3 * (g.max() > 0), g),
}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_margins_save_most_calls(seed):
    assert calls_to_the_optimum(design, seed=seed) < 0.5 * calls_to_the_optimum(design, True, seed)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MISLEADING)
def test_values_that_mislead_cost_little(kind):
    def simulate(x):
        return MISLEADING[kind](*design(x))

    values, signs = (
        sum(calls_to_the_optimum(simulate, surrogate, seed) for seed in (1, 2))
        for surrogate in ("values", True)
    )
    assert values <= 1.3 * signs


def test_a_batch_needs_fewer_rounds():
    assert calls_to_the_optimum(design, batch_size=6) / 6 < 0.6 * calls_to_the_optimum(design)


def test_signs_is_another_name_for_true_and_reads_no_values():
    def points(surrogate, kind):
        rows = run(
            lambda x: MISLEADING[kind](*design(x)), [0, 1, 1, 1], 40, surrogate=surrogate, seed=1
        )[1]
        return [x for x, *_ in rows]

    assert np.array_equal(points(True, "steep"), points("signs", "f is 0 outside"))


def test_another_word_is_refused():
    with pytest.raises(ValueError, match='"signs" or "values"'):
        ConstrainedOnePlusOneCMAES(surrogate="value")


def test_the_objective_of_a_split_problem_never_sees_an_infeasible_point():
    def objective(x):
        assert (design(x)[1] <= 0).all()
        return design(x)[0]

    problem = SplitProblem(objective, lambda x: design(x)[1], n_var=4, n_ieq_constr=3, xl=-5, xu=5)
    res = minimize(problem, ConstrainedOnePlusOneCMAES([4, 3, 4, 1], surrogate="values"), seed=1)
    assert res.message.startswith("converged")
    assert res.F[0] == pytest.approx(7, abs=1e-8)


@pytest.mark.parametrize(("name", "calls"), [("g5", 80), ("g6", 80), ("g7", 120), ("g11", 60)])
def test_the_start_equalities_and_the_descent_are_one_search(name, calls):
    problem = get_problem(name)
    best = float(problem.pareto_front()[0, 0])
    target = TargetTermination(best + 1e-6 * max(1, abs(best)))
    res = minimize(problem, ConstrainedOnePlusOneCMAES(surrogate="values"), target, seed=1)
    assert res.F[0] <= best + 1e-6 * max(1, abs(best))
    assert res.algorithm.evaluator.n_eval <= calls


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_restart_follows_f_across_a_flag_to_an_island(seed):
    def simulate(x):
        radius = np.linalg.norm(x - 0.15)
        return 1 + radius**2, [float(0.1 < radius < 0.5), x[0] - 0.95]

    options = {"bounds": [0, 1], "surrogate": "values", "restarts": math.inf, "seed": seed}
    assert run(simulate, [0.8] * 6, 200, **options)[0].result.fbest < 1.01


def test_a_resumed_run_goes_on_with_values(tmp_path):
    options = {"surrogate": "values", "seed": 1, "checkpoint": tmp_path / "run", "resume": True}
    options |= {"bounds": [-5, 5], "verbose": -9}
    for calls in range(10, 70, 10):
        es, _ = run(design, [4, 3, 4, 1], calls, **options)
    assert es.result.fbest == pytest.approx(7, abs=1e-6)
    with pytest.raises(ValueError, match="surrogate"):
        cma_adapter.CMA([4, 3, 4, 1], None, options | {"surrogate": True})


@pytest.mark.parametrize(("kind", "count"), [("scales", 1), ("flags", 0)])
def test_slow_margins_are_pointed_out_once(kind, count, monkeypatch, recwarn):
    clock = iter(range(10**6))
    monkeypatch.setattr(advice, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    run(lambda x: MISLEADING[kind](*design(x)), [0, 1, 1, 1], 50, surrogate=True, seed=1)
    assert sum('surrogate="values"' in str(each.message) for each in recwarn) == count


@pytest.mark.slow
@pytest.mark.parametrize("seed", [399, 611])
def test_steps_that_are_far_too_long_give_no_false_end(seed):
    assert Case(seed).strategy == "values"
    assert not judge(seed)[0]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_few_calls_go_to_gathering_data_in_a_narrow_corner(seed, monkeypatch):
    steps, propose = [], ValueRegion.propose
    monkeypatch.setattr(ValueRegion, "propose", lambda *a: steps.append(propose(*a)) or steps[-1])

    def g(x):
        return [x[0] - x[1], x[1] - 1.2 * x[0] + 0.2, x[2] - x[1], x[1] - 1.2 * x[2] + 0.2]

    solve = Solver("split", "values")
    out = solve(lambda x: x @ x, g, [3, 3.1, 3], -5, 5, m=4, budget=100, seed=seed)
    assert out.f == pytest.approx(3)
    assert sum(step.forecast is None for step in steps if step) < 20


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_after_a_spec_is_tightened_old_points_that_now_fail_may_be_the_centre(seed, monkeypatch):
    def spec(limit):
        return lambda x: (np.arange(1, 5) @ x, [(x**4).sum() - limit])

    options = {"bounds": [-2, 2], "surrogate": "values", "seed": seed}
    es, old = run(spec(1), np.full(4, 0.3), **options)
    earlier = [(x, *spec(0.97)(x)) for x, *_ in old]
    best = es.result.fbest * 0.97**0.25
    known, propose = [], ValueRegion.propose
    monkeypatch.setattr(
        ValueRegion, "propose", lambda r, o: known.append(r.centre.candidates) or propose(r, o)
    )
    assert run(spec(0.97), np.full(4, 0.3), 6, earlier, **options)[0].result.fbest < best + 1e-4
    assert any(seen.told < best for seen in known[0])


@pytest.mark.parametrize("seed", range(8))
def test_an_optimum_that_is_hit_exactly_ends_the_run_at_once(seed):
    def f(x):
        return ((x - [3, 1, 2]) ** 2).sum()

    problem = Together(f, lambda x: [x[0] + x[1] - 3.5, x[2] - 1.5], n_var=3, n_ieq_constr=2)
    problem.xl, problem.xu = np.full(3, -5), np.full(3, 5)
    res = minimize(
        problem, ConstrainedOnePlusOneCMAES(surrogate="values"), ("n_eval", 60), seed=seed
    )
    assert res.message.startswith("converged") and res.F[0] == pytest.approx(0.375)


def calls_with_integers(case, seed):
    lower, upper = np.transpose([variable.bounds for variable in case.variables])
    options = {"bounds": [lower, upper], "integer_variables": range(len(lower) // 2)}
    options |= {"surrogate": "values", "seed": seed, "ftarget": case.target}
    return len(run(lambda x: (case.f(x), case.g(x)), (lower + upper) / 2, 200, **options)[1])


@pytest.mark.slow
def test_the_models_choose_discrete_values_in_few_calls():
    assert np.median([calls_with_integers(convex(3, seed), seed) for seed in range(1, 16)]) < 70


def break_the_planner(monkeypatch, error):
    def plan(*args, **kwargs):
        raise error

    monkeypatch.setattr(Planner, "plan", plan)


@pytest.mark.parametrize("kind", [ValueError, RuntimeError, ZeroDivisionError])
def test_a_bug_in_the_search_on_values_is_raised(kind, monkeypatch):
    break_the_planner(monkeypatch, kind("a bug"))
    with pytest.raises(kind, match="a bug"):
        calls_to_the_optimum(design)


def test_after_a_breakdown_the_run_goes_on_from_signs_and_logs_why(monkeypatch, caplog):
    break_the_planner(monkeypatch, Breakdown("no prior fits"))
    with caplog.at_level(logging.INFO, "pymoo_cmaes_con"):
        calls_to_the_optimum(design)
    assert "since its models have broken down: no prior fits" in caplog.text


@pytest.mark.parametrize(
    ("kind", "reason"),
    [("scales", "its models see no more gain"), ("flags", "all constraints say only pass or fail")],
)
def test_each_hand_over_is_logged_with_its_reason(kind, reason, caplog):
    with caplog.at_level(logging.INFO, "pymoo_cmaes_con"):
        run(lambda x: MISLEADING[kind](*design(x)), [0, 1, 1, 1], 70, surrogate="values", seed=1)
    assert reason in caplog.text


@pytest.mark.parametrize("size", [1e-300, 1e-150, 1e140, 1e300])
@pytest.mark.parametrize("scaled", ["f", "g"])
def test_values_of_any_size_raise_nothing(scaled, size):
    def simulate(x):
        f, g = design(x)
        return (size * f, g) if scaled == "f" else (f, size * g)

    es, _ = run(simulate, [0.2, 0.7, 1.1, -2.3], 50, surrogate="values", seed=1)
    assert design(es.result.xbest)[0] < design([0.2, 0.7, 1.1, -2.3])[0]
