"""Evaluations that hang or die, on workers of our own, on the user's and in the main process."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import psutil
import pytest
from dask.distributed import Client, LocalCluster
from pymoo.optimize import minimize

import cma_adapter as cma
from pymoo_cmaes_con import ConstrainedMAES, ConstrainedOnePlusOneCMAES, SplitProblem, read_log
from pymoo_cmaes_con.core.run import Run
from pymoo_cmaes_con.driver import advice
from pymoo_cmaes_con.driver.parallel import reaper

BOTH = pytest.mark.parametrize("interface", ["pymoo", "adapter"])


def solve(interface, f, budget=40, n_jobs=None, executor=None, population=False, **more):
    """Return the best f, the calls, and the failures by kind."""
    if interface == "adapter":
        opts = {"bounds": [-2, 2], "seed": 1, "verbose": -9, "maxfevals": budget, **more}
        opts |= {"popsize": 4} if population else {}
        result = cma.fmin2(f, [0, 0], None, opts, n_jobs=n_jobs or 0, executor=executor)[1].result
        return result.fbest, result.evaluations, result.failures
    kind = ConstrainedMAES if population else ConstrainedOnePlusOneCMAES
    method = kind([0, 0], n_jobs=n_jobs, executor=executor, **more)
    res = minimize(SplitProblem(f, None, 2, xl=-2, xu=2), method, ("n_eval", budget), seed=1)
    return res.F[0], res.data["n_obj_eval"], res.data["failures"]


def gone(pids):
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        alive = [p for p in psutil.process_iter(["status"]) if p.pid in pids]
        if all(p.info["status"] == psutil.STATUS_ZOMBIE for p in alive):
            return True
        time.sleep(0.05)
    return False


@pytest.mark.slow
@pytest.mark.parametrize(("interface", "population"), [("pymoo", True), ("adapter", False)])
def test_hangs_and_deaths_are_failed_evaluations(interface, population, tmp_path):
    def f(x):
        import ctypes
        import faulthandler

        child = [sys.executable, "-S", "-c", "import time; time.sleep(99)"]
        for name in ("hang", "segfault", "exit") if x[0] > 0.2 else ():
            try:
                (tmp_path / name).touch(exist_ok=False)
            except FileExistsError:
                continue
            (tmp_path / name).write_text(f"{os.getpid()} {subprocess.Popen(child).pid}")
            faulthandler.disable()
            {"hang": time.sleep, "segfault": ctypes.string_at, "exit": os._exit}[name](99)
        return float((x - 1) @ (x - 1))

    log = tmp_path / "run.csv"
    with pytest.warns(UserWarning) as caught:
        best, calls, failures = solve(
            interface, f, 150, 2, population=population, eval_timeout=1.5, log=log
        )
    assert (best < 0.1, calls) == (True, 150)
    assert failures == {"timeout": 1, "death": 2, "no value": 0}
    assert np.isnan(read_log(log).get("F")).sum() == 3
    assert sum("counts as failed" in str(warning.message) for warning in caught) == 2
    pids = " ".join((tmp_path / name).read_text() for name in ("hang", "segfault", "exit"))
    assert gone(set(map(int, pids.split())))


HANGING = """
import multiprocessing, os, subprocess, sys, time
import cma_adapter as cma
def f(x):
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(99)"])
    print(os.getpid(), child.pid, flush=True)
    sum(range(10**12))  # No other thread of the worker gets a turn.
multiprocessing.set_start_method("spawn")
cma.fmin2(f, [0, 0], 1, {"verbose": -9}, n_jobs=1)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("ending", ["kill", "interrupt"])
def test_no_process_outlives_the_main_one(ending):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen([sys.executable, "-c", restore + HANGING], **pipes) as main:
        pids = set(map(int, main.stdout.readline().split()))
        if ending == "interrupt":
            main.send_signal(signal.SIGINT)
            assert "Waiting for 1" in main.stderr.readline()
        main.send_signal(signal.SIGKILL if ending == "kill" else signal.SIGINT)
        assert len(pids) == 2 and gone(pids)


def test_an_exception_arrives_with_its_traceback_unless_it_is_caught(capsys):
    def fragile_simulator(x):
        return float((x - 1) @ (x - 1)) / bool(x[0] < 0.3)

    method = ConstrainedOnePlusOneCMAES([0, 0], n_jobs=1)
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(SplitProblem(fragile_simulator, None, 2, xl=-2, xu=2), method, seed=1)
    assert "fragile_simulator" in str(caught.value.__cause__)
    problem = SplitProblem(fragile_simulator, None, 2, xl=-2, xu=2, catch=ArithmeticError)
    res = minimize(problem, method, seed=1, verbose=True, save_history=True)
    assert res.F[0] == pytest.approx(0.49)
    assert "failed, 0 running" in capsys.readouterr().out
    assert not [p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())]


