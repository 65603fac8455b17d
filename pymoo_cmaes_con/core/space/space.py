"""The search space: box, start and initial step, checked once."""

from typing import Any

import numpy as np

from ..names import numbered
from ..values import Array, Bits, as_bound, as_floats, as_indices, where
from . import constants as tuned
from .box import Box
from .initial_steps import HUGE, default_steps, given_steps
from .lattice import Lattice
from .linear import Elimination, Linear
from .remote_bounds import lack_a_range, start_without_a_range

# A point may lie beyond a bound by this share, as it does after single precision or a text file.
_BEYOND_A_BOUND = 1e-6
# A point meets the linear equalities if solving them changes it by no more than this.
_ROUNDING = 1e-12
# A logarithm is cut to this, so that its power of ten stays finite.
_LARGEST_LOGARITHM = 300


class NamedVariableError(ValueError):
    """An error about one variable, which an interface can name better than by its index."""

    def __init__(self, template: str, variable: Any) -> None:
        super().__init__(template.format(repr(variable)))
        self.template = template
        self.variable = variable


class Space:
    """All n variables of a problem, and the map between them and the coordinates of the search.

    A point x in the user's variables becomes a point y in `box` in three steps. Variables that
    their bounds fix are dropped. Those on a log scale are replaced by their logarithms. Those that
    follow from linear equalities are dropped too. `reduce` goes this way, and `embed` goes back.

    Attributes:
        box: The coordinates of the search, which are all that a strategy sees.
        names: The names of the variables, if the problem declares them by name.
        titles: The names that the user has given to variables that come as an array.
        labels: For each named variable, the labels of its options if they have no order.
        given_bounds: The lower and the upper bounds as they were given, each of shape (n,).
        lower: The lower bounds, shape (n,), rounded inwards for whole-number variables.
        upper: The upper bounds, likewise.
        free: The variables that are not fixed by their bounds.
        logs: The free variables that are searched by their logarithm: those in `log_scale`, and
            catalogues with even ratios. Their steps are in decades.
        lattice: The discrete variables, in the user's variables.
        moving_lattice: The free ones among them, in the coordinates of the search.
        all_discrete: Whether there are free variables, and all of them are discrete.
        given_x0: The user's start, shape (n,), if there is one.
        guess: A point of shape (n,) that stands in for x0 where a bound is missing or remote.
        x0: The start in `box`, moved to meet the linear constraints.
        sigma: The initial steps, shape (n,); 1 for a fixed variable.
        linear: The linear constraints that the space itself keeps, so that they cost no call.
        elimination: How some free variables follow from the others; None without such constraints.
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
        self.titles: list[str] | None = None
        self.labels: list[list[str] | None] = []
        self.lattice = lattice or Lattice()

        self.given_bounds = _checked_bounds(n, lower, upper)
        self._check_categories()
        self.lower, self.upper = self._narrowed_bounds()

        self.free = np.flatnonzero(self.lower < self.upper)
        self.logs = np.intersect1d(as_indices(log_scale, n, "log_scale"), self.free)
        if sigma is None:  # Steps that are given are in the user's units, and not in decades.
            self.logs = np.union1d(self.logs, self.lattice.geometric)
        self._check_logs()
        logs_among_free = np.searchsorted(self.free, self.logs)
        self.moving_lattice = self.lattice.among(self.free).in_logarithms(logs_among_free)
        self.all_discrete = 0 < self.moving_lattice.indices.size == self.free.size

        self.given_x0 = None if x0 is None else self.point(x0, "x0")
        self.guess = self._needed_guess(guess) if x0 is None else None
        start = self.guess if self.given_x0 is None else self.given_x0
        self.x0 = None if start is None else self._scaled(start)

        self.box = self._box_of_free_variables(start, sigma)
        self.sigma = np.ones(n)
        self.sigma[self.free] = self.box.step

        # Rounding or logarithms would break linear constraints, which then cost calls.
        if linear is None or self.moving_lattice.indices.size or self.logs.size:
            linear = Linear.none(n)
        self.linear = linear
        self.elimination: Elimination | None = None
        if self.linear.b_ub.size or self.linear.b_eq.size:
            self._eliminate()

    @property
    def variable_names(self) -> list[str]:
        """One name for each variable."""
        return self.names or self.titles or numbered("x", self.lower.size)

    @property
    def n_searched(self) -> int:
        """How many variables a local search moves at most. It holds the options without order."""
        return self.box.size - self.moving_lattice.unordered.size

    @property
    def centre(self) -> Array:
        """x0 or, without one, the centre of the box."""
        if self.x0 is not None:
            return self.x0
        return self.box.clip((self.box.lower + self.box.upper) / 2)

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
        beyond = np.abs(x - inside) > _BEYOND_A_BOUND * np.abs(inside)
        if beyond.any():
            raise self._outside_error(name, x, inside, beyond)
        if not self.lattice.indices.size:
            return inside
        return np.clip(self.lattice.round(inside), self.lower, self.upper)

    def told(self, value: Any, name: str) -> Array:
        """Check a point that has been evaluated, and so cannot be rounded."""
        x = self.point(value, name)
        if self.lattice.indices.size:
            rounded = x != np.clip(np.ravel(value), *self.given_bounds)
            if rounded.any():
                raise ValueError(
                    f"{name} has values that are not allowed for variables {where(rounded)}."
                )
        return x

    def contains(self, x: Array) -> bool:
        """Whether x is a point within the bounds, with allowed values."""
        if x.shape != self.lower.shape:
            return False
        inside = ((x >= self.lower) & (x <= self.upper)).all()
        return bool(inside and self.lattice.holds(x))

    def is_reachable(self, x: Array) -> bool:
        """Whether x meets the linear equalities up to rounding."""
        if self.elimination is None:
            return True
        return np.allclose(self.embed(self.reduce(x)), x, rtol=_ROUNDING, atol=_ROUNDING)

    def nearest(self, x: Array) -> Array:
        """Return the coordinates in `box` of a point near x that meets the linear constraints."""
        if self.elimination is None:
            return self._scaled(x)
        return self.elimination.nearest(x[self.free])

    def reduce(self, x: Array) -> Array:
        """Return the coordinates of a point, or of columns of points, in `box`."""
        y = self._scaled(x)
        return y if self.elimination is None else y[self.elimination.independent]

    def reduce_steps(self, D: Array) -> Array:
        """Return the columns of D, which are steps of all variables, as steps in `box`."""
        steps = D[self.free]
        return steps if self.elimination is None else steps[self.elimination.independent]

    def embed(self, y: Array) -> Array:
        """Return the point in the user's variables whose coordinates are y, as a new array."""
        if self.elimination is not None:
            y = self.elimination.embed(y)
        if y.size == self.lower.size and not self.logs.size:
            return y.copy()
        x = self.lower.copy()
        x[self.free] = y
        if self.logs.size:
            self._undo_logarithms(x)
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

    def _undo_logarithms(self, x: Array) -> None:
        """Replace the logarithms in a point of all variables by their powers of ten, in place."""
        logarithms = x[self.logs]
        x[self.logs] = 10 ** np.minimum(logarithms, _LARGEST_LOGARITHM)
        # 10**log10(x) is not always x, but the bounds and the start must come back exactly.
        for exact in (self.lower, self.upper, self.given_x0):
            if exact is not None:
                same = self.logs[logarithms == np.log10(exact[self.logs])]
                x[same] = exact[same]

    def _outside_error(self, name: str, x: Array, inside: Array, beyond: Bits) -> ValueError:
        """Return the error for a point x whose variables `beyond` had to be clipped to `inside`."""
        i = int(beyond.argmax())
        side = "lower" if x[i] < inside[i] else "upper"
        variable = self.variable_names[i] if self.names or self.titles else i
        return NamedVariableError(
            f"{name} is outside the bounds for variables {where(beyond)}: "
            f"variable {{}} is {float(x[i])!r}, but its {side} bound is {float(inside[i])!r}. "
            "Move it into the box or widen the bounds.",
            variable,
        )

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

    def _check_categories(self) -> None:
        lower, upper = self.given_bounds
        for i in self.lattice.unordered.tolist():
            if not upper[i] - lower[i] < tuned.MOST_OPTIONS:
                raise NamedVariableError(
                    "Variable {} is categorical, so it needs bounds with at most "
                    f"{tuned.MOST_OPTIONS:,} values between them.",
                    i,
                )

    def _narrowed_bounds(self) -> tuple[Array, Array]:
        """Return the given bounds, with those of whole-number variables rounded inwards."""
        lower, upper = (bound.copy() for bound in self.given_bounds)
        is_whole = [values is None for values in self.lattice.catalogues]
        whole = self.lattice.indices[is_whole]
        lower[whole] = np.ceil(lower[whole]) + 0.0  # The sum turns -0.0 into 0.0.
        upper[whole] = np.floor(upper[whole])
        empty = lower > upper
        if empty.any():
            raise ValueError(f"No whole number lies within the bounds of variables {where(empty)}.")
        return lower, upper

    def _needed_guess(self, guess: Any) -> Array | None:
        """Return the guess as a checked point, or None if the bounds suffice to draw a start."""
        if guess is None:
            return self._own_guess()
        is_infinite = np.abs([self.lower, self.upper]).max() > HUGE
        if not (is_infinite or self._lack_a_range(None).any()):
            return None
        # A guess of the wrong size is left for `point` to refuse.
        if np.size(guess) == self.lower.size:
            guess = np.clip(guess, self.lower, self.upper)
        return self.point(guess, "A point of the sampling")

    def _own_guess(self) -> Array | None:
        """Return a start if all bounds are finite, but some are too remote to draw one between."""
        is_lacking = self._lack_a_range(None)
        if not (is_lacking.any() and np.isfinite([self.lower, self.upper]).all()):
            return None
        centre = self.lower / 2 + self.upper / 2
        centre[self.logs] = np.sqrt(self.lower[self.logs]) * np.sqrt(self.upper[self.logs])
        start = np.where(is_lacking, start_without_a_range(self.lower, self.upper), centre)
        return self.point(start, "The start")

    def _lack_a_range(self, start: Array | None) -> Bits:
        """Return which of all n variables have bounds that say nothing about their scale."""
        is_lacking = lack_a_range(self.lower, self.upper, start)
        is_lacking[self.logs] = False
        is_lacking[self.lattice.catalogued] = False
        return is_lacking

    def _box_of_free_variables(self, start: Array | None, sigma: Any) -> Box:
        """Return their bounds and initial steps, before any linear constraint is taken in."""
        lower = self._scaled(self.lower)
        upper = self._scaled(self.upper)
        lower = np.where(lower < -HUGE, -np.inf, lower)
        upper = np.where(upper > HUGE, np.inf, upper)
        width = upper - lower
        closed = np.isfinite(width)
        if self.x0 is None and not closed.all():
            unbounded = np.isin(np.arange(self.lower.size), self.free[~closed])
            raise ValueError(
                f"Variables {where(unbounded)} lack a finite lower or upper "
                "bound, so there is no box to draw a start from. Give x0, or set both bounds."
            )
        if sigma is None:
            is_lacking = self._lack_a_range(start)[self.free]
            width = np.where(is_lacking, np.inf, width)
            step = default_steps(width, self.x0, logarithmic=np.isin(self.free, self.logs))
        else:
            step = given_steps(sigma, self.lower.size, self.free, width)
        return Box(lower, upper, step)

    def _eliminate(self) -> None:
        """Take the linear constraints into `box`, and move x0 so that it meets them."""
        linear = self.linear
        fixed = np.where(self.lower < self.upper, 0, self.lower)
        on_free_variables = Linear(
            A_ub=linear.A_ub[:, self.free],
            b_ub=linear.b_ub - linear.A_ub @ fixed,
            A_eq=linear.A_eq[:, self.free],
            b_eq=linear.b_eq - linear.A_eq @ fixed,
        )
        self.elimination = Elimination(self.box, on_free_variables)
        self.box = self.elimination.box
        if self.x0 is not None:
            self.x0 = self.elimination.nearest(self.x0)


def _checked_bounds(n: int, given_lower: Any, given_upper: Any) -> tuple[Array, Array]:
    """Return the lower and the upper bounds, each of shape (n,), unless they are crossed."""
    lower = as_bound(given_lower, n, -np.inf, "The lower bound")
    upper = as_bound(given_upper, n, np.inf, "The upper bound")
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        raise ValueError(
            f"The lower bound (xl) is above the upper bound (xu) for variables "
            f"{where(empty)}. Swap them, or make them equal to fix a variable."
        )
    return lower, upper


def _check_size(n: int) -> None:
    if n < 1:
        raise ValueError(f"The problem needs at least one variable, got n_var={n}.")
    if n > tuned.MAX_VARIABLES:
        gigabytes = 16 * n * n / 1e9
        raise ValueError(
            f"{n:,} variables are more than the limit of {tuned.MAX_VARIABLES:,}: the strategy's "
            f"two n-by-n matrices would need {gigabytes:.2f} GB of memory. "
            "Reduce the number of variables or use a large-scale method."
        )
