"""No wrong answer looks right: kinks, shared flags, failure codes, flat sets and starts."""

import math
import warnings

import numpy as np
import pytest
from drivers import Solver, bowl, line, options
from suite import PAPER

import cma_adapter as cma
from pymoo_cmaes_con import OnePlusOneParameters
from pymoo_cmaes_con.core.local import policy, thin_axes
from pymoo_cmaes_con.core.reasons import in_words

T = np.linspace(0, 1, 40)
POWERS, CURVE = np.vander(T, 6), np.sqrt(np.abs(T - 0.3))
FREE = {"g": lambda x: [], "m": 0}
CASE_C = {"x0": np.zeros(8), **FREE}


def worst_error(x):
    return np.abs(POWERS @ x - CURVE).max()


def crashing(code):
    """Three boundaries behind one crash. The optimum is 2.3."""

    def f(x):
        return code if x.sum() > 4 or x[0] > 0.25 or x[1] + x[2] > 0.5 else (x - 1) @ (x - 1)

    return f


def small(code):
    """One boundary in two variables. The optimum is 0.5."""
    return lambda x: code if x.sum() > 1 else bowl(x)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "seed"), [("1+1", 1), ("1+1", 2), ("1+1", 3), ("maes", 1), ("surrogate", 1)]
)
def test_a_minimax_fit_is_solved(strategy, seed):
    case = {"x0": np.zeros(6), "xl": None, "xu": None, "sigma": 1, **FREE}
    out = Solver("inside", strategy)(worst_error, seed=seed, **case)
    assert out.f == pytest.approx(0.07579156, abs=1e-7)
    assert in_words(out.stop).startswith("converged")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("code", [None, 1e20])
def test_several_boundaries_behind_one_crash(code, seed):
    out = Solver("inside", "1+1")(crashing(code), seed=seed, ftarget=2.3 + 1e-6, **CASE_C)
    assert "ftarget" in out.stop
    assert len(out.evaluated) < 8000


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 1])
def test_a_large_code_needs_no_declaration(strategy, start):
    case = {**CASE_C, "x0": np.full(8, start), "ftarget": 2.3 + 1e-6}
    assert list(Solver("inside", strategy)(crashing(1e20), **case).stop) == ["ftarget"]


@pytest.mark.parametrize("code", [9999, 1e10, np.finfo(float).max])
def test_a_start_on_a_large_code_is_left(solve_apart, code):
    out = solve_apart(small(code), x0=(2, 2), sigma=0.01, **FREE)
    assert out.f == pytest.approx(0.5, abs=1e-8)
    assert set(out.stop) <= {"tolfun", "tolx"}


def test_nothing_but_a_code_is_suspicious(solve_apart):
    with pytest.warns(UserWarning, match=r"failure_values=1e\+20"):
        assert "suspicious" in solve_apart(lambda x: 1e20, budget=100).stop


@pytest.mark.parametrize("code", [-999, -1, 0, -1e20])
def test_a_low_code_is_suspicious(solve_apart, code):
    with pytest.warns(UserWarning, match="failure_values"):
        out = solve_apart(small(code), **FREE)
    assert out.stop["suspicious"] == code
    assert "failure code" in in_words(out.stop)


def test_a_low_code_does_not_pass_for_a_target_reached():
    with pytest.warns(UserWarning, match="failure_values=-999"):
        out = Solver("inside", "1+1")(crashing(-999), ftarget=2.31, **CASE_C)
    assert list(out.stop) == ["ftarget", "suspicious"]


@pytest.mark.slow
@pytest.mark.parametrize("declared", [-999, [1e20, -999], {-999}])
def test_a_declared_code_is_a_failed_evaluation(solve, declared):
    coded = solve(small(-999), failure_values=declared, budget=150, **FREE)
    assert np.array_equal(coded.evaluated, solve(small(None), budget=150, **FREE).evaluated)


@pytest.mark.parametrize("code", [1e20, -999, np.float32(1e20)])
def test_a_code_in_all_of_g_is_one_failed_evaluation(solve, code):
    def run(value, **more):
        g = lambda x: [value] * 2 if x[0] > 0.3 else [*line(x), -1]  # noqa: E731
        return solve(g=g, m=2, budget=100, **more)

    if solve.interface != "outside":  # There, the test's own loop takes -999 for feasible.
        assert np.array_equal(run(code, failure_values=[1e20, -999]).checked, run(math.nan).checked)
    assert run(code, failure_values=[1e20, -999]).x[0] <= 0.3


