"""Departure from the paper: a feasible step that failed is followed by its opposite."""

import math

import numpy as np

from ..values import Array
from .metric import Metric

# The parent is "travelling" once it has moved this many standard deviations per variable.
_REACH = 20


class Mirror:
    """Saves objective calls while the parent closes in, and stops for good once it travels.

    Mirrored steps are greedy. On a long way round a curved constraint they press the parent
    against it, and the steps shrink faster than the optimum comes nearer.
    """

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self.opposite: Array | None = None
        self.steps = 0
        self.milestone: list[Array] = []

    def offer(self, z: Array) -> None:
        """Hear of a draw that failed and was no mirror image itself."""
        if self.enabled:
            self.opposite = -z

    def take(self) -> Array | None:
        """Return the draw that is due, if any."""
        z, self.opposite = self.opposite, None
        return z

    def count_step(self, x: Array, sigma: float, metric: Metric) -> None:
        """Now and then, measure how far the parent `x` has come."""
        self.steps += 1
        if not self.enabled or self.steps % (8 * (x.size + 2) ** 2):
            return
        if self.milestone:
            earlier, whiten = self.milestone
            distance = np.linalg.norm(whiten @ (x - earlier))
            self.enabled = bool(distance <= _REACH * math.sqrt(x.size))
        self.milestone = [x, metric.A_inv / sigma] if self.enabled else []

    def forget(self) -> None:
        """Drop what belongs to a distribution that has been replaced."""
        self.opposite, self.milestone = None, []
