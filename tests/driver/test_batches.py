"""The (1+1) strategy with several points out, in rounds and asynchronously."""

import os
import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from drivers import Solver, Together, algorithm, bowl, line, options, problem_p
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, TargetTermination, read_log
from pymoo_cmaes_con.driver import advice
from pymoo_cmaes_con.storage.checkpoints import checkpoint

WAYS = pytest.mark.parametrize("interface", ["plain", "split", "inside", "outside"])
ONE_PLUS_ONE = pytest.mark.parametrize("strategy", ["1+1", "surrogate"])


@pytest.mark.slow
@ONE_PLUS_ONE
@pytest.mark.parametrize("size", [3, 16])
@WAYS
def test_batches_converge(interface, strategy, size):
    out = Solver(interface, strategy)(batch_size=size, x0=(2, 2))
    assert out.f == pytest.approx(0.5, abs=1e-9)
    assert set(out.stop) <= {"tolfun", "tolx"}


@ONE_PLUS_ONE
@pytest.mark.parametrize("budget", [1, 13])
@WAYS
def test_budgets_are_exact(interface, strategy, budget):
    assert len(Solver(interface, strategy)(batch_size=8, budget=budget).checked) == budget


def test_the_surrogate_needs_far_fewer_rounds():
    def rounds(size):
        problem, sizes = get_problem("g4"), []
        problem.callback = lambda X, out: sizes.append(len(X))
        minimize(
            problem, algorithm("surrogate", batch_size=size), TargetTermination(-30665.538), seed=1
        )
        assert set(sizes) == {size}
        return len(sizes)

    assert rounds(8) < rounds(1) / 2.5


@pytest.mark.parametrize(("name", "start"), [("g7", "sign"), ("g7", "violation"), ("g3", "sign")])
def test_starts_differences_and_corrections_fill_the_batch(name, start):
    problem, sizes = get_problem(name), []
    problem.callback = lambda X, out: sizes.append(len(X))
    minimize(problem, algorithm("1+1", batch_size=5, start=start), ("n_eval", 1500), seed=1)
    assert max(sizes) == sizes[0] == 5
    assert np.mean(sizes) > 4.5


@ONE_PLUS_ONE
def test_the_points_do_not_depend_on_the_workers(strategy):
    def run(make, **runner):
        problem = make(bowl, line, n_var=2, n_ieq_constr=1, xl=-2, xu=2, **runner)
        return minimize(problem, algorithm(strategy, batch_size=4), ("n_eval", 80), seed=1).pop.get(
            "X"
        )

    with ThreadPoolExecutor(3) as pool:
        for make in (SplitProblem, Together):
            assert np.array_equal(run(make), run(make, elementwise_runner=pool.map))


@ONE_PLUS_ONE
@pytest.mark.parametrize("inside", [False, True])
def test_any_subset_can_be_told(strategy, inside):
    opts = options(strategy, seed=1, batch_size=4)
    es, rng = (
        cma.CMA([0, 0], 0.5, opts, constraints=line if inside else None),
        np.random.default_rng(1),
    )
    out = es.ask(4)
    while not es.stop():
        X = [out.pop(rng.integers(len(out))) for _ in range(rng.integers(1, 3))]
        es.tell(
            X, [bowl(x) for x in X], constraints_values=None if inside else [line(x) for x in X]
        )
        out += es.ask(len(X))
        assert len({x.tobytes() for x in out}) == len(out) == 4
    assert es.result.fbest == pytest.approx(0.5, abs=1e-9)


def test_budgets_count_the_points_that_are_out():
    es = cma.CMA([0, 0], 0.5, options("1+1", batch_size=4, maxfevals=6))
    assert [len(es.ask(4)) for _ in range(3)] == [4, 2, 0]
    method = algorithm("1+1", batch_size=4).setup(problem_p(), termination=("n_eval", 6))
    first, second = method.ask(4), method.ask(4)
    method.tell(infills=method.evaluator.eval(problem_p(), first[:1]))
    assert (len(second), len(method.ask(1)), len(method.ask())) == (2, 0, 5)


def on_executor(interface, strategy, executor, f=bowl, budget=None, **more):
    more |= {} if strategy == "maes" else {"batch_size": 4}
    if interface == "adapter":
        opts = options(strategy, seed=1, bounds=[-2, 2], maxcevals=budget, **more)
        result = cma.fmin2(f, [0, 0], None, opts, constraints=line, executor=executor)[1].result
        return result.fbest, result.constraint_evaluations
    method = algorithm(strategy, [0, 0], executor=executor, **more)
    res = minimize(
        SplitProblem(f, line, 2, 1, -2, 2),
        method,
        budget and ("n_eval", budget),
        seed=1,
        save_history=True,
    )
    assert res.algorithm._driver.running == 0 and pickle.dumps(res.algorithm._driver)
    return res.F[0], res.algorithm.evaluator.n_eval


INTERFACES = pytest.mark.parametrize("interface", ["pymoo", "adapter"])


@INTERFACES
def test_threads(interface, strategy):
    with ThreadPoolExecutor(4) as pool:
        assert on_executor(interface, strategy, pool)[0] == pytest.approx(0.5, abs=1e-8)
        assert pool.submit(abs, -1).result() == 1  # It has not been shut down.