class Unloadable:
    def __reduce__(self):
        return __import__, ("a_module_that_is_missing",)

    def __call__(self, x):
        return 0


@BOTH
def test_a_problem_that_cannot_reach_a_worker(interface):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to a worker"):
        solve(interface, lambda x: lock.locked(), n_jobs=2)
    with pytest.raises(RuntimeError, match="a_module_that_is_missing"):
        solve(interface, Unloadable(), n_jobs=1)


def test_a_run_in_which_everything_dies_ends_quickly(monkeypatch):
    monkeypatch.setattr(advice, "_ONLY_LOST", 2)
    with pytest.warns(UserWarning), pytest.raises(RuntimeError, match="died in 2"):
        solve("pymoo", lambda x: sys.exit(1), 1000, n_jobs=1)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"n_jobs": 1.5}, "n_jobs must be"),
        ({"eval_timeout": 0}, "eval_timeout must be"),
        ({"n_jobs": 2, "executor": ThreadPoolExecutor(1)}, "either n_jobs or executor"),
    ],
)
@BOTH
def test_wrong_arguments(interface, more, message):
    with pytest.raises(ValueError, match=message):
        solve(interface, sum, **more)


def test_ask_is_refused_where_a_time_limit_could_not_hold():
    with pytest.raises(ValueError, match="eval_timeout"):
        cma.CMA([0, 0], 1, {"eval_timeout": 1}).ask()


def dies_at_the_start(x):
    return os._exit(1) if not x.any() else float((x - 1) @ (x - 1))


@BOTH
def test_a_run_is_resumed_past_a_point_that_breaks_the_users_executor(interface, tmp_path):
    kept, notes = {"log": tmp_path / "run.csv", "resume": True, "batch_size": 2}, []
    for _ in range(3):
        with ProcessPoolExecutor(2) as pool:
            try:
                outcome = solve(interface, dies_at_the_start, executor=pool, **kept)
            except BrokenProcessPool as error:
                notes += error.__notes__
    assert "[0.0, 0.0]" in notes[0]
    assert outcome[1] == 40
    assert np.isnan(read_log(kept["log"]).get("F")).sum() == 1


def in_the_main_process(interface, kept):
    solve(interface, dies_at_the_start, **kept)


@BOTH
@pytest.mark.parametrize("kind", ["log", "checkpoint"])
def test_a_point_that_has_killed_the_main_process_twice_counts_as_failed(interface, kind, tmp_path):
    kept = {kind: tmp_path / "run", "resume": True}
    for _ in range(2):
        process = multiprocessing.Process(target=in_the_main_process, args=(interface, kept))
        process.start()
        process.join()
        assert process.exitcode == 1
    with pytest.warns(UserWarning, match=r"died at x = \[0.0, 0.0\]"):
        _, calls, failures = solve(interface, lambda x: 1 / float(x @ x), **kept)
    assert (calls, failures["death"]) == (40, 1)


@BOTH
def test_an_exception_is_no_death(interface, tmp_path):
    for _ in range(3):
        with pytest.raises(ZeroDivisionError):
            solve(interface, lambda x: 1 / float(x @ x), log=tmp_path / "run.csv", resume=True)


@BOTH
@pytest.mark.parametrize("comes", [False, True])
def test_a_time_limit_on_the_users_executor(interface, comes):
    release, calls = threading.Event(), []

    def f(x):
        calls.append(x)
        if not x.any():
            release.wait(20)
            return -1.5
        time.sleep(0.02)
        if comes and len(calls) > 30:
            release.set()
        return float(x @ x)

    with ThreadPoolExecutor(2) as pool:
        best, count, failures = solve(interface, f, executor=pool, batch_size=2, eval_timeout=0.3)
        release.set()
    assert (best == -1.5, count, len(calls), failures["timeout"]) == (comes, 40, 40, not comes)


@BOTH
def test_an_executor_whose_workers_are_all_stuck(interface):
    release = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(RuntimeError, match="stuck"):
            solve(
                interface,
                lambda x: release.wait(20),
                executor=pool,
                batch_size=2,
                eval_timeout=0.05,
            )
        release.set()


def test_a_worker_loads_no_strategy_and_no_solver_of_scipy():
    """They would double the time that a lost worker's place stays empty."""
    heavy = {"scipy.linalg", "scipy.optimize", "pymoo_cmaes_con.core.search.search"}
    problem = SplitProblem(lambda x: len(heavy & sys.modules.keys()), None, 1, xl=0, xu=1)
    res = minimize(problem, ConstrainedOnePlusOneCMAES(n_jobs=1), ("n_eval", 2), seed=1)
    assert res.F[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="inherits file descriptors")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_death_is_noticed_although_a_child_keeps_the_pipes_open(tmp_path):
    def f(x):
        if not (note := tmp_path / "child").exists():
            if (child := os.fork()) == 0:
                os.setpgid(0, 0)
                time.sleep(99)
            note.write_text(str(child))
            os._exit(1)
        return float(x @ x)

    assert solve("pymoo", f, 10, 1, eval_timeout=30)[2] == {"timeout": 0, "death": 1, "no value": 0}
    assert gone({int((tmp_path / "child").read_text())})


