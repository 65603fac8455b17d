"""Local optima, from pass and fail alone: ours with restarts, beside two of SciPy's methods.

The error is that of the best feasible value, as a share of the gap between a typical feasible value
and the global optimum. A run ends as solved at 1e-3. Budgets are in units of n + 1 calls.
"""

import argparse
import contextlib
import multiprocessing

import harness as h  # isort: skip

import numpy as np
from rugged_problems import classical, plants
from scipy.optimize import differential_evolution, dual_annealing
from suite import hashed

import cma_adapter

SETS = {"classical": classical, "plants": plants}
SOLVED = 1e-3
ROUGHNESS = 1e-4


class Over(BaseException):
    pass


class Meter:
    def __init__(self, case, budget, seed):
        self.case, self.best, self.calls, self.budget = case, np.inf, 0, budget * (case.lo.size + 1)
        self.x0 = case.start(seed)
        self.gap = np.median([case.f(case.start(100 + i)) for i in range(5)]) - case.target

    @property
    def error(self):
        return (self.best - self.case.target) / self.gap

    def __call__(self, x):
        if self.calls >= self.budget or self.error < SOLVED:
            raise Over
        self.calls += 1
        g = np.array(self.case.g(x)) > 0
        f = np.inf if g.any() else self.case.f(x)
        self.best = np.fmin(self.best, f)
        return f, g * 1.0

    def roughly(self, x):
        """f everywhere and margins, as from a solver that stops at a tolerance and prints f."""
        self(x)
        f = self.case.f(x) + ROUGHNESS * self.gap * (hashed(x) - 0.5)
        return float(f"{f:.5e}"), np.array(self.case.g(x))

    def penalised(self, x):
        """Failures are ranked last."""
        return np.fmin(self(x)[0], self.case.target + 100 * self.gap)


def ours(meter, seed, **more):
    opts = {"bounds": [meter.case.lo, meter.case.hi], "seed": seed, "verbose": -9, **more}
    es = cma_adapter.CMA(meter.x0, None, opts | {"maxcevals": meter.budget, "restarts": 10**6})
    while not es.stop():
        X = es.ask()
        F, G = zip(
            *map(meter.roughly if more.get("surrogate") == "values" else meter, X), strict=True
        )
        es.tell(X, F, constraints_values=G)


def bounds(meter):
    return list(zip(meter.case.lo, meter.case.hi, strict=True))


SOLVERS = {
    "surrogate": lambda meter, seed: ours(meter, seed, surrogate=True),
    "rough values": lambda meter, seed: ours(meter, seed, surrogate="values"),
    "default": ours,
    "differential_evolution": lambda meter, seed: differential_evolution(
        meter.penalised, bounds(meter), x0=meter.x0, seed=seed, popsize=5, polish=False, tol=0
    ),
    "dual_annealing": lambda meter, seed: dual_annealing(
        meter.penalised, bounds(meter), x0=meter.x0, seed=seed
    ),
}


def run(part, name, solver, budget, seed):
    meter = Meter(SETS[part]()[name], budget, seed)
    with contextlib.suppress(Over):
        SOLVERS[solver](meter, seed)
    return max(meter.error, SOLVED)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=SETS, default="classical")
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 300])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    names = list(SETS[given.part]())
    h.header("solver", "budget", "solved", "mean error", *names)
    for solver in given.solvers:
        for budget in given.budgets:
            seeds = range(1, given.runs + 1)
            jobs = [(given.part, name, solver, budget, seed) for name in names for seed in seeds]
            with multiprocessing.Pool() as pool:
                errors = np.reshape(pool.starmap(run, jobs, 1), (len(names), -1))
            each = (f"{(row <= SOLVED).sum()}, {row.mean():.3f}" for row in errors)
            solved = f"{(errors <= SOLVED).sum()} of {errors.size}"
            h.row(solver, budget, solved, f"{errors.mean():.3f}", *each)
