"""The forms in which both interfaces take constraints: functions, and SciPy's objects and dicts."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import scipy  # Its modules load on first use, which spares a new worker most of its start.

from .core.ledger.failure_codes import FailureCodes
from .core.names import labels_of, parts_in_order, unlabelled
from .core.space.linear import Linear
from .core.values import Array, Bits, as_constraints, as_floats


@dataclass(frozen=True)
class _Range:
    """lower ≤ function(x, *args) ≤ upper."""

    function: Callable[..., Any]
    lower: Array
    upper: Array
    args: tuple[Any, ...] = ()

    def rows(self, values: Any, names: list[str] | None) -> tuple[Any, Any]:
        """Return G and H for the function's values: as dicts if those are labelled with `names`.

        As in SciPy, the bounds belong to the values in the order in which they are returned.
        """
        c = as_constraints(unlabelled(values), None)
        if self.lower.size not in (1, c.size):
            raise ValueError(f"A constraint gave {c.size} values for {self.lower.size} bounds.")
        lower = np.broadcast_to(self.lower, c.size)
        upper = np.broadcast_to(self.upper, c.size)
        g, h = _rows(c, lower, upper)
        labels = labels_of(values) or []
        # A value with two bounds gives two rows, which one label cannot name.
        has_a_label_per_row = len(set(labels)) == g.size + h.size
        if not (names and has_a_label_per_row and any(label in names for label in labels)):
            return g, h
        has_upper, has_lower, equal = _sides(lower, upper)
        g_labels = [*compress(labels, has_upper), *compress(labels, has_lower)]
        h_labels = compress(labels, equal)
        return dict(zip(g_labels, g, strict=True)), dict(zip(h_labels, h, strict=True))


class Constraints:
    """Maps x to G and H. SciPy's nonlinear rows come first, in their order, and linear ones last.

    Attributes:
        function: The function that returns G, if `constraints` is one.
        equalities: The function that returns H, if there is one.
        ranges: SciPy's nonlinear constraints and dicts.
        linear: The rows that were given as a `LinearConstraint`.
        calls_user_code: Whether there are any constraints but those rows.
        given: Whether the user has passed anything at all.
        plain: Whether there is nothing but `function`, whose values can be passed on as they are.
    """

    def __init__(self, constraints: Any, equalities: Any, n: int) -> None:
        if equalities is not None and not callable(equalities):
            raise TypeError("equalities must be one function of x that returns all the values.")
        self.function = constraints if callable(constraints) else None
        self.equalities = equalities
        linear, nonlinear = _scipy_parts(constraints)
        self.ranges = [_range(part) for part in nonlinear]
        self.linear = _linear(linear, n)
        self.calls_user_code = bool(self.function or self.equalities or self.ranges)
        self.given = constraints is not None or equalities is not None
        self.plain = not linear and not nonlinear and equalities is None

    @property
    def least_sizes(self) -> tuple[int, int]:
        """The lengths of G and H, if functions give one value unless their bounds show more."""
        m = self.linear.b_ub.size
        p = self.linear.b_eq.size
        if self.function is not None:
            m += 1
        if self.equalities is not None:
            p += 1
        for part in self.ranges:
            g, h = _rows(np.zeros(part.lower.size), part.lower, part.upper)
            m += g.size
            p += h.size
        return m, p

    def __call__(
        self, x: Array, codes: FailureCodes | None = None, names: list[str] | None = None
    ) -> tuple[Any, Any]:
        """Return G and H, or None for both if the evaluation has failed.

        Labelled values are put into the order of `names`, the user's names for G and then H.
        Each function gets a copy of x, since user code may change its argument.
        """
        if not self.plain:
            return self._gathered(x, codes, names)
        g = () if self.function is None else self.function(np.array(x, dtype=float))
        if hasattr(g, "keys"):
            (g,) = parts_in_order([g], names)
        if codes and codes.declared and _failed(g, codes):
            return None, None
        return g, ()

    def whole(self, x: Array) -> tuple[Array, Array]:
        """Return G and H of SciPy's forms at their full lengths, even where they are NaN."""
        rows = [part.rows(part.function(x.copy(), *part.args), None) for part in self.ranges]
        G = [*(g for g, _ in rows), self.linear.A_ub @ x - self.linear.b_ub]
        H = [*(h for _, h in rows), self.linear.A_eq @ x - self.linear.b_eq]
        return np.concatenate(G), np.concatenate(H)

    def _gathered(
        self, x: Array, codes: FailureCodes | None, names: list[str] | None
    ) -> tuple[Any, Any]:
        """Return G and H from all the parts. No function is called after one has failed."""
        G: list[Any] = []
        H: list[Any] = []
        for function, gathered in ((self.function, G), (self.equalities, H)):
            if function is None:
                continue
            # The values are copied, since the next function may write into the same object.
            values = copy.copy(function(np.array(x, dtype=float)))
            if _failed(unlabelled(values), codes):
                return None, None
            gathered.append(values)
        for part in self.ranges:
            values = part.function(np.array(x, dtype=float), *part.args)
            if _failed(unlabelled(values), codes):
                return None, None
            g, h = part.rows(values, names)
            G.append(g)
            H.append(h)
        G.append(self.linear.A_ub @ x - self.linear.b_ub)
        H.append(self.linear.A_eq @ x - self.linear.b_eq)
        parts = [as_constraints(part, None) for part in parts_in_order(G + H, names)]
        return np.concatenate(parts[: len(G)]), np.concatenate(parts[len(G) :])


