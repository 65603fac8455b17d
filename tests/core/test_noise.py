"""Noise is found, averaged out, and never passed off as an exact result."""

import math
import warnings
import zlib

import numpy as np
import pytest
from drivers import Solver, algorithm, bowl, line, options, problem_p
from pymoo.core.population import Population
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, TargetTermination, read_log
from pymoo_cmaes_con.core.surrogate.regression import Regression
from pymoo_cmaes_con.storage.checkpoints import private_state

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def noisy(f, std=0.01, seed=1):
    rng = np.random.default_rng(seed)
    return lambda x: f(x) + std * rng.standard_normal()


def solve(strategy, f, g=line, budget=300, seed=1, x0=(0, 0), box=(-2, 2), shape=None, **more):
    problem = SplitProblem(f, g, len(x0), xl=box[0], xu=box[1], **shape or {})
    return minimize(
        problem, algorithm(strategy, x0, **more), budget and ("n_eval", budget), seed=seed
    )


@pytest.mark.parametrize("budget", [300, None])
def test_noise_in_f_is_found_said_once_and_measured(strategy, budget):
    with pytest.warns(UserWarning, match="Noise has been found") as caught:
        res = solve(strategy, noisy(bowl), budget=budget)
    assert len(caught) == 1
    assert bowl(res.X) < 0.505
    assert abs(res.F[0] - bowl(res.X)) < 3 * res.data["f_error"] < 0.015
    assert res.data["noise"] == pytest.approx(0.01, rel=0.6)
    assert "noisy" in res.data["stop"] and "noisy" in res.message
    assert res.data["n_constr_eval"] == budget if budget else res.data["n_constr_eval"] < 1000


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_noisy_constraint_gets_a_design_that_passes_again(strategy, seed):
    g = noisy(lambda x: 1 - x[0] * x[1], 0.05, seed)
    res = solve(strategy, sum, g, None, seed, (3, 3), (0, 5))
    assert 2.04 < res.F[0] < 2.14
    assert res.data["pass_rate"] > 0.75
    assert np.mean([g(res.X) <= 0 for _ in range(1000)]) > 0.83


@pytest.mark.slow
def test_an_optimum_hundreds_of_initial_steps_away_is_reached():
    def gain(seed):
        f, g = noisy(lambda x: -x.sum(), 10, seed), lambda x: x @ [1, 1.2, 1.4] - 1000
        return solve("surrogate", f, g, 400, seed, (10, 10, 10), (0, np.inf)).X.sum()

    assert np.median([gain(seed) for seed in range(1, 8)]) > 980


def test_a_higher_pass_rate_backs_further_away():
    def margin(seed):
        g = noisy(lambda x: 1 - x[0] * x[1], 0.05, seed)
        return solve("surrogate", sum, g, 400, seed, (3, 3), (0, 5), pass_rate=0.99).X.prod() - 1

    assert np.median([margin(seed) for seed in (1, 2, 3)]) > 2 * 0.05


def test_a_pass_rate_that_no_design_has_is_reported():
    with pytest.warns(UserWarning, match="re-tests"):
        res = solve("surrogate", bowl, noisy(lambda x: 0.1 * x @ x, 1))
    assert "unreliable" in res.data["stop"] and res.data["pass_rate"] < 0.8


def test_a_mesh(strategy):
    def rough(x):
        return bowl(x) + 2e-3 * np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal()

    with pytest.warns(UserWarning, match="rough"):
        res = solve(strategy, rough, budget=None)
    assert bowl(res.X) < 0.502
    assert (res.F[0], res.data["pass_rate"]) == (rough(res.X), 1)
    assert res.data["f_error"] > 3e-4


@pytest.mark.parametrize("strategy", ["1+1", "surrogate"])
@pytest.mark.parametrize(
    "f", [lambda x: float(f"{bowl(x):.4g}"), lambda x: bowl([float(f"{v:.4g}") for v in x])]
)
def test_rounded_values_end_no_later_than_exact_ones(strategy, f):
    runs = [[solve(strategy, each, budget=None, seed=k) for k in range(3)] for each in (f, bowl)]
    rounded, exact = (sum(res.data["n_constr_eval"] for res in each) for each in runs)
    assert rounded <= exact
    assert all(res.F[0] < 0.5003 for res in runs[0])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["failures", "growing", "outliers"])
