"""SciPy's function, bounds and constraints as a pymoo problem."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from scipy.optimize import Bounds, OptimizeWarning

from ..constraints import Constraints
from ..core.values import Array, as_constraints, as_floats, as_objective


class ScipyProblem(ElementwiseProblem):
    """Calls the constraints and `fun` at each point, as COBYLA does.

    Attributes:
        start: x0, within the bounds.
        at_the_start: G and H there, until the run has taken them. Only a call shows their lengths.
    """

    def __init__(
        self, fun: Callable[..., Any], x0: Any, args: tuple[Any, ...], bounds: Any, constraints: Any
    ) -> None:
        x0 = as_floats(x0, "x0").ravel()
        lower, upper = _as_arrays(bounds, x0.size)
        self.fun = fun
        self.args = args
        self.start = np.clip(x0, lower, upper)
        self.rules = Constraints(_listed(constraints), None, x0.size)
        self.at_the_start: tuple[Array, Array] | None = self.rules.whole(self.start)
        g, h = self.at_the_start
        super().__init__(n_var=x0.size, n_ieq_constr=g.size, n_eq_constr=h.size, xl=lower, xu=upper)

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        known = self.at_the_start
        self.at_the_start = None
        # The objective comes first, since SciPy's users often let it run the simulator for both.
        out["F"] = as_objective(self.fun(np.array(x), *self.args))
        g, h = known if known and np.array_equal(x, self.start) else self.rules(x)
        if self.n_ieq_constr:
            out["G"] = as_constraints(g, self.n_ieq_constr)
        if self.n_eq_constr:
            out["H"] = as_constraints(h, self.n_eq_constr)


def _listed(constraints: Any) -> list[Any]:
    """Return SciPy's argument as a list."""
    if constraints is None:
        return []
    listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    if any(np.any(getattr(each, "keep_feasible", False)) for each in listed):
        warnings.warn(
            "keep_feasible is ignored. To have the objective called at feasible points only, use "
            "a SplitProblem.",
            OptimizeWarning,
            stacklevel=5,
        )
    return listed


def _as_arrays(bounds: Any, n: int) -> tuple[Array, Array]:
    """Return the lower and the upper bounds, from `Bounds` or from a pair for each variable."""
    if bounds is None:
        bounds = Bounds()
    try:
        if not isinstance(bounds, Bounds):
            lower = [-math.inf if low is None else low for low, _ in bounds]
            upper = [math.inf if high is None else high for _, high in bounds]
            bounds = Bounds(lower, upper)
        sides = [np.array(np.broadcast_to(side, n), dtype=float) for side in (bounds.lb, bounds.ub)]
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be Bounds, or a pair (min, max) for each of the {n} variables."
        ) from None
    if (sides[0] > sides[1]).any():
        raise ValueError("An upper bound is less than the corresponding lower bound.")
    return sides[0], sides[1]
