"""Equalities, SciPy's constraints, and a start from values."""

import math
import random
import warnings

import numpy as np
import pytest
from drivers import Solver, algorithm, bowl, line, options
from pymoo.core.individual import Individual, default_config
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, TargetTermination
from pymoo_cmaes_con.storage.checkpoints import private_state

ROOT_3 = math.sqrt(3)
LAST_FIXED = {"xl": [-2, -2, 0], "xu": [2, 2, 0], "x0": (1, 1, 0)}


def slope(x):
    return float(np.sum(x))


def sphere(x):
    return [x @ x - 1]


def on_the_sphere(solve, **more):
    """The optimum is -√3."""
    return solve(
        **{"f": slope, "g": lambda x: [], "m": 0, "h": sphere, "k": 1, "x0": (1, 0.5, 0.2), **more}
    )


def test_a_curved_equality(solve):
    out = on_the_sphere(solve)
    assert out.f == pytest.approx(-ROOT_3, abs=1e-4)
    assert out.f <= -ROOT_3 + 1e-9
    assert set(out.stop) <= {"tolfun", "tolx"}
    assert max(abs(x @ x - 1) for x in out.evaluated) <= 1e-4
    assert len(out.checked) < 3500


@pytest.mark.parametrize("seed", [2, 3, 11])
def test_a_descent_that_begins_anew_near_its_end_keeps_its_tolerance(seed):
    assert len(on_the_sphere(Solver("inside", "maes"), seed=seed, budget=3500).checked) < 3500


def test_with_an_inequality_and_a_bound(solve_apart):
    out = on_the_sphere(
        solve_apart, g=lambda x: [-x[0] - 0.3], m=1, xl=[-2, -0.4, -2], x0=(-1, 1, -1)
    )
    assert out.f == pytest.approx(-0.7 - math.sqrt(0.75), abs=1e-4)
    assert min(x[1] for x in out.checked) >= -0.4


@pytest.mark.parametrize("budget", [3, 30, 100])
def test_every_call_of_h_counts(solve, budget):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert len(on_the_sphere(solve, budget=budget).checked) == budget


@pytest.mark.parametrize(
    ("case", "optimum"),
    [
        ({"h": lambda x: sphere(x) * 2, "k": 2}, -ROOT_3),
        ({"h": lambda x: [x @ x - 1, x[0] - x[1], x @ x - 1 + x[0] - x[1]], "k": 3}, -ROOT_3),
        ({"h": lambda x: [x @ x - 1, x[0] - x[1], x[2] - x[1]], "k": 3}, ROOT_3),
        ({"h": lambda x: [x @ x - 1, x[2]], "k": 2, **LAST_FIXED}, -math.sqrt(2)),
        ({"h": lambda x: [math.nan if x[0] > 0.9 or x[1] < -0.7 else x @ x - 1]}, -ROOT_3),
        ({"h": lambda x: [1e6 * (x @ x - 1)]}, -ROOT_3),
        ({"h": lambda x: [x[0] + 1e-5 * x[1] - 1, x[0] - 1], "k": 2, "f": lambda x: x @ x}, 1),
    ],
    ids=["twice", "implied", "k=n", "fixed", "nan", "units", "weak"],
)  # fmt: skip
def test_awkward_equalities(strategy, case, optimum):
    assert on_the_sphere(Solver("split", strategy), **case).f == pytest.approx(optimum, abs=3e-4)


@pytest.mark.slow
def test_noise_in_h(solve_apart):
    noise = random.Random(1)
    out = on_the_sphere(solve_apart, h=lambda x: [x @ x - 1 + noise.gauss(0, 1e-6)], budget=3000)
    assert out.f == pytest.approx(-ROOT_3, abs=1e-4)


def test_a_sign_alone(solve_apart):
    def h(x):
        return [0 if abs(x.sum() - 1) <= 1e-4 else np.sign(x.sum() - 1)]

    out = solve_apart(g=lambda x: [], m=0, h=h, k=1, x0=(0, 0))
    assert out.f == pytest.approx(0.5, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["1+1"])
@pytest.mark.parametrize(
    ("h", "names"),
    [
        (lambda x: [x[0] - 1, x[0] + 1], r"h[12], h[12]"),
        (lambda x: [x[0], x[0] - 5], "h2"),
    ],
)
def test_contradictory_equalities_are_named(strategy, h, names):
    with pytest.warns(UserWarning, match=f"Never met.*{names}"):
        out = Solver("inside", strategy)(slope, lambda x: [], [0.3], m=0, h=h, k=2)
    assert list(out.stop) == ["infeasible"]