@INTERFACES
def test_processes_and_an_exact_budget(interface, tmp_path):
    with ProcessPoolExecutor(2) as pool:
        f, calls = on_executor(interface, "1+1", pool, budget=101, log=tmp_path / "run.csv")
    assert f < 0.6
    assert calls == len(read_log(tmp_path / "run.csv")) == 101


def test_a_dask_cluster():
    with (
        LocalCluster(1, threads_per_worker=4, processes=False, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        for interface in ("pymoo", "adapter"):
            f, calls = on_executor(interface, "surrogate", client.get_executor(), budget=60)
            assert (f < 0.51, calls) == (True, 60)


@INTERFACES
def test_a_slow_point_holds_up_no_other(interface):
    calls, release = [], threading.Event()

    def f(x):
        calls.append(x)
        if len(calls) == 3:
            assert release.wait(20)
        elif len(calls) > 30:
            release.set()
        return bowl(x)

    with ThreadPoolExecutor(4) as pool:
        assert on_executor(interface, "1+1", pool, f, budget=150)[1] == 150


@INTERFACES
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_after_an_exception_nothing_is_lost(interface, kind, tmp_path):
    kept = {"checkpoint": tmp_path / "run.ckpt", "log": tmp_path / "run.csv", "resume": True}
    done, failed, lock = [], [], threading.Lock()

    def f(x):
        with lock:
            if len(done) == 20 and not failed:
                failed.append(x.tolist())
                raise kind
            done.append(x.tolist())
        return bowl(x)

    with ThreadPoolExecutor(4) as pool, pytest.raises(kind):
        on_executor(interface, "1+1", pool, f, **kept)
    out = [trial.x.tolist() for trial in checkpoint.read(kept["checkpoint"]).search.out]
    logged = read_log(kept["log"]).get("X").tolist()
    assert failed[0] in out
    assert all((x in logged) != (x in out) for x in done)
    with ThreadPoolExecutor(4) as pool:
        assert on_executor(interface, "1+1", pool, budget=90, **kept)[1] == 90
    assert len(np.unique(read_log(kept["log"]).get("X"), axis=0)) == 90


def dies_near_the_optimum(x):
    return os._exit(1) if bowl(x) < 0.6 else bowl(x)


@INTERFACES
def test_a_dead_worker(interface, tmp_path):
    with ProcessPoolExecutor(2) as pool, pytest.raises(BrokenProcessPool):
        on_executor(interface, "1+1", pool, dies_near_the_optimum, checkpoint=tmp_path / "run.ckpt")
    stored = checkpoint.read(tmp_path / "run.ckpt").search
    assert any(bowl(trial.x) < 0.6 for trial in stored.out)
    assert 0.6 <= stored.ledger.best_f <= 2


def test_wrong_uses_of_an_executor():
    with pytest.raises(TypeError, match="get_executor"):
        minimize(problem_p(), algorithm("1+1", executor=map))
    with ThreadPoolExecutor(2) as pool, pytest.warns(UserWarning, match="batch_size=1"):
        minimize(problem_p(), algorithm("1+1", [0, 0], executor=pool), ("n_eval", 3))
    with pytest.raises(ValueError, match="its own batch"):
        cma.CMA([0, 0], 1, {"popsize": 4, "batch_size": 4})


def test_slow_evaluations_get_one_hint_and_the_same_points(solve_apart, monkeypatch, recwarn):
    quick, clock = solve_apart(budget=40), [time.monotonic()]

    def slow(x):
        clock[0] += 60
        return bowl(x)

    monkeypatch.setattr(advice, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    assert np.array_equal(solve_apart(slow, budget=40).checked, quick.checked)
    assert sum("surrogate=True" in str(w.message) for w in recwarn) == (
        solve_apart.strategy != "surrogate"
    )


def test_the_surrogate_ends_soon_after_the_optimum():
    solve = Solver("inside", "surrogate")
    calls = [
        [len(solve(seed=k, ftarget=f).checked) for f in (None, 0.5 + 1e-8)] for k in range(1, 8)
    ]
    assert np.median([end / target for end, target in calls]) < 2


def test_points_told_one_by_one_count_once():
    problem, told = problem_p(), 0
    method = algorithm("1+1", batch_size=4).setup(problem, termination=("n_eval", 20), seed=1)
    while method.has_next():
        for point in method.evaluator.eval(problem, method.ask()):
            method.tell(infills=point)
            told += 1
    assert told == method.evaluator.n_eval == 20


@pytest.mark.parametrize("interface", ["split", "inside"])
@pytest.mark.parametrize("calls", [21, 22, 23])
def test_a_crash_within_a_batch_does_not_change_the_points(tmp_path, interface, calls):
    def fragile(x):
        if len(solve.out.evaluated) > calls:
            raise KeyboardInterrupt
        return bowl(x)

    solve, case = Solver(interface, "1+1"), {"g": lambda x: [-1], "batch_size": 4, "budget": 60}
    unbroken = solve(**case).evaluated
    case |= {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    with pytest.raises(KeyboardInterrupt):
        solve(fragile, **case)
    assert np.array_equal(solve(**case).evaluated, unbroken[calls:])
