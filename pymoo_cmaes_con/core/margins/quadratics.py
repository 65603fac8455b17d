"""Several quadratic functions of one step, as the planner for values works with them."""

from typing import Any, NamedTuple

import numpy as np

from ..values import Array


class Quadratics(NamedTuple):
    """k functions c + gᵀu + uᵀHu of a step u, with shapes (k,), (k, n) and (k, n, n)."""

    c: Array
    g: Array
    H: Array

    @classmethod
    def linear(cls, c: Array, g: Array) -> "Quadratics":
        """Return functions without curvature."""
        return cls(c, g, np.zeros((*g.shape, g.shape[1])))

    @property
    def sizes(self) -> Array:
        """By about how much each function changes within the unit ball."""
        return np.asarray(
            np.linalg.norm(self.g, axis=1) + np.linalg.norm(self.H, axis=(1, 2)) + 1e-300
        )

    def at(self, u: Array) -> Array:
        """Return the k values at one step, or shape (r, k) for r rows of steps."""
        if u.ndim == 1:
            return self.c + (self.g + self.H @ u) @ u
        return np.asarray(self.c + u @ self.g.T + ((u @ self.H) * u).sum(axis=2).T)

    def slopes(self, u: Array) -> Array:
        """Return the gradients at one step."""
        return self.g + 2 * (self.H @ u)

    def take(self, which: Any) -> "Quadratics":
        """Return some of the functions."""
        return Quadratics(*(part[which] for part in self))

    def times(self, factors: Array) -> "Quadratics":
        """Return each function multiplied by its factor."""
        return Quadratics(
            factors * self.c, factors[:, None] * self.g, factors[:, None, None] * self.H
        )


def stacked(*parts: Quadratics) -> Quadratics:
    """Return the functions of all parts."""
    return Quadratics(*map(np.concatenate, zip(*parts, strict=True)))