@pytest.mark.parametrize(
    "f",
    [
        lambda x: max(x @ x - 1, 0),
        lambda x: math.sqrt(max(x @ x - 1, 0)),
        lambda x: max(x @ x, 1) - 1000,
        lambda x: math.floor(x @ x) - 999,
    ],
)
def test_a_true_floor_is_not_suspicious(solve_apart, f):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert list(solve_apart(f, x0=(1.5, 1.5), **FREE).stop) == ["tolflatfitness"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_an_equality_written_as_two_inequalities(solve_apart, seed):
    aim = np.array([0.5, 0.3, 0.2, 0.1, 0.1])
    case = {"x0": np.full(5, 0.2), "xl": 0, "xu": 1, "m": 2, "seed": seed}
    with pytest.warns(UserWarning, match=r"g1, g2.*state it as one"):
        out = solve_apart(
            lambda w: (w - aim) @ (w - aim), lambda w: [w.sum() - 1, 1 - w.sum()], **case
        )
    assert "no volume" in in_words(out.stop)


@pytest.mark.parametrize("x0", [(0, 0, 0), (1, 0, 1)])
def test_a_constraint_that_is_to_make_variables_binary(solve_apart, x0):
    with pytest.warns(UserWarning, match="integer variable"):
        assert "nointerior" in solve_apart(g=lambda x: x * (1 - x), x0=x0, xl=0, xu=1, m=3).stop


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_corner_with_one_narrow_way_out(strategy, seed):
    slopes = np.r_[-0.01, np.full(6, 10.0)]
    case = {"x0": np.zeros(7), "xl": 0, "xu": 1, "ftarget": -0.01 + 1e-6, **FREE}
    assert "ftarget" in Solver("inside", strategy)(lambda x: slopes @ x, seed=seed, **case).stop


@pytest.mark.parametrize("start", ["sign", "violation"])
def test_the_start_found_is_near_x0(start):
    """Half of all space is feasible, from 12 initial steps on."""
    case = {
        "g": lambda x: [x[0] + 0.2, x[1] + 0.2],
        "m": 2,
        "x0": np.ones(10),
        "xl": None,
        "xu": None,
    }
    solve = Solver("inside", "1+1")
    far = [np.abs(solve(seed=k, start=start, maxfevals=1, **case).x).max() for k in range(20)]
    assert np.median(far) < 6 and np.percentile(far, 75) < 12


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_needs_one_variable_to_go_very_far(seed):
    def g(x):
        return [100 * math.exp(min(x[:-1] @ x[:-1], 50)) - x[-1]]

    out = Solver("inside", "1+1")(g=g, x0=np.full(6, 0.1), xl=None, xu=None, seed=seed, maxfevals=1)
    assert len(out.checked) < 2000


def batches_and_strategies(descents, **more):
    es = cma.CMA(np.zeros(8), 0.4, options("1+1", seed=1, maxfevals=2500, **more))
    sizes = set()
    while not es.stop():
        X = es.ask()
        sizes.add(len(X))
        es.tell(X, [crashing(None)(x) for x in X])
    return sizes, type(descents[-1].strategy).__name__


def test_the_population_takes_over_one_point_at_a_time(descents):
    assert batches_and_strategies(descents) == ({1}, "RankingMAES")


def test_the_published_method_is_not_taken_over(descents):
    assert batches_and_strategies(descents, parameters=OnePlusOneParameters.paper()) == (
        {1},
        "OnePlusOne",
    )


def test_the_doubts_of_the_best_run_outlast_a_restart():
    def g(x):  # x0 is the best point, and is all alone.
        return [x.sum() > 1 and x.tolist() != [1, 1]]

    with pytest.warns(UserWarning, match="no volume"):
        out = Solver("inside", "1+1")(g=g, x0=(1, 1), sigma=0.01, restarts=1)
    assert (out.f, out.runs, "nointerior" in out.stop) == (0, 2, True)


def test_a_code_of_0_does_not_mean_a_constraint_that_is_met(solve_apart):
    out = solve_apart(g=lambda x: [x[0] > 0.5, x[1] > 0.5], m=2, failure_values=0)
    assert out.f == pytest.approx(0.5)


@pytest.mark.slow
def test_an_end_on_the_edge_of_two_boundaries_is_tested(monkeypatch):
    """Even if the distribution looks like that at an optimum on one boundary."""
    monkeypatch.setattr(thin_axes, "hides_a_way", lambda *_: False)
    monkeypatch.setattr(policy, "on_the_way", lambda facts: None)
    out = Solver("inside", "1+1")(crashing(None), **CASE_C)
    assert out.f == pytest.approx(2.3, abs=1e-6) or "stalled" in out.stop


def test_a_crawl_among_many_boundaries_is_handed_over_and_ends_at_full_precision(
    monkeypatch, descents
):
    monkeypatch.setattr("pymoo_cmaes_con.core.local.constants.CRAWL", 1)
    case = PAPER["g10"]
    opts = {"seed": 12, "bounds": [case.lower, case.upper], "ftarget": case.target, "verbose": -9}
    es = cma.fmin2(case.f, case.start(12), None, opts, constraints=case.g)[1]
    assert "ftarget" in es.stop()
    assert type(descents[-1].strategy).__name__ == "MAES"


def test_the_search_for_a_start_does_not_repeat_the_origin():
    with pytest.warns(UserWarning, match="No feasible point"):
        out = Solver("inside", "1+1")(g=lambda x: [True], budget=300)
    assert len(np.unique(out.checked, axis=0)) == 300
