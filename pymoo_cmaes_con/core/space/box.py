"""The bounds and the initial steps of the variables that a strategy moves."""

from dataclasses import dataclass, field

import numpy as np

from ..values import Array, Bits, Indices

_NONE = np.zeros(0, dtype=np.intp)


@dataclass(eq=False)
class Box:
    """Bounds and initial steps, each of shape (n,)."""

    lower: Array
    upper: Array
    step: Array
    bounded: bool = field(init=False)

    def __post_init__(self) -> None:
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.step.size

    @property
    def closed(self) -> Bits:
        """Which variables have both bounds."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    def outside(self, y: Array) -> Indices:
        """Return the variables that lie beyond a bound."""
        return ((y < self.lower) | (y > self.upper)).nonzero()[0] if self.bounded else _NONE

    def clip(self, y: Array) -> Array:
        """Return the nearest point in the box."""
        return np.minimum(np.maximum(y, self.lower), self.upper)

    def fold(self, y: Array) -> Array:
        """Reflect the coordinates that lie outside back into the box."""
        if not self.outside(y).size:
            return y
        inside, width = self.clip(y), self.upper - self.lower
        excess = np.fmod(np.abs(y - inside), 2 * width)
        excess = np.minimum(excess, 2 * width - excess)
        return self.clip(inside + np.copysign(excess, inside - y))
