"""132 CUTEst problems: how many are solved within a budget, and whether "converged" is true.

Needs the extra `peers`. One call gives f, G and H, and a run begins at the problem's own x0.
"""

import harness as h  # isort: skip

import contextlib
import multiprocessing
import warnings
from functools import cache, partial
from pathlib import Path

import cma
import numpy as np
import scipy.optimize
from cutest_problems import LISTED, Cutest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from pymoo_cmaes_con import ConstrainedMAES, ConstrainedOnePlusOneCMAES, scipy_method

load = cache(Cutest)


class Over(BaseException):
    pass


class Counted(Problem):
    """Ends the solver when the problem is solved or `budget`·(n + 1) calls are spent."""

    def __init__(self, name, one_flag, budget=np.inf, slack=0.0):
        self.source = p = load(name)
        m = 1 if one_flag else p.m
        super().__init__(n_var=p.n, n_ieq_constr=m, n_eq_constr=p.k, xl=p.lo, xu=p.hi)
        optimum = LISTED[name]["f"]
        self.target = optimum + 1e-6 * max(1, abs(optimum)) if budget < np.inf else -np.inf
        self.one_flag, self.budget, self.slack = one_flag, budget * (p.n + 1), slack
        self.calls, self.solved, self.started = 0, np.inf, np.inf

    def call(self, x):
        if self.calls >= self.budget:
            raise Over
        self.calls += 1
        p = self.source
        with np.errstate(all="ignore"):
            f, (g, e) = p.f(x), p.gh(x)
        inside = (x >= p.lo).all() and (x <= p.hi).all()
        if inside and (g <= self.slack).all() and (np.abs(e) <= 1e-4).all() and np.isfinite(f):
            self.started = min(self.started, self.calls / (p.n + 1))
            if f <= self.target:
                self.solved = self.calls / (p.n + 1)
                raise Over
        return f, np.array([float(not (g <= 0).all())]) if self.one_flag else g, e

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"], out["H"] = map(np.array, zip(*map(self.call, X), strict=True))


def ours(kind, problem, seed, termination=None, **more):
    return minimize(problem, kind(problem.source.x0, **more), termination, seed=seed)


def without_fixed(problem):
    """x0 and the bounds of the free variables, and the problem as a function of these."""
    p = problem.source
    free = p.lo < p.hi

    @cache  # Solvers ask for f and for the constraints at the same point.
    def call(y):
        x = p.x0.copy()
        x[free] = y
        return problem.call(x)

    return p.x0[free], p.lo[free], p.hi[free], lambda y: call(tuple(y))


def default_steps(x0, lo, hi):
    return 0.1 * np.where(np.isfinite(hi - lo), hi - lo, np.where(x0 == 0, 1, np.abs(x0)))


def in_scipy(method, problem, seed):
    problem.slack = 1e-8
    x0, lo, hi, call = without_fixed(problem)
    rules = [{"type": "ineq", "fun": lambda y: -call(y)[1]}] * bool(problem.n_ieq_constr)
    rules += [{"type": "eq", "fun": lambda y: call(y)[2]}] * bool(problem.n_eq_constr)
    options = {"maxiter": int(problem.budget)}
    options |= {"tol": 1e-10} if method == "COBYLA" else {"final_tr_radius": 1e-10}
    options |= {} if method == "COBYLA" else {"maxfev": int(problem.budget)}
    bounds = scipy.optimize.Bounds(lo, hi)
    scipy.optimize.minimize(
        lambda y: call(y)[0], x0, method=method, bounds=bounds, constraints=rules, options=options
    )


def pycma(problem, seed):
    """With values, its augmented Lagrangian. With one flag, failures are ranked last."""
    x0, lo, hi, call = without_fixed(problem)
    options = {"bounds": [lo, hi], "CMA_stds": default_steps(x0, lo, hi), "seed": seed}
    options |= {"verbose": -9, "tolstagnation": 0, "tolfun": 1e-13, "tolflatfitness": 1000}
    if problem.one_flag:
        cma.fmin2(lambda y: 1e300 if call(y)[1][0] else call(y)[0], x0, 1, options)
        return

    def g(y):
        _, below, equal = call(y)
        return np.r_[below, equal - 5e-5, -equal - 5e-5]

    cma.fmin2(lambda y: call(y)[0], x0, 1, options, constraints=g)


def pymoo_de(problem, seed):
    """It needs a box: where a bound is missing, a hundred default steps from x0."""
    p = problem.source
    reach = 100 * default_steps(p.x0, p.lo, p.hi)
    problem.xl, problem.xu = np.maximum(p.lo, p.x0 - reach), np.minimum(p.hi, p.x0 + reach)
    X = np.random.default_rng(seed).uniform(problem.xl, problem.xu, (99, p.n))
    minimize(problem, DE(sampling=np.vstack([p.x0, X])), ("n_eval", problem.budget), seed=seed)


