"""Batches, and pymoo's runners."""

import time
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from drivers import Together, bowl, line, problem_p
from pymoo.core.termination import TerminateIfAll
from pymoo.optimize import minimize
from pymoo.parallelization import DaskParallelization, JoblibParallelization, StarmapParallelization
from pymoo.problems import get_problem
from pymoo.termination import get_termination

import cma_adapter as cma
from pymoo_cmaes_con import ConstrainedMAES, SplitProblem


def run(problem, budget=120, history=False, **kwargs):
    method = ConstrainedMAES([0, 0], pop_size=8, **kwargs)
    return minimize(problem, method, ("n_eval", budget), seed=1, save_history=history)


def assert_same(a, b):
    assert (a.X.tolist(), a.G.tolist(), a.data) == (b.X.tolist(), b.G.tolist(), b.data)


def test_workers_get_full_batches_of_feasible_points():
    batches, checks = [], []

    def runner(f, X):
        batches.append(X.copy())
        return [f(x) for x in X]

    def g(x):
        checks.append(x)
        return line(x)

    res = run(SplitProblem(bowl, g, 2, 1, -2, 2, elementwise_runner=runner), 203)
    assert {len(X) for X in batches[1:-1]} == {8}
    assert np.vstack(batches).sum(axis=1).max() <= 1
    assert len(checks) == res.data["n_constr_eval"] == res.algorithm.evaluator.n_eval == 203
    assert sum(map(len, batches)) == res.data["n_obj_eval"]
    assert_same(res, run(problem_p(), 203))


def test_a_vectorised_problem_gets_whole_batches():
    problem, sizes = get_problem("g9"), []
    problem.callback = lambda X, out: sizes.append(len(X))
    res = minimize(problem, ConstrainedMAES(np.zeros(7)), seed=1)
    assert max(sizes) == 9
    assert np.mean(sizes) > 3
    assert res.F[0] == pytest.approx(680.6300574)


@pytest.mark.parametrize("workers", [1, 8])
def test_the_number_of_workers_changes_nothing(workers):
    with ThreadPool(workers) as pool:
        runner = StarmapParallelization(pool.starmap)
        assert_same(run(problem_p(elementwise_runner=runner)), run(problem_p()))
        together = Together(
            bowl, line, n_var=2, n_ieq_constr=1, xl=-2, xu=2, elementwise_runner=runner
        )
        assert np.array_equal(run(together).X, run(problem_p()).X)


def test_joblib():
    runner = JoblibParallelization(n_jobs=2, backend="threading")
    assert_same(run(problem_p(elementwise_runner=runner)), run(problem_p()))


def test_a_real_dask_cluster():
    problem = {"objective": lambda x: float((x - 1) @ (x - 1)), "constraints": line, "n_var": 2}
    with (
        LocalCluster(2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        res = run(
            SplitProblem(**problem, elementwise_runner=DaskParallelization(client)), history=True
        )
    assert_same(res, run(SplitProblem(**problem)))


def test_a_batch_that_was_cut_off_is_resumed(tmp_path):
    rounds = []

    def runner(f, X):
        rounds.append(X)
        if len(rounds) == 4:
            raise ConnectionError
        return [f(x) for x in X]

    kept = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    with pytest.raises(ConnectionError):
        run(problem_p(elementwise_runner=runner), **kept)
    assert_same(run(problem_p(elementwise_runner=runner), **kept), run(problem_p()))
    assert np.array_equal(rounds[3], rounds[4])


def test_the_adapter_evaluates_in_parallel():
    sizes = []

    def batch(X):
        sizes.append(len(X))
        return np.array([bowl(x) for x in X])

    def solve(f, **kwargs):
        opts = {"popsize": 8, "seed": 1, "maxfevals": 100, "verbose": -9}
        return cma.fmin2(f, [0, 0], 0.5, opts, constraints=line, **kwargs)[0].tolist()

    assert solve(bowl) == solve(bowl, n_jobs=2) == solve(None, parallel_objective=batch)
    assert set(sizes[1:-1]) == {8}
    assert sum(sizes) == 100


def test_generations_do_not_depend_on_the_runner():
    a, b = (
        minimize(problem, ConstrainedMAES([0, 0], pop_size=60), ("n_gen", 3), seed=1)
        for problem in (problem_p(), problem_p(elementwise_runner=map))
    )
    assert_same(a, b)
    assert np.array_equal(a.pop.get("F"), b.pop.get("F"))


def test_a_time_limit_does_not_wait_for_a_batch_of_constraint_checks():
    def slow(x):
        time.sleep(0.02)
        return line(x)

    problem = SplitProblem(bowl, slow, 2, 1, -2, 2, elementwise_runner=map)
    res = minimize(problem, ConstrainedMAES([0, 0], pop_size=64), ("time", 0.1), seed=1)
    assert res.data["n_constr_eval"] <= 6


def test_the_last_batch_of_a_budget_is_resumed_without_the_runner(tmp_path):
    checks = []

    def runner(f, X):
        if len(checks) == 30:
            raise ConnectionError
        return [f(x) for x in X]

    def g(x):
        checks.append(x)
        return line(x)

    kept = {"checkpoint": tmp_path / "run.ckpt", "resume": True}
    with pytest.raises(ConnectionError):
        run(SplitProblem(bowl, g, 2, 1, -2, 2, elementwise_runner=runner), 30, **kept)
    assert_same(run(SplitProblem(bowl, g, 2, 1, -2, 2), 30, **kept), run(problem_p(), 30))
    assert len(checks) == 30


@pytest.mark.parametrize("order", [1, -1])
def test_a_spent_budget_waits_for_the_other_criteria_with_full_batches(order):
    sizes = []

    def runner(f, X):
        sizes.append(len(X))
        return map(f, X)

    criteria = [get_termination("n_eval", 50), get_termination("n_gen", 3)][::order]
    method = ConstrainedMAES([0, 0], pop_size=8)
    res = minimize(problem_p(elementwise_runner=runner), method, TerminateIfAll(*criteria), seed=1)
    assert res.data["stop"] == {"maxfevals": 50, "maxiter": 3}
    assert set(sizes[1:]) == {8}
