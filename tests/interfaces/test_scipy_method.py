"""`scipy_method` behaves as SciPy documents COBYLA and COBYQA."""

import math

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
    rosen,
)

from pymoo_cmaes_con import read_log, scipy_method

# The example in SciPy's manual
A = np.array([[1, -2], [-1, -2], [-1, 2]])
B = np.array([2, 6, 2])
FORMS = {
    "dicts": tuple(
        {"type": "ineq", "fun": lambda x, i: A[i] @ x + B[i], "args": (i,)} for i in range(3)
    ),
    "dict": {"type": "ineq", "fun": lambda x: A @ x + B},
    "linear": LinearConstraint(A, -B),
    "nonlinear": [NonlinearConstraint(lambda x: A @ x + B, 0, math.inf)],
}


def bowl(x, shift=2.5):
    return (x[0] - 1) ** 2 + (x[1] - shift) ** 2


def solve(fun=bowl, x0=(2, 0), **more):
    return minimize(fun, x0, method=scipy_method, **{"constraints": FORMS["dict"]} | more)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("bounds", [((0, None), (0, None)), Bounds(0, math.inf), None])
def test_it_finds_what_cobyla_finds(form, bounds):
    points = []

    def fun(x, shift):
        points.append(x)
        return bowl(x, shift)

    res = solve(fun, args=(2.5,), bounds=bounds, constraints=FORMS[form])
    assert isinstance(res, OptimizeResult) and res.success and res.status == 0
    assert res.x == pytest.approx([1.4, 1.7], abs=1e-5) and res.fun == bowl(res.x)
    assert res.maxcv == 0 and res.nfev == len(points) < 60
    assert bounds is None or np.min(points) >= 0


def test_each_function_is_called_once_at_a_point():
    points = []
    rule = {"type": "eq", "fun": lambda x: points.append(x) or x @ x - 1}
    res = solve(lambda x: x.sum(), constraints=rule)
    assert res.success and res.nfev == len(points)
    assert res.fun == pytest.approx(-(2**0.5), abs=1e-7) and res.maxcv <= 1e-8


def test_a_start_outside_the_bounds_and_a_fixed_variable():
    res = solve(x0=[9, 9], bounds=[(0, 1.2), (1, 1)])
    assert res.success and res.x == pytest.approx([1, 1], abs=1e-5)


def test_a_loose_tol_ends_sooner():
    fine, coarse = (solve(rosen, [-1.2, 1], constraints=(), tol=tol) for tol in (1e-9, 1e-3))
    assert fine.success and coarse.success and coarse.nfev < fine.nfev
    assert fine.x == pytest.approx([1, 1], abs=1e-5) and coarse.x == pytest.approx([1, 1], abs=0.05)


@pytest.mark.parametrize("name", ["maxiter", "maxfev"])
def test_a_spent_budget_is_no_success(name):
    res = solve(options={name: 4})
    assert not res.success and res.nfev == 4 and "maximum number" in res.message


def test_a_target_and_the_first_step():
    points = []
    res = solve(lambda x: points.append(x) or bowl(x), options={"f_target": 1, "rhobeg": 0.5})
    assert res.success and 0.8 < res.fun <= 1
    assert np.linalg.norm(points[1] - points[0]) == pytest.approx(0.5)


def test_both_forms_of_callback():
    seen = []
    res = solve(callback=seen.append)
    assert len(seen) == res.nit and (seen[-1] == res.x).all()

    def stop_early(intermediate_result):
        if intermediate_result.fun < 5:
            raise StopIteration

    res = solve(callback=stop_early)
    assert not res.success and res.status == 99 and 0.8 < res.fun < 5


@pytest.mark.filterwarnings("ignore:No feasible point")
def test_without_a_feasible_point_it_returns_the_nearest():
    rule = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    res = solve(constraints=rule, options={"maxiter": 60})
    assert not res.success and res.maxcv == pytest.approx(1, abs=0.01) and res.fun == bowl(res.x)


def test_constraints_may_fail_at_the_start():
    rule = {"type": "ineq", "fun": lambda x: A @ x + B + (math.nan if x[0] == 2 else 0)}
    assert solve(constraints=rule).fun == pytest.approx(0.8)


def test_our_options_pass_through(tmp_path, capsys):
    options = {"log": tmp_path / "run.csv", "resume": True, "disp": True}
    solve(options=options | {"maxiter": 5})
    res = solve(options=options)
    assert res.success and len(read_log(options["log"])) == res.nfev
    assert "converged" in capsys.readouterr().out
    assert solve(options={"n_jobs": 2, "maxiter": 40}).fun == pytest.approx(0.8)


def test_what_it_does_not_use_is_named():
    with pytest.warns(OptimizeWarning, match=r"Unknown solver options: maxitr.*maxiter"):
        solve(options={"maxitr": 5})
    with pytest.warns(RuntimeWarning, match="does not use jac"):
        solve(jac=lambda x: x)
    with pytest.raises(ValueError, match=r"a pair .* each of the 2"):
        solve(bounds=[(0, 1)] * 3)
