"""Finds a thin feasible region between two points that violate different constraints."""

import numpy as np

from ...values import Array, Bits
from . import constants as tuned


class Bisection:
    """Halves the way between two ends, each of which meets a constraint that the other violates.

    Attributes:
        ends: The two points, each of shape (n,).
        flags: The flags that each of them has raised.
        sent: Whether the middle is out for evaluation.
    """

    def __init__(self, ends: list[Array], flags: list[Bits]) -> None:
        self.ends = ends
        self.flags = flags
        self.halvings = 0
        self.sent = False

    @classmethod
    def between(cls, x: Array, at_x: Bits, y: Array, at_y: Bits) -> "Bisection | None":
        """Return a bisection if y has new violations, but has mended at least as many of x's."""
        mended = np.count_nonzero(at_x > at_y)
        new = np.count_nonzero(at_y > at_x)
        if 0 < new <= mended:
            return cls([x, y], [at_x, at_y])
        return None

    def middle(self) -> Array:
        """Return the next point to try."""
        self.sent = True
        return (self.ends[0] + self.ends[1]) / 2

    def narrowed(self, y: Array, violated: Bits) -> "Bisection | None":
        """Let the middle y replace the end that it is like. Return None if the bisection is over.

        The middle is like an end if it raises a flag that only this end has raised.
        """
        self.halvings += 1
        self.sent = False
        first, second = self.flags
        like_first = (violated & first & ~second).any()
        like_second = (violated & second & ~first).any()
        if like_first == like_second:
            return None
        raises_a_new_flag = (violated & ~first & ~second).any()
        if raises_a_new_flag or self.halvings >= tuned.MOST_HALVINGS:
            return None
        end = 0 if like_first else 1
        self.ends[end] = y
        self.flags[end] = violated
        return self
