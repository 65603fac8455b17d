"""compare, and the command line."""

import csv
import math
import multiprocessing
import os
import threading

import pytest
from drivers import Together, bowl, line, problem_p
from matplotlib import pyplot
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.individual import Individual, default_config
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem

from pymoo_cmaes_con import ConstrainedMAES, SplitProblem, TargetTermination, compare
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES as OnePlusOne
from pymoo_cmaes_con.__main__ import main


class Crashing(DE):
    def _infill(self):
        raise RuntimeError("out of ideas")


class Interrupted(DE):
    def _infill(self):
        raise KeyboardInterrupt


class Dying(DE):
    def _infill(self):
        os._exit(1)


def test_counts_agree_with_a_direct_run():
    result = compare(problem_p(), OnePlusOne(), seeds=[4], target=0.501, progress=False)
    direct = minimize(problem_p(), OnePlusOne(), TargetTermination(0.501), seed=4)
    (row,) = result.summary()
    assert row["obj_p50"] == direct.data["n_obj_eval"]
    assert row["constr_p50"] == direct.data["n_constr_eval"]
    assert (row["success_rate"], row["best_f"]) == (1, direct.F[0])


@pytest.mark.parametrize("method", [DE(), OnePlusOne(), ConstrainedMAES()])
@pytest.mark.parametrize("kind", ["together", "split", "staged"])
def test_every_algorithm_gets_the_same_budget(method, kind):
    f_calls, g_calls = [], []

    def f(x):
        f_calls.append(x)
        return bowl(x)

    def g(x):
        g_calls.append(x)
        return line(x)

    shape = {"n_var": 2, "n_ieq_constr": 1, "xl": -2, "xu": 2}
    if kind == "staged":
        shape["elementwise_runner"] = map
    problem = (Together if kind == "together" else SplitProblem)(f, g, **shape)
    (run,) = compare(problem, method, seeds=1, budget=250, target=0, progress=False).runs
    assert (run.error, run.n_constr_eval, len(g_calls)) == (None, 250, 250)
    assert run.n_obj_eval == (250 if kind == "together" else len(f_calls))
    assert run.best_f == min(map(bowl, f_calls))


def test_without_a_known_optimum_the_best_run_sets_the_target():
    result = compare({"P": problem_p()}, [OnePlusOne(), DE()], seeds=2, budget=400, progress=False)
    assert result.targets["P"] == pytest.approx(0.5001)
    assert [row["success_rate"] for row in result.summary()] == [1, 0]
    assert result.summary()[1]["obj_p10"] == math.inf


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_crash_loses_nothing_else():
    arguments = {"seeds": 2, "budget": 2000, "progress": False}
    serial = compare("g6", [Crashing(), OnePlusOne()], **arguments)
    assert "Crashing failed in 2 of 2 runs on g6: RuntimeError: out of ideas" in str(serial)
    parallel = compare("g6", [Dying(), Crashing(), OnePlusOne()], n_jobs=2, **arguments)
    assert parallel.runs[2:] == serial.runs
    assert [row["failed"] for row in parallel.summary()] == [2, 2, 0]


forked = pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="needs a fork")


@forked
def test_workers_take_lambdas_and_the_tolerance_of_equalities(monkeypatch):
    config = default_config()
    config["cv_eq"]["eps"] = 0.5
    monkeypatch.setattr(Individual, "default_config", lambda: config)
    problem = FunctionalProblem(2, lambda x: x @ x, constr_eq=[lambda x: x[0] - 1], xl=-2, xu=2)
    arguments = {"seeds": 1, "budget": 100, "progress": False}
    serial = compare(problem, DE(), **arguments)
    assert serial.runs[0].best_f < 1
    assert compare(problem, DE(), n_jobs=2, **arguments).runs == serial.runs


@forked
def test_a_problem_that_cannot_be_pickled_reaches_the_workers():
    lock = threading.Lock()
    problem = FunctionalProblem(2, lambda x: x @ x + lock.locked(), xl=-2, xu=2)
    result = compare(problem, DE(), seeds=2, budget=100, n_jobs=2, progress=False)
    assert [run.best_f < 1 for run in result.runs] == [True, True]


