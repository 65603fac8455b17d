"""Bayesian quadratics through one point, for outputs whose values can be read."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..values import Array
from . import constants as tuned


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


class ValueModel:
    """Fits the changes V, shape (r, k), that k outputs have shown at the steps U, shape (r, n).

    What a quadratic cannot express counts as an error that grows with the cube of the distance or,
    at a kink, with the distance. For each output, the evidence picks the size of that error and of
    the curvature. All outputs share the factorisations. A linear output is exact
    after n + 1 points.

    Attributes:
        mean: The fitted changes.
        scales: The size of each output's slope, as the evidence has it.
        picks: The place of each output's prior.
    """

    def __init__(self, U: Array, V: Array, radius: float) -> None:
        self.U, self.priors = U, _priors(radius)
        (r, n), k, squares = U.shape, V.shape[1], (U * U).sum(axis=1)
        self.mean = Quadratics.linear(np.zeros(k), np.zeros((k, n)))
        self.scales, self.picks = np.zeros(k), np.zeros(k, dtype=np.intp)
        self.factors: dict[int, Array] = {}
        if not r:
            return
        linear, curved, least = U @ U.T, _curved(U, U), np.full(k, np.inf)
        for i, error in enumerate(self._errors(squares)):
            kernel = linear + self.priors[i, 0] ** 2 * curved
            kernel.flat[:: r + 1] += error
            L, failed = lapack.dpotrf(kernel, lower=1, overwrite_a=1)
            if failed:
                continue
            variances = (lapack.dtrtrs(L, V, lower=1)[0] ** 2).sum(axis=0) / r + 1e-300
            costs = r / 2 * np.log(variances) + np.log(L.diagonal()).sum() + self.priors[i, 3]
            better, self.factors[i] = costs < least, L
            least[better], self.picks[better] = costs[better], i
            self.scales[better] = np.sqrt(variances[better])
        if not (least < np.inf).all():
            raise ArithmeticError("No prior fits the values.")
        for j, i in enumerate(self.picks.tolist()):
            a = lapack.dpotrs(self.factors[i], V[:, j], lower=1)[0]
            H = tuned.MIXED_PRIOR * (U.T * a) @ U + np.diag(a @ U**2 + a @ squares)
            self.mean.g[j], self.mean.H[j] = a @ U, self.priors[i, 0] ** 2 * H

    def deviations(self, u: Array) -> Array:
        """Return the standard deviation of each output's prediction at a step."""
        if not self.factors:
            return self.scales
        points, shares = np.vstack([self.U, u]), np.zeros(len(self.priors))
        linear, curved = points @ u, _curved(points, u[None])[:, 0]
        errors = self._errors(linear[-1:])[:, 0]
        for i in set(self.picks.tolist()):
            kernel = linear + self.priors[i, 0] ** 2 * curved
            z = lapack.dtrtrs(self.factors[i], kernel[:-1], lower=1)[0]
            shares[i] = max(kernel[-1] - z @ z, 0) + errors[i]
        return np.sqrt(shares[self.picks]) * self.scales

    def _errors(self, squares: Array) -> Array:
        """Return the variance of the error, for each prior and each squared distance."""
        curvature, cubic, kink = self.priors.T[:3, :, None]
        rounding = 1e-13 * (squares + (curvature * squares) ** 2) + 1e-18
        smooth = (curvature * cubic) ** 2 * squares**3 / self.U.shape[1]
        return np.asarray(smooth + kink**2 * squares + rounding)


def _priors(radius: float) -> Array:
    """Return rows of the curvature, the third derivative, a kink, and their cost."""
    curvatures, cubics = np.array(tuned.CURVATURES), np.array(tuned.CUBICS)
    curvatures[:-1, 0] *= radius
    cubics[:-1, 0] *= radius
    errors = [(size, 0, cost) for size, cost in cubics] + [(cubics[1, 0], *tuned.KINK)]
    return np.array([(b, c, k, cost + more) for b, cost in curvatures for c, k, more in errors])


def _curved(A: Array, B: Array) -> Array:
    """The covariance of the mixed terms, the squares, and a curvature common to all variables."""
    A2, B2 = A * A, B * B
    common = np.outer(A2.sum(axis=1), B2.sum(axis=1))
    return tuned.MIXED_PRIOR * (A @ B.T) ** 2 + A2 @ B2.T + common
