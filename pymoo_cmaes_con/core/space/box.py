"""Where a strategy may go without asking: bounds, and the planes of linear inequalities."""

import numpy as np

from ..values import Array, Bits, Indices
from . import constants as tuned
from .remote_bounds import are_remote

_NO_INDICES = np.zeros(0, dtype=np.intp)


class Box:
    """Bounds and initial steps, each of shape (n,), and p planes.

    Attributes:
        bounded: Whether any bound is finite.
        normals: Shape (p, n). A point y is inside the planes if normals·y ≤ limits.
        limits: Shape (p,).
        inside: A point inside the planes, shape (n,). It has no meaning if there are none.
    """

    def __init__(self, lower: Array, upper: Array, step: Array) -> None:
        self.lower = lower
        self.upper = upper
        self.step = step
        self.bounded = bool(np.isfinite([lower, upper]).any())
        self.set_planes(np.zeros((0, step.size)), np.zeros(0), np.zeros(step.size))

    def set_planes(self, normals: Array, limits: Array, inside: Array) -> None:
        """Replace the planes."""
        self.normals = normals
        self.limits = limits
        self.inside = inside

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.step.size

    @property
    def near_bounds(self) -> tuple[Array, Array]:
        """The lower and the upper bounds, with inf for those that only stand for "no bound"."""
        size = np.maximum(self.step, np.abs(np.clip(0, self.lower, self.upper)))
        lower = np.where(are_remote(self.lower, size), -np.inf, self.lower)
        upper = np.where(are_remote(self.upper, size), np.inf, self.upper)
        return lower, upper

    @property
    def closed(self) -> Bits:
        """Which variables have both bounds, and so a range from which points can be drawn."""
        lower, upper = self.near_bounds
        return np.isfinite(lower) & np.isfinite(upper)

    def units(self, y: Array) -> Array:
        """Return the scale of each variable near y.

        It is the initial step, unless that is far shorter than the variable's value, or longer
        than both that value and 1.
        """
        size = np.abs(y)
        scale = np.clip(self.step, tuned.LEAST_UNIT_PER_VALUE * size, np.maximum(size, 1))
        most = np.maximum(tuned.MOST_UNIT_PER_RANGE * (self.upper - self.lower), self.step)
        return np.minimum(scale, most)

    def slack(self, y: Array) -> Array:
        """Return how far y is from each plane, in the plane's own units; negative beyond it."""
        return self.limits - self.normals @ y

    def outside(self, y: Array) -> Indices:
        """Return the variables beyond a bound, and n + j for each plane j that y crosses."""
        variables = _NO_INDICES
        if self.bounded:
            variables = ((y < self.lower) | (y > self.upper)).nonzero()[0]
        if not self.limits.size:
            return variables
        planes = (self.slack(y) < 0).nonzero()[0]
        return np.concatenate([variables, self.size + planes])

    def clip(self, y: Array) -> Array:
        """Return the nearest point within the bounds, drawn back inside the planes."""
        return self._inside_the_planes(np.minimum(np.maximum(y, self.lower), self.upper))

    def fold(self, y: Array) -> Array:
        """Reflect the coordinates that lie beyond a bound, and draw back inside the planes."""
        if not self.outside(y).size:
            return y
        clipped = np.clip(y, self.lower, self.upper)
        width = self.upper - self.lower
        # A long step goes to and fro between the two bounds, with a period of twice the width.
        excess = np.fmod(np.abs(y - clipped), 2 * width)
        excess = np.minimum(excess, 2 * width - excess)
        return self.clip(clipped + np.copysign(excess, clipped - y))

    def _inside_the_planes(self, y: Array) -> Array:
        """Return y, drawn back along the line to `inside` if it crosses a plane."""
        if not self.limits.size:
            return y
        slack = self.slack(y)
        if slack.min() >= 0:
            return y
        crossed = slack < 0
        room = np.maximum(self.slack(self.inside), 0)[crossed]
        # The line from `inside` to y meets its first plane after this share of its length.
        share = float((room / (room - slack[crossed])).min())
        # Like a reflection, the result lies about as far before that plane as y lies beyond it.
        # It goes back at most half of the way from the plane to `inside`.
        return self.inside + share * max(share, 0.5) * (y - self.inside)