@pytest.mark.parametrize("seed", range(3))
def test_the_tolerance_is_used_where_h_has_become_far_flatter_than_at_the_start(seed):
    def h(x):
        return [(x[0] + 1e-3) * (x[1] - 1)]

    opts = options("1+1", 2, seed=seed, bounds=[[0, -9], 9])
    result = cma.fmin2(lambda x: 1e3 * x[0] + x[1], [2, 1], None, opts, equalities=h)[1].result
    assert result.fbest == pytest.approx(0.9, abs=2e-4)
    assert result.constraint_evaluations < 800 and "noisy" not in result.stop


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g3", "g5", "g13", "g14", "g15", "g17", "g21", "g23"])
def test_pymoos_problems_with_equalities(name):
    problem = get_problem(name)
    method = algorithm("1+1", restarts=30)
    res = minimize(problem, method, TargetTermination(problem.pareto_front().item() + 1e-4), seed=1)
    assert "ftarget" in res.data["stop"]
    assert np.abs(res.H).max() <= 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("budget", [4, 12, 60])
@pytest.mark.parametrize("exact", [True, False])
def test_a_checkpoint_in_every_phase(solve_apart, tmp_path, monkeypatch, budget, exact):
    kept = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = on_the_sphere(solve_apart, budget=budget, **kept)
    # A budget that cuts a batch short has its objective values computed out of turn.
    if exact and solve_apart.strategy != "maes":
        rest = on_the_sphere(solve_apart, budget=150, **kept)
        assert np.array_equal(
            first.checked + rest.checked, on_the_sphere(solve_apart, budget=150).checked
        )
    else:
        monkeypatch.setattr(private_state, "tag", lambda: "another")
        assert on_the_sphere(solve_apart, **kept).f == pytest.approx(-ROOT_3, abs=1e-4)


def portfolio():
    """A convex quadratic of 20 weights that sum to 1. Half of them are 0 at the optimum, f = 0."""
    rng = np.random.default_rng(1)
    best = np.r_[rng.dirichlet(np.full(10, 3)), np.zeros(10)]
    root, pull = np.eye(20) + 0.1 * rng.standard_normal((20, 20)), 0.1 * (best == 0)
    return lambda w: float(np.sum((root @ (w - best)) ** 2) + pull @ w)


@pytest.mark.parametrize("linear", [False, True])
def test_twenty_weights_that_sum_to_one(linear):
    seen, f = [], portfolio()
    rule = (
        {"constraints": LinearConstraint(np.ones(20), 1, 1)}
        if linear
        else {"equalities": lambda w: w.sum() - 1}
    )
    problem = SplitProblem(lambda w: seen.append(w) or f(w), n_var=20, xl=0, xu=1, **rule)
    res = minimize(problem, algorithm("surrogate"), TargetTermination(1e-6), seed=1)
    assert res.F[0] <= 1e-6
    assert res.algorithm.evaluator.n_eval <= 1000
    if linear:
        assert np.abs(np.sum(seen, axis=1) - 1).max() < 1e-13
        assert (res.algorithm.evaluator.n_eval, res.data["n_constr_eval"]) == (len(seen), 0)


def by_both_interfaces(interface, strategy, constraints, x0=(2, 2, 2), **shape):
    """Minimise ‖x − 1‖², and return the best point."""

    def f(x):
        return (x - 1) @ (x - 1)

    if interface == "adapter":
        opts = options(strategy, 3, seed=1, bounds=[-2, 2])
        return cma.fmin2(f, x0, None, opts, constraints=constraints)[0]
    problem = SplitProblem(f, constraints, 3, xl=-2, xu=2, **shape)
    return minimize(problem, algorithm(strategy, x0), seed=1).X


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["pymoo", "adapter"])
@pytest.mark.parametrize(
    ("constraints", "best"),
    [
        (LinearConstraint([[1, 1, 1], [1, 0, 0]], [0, -np.inf], [0, -0.5]), [-0.5, 0.25, 0.25]),
        ([LinearConstraint([1, 1, 1], 0, 0)] * 2, [0, 0, 0]),
        (LinearConstraint(np.eye(3), 0.5, 0.5), [0.5, 0.5, 0.5]),
        (NonlinearConstraint(lambda x: [x[0], x[1]], [-1, 0.2], [0.5, 0.2]), [0.5, 0.2, 1]),
        ({"type": "ineq", "fun": lambda x, c: c - x[0], "args": (0.5,)}, [0.5, 1, 1]),
        ([{"type": "eq", "fun": lambda x: x[0] ** 3}, LinearConstraint([0, 1, 1], ub=0)], None),
        ([NonlinearConstraint(lambda x: x @ x, 1, 1), LinearConstraint([1, 0, 0], ub=0)],
         [0, 0.7071, 0.7071]),
    ],
)  # fmt: skip
def test_scipys_constraints_keep_their_meaning(interface, strategy, constraints, best):
    x = by_both_interfaces(interface, strategy, constraints)
    assert (
        x[1:] == pytest.approx([0, 0], abs=0.05)
        if best is None
        else x == pytest.approx(best, abs=0.02)
    )


