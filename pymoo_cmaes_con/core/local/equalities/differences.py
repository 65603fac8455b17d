"""Forward differences of the sizes of constraints, for a restoration."""

import numpy as np

from ...space.box import Box
from ...values import Array

# The step, in units. A longer one stands more noise, and a shorter one more curvature.
_STEP = 1e-3


class Differences:
    """Gathers a Jacobian at y, its columns in any order. Where one side fails, the other is tried.

    Attributes:
        jacobian: Shape (len(values), n). Columns that were not answered are 0.
    """

    def __init__(self, box: Box, y: Array, values: Array) -> None:
        self.box, self.y, self.values = box, y, values
        self.steps = _STEP * box.units(y)
        self.jacobian = np.zeros((values.size, y.size))
        self.due: list[int] = []
        self.out = 0
        for column in range(y.size):
            self._queue(column, 1)

    @property
    def remaining(self) -> int:
        """How many points are still to come back."""
        return len(self.due) + self.out

    def take(self) -> tuple[Array, int]:
        """Return a point that is due, and its ticket: the column plus 1, with the step's sign."""
        ticket = self.due.pop(0)
        self.out += 1
        return self._point(ticket), ticket

    def learn(self, ticket: int, y: Array, values: Array) -> None:
        """Take in the values at the point of a ticket."""
        self.out -= 1
        column = abs(ticket) - 1
        step = y[column] - self.y[column]
        if step and np.isfinite(values).all():
            signs = np.isin(values, (-1, 0, 1)) & np.isin(self.values, (-1, 0, 1))  # No slope.
            self.jacobian[:, column] = np.where(signs, 0, values - self.values) / step
        elif ticket > 0:
            self._queue(column, -1)

    def _queue(self, column: int, sign: int) -> None:
        for ticket in (column + 1, -column - 1)[sign < 0 :]:
            if not self.box.outside(self._point(ticket)).size:
                self.due.append(ticket)
                return

    def _point(self, ticket: int) -> Array:
        y, column = self.y.copy(), abs(ticket) - 1
        y[column] += np.copysign(self.steps[column], ticket)
        return y
