"""Printed, rough, noisy and missing outputs, and tolerances that the user sets."""

import math
import zlib

import numpy as np
import pytest
from drivers import Solver, bowl, line
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from test_waste import run

import cma_adapter
from pymoo_cmaes_con import ConstrainedMAES, ConstrainedOnePlusOneCMAES, SplitProblem, explain

BEST = 9.7335153
PRICES = [1.108, 0.7948]
LIMITS = np.array([4, math.exp(0.6), 3])
NAMES = ["size", "first", "far"]


def exact(x):
    """Two constraints are active at the optimum, and the third has a margin of about −1.7."""
    return (np.arange(1, 5) / x).sum(), np.array([x @ x, np.exp(x[0]), x[3]]) - LIMITS


def printed(x):
    f, g = exact(x)
    return float(f"{f:.5e}"), np.array([float(f"{value:.5e}") for value in g + LIMITS]) - LIMITS


def rough(level):
    def simulate(x):
        f, g = exact(x)
        errors = level * np.random.default_rng(zlib.crc32(x.tobytes())).normal(size=4)
        return f + errors[0], g + errors[1:]

    return simulate


def staged(stand_in):
    def simulate(x):
        f, g = exact(x)
        return (f, g) if g[0] <= 0 else (stand_in, np.array([g[0], stand_in, stand_in]))

    return simulate


def missing_far_out(x):
    f, g = exact(x)
    return f, np.where(g > 0.3, np.nan, g)


