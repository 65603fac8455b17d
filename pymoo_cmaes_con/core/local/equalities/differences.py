"""Forward differences of the sizes of constraints, for a restoration."""

from dataclasses import dataclass

import numpy as np

from ...space.box import Box
from ...trial import Proposal
from ...values import Array
from . import constants as tuned


@dataclass(eq=False)
class Difference(Proposal):
    """A short step in the variable `column`."""

    column: int = 0


class Differences:
    """Gathers a Jacobian at y, its columns in any order. Where one side fails, the other is tried.

    Attributes:
        jacobian: Shape (len(values), n). Columns that were not answered are 0.
    """

    def __init__(self, box: Box, y: Array, values: Array) -> None:
        self.box, self.y, self.values = box, y, values
        self.steps = tuned.DIFFERENCE_STEP * box.units(y)
        self.jacobian = np.zeros((values.size, y.size))
        self.due: list[Difference] = []
        self.out = 0
        for column in range(y.size):
            self._queue(column, (1, -1))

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
        if step and np.isfinite(values).all():
            signs = np.isin(values, (-1, 0, 1)) & np.isin(self.values, (-1, 0, 1))  # No slope.
            self.jacobian[:, column] = np.where(signs, 0, values - self.values) / step
        elif difference.y[column] > self.y[column]:
            self._queue(column, (-1,))

    def _queue(self, column: int, signs: tuple[int, ...]) -> None:
        for sign in signs:
            y = self.y.copy()
            y[column] += sign * self.steps[column]
            if not self.box.outside(y).size:
                self.due.append(Difference(y, self, column))
                return
