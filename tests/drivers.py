"""One way to run any strategy through any interface, so that a test holds for all of them."""

from dataclasses import dataclass, field

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import cma_adapter as cma
from pymoo_cmaes_con import ConstrainedMAES, ConstrainedOnePlusOneCMAES, SplitProblem
from pymoo_cmaes_con.core.strategies.maes import default_pop_size

# pymoo with F and G together or apart; the adapter with constraints inside or outside.
INTERFACES = ["plain", "split", "inside", "outside"]
STRATEGIES = ["1+1", "maes", "surrogate"]
SURROGATES = {"surrogate": True, "values": "values"}


def bowl(x):
    return float((x[0] - 1) ** 2 + (x[1] - 1) ** 2)


def line(x):
    return [x[0] + x[1] - 1]


def algorithm(strategy, *args, **kwargs):
    if strategy == "maes":
        return ConstrainedMAES(*args, **kwargs)
    return ConstrainedOnePlusOneCMAES(*args, surrogate=SURROGATES.get(strategy, False), **kwargs)


def options(strategy, n=2, **more):
    size = default_pop_size(n) if strategy == "maes" else 1
    return {"popsize": size, "surrogate": SURROGATES.get(strategy, False), "verbose": -9, **more}


def problem_p(**kwargs):
    """Optimum 0.5 at (0.5, 0.5)."""
    return SplitProblem(bowl, line, n_var=2, n_ieq_constr=1, xl=-2, xu=2, **kwargs)


def holds(g, h):
    return np.all(np.asarray(g, dtype=float) <= 0) and np.all(np.abs(h) <= 1e-4)


class Together(ElementwiseProblem):
    def __init__(self, f, g, h=lambda x: [], **kwargs):
        super().__init__(**kwargs)
        self.f, self.g, self.h = f, g, h

    def _evaluate(self, x, out, *args, **kwargs):
        out["G"] = self.g(x.copy())
        out["H"] = np.asarray(self.h(x.copy()))
        out["F"] = [self.f(x)] if holds(out["G"], out["H"]) else [np.nan]
        out["F"] = np.array(out["F"], dtype=float)
        out["G"] = np.asarray(out["G"])


@dataclass
class Outcome:
    x: np.ndarray = None
    f: float = None
    g: np.ndarray = None
    stop: dict = None
    runs: int = 1
    checked: list = field(default_factory=list)
    evaluated: list = field(default_factory=list)


@dataclass
class Solver:
    interface: str
    strategy: str

    def __call__(
        self, f=bowl, g=line, x0=(0, 0), xl=-2, xu=2, m=1, sigma=None, budget=None, seed=1, **more
    ):
        """Solve problem P, or whatever the arguments make of it."""
        self.out = out = Outcome()
        h, k = more.pop("h", lambda x: []), more.pop("k", 0)

        def objective(x):
            out.evaluated.append(x.copy())
            return f(x)

        def constraints(x):
            out.checked.append(x.copy())
            return g(x)

        def equalities(x):
            if self.interface == "split" and not m:
                out.checked.append(x.copy())
            return h(x)

        rule = {"equalities": equalities} if k else {}
        if self.interface in ("plain", "split"):
            shape = {"n_var": len(x0), "n_ieq_constr": m, "n_eq_constr": k, "xl": xl, "xu": xu}
            if self.interface == "split":
                problem = SplitProblem(objective, constraints if m else None, **rule, **shape)
            else:
                problem = Together(objective, constraints, h, **shape)
            method = algorithm(self.strategy, x0, sigma, **more)
            res = minimize(problem, method, budget and ("n_eval", budget), seed=seed)
            out.x, out.g, out.stop = res.X, res.G, res.data["stop"]
            out.f, out.runs = None if res.F is None else res.F[0], res.data["n_restarts"] + 1
            return out

        opts = options(self.strategy, len(x0), bounds=[xl, xu], seed=seed, maxcevals=budget, **more)
        if self.interface == "inside":
            es = cma.fmin2(objective, x0, sigma, opts, constraints=constraints, **rule)[1]
        else:
            es = cma.CMAEvolutionStrategy(x0, sigma, opts)
            while not es.stop():
                X = es.ask()
                G = [np.array(constraints(x), dtype=float) for x in X]
                H = [h(x) for x in X]
                F = [objective(x) if holds(*v) else None for x, *v in zip(X, G, H, strict=True)]
                es.tell(X, F, constraints_values=G, equality_values=H if k else None)
        best = es.result.best_feasible
        out.x, out.g, out.stop, out.runs = best.x, best.g, es.stop(), es.result.runs
        out.f = None if best.x is None else best.f
        return out
