"""The terms in which a constraint is modelled: a constant, a slope and a curvature."""

from functools import cache
from typing import Any

import numpy as np

from ..values import Array
from . import constants as tuned


class Basis:
    """The features φ(ξ) = (1, ξ, squares, mixed products, ‖ξ‖²) of a step ξ."""

    def __init__(self, n: int) -> None:
        self.n = n
        i, j = np.triu_indices(n if n <= tuned.MOST_WITH_MIXED_TERMS else 0, 1)
        self.i, self.j = np.r_[np.arange(n), i], np.r_[np.arange(n), j]
        self.weights = np.r_[np.ones(n), np.full(i.size, tuned.MIXED_PRIOR)]
        self.size = n + self.i.size + 2
        self.rows = np.arange(self.i.size) + n + 1
        self.identity = np.eye(self.size)
        self.missing = 0.0 if n <= tuned.MOST_WITH_MIXED_TERMS else 0.3

    def features(self, X: Array) -> Array:
        """Return shape (k, size) for the steps in the k rows of X."""
        P = np.empty((len(X), self.size))
        P[:, 0] = 1
        P[:, 1 : self.n + 1] = X
        P[:, self.n + 1 : -1] = X.take(self.i, 1) * X.take(self.j, 1) * self.weights
        P[:, -1] = tuned.COMMON_PRIOR * (X * X).sum(axis=1)
        return P

    def jacobian(self, x: Array) -> Array:
        """Return ∂φ/∂ξ, shape (size, n)."""
        J = self.identity[:, 1 : self.n + 1].copy()
        J[self.rows, self.i] = x[self.j] * self.weights
        J[self.rows, self.j] += x[self.i] * self.weights
        J[-1] = 2 * tuned.COMMON_PRIOR * x
        return J

    def times_jacobian(self, W: Array, x: Array) -> Array:
        """Return W·∂φ/∂ξ for W of shape (k, size), without the zeros where there are many."""
        if self.i.size > self.n:
            return W @ self.jacobian(x)
        return W[:, 1 : self.n + 1] + (W[:, self.n + 1 : -1] + tuned.COMMON_PRIOR * W[:, -1:]) * (
            2 * x
        )

    def hessian(self, w: Array) -> Array:
        """Return the Hessian of wᵀφ, shape (n, n)."""
        H = np.diag(np.full(self.n, tuned.COMMON_PRIOR * w[-1]))
        H[self.i, self.j] += w[self.rows] * self.weights
        return H + H.T

    def shift(self, step: Array) -> Array:
        """Return the matrix S with φ(step + ξ) = Sφ(ξ)."""
        S = self.identity.copy()
        S[:, 0] = self.features(step[None])[0]
        S[:, 1 : self.n + 1] = self.jacobian(step)
        return S

    def error(self, square: Any, curvature_prior: Any) -> tuple[Any, Any]:
        """Return the variance of what the features miss at ‖ξ‖² = `square`, and its derivative.

        That is rounding, the mixed terms where they are left out, and the third order.
        """
        t = curvature_prior * curvature_prior * square
        first, second, third = 1e-16, self.missing**2 * t, (0.1 * t) ** 2
        return square * (first + second + third) + 1e-40, first + 2 * second + 3 * third


@cache
def basis(n: int) -> Basis:
    """Return the basis for n variables."""
    return Basis(n)