def test_other_kinds_of_noise(strategy, kind):
    rng = np.random.default_rng(2)
    f = {
        "failures": lambda x: math.nan if rng.random() < 0.2 else bowl(x) + 0.01 * rng.normal(),
        "growing": lambda x: bowl(x) * (1 + 0.03 * rng.normal()),
        "outliers": lambda x: bowl(x) + 0.01 * rng.normal() - 50 * (rng.random() < 0.05),
    }[kind]
    res = solve(strategy, f, budget=500)
    assert bowl(res.X) < 0.51
    assert res.F[0] == pytest.approx(bowl(res.X), abs=0.02)
    assert res.data["pass_rate"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape",
    [{"equalities": lambda x: x[0] - x[1] ** 2 - x[2]}, {"integers": [0]}],
    ids=["equality", "integer"],
)
def test_with_other_variables_and_constraints(strategy, shape):
    def f(x):
        return (x - [1, 1, 0]) @ (x - [1, 1, 0])

    res = solve(strategy, noisy(f), None, 900, x0=(-1, 0, -1), shape=shape)
    assert f(res.X) < 0.01
    assert res.F[0] == pytest.approx(f(res.X), abs=0.01)


@pytest.mark.parametrize("interface", ["plain", "inside", "outside"])
def test_in_batches(interface):
    out = Solver(interface, "surrogate")(noisy(bowl), batch_size=6, budget=400)
    assert bowl(out.x) < 0.505 and "noisy" in out.stop


