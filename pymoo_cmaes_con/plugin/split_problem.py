"""A pymoo problem whose objective is called at feasible points only."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from ..core.values import Array, as_bound, as_constraints, as_count, as_objective
from .refusals import refuse_unknown

Catch = tuple[type[BaseException], ...]


@dataclass(frozen=True)
class _Call:
    """One of the user's functions. Workers are sent this, not the whole problem."""

    function: Callable[[Array], Any]
    catch: Catch

    def __call__(self, x: Array) -> Any:
        try:
            return self.function(np.array(x, dtype=float))
        except self.catch:
            return None


class _ObjectiveCall(_Call):
    def __call__(self, x: Array) -> float:
        return as_objective(_Call.__call__(self, x))


class SplitProblem(Problem):
    """Minimise `objective(x)`, which is called only where all of `constraints(x)` are <= 0.

    Elsewhere, and where the objective fails, F is +inf, so pymoo's own algorithms can use it too.

    Args:
        objective: Maps a point of shape (n_var,) to a number. NaN, None or +inf means "failed".
        constraints: Maps a point to n_ieq_constr values; positive, True or NaN means "violated".
        n_var: The number of variables.
        n_ieq_constr: The number of constraints. Default: 1 if there are `constraints`.
        xl: Lower bounds: None, one number, or one per variable.
        xu: Upper bounds, likewise.
        catch: Exception types of either function that count as a failed evaluation.
        elementwise_runner: One of pymoo's runners, which then gets the objective's calls.
        **kwargs: Passed to pymoo's `Problem`.
    """

    def __init__(
        self,
        objective: Callable[[Array], Any],
        constraints: Callable[[Array], Any] | None = None,
        n_var: int | None = None,
        n_ieq_constr: int | None = None,
        xl: Any = None,
        xu: Any = None,
        catch: type[BaseException] | Iterable[type[BaseException]] = (),
        *,
        elementwise_runner: Callable[..., Any] | None = None,
        **kwargs: Any,
    ) -> None:
        refuse_unknown(type(self), kwargs, ("callback", "exclude_from_serialization", "vtype"))
        if not callable(objective) or not (constraints is None or callable(constraints)):
            raise TypeError(
                "objective and constraints must each be one function of x. "
                "For several constraints, return a list of values."
            )
        n = as_count(n_var, "n_var", 1)
        m = int(constraints is not None) if n_ieq_constr is None else n_ieq_constr
        m = as_count(m, "n_ieq_constr", 0)
        if (m == 0) != (constraints is None):
            raise ValueError(
                f"n_ieq_constr={m} must be the number of values that constraints returns, "
                "and 0 only without constraints."
            )
        self.catch = tuple(catch) if isinstance(catch, Iterable) else (catch,)
        if not all(isinstance(e, type) and issubclass(e, BaseException) for e in self.catch):
            raise TypeError(f"catch must hold exception classes, got {catch!r}.")
        self.objective = objective
        self.constraints = constraints
        if elementwise_runner is not None:
            kwargs["elementwise_runner"] = elementwise_runner
        kwargs.setdefault("vtype", float)
        super().__init__(
            n_var=n,
            n_ieq_constr=m,
            xl=None if xl is None else as_bound(xl, n, -math.inf, "The lower bound xl"),
            xu=None if xu is None else as_bound(xu, n, math.inf, "The upper bound xu"),
            requires_kwargs=True,
            **kwargs,
        )

    def _evaluate(
        self, X: Array, out: dict[str, Any], *args: Any, checked: bool = False, **kwargs: Any
    ) -> None:
        """Fill in what `out` asks for. `checked` says that all points are known to be feasible."""
        feasible = np.ones(len(X), dtype=bool)
        if self.constraints is not None and not checked:
            check = _Call(self.constraints, self.catch)
            out["G"] = np.array([as_constraints(check(x), self.n_ieq_constr) for x in X])
            feasible = (out["G"] <= 0).all(axis=1)
        if "F" in out:
            out["F"] = np.full(len(X), math.inf)
            if feasible.any():
                call = _ObjectiveCall(self.objective, self.catch)
                out["F"][feasible] = list(self.elementwise_runner(call, np.asarray(X)[feasible]))
