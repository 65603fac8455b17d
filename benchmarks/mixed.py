"""Discrete variables: ours beside rounding, pymoo's MixedVariableGA and pycma."""

import contextlib

import harness as h  # isort: skip

import cma
import numpy as np
from mixed_problems import DESIGNS, convex
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from solvers import Over

import cma_adapter
from pymoo_cmaes_con import ConstrainedOnePlusOneCMAES


class Counted(ElementwiseProblem):
    """Ends the solver at the target or the budget. Ours gets flags, and the peers values."""

    def __init__(self, case, budget, flags):
        self.m = len(case.g([variable.sample() for variable in case.variables]))
        super().__init__(
            vars={f"v{i}": v for i, v in enumerate(case.variables)}, n_ieq_constr=self.m
        )
        self.case, self.budget, self.flags, self.calls, self.solved = case, budget, flags, 0, np.inf
        ends = [
            (0, len(v.options) - 1) if isinstance(v, Choice) else v.bounds for v in case.variables
        ]
        self.lower, self.upper = np.array(ends, dtype=float).T
        self.whole = [i for i, v in enumerate(case.variables) if not isinstance(v, Real)]

    def call(self, values):
        if self.calls >= self.budget:
            raise Over
        self.calls += 1
        f, g = self.case.f(values), np.array(self.case.g(values))
        if f <= self.case.target and (g <= 0).all():
            self.solved = self.calls
            raise Over
        return f, g > 0 if self.flags else g

    def rounded(self, x):
        """For solvers that take a vector, with a place in the list for a Choice."""
        x = np.clip(x, self.lower, self.upper)
        return self.call([
            v if isinstance(kind, Real)
            else kind.options[round(v)] if isinstance(kind, Choice) else round(v)
            for v, kind in zip(x.tolist(), self.case.variables, strict=True)
        ])  # fmt: skip

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = self.call([X[name] for name in self.vars])


def loop(es, problem):
    while not es.stop():
        X = es.ask()
        F, G = zip(*map(problem.rounded, X), strict=True)
        es.tell2(X, list(F), list(G))


def by_vector(library, problem, seed, **more):
    rng, box = np.random.default_rng(seed), [problem.lower, problem.upper]
    while True:  # Each pass is a restart.
        opts = {"bounds": box, "CMA_stds": box[1] - box[0], "verbose": -9, **more}
        es = library.CMAEvolutionStrategy(
            rng.uniform(*box), 0.1, opts | {"seed": rng.integers(1, 2**31)}
        )
        loop(es, problem)


SOLVERS = {
    "ours": lambda p, seed: minimize(p, ConstrainedOnePlusOneCMAES(), seed=seed),
    "ours with restarts": lambda p, seed: minimize(
        p, ConstrainedOnePlusOneCMAES(restarts=10**6), seed=seed
    ),
    "ours with the surrogate": lambda p, seed: minimize(
        p, ConstrainedOnePlusOneCMAES(surrogate=True), seed=seed
    ),
    "ours with both": lambda p, seed: minimize(
        p, ConstrainedOnePlusOneCMAES(surrogate=True, restarts=10**6), seed=seed
    ),
    "rounding with restarts": lambda p, seed: by_vector(cma_adapter, p, seed, restarts=10**6),
    "MixedVariableGA": lambda p, seed: minimize(
        p, MixedVariableGA(), ("n_eval", p.budget), seed=seed
    ),
    "pycma": lambda p, seed: by_vector(cma, p, seed, integer_variables=p.whole, tolstagnation=0),
}
# The problems, by name or by their number of integers, and their budgets.
PARTS = {"small": {**dict.fromkeys(DESIGNS, 10_000), 3: 10_000}, "large": {6: 40_000, 10: 100_000}}


def run(name, budget, solver, seed):
    problem = Counted(
        DESIGNS.get(name) or convex(name, seed), budget, solver.startswith(("ours", "round"))
    )
    with contextlib.suppress(Over):
        SOLVERS[solver](problem, seed)
    return problem.solved


def mixint(library, n, function):
    """Whether the final target of bbob-mixint is hit in 2000·n calls, with restarts."""
    import cocoex

    cocoex.log_level("error")
    suite = cocoex.Suite(
        "bbob-mixint", "", f"dimensions:{n} instance_indices:1 function_indices:{function}"
    )
    p, module = suite[0], {"ours": cma_adapter, "pycma": cma}[library]

    def f(x):
        if p.evaluations >= 2000 * n or p.final_target_hit:
            raise Over
        return p(x)

    opts = {"bounds": [p.lower_bounds, p.upper_bounds], "CMA_stds": p.upper_bounds - p.lower_bounds}
    opts |= {"integer_variables": list(range(p.number_of_integer_variables)), "seed": function}
    with contextlib.suppress(Over):
        module.fmin2(f, p.initial_solution, 0.2, {**opts, "verbose": -9}, restarts=1000)
    return p.final_target_hit


if __name__ == "__main__":
    given = h.arguments(__doc__, 11, *PARTS, "mixint", solvers=SOLVERS)
    if given.part == "mixint":
        h.header("final targets of 24", "n = 5", "n = 10")
        for library in ("ours", "pycma"):
            h.row(library, *(h.over_seeds(mixint, 24, library, n).sum() for n in (5, 10)))
    else:
        solvers = given.solvers or [
            s for s in SOLVERS if given.part == "small" or s != "ours with the surrogate"
        ]
        h.header("solved (within 4,000), median calls", *solvers)
        for name, budget in PARTS[given.part].items():
            found = [h.over_seeds(run, given.runs, name, budget, solver) for solver in solvers]
            cells = [
                f"{np.isfinite(c).sum()} ({(c <= 4000).sum()}), {h.counts([h.percentile(c, 50)])}"
                for c in found
            ]
            h.row(name if name in DESIGNS else f"convex, {name} + {name}", *cells)
