"""Where a strategy may go without asking: bounds, and the planes of linear inequalities."""

import numpy as np

from ..values import Array, Bits, Indices

_NONE = np.zeros(0, dtype=np.intp)


class Box:
    """Bounds and initial steps, each of shape (n,), and p planes.

    Attributes:
        normals: Shape (p, n). Inside, normals·y ≤ limits.
        limits: Shape (p,).
        inside: A point inside the planes, if there are any.
    """

    def __init__(self, lower: Array, upper: Array, step: Array) -> None:
        self.lower, self.upper, self.step = lower, upper, step
        self.bounded = bool(np.isfinite([lower, upper]).any())
        self.set_planes(np.zeros((0, step.size)), np.zeros(0), np.zeros(step.size))

    def set_planes(self, normals: Array, limits: Array, inside: Array) -> None:
        """Replace the planes."""
        self.normals, self.limits, self.inside = normals, limits, inside

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.step.size

    @property
    def closed(self) -> Bits:
        """Which variables have both bounds."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    def units(self, y: Array) -> Array:
        """Return the scale of each variable: its initial step, unless y shows that to be absurd."""
        size = np.abs(y)
        scale = np.clip(self.step, 0.1 * size, np.maximum(size, 1))
        return np.minimum(scale, np.maximum(0.1 * (self.upper - self.lower), self.step))

    def slack(self, y: Array) -> Array:
        """Return how far y is from each plane, in the plane's own units; negative beyond it."""
        return self.limits - self.normals @ y

    def outside(self, y: Array) -> Indices:
        """Return the variables beyond a bound, and n + j for each plane j that y crosses."""
        beyond = ((y < self.lower) | (y > self.upper)).nonzero()[0] if self.bounded else _NONE
        if not self.limits.size:
            return beyond
        return np.concatenate([beyond, self.size + (self.slack(y) < 0).nonzero()[0]])

    def clip(self, y: Array) -> Array:
        """Return the nearest point within the bounds, drawn back inside the planes."""
        return self._pull(np.minimum(np.maximum(y, self.lower), self.upper))

    def fold(self, y: Array) -> Array:
        """Reflect the coordinates that lie beyond a bound, and draw back inside the planes."""
        if not self.outside(y).size:
            return y
        inside, width = np.clip(y, self.lower, self.upper), self.upper - self.lower
        excess = np.fmod(np.abs(y - inside), 2 * width)
        excess = np.minimum(excess, 2 * width - excess)
        return self.clip(inside + np.copysign(excess, inside - y))

    def _pull(self, y: Array) -> Array:
        if not self.limits.size or (slack := self.slack(y)).min() >= 0:
            return y
        room = np.maximum(self.slack(self.inside), 0)[slack < 0]
        share = float((room / (room - slack[slack < 0])).min())
        # Like a reflection, this ends as far before the plane as y is beyond it, or half way.
        return self.inside + share * max(share, 0.5) * (y - self.inside)
