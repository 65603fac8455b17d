"""Local searches that race for the budget."""

import json
import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from drivers import Solver, algorithm, bowl, line, options, problem_p
from matplotlib import pyplot
from pymoo.optimize import minimize

import cma_adapter as cma
from pymoo_cmaes_con import SplitProblem, plot_run
from pymoo_cmaes_con.core.race.prediction import predicted_move
from pymoo_cmaes_con.core.race.race import Race
from pymoo_cmaes_con.driver import limits


def wells(x):
    """Four basins, of which a constraint cuts off the lowest."""
    return float(np.sum((x**2 - 1) ** 2 + [0.2, 0.3] * x))


WELLS = SplitProblem(wells, lambda x: x.sum() < -0.5, 2, 1, -2, 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_best_basin_is_found_and_polished_within_the_budget(strategy, seed):
    budget = 300 if strategy == "surrogate" else 3000
    res = minimize(
        WELLS, algorithm(strategy, [1, 1], restarts=math.inf), ("n_eval", budget), seed=seed
    )
    assert res.data["n_constr_eval"] == budget
    slope = 4 * res.X * (res.X**2 - 1) + [0.2, 0.3]
    assert np.sign(res.X).tolist() == [1, -1] and np.abs(slope).max() < 1e-3


def test_the_optima_are_distinct_evaluated_and_in_order():
    method = algorithm("surrogate", [1, 1], restarts=math.inf)
    res = minimize(WELLS, method, ("n_eval", 400), seed=1)
    optima = json.loads(json.dumps(res.data))["optima"]
    X, F = (np.array([each[name] for each in optima]) for name in "XF")
    assert (X[0].tolist(), F[0]) == (res.X.tolist(), res.F[0])
    assert F.tolist() == sorted(F) == [wells(x) for x in X]
    assert {(1, -1), (-1, 1), (1, 1)} <= set(map(tuple, X.round()))
    assert np.sort(np.abs(X[:, None] - X).max(axis=2))[:, 1].min() > 0.1
    assert optima[0]["potential"] < 1e-6 and all(each["potential"] >= 0 for each in optima)
    assert len(plot_run(res).axes[0].lines) == 2
    pyplot.close("all")


def test_without_restarts_there_is_one_search_and_a_hint(strategy):
    res = minimize(WELLS, algorithm(strategy, [1, 1], 0.05), ("n_eval", 10_000), seed=1)
    assert res.X.round().tolist() == [1, 1] and len(res.data["optima"]) == 1
    assert res.data["optima"][0]["converged"] and "restarts" in res.message
    assert "restarts" not in minimize(WELLS, algorithm(strategy, [1, 1]), seed=1).message


@pytest.mark.parametrize("strategy", ["1+1", "surrogate"])
def test_without_a_budget_the_leader_is_polished_on_the_way(strategy):
    def calls(restarts):
        runs = [
            Solver("inside", strategy)(restarts=restarts, ftarget=0.5 + 1e-8, seed=k)
            for k in range(5)
        ]
        return sum(len(run.checked) for run in runs)

    assert calls(math.inf) < 2 * calls(0)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_small_budget_still_polishes_an_only_optimum(seed):
    method = algorithm("1+1", [0, 0], restarts=math.inf)
    assert minimize(problem_p(), method, ("n_eval", 1000), seed=seed).F[0] < 0.5 + 1e-7


def test_a_time_limit_leaves_time_to_polish(monkeypatch):
    """The clock is ours: each call of the constraints takes a second."""
    calls = []
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: float(len(calls))))
    problem = SplitProblem(bowl, lambda x: calls.append(x) or line(x), 2, 1, -2, 2)
    res = minimize(problem, algorithm("1+1", [0, 0], restarts=math.inf), ("time", 3000), seed=1)
    assert list(res.data["stop"]) == ["timeout"]
    assert res.F[0] == pytest.approx(0.5, abs=1e-4) and res.data["n_restarts"]


def test_several_searches_share_many_workers(made):
    races = made(Race)
    es = cma.CMA(
        [1, 1], 0.3, options("1+1", seed=1, batch_size=16, restarts=math.inf, maxfevals=3000)
    )
    searches = set()
    while not es.stop():
        X = es.ask()
        searches.add(len({t.proposal.source for t in es._search.out} & {*races[-1].active}))
        es.tell(X, [wells(x) for x in X])
    assert max(searches) == 4
    assert es.result.xbest.round().tolist() == [-1, -1]


@pytest.mark.slow
def test_the_state_stays_bounded_over_1000_restarts():
    sizes = {}

    def measure(es):
        if es.result.runs // 100 not in sizes:
            sizes[es.result.runs // 100] = len(pickle.dumps(es._search))

    def look(es):
        return es.countiter % 200 or measure(es)

    opts = options("1+1", seed=1, bounds=[-9, 9], restarts=1000, verb_log=0, maxfevals=60_000)
    es = cma.fmin2(lambda x: np.sin(9 * x[0]) + 0.01 * x[0], [0], None, opts, callback=look)[1]
    assert es.result.runs > 1000
    # A wide search holds its population for a while, so single sizes say little.
    assert np.median([sizes[k] for k in (7, 8, 9)]) < 1.3 * np.median([sizes[k] for k in (2, 3, 4)])


def test_a_model_of_the_neighbours_finds_a_move_in_several_integers():
    rng, aim = np.random.default_rng(1), np.array([1, -1, 0, 1])
    H = np.eye(4) * 5 - 4 * np.outer(aim, aim) / 3
    moves = np.unique(rng.integers(-1, 2, (50, 4)), axis=0)
    losses = np.einsum("ij,jk,ik->i", moves - aim, H, moves - aim) - aim @ H @ aim
    moves, losses = moves[losses > 0], losses[losses > 0]
    tried = set(map(tuple, moves))
    guesses = [
        predicted_move(moves, losses, lambda m: tuple(m) not in tried, rng) for _ in range(9)
    ]
    assert aim.tolist() in [guess.tolist() for guess in guesses]


def test_endless_restarts_are_stored(tmp_path):
    kept = {"checkpoint": tmp_path / "run.ckpt", "resume": True, "restarts": math.inf}
    for budget in (400, 800):
        out = Solver("inside", "1+1")(bowl, line, budget=budget, **kept)
    assert len(out.checked) == 400
