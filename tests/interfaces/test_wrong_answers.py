"""Ordinary use that could give a wrong answer without a word."""

import math
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from drivers import Solver, Together, algorithm, bowl, line, options, problem_p
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from suite import rosenbrock

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, TargetTermination, read_log
from pymoo_cmaes_con.core.local.checks.effects import EffectCheck
from pymoo_cmaes_con.core.space.box import Box
from pymoo_cmaes_con.core.strategies.one_plus_one import OnePlusOne

FREE = {"g": lambda x: [], "m": 0}


@pytest.mark.parametrize("tiny", [1e-10, -1e-6])
def test_a_start_value_near_0_does_not_freeze_its_variable(solve_apart, tiny):
    out = solve_apart(lambda x: (x - [2, 5]) @ (x - [2, 5]), x0=(tiny, 1), xl=None, xu=None, **FREE)
    assert out.f < 1e-8


def test_a_frozen_variable_is_found_at_an_active_constraint(solve_apart):
    assert solve_apart(x0=(1e-10, 0.1), xl=None, xu=None).f == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("step", "digits"), [(1e-12, 8), (1e-6, 5)])
def test_a_variable_whose_step_changes_no_digit_of_f_is_found(strategy, step, digits, seed):
    """A value far above the recent ones then comes twice, as a failure code would."""
    opts = options(strategy, 2, seed=seed, CMA_stds=[step, 0.5])
    es = cma.CMA([0, 0.1], 1, opts, constraints=line)
    assert es.optimize(lambda x: float(f"{bowl(x):.{digits}g}")).result.fbest < 0.501


def effects_of(f, upper, step, widest):
    """Return the finished check of one variable that stands at 0."""
    box = Box(np.full(1, -math.inf), np.full(1, upper), np.full(1, step))
    best = SimpleNamespace(best_y=np.zeros(1), best_f=f(0), precision=1e-11)
    check, finding = EffectCheck(box, best, widest, None), None
    while finding is None:
        y = check.point()
        finding = check.judge(SimpleNamespace(y=y, f=f(y[0])))
    assert finding
    return check


def test_a_variable_that_gains_a_little_far_away_gets_longer_steps():
    assert effects_of(lambda y: 5 - y / 1e4, math.inf, 1e-7, 700).steps == pytest.approx(100)


def test_long_steps_do_not_pass_over_the_decades_that_matter():
    assert effects_of(lambda y: (10 ** (y - 8) - 1) ** 2, 11.0, 1.1, 40).start.f < 0.96


@pytest.mark.parametrize("seed", range(4))
def test_options_that_look_alike_on_a_plateau_are_tried_again_below_it(strategy, seed):
    def f(x):
        return min(9, (x[0] - 8) ** 2 + [0.4, 0, 0.9][int(x[1])])

    opts = options(strategy, 2, seed=seed, bounds=[0, [10, 2]], categorical_variables=[1])
    assert cma.fmin2(f, [0.1, 2], 0.01, opts)[1].result.fbest < 1e-8


@pytest.mark.parametrize("seed", range(6))
def test_a_logarithm_in_which_f_is_flat(seed):
    case = {"x0": (1e-11, 1e-9), "xl": 1e-12, "xu": 100, "log_scale": [0, 1], **FREE}
    assert Solver("split", "surrogate")(seed=seed, **case).f < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_terraces_far_away_do_not_make_f_rounded(strategy, seed):
    def f(x):
        r = np.abs(x - 1) @ [1, 30, 3]
        return r if r < 50 else 50 + math.floor(8 * math.log(r / 50))

    out = Solver("inside", strategy)(f, x0=[-8] * 3, xl=-9, xu=9, seed=seed, ftarget=1e-4, **FREE)
    assert out.f < 1e-4


def test_exact_values_on_a_grid_are_not_called_rounded():
    grid = np.mgrid[-2:3, -2:3].reshape(2, -1).T
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        method = algorithm("1+1", sampling=grid)
        assert minimize(SplitProblem(rosenbrock, None, 2, xl=-3, xu=3), method, seed=1).F[0] == 0


