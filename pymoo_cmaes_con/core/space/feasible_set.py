"""What a descent has seen of the feasible set: its volume, and the boundaries nearby."""

import math

import numpy as np
from scipy.linalg import svdvals

from ..trial import Outcome
from ..values import Array, Bits
from .box import Box

# Feasible points that lie this close to a plane, relative to their size, do so by rounding.
_IN_A_PLANE = 2e-13


def spans_a_volume(Y: Array, box: Box) -> bool:
    """Whether the points in the rows of Y lie in no plane."""
    if not 0 < box.size < len(Y):
        return False
    size = np.maximum(np.abs(Y).max(axis=0), 1e-3 * np.minimum(box.step, 1))
    return bool(svdvals((Y[1:] - Y[0]) / size)[-1] > _IN_A_PLANE)


class FeasibleSet:
    """Outlasts the distributions of a run.

    Attributes:
        has_volume: Whether feasible points have spanned all directions.
        blocked_at: For each flag, the last point that violated it.
        highest: The highest value and its point, which is probably well inside.
    """

    def __init__(self, box: Box, n_flags: int, has_volume: bool = False) -> None:
        self.box = box
        self.has_volume = has_volume
        self.feasible: list[Array] = []
        self.highest: tuple[float, Array | None] = -math.inf, None
        self.calls = 0
        self.blocked_at = np.full((n_flags, box.size), math.inf)
        self.blocked_when = np.full(n_flags, -math.inf)

    @property
    def recent(self) -> Bits:
        """Which flags were violated of late."""
        return self.blocked_when > self.calls - 50 * (self.box.size + 2)

    @property
    def lacks_volume(self) -> bool:
        """Whether no volume has shown, although the run has had the calls for it."""
        return not self.has_volume and self.calls > 3 * (self.box.size + 5)

    def record(self, seen: Outcome) -> None:
        """Take in an outcome."""
        self.calls += 1
        if seen.f == math.inf:
            violated = seen.violated
            for flag in (-1,) if violated is None else violated.nonzero()[0].tolist():
                self.blocked_at[flag], self.blocked_when[flag] = seen.y, self.calls
        elif seen.f > self.highest[0]:
            self.highest = seen.f, seen.y
        if seen.f < math.inf and not self.has_volume:
            self.feasible.append(seen.y)
            if len(self.feasible) == self.box.size + 5:
                self.has_volume = spans_a_volume(np.array(self.feasible), self.box)
                self.feasible = []
        # A repair that keeps the points in a plane or on a grid is the user's own doing.
        self.has_volume |= seen.moved

    def count_near(self, x: Array, radius: Array) -> int:
        """Return how many boundaries and bounds lie within `radius` of x in every variable."""
        hit = (np.abs(self.blocked_at - x) <= radius).all(axis=1)
        bounds = np.minimum(x - self.box.lower, self.box.upper - x) <= 1e-2 * radius
        flat = self.box.slack(x) <= 1e-2 * np.abs(self.box.normals) @ radius
        return int(hit.sum() + bounds.sum() + flat.sum())
