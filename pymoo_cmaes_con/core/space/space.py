"""The search space: box, start and initial step, checked once."""

from typing import Any

import numpy as np

from ..names import numbered
from ..values import Array, as_bound, as_floats, as_indices, per_variable, where
from .box import Box
from .lattice import Lattice
from .linear import Elimination, Linear

MAX_VARIABLES = 5000
STEP_PER_RANGE = 0.1
# The range that is assumed for a logarithmic variable without an upper bound.
_DECADES = 5.0
# Each option of a variable without an order gets a search of its own.
_MOST_OPTIONS = 10_000
# A bound beyond this, such as the largest float, means "none"; its range would overflow.
_HUGE = 1e100
# A point may lie beyond a bound by this share, as it does after single precision or a text file.
_BEYOND_A_BOUND = 1e-6


class NamedVariableError(ValueError):
    """An error about one variable, which an interface can name better than by its index."""

    def __init__(self, template: str, variable: Any) -> None:
        super().__init__(template.format(repr(variable)))
        self.template, self.variable = template, variable


class Space:
    """All variables of a problem. Strategies see only `box`: the ones that are free to move.

    Attributes:
        free: The variables that are not fixed by their bounds.
        names: The names of the variables, if they have any. The files show them.
        labels: For each named variable, the labels of its options if they have no order.
        logs: The variables that are searched by their logarithm. Their steps are in decades.
        elimination: How some of those follow from the others, if there are linear constraints.
        guess: A point that stands in for x0 where a bound is missing.
        x0: The start in `box`, moved to meet the linear constraints.
    """

    def __init__(
        self,
        n: int,
        lower: Any,
        upper: Any,
        x0: Any,
        sigma: Any,
        linear: Linear | None = None,
        guess: Any = None,
        lattice: Lattice | None = None,
        log_scale: Any = None,
    ) -> None:
        _check_size(n)
        self.names: list[str] | None = None
        self.titles: list[str] | None = None  # Names of variables that come as an array.
        self.labels: list[list[str] | None] = []
        self.lower = as_bound(lower, n, -np.inf, "The lower bound")
        self.upper = as_bound(upper, n, np.inf, "The upper bound")
        empty = (self.lower > self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)
        if empty.any():
            raise ValueError(
                f"The lower bound (xl) is above the upper bound (xu) for variables "
                f"{where(empty)}. Swap them, or make them equal to fix a variable."
            )
        self.lattice, self.given_bounds = lattice or Lattice(), (self.lower, self.upper)
        self._narrow_to_allowed_values()
        self.free = np.flatnonzero(self.lower < self.upper)
        self.logs = np.intersect1d(as_indices(log_scale, n, "log_scale"), self.free)
        self._check_logs()
        self.moving_lattice = self.lattice.among(self.free).in_logarithms(
            np.searchsorted(self.free, self.logs)
        )
        self.all_discrete = 0 < self.moving_lattice.indices.size == self.free.size
        self.given_x0 = None if x0 is None else self.point(x0, "x0")
        self.guess = None
        if x0 is None and guess is not None and np.abs([self.lower, self.upper]).max() > _HUGE:
            guess = np.clip(guess, self.lower, self.upper) if np.size(guess) == n else guess
            self.guess = self.point(guess, "A point of the sampling")
        anchor = self.guess if self.given_x0 is None else self.given_x0
        self.x0 = None if anchor is None else self._scaled(anchor)
        lower, upper = self._scaled(self.lower), self._scaled(self.upper)
        lower = np.where(lower < -_HUGE, -np.inf, lower)
        upper = np.where(upper > _HUGE, np.inf, upper)
        self.box = Box(lower, upper, self._step(sigma, upper - lower))
        self.sigma = np.ones(n)
        self.sigma[self.free] = self.box.step
        # Rounding or logarithms would break linear constraints, which then cost calls.
        bent = self.moving_lattice.indices.size or self.logs.size
        self.linear = Linear.none(n) if linear is None or bent else linear
        self.elimination: Elimination | None = None
        if self.linear.b_ub.size or self.linear.b_eq.size:
            self._eliminate()

    @property
    def variable_names(self) -> list[str]:
        """One name for each variable."""
        return self.names or self.titles or numbered("x", self.lower.size)

    @property
    def centre(self) -> Array:
        """x0 or, without one, the centre of the box."""
        return self.box.clip((self.box.lower + self.box.upper) / 2) if self.x0 is None else self.x0

    def point(self, value: Any, name: str) -> Array:
        """Check a point given by the user and return a copy, with the nearest allowed values."""
        x = np.atleast_1d(as_floats(value, name).squeeze())
        if x.shape != self.lower.shape:
            raise ValueError(
                f"{name} has shape {x.shape}, but the problem has {self.lower.size} variables. "
                "Give one point, of that length."
            )
        if not np.isfinite(x).all():
            raise ValueError(
                f"{name} is NaN or infinite for variables {where(~np.isfinite(x))}. "
                "Give finite numbers."
            )
        inside = np.clip(x, *self.given_bounds)
        if (beyond := np.abs(x - inside) > _BEYOND_A_BOUND * np.abs(inside)).any():
            i = int(beyond.argmax())
            raise NamedVariableError(
                f"{name} is outside the bounds for variables {where(beyond)}: "
                f"variable {{}} is {float(x[i])!r}, but its "
                f"{'lower' if x[i] < inside[i] else 'upper'} bound is {float(inside[i])!r}. "
                "Move it into the box or widen the bounds.",
                i if not (self.names or self.titles) else self.variable_names[i],
            )
        x = inside
        if not self.lattice.indices.size:
            return x
        return np.clip(self.lattice.round(x), self.lower, self.upper)

    def told(self, value: Any, name: str) -> Array:
        """Check a point that has been evaluated, and so cannot be rounded."""
        x = self.point(value, name)
        off = (
            x != np.clip(np.ravel(value), *self.given_bounds) if self.lattice.indices.size else None
        )
        if off is not None and off.any():
            raise ValueError(f"{name} has values that are not allowed for variables {where(off)}.")
        return x

    def contains(self, x: Array) -> bool:
        """Whether x is a point within the bounds, with allowed values."""
        inside = x.shape == self.lower.shape and ((x >= self.lower) & (x <= self.upper)).all()
        return bool(inside and self.lattice.holds(x))

    def is_reachable(self, x: Array) -> bool:
        """Whether x meets the linear equalities to rounding."""
        return self.elimination is None or np.allclose(self.embed(self.reduce(x)), x, 1e-12, 1e-12)

    def nearest(self, x: Array) -> Array:
        """Return the coordinates in `box` of a point near x that meets the linear constraints."""
        return (
            self._scaled(x) if self.elimination is None else self.elimination.nearest(x[self.free])
        )

    def reduce(self, x: Array) -> Array:
        """Return the coordinates of a point, or of columns of points, in `box`."""
        y = self._scaled(x)
        return y if self.elimination is None else y[self.elimination.independent]

    def reduce_steps(self, D: Array) -> Array:
        """The inverse of `embed_steps`."""
        return (
            D[self.free] if self.elimination is None else D[self.free][self.elimination.independent]
        )

    def embed(self, y: Array) -> Array:
        """Return a new full point: `y` with the fixed variables put back."""
        if self.elimination is not None:
            y = self.elimination.embed(y)
        if y.size == self.lower.size and not self.logs.size:
            return y.copy()
        x = self.lower.copy()
        x[self.free] = y
        if self.logs.size:
            powers = x[self.logs]
            x[self.logs] = 10 ** np.minimum(powers, 300)
            for exact in (
                self.lower,
                self.upper,
                *([] if self.given_x0 is None else [self.given_x0]),
            ):
                same = self.logs[powers == np.log10(exact[self.logs])]  # 10**log10(x) is not x.
                x[same] = exact[same]
            x = np.clip(self.lattice.round(x), self.lower, self.upper)
        return x

    def embed_steps(self, D: Array) -> Array:
        """Return the columns of D as steps of all variables."""
        if self.elimination is not None:
            D = self.elimination.embed_steps(D)
        if len(D) == self.lower.size:
            return D
        steps = np.zeros((self.lower.size, D.shape[1]))
        steps[self.free] = D
        return steps

    def _scaled(self, x: Array) -> Array:
        """Return the free variables, with logarithms where they are wanted."""
        if self.logs.size:
            x = x.copy()
            x[self.logs] = np.log10(x[self.logs])
        return x[self.free]

    def _check_logs(self) -> None:
        for i in self.logs.tolist():
            if i in self.lattice.unordered:
                raise NamedVariableError("log_scale needs an order, but variable {} has none.", i)
            if not self.lower[i] > 0:
                raise NamedVariableError(
                    "log_scale needs a positive lower bound, but variable {} has "
                    f"{self.lower[i]:g}. Give the smallest value that matters, such as 1e-9.",
                    i,
                )

    def _narrow_to_allowed_values(self) -> None:
        for i in self.lattice.unordered.tolist():
            if not self.upper[i] - self.lower[i] < _MOST_OPTIONS:
                raise NamedVariableError(
                    "Variable {} is categorical, so it needs bounds with at most "
                    f"{_MOST_OPTIONS:,} values between them.",
                    i,
                )
        whole = self.lattice.indices[[values is None for values in self.lattice.catalogues]]
        self.lower, self.upper = self.lower.copy(), self.upper.copy()
        self.lower[whole] = np.ceil(self.lower[whole]) + 0.0
        self.upper[whole] = np.floor(self.upper[whole])
        if (empty := self.lower > self.upper).any():
            raise ValueError(f"No whole number lies within the bounds of variables {where(empty)}.")

    def _eliminate(self) -> None:
        linear, free = self.linear, self.free
        fixed = np.where(self.lower < self.upper, 0, self.lower)
        b_ub, b_eq = linear.b_ub - linear.A_ub @ fixed, linear.b_eq - linear.A_eq @ fixed
        on_free = Linear(linear.A_ub[:, free], b_ub, linear.A_eq[:, free], b_eq)
        self.elimination = Elimination(self.box, on_free)
        self.box = self.elimination.box
        self.x0 = None if self.x0 is None else self.elimination.nearest(self.x0)

    def _step(self, sigma: Any, width: Array) -> Array:
        closed = np.isfinite(width)
        if self.x0 is None and not closed.all():
            raise ValueError(
                f"Variables {self.free[~closed][:10].tolist()} lack a finite lower or upper "
                "bound, so there is no box to draw a start from. Give x0, or set both bounds."
            )
        if sigma is None:
            size = 1.0 if self.x0 is None else np.where(self.x0 == 0, 1.0, np.abs(self.x0))
            # A start that is zero up to rounding says nothing about the variable's scale.
            size = np.where(size < 1e-12 * np.max(size, initial=0), 1.0, size)
            size = np.where(np.isin(self.free, self.logs), _DECADES, size)
            return np.where(closed, STEP_PER_RANGE * width, STEP_PER_RANGE * size)
        step = per_variable(as_floats(sigma, "sigma"), self.lower.size, "sigma")[self.free]
        if not ((step > 0) & (step < _HUGE)).all():
            raise ValueError(
                f"sigma must be positive and finite, got {sigma!r}. "
                "Give about a tenth of the distance that each variable may have to travel."
            )
        return np.minimum(step, width)


def _check_size(n: int) -> None:
    if n < 1:
        raise ValueError(f"The problem needs at least one variable, got n_var={n}.")
    if n > MAX_VARIABLES:
        raise ValueError(
            f"{n:,} variables are more than the limit of {MAX_VARIABLES:,}: the strategy's two "
            f"n-by-n matrices would need {16 * n * n / 1e9:.2f} GB of memory. "
            "Reduce the number of variables or use a large-scale method."
        )