def spec(limit, shift=0.0):
    def f(x):
        return (x[0] - 3) ** 2 + (x[1] - 1) ** 2 + shift

    return SplitProblem(f, lambda x: x.sum() - limit, 2, 1, -5, 5)


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "shift", "best"), [(3, 0, [2.5, 0.5]), (3.5, 1, [2.75, 0.75])])
@pytest.mark.parametrize("way", ["sampling", "log", "checkpoint"])
def test_a_spec_that_has_changed(strategy, tmp_path, way, limit, shift, best):
    log = tmp_path / "run.csv"
    kept = {"log": log, "resume": True} | ({way: tmp_path / "ckpt"} if way == "checkpoint" else {})
    minimize(spec(3.5), algorithm(strategy, **kept), TargetTermination(0.12501), seed=1)
    more = {"sampling": read_log(log)} if way == "sampling" else kept
    with pytest.warns(UserWarning, match="functions have changed"):
        res = minimize(spec(limit, shift), algorithm(strategy, **more), seed=2)
    assert res.X == pytest.approx(best, abs=1e-3) and res.message.startswith("converged")
    assert res.F[0] == spec(limit, shift).objective(res.X)
    # The log now has rows of both kinds, and the newer ones count.
    again = algorithm(strategy, sampling=read_log(log)) if way != "sampling" else None
    assert again is None or again.setup(spec(limit, shift)).opt[0].F == res.F


@pytest.mark.parametrize("noise", [None, False])
def test_an_old_value_is_not_the_result_once_noisy_ones_contradict_it(strategy, noise):
    rng, opts = np.random.default_rng(1), options(strategy, 2, seed=1, ftarget=0.5, maxfevals=40)
    es = cma.CMA([0, 0], 1, opts | {"noise": noise})
    es.feed_for_resume([[1, 1], [0, 2]], [0, 2])
    es.optimize(lambda x: 1 + (x - 1) @ (x - 1) + 0.01 * rng.normal())
    assert "ftarget" not in es.stop() and es.result.fbest > 0.9


@pytest.mark.parametrize("seed", range(5))
def test_a_lucky_draw_meets_no_target_while_noise_is_suspected(seed):
    draws = iter([0.1, -0.1] + [0.1, 0.11, 0.09] * 99)
    es = cma.CMA([0, 0], 1, options("1+1", 2, seed=seed, ftarget=0.95, maxfevals=40))
    es.feed_for_resume([[1, 1], [0, 2]], [0, 3])
    es.optimize(lambda x: 1 + (x - 1) @ (x - 1) + next(draws))
    assert "noisy" in es.stop() and "ftarget" not in es.stop()


def beside_a_noisy_margin(seed, top):
    rng, opts = np.random.default_rng(seed), options("values", 2, seed=seed, maxcevals=200)
    es = cma.CMA([0, 0], 0.5, opts, constraints=lambda x: [top - 10 ** rng.uniform(-4, 0)])
    return es.optimize(bowl)


@pytest.mark.parametrize("seed", range(3))
def test_margins_that_jump_near_0_show_noise_although_they_pass(seed):
    assert "noisy" in beside_a_noisy_margin(seed, 0).stop()


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_a_margin_far_from_0_does_not_matter(seed):
    es = beside_a_noisy_margin(seed, -20)
    assert "noisy" not in es.stop() and es.result.fbest < 1e-10


def after_relaxing(tmp_path, strategy, limit, end=None, seed=1):
    """Return the result of a run that is given the old log as it is."""

    def problem(limit):
        shape = {"n_var": 2, "n_ieq_constr": 1, "xl": -5, "xu": 5}
        return Together(spec(limit).objective, spec(limit).constraints, **shape)

    minimize(problem(3.5), algorithm(strategy, log=tmp_path / "run.csv"), seed=seed)
    method = algorithm(strategy, sampling=read_log(tmp_path / "run.csv"))
    return minimize(problem(limit), method, end, seed=seed)


@pytest.mark.parametrize("seed", range(8))
def test_old_margins_of_a_spec_that_has_been_relaxed_are_not_believed(tmp_path, seed):
    with pytest.warns(UserWarning, match="functions have changed"):
        assert after_relaxing(tmp_path, "values", 3.8, seed=seed).F[0] == pytest.approx(0.02)


def test_nor_are_they_if_it_has_been_relaxed_by_less_than_rounding_could_explain(tmp_path):
    assert after_relaxing(tmp_path, "values", 3.501).F[0] == pytest.approx(0.499**2 / 2)


def test_an_earlier_point_that_is_confirmed_has_todays_g(tmp_path):
    assert after_relaxing(tmp_path, "surrogate", 3.8, ("n_eval", 1)).G == pytest.approx([-0.3])