@pytest.mark.slow
@pytest.mark.parametrize("later_release", [False, True])
def test_across_a_resume(strategy, tmp_path, monkeypatch, later_release):
    f, kept = noisy(bowl), {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    first = solve(strategy, f, budget=150, **kept)
    if later_release:
        monkeypatch.setattr(private_state, "tag", lambda: "another")
    assert solve(strategy, f, budget=150, **kept).F == first.F
    res = solve(strategy, f, budget=500, **kept)
    assert bowl(res.X) < 0.505
    assert 0 < res.data["f_error"] < 0.004


def test_a_lucky_draw_does_not_meet_a_target(strategy):
    problem = SplitProblem(noisy(bowl), line, 2, 1, -2, 2)
    res = minimize(problem, algorithm(strategy, [0, 0]), TargetTermination(0.49), seed=1)
    assert list(res.data["stop"]) == ["noisy"]


@pytest.mark.parametrize("noise", [True, 0.3])
def test_with_declared_noise_not_even_the_first_draws_meet_a_target(strategy, noise):
    for seed in range(4):
        problem = SplitProblem(noisy(bowl, 0.3, seed), line, 2, 1, -2, 2)
        limits = TerminationCollection(TargetTermination(0.3), get_termination("n_eval", 25))
        res = minimize(problem, algorithm(strategy, [0.5, 0.5], noise=noise), limits, seed=seed)
        assert list(res.data["stop"]) == ["maxfevals", "noisy"]


def test_a_target_is_met_under_noise_once_that_is_sure(strategy):
    problem = SplitProblem(noisy(bowl), line, 2, 1, -2, 2)
    res = minimize(problem, algorithm(strategy, [0, 0], noise=True), TargetTermination(0.6), seed=1)
    assert "ftarget" in res.data["stop"] and bowl(res.X) < 0.6


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_outlier_of_an_exact_f_is_not_the_result(strategy, seed):
    rng = np.random.default_rng(seed)
    res = solve(strategy, lambda x: bowl(x) - 5 * (rng.random() < 0.05), seed=seed)
    assert res.F[0] == pytest.approx(bowl(res.X), abs=1e-9) and bowl(res.X) < 0.501


def test_an_outlier_during_a_probe_is_not_the_result():
    values = []

    def f(x):
        values.append(bowl(x))
        is_first_hair = len(values) > 1 and 0 < abs(values[-1] - min(values[:-1])) < 1e-6
        drops.append(is_first_hair and not any(drops))
        return values[-1] - 5 * drops[-1]

    drops = []
    res = solve("1+1", f, budget=60)
    assert any(drops) and res.F[0] == bowl(res.X) and "noisy" in res.data["stop"]


def test_the_reported_noise_is_that_at_the_result(strategy):
    rng = np.random.default_rng(1)
    res = solve(strategy, lambda x: bowl(x) * (1 + 0.1 * rng.normal()), x0=(-20, -20), box=(-30, 2))
    assert res.data["noise"] == pytest.approx(0.1 * bowl(res.X), rel=0.5)


@pytest.mark.slow
def test_noise_below_the_last_digit(strategy):
    """It may go unseen where nearly all draws are rounded to one value, which is then right."""

    def run(seed):
        f = noisy(bowl, 0.03, seed)
        return solve(strategy, lambda x: round(f(x), 1), budget=400, seed=seed)

    runs = [run(seed) for seed in range(1, 6)]
    assert sum("noisy" in res.data["stop"] for res in runs) >= 3
    for res in runs:
        assert abs(res.F[0] - bowl(res.X)) < (3 * res.data["f_error"] or 0.05) < 0.15


def test_a_rough_boundary_is_said_and_the_run_ends():
    def g(x):
        return line(x)[0] + 0.01 * np.random.default_rng(zlib.crc32(x.tobytes())).normal()

    with pytest.warns(UserWarning, match="a constraint is rough"):
        res = solve("surrogate", bowl, g, None)
    assert res.data["n_constr_eval"] < 1500 and g(res.X) <= 0 and res.F[0] == bowl(res.X) < 0.5


def test_the_regression_of_an_exact_quadratic_stays_sane():
    rng, model = np.random.default_rng(1), Regression(2, 0.0)
    model.add(np.ones(2), 0.0)
    for point in rng.normal(size=(150, 2)) * 10 ** rng.uniform(-3, 0, (150, 1)):
        model.add(point, bowl(point))
        model.fit(np.zeros(2))
    assert model.w[1:3] == pytest.approx([-2, -2]) and model.curvature < 10


def test_no_lucky_optimum_is_listed_below_the_result():
    for seed in range(3):
        res = solve("surrogate", bowl, noisy(lambda x: line(x)[0], 0.2), 200, seed, restarts=9)
        values = [each["F"] for each in res.data["optima"]]
        assert values == sorted(values)


@pytest.mark.parametrize("noise", [True, 0.01])
def test_declared_noise_is_not_announced(noise):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = solve("surrogate", noisy(bowl), budget=12, noise=noise)
    assert res.data["f_error"] > 0


def test_noise_can_be_ignored():
    res = solve("1+1", noisy(bowl), budget=None, noise=False)
    assert "noisy" in res.data["stop"] and res.data["f_error"] == 0


def test_the_result_is_the_point_as_it_was_told():
    es, f, told = cma.CMA([0, 0], 0.5, options("1+1", seed=1, maxfevals=100)), noisy(bowl), []
    while not es.stop():
        told.append([float(f"{value:.9g}") for value in es.ask()[0]])
        es.tell(told[-1:], [f(told[-1])])
    assert es.result.f_error > 0 and es.result.xbest.tolist() in told


def test_the_adapter_has_the_estimates_outside_its_tuple():
    opts = options("surrogate", seed=1, maxfevals=150)
    result = cma.fmin2(noisy(bowl), [0, 0], 0.5, opts, noise_handler=object())[1].result
    assert 0 < result.f_error < result.noise and result.pass_rate == 1
    assert (len(result), result.evaluations) == (10, 150)


@pytest.mark.parametrize(
    "f", [bowl, lambda x: np.abs(x - 0.3).max(), lambda x: 1e8 * (x[0] - x[1]) ** 2 + bowl(x)]
)
def test_kinks_and_steep_valleys_are_not_noise(strategy, f):
    data = solve(strategy, f, budget=1500).data
    assert (data["noise"], data["f_error"], data["pass_rate"]) == (0, 0, 1)


@pytest.mark.parametrize(
    "f", [lambda x: math.log(bowl(x) + 1e-300), lambda x: np.sqrt(np.abs(x - 1)).sum()]
)
def test_poles_and_cusps_are_not_roughness(strategy, f):
    assert solve(strategy, f, None, 1000).data["noise"] == 0


@pytest.mark.parametrize("more", [{"noise": -1}, {"noise": "yes"}, {"pass_rate": 1}])
def test_wrong_arguments(more):
    with pytest.raises(ValueError, match=f"{next(iter(more))} must"):
        minimize(problem_p(), algorithm("1+1", **more))


def test_a_log_alone_keeps_the_estimate(strategy, tmp_path):
    f, kept = noisy(bowl, 0.05), {"log": tmp_path / "run.csv", "resume": True}
    first, again = (solve(strategy, f, seed=seed, **kept) for seed in (1, 2))
    assert (again.X.tolist(), again.F[0]) == (first.X.tolist(), pytest.approx(first.F[0]))
    assert "noisy" in again.data["stop"] and again.data["f_error"] > 0
    assert bowl(solve(strategy, f, budget=600, seed=3, **kept).X) < 0.52


@pytest.mark.parametrize("seed", [4, 25, 81])
def test_a_noisy_flag_is_found_although_one_probe_passes(seed):
    rng = np.random.default_rng(seed)
    problem = SplitProblem(sum, lambda x: x[0] * x[1] < 1 + 0.05 * rng.normal(), 2, xl=0.01, xu=5)
    res = minimize(problem, algorithm("surrogate", None), ("n_eval", 300), seed=seed)
    assert "noisy" in res.data["stop"]
    assert res.X.prod() > 1


def fed_repeats(*groups):
    """Return the result of a search that is fed (x, values) groups, with None for a violation."""
    rows = [(x, f) for x, values in groups for f in values]
    pop = Population.new(
        X=np.array([[x, x] for x, _ in rows]),
        F=np.array([[math.inf if f is None else f] for _, f in rows]),
        G=np.array([[float(f is None)] for _, f in rows]),
    )
    problem = SplitProblem(bowl, line, 2, 1, xl=-2, xu=2)
    return minimize(problem, algorithm("surrogate", None, sampling=pop), ("n_eval", 1), seed=1)


def test_of_earlier_repeats_a_clearly_worse_one_is_not_the_result():
    res = fed_repeats((0.5, [0.48, 0.49, 0.51, 0.5]), (0.1, [1.61, 1.62, 1.63, 1.61]))
    assert res.X.tolist() == [0.5, 0.5] and res.F[0] == pytest.approx(0.5)


def test_earlier_repeats_that_all_failed_show_noisy_flags():
    lucky, safe = (0.5, [0.5, None, None, None, None]), (0.4, [0.72] * 5)
    res = fed_repeats(lucky, safe)
    assert res.X.tolist() == [0.4, 0.4] and "noisy" in res.data["stop"]
    res = fed_repeats(lucky)
    assert res.data["pass_rate"] < 0.3 and "unreliable" in res.data["stop"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_flag_with_an_equality(strategy, seed, tmp_path):
    g, shape = noisy(lambda x: x.sum() - 1, 0.05, seed), {"equalities": lambda x: x[0] - x[1] - 0.2}
    more = {"x0": (0, 0, 0), "box": (-2, 3), "shape": shape, "log": tmp_path / "run.csv"}
    res = solve(strategy, lambda x: (x - 1) @ (x - 1), lambda x: g(x) > 0, 1000, seed, **more)
    assert np.isfinite(read_log(tmp_path / "run.csv").get("X")).all()
    assert 1.35 < res.F[0] < 1.7


@pytest.mark.slow
def test_a_target_is_met_only_by_a_safe_design(strategy):
    for seed in range(6):
        problem = SplitProblem(bowl, noisy(lambda x: line(x)[0], 0.1, seed), 2, 1, -2, 2)
        end = TerminationCollection(TargetTermination(0.72), get_termination("n_eval", 800))
        res = minimize(problem, algorithm(strategy, [-1, 0], noise=True), end, seed=seed)
        assert "ftarget" in res.data["stop"] and res.X.sum() < 1 - 0.1  # It passes 84% or more.


@pytest.mark.parametrize("seed", [1, 2, 3, 14])
def test_a_point_that_has_passed_vouches_for_no_other_of_its_generation(seed):
    g = noisy(lambda x: line(x)[0], 0.1, seed)
    problem = SplitProblem(bowl, lambda x: g(x) > 0, 2, 1, -2, 3)
    res = minimize(problem, algorithm("maes", noise=True), TargetTermination(0.72), seed=seed)
    assert res.X.sum() < 1 - 0.07 or "unreliable" in res.data["stop"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_flag_on_an_integer(strategy, seed):
    g, shape = noisy(lambda x: (x[0] - 1) / 0.3, 1, seed), {"integers": [0]}
    res = solve(
        strategy, lambda x: (x - [3, 1]) @ (x - [3, 1]), g, 800, seed, (-2, 0), (-3, 3), shape
    )
    assert res.X == pytest.approx([0, 1], abs=0.1) and "unreliable" not in res.data["stop"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["one in five", "log-normal"])
def test_skewed_noise_gives_the_mean(kind):
    def miss(seed):
        rng = np.random.default_rng(seed)
        if kind == "log-normal":
            res = solve("1+1", lambda x: bowl(x) + 0.1 * rng.lognormal(), budget=600, seed=seed)
            return abs(res.F[0] - bowl(res.X) - 0.1 * math.exp(0.5)) / res.data["f_error"]
        f = noisy(lambda x: bowl(x) + (rng.random() < 0.2), 0.01, seed)
        res = solve("1+1", f, budget=600, seed=seed)
        return abs(res.F[0] - bowl(res.X) - 0.2) / res.data["f_error"]

    assert np.median([miss(seed) for seed in range(9)]) < 1.5


def test_values_that_are_left_out_are_said_and_covered():
    rng = np.random.default_rng(1)
    with pytest.warns(UserWarning, match="left out of its mean"):
        res = solve("1+1", noisy(lambda x: bowl(x) - (rng.random() < 0.2)), budget=600)
    assert "outliers" in res.data["stop"] and 0.08 < res.data["f_error"] < 0.4


@pytest.mark.parametrize("file", ["log", "checkpoint"])
def test_a_lab_finds_noise(tmp_path, file):
    def script():
        opts = options("surrogate", seed=next(seeds), resume=True, **{file: tmp_path / "lab"})
        return cma.CMA([0, 0], 0.5, opts)

    f, seeds = noisy(bowl, 0.05), iter(range(999))
    for _ in range(50):
        X = np.array(script().ask())
        script().tell(X, [f(x) for x in X])
    result = script().result
    assert result.f_error > 0.005 and abs(result.fbest - bowl(result.xbest)) < 0.15


def test_noise_in_few_digits_is_called_noise():
    f = noisy(bowl)
    with pytest.warns(UserWarning) as caught:
        solve("1+1", lambda x: float(f"{f(x):g}"))
    assert [str(each.message)[:20] for each in caught] == ["Noise has been found"]


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"maxfun": 300}, {"iterations": 300}, {}])
def test_endless_restarts_are_refined_under_any_limit(limit):
    def error(seed):
        es = cma.CMA([-1, -1], 0.5, options("1+1", seed=seed, restarts=math.inf))
        return bowl(es.optimize(noisy(bowl, 0.1, seed), **limit).result.xbest)

    assert np.median([error(seed) for seed in range(3)]) < 3e-3


def test_without_tolfun_a_rounded_f_goes_on(strategy):
    opts = options(strategy, seed=1, tolfun=0, tolx=0, maxfevals=700)
    es = cma.fmin2(lambda x: float(f"{bowl(x) + 1:.5g}"), [0, 0], 0.5, opts)[1]
    assert list(es.stop()) == ["maxfevals"]


@pytest.mark.parametrize("seed", range(1, 5))
def test_noise_that_is_declared_but_absent_costs_no_precision(seed):
    opts = {"seed": seed, "verbose": -9}
    es = cma.fmin2(cma.ff.elli, 3 * [1], 1, opts, noise_handler=cma.NoiseHandler)[1]
    assert es.result.fbest < 1e-8 and "noisy" not in es.stop()