def test_linear_inequalities_cost_no_call(strategy):
    seen = []
    rules = [
        LinearConstraint([1, 1, 1], ub=0),
        NonlinearConstraint(lambda x: seen.append(x) or x[0], -2, 2),
    ]
    assert by_both_interfaces("pymoo", strategy, rules) == pytest.approx([0, 0, 0], abs=1e-4)
    assert np.sum(seen, axis=1).max() <= 1e-14


@pytest.mark.parametrize("interface", ["pymoo", "adapter"])
@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (
            LinearConstraint([[1, 1, 0], [1, 1, 0]], [0, 1], [0, 1]),
            r"equalities \[0, 1\].*contradict",
        ),
        (LinearConstraint([1, 1, 1], 7, 7), "contradict each other or the bounds"),
        (LinearConstraint([[1, 1, 0], [-1, -1, 0]], ub=0), "as one equality"),
        (LinearConstraint([1, 1], 0, 1), "3 columns"),
        (NonlinearConstraint(slope, 1, 0), "lb <= ub"),
        ({"type": "less", "fun": slope}, '"eq" or "ineq"'),
        (Bounds(0, 1), "LinearConstraint"),
    ],
)
def test_wrong_constraints_are_refused(interface, constraints, message):
    with pytest.raises((ValueError, TypeError), match=message):
        by_both_interfaces(interface, "1+1", constraints)


def test_a_length_that_the_bounds_do_not_show_must_be_given():
    rule = NonlinearConstraint(lambda x: x, -np.inf, 0)
    with pytest.raises(ValueError, match=r"got 3.*set n_ieq_constr"):
        by_both_interfaces("pymoo", "1+1", rule)
    assert by_both_interfaces("pymoo", "1+1", rule, n_ieq_constr=3) == pytest.approx(
        [0, 0, 0], abs=1e-6
    )


@pytest.mark.parametrize("eps", [1e-9, 0.05])
def test_the_tolerance_of_pymoo_is_honoured(monkeypatch, eps):
    config = {**default_config(), "cv_eq": {**default_config()["cv_eq"], "eps": eps}}
    monkeypatch.setattr(Individual, "default_config", lambda: config)
    out = on_the_sphere(Solver("split", "1+1"), budget=2000)
    assert eps / 1000 < max(abs(x @ x - 1) for x in out.evaluated) <= eps
    assert out.f == pytest.approx(-ROOT_3, abs=eps + 1e-6)


@pytest.mark.parametrize("name", ["g6", "g7", "g9", "g10"])
def test_values_give_a_start_in_a_few_dozen_calls(name):
    method, problem = algorithm("1+1", start="violation"), get_problem(name)
    runs = [minimize(problem, method, TargetTermination(np.inf), seed=seed) for seed in range(5)]
    assert np.median([res.data["n_constr_eval"] for res in runs]) < 80


def test_a_start_from_values_copes_with_flags(solve_apart):
    out = solve_apart(g=lambda x: [line(x)[0] > 0], x0=(2, 2), start="violation")
    assert out.f == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize(("form", "hints"), [(float, 1), (bool, 0)])
def test_a_long_search_points_to_the_values_if_there_are_any(form, hints):
    with pytest.warns(UserWarning) as caught:
        Solver("split", "1+1")(bowl, lambda x: [form(1.5 + x @ x)], budget=1000)
    assert sum("taking long" in str(w.message) for w in caught) == hints
    assert ('start="violation"' in str(caught[-1].message)) == hints
