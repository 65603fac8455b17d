"""What is particular to surrogate=True."""

import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from drivers import Solver, bowl, line
from scipy.optimize import approx_fprime
from suite import PAPER

import cma_adapter as cma
from pymoo_cmaes_con.core.surrogate import trust_region
from pymoo_cmaes_con.core.surrogate.boundaries import Boundaries
from pymoo_cmaes_con.core.surrogate.constraint_model import ConstraintModel
from pymoo_cmaes_con.core.surrogate.multipliers import doubtful_way
from pymoo_cmaes_con.core.surrogate.numerics import squared
from pymoo_cmaes_con.core.surrogate.objective_model import ObjectiveModel
from pymoo_cmaes_con.core.surrogate.planner import Planner


def both(seeds, **case):
    """The objective and constraint calls to the target, without and with models."""
    calls = []
    for strategy in ("1+1", "surrogate"):
        runs = [Solver("inside", strategy)(seed=seed, **case) for seed in range(seeds)]
        assert all("ftarget" in run.stop for run in runs)
        calls.append(np.median([(len(run.evaluated), len(run.checked)) for run in runs], axis=0))
    return calls


def test_it_saves_most_calls_on_a_smooth_problem():
    c = np.arange(1.0, 6)
    plain, guided = both(
        3, f=lambda x: c @ x, g=lambda x: [x @ x - 1, -x[4] - 0.5], m=2, x0=np.zeros(5),
        ftarget=-2.5 - math.sqrt(30 * 0.75) + 1e-8,
    )  # fmt: skip
    assert (guided < plain / 5).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "target"),
    [
        (lambda x: np.abs(x - 1).sum() + x.sum() / 2, 1.5 + 1e-6),
        (lambda x: math.floor(100 * x @ x), 300),
        (lambda x: math.exp(x @ x - 3), 1 + 1e-8),
    ],
)
def test_it_costs_little_where_a_quadratic_fits_badly(f, target):
    case = {"g": lambda x: [3 - x.sum()], "x0": (2, 3, 4), "xl": -5, "xu": 5}
    plain, guided = both(5, f=f, ftarget=target, **case)
    assert (guided <= 1.5 * plain).all()


def test_models_that_are_wrong_cannot_end_a_run(monkeypatch):
    def wrong(self, rng):
        return 1e-12 * np.ones(2), np.eye(2)

    monkeypatch.setattr(ObjectiveModel, "coefficients", wrong)
    assert Solver("inside", "surrogate")().f == pytest.approx(0.5, abs=1e-9)


def test_convergence_is_confirmed_by_plain_samples(descents):
    opts = {"surrogate": True, "seed": 1, "tolfun": 1e-2, "verbose": -9}
    _, es = cma.fmin2(bowl, [0, 0], 0.5, opts, constraints=line)
    assert descents[-1].strategy.plain_values >= es.N + 4


def test_extreme_values_do_not_break_the_models():
    out = Solver("inside", "surrogate")(lambda x: 1e308 if x[0] > 0.3 else bowl(x))
    assert out.f == pytest.approx(0.58, abs=1e-3)


def test_memory_is_bounded():
    opts = {"surrogate": True, "seed": 1, "verbose": -9, "verb_log": 0, "restarts": 99}
    sizes = []
    cma.fmin2(
        bowl, [0, 0], 0.5, {**opts, "maxfevals": 700}, constraints=line,
        callback=lambda es: sizes.append(len(pickle.dumps(es._search))),
    )  # fmt: skip
    assert max(sizes) < 1.3 * max(sizes[:300])


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match="up to 100"):
        cma.CMA(np.zeros(101), 1, {"surrogate": True})


def disc_model(rng):
    model = ConstraintModel(0, [np.zeros(2)], np.array([2.0, 0]), np.zeros(2))
    for point in rng.uniform(-1.5, 1.5, (300, 2)):
        model.learn(point, point @ point > 1)
    return model


def test_a_curved_boundary_is_learned_from_signs():
    rng = np.random.default_rng(1)
    model = disc_model(rng)
    points = rng.uniform(-1.5, 1.5, (200, 2))
    scores = np.array([model.score(point) for point in points])
    assert np.mean((scores > 0) == ((points**2).sum(axis=1) > 1)) > 0.93
    assert len(model.points) <= 36


def test_a_quadratic_is_recovered():
    rng = np.random.default_rng(1)
    H = np.array([[3.0, 1, 0], [1, 2, 0], [0, 0, 100]])
    model = ObjectiveModel(np.ones(3), H.sum())
    for point in rng.standard_normal((25, 3)):
        model.learn(point, point @ H @ point)
    gradient, curvature = model.coefficients(rng)
    np.testing.assert_allclose(curvature, H, atol=1e-5)
    np.testing.assert_allclose(gradient, 2 * H @ model.centre, atol=1e-5)


def test_the_planners_gradient_is_that_of_its_cost():
    rng = np.random.default_rng(1)
    objective, room = (np.array([-1.0, -2]), 0.1 * np.eye(2)), (np.full(2, -3.0), np.full(2, 3.0))
    planner = Planner(objective, [disc_model(rng)], room, 2.0, rng)
    x = np.array([0.5, 0.8])
    numeric = approx_fprime(x, lambda x: planner._costs(x[None])[0], 1e-7)
    np.testing.assert_allclose(planner._newton_terms(x)[0], numeric, rtol=1e-4)


