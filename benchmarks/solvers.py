"""Our strategies and their peers behind one signature, with calls counted from outside."""

import contextlib
from functools import cache, partial

import cma
import harness as h
import numpy as np
import scipy.optimize
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import cma_adapter
from pymoo_cmaes_con import SplitProblem


class Over(BaseException):
    pass


class Task:
    """A problem that ends the solver at its target or after `budget` calls of either kind.

    `reached(x, f)` may check feasibility for free, which favours methods that step outside.
    """

    def __init__(self, f, g, x0, lower, upper, reached, budget):
        self._f, self._g, self.reached, self.budget = f, g, reached, budget
        self.x0, self.lower, self.upper = (np.array(v, dtype=float) for v in (x0, lower, upper))
        self.sigma = (self.upper - self.lower) / 10
        self.calls, self.solved = [0, 0], False

    def f(self, x):
        self._count(0)
        value = float(self._f(np.asarray(x)))
        if self.reached(np.asarray(x), value):
            self.solved = True
            raise Over
        return value

    def g(self, x):
        self._count(1)
        return np.array(self._g(np.asarray(x)), dtype=float)

    def _count(self, kind):
        if self.calls[kind] >= self.budget:
            raise Over
        self.calls[kind] += 1

    def run(self, solver, seed):
        """Objective and constraint calls to the target, or inf."""
        with contextlib.suppress(Over):
            SOLVERS[solver](self, seed)
        return self.calls if self.solved else [np.inf, np.inf]


def ours(strategy, task, seed):
    opts = h.options(strategy, task.x0.size, bounds=[task.lower, task.upper], seed=seed)
    cma_adapter.fmin2(task.f, task.x0, None, opts, constraints=task.g)


def pycma_options(task, seed):
    """pycma's bounds and scaling, with the stops off that would cut a run short of the target."""
    box = {"bounds": [task.lower, task.upper], "CMA_stds": task.sigma}
    return {**box, "seed": seed, "verbose": -9, "tolstagnation": 0, "tolfun": 1e-13}


def pycma_fmin2(task, seed):
    cma.fmin2(task.f, task.x0, 1, pycma_options(task, seed), restarts=9, constraints=task.g)


def pycma_fmin_con2(task, seed):
    for attempt in range(100):
        opts = pycma_options(task, seed + 1000 * attempt)
        cma.fmin_con2(task.f, task.x0, 1, task.g, False, True, {"logging": 0}, options=opts)


def pycma_resampling(task, seed):
    es = cma.CMAEvolutionStrategy(task.x0, 1, pycma_options(task, seed))
    while not es.stop():
        X = []
        while len(X) < es.popsize:
            X += [x for x in es.ask(es.popsize - len(X)) if task.g(x).max() <= 0]
        es.tell(X, [task.f(x) for x in X])


def _longest_step(strategy):
    return strategy.sigma * np.abs(strategy.A).max()


def deap_active(task, seed):
    """In units of sigma. Bounds are constraints that cost no call.

    After a stall it restarts from x0, which solves more runs than going on from the last parent.
    """
    from deap import base
    from deap.cma import StrategyActiveOnePlusLambda

    class Fitness(base.ConstrainedFitness):
        weights = (-1.0,)

    class Point(list):
        def __init__(self, values):
            super().__init__(values)
            self.fitness = Fitness()

    np.random.seed(seed)  # noqa: NPY002
    m = len(task.g(task.x0))
    parent = Point(task.x0 / task.sigma)
    parent.fitness.values = (task.f(task.x0),)
    while True:
        strategy = StrategyActiveOnePlusLambda(parent, 1.0, np.zeros(task.x0.size))
        while strategy.condition_number < 1e12 and 1e-13 < _longest_step(strategy) < 1e20:
            (point,) = strategy.generate(Point)
            x = np.array(point) * task.sigma
            outside = np.r_[x < task.lower, x > task.upper]
            violated = np.r_[outside, np.zeros(m, bool) if outside.any() else task.g(x) > 0]
            if violated.any():
                point.fitness.constraint_violation = violated.tolist()
            else:
                point.fitness.values = (task.f(x),)
            strategy.update([point])


def scipy_method(method, task, seed):
    """In units of sigma. These methods end just outside, so the constraints get a small margin."""
    if method == "COBYLA":
        opts = {"rhobeg": 1, "tol": 1e-13, "maxiter": 2000, "catol": 0}
    else:
        opts = {"final_tr_radius": 1e-13, "maxfev": 2000, "feasibility_tol": 1e-13}
    scale = np.maximum(np.abs(task.g(task.x0)), 1)
    g = cache(lambda u: task.g(np.array(u) * task.sigma))  # SciPy asks again at known points.
    scipy.optimize.minimize(
        lambda u: task.f(u * task.sigma),
        task.x0 / task.sigma,
        method=method,
        bounds=scipy.optimize.Bounds(task.lower / task.sigma, task.upper / task.sigma),
        constraints={"type": "ineq", "fun": lambda u: -g(tuple(u)) / scale - 1e-12},
        options=opts,
    )


class Together(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["G"], out["F"] = self.data["task"].g(x), self.data["task"].f(x)


def pymoo_method(kind, task, seed):
    """Populations include the feasible start. Only ISRES needs f at infeasible points."""
    shape = {"n_var": task.x0.size, "n_ieq_constr": len(task.g(task.x0))}
    shape |= {"xl": task.lower, "xu": task.upper}
    problem = (
        Together(task=task, **shape) if kind is ISRES else SplitProblem(task.f, task.g, **shape)
    )
    if kind is CMAES:
        method = CMAES(x0=task.x0, restarts=9, tolfun=1e-13)
    else:
        size = kind().pop_size if kind is not ISRES else 200
        X = np.random.default_rng(seed).uniform(task.lower, task.upper, (size - 1, task.x0.size))
        method = kind(sampling=np.vstack([task.x0, X]))
    minimize(problem, method, ("n_eval", task.budget), seed=seed)


SOLVERS = {
    "(1+1)": partial(ours, "1+1"),
    "(1+1), surrogate": partial(ours, "surrogate"),
    "MAES": partial(ours, "maes"),
    "DEAP": deap_active,
    "pycma, resampling": pycma_resampling,
    "pycma fmin2": pycma_fmin2,
    "pycma fmin_con2": pycma_fmin_con2,
    "COBYLA": partial(scipy_method, "COBYLA"),
    "COBYQA": partial(scipy_method, "COBYQA"),
    **{
        f"pymoo {kind.__name__}": partial(pymoo_method, kind)
        for kind in (DE, GA, PSO, ISRES, CMAES)
    },
}
