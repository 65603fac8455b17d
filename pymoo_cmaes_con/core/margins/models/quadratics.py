"""Several quadratic functions of one step, which is what the planner sees of the models."""

from typing import Any, NamedTuple

import numpy as np

from ...values import Array


class Quadratics(NamedTuple):
    """k functions c + gᵀu + uᵀHu of a step u, with shapes (k,), (k, n) and (k, n, n)."""

    c: Array
    g: Array
    H: Array

    @classmethod
    def linear(cls, c: Array, g: Array) -> "Quadratics":
        """Return functions without curvature."""
        k, n = g.shape
        return cls(c, g, np.zeros((k, n, n)))

    @classmethod
    def squared_length(cls, n: int) -> "Quadratics":
        """Return the one function uᵀu."""
        return cls(np.zeros(1), np.zeros((1, n)), np.eye(n)[None])

    @property
    def sizes(self) -> Array:
        """By about how much each function changes within the unit ball. It is never 0."""
        by_slope = np.linalg.norm(self.g, axis=1)
        by_curvature = np.linalg.norm(self.H, axis=(1, 2))
        return np.asarray(by_slope + by_curvature + 1e-300)

    def at(self, u: Array) -> Array:
        """Return the k values at one step, or shape (r, k) for r rows of steps."""
        if u.ndim == 1:
            return self.c + (self.g + self.H @ u) @ u
        return np.asarray(self.c + u @ self.g.T + ((u @ self.H) * u).sum(axis=2).T)

    def slopes(self, u: Array) -> Array:
        """Return the gradients at one step, shape (k, n)."""
        return self.g + 2 * (self.H @ u)

    def take(self, which: Any) -> "Quadratics":
        """Return the functions that a mask, indices or a slice select."""
        return Quadratics(self.c[which], self.g[which], self.H[which])

    def plus(self, constants: Array) -> "Quadratics":
        """Return each function raised by its constant."""
        return Quadratics(self.c + constants, self.g, self.H)

    def times(self, factors: Array) -> "Quadratics":
        """Return each function multiplied by its factor."""
        return Quadratics(
            factors * self.c, factors[:, None] * self.g, factors[:, None, None] * self.H
        )


def stacked(first: Quadratics, second: Quadratics) -> Quadratics:
    """Return the functions of both."""
    return Quadratics(*map(np.concatenate, zip(first, second, strict=True)))
