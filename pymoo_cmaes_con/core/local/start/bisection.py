"""Finds a thin feasible region between two points that violate different constraints."""

import numpy as np

from ...values import Array, Bits
from . import constants as tuned


class Bisection:
    """Two ends, each of which meets a constraint that the other violates."""

    def __init__(self, ends: list[Array], bits: list[Bits]) -> None:
        self.ends = ends
        self.bits = bits
        self.halvings = 0
        self.sent = False

    @classmethod
    def between(cls, x: Array, at_x: Bits, y: Array, at_y: Bits) -> "Bisection | None":
        """Return a bisection if `y` has traded some violations of `x` for no more others."""
        gained, lost = np.count_nonzero(at_x > at_y), np.count_nonzero(at_y > at_x)
        return cls([x, y], [at_x, at_y]) if 0 < lost <= gained else None

    def middle(self) -> Array:
        """Return the next point to try."""
        self.sent = True
        return (self.ends[0] + self.ends[1]) / 2

    def narrowed(self, y: Array, violated: Bits) -> "Bisection | None":
        """Take in the middle. Return None unless it is like exactly one of the ends."""
        a, b = self.bits
        like_a, like_b = (violated & a & ~b).any(), (violated & b & ~a).any()
        self.halvings, self.sent = self.halvings + 1, False
        if like_a == like_b or (violated & ~a & ~b).any() or self.halvings >= tuned.MOST_HALVINGS:
            return None
        self.ends[int(like_b)], self.bits[int(like_b)] = y, violated
        return self