def test_command_line(tmp_path, capsys):
    table = tmp_path / "table.csv"
    main(f"g6 TR2 --seeds 2 --budget 1000 --csv {table} --plots {tmp_path}".split())
    pyplot.close("all")
    text = capsys.readouterr().out
    rows = list(csv.DictReader(table.read_text().splitlines()))
    names = ["ConstrainedOnePlusOneCMAES", "ConstrainedMAES", "DE", "GA", "PSO", "ISRES", "CMAES"]
    assert [row["algorithm"] for row in rows] == 2 * names
    assert all(name in text for name in names)
    assert [row["failed"] for row in rows[:7]] == ["0"] * 7
    assert rows[0]["success_rate"] == rows[7]["success_rate"] == "1.0"
    assert (tmp_path / "convergence.png").stat().st_size > 10_000
    assert (tmp_path / "solved.png").stat().st_size > 10_000
    with pytest.raises(SystemExit):
        main(["g99"])
    assert "Unknown problem 'g99'" in capsys.readouterr().err


def test_plots_cope_with_runs_that_found_nothing():
    result = compare(SplitProblem(bowl, lambda x: 1, 2, 1, 0, 1), DE(), 1, 10, progress=False)
    assert len(result.plot_convergence().axes) == 1
    assert result.plot_solved().axes[0].lines[0].get_ydata().max() == 0
    pyplot.close("all")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": []}, "no problem"),
        ({"problems": get_problem("zdt1")}, "several objectives"),
        ({"algorithms": [DE]}, "instance"),
        ({"seeds": []}, "seeds is empty"),
        ({"budget": 0}, "budget"),
        ({"target": {"g7": 1}}, "g7"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare(**{"problems": "g6", **arguments})


def test_seeds_do_not_resume_each_other(tmp_path):
    kept = OnePlusOne(checkpoint=tmp_path / "run.ckpt", resume=True)
    first, second = (
        compare(problem_p(), {"ours": method}, 3, 500, 0.51, progress=False).runs
        for method in (kept, OnePlusOne())
    )
    assert first == second
    assert kept.resume and not list(tmp_path.iterdir())


def test_failed_evaluations_hang_no_algorithm():
    problem = FunctionalProblem(2, lambda x: math.nan if x[0] > 0.5 else bowl(x), xl=-2, xu=2)
    result = compare(problem, seeds=1, budget=300, target=0, progress=False)
    assert {(run.error, run.n_constr_eval) for run in result.runs} == {(None, 300)}
    assert all(0.25 <= run.best_f < 1 for run in result.runs)


def test_a_crashed_run_sets_no_target():
    result = compare({"P": problem_p()}, Crashing(), seeds=1, progress=False)
    assert result.runs[0].best_f < math.inf
    assert result.summary()[0]["success_rate"] == 0
    assert "Target on P: none" in str(result)


def test_the_table_names_its_targets():
    problems = {"P": problem_p(), "Q": problem_p()}
    text = str(compare(problems, OnePlusOne(), 2, 600, {"Q": 0.75}, progress=False))
    assert "Seeds: 2." in text and "600 points" in text
    assert "Target on P: f <= 0.5001, from the best value of any run." in text
    assert "Target on Q: f <= 0.75." in text


def test_ctrl_c_shows_the_finished_runs():
    with pytest.raises(KeyboardInterrupt) as caught:
        compare("g6", [OnePlusOne(), Interrupted()], seeds=2, budget=2000, progress=False)
    (note,) = caught.value.__notes__
    assert "ConstrainedOnePlusOneCMAES" in note and "100%" in note


def test_the_curve_reaches_the_target_at_the_tables_median():
    result = compare("g6", OnePlusOne(), seeds=4, budget=2000, progress=False)
    (curve,) = result.plot_convergence().axes[0].lines
    pyplot.close("all")
    assert curve.get_xdata()[-2] < result.summary()[0]["constr_p50"] <= curve.get_xdata()[-1]


def test_the_default_algorithms_repeat_with_their_seed():
    first, second = (compare("g24", None, 1, 1200, -9, progress=False).runs for _ in range(2))
    assert first == second
    assert not any(run.error for run in first)


def test_an_algorithm_that_takes_no_named_variables_is_told_apart():
    class Named(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x["a"]

    problem = Named(vars={"a": Real(bounds=(0, 1))})
    text = str(compare(problem, ["DE", "MixedVariableGA"], 1, 200, progress=False))
    assert text.count("failed in") == 1 and "only MixedVariableGA takes named" in text