@pytest.mark.slow
def test_two_boundaries_behind_one_flag():
    """The optimum lies on their edge. Three runs in four follow it; one model blocks it."""
    case = {"f": lambda x: 0.2 * x[2] - 0.8 * x[0], "x0": (0, 1.05, 2.9), "xl": 0, "xu": 10}
    case["g"] = lambda x: [math.exp(x[0]) > x[1] or math.exp(x[1]) > x[2]]
    solve = Solver("inside", "surrogate")
    runs = (solve(seed=seed, ftarget=0.518163274 + 1e-6, **case) for seed in range(1, 13))
    assert sum("ftarget" in run.stop and len(run.checked) < 500 for run in runs) >= 7


def test_the_blame_sorts_violations_by_their_face():
    rng, boundaries = np.random.default_rng(1), Boundaries(np.zeros(2))
    for point in rng.uniform(-2, 2, (300, 2)):
        if point.max() > 1:
            boundaries.learn_violation(point, np.array([True, False]), 1, True, np.zeros(2))
        else:
            boundaries.learn_feasible(point)
        boundaries.reconsider(rng)
    assert boundaries.shared
    probes = (1.3, -1), (-1, 1.3), (0.8, 0.8)
    beyond = [[model.score(np.array(x)) > 0 for model in boundaries.models] for x in probes]
    assert [any(flags) for flags in beyond] == [True, True, False]
    assert beyond[0] != beyond[1]


@pytest.mark.parametrize(("flaky", "error"), [(0, 1e-6), (0.1, 3e-3)])
def test_a_boundary_of_crashes_is_learned_like_a_flag(flaky, error):
    def simulate(x):
        return math.nan if x[0] < 1 or rng.random() < flaky else x @ x

    rng, solve = np.random.default_rng(1), Solver("split", "surrogate")
    case = {"m": 0, "x0": [3] * 5, "xl": -5, "xu": 5, "budget": 200}
    assert np.median([solve(simulate, seed=seed, **case).f for seed in range(3)]) < 1 + error


@pytest.mark.parametrize(("tilt", "doubtful"), [(0.5, False), (0.01, True), (-0.5, True)])
def test_a_boundary_that_may_pull_is_left_along_the_others(tilt, doubtful):
    """A boundary is known roughly and a bound exactly. `tilt` is the multiplier of the bound."""
    boundary = SimpleNamespace(w=np.array([0.0, 0, 1]), R=0.05 * np.eye(3))
    bound, rng = (np.array([[1.0, 0]]), np.zeros(1)), np.random.default_rng(1)
    way = doubtful_way(-np.array([tilt, 1]), [boundary], bound, 1e-9 * np.eye(2), rng)
    assert way == pytest.approx([-1, 0]) if doubtful else way is None


def test_a_doubtful_way_is_tried_before_the_models_settle(monkeypatch):
    ways = [np.array([-1.0, 0])]
    monkeypatch.setattr(trust_region, "doubtful_way", lambda *_: ways.pop() if ways else None)
    points = np.array(Solver("inside", "surrogate")().checked)
    moves = points[1:, None] - points[None, :-1]
    assert not ways
    assert ((moves[..., 0] < 0) & (moves[..., 0] > -1e-6) & (moves[..., 1] == 0)).any()


def test_a_cost_that_is_a_product_is_modelled_in_logarithms():
    rng, slope = np.random.default_rng(1), np.array([2.0, -3, 1])
    model = ObjectiveModel(np.zeros(3), 1.0)
    for point in rng.standard_normal((12, 3)):
        model.learn(point, math.exp(slope @ point))
    assert model.rise(np.ones(3)) == pytest.approx(1 - model.f, rel=1e-4)
    model.learn(np.full(3, 2.0), -1.0)
    assert model.gain_in_f(5.0) == 5


def test_it_leaves_the_bounds_of_g10_in_time():
    case = PAPER["g10"]
    opts = {"surrogate": True, "seed": 10, "bounds": [case.lower, case.upper], "verbose": -9}
    es = cma.fmin2(case.f, case.start(10), None, opts | {"maxcevals": 800}, constraints=case.g)[1]
    assert es.best.f < case.target


def test_a_breakdown_hands_over_to_plain_sampling_and_is_logged(monkeypatch, caplog):
    def overflow(self, last):
        return squared(1e200)

    monkeypatch.setattr(Planner, "plan", overflow)
    with caplog.at_level("INFO", logger="pymoo_cmaes_con.core.surrogate.strategy"):
        assert Solver("inside", "surrogate")().f == pytest.approx(0.5, abs=1e-9)
    assert "too large to be squared" in caplog.text
    assert "New models take over" in caplog.text


def test_a_bug_in_the_models_is_not_taken_for_a_breakdown(monkeypatch):
    monkeypatch.setattr(Planner, "plan", lambda self, last: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Solver("inside", "surrogate")()