@pytest.mark.slow
def test_what_a_worker_prints_is_not_lost():
    script = """
import cma_adapter as cma
cma.fmin2(lambda x: print("called") or 1, [0, 0], 1, {"verbose": -9, "maxfevals": 5}, n_jobs=1)
"""
    assert subprocess.check_output([sys.executable, "-c", script]).count(b"called") == 5


def test_a_run_in_which_every_call_fails_says_so_early():
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="Call it once") as caught:
        warnings.simplefilter("error")
        solve("pymoo", lambda x: None, 1000)
    assert "in 20 evaluations" in caught.value.__notes__[0]
    with pytest.warns(UserWarning) as said:
        minimize(
            SplitProblem(lambda x: None, None, 2, xl=0, xu=1), ConstrainedMAES(), ("n_eval", 9)
        )
    assert "contradict" not in str(said[-1].message)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_callback_may_fork():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        opts, forked = {"verbose": -9, "maxfevals": 5}, []
        cma.fmin2(
            sum,
            [0],
            1,
            opts,
            n_jobs=1,
            callback=lambda es: forked.append(pool.submit(int).result()),
        )
    assert forked == [0] * 5


@pytest.mark.slow
def test_a_worker_that_loads_a_large_model_stays(tmp_path):
    def f(x):
        if not hasattr(os, "model"):
            os.model = np.ones(50_000_000)
        time.sleep(0.3)
        (tmp_path / str(os.getpid())).touch()
        return float(x @ x)

    solve("pymoo", f, 10, n_jobs=1)
    assert len(list(tmp_path.iterdir())) == 1


def test_the_reaper_spares_a_process_that_has_only_the_number_of_ours():
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as other:
        reaper.kill(other.pid, psutil.Process())
        other.communicate(b"\n")
    assert other.returncode == 0


@pytest.mark.slow
def test_dask_makes_every_call_and_its_queue_does_not_count(tmp_path):
    def f(x):
        time.sleep(0.25)
        with open(tmp_path / "calls", "a") as file:
            print(x, file=file)
        return float(x @ x)

    cluster = LocalCluster(1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        more = {"batch_size": 8, "eval_timeout": 1.2, "sampling": np.ones((8, 2))}
        _, calls, failures = solve("pymoo", f, 9, executor=client.get_executor(), **more)
    assert (len((tmp_path / "calls").read_text().splitlines()), failures["timeout"]) == (calls, 0)


def test_ctrl_c_promises_nothing_for_processes_that_it_reaches(capsys):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        opts = {"batch_size": 2, "verbose": -9}
        with pytest.raises(ZeroDivisionError):
            cma.fmin2(slow_unless_at_0, [0], 1, opts, executor=pool)
    assert "Waiting for 1 running evaluations. Press" in capsys.readouterr().err


def slow_unless_at_0(x):
    time.sleep(0.3 / bool(x[0]))
    return 0.0


def test_a_worker_without_a_session_ignores_ctrl_c():
    script = "import os, signal; vars(os).pop('setsid', 0)"
    script += "; from pymoo_cmaes_con.driver.parallel import worker"
    script += "; worker.receive(b''); assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@BOTH
def test_the_constraints_count_if_the_objective_raises_on_an_executor(interface):
    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        if interface == "adapter":
            es = cma.CMA([0], 1, {"verbose": -9}, constraints=lambda x: [-1])
            es.optimize(lambda x: 1 / 0, executor=pool)
        method = ConstrainedOnePlusOneCMAES([0], executor=pool)
        method.setup(SplitProblem(lambda x: 1 / 0, lambda x: -1, 1)).run()
    ledger = (es if interface == "adapter" else method)._search.ledger
    assert (ledger.n_points, ledger.n_objective) == (1, 0)


def test_constraints_that_hang_are_no_call_of_the_objective():
    problem = SplitProblem(sum, lambda x: time.sleep(99 * (not x.any())) or -1, 1)
    with pytest.warns(UserWarning, match="eval_timeout"):
        res = minimize(problem, ConstrainedOnePlusOneCMAES([0], eval_timeout=1), ("n_eval", 3))
    assert (res.data["n_constr_eval"], res.data["n_obj_eval"]) == (3, 2)


@BOTH
def test_a_batch_far_larger_than_the_budget_is_not_drawn(interface, monkeypatch):
    drawn, propose = [], Run.propose
    monkeypatch.setattr(Run, "propose", lambda run: drawn.append(0) or propose(run))
    assert solve(interface, lambda x: x @ x, 50, batch_size=10**6)[1] == 50
    assert len(drawn) <= 200
