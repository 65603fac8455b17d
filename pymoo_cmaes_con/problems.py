"""The test problems of Arnold and Hansen (2012) as pymoo problems.

Each has `x0`, the paper's start, which is None where the paper draws one at random.
"""

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem

from .core.values import Array, as_count, suggestion

__all__ = ["PAPER_PROBLEMS", "ConstrainedSphere", "paper_problem"]

PAPER_PROBLEMS = ("g06", "g07", "g09", "g10", "TR2", "2.40", "2.41", "HB")

# The names that pymoo has for five of the problems.
_IN_PYMOO = {"g06": "g6", "g07": "g7", "g09": "g9", "g10": "g10", "HB": "g4"}


def paper_problem(name: str) -> Problem:
    """Return one of `PAPER_PROBLEMS`. Five of them are pymoo's own."""
    if name in _IN_PYMOO:
        problem = get_problem(_IN_PYMOO[name])
        problem.x0 = None
        return problem
    if name == "TR2":
        return _Tangent()
    if name == "2.40":
        return _Schwefel(profit=np.ones(5))
    if name == "2.41":
        return _Schwefel(profit=np.arange(1.0, 6.0))
    raise ValueError(
        f"Unknown problem {name!r}; choose from {', '.join(PAPER_PROBLEMS)}."
        + suggestion(name, PAPER_PROBLEMS)
    )


class _KnownOptimum(Problem):
    """A problem whose optimal value follows from its optimal point."""

    def _calc_pareto_front(self) -> Array:
        return self.evaluate(self.pareto_set(), return_values_of=["F"])


class ConstrainedSphere(_KnownOptimum):
    """Minimise ‖x‖² in [-100, 100]ⁿ with the first `n_constr` variables at least 1."""

    x0 = None

    def __init__(self, n_var: int = 10, n_constr: int = 1) -> None:
        n = as_count(n_var, "n_var", 1)
        m = as_count(n_constr, "n_constr", 0)
        if m > n:
            raise ValueError(f"n_constr={m} must not exceed n_var={n}.")
        super().__init__(n_var=n, n_ieq_constr=m, xl=-100, xu=100, vtype=float)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: object, **kwargs: object) -> None:
        out["F"] = np.sum(x**2, axis=1)
        out["G"] = 1 - x[:, : self.n_ieq_constr]

    def _calc_pareto_set(self) -> Array:
        return np.where(np.arange(self.n_var) < self.n_ieq_constr, 1.0, 0.0)


class _Tangent(_KnownOptimum):
    """TR2: minimise ‖x‖² in two variables whose sum is at least 2."""

    def __init__(self) -> None:
        super().__init__(n_var=2, n_ieq_constr=1, vtype=float)
        self.x0 = np.full(2, 50.0)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: object, **kwargs: object) -> None:
        out["F"] = np.sum(x**2, axis=1)
        out["G"] = 2.0 - np.sum(x, axis=1)

    def _calc_pareto_set(self) -> Array:
        return np.ones(2)


class _Schwefel(_KnownOptimum):
    """Problems 2.40 and 2.41: spend a budget on five goods for the most profit."""

    budget = 50_000.0

    def __init__(self, profit: Array) -> None:
        super().__init__(n_var=5, n_ieq_constr=1, xl=0, xu=np.inf, vtype=float)
        self.profit = profit
        self.price: Array = np.arange(10.0, 15.0)
        self.x0 = np.full(5, 250.0)

    def _evaluate(self, x: Array, out: dict[str, Array], *args: object, **kwargs: object) -> None:
        out["F"] = -x @ self.profit
        out["G"] = x @ self.price - self.budget

    def _calc_pareto_set(self) -> Array:
        # The whole budget goes to the good with the most profit for its price.
        best = np.arange(5) == np.argmax(self.profit / self.price)
        return np.where(best, self.budget / self.price, 0.0)