def test_the_best_earlier_point_is_tried_first_and_once(tmp_path):
    first = minimize(spec(3.5), algorithm("1+1", log=tmp_path / "a.csv"), ("n_eval", 60), seed=1)
    method = algorithm("1+1", sampling=read_log(tmp_path / "a.csv"), log=tmp_path / "b.csv")
    minimize(spec(3.5), method, ("n_eval", 8), seed=1)
    tried = [p.X.tolist() == first.X.tolist() for p in read_log(tmp_path / "b.csv")]
    assert tried == [True] + [False] * 7


def test_an_earlier_value_with_few_digits_is_replaced_without_a_warning():
    es = cma.CMA([0, 0], 0.5, options("1+1", seed=1, maxfevals=2), constraints=line)
    es.feed_for_resume([[0.45, 0.499]], [0.553], [[-1]])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert es.optimize(bowl).result.fbest == bowl([0.45, 0.499])


class Named(ElementwiseProblem):
    def __init__(self, names="ab"):
        super().__init__(vars={name: Real(bounds=(-5, 2000)) for name in names})
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(dict(x))
        out["F"] = (x["a"] - 3) ** 2 + sum(x.values())


@pytest.mark.parametrize("names", ["ba", "ac"])
def test_a_checkpoint_of_other_names_is_refused(tmp_path, names):
    kept = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    minimize(Named(), algorithm("1+1", **kept), ("n_eval", 9))
    with pytest.raises(ValueError, match="names or the order"):
        minimize(Named(names), algorithm("1+1", **kept))


@pytest.mark.parametrize("argument", ["variable_names", "constraint_names"])
def test_a_checkpoint_whose_columns_have_changed_places_is_refused(tmp_path, argument):
    kept = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    problem = SplitProblem(bowl, lambda x: x - 0.5, 2, 2, -2, 2)
    minimize(problem, algorithm("1+1", **kept, **{argument: ["a", "b"]}), ("n_eval", 9))
    with pytest.raises(ValueError, match=f"names or the order of the {argument[:-6]}s"):
        minimize(problem, algorithm("1+1", **kept, **{argument: ["b", "a"]}))


def test_pandas_is_read_by_the_variable_names():
    x0, names = pd.Series({"b": 0.2, "a": 0.1}), {"variable_names": ["a", "b"]}
    table = pd.DataFrame({"b": [0.4], "a": [0.3]})
    res = minimize(problem_p(), algorithm("1+1", x0, sampling=table, **names), ("n_eval", 2))
    assert res.pop.get("X").tolist() == [[0.1, 0.2], [0.3, 0.4]]
    es = cma.CMA(x0, 1, options("1+1", **names))
    assert es.ask()[0].tolist() == [0.1, 0.2]
    es.feed_for_resume(table, [0])
    assert es.result.xbest.tolist() == [0.3, 0.4]


def test_pandas_is_read_by_name():
    x0, sigma = pd.Series({"b": 2, "a": 1}), pd.Series({"b": 0.1, "a": 3})
    method = algorithm("1+1", x0, sigma, sampling=pd.DataFrame({"b": [4], "a": [5]}))
    assert method.setup(problem := Named(), termination=("n_eval", 2)).stds.tolist() == [3, 0.1]
    method.run()
    assert problem.seen == [{"a": 1, "b": 2}, {"a": 5, "b": 4}]


class Material:
    pass


STEEL, OTHERS = Material(), [Material()]


class Materials(ElementwiseProblem):
    def __init__(self):
        self.own = Material()
        choice = Choice(options=[Material(), STEEL, OTHERS[0], self.own])
        super().__init__(vars={"a": choice, "b": choice, "c": choice})

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = 3 - (x["a"] is STEEL) - (x["b"] == OTHERS[0]) - (x["c"] is self.own)


def test_options_that_are_objects_stay_themselves_on_a_worker():
    res = minimize(Materials(), algorithm("1+1", n_jobs=1), seed=1)
    assert res.F[0] == 0 and res.X["a"] is STEEL