def _scipy_parts(constraints: Any) -> tuple[list[Any], list[Any]]:
    """Return the `LinearConstraint`s in the user's argument, and SciPy's other forms in it."""
    if constraints is None or callable(constraints):
        return [], []
    parts = constraints if isinstance(constraints, list | tuple) else [constraints]
    linear = []
    nonlinear = []
    for part in parts:
        if isinstance(part, scipy.optimize.LinearConstraint):
            linear.append(part)
        elif isinstance(part, scipy.optimize.NonlinearConstraint | Mapping):
            nonlinear.append(part)
        else:
            raise TypeError(
                "constraints must be one function of x that returns all the values, or SciPy's "
                "LinearConstraint, NonlinearConstraint or constraint dicts, alone or in a list."
            )
    return linear, nonlinear


def _failed(values: Any, codes: FailureCodes | None) -> bool:
    """Return whether the values of one function are all NaN, or are a declared failure code."""
    values = as_constraints(values, None)
    if not values.size:
        return False
    if np.isnan(values).all():
        return True
    return codes is not None and bool(codes.cover(values))


def _sides(lower: Array, upper: Array) -> tuple[Bits, Bits, Bits]:
    """Return which rows have an upper bound, which a lower bound, and which are equalities."""
    equal = lower == upper
    has_upper = ~equal & (upper < math.inf)
    has_lower = ~equal & (lower > -math.inf)
    return has_upper, has_lower, equal


def _rows(c: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return G and H for lower ≤ c ≤ upper: the upper bounds first, and then the lower ones."""
    has_upper, has_lower, equal = _sides(lower, upper)
    g = np.r_[c[has_upper] - upper[has_upper], lower[has_lower] - c[has_lower]]
    h = c[equal] - upper[equal]
    return g, h


def _bounds(lb: Any, ub: Any) -> tuple[Array, Array]:
    """Check the bounds of one of SciPy's objects, and return them as vectors of one length."""
    lower, upper = np.broadcast_arrays(
        as_floats(lb, "lb and ub").ravel(), as_floats(ub, "lb and ub").ravel()
    )
    can_be_met = (lower <= upper) & (lower < math.inf) & (upper > -math.inf)
    if not can_be_met.all():
        raise ValueError(f"A constraint needs lb <= ub, got lb={lb!r} and ub={ub!r}.")
    return lower.copy(), upper.copy()


def _range(part: Any) -> _Range:
    """Translate a `NonlinearConstraint`, or a dict, in which "ineq" means fun(x) ≥ 0."""
    if isinstance(part, scipy.optimize.NonlinearConstraint):
        lower, upper = _bounds(part.lb, part.ub)
        return _Range(part.fun, lower, upper)
    kind = str(part.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(part.get("fun")):
        raise ValueError(
            f'A constraint dict needs "type", "eq" or "ineq", and a function "fun", got {part!r}.'
        )
    upper = np.zeros(1) if kind == "eq" else np.full(1, math.inf)
    return _Range(part["fun"], np.zeros(1), upper, tuple(part.get("args", ())))


def _linear(parts: list[Any], n: int) -> Linear:
    """Return the rows of all these `LinearConstraint`s on n variables."""
    blocks = [Linear.none(n)]
    blocks += [_linear_block(part, n) for part in parts]
    return Linear(
        A_ub=np.concatenate([block.A_ub for block in blocks]),
        b_ub=np.concatenate([block.b_ub for block in blocks]),
        A_eq=np.concatenate([block.A_eq for block in blocks]),
        b_eq=np.concatenate([block.b_eq for block in blocks]),
    )


def _linear_block(part: Any, n: int) -> Linear:
    """Return the rows of one `LinearConstraint`, in the same order as `_rows`."""
    dense = part.A.toarray() if scipy.sparse.issparse(part.A) else part.A
    A = np.atleast_2d(as_floats(dense, "A"))
    if A.shape[1] != n or not np.isfinite(A).all():
        raise ValueError(
            f"A LinearConstraint needs finite numbers in {n} columns, one for each variable; "
            f"its A has shape {A.shape}."
        )
    lower, upper = _bounds(part.lb, part.ub)
    lower = np.broadcast_to(lower, len(A))
    upper = np.broadcast_to(upper, len(A))
    has_upper, has_lower, equal = _sides(lower, upper)
    return Linear(
        A_ub=np.concatenate([A[has_upper], -A[has_lower]]),
        b_ub=np.concatenate([upper[has_upper], -lower[has_lower]]),
        A_eq=A[equal],
        b_eq=upper[equal],
    )
