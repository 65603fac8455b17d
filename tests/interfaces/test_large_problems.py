"""`surrogate="values"` with hundreds of variables, thousands of constraints, and thin valleys."""

import math
import tracemalloc

import numpy as np
import pytest
from drivers import Solver
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, explain


def stresses(x):
    """Each member bears a load of its own and a part of its neighbour's. All are 0 at x = 1."""
    return 0.8 / x + 0.2 / np.roll(x, 1) - 1


def lighten(n, budget, idle=0, seed=1):
    """Return the result and the points of a run on n members, whose least weight is n."""
    mixing = np.random.default_rng(0).normal(size=(idle, n)) / n
    options = {"surrogate": "values", "bounds": [0.5, 3], "maxcevals": budget}
    es = cma_adapter.CMA(np.full(n, 1.6), None, options | {"seed": seed, "verbose": -9})
    points = []
    while not es.stop():
        (x,) = es.ask()
        points.append(x)
        g = np.r_[stresses(x), 0.01 * np.sin(mixing @ x) - 1]
        es.tell([x], [x.sum()], constraints_values=[g])
    return es.result, np.array(points)


def test_idle_constraints_change_no_point():
    result, points = lighten(6, budget=20)
    assert result.fbest == pytest.approx(6, rel=1e-2)
    assert lighten(6, budget=20, idle=3000)[1] == pytest.approx(points, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_forty_active_constraints_are_met_within_two_gradients(seed):
    assert lighten(40, budget=82, seed=seed)[0].fbest == pytest.approx(40, rel=1e-2)


@pytest.mark.slow
def test_no_output_needs_a_matrix_of_its_own():
    tracemalloc.start()
    result, _ = lighten(150, budget=175, idle=3000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.fbest < 1.1 * 150
    assert peak < 0.25 * 3150 * 150**2 * 8


@pytest.mark.parametrize("interface", ["plain", "split", "inside", "outside"])
def test_too_many_constraints_are_refused_at_once(interface):
    solver = Solver(interface, "values")
    with pytest.raises(ValueError, match="up to 10,000 constraints, not 10,001"):
        solver(g=lambda x: np.full(10_001, -1.0), m=10_001)
    assert len(solver.out.checked) <= 1


class Structure(ElementwiseProblem):
    """120 members, two of which come from a catalogue and two of which must be alike."""

    def __init__(self):
        sizes = {f"a{i}": Real(bounds=(0.5, 3)) for i in range(118)}
        sizes |= {name: Choice(options=[0.6, 1.0, 1.6, 2.5]) for name in ("b", "c")}
        super().__init__(vars=sizes, n_ieq_constr=120, n_eq_constr=1)
        self.calls = []

    def _evaluate(self, x, out, *args, **kwargs):
        sizes = np.array([x[name] for name in self.vars])
        self.calls.append(sizes.tobytes())
        out["F"] = sizes.sum()
        out["G"] = stresses(sizes)
        out["H"] = sizes[0] ** 2 - sizes[1] ** 2


@pytest.mark.slow
def test_a_large_run_with_a_catalogue_and_an_equality_resumes_in_batches(tmp_path):
    problem = Structure()
    files = {"log": tmp_path / "run.csv", "checkpoint": tmp_path / "run.ckpt", "resume": True}
    for budget in (140, 280):
        method = ConstrainedOnePlusOneCMAES(
            dict.fromkeys(problem.vars, 1.6), surrogate="values", batch_size=4, **files
        )
        res = minimize(problem, method, ("n_eval", budget), seed=1)
    assert res.F[0] < 1.05 * 120
    assert len(problem.calls) <= 280 and len(set(problem.calls)) >= 275
    assert len(explain(res).constraints) >= 120


def badly_scaled(x):
    """Powell's function. Its valley is a hyperbola, about 1e-5 times as wide as it is long."""
    a, b = x
    return (5000 * a * b - 1) ** 2 + (math.exp(-a) + math.exp(-b) - 1.001) ** 2


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 11))]
)
def test_a_thin_curved_valley_is_followed(seed):
    options = {"surrogate": "values", "ftarget": 1e-10, "maxfevals": 600, "seed": seed}
    _, es = cma_adapter.fmin2(badly_scaled, [0, 1], 1, options | {"verbose": -9})
    assert es.result.fbest <= 1e-10


@pytest.mark.filterwarnings("ignore:The run will end at the resolution")
@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in (2, 3, 4))])
def test_the_walls_of_a_printed_valley_are_not_taken_for_roughness(seed):
    options = {"surrogate": "values", "ftarget": 1e-5, "maxfevals": 2000, "seed": seed}
    printed = lambda x: float(f"{badly_scaled(x):.6g}")  # noqa: E731
    _, es = cma_adapter.fmin2(printed, [0, 1], 1, options | {"verbose": -9})
    assert es.result.fbest <= 1e-5