def solve(simulate, calls=150, seed=1, x0=(0.5, 0.7, 0.4, 0.9), **more):
    class Design(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = simulate(x)

    problem = Design(n_var=4, n_ieq_constr=3, xl=0.1, xu=3)
    algorithm = ConstrainedOnePlusOneCMAES(x0, surrogate="values", constraint_names=NAMES, **more)
    return minimize(problem, algorithm, ("n_eval", calls), seed=seed)


def assert_true_prices(report, rel=0.02):
    assert [row["active"] for row in report.constraints] == [True, True, False]
    for row, price in zip(report.constraints, PRICES, strict=False):
        assert row["price"] == pytest.approx(price, rel=rel)
        assert abs(row["price"] - price) < 3 * row["price_error"] < 0.2 * price


@pytest.mark.parametrize("seed", [1, 2])
def test_printed_outputs_end_the_run_at_their_last_digit(seed):
    res = solve(printed, seed=seed)
    assert res.data["n_constr_eval"] < 70 and res.F[0] == pytest.approx(BEST, abs=4e-5)
    assert "resolution" in res.data["stop"] and "set by the last digit of" in res.message
    assert_true_prices(explain(res))


@pytest.mark.parametrize("level", [1e-6, 1e-3])
def test_rough_outputs_end_the_run_at_their_roughness(level):
    res = solve(rough(level))
    assert res.data["n_constr_eval"] < 70 and exact(res.X)[0] < BEST + 12 * level
    assert "set by the roughness of" in res.message and res.data["pass_rate"] == 1
    assert_true_prices(explain(res), rel=0.05)


def test_the_roughness_of_f_is_its_error():
    res = solve(lambda x: (rough(1e-4)(x)[0], exact(x)[1]))
    assert "roughness of f" in res.message and res.data["f_error"] == pytest.approx(1e-4, rel=0.6)


def with_kinks(x):
    return np.abs(x - 1).sum() + x.sum() / 2, [3 - x.sum()]


def test_an_exact_kink_is_not_taken_for_roughness():
    es, _ = run(with_kinks, [2, 3, 4], 150, surrogate="values", bounds=[-5, 5], seed=1)
    assert "resolution" not in es.stop() and es.result.fbest == pytest.approx(1.5, abs=1e-4)


@pytest.mark.slow
def test_the_region_does_not_grow_too_thin_at_a_kink():
    options = {"surrogate": "values", "bounds": [-5, 5]}
    runs = [run(with_kinks, [2, 3, 4], 150, seed=seed, **options)[0] for seed in range(1, 16)]
    assert np.median([es.result.fbest for es in runs]) < 1.5 + 1e-6


@pytest.mark.parametrize(
    "simulate", [staged(math.nan), staged(0.0), missing_far_out], ids=["nan", "zero", "far out"]
)
def test_missing_margins_cost_few_calls(simulate):
    res = solve(simulate)
    assert res.message.startswith("converged") and res.data["n_constr_eval"] <= 70
    assert res.F[0] == pytest.approx(BEST, abs=1e-7)
    assert_true_prices(explain(res))


def test_a_failed_first_stage_is_followed_by_its_margin():
    res = solve(staged(math.nan), calls=20, x0=(2.5, 2.5, 2.5, 2.5))
    assert res.X is not None


@pytest.mark.parametrize("seed", [1, 3])
def test_a_noisy_margin_is_named_and_the_result_stays_inside_it(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def simulate(x):
        f, g = exact(x)
        return f, g + np.array([0, 1e-3 * rng.normal(), 0])

    with pytest.warns(UserWarning) as said:
        res = solve(simulate, calls=100, log=tmp_path / "run.csv")
    assert "the values of first are noisy" in str(said[0].message)
    f, g = exact(res.X)
    assert g[1] < -1e-3 and f < BEST + 4e-3
    for report in (explain(res), explain(tmp_path / "run.csv")):
        assert "noisy, and show the value of one call: first." in str(report)
        assert "f is noisy" not in str(report)
    assert_true_prices(explain(res))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_under_scatter_margins_give_a_safe_design_in_few_calls(seed):
    rng = np.random.default_rng(seed)

    def margins(x, count=None):
        width, height = (x * (1 + 0.01 * rng.standard_normal((count, 2) if count else 2))).T
        return np.array([3e5 / (width * height**2) - 1, height / width / 5 - 1])

    problem = SplitProblem(np.prod, margins, n_var=2, n_ieq_constr=2, xl=10, xu=[100, 300])
    algorithm = ConstrainedOnePlusOneCMAES(
        [50, 150], surrogate="values", noise=True, pass_rate=0.95
    )
    res = minimize(problem, algorithm, ("n_eval", 120), seed=seed)
    assert res.F[0] < 2780 and (margins(res.X, 4000) <= 0).all(axis=0).mean() > 0.93


def test_a_run_that_is_cut_short_has_the_same_prices_as_its_log(tmp_path):
    res = solve(exact, calls=31, log=tmp_path / "run.csv")
    assert "maxfevals" in res.data["stop"] and res.F[0] == pytest.approx(BEST, abs=1e-7)
    assert_true_prices(explain(res))
    assert_true_prices(explain(tmp_path / "run.csv"))


def test_printed_outputs_work_in_batches_and_across_a_resume(tmp_path):
    files = {"checkpoint": tmp_path / "run", "resume": True, "batch_size": 3}
    for calls in (21, 42, 200):
        res = solve(printed, calls=calls, **files)
    assert "resolution" in res.data["stop"] and res.F[0] == pytest.approx(BEST, abs=4e-5)


@pytest.mark.parametrize("strategy", ["1+1", "maes", "surrogate"])
@pytest.mark.parametrize("interface", ["split", "outside"])
def test_a_tolerance_ends_a_search_from_signs_sooner(interface, strategy):
    calls = len(Solver(interface, strategy)().checked)
    out = Solver(interface, strategy)(ftol_rel=1e-2)
    assert len(out.checked) < 0.8 * calls and out.f < 0.505 and "tolfun" in out.stop


@pytest.mark.parametrize("tolerance", [{"ftol_rel": 1e-2}, {"ftol_abs": 0.1}])
def test_a_tolerance_ends_a_search_on_values_sooner(tolerance):
    res = solve(exact, **tolerance)
    assert res.message.startswith("converged") and res.F[0] < BEST + 0.1
    assert res.data["n_constr_eval"] < solve(exact).data["n_constr_eval"]


def test_a_resume_with_a_finer_tolerance_goes_on(tmp_path):
    def best(ftol_abs):
        files = {"checkpoint": tmp_path / "run", "resume": True}
        return Solver("split", "1+1")(bowl, line, ftol_abs=ftol_abs, **files).f

    assert best(0.1) > 0.5 + 1e-9 > best(0)


@pytest.mark.parametrize("value", [-1, math.nan, math.inf, "0.1", True])
def test_a_tolerance_that_is_no_amount_is_refused(value):
    with pytest.raises(ValueError, match="ftol_rel"):
        ConstrainedMAES(ftol_rel=value)


def test_the_adapter_refuses_a_negative_tolerance():
    with pytest.raises(ValueError, match="ftol_abs"):
        cma_adapter.CMA([0, 0], 1, {"ftol_abs": -1})
