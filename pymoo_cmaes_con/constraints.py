"""The forms in which both interfaces take constraints: functions, and SciPy's objects and dicts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # Its modules load on first use, which spares a new worker most of its start.

from .core.ledger.failure_codes import FailureCodes
from .core.space.linear import Linear
from .core.values import Array, as_constraints, as_floats


@dataclass(frozen=True)
class _Range:
    """lower ≤ function(x, *args) ≤ upper."""

    function: Callable[..., Any]
    lower: Array
    upper: Array
    args: tuple[Any, ...] = ()


class Constraints:
    """Maps x to G and H. SciPy's nonlinear rows come first, in their order, and linear ones last.

    Attributes:
        linear: The rows that were given as a `LinearConstraint`.
        calls_user_code: Whether there are any others.
        given: Whether the user has passed anything at all.
    """

    def __init__(self, constraints: Any, equalities: Any, n: int) -> None:
        if not (equalities is None or callable(equalities)):
            raise TypeError("equalities must be one function of x that returns all the values.")
        self.function, self.equalities = constraints if callable(constraints) else None, equalities
        parts = [] if constraints is None or callable(constraints) else constraints
        parts = list(parts) if isinstance(parts, list | tuple) else [parts]
        linear = [part for part in parts if isinstance(part, scipy.optimize.LinearConstraint)]
        others = [part for part in parts if not isinstance(part, scipy.optimize.LinearConstraint)]
        if not all(isinstance(p, scipy.optimize.NonlinearConstraint | Mapping) for p in others):
            raise TypeError(
                "constraints must be one function of x that returns all the values, or SciPy's "
                "LinearConstraint, NonlinearConstraint or constraint dicts, alone or in a list."
            )
        self.ranges, self.linear = [_range(part) for part in others], _linear(linear, n)
        self.calls_user_code = bool(self.function or self.equalities or self.ranges)
        self.given = constraints is not None or equalities is not None
        self.plain = not parts and equalities is None

    @property
    def least_sizes(self) -> tuple[int, int]:
        """The lengths of G and H, if functions give one value unless their bounds show more."""
        rows = [_rows(np.zeros(part.lower.size), part.lower, part.upper) for part in self.ranges]
        m = sum(g.size for g, _ in rows) + self.linear.b_ub.size + (self.function is not None)
        k = sum(h.size for _, h in rows) + self.linear.b_eq.size + (self.equalities is not None)
        return m, k

    def __call__(self, x: Array, codes: FailureCodes | None = None) -> tuple[Any, Any]:
        """Return G and H, or None for both if the evaluation has failed."""
        if self.plain:
            g = () if self.function is None else self.function(np.array(x, dtype=float))
            return (None, None) if codes and codes.declared and _failed(g, codes) else (g, ())
        G: list[Array] = []
        H: list[Array] = []
        for function, values in ((self.function, G), (self.equalities, H)):
            if function is not None:
                values.append(as_constraints(function(np.array(x, dtype=float)), None))
                if _failed(values[-1], codes):
                    return None, None
        for part in self.ranges:
            c = as_constraints(part.function(np.array(x, dtype=float), *part.args), None)
            if _failed(c, codes):
                return None, None
            if part.lower.size not in (1, c.size):
                raise ValueError(f"A constraint gave {c.size} values for {part.lower.size} bounds.")
            g, h = _rows(c, *(np.broadcast_to(b, c.size) for b in (part.lower, part.upper)))
            G.append(g)
            H.append(h)
        A_ub, b_ub, A_eq, b_eq = vars(self.linear).values()
        return np.concatenate([*G, A_ub @ x - b_ub]), np.concatenate([*H, A_eq @ x - b_eq])


def _failed(values: Any, codes: FailureCodes | None) -> bool:
    values = as_constraints(values, None)
    return bool(values.size and (np.isnan(values).all() or (codes and codes.cover(values))))


def _rows(c: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return G and H for lower ≤ c ≤ upper: the upper bounds first, and then the lower ones."""
    equal = lower == upper
    above, below = ~equal & (upper < math.inf), ~equal & (lower > -math.inf)
    return np.r_[c[above] - upper[above], lower[below] - c[below]], c[equal] - upper[equal]


def _bounds(lower: Any, upper: Any) -> list[Array]:
    bounds = np.broadcast_arrays(*(as_floats(b, "lb and ub").ravel() for b in (lower, upper)))
    if not ((bounds[0] <= bounds[1]) & (bounds[0] < math.inf) & (bounds[1] > -math.inf)).all():
        raise ValueError(f"A constraint needs lb <= ub, got lb={lower!r} and ub={upper!r}.")
    return [bound.copy() for bound in bounds]


def _range(part: Any) -> _Range:
    if isinstance(part, scipy.optimize.NonlinearConstraint):
        lower, upper = _bounds(part.lb, part.ub)
        return _Range(part.fun, lower, upper)
    kind = str(part.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(part.get("fun")):
        raise ValueError(
            f'A constraint dict needs "type", "eq" or "ineq", and a function "fun", got {part!r}.'
        )
    upper = np.full(1, 0 if kind == "eq" else math.inf, dtype=float)
    return _Range(part["fun"], np.zeros(1), upper, tuple(part.get("args", ())))


def _linear(parts: list[Any], n: int) -> Linear:
    A_ub, b_ub, A_eq, b_eq = ([rows] for rows in vars(Linear.none(n)).values())
    for part in parts:
        dense = part.A.toarray() if scipy.sparse.issparse(part.A) else part.A
        A = np.atleast_2d(as_floats(dense, "A"))
        if A.shape[1] != n or not np.isfinite(A).all():
            raise ValueError(
                f"A LinearConstraint needs finite numbers in {n} columns, one for each variable; "
                f"its A has shape {A.shape}."
            )
        lower, upper = (np.broadcast_to(b, len(A)) for b in _bounds(part.lb, part.ub))
        equal = lower == upper
        above, below = ~equal & (upper < math.inf), ~equal & (lower > -math.inf)
        A_ub += [A[above], -A[below]]
        b_ub += [upper[above], -lower[below]]
        A_eq.append(A[equal])
        b_eq.append(upper[equal])
    return Linear(*(np.concatenate(rows) for rows in (A_ub, b_ub, A_eq, b_eq)))
