"""pymoo's G problems through `minimize`, with no x0."""

from functools import partial

import harness as h
import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.single.g import G12
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection

from pymoo_cmaes_con import ConstrainedMAES, ConstrainedOnePlusOneCMAES, TargetTermination


class ConstrainedRastrigin(Problem):
    """Rastrigin's function with x1, x2 >= 1; the optimum is about 2."""

    def __init__(self):
        super().__init__(n_var=5, n_ieq_constr=2, xl=-5.12, xu=5.12)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x), axis=1)
        out["G"] = 1 - x[:, :2]

    def _calc_pareto_front(self):
        return 2.0


class QuickG12(G12):
    """pymoo's g12, with the nearest of its 729 balls found by rounding and not by a slow loop."""

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = -1 + 0.01 * np.sum((x - 5) ** 2, axis=1)
        out["G"] = np.sum((x - np.clip(x.round(), 1, 9)) ** 2, axis=1) - 0.0625


def problem_and_optimum(name):
    ours = {"Rastrigin": ConstrainedRastrigin, "g12": QuickG12}
    problem = ours[name]() if name in ours else get_problem(name)
    return problem, problem.pareto_front().item()


def by_itself(name, seed):
    """Calls to a start, calls to the end, and the relative error without and with "soo"."""
    problem, optimum = problem_and_optimum(name)
    start, free, soo = (
        minimize(problem, ConstrainedOnePlusOneCMAES(), termination, seed=seed)
        for termination in (TargetTermination(np.inf), None, "soo")
    )
    errors = [np.inf if r.F is None else abs(r.F[0] / optimum - 1) for r in (free, soo)]
    return start.data["n_constr_eval"], free.data["n_constr_eval"], *errors


def with_restarts(name, kind, budget, seed):
    """Calls to within 1e-4 of the optimum, or inf; and the best f, or inf."""
    problem, optimum = problem_and_optimum(name)
    limit = TerminationCollection(
        TargetTermination(optimum + 1e-4), get_termination("n_eval", budget)
    )
    res = minimize(problem, kind(restarts=10**6), limit, seed=seed)
    calls = res.data["n_constr_eval"] if "ftarget" in res.data["stop"] else np.inf
    return calls, np.inf if res.F is None else res.F[0]


def defaults(runs):
    h.header("problem", "calls to a start", "calls to the end", "worst error", 'worst with "soo"')
    for name in ("g4", "g6", "g7", "g9", "g10", "g16", "g19"):
        found = h.over_seeds(by_itself, runs, name)
        medians = [f"{calls:,.0f}" for calls in np.median(found[:, :2], axis=0)]
        h.row(name, *medians, *(f"{error:.0e}" for error in found[:, 2:].max(axis=0)))


def restarts(runs, equalities):
    h.header("problem", "n", "solved", "median calls", "feasible", "best f", "optimum")
    for name in (f"g{number}" for number in range(1, 25)):
        problem, optimum = problem_and_optimum(name)
        if bool(problem.n_eq_constr) == equalities:
            budget = 20_000 if name == "g20" else 200_000  # No run finds a start on it.
            found = h.over_seeds(with_restarts, runs, name, ConstrainedOnePlusOneCMAES, budget)
            median, best = h.counts([h.percentile(found[:, 0], 50)]), found[:, 1].min()
            cells = h.solved(found), median, h.solved(found[:, 1:])
            h.row(
                name,
                problem.n_var,
                *cells,
                f"{best:.7g}" if best < np.inf else "-",
                f"{optimum:.7g}",
            )


def rugged(runs):
    h.header("problem", "(1+1) solved", "median f", "MAES solved", "median f", "optimum")
    for name in ("g1", "g2", "g8", "g18", "Rastrigin"):
        cells = []
        for kind in (ConstrainedOnePlusOneCMAES, ConstrainedMAES):
            found = h.over_seeds(with_restarts, runs, name, kind, 50_000)
            cells += [h.solved(found), f"{np.median(found[:, 1]):.4f}"]
        h.row(name, *cells, f"{problem_and_optimum(name)[1]:.4f}")


# Each part, and its default number of seeds.
PARTS = {
    "defaults": (defaults, 25),
    "restarts": (partial(restarts, equalities=False), 10),
    "equalities": (partial(restarts, equalities=True), 10),
    "rugged": (rugged, 10),
}

if __name__ == "__main__":
    given = h.arguments(__doc__, None, *PARTS)
    report, runs = PARTS[given.part]
    report(given.runs or runs)