# Each solver, and the largest budget that it is given, in units of n + 1 calls.
SOLVERS = {
    "default": (partial(ours, ConstrainedOnePlusOneCMAES), 1000),
    "surrogate": (partial(ours, ConstrainedOnePlusOneCMAES, surrogate=True), 100),
    "violation": (
        partial(ours, ConstrainedOnePlusOneCMAES, surrogate=True, start="violation"),
        100,
    ),
    "values": (partial(ours, ConstrainedOnePlusOneCMAES, surrogate="values"), 100),
    "MAES": (partial(ours, ConstrainedMAES), 1000),
    "COBYLA": (partial(in_scipy, "COBYLA"), 100),
    "COBYQA": (partial(in_scipy, "COBYQA"), 100),
    "scipy_method": (partial(in_scipy, scipy_method), 100),
    "pycma": (pycma, 1000),
    "DE": (pymoo_de, 1000),
}
LEGEND = {
    "default": "ours",
    "surrogate": "ours, surrogate",
    "violation": 'ours, surrogate,\nstart="violation"',
    "values": 'ours, surrogate="values"',
    "MAES": "ours, MAES",
    "DE": "pymoo's DE",
}
BUDGETS = (10, 25, 100, 300, 1000)


def solve(solver, one_flag, seed, name):
    """The calls / (n + 1) to the solution and to a feasible point, and whether noise was found."""
    method, budget = SOLVERS[solver]
    problem = Counted(name, one_flag, budget)
    with contextlib.suppress(Over), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        method(problem, seed)
    return problem.solved, problem.started, any("Noise has" in str(w.message) for w in said)


def claim(solver, one_flag, seed, name):
    """Run to the end. Return the calls, the message, and the relative gain of SLSQP nearby."""
    problem = Counted(name, one_flag)
    res = SOLVERS[solver][0](problem, seed)
    if res.X is None:
        return problem.calls, res.message, 0.0
    gain = (res.F[0] - problem.source.polish(res.X, 0.02)[0]) / max(1, abs(res.F[0]))
    return problem.calls, res.message, gain


def over_problems(function, names, *args):
    with multiprocessing.Pool() as pool:
        return pool.map(partial(function, *args), names, 1)


def profile(names, one_flag, solvers, seeds):
    h.header(f"of {len(names)}, solved within", *BUDGETS, "start found", "noisy", "not solved")
    calls = {}
    for solver in solvers:
        own = seeds[:1] if solver.startswith("COBY") else seeds  # These draw no random numbers.
        found = np.array([over_problems(solve, names, solver, one_flag, seed) for seed in own])
        calls[solver] = found[..., 0].ravel()
        within = [(found[..., 0] <= b).sum(axis=1).mean() for b in BUDGETS]
        cells = [
            f"{c:.3g}" * (b <= SOLVERS[solver][1]) for b, c in zip(BUDGETS, within, strict=True)
        ]
        missed = " ".join(np.array(names)[np.isinf(found[..., 0]).any(axis=0)])
        noisy = " ".join(np.array(names)[found[..., 2].any(axis=0)]) or "none"
        started = f"{np.isfinite(found[..., 1]).sum(axis=1).mean():.3g}"
        h.row(solver, *cells, started, noisy, missed)
    return calls


def plot(calls, path):
    """Draw the share solved against the calls. Solid lines read signs, and dashed ones values."""
    from matplotlib.figure import Figure

    axes = Figure(figsize=(8, 4), layout="constrained").subplots()
    for solver, needed in calls.items():
        signs = solver in ("default", "surrogate", "MAES")
        budgets = np.geomspace(1, SOLVERS[solver][1], 200)
        share = 100 * (needed <= budgets[:, None]).mean(axis=1)
        label = f"{LEGEND.get(solver, solver)} ({'signs' if signs else 'values'})"
        axes.semilogx(budgets, share, "-" if signs else "--", label=label)
    axes.set(xlabel="calls / (n + 1)", ylabel="problems solved, %", ylim=(0, 100), xlim=(1, 1000))
    axes.grid(alpha=0.3)
    axes.figure.legend(loc="outside right center", frameon=False)
    axes.figure.savefig(path, dpi=100)


def claims(names, solvers, seeds):
    h.header("solver", "flags", "converged", "doubt reported", "false claims")
    for solver in solvers:
        for one_flag in (False, True):
            ends = [
                e for seed in seeds for e in over_problems(claim, names, solver, one_flag, seed)
            ]
            plain = np.array([message.startswith("converged") for _, message, _ in ends])
            false = plain & (np.array([gain for *_, gain in ends]) >= 1e-5)
            wrong = " ".join(np.tile(names, len(seeds))[false]) or "none"
            h.row(solver, "one" if one_flag else "separate", plain.sum(), (~plain).sum(), wrong)


def with_equalities(wanted):
    return [name for name, entry in LISTED.items() if bool(entry["k"]) == wanted]


def feasible_at_x0():
    return [name for name in with_equalities(False) if (load(name).g(load(name).x0) <= 0).all()]


if __name__ == "__main__":
    given = h.arguments(
        __doc__, 1, "inequalities", "one-flag", "equalities", "claims", solvers=SOLVERS
    )
    seeds = range(1, given.runs + 1)
    if given.part == "claims":
        claims(with_equalities(False), given.solvers or ["default", "surrogate", "values"], seeds)
    elif given.part == "one-flag":
        profile(
            feasible_at_x0(),
            True,
            given.solvers or ["default", "surrogate", "MAES", "pycma"],
            seeds,
        )
    else:
        names = with_equalities(given.part == "equalities")
        calls = profile(names, False, given.solvers or SOLVERS, seeds)
        if given.part == "inequalities" and not given.solvers:
            plot(calls, Path(__file__).parents[1] / "docs" / "cutest.png")
