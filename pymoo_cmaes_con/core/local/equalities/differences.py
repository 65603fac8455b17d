"""Forward differences of the values of constraints, for a restoration."""

from dataclasses import dataclass

import numpy as np

from ...space.box import Box
from ...trial import Proposal
from ...values import Array
from . import constants as tuned

# The values of a constraint that only says "pass" or "fail".
_SIGNS = (-1, 0, 1)


@dataclass(eq=False)
class Difference(Proposal):
    """A short step in the variable `column`."""

    column: int = 0


class Differences:
    """Gathers a Jacobian at y, its columns in any order.

    Each variable steps upwards. It steps downwards if that would leave the box, or has failed.

    Attributes:
        values: The values of the constraints at y.
        jacobian: Shape (len(values), n). Columns that were not answered are 0.
        due: The points that are still to be proposed.
        out: How many points are being evaluated.
    """

    def __init__(self, box: Box, y: Array, values: Array) -> None:
        self.box = box
        self.y = y
        self.values = values
        self.steps = tuned.DIFFERENCE_STEP * box.units(y)
        self.jacobian = np.zeros((values.size, y.size))
        self.due: list[Difference] = []
        self.out = 0
        for column in range(y.size):
            self._queue(column, directions=(1, -1))

    @property
    def remaining(self) -> int:
        """How many points are still to come back."""
        return len(self.due) + self.out

    def take(self) -> Difference:
        """Return a point that is due."""
        self.out += 1
        return self.due.pop(0)

    def learn(self, difference: Difference, y: Array, values: Array) -> None:
        """Take in the values at y, where the point of a `difference` was evaluated."""
        self.out -= 1
        column = difference.column
        step = y[column] - self.y[column]
        went_up = difference.y[column] > self.y[column]
        if step != 0 and np.isfinite(values).all():
            # A jump from one sign to another is no slope.
            only_signs = np.isin(values, _SIGNS) & np.isin(self.values, _SIGNS)
            self.jacobian[:, column] = np.where(only_signs, 0, values - self.values) / step
        elif went_up:
            self._queue(column, directions=(-1,))

    def _queue(self, column: int, directions: tuple[int, ...]) -> None:
        """Plan a step in the first of these directions that stays in the box, if any does."""
        for direction in directions:
            y = self.y.copy()
            y[column] += direction * self.steps[column]
            if not self.box.outside(y).size:
                self.due.append(Difference(y, self, column))
                return
