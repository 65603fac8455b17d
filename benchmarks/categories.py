"""Options without an order: four real variables, and two or three choices that shift a quadratic.

Ours reads flags only. The peers read the values of the constraints, or a penalty of them.
"""

import contextlib
import itertools
import math

import harness as h  # isort: skip

import numpy as np
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from scipy.optimize import minimize as local
from solvers import Over

from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES

BUDGET, SOLVED = 3000, 1e-4


class Family(ElementwiseProblem):
    """Each option shifts the centre and adds to f. Two planes cut the centre off."""

    def __init__(self, number, flags):
        rng = np.random.default_rng([number, 3])
        self.sizes = (6, 5) if number % 2 else (5, 5, 5)
        reals = {f"x{i}": Real(bounds=(-5, 5)) for i in range(4)}
        names = [[f"kind {j}" for j in range(size)] for size in self.sizes]
        choices = {f"c{i}": Choice(options=options) for i, options in enumerate(names)}
        super().__init__(vars=reals | choices, n_ieq_constr=2)
        rotation = np.linalg.qr(rng.standard_normal((4, 4)))[0]
        self.H = (rotation * np.logspace(0, 1, 4)) @ rotation.T
        self.shifts = [0.4 * rng.standard_normal((size, 4)) for size in self.sizes]
        self.costs = [rng.uniform(0, 2, size) for size in self.sizes]
        self.A, self.flags, self.calls, self.solved = rng.standard_normal((2, 4)), flags, 0, np.inf
        rule = {"type": "ineq", "fun": lambda x: -self.g(x)}
        self.optimum = min(
            local(self.f, np.zeros(4), args=(c,), constraints=rule, tol=1e-12).fun
            for c in itertools.product(*map(range, self.sizes))
        )

    def f(self, x, choice):
        e = x - sum(shifts[j] for shifts, j in zip(self.shifts, choice, strict=True))
        return e @ self.H @ e + sum(costs[j] for costs, j in zip(self.costs, choice, strict=True))

    def g(self, x):
        return self.A @ x + 1

    def call(self, x, choice):
        if self.calls >= BUDGET:
            raise Over
        self.calls += 1
        f, g = self.f(x, choice), self.g(x)
        if f <= self.optimum + SOLVED and (g <= 0).all():
            self.solved = self.calls
            raise Over
        return f, g > 0 if self.flags else g

    def _evaluate(self, X, out, *args, **kwargs):
        choice = [int(X[f"c{i}"][5:]) for i in range(len(self.sizes))]
        out["F"], out["G"] = self.call(np.array([X[f"x{i}"] for i in range(4)]), choice)


def catcma(problem, seed):
    """CatCMA with margin, with an exact penalty, restarted whenever it stops."""
    from cmaes import CatCMAwM

    for attempt in itertools.count():
        solver = CatCMAwM([[-5, 5]] * 4, c_space=list(problem.sizes), seed=100 * seed + attempt)
        while not solver.should_stop():
            told = []
            for point in (solver.ask() for _ in range(solver.population_size)):
                f, g = problem.call(point.x, point.c.argmax(axis=1))
                told.append((point, f + 30 * np.maximum(g, 0).sum()))
            solver.tell(told)


def ours(**more):
    algorithm = ConstrainedOnePlusOneCMAES(restarts=math.inf, **more)
    return lambda problem, seed: minimize(problem, algorithm, ("n_eval", BUDGET), seed=seed)


SOLVERS = {
    "ours with the surrogate": ours(surrogate=True),
    "ours": ours(),
    "MixedVariableGA": lambda p, seed: minimize(
        p, MixedVariableGA(), ("n_eval", BUDGET), seed=seed
    ),
    "CatCMAwM": catcma,
}


def run(solver, number):
    problem = Family(number, solver.startswith("ours"))
    with contextlib.suppress(Over):
        SOLVERS[solver](problem, number)
    return problem.solved


if __name__ == "__main__":
    given = h.arguments(__doc__, 16, solvers=SOLVERS)
    h.header("solver", f"solved of {given.runs}", "median calls")
    for solver in given.solvers or SOLVERS:
        calls = h.over_seeds(run, given.runs, solver)
        h.row(solver, np.isfinite(calls).sum(), h.counts([h.percentile(calls, 50)]))
