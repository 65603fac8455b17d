"""Only an evaluation's own time counts against its limit, and only it uses the threads of BLAS."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import loky
import numpy as np
import pytest
from pymoo.optimize import minimize
from threadpoolctl import ThreadpoolController, threadpool_limits

import cma_adapter as cma
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, SplitProblem, blas, explain
from pymoo_cmaes_con.comparison.jobs import carry_out
from pymoo_cmaes_con.core.run import Run
from pymoo_cmaes_con.driver.parallel import cores, progress
from pymoo_cmaes_con.plugin.evaluation.by_reference import Parcel
from pymoo_cmaes_con.report.report import Report

BOTH = pytest.mark.parametrize("interface", ["pymoo", "adapter"])


def solve(interface, f, budget, executor=None, **more):
    """Return the calls, the timeouts, and a function that explains the run."""
    if interface == "adapter":
        options = {"bounds": [-2, 2], "seed": 1, "verbose": -9, "maxfevals": budget, **more}
        es = cma.fmin2(f, [0, 0], None, options, executor=executor)[1]
        return es.result.evaluations, es.result.failures["timeout"], es.explain
    method = ConstrainedOnePlusOneCMAES([0, 0], executor=executor, **more)
    res = minimize(SplitProblem(f, None, 2, xl=-2, xu=2), method, ("n_eval", budget), seed=1)
    return res.data["n_obj_eval"], res.data["failures"]["timeout"], lambda: explain(res)


class Queueing(Executor):
    """Has one worker, and does not say so."""

    def __init__(self):
        self.thread = ThreadPoolExecutor(1)

    def submit(self, function, *args):
        return self.thread.submit(function, *args)


class SlowToLoad:
    """A function that takes long to unpickle, like one whose module is slow to import."""

    def __reduce__(self):
        return load_slowly, ()

    def __call__(self, x):
        return 0


def load_slowly():
    time.sleep(0.4)
    return sum


@BOTH
def test_loading_the_function_in_a_process_does_not_count(interface):
    with ProcessPoolExecutor(1) as pool:
        assert solve(interface, SlowToLoad(), 1, pool, eval_timeout=0.15)[:2] == (1, 0)


@pytest.mark.slow
def test_spawning_a_process_does_not_count():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), time.sleep, (3,)) as pool:
        assert solve("adapter", sum, 3, pool, eval_timeout=1)[:2] == (3, 0)


def test_opening_a_problem_with_objects_as_options_does_not_count():
    parcel = Parcel(SlowToLoad(), options=[], owners=[])
    with ProcessPoolExecutor(1) as pool:
        assert pool.submit(seconds_of, parcel).result() < 0.4


def seconds_of(job):
    began = time.monotonic()
    job([])
    return time.monotonic() - began


@BOTH
def test_the_queue_of_an_unknown_executor_does_not_count(interface):
    def f(x):
        return time.sleep(0.08) or x @ x

    assert solve(interface, f, 8, Queueing(), batch_size=8, eval_timeout=0.3)[:2] == (8, 0)


def test_points_that_queue_behind_a_hung_evaluation_are_not_called_or_counted():
    release, calls, executor = threading.Event(), [], Queueing()
    options = {"batch_size": 3, "eval_timeout": 0.1, "verbose": -9}
    es = cma.CMA([0, 0], 1, options)
    with (
        pytest.warns(UserWarning, match="eval_timeout"),
        pytest.raises(RuntimeError, match="stuck"),
    ):
        es.optimize(lambda x: calls.append(x) or release.wait(20), executor=executor)
    release.set()
    executor.thread.shutdown()
    assert len(calls) == es.result.evaluations == es.result.failures["timeout"] == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_limit_holds_on_workers_that_do_not_see_our_files(monkeypatch):
    monkeypatch.setattr(progress, "_write", lambda values: None)
    monkeypatch.setattr(os.path, "isdir", lambda path: False)
    release = threading.Event()
    assert solve("adapter", lambda x: release.wait(20), 1, Queueing(), eval_timeout=0.1)[1] == 1
    release.set()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_waiting_for_a_resource_of_dask_does_not_count():
    from dask.distributed import Client, LocalCluster

    place = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "processes": False,
    }
    cluster = LocalCluster(n_workers=1, threads_per_worker=8, resources={"licence": 1}, **place)
    with cluster, Client(cluster) as client:
        executor = client.get_executor(resources={"licence": 1})
        more = {"batch_size": 8, "eval_timeout": 1.5}
        assert solve("pymoo", lambda x: time.sleep(0.6) or x @ x, 8, executor, **more)[:2] == (8, 0)
        with pytest.raises(RuntimeError, match="All 1 workers of the executor are stuck"):
            solve("pymoo", lambda x: time.sleep(5), 8, executor, batch_size=3, eval_timeout=0.3)


@pytest.fixture
def threads():
    """Give each BLAS two threads, and return a function that says how many they have."""
    libraries = ThreadpoolController().select(user_api="blas")

    def count():
        return {library["num_threads"] for library in libraries.info()}

    with threadpool_limits(2, "blas"):
        if count() != {2}:
            pytest.skip("This BLAS has no threads to set.")
        yield count
        assert count() == {2}


def watch(monkeypatch, owner, names, threads):
    """Return a set that gathers the threads with which these functions are called."""
    seen = set()
    for name in names:
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=function: seen.update(threads()) or f(*a))
    return seen


@BOTH
@pytest.mark.parametrize("surrogate", [True, "values"])
def test_the_search_has_one_thread_and_the_user_all(interface, surrogate, threads, monkeypatch):
    ours = watch(monkeypatch, Run, ["propose", "learn"], threads)
    reports = watch(monkeypatch, Report, ["of"], threads)
    users = set()
    *_, report = solve(
        interface, lambda x: users.update(threads()) or 1 + x[0], 5, surrogate=surrogate
    )
    report()
    assert (ours, reports, users) == ({1}, {1}, {2})


def test_ask_and_tell_have_one_thread(threads, monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    ours = watch(monkeypatch, Run, ["propose", "learn"], threads)
    es = cma.CMA(np.zeros(60), 1, {"verbose": -9})
    for _ in range(3):
        X = es.ask()
        assert threads() == {2}
        es.tell(X, [x @ x for x in X])
    assert ours == {1}


@pytest.mark.parametrize("own_loop", [False, True])
def test_a_function_on_a_thread_keeps_its_threads_while_the_search_works(own_loop, threads):
    seen = set()

    def f(x):
        for _ in range(1 + int(20 * abs(x[0]))):
            seen.update(threads())
            time.sleep(0.001)
        return x @ x

    with ThreadPoolExecutor(3) as pool:
        es = cma.CMA([1, 1], 1, {"verbose": -9, "surrogate": True, "batch_size": 3, "seed": 1})
        if not own_loop:
            es.optimize(f, maxfun=12, executor=pool)
        out = []
        for _ in range(10 * own_loop):
            out += [(x, pool.submit(f, x)) for x in es.ask(3 - len(out))]
            x, future = out.pop(0)
            es.tell([x], [future.result()])
    assert seen == {2}


def test_limits_that_overlap_in_two_threads_leave_nothing_behind(threads):
    first, second = blas.one_thread(), blas.one_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert threads() == {2}


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)


def test_what_the_user_has_set_stays(two_cores, monkeypatch):
    monkeypatch.setenv("MKL_NUM_THREADS", "4")
    assert "MKL_NUM_THREADS" not in cores.environment(8)
    assert cores.environment(8)["OPENBLAS_NUM_THREADS"] == "1"
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    assert cores.environment(8) == {}


@pytest.mark.slow
def test_our_workers_share_the_cores(two_cores):
    def f(x):
        return ThreadpoolController().select(user_api="blas").info()[0]["num_threads"]

    assert cma.fmin2(f, [0], 1, {"verbose": -9, "maxfevals": 2}, n_jobs=2)[1].result.fbest == 1


def most_threads():
    return max(library["num_threads"] for library in ThreadpoolController().info())


def test_the_workers_of_a_comparison_share_the_cores(two_cores, threads):
    assert list(carry_out([most_threads] * 2, 2, progress=False)) == [1, 1]
