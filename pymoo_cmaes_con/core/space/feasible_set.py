"""What a descent has seen of the feasible set: its volume, and the boundaries nearby."""

import math

import numpy as np
from scipy.linalg import svdvals

from ..trial import Outcome
from ..values import Array, Bits
from . import constants as tuned
from .box import Box

# Feasible points that lie this close to a plane, relative to their size, do so by rounding.
_IN_A_PLANE = 2e-13
# The size of a variable near zero counts as this share of min(initial step, 1).
_LEAST_SIZE = 1e-3


def spans_a_volume(Y: Array, box: Box) -> bool:
    """Whether the points Y, of shape (k, n), lie in no common plane."""
    if not 0 < box.size < len(Y):
        return False
    size = np.maximum(np.abs(Y).max(axis=0), _LEAST_SIZE * np.minimum(box.step, 1))
    thickness = svdvals((Y[1:] - Y[0]) / size)[-1]
    return bool(thickness > _IN_A_PLANE)


class FeasibleSet:
    """A record that lasts for a whole descent, even if its distribution is replaced.

    Attributes:
        has_volume: Whether feasible points have spanned all directions.
        feasible: The points that have been gathered for the next test of that.
        highest: The highest value and its point, which is probably well inside.
        calls: How many outcomes have been recorded.
        blocked_at: For each flag, the last point that raised it, shape (n_flags, n); inf if none.
        blocked_when: The count of calls at that time, shape (n_flags,); -inf if there was none.
    """

    def __init__(self, box: Box, n_flags: int, has_volume: bool = False) -> None:
        self.box = box
        self.has_volume = has_volume
        self.feasible: list[Array] = []
        self.highest: tuple[float, Array | None] = (-math.inf, None)
        self.calls = 0
        self.blocked_at = np.full((n_flags, box.size), math.inf)
        self.blocked_when = np.full(n_flags, -math.inf)

    @property
    def recent(self) -> Bits:
        """Which flags were violated of late."""
        return self.blocked_when > self.calls - tuned.RECENT_CALLS * (self.box.size + 2)

    @property
    def lacks_volume(self) -> bool:
        """Whether no volume has shown, although the run has had the calls for it."""
        if self.has_volume:
            return False
        return self.calls > tuned.VOLUME_TESTS * (self.box.size + tuned.SPARE_POINTS)

    def record(self, seen: Outcome) -> None:
        """Take in an outcome."""
        self.calls += 1
        if seen.f == math.inf:
            # If the objective has failed, no flag is raised. That counts for the last one.
            flags = [-1] if seen.violated is None else seen.violated.nonzero()[0].tolist()
            for flag in flags:
                self.blocked_at[flag] = seen.y
                self.blocked_when[flag] = self.calls
        elif seen.f > self.highest[0]:
            self.highest = (seen.f, seen.y)
        if seen.f < math.inf and not self.has_volume:
            self._look_for_volume(seen.y)
        if seen.moved:
            # A repair that keeps the points in a plane or on a grid is the user's own doing.
            self.has_volume = True

    def count_near(self, x: Array, radius: Array) -> int:
        """Return how many boundaries, bounds and planes lie near x, given a radius per variable."""
        box = self.box
        boundaries = (np.abs(self.blocked_at - x) <= radius).all(axis=1)
        bounds = np.minimum(x - box.lower, box.upper - x) <= tuned.SHARE_OF_RADIUS * radius
        planes = box.slack(x) <= tuned.SHARE_OF_RADIUS * np.abs(box.normals) @ radius
        return int(boundaries.sum() + bounds.sum() + planes.sum())

    def _look_for_volume(self, y: Array) -> None:
        """Gather a feasible point, and test the points when there are enough of them."""
        self.feasible.append(y)
        if len(self.feasible) == self.box.size + tuned.SPARE_POINTS:
            self.has_volume = spans_a_volume(np.array(self.feasible), self.box)
            self.feasible = []
