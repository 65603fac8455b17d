"""Long steps in variables that hardly change f, for a search that creeps along its boundaries."""

import numpy as np
from numpy.random import Generator

from ..values import Array
from . import constants as tuned


class LongSteps:
    """Tries one such variable at a time, far away, from a point that is clear of the boundaries.

    The planner never would. From a point on a boundary, any long step is likely to be infeasible,
    and backing away first costs more than a flat variable promises. Yet that variable may sit on
    a plateau of f, or may make room for the others. A step that gains nothing still shows the
    models which constraints do not depend on it.

    Attributes:
        tries: How many steps each variable has had.
    """

    def __init__(self, n: int) -> None:
        self.tries = np.zeros(n)

    def next(
        self, model: tuple[Array, Array], room: tuple[Array, Array], rng: Generator
    ) -> Array | None:
        """Return a step, unless all flat variables have had theirs.

        `model` is the slope and the curvature of f, and `room` has the steps to the bounds.
        """
        (slope, curvature), (lower, upper) = model, room
        effects = (np.abs(slope) + np.maximum(curvature.diagonal(), 0)) / np.abs(slope).max()
        due = (effects < tuned.FLAT) & (self.tries < tuned.LONG_STEPS) & np.isfinite(upper - lower)
        if not due.any():
            return None
        i = np.where(due, (effects + tuned.FLAT / 4) * 3**self.tries, np.inf).argmin()
        self.tries[i] += 1
        # Near a constrained optimum, uphill is inwards.
        step = tuned.INWARDS * rng.random() * slope / np.linalg.norm(slope)
        up = rng.random() * (upper[i] ** 2 + lower[i] ** 2) < upper[i] ** 2
        step[i] = (upper if up else lower)[i] * rng.uniform(*tuned.LONG_SHARES)
        return np.asarray(step)
