"""The terms of a quadratic model: a constant, a slope and a curvature."""

from functools import cache
from typing import Any

import numpy as np

from ..values import Array
from . import constants as tuned
from .numerics import squared

# The variance that rounding adds to a model, for each unit of squared distance.
_ROUNDING = 1e-16
# This keeps the variance positive at the centre itself.
_LEAST_VARIANCE = 1e-40


class Basis:
    """The features φ(ξ) = (1, ξ, squares, mixed products, ‖ξ‖²) of a step ξ in n variables.

    A model is a vector w of coefficients, and its value is wᵀφ(ξ). The terms of second order are
    weighted, so that one prior size serves all their coefficients. The last feature repeats the
    squares. It lets a model learn a curvature that is common to all variables from few points.

    Attributes:
        size: The number of features.
        i, j: The two variables of each product ξᵢξⱼ, shape (products,). The squares come first.
        weights: The factor on each product, shape (products,).
        rows: The place of each product among the features, shape (products,).
        identity: The identity matrix, shape (size, size). It is shared, and must not be changed.
        missing: The size of the mixed terms that are left out, relative to the curvature.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        if n <= tuned.MOST_WITH_MIXED_TERMS:
            mixed_i, mixed_j = np.triu_indices(n, 1)
            self.missing = 0.0
        else:
            mixed_i = np.zeros(0, dtype=np.intp)
            mixed_j = np.zeros(0, dtype=np.intp)
            self.missing = tuned.MISSING_MIXED_TERMS
        self.i = np.r_[np.arange(n), mixed_i]
        self.j = np.r_[np.arange(n), mixed_j]
        self.weights = np.r_[np.ones(n), np.full(mixed_i.size, tuned.MIXED_PRIOR)]
        self.size = n + self.i.size + 2
        self.rows = np.arange(self.i.size) + n + 1
        self.identity = np.eye(self.size)

    def features(self, X: Array) -> Array:
        """Return φ, shape (k, size), for the steps in X, shape (k, n)."""
        P = np.empty((len(X), self.size))
        P[:, 0] = 1
        P[:, 1 : self.n + 1] = X
        P[:, self.n + 1 : -1] = X.take(self.i, 1) * X.take(self.j, 1) * self.weights
        P[:, -1] = tuned.COMMON_PRIOR * (X * X).sum(axis=1)
        return P

    def jacobian(self, x: Array) -> Array:
        """Return ∂φ/∂ξ at the step x, shape (size, n)."""
        J = self.identity[:, 1 : self.n + 1].copy()
        J[self.rows, self.i] = x[self.j] * self.weights
        J[self.rows, self.j] += x[self.i] * self.weights
        J[-1] = 2 * tuned.COMMON_PRIOR * x
        return J

    def times_jacobian(self, W: Array, x: Array) -> Array:
        """Return the gradients at x, shape (k, n), of the models in W, shape (k, size)."""
        has_mixed_terms = self.i.size > self.n
        if has_mixed_terms:
            return W @ self.jacobian(x)
        # The Jacobian is nearly all zeros here, so it is not formed.
        slopes = W[:, 1 : self.n + 1]
        curvatures = W[:, self.n + 1 : -1] + tuned.COMMON_PRIOR * W[:, -1:]
        return slopes + curvatures * (2 * x)

    def hessian(self, w: Array) -> Array:
        """Return the Hessian of wᵀφ, shape (n, n)."""
        H = np.diag(np.full(self.n, tuned.COMMON_PRIOR * w[-1]))
        H[self.i, self.j] += w[self.rows] * self.weights
        return H + H.T

    def shift(self, step: Array) -> Array:
        """Return the matrix S, shape (size, size), with φ(step + ξ) = Sφ(ξ)."""
        S = self.identity.copy()
        S[:, 0] = self.features(step[None])[0]
        S[:, 1 : self.n + 1] = self.jacobian(step)
        return S

    def error(self, square: Any, curvature_prior: Any) -> tuple[Any, Any]:
        """Return the variance of what the features miss, and its derivative by `square`.

        The features miss rounding, the mixed terms where those are left out, and the third order.

        Args:
            square: ‖ξ‖², as a float or an array.
            curvature_prior: The prior size of the curvature, which broadcasts with `square`.
        """
        bend = curvature_prior * curvature_prior * square
        mixed = self.missing**2 * bend
        cubic = squared(tuned.THIRD_ORDER * bend)
        variance = square * (_ROUNDING + mixed + cubic) + _LEAST_VARIANCE
        derivative = _ROUNDING + 2 * mixed + 3 * cubic
        return variance, derivative


@cache
def basis(n: int) -> Basis:
    """Return the basis for n variables, which all models share."""
    return Basis(n)
