"""No evaluation is lost, repeated or misfiled."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from drivers import Together, algorithm, bowl, line, options, problem_p
from filelock import SoftFileLock
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice
from pymoo.optimize import minimize
from scipy.optimize import LinearConstraint
from scipy.stats import rankdata

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, TargetTermination, read_log

SHAPE = {"n_var": 2, "n_ieq_constr": 1, "xl": -2, "xu": 2}
FILES = pytest.mark.parametrize("kinds", [["checkpoint"], ["log"], ["checkpoint", "log"]])


@pytest.fixture
def files(tmp_path):
    return {"checkpoint": tmp_path / "run.ckpt", "log": tmp_path / "run.csv", "resume": True}


def python(script, *args, **more):
    command = [sys.executable, "-c", script, *map(str, args)]
    return subprocess.Popen(command, cwd=Path(__file__).parents[1], text=True, **more)


def late_loop(es, f):
    """Tell the oldest point, and ask for a new one. Return the values."""
    out, values = es.ask(4), []
    while not es.stop():
        x = out.pop(0)
        values.append(f(x))
        es.tell([x], values[-1:])
        out += es.ask(1)
    return values


@pytest.mark.parametrize("strategy", ["1+1", "surrogate"])
def test_a_loop_that_always_has_points_out_stops_at_its_target(strategy):
    opts = options(strategy, seed=1, ftarget=2.26, batch_size=4)
    es = cma.CMA(np.zeros(4), 0.5, opts, constraints=lambda x: [x.sum() - 1])
    values = late_loop(es, lambda x: (x - 1) @ (x - 1))
    assert values[-1] <= 2.26 < min(values[:-1])


def nine_digits(X):
    return np.array([[float(f"{value:.9g}") for value in x] for x in X])


@pytest.mark.slow
@FILES
@pytest.mark.parametrize("inside", [False, True])
def test_each_script_asks_or_tells_and_ends(strategy, files, kinds, inside):
    ask_and_tell_in_scripts(strategy, inside, **{k: files[k] for k in kinds})


@pytest.mark.parametrize("seed", [9, 58])
def test_a_test_for_noise_that_begins_again_after_a_resume_has_new_points(files, seed):
    ask_and_tell_in_scripts("surrogate", False, checkpoint=files["checkpoint"], seed=seed)


def ask_and_tell_in_scripts(strategy, inside, **more):
    def script():
        opts = options(strategy, bounds=[-2, 2], resume=True, **more)
        return cma.CMA([0, 0], 0.5, opts, constraints=line if inside else None)

    at_the_lab, asked, told = [], [], []
    for turn in range(12):
        at_the_lab += script().ask(4)
        es = script()
        for _ in range(len(at_the_lab) - turn % 2):  # Every other time, one is late.
            asked.append(at_the_lab.pop())
            told.append(x := nine_digits(asked[-1:])[0])
            es.tell([x], [bowl(x)], constraints_values=None if inside else [line(x)])
    result = script().result
    assert result.evaluations == len(told) == len(np.unique(asked, axis=0)) == 47
    assert result.fbest == min(bowl(x) for x in told if line(x)[0] <= 0) < 2


def test_points_that_look_the_same_with_few_digits_can_each_be_told(files):
    def script():
        return cma.CMA([1 / 3, 2 / 3], 1e-6, options("1+1", **files))

    X = [[float(f"{v:.4g}") for v in x] for x in script().ask(4)]
    assert len(np.unique(X, axis=0)) == 1
    script().tell(X[:2], [1, 1])
    script().tell(X[2:], [1, 1])
    assert script().result.evaluations == 4


def test_results_that_are_told_a_second_time_are_refused(files):
    opts = options("1+1", **files)
    X = nine_digits(cma.CMA([1 / 3, 1 / 3], 0.5, opts).ask(4))
    cma.CMA([1 / 3, 1 / 3], 0.5, opts).tell(X[:2], [1, 2])
    with pytest.raises(ValueError, match="told before"):
        cma.CMA([1 / 3, 1 / 3], 0.5, opts).tell(X[:2], [1, 2])


def test_rounded_points_still_meet_a_linear_equality():
    opts = options("1+1", seed=1, maxfevals=300)
    es = cma.CMA([0, 0], 0.5, opts, constraints=LinearConstraint([1, 3], 1, 1))
    while not es.stop():
        X = nine_digits(es.ask())
        es.tell(X, [bowl(x) for x in X])
    assert es.result.fbest == pytest.approx(0.9, abs=1e-7)


def test_pymoo_asks_and_tells_across_scripts(strategy, files):
    for _ in range(5):
        X = nine_digits(algorithm(strategy, **files).setup(problem_p()).ask(4).get("X"))
        method = algorithm(strategy, **files).setup(problem_p())
        method.tell(infills=method.evaluator.eval(problem_p(), Population.new(X=X)))
    assert method.evaluator.n_eval == len(read_log(files["log"])) == 20


SCRIPT = """
import sys, cma_adapter as cma
es = cma.CMA([0, 0], 0.5, {"checkpoint": sys.argv[1], "resume": True, "verbose": -9})
for x in es.ask(4):
    print(*x, flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("killed", [False, True])
def test_a_second_process_is_refused_until_the_first_has_ended(files, killed):
    opts = options("1+1", checkpoint=files["checkpoint"], resume=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with python(SCRIPT, files["checkpoint"], **pipes) as first:
        X = np.array([first.stdout.readline().split() for _ in range(4)], dtype=float)
        with pytest.raises(RuntimeError, match="in use by another process"):
            cma.CMA([0, 0], 0.5, opts)
        first.kill() if killed else first.stdin.close()
    es = cma.CMA([0, 0], 0.5, opts)
    assert any(np.array_equal(es.ask(1)[0], x) for x in X) == killed
    es.tell(X, [4, 3, 2, 1])
    assert es.result.xbest.tolist() == X[3].tolist()


def test_deleting_the_files_begins_anew(files):
    es = cma.CMA([0, 0], 0.5, options("1+1", **files))
    es.tell(es.ask(), [1.0])
    es.ask()
    files["checkpoint"].unlink(), files["log"].unlink()
    assert cma.CMA([0, 0], 0.5, options("1+1", **files)).countevals == 0


def on_threads(interface, f, pool, **more):
    if interface == "adapter":
        return cma.fmin2(f, [0, 0], 0.5, options("1+1", batch_size=8, **more), executor=pool)
    method = algorithm("1+1", [0, 0], batch_size=8, executor=pool, **more)
    return minimize(SplitProblem(f, n_var=2), method)


@pytest.mark.parametrize("interface", ["pymoo", "adapter"])
@pytest.mark.parametrize(("interrupts", "kept"), [(0, 7), (1, 7), (2, 0)])
def test_running_evaluations_are_waited_for(interface, interrupts, kept, files, capsys):
    together, release = threading.Barrier(8), threading.Event()

    def f(x):
        if together.wait(20):
            release.wait(20 if interrupts == 2 else 0.5)
            return bowl(x)
        for _ in range(interrupts):
            time.sleep(0.15)
            os.kill(os.getpid(), signal.SIGINT)
        release.wait(20 * (interrupts == 2))
        raise ZeroDivisionError

    with ThreadPoolExecutor(8) as pool:
        with pytest.raises(KeyboardInterrupt if interrupts else ZeroDivisionError):
            on_threads(interface, f, pool, **files)
        release.set()
    assert (len(read_log(files["log"])) if files["log"].exists() else 0) == kept
    assert "Waiting for" in capsys.readouterr().err


@pytest.mark.parametrize("interface", ["pymoo", "adapter"])
def test_the_log_does_not_wait_for_a_slow_call(interface, files):
    def f(x):
        deadline = time.monotonic() + 20
        while not x.any() and time.monotonic() < deadline:
            if files["log"].exists() and len(files["log"].read_text().split()) > 20:
                raise ZeroDivisionError
            time.sleep(0.01)
        return bowl(x)

    with ThreadPoolExecutor(8) as pool, pytest.raises(ZeroDivisionError):
        on_threads(interface, f, pool, **files)


@pytest.mark.slow
def test_dask_loses_nothing(tmp_path):
    def f(x):
        time.sleep(0.03 * abs(np.sin(1e4 * x[0])))
        with open(tmp_path / "calls", "a") as file:
            print(float((x - 1) @ (x - 1)), file=file)
        return float((x - 1) @ (x - 1))

    def paid():
        values = np.loadtxt(tmp_path / "calls", ndmin=1)
        (tmp_path / "calls").unlink()
        return values.size, values.min()

    with (
        LocalCluster(1, threads_per_worker=8, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        pool = client.get_executor()
        for limit, steps in ({"ftarget": 0.5}, None), ({}, 1), ({"maxfevals": 24}, None):
            es = cma.CMA([0, 0], 0.5, options("1+1", batch_size=8, **limit))
            es.optimize(f, iterations=steps, executor=pool)
            assert paid() == (es.countevals, es.result.fbest)
        assert es.countevals == 24
        method = algorithm("1+1", [0, 0], 0.5, batch_size=8, executor=pool)
        res = minimize(SplitProblem(f, n_var=2), method, TargetTermination(0.5))
        assert paid() == (res.algorithm.evaluator.n_eval, res.F[0])


def raising_at(*counts):
    def f(x):
        f.calls.append(x.tolist())
        return bowl(x) / (len(f.calls) not in counts)

    f.calls = []
    return f


@pytest.mark.parametrize("make", [SplitProblem, Together])
def test_a_batch_that_is_resumed_with_single_points_keeps_its_own_values(make, files):
    f = raising_at(12, 13, 14, 19)
    for size in (8, 1, 1, 1):
        problem = make(f, line, elementwise_runner=map, **SHAPE)
        with pytest.raises(ZeroDivisionError) if len(f.calls) < 19 else np.errstate():
            minimize(problem, algorithm("1+1", [0, 0], batch_size=size, **files), ("n_eval", 60))
    assert all(point.f == bowl(point.X) for point in read_log(files["log"]) if point.feas)


@pytest.mark.parametrize("make", [SplitProblem, Together])
def test_a_wrapped_problem_keeps_the_rest_of_its_batch(make, files):
    f = raising_at(3)
    problem = ConstraintsAsPenalty(make(f, lambda x: [-1], elementwise_runner=map, **SHAPE))
    with pytest.raises(ZeroDivisionError):
        minimize(problem, algorithm("1+1", [0, 0], batch_size=8, **files))
    assert read_log(files["log"]).get("X").tolist() == f.calls[:2] + f.calls[3:8]


@FILES
def test_discrete_points_are_paid_once_over_resumes(files, kinds):
    f, kept = raising_at(), {kind: files[kind] for kind in kinds}
    problem = SplitProblem(f, None, 2, xl=-4, xu=4, integers=[0, 1])
    for budget in range(10, 70, 10):
        minimize(problem, algorithm("1+1", restarts=9, resume=True, **kept), ("n_eval", budget))
    assert len(f.calls) == len(np.unique(f.calls, axis=0)) > 20


def test_a_sampling_is_finished_after_a_resume_from_the_log(files):
    f, X = raising_at(6), np.random.default_rng(1).uniform(-2, 0, (14, 2))
    more = {"sampling": X, "batch_size": 4, "log": files["log"], "resume": True}
    problem = Together(f, line, **SHAPE)
    with pytest.raises(ZeroDivisionError):
        minimize(problem, algorithm("1+1", **more))
    minimize(problem, algorithm("1+1", **more | {"batch_size": 3}), ("n_eval", 14))
    assert sorted(read_log(files["log"]).get("X").tolist()) == sorted(X.tolist())


def test_a_penalty_that_changes_gets_a_diagnosis(strategy):
    cfun = cma.ConstrainedFitnessAL(bowl, line, logging=0)
    es = cma.CMA([0, 0], 0.5, options(strategy, seed=1, maxfevals=60))
    with np.errstate(all="ignore"), pytest.warns(UserWarning, match="constraints="):
        while not es.stop():
            X = es.ask()
            es.tell(X, [cfun(x) for x in X])
            cfun.update(es)
    assert "penalised" in es.stop()


@pytest.mark.parametrize("relative", [rankdata, lambda F: np.subtract(F, min(F))])
def test_values_that_are_relative_to_their_batch_get_a_diagnosis(strategy, relative):
    opts = options(strategy, seed=1, maxfevals=200, batch_size=1 if strategy == "maes" else 4)
    with pytest.warns(UserWarning, match="return f itself"):
        es = cma.fmin2(
            None, [0, 0], 0.5, opts, parallel_objective=lambda X: relative(list(map(bowl, X)))
        )[1]
    assert "relative" in es.stop()


def test_our_options_can_be_set_on_pycmas_object():
    opts = cma.CMAOptions().set("surrogate", True).set({"batch_size": 3, "maxfev": 9})
    es = cma.CMA([0, 0], 1, opts)
    assert (es.opts["surrogate"], es.popsize, es.opts["maxfevals"]) == (True, 3, 9)
    assert cma.CMAOptions({"restarts": 2, "tolx": 1})["restarts"] == 2


def test_an_executor_changes_nothing_for_callbacks_and_keywords():
    class Curious(Problem):
        def _evaluate(self, X, out, *args, algorithm, **kwargs):
            out["F"] = (X**2).sum(axis=1) + 0 * algorithm.n_gen

    threads = []
    problem = Curious(2, xl=-1, xu=1, requires_kwargs=True)
    problem.callback = lambda X, out: threads.append(threading.current_thread())
    with ThreadPoolExecutor(2) as pool:
        minimize(problem, algorithm("1+1", batch_size=2, executor=pool), ("n_eval", 9))
        es = cma.CMA([0, 0], 1, options("1+1", batch_size=2))
        assert len(es.optimize(bowl, iterations=2, executor=pool).fit.fit) >= 2
    assert threads == [threading.current_thread()] * 9


def test_a_choice_from_an_array():
    class Pick(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = np.array([abs(x["a"] - 2.4) for x in X])

    problem = Pick(vars={"a": Choice(options=np.array([1.0, 2.5, 4]))})
    assert minimize(problem, algorithm("1+1"), seed=1).X == {"a": 2.5}


def test_maximize_says_to_negate():
    with pytest.raises(ValueError, match="negate"):
        cma.CMA([0, 0], 1, {"maximize": True})
    with pytest.raises(TypeError, match="negate"):
        algorithm("1+1", maximize=True)


@pytest.mark.parametrize("units", ["[mm];[-];[kg]", "mm;-;1/s", "(m);;N"])
def test_a_row_of_units_is_skipped(tmp_path, units):
    (tmp_path / "t.csv").write_text(f"x1;x2;f\n{units}\n1;2;3\n")
    assert read_log(tmp_path / "t.csv").get("X").tolist() == [[1, 2]]


def test_a_point_of_a_batch_cannot_be_told_twice():
    es = cma.CMA([0, 0], 1, options("1+1", batch_size=4))
    X = es.ask()
    es.tell(X[:1], [1])
    with pytest.raises(ValueError, match="twice"):
        es.tell(X[:1], [1])
    es.tell(X[1:], [2, 3, 4])
    assert es.countevals == 4


def test_a_log_survives_an_editor_and_an_older_object(files):
    def go_on(es, calls):
        for _ in range(calls):
            es.tell(X := es.ask(), [bowl(x) for x in X])
        return es

    first = go_on(cma.CMA([0, 0], 1, options("1+1", **files)), 5)
    Path(shutil.copy(files["log"], files["log"].with_name("saved"))).replace(files["log"])
    go_on(first, 3)
    go_on(cma.CMA([0, 0], 1, options("1+1", **files)), 2)
    go_on(first, 5)
    go_on(cma.CMA([0, 0], 1, options("1+1", **files)), 1)
    assert len(read_log(files["log"])) == 16


def test_a_header_that_a_kill_has_cut_off(files):
    files["log"].write_text("x1,x")
    cma.fmin2(bowl, [0, 0], 1, options("1+1", log=files["log"], resume=True, maxfevals=3))
    assert len(read_log(files["log"])) == 3


def test_a_replay_that_leaves_the_log_at_a_probe_still_ends(files):
    opts = options("1+1", seed=1, log=files["log"], resume=True)
    cma.fmin2(bowl, [0, 0], 1, opts | {"noise": False, "maxfevals": 40})
    assert "tolfun" in cma.fmin2(bowl, [0, 0], 1, opts | {"maxfevals": 2000})[1].stop()


@pytest.fixture
def script(files):
    """Each call opens the run as a new script would."""
    return lambda: cma.CMA([0, 0], 0.5, options("1+1", **files))


def test_a_script_that_tells_its_own_points_leaves_the_others_in_the_lab(script):
    at_the_lab, es = script().ask(3), script()
    for _ in range(3):
        X = es.ask(2)
        assert not any(np.array_equal(x, other) for x in X for other in at_the_lab)
        es.tell(X, [bowl(x) for x in X])
    del es
    script().tell(at_the_lab, [bowl(x) for x in at_the_lab])
    assert script().result.evaluations == 9


def test_a_script_may_only_inject_or_only_tell_a_point_of_its_own(script):
    script().inject([[0.25, 0.75]])
    X = script().ask(2)
    assert X[1].tolist() == [0.25, 0.75]
    script().tell(X, [bowl(x) for x in X])
    script().tell([[1, 1]], [0])
    assert (script().result.evaluations, script().result.fbest) == (3, 0)


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_batch_that_is_told_with_seven_digits(seed):
    es = cma.CMA([0, 0], 0.5, options("1+1", seed=seed, batch_size=4, maxfevals=2000))
    while not es.stop():
        X = [[float(f"{v:.7g}") for v in x] for x in es.ask()]
        es.tell(X, [(a - 1) ** 2 + (b - 1.123456789) ** 2 for a, b in X])
    assert es.result.fbest < 1e-11


def test_a_log_that_cannot_be_synced_is_a_warning(files, monkeypatch):
    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) > 1:
            raise OSError("Disk quota exceeded")

    calls = []
    monkeypatch.setattr("os.fsync", fsync)
    with pytest.warns(UserWarning, match="quota"):
        res = minimize(problem_p(), algorithm("1+1", log=files["log"]), ("n_eval", 20), seed=1)
    assert len(read_log(files["log"])) == 20 and res.success


def test_a_lock_that_a_killed_job_has_left_is_named(files, monkeypatch):
    monkeypatch.setattr("pymoo_cmaes_con.storage.lock.FileLock", SoftFileLock)
    files["log"].with_suffix(".csv.lock").write_text("1\nanother-host\n")
    with pytest.raises(RuntimeError, match=r"delete .*\.csv\.lock"):
        cma.CMA([0], 1, {"log": files["log"]})


def test_discrete_points_that_are_fed_in_mid_run_are_not_paid_again():
    es = cma.CMA([0, 0], 2, options("1+1", seed=1, integer_variables=[0, 1], bounds=[-3, 3]))
    es.optimize(bowl, iterations=2)
    fed, paid = [[a, b] for a in range(-3, 4) for b in range(-3, 4) if a != 1], []
    es.feed_for_resume(fed, list(map(bowl, fed)))
    es.optimize(lambda x: paid.append(x.tolist()) or bowl(x))
    assert es.result.fbest == 0 and sum(x in fed for x in paid) <= 1  # The best one is checked.


def test_a_diagnosis_outlasts_an_upgrade(files, monkeypatch):
    opts = options("1+1", batch_size=4, maxfevals=60, seed=1, **files)
    with pytest.warns(UserWarning):
        cma.fmin2(None, [0, 0], 1, opts, parallel_objective=lambda X: rankdata(list(map(bowl, X))))
        monkeypatch.setattr(
            "pymoo_cmaes_con.storage.checkpoints.private_state.tag", lambda: "another"
        )
        assert "relative" in cma.CMA([0, 0], 1, opts).stop()


def test_a_loop_that_injects_in_every_iteration_ends(strategy):
    es = cma.CMA([0, 0], 0.5, options(strategy, seed=1, maxfevals=5000))
    while not es.stop():
        es.inject([[0.3, 0.3]])
        X = es.ask()
        es.tell(X, list(map(bowl, X)))
    assert es.result.fbest < 1e-9 and "maxfevals" not in es.stop()