@pytest.mark.parametrize("batch", [1, 2, 3, 5])
@pytest.mark.parametrize("transposed", [False, True])
def test_g_with_a_row_for_each_constraint(batch, transposed):
    class Rows(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            G = np.array([X.sum(axis=1) - 1, X[:, 0] - 0.25, -X[:, 1] - 1])
            out["F"], out["G"] = ((X - 1) ** 2).sum(axis=1), G if transposed else G.T

    problem = Rows(n_var=2, n_ieq_constr=3, xl=-2, xu=2)
    res = minimize(problem, algorithm("surrogate", batch_size=batch), seed=1)
    assert res.X == pytest.approx([0.25, 0.75]) and res.message.startswith("converged")


def test_arguments_that_would_be_misread(tmp_path):
    with pytest.raises(TypeError, match="negate"):
        minimize(problem_p(), algorithm("1+1"), maximize=True)
    with pytest.raises(ValueError, match="resume must be True or False"):
        minimize(problem_p(), algorithm("1+1", log=tmp_path / "a", resume="no"))
    for log, checkpoint in ("a.tmp", "a"), ("a", "a.journal"):
        with pytest.raises(ValueError, match="different files"):
            cma.CMA([0], 1, {"log": tmp_path / log, "checkpoint": tmp_path / checkpoint})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "run,x1,x2,f\n1,1,2,5\n2,3,4,7\nTotal,4,6,12\nMean:,2,3,6\n",
        "x1,x2,f\n1,2,5\n3,4,7\n\nAverage,3,6\n",
        "run,x1,x2,f\n1,1,2,5\nSubtotal,1,2,5\n2,3,4,7\n",
        "a;b;f;note\n1;2;5;ok\n3;4;7;ok\n2;3;6;Mittelwert\n",
    ],
)
def test_a_summary_below_a_table_is_no_point(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    with pytest.warns(UserWarning, match=r"line \d, is left out.*summary"):
        assert read_log(tmp_path / "t.csv").get("F").ravel().tolist() == [5, 7]


@pytest.mark.parametrize("options", ["none none mean", "max mean max", "none Max Max", "'1 max 'x"])
def test_an_option_that_is_called_mean_is_a_point(tmp_path, options):
    (tmp_path / "t.csv").write_text("pool,a,f\n{},1,5\n{},3,7\n{},2,6\n".format(*options.split()))
    assert len(read_log(tmp_path / "t.csv")) == 3


@pytest.mark.parametrize("cell", ["", '"1,200"', "#DIV/0!", "n/a", "five"])
def test_a_bad_cell_of_a_named_variable_is_named(tmp_path, cell):
    (tmp_path / "t.csv").write_text(f"a,b,remark,f\n1,2,,7\n3,{cell},x,9\n")
    with pytest.raises(ValueError, match="line 3, column 'b'"):
        minimize(Named(), algorithm("1+1", sampling=read_log(tmp_path / "t.csv")))


def test_one_basin_is_one_optimum(strategy):
    problem, budget = SplitProblem(rosenbrock, None, 2, xl=-3, xu=3), 3000
    method = algorithm(strategy, restarts=math.inf)
    res = minimize(problem, method, ("n_eval", 600 if strategy == "surrogate" else budget), seed=1)
    assert len(res.data["optima"]) == 1 and res.F[0] < 1e-4


def test_optima_are_points_as_they_were_told():
    es, told = cma.CMA([1, 1], 0.3, options("surrogate", seed=1, restarts=30, bounds=[-2, 2])), []
    while not es.stop():
        told.append([float(f"{value:.9g}") for value in es.ask()[0]])
        es.tell(told[-1:], [sum((v**2 - 1) ** 2 + 0.2 * v for v in told[-1]) + 0.1 * told[-1][0]])
    assert len(es.result.optima) > 2 and all(each["X"] in told for each in es.result.optima)


def test_no_point_that_is_not_finite_leaves_the_core(monkeypatch):
    def broken(self, rng, sample=OnePlusOne.sample):
        drawn = sample(self, rng)
        drawn.y[0] = math.nan if self.draws % 5 == 0 else drawn.y[0]
        return drawn

    monkeypatch.setattr(OnePlusOne, "sample", broken)
    assert np.isfinite(Solver("split", "1+1")(budget=100).checked).all()


def test_a_start_that_is_beyond_a_bound_by_rounding_only():
    assert Solver("split", "1+1")(x0=np.float32([0.1, 0]), xu=0.1, budget=1).x.tolist() == [0.1, 0]
    with pytest.raises(
        ValueError, match=r"variable 'b' is 2001\.0, but its upper bound is 2000\.0"
    ):
        minimize(Named(), algorithm("1+1", {"a": 0, "b": 2001}))


def test_a_population_that_is_told_seven_digits_catches_up_with_a_lucky_point():
    es = cma.CMA([0, 0], 0.5, {"seed": 0, "verbose": -9, "popsize": 8})
    while not es.stop():
        X = np.array([[float(f"{v:.7g}") for v in x] for x in es.ask()])
        es.tell(X, ((X - [1, 1.123456789]) ** 2).sum(axis=1))
    assert es.result.fbest < 1e-10
