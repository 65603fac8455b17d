"""Corners that tie at the optimum: a SpecProblem beside its form with an extra variable.

That form minimises t, subject to one constraint f ≤ t for each corner. A cell has the median calls
to within 1e-6 of the gain from the start, and then to the run's own end.
"""

import harness as h  # isort: skip

import multiprocessing
from functools import partial

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.optimize import minimize

from pymoo_cmaes_con import AtMost, ConstrainedOnePlusOneCMAES, SpecProblem

SHAPES = {
    "bowls": lambda z: z @ z,
    "steep bowls": lambda z: np.cosh(z).sum(),
    "distances": lambda z: np.sqrt(1 + z @ z),
    "valleys": lambda z: (10 * (z[1:] - z[:-1] ** 2 / 4) ** 2 + z[:-1] ** 2).sum(),
}


def run(shape, n, k, seed):
    """Return the calls to the target and to the end, for the SpecProblem and for the other form."""
    rng = np.random.default_rng(seed)
    centres, weights = rng.uniform(-1, 1, (k, n)), rng.uniform(0.5, 1.5, (k, n))
    x0 = rng.uniform(-2, 0, n)
    traces = [], []

    def costs(x, trace=None):
        found = np.array(
            [SHAPES[shape](w * (x - c)) for c, w in zip(centres, weights, strict=True)]
        )
        if trace is not None:
            trace.append(found.max() if np.exp(x).mean() <= 0.9 else np.inf)
        return found

    def simulate(named, corner):
        x = np.array(list(named.values()))
        return {"cost": costs(x, None if corner else traces[0])[corner], "use": np.exp(x).mean()}

    class Extra(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x[n]
            out["G"] = np.r_[costs(x[:n], traces[1]) - x[n], np.exp(x[:n]).mean() / 0.9 - 1]

    variables = {f"v{i}": Real(bounds=(-3, 3)) for i in range(n)}
    stated = SpecProblem(
        simulate, variables, minimize="cost", specs={"use": AtMost(0.9)}, corners=range(k)
    )
    top = costs(x0).max()
    extra = Extra(
        n_var=n + 1, n_ieq_constr=k + 1, xl=np.r_[[-3] * n, 0], xu=np.r_[[3] * n, 2 * top]
    )
    for problem, start in (
        (stated, dict(zip(variables, x0, strict=True))),
        (extra, np.r_[x0, top]),
    ):
        method = ConstrainedOnePlusOneCMAES(start, surrogate="values")
        minimize(problem, method, ("n_eval", 60 * (n + 1)), seed=seed)
    best = min(map(min, traces))
    target = best + 1e-6 * (top - best)
    return [[np.r_[np.less_equal(each, target), True].argmax() + 1, len(each)] for each in traces]


if __name__ == "__main__":
    seeds = range(1, h.arguments(__doc__, 5).runs + 1)
    h.header("f", "variables, corners", "SpecProblem", "extra variable", "ratio")
    with multiprocessing.Pool() as pool:
        for shape in SHAPES:
            for n, k in ((3, 4), (8, 5)):
                ours, theirs = np.median(pool.map(partial(run, shape, n, k), seeds), axis=0)
                ratios = "{:.2f} / {:.2f}".format(*ours / theirs)
                h.row(shape, f"{n}, {k}", h.counts(ours), h.counts(theirs), ratios)
