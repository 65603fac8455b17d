"""Long steps in variables that hardly change f, for a search that creeps along its boundaries."""

import numpy as np
from numpy.random import Generator

from ..values import Array, Bits
from . import constants as tuned


class LongSteps:
    """Moves one flat variable at a time far away, from a point that is clear of the boundaries.

    The planner would never take such a step. From a point on a boundary, any long step is likely
    to be infeasible, and backing away first costs more than a flat variable promises. Yet that
    variable may sit on a plateau of f, or may make room for the others. A step that gains nothing
    still shows the models which constraints do not depend on the variable.

    Attributes:
        tries: How many long steps each variable has had, shape (n,).
    """

    def __init__(self, n: int) -> None:
        self.tries = np.zeros(n)

    def next(
        self, model: tuple[Array, Array], room: tuple[Array, Array], rng: Generator
    ) -> Array | None:
        """Return a long step, or None if all flat variables have had theirs.

        Args:
            model: The slope of f, shape (n,), and its curvature, shape (n, n).
            room: The steps to the lower and to the upper bounds, shape (n,) each.
            rng: The source of the step's direction and length.
        """
        slope, curvature = model
        lower, upper = room
        i = self._choose_variable(slope, curvature, np.isfinite(upper - lower))
        if i is None:
            return None
        self.tries[i] += 1
        # Near a constrained optimum, uphill leads away from the boundaries.
        step = tuned.INWARDS * rng.random() * slope / np.linalg.norm(slope)
        # The side with more room is the likelier one.
        goes_up = rng.random() * (upper[i] ** 2 + lower[i] ** 2) < upper[i] ** 2
        to_bound = upper[i] if goes_up else lower[i]
        step[i] = to_bound * rng.uniform(tuned.SHORTEST_LONG_STEP, tuned.LONGEST_LONG_STEP)
        return np.asarray(step)

    def _choose_variable(self, slope: Array, curvature: Array, bounded: Bits) -> int | None:
        """Return the flat variable whose turn it is. Flatter and less tried ones go first."""
        rises = np.abs(slope) + np.maximum(curvature.diagonal(), 0)
        effects = rises / np.abs(slope).max()
        due = (effects < tuned.FLAT) & (self.tries < tuned.LONG_STEPS) & bounded
        if not due.any():
            return None
        order = (effects + tuned.EQUALLY_FLAT) * tuned.DELAY_PER_TRY**self.tries
        return int(np.where(due, order, np.inf).argmin())
