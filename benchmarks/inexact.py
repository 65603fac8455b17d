"""surrogate="values" on outputs as simulators give them: printed, rough, noisy or missing.

Five of pymoo's problems are run from starts round their optima. The *size* of an output is how much
it changes when x changes by its own magnitude, and its errors are a share of that size. The *floor*
is what those errors alone cost: that of f, plus that of each constraint times its price.
"""

import harness as h  # isort: skip

import multiprocessing
import zlib
from functools import cache

import numpy as np
import scipy.optimize
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES, explain

NAMES = ["g4", "g6", "g7", "g9", "g10"]
# The result is judged after the first of these times n + 1 calls, and the run is cut at the second.
JUDGED_AT = 15
CUT_AT = 80
# The form of the outputs, and the share of their sizes that the floor is made of.
LEVELS = {
    "exact": 1e-7,
    "6 digits": 5e-6,
    "4 digits": 5e-4,
    "rough 1e-5": 1e-5,
    "rough 1e-3": 1e-3,
    "noisy margins": 1e-4,
    "missing far out": 1e-7,
    "staged": 1e-7,
}


class Truth:
    """A problem's exact outputs, their sizes, its optimum and its prices."""

    def __init__(self, name):
        self.problem = problem = get_problem(name)
        near = np.ravel(problem.pareto_set())
        self.unit = np.abs(near) + 0.1 * np.abs(near).mean()
        self.sizes = np.linalg.norm(self.slopes(near), axis=1)
        self.sizes[0] = max(self.sizes[0], abs(self.outputs(near)[0]))
        self.x = self.polished(near)
        self.f = self.outputs(self.x)[0]

        slopes = self.slopes(self.x) / self.sizes[:, None]
        active = self.outputs(self.x)[1:] > -1e-6 * self.sizes[1:]
        free = np.minimum(self.x - problem.xl, problem.xu - self.x) > 1e-6 * self.unit
        self.prices = np.zeros(active.size)
        self.prices[active] = scipy.optimize.nnls(slopes[1:][active].T[free], -slopes[0, free])[0]
        self.prices *= self.sizes[0] / self.sizes[1:]

    def outputs(self, x):
        return np.hstack(self.problem.evaluate(x))

    def slopes(self, x):
        return scipy.optimize.approx_fprime(x / self.unit, lambda u: self.outputs(u * self.unit))

    def polished(self, x):
        def scaled(u):
            return self.outputs(u * self.unit) / self.sizes

        found = scipy.optimize.minimize(
            lambda u: scaled(u)[0],
            x / self.unit,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(self.problem.xl / self.unit, self.problem.xu / self.unit),
            constraints={"type": "ineq", "fun": lambda u: -scaled(u)[1:]},
            tol=1e-14,
        )
        return found.x * self.unit

    def spoilt(self, x, form, rng):
        """Return f and G as a simulator with this form of outputs gives them."""
        values = self.outputs(x)
        errors = LEVELS[form] * self.sizes
        if form.endswith("digits"):  # A margin is a printed quantity less its limit.
            limits = np.r_[0, self.sizes[1:]]
            decimals = int(form[0]) - 1
            return np.array([float(f"{v:.{decimals}e}") for v in values + limits]) - limits
        if form.startswith("rough"):
            same_at_each_visit = np.random.default_rng(zlib.crc32(x.tobytes()))
            return values + errors * same_at_each_visit.normal(size=values.size)
        if form == "noisy margins":
            values[1:] += errors[1:] * rng.normal(size=values.size - 1)
        elif form == "missing far out":
            values[1:][values[1:] > 0.03 * self.sizes[1:]] = np.nan
        elif (
            form == "staged" and values[1] > 0
        ):  # Nothing else is computed if the first check fails.
            values[np.arange(values.size) != 1] = np.nan
        return values


truth_of = cache(Truth)


def solve(truth, form, seed, budget):
    rng = np.random.default_rng(seed)
    lower, upper = truth.problem.xl, truth.problem.xu
    x0 = np.clip(truth.x + 0.3 * truth.unit * rng.normal(size=lower.size), lower, upper)

    class Simulator(ElementwiseProblem):
        def _evaluate(self, x, out):
            values = truth.spoilt(x, form, rng)
            out["F"] = values[0]
            out["G"] = values[1:]

    problem = Simulator(n_var=x0.size, n_ieq_constr=truth.prices.size, xl=lower, xu=upper)
    algorithm = ConstrainedOnePlusOneCMAES(x0, surrogate="values")
    return minimize(problem, algorithm, ("n_eval", budget * (x0.size + 1)), seed=seed)


def run(form, name, seed):
    """The gap in floors, the calls to the end, and the prices' misses and errors as shares."""
    truth = truth_of(name)
    res = solve(truth, form, seed, JUDGED_AT)
    gap = np.inf
    is_noisy = form == "noisy margins"
    if res.X is not None and not (is_noisy and truth.outputs(res.X)[1:].max() > 0):
        floor = LEVELS[form] * (truth.sizes[0] + truth.prices @ truth.sizes[1:])
        gap = (truth.outputs(res.X)[0] - truth.f) / floor
    rows = explain(res).constraints
    given = np.array([[row["price"], row["price_error"]] for row in rows], dtype=float)
    prices, errors = (given[truth.prices > 0] / truth.prices[truth.prices > 0, None]).T
    if "maxfevals" in res.data["stop"] and not is_noisy:  # Under noise, a run uses its budget.
        res = solve(truth, form, seed, CUT_AT)
    return gap, res.data["n_constr_eval"], np.abs(prices - 1), errors


if __name__ == "__main__":
    given = h.arguments(__doc__, 2, solvers=LEVELS)
    h.header(
        "outputs",
        "median gap",
        "gaps over 30",
        "calls",
        "right",
        "wrong",
        "missing",
        "over 3 errors",
    )
    exact_calls = None
    for form in dict.fromkeys(["exact", *(given.solvers or LEVELS)]):
        jobs = [(form, name, seed + 1) for name in NAMES for seed in range(given.runs)]
        with multiprocessing.Pool() as pool:
            gaps, calls, misses, errors = zip(*pool.starmap(run, jobs, 1), strict=True)
        exact_calls = exact_calls or calls
        misses, errors = np.concatenate(misses), np.concatenate(errors)
        h.row(
            form,
            f"{np.median(gaps):.1f}",
            np.sum(np.array(gaps) > 30),
            f"{h.geometric_mean(np.divide(calls, exact_calls)):.2f}",
            np.sum(misses < 0.05),
            np.sum(misses > 0.2),
            np.isnan(misses).sum(),
            np.sum(misses > 3 * errors),
        )
