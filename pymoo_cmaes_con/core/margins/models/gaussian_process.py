"""A Gaussian process round one point, for outputs whose values can be read.

An output is the sum of a slope, a curvature, and a *remainder* that no quadratic can express. The
remainder grows with the cube of the distance or, at a kink, with the distance, and is alike at
points that lie close together. Each value may also have an *error* of its own, as from rounding,
roughness or noise. Without one, the process passes through every value.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...values import Array
from .. import constants as tuned

# The places of the four terms in a prior's variances and in `covariances_of`.
_SLOPE, _CURVATURE, _CUBIC, _KINK = range(4)
# Each point's variance grows by this share and by this much, which stand for rounding errors.
_ROUNDING = 1e-13
_LEAST_VARIANCE = 1e-18


class Prior(NamedTuple):
    """What is assumed of an output, in units of its slope.

    Attributes:
        variances: Those of the slope, the curvature, a smooth remainder and a kink, shape (4,).
        cost: The log evidence that this choice must make up for.
        error: The standard deviation of each value's error.
    """

    variances: Array
    cost: float
    error: float = 0.0

    @property
    def nonlinearity(self) -> float:
        """The variance of all terms but the slope."""
        return float(self.variances[_CURVATURE:].sum())


class GaussianProcess:
    """Fits the changes V, shape (r, k), that k outputs have shown at r steps, under one prior.

    Attributes:
        relevance: The factor on each variable, shape (n,). It is small where one has little effect.
        points: The steps, multiplied by those factors, shape (r, n).
        L: The Cholesky factor of their covariance matrix.
        scales: The size of each output's slope, as the evidence has it, shape (k,).
        costs: The negative log evidence for each output; inf if the prior cannot be factorised.
    """

    def __init__(
        self, points: Array, V: Array, prior: Prior, relevance: Array, covariances: Array
    ) -> None:
        r, k = V.shape
        self.points = points
        self.prior = prior
        self.relevance = relevance
        kernel = (prior.variances @ covariances.reshape(4, -1)).reshape(r, r)
        kernel.flat[:: r + 1] = (1 + _ROUNDING) * kernel.diagonal() + _LEAST_VARIANCE
        if prior.error:
            # Each change has the error of its own point, and all share that of the centre.
            kernel += prior.error**2
            kernel.flat[:: r + 1] += prior.error**2
        self.L, failed = lapack.dpotrf(kernel, lower=1, overwrite_a=1)
        if failed:
            self.scales = np.full(k, np.inf)
            self.costs = np.full(k, np.inf)
            return
        self.whitened = lapack.dtrtrs(self.L, V, lower=1)[0]
        self.scales = np.sqrt((self.whitened**2).sum(axis=0) / r + 1e-300)
        self.costs = r * np.log(self.scales) + np.log(self.L.diagonal()).sum() + prior.cost

    @property
    def has_a_kink(self) -> bool:
        """Whether its prior allows for one."""
        return bool(self.prior.variances[_KINK])

    @cached_property
    def weights(self) -> Array:
        """The weight of each point in the mean of each output, shape (r, k)."""
        return np.asarray(lapack.dtrtrs(self.L, self.whitened, lower=1, trans=1)[0])

    @property
    def errors(self) -> Array:
        """The standard deviation of each output's error, in its own units, shape (k,)."""
        return self.prior.error * self.scales

    def measured_error(self, j: int) -> float:
        """Return the error of output j as its residuals show it, which is finer than the prior."""
        if not self.prior.error:
            return 0.0
        inverse = lapack.dtrtri(self.L, lower=1)[0]
        weights = self.weights[:, j]
        squares = weights @ weights + weights.sum() ** 2
        freedom = (inverse**2).sum() + (inverse.sum(axis=1) ** 2).sum()
        return float(self.prior.error * np.sqrt(squares / freedom))

    def offset(self, j: int) -> float:
        """Return by how much output j is probably higher at the centre than its value there."""
        return float(self.prior.error**2 * self.weights[:, j].sum()) if self.prior.error else 0.0

    def slope_covariance(self, j: int) -> Array:
        """Return the covariance matrix of the slope of output j at the centre, shape (n, n)."""
        explained = lapack.dtrtrs(self.L, self.points, lower=1)[0]
        left = np.eye(self.relevance.size) - explained.T @ explained
        return np.asarray(self.scales[j] ** 2 * left * np.outer(self.relevance, self.relevance))

    def quadratic(self, j: int) -> tuple[Array, Array]:
        """Return g and H of the mean of output j, which is gᵀu + uᵀHu plus the remainder."""
        weights = self.weights[:, j]
        W = self.points
        relevance = self.relevance
        squares = weights @ W**2
        H = tuned.MIXED_PRIOR * (W.T * weights) @ W + np.diag(squares + squares.sum())
        H = self.prior.variances[_CURVATURE] * H * np.outer(relevance, relevance)
        return weights @ W * relevance, H

    def remainder(self, u: Array) -> tuple[Array, Array]:
        """Return each output's remainder at a step, and how unsure its mean is there."""
        w = (u * self.relevance)[None]
        # The covariances of the step with the r points, and last with itself, shape (4, r + 1).
        terms = (
            self.prior.variances[:, None] * covariances_of(np.vstack([self.points, w]), w)[:, :, 0]
        )
        kernel = terms.sum(axis=0) + self.prior.error**2
        own = kernel[-1]
        explained = lapack.dtrtrs(self.L, kernel[:-1], lower=1)[0]
        variance = max(own - explained @ explained, 0) + _ROUNDING * own
        means = terms[_CUBIC:, :-1].sum(axis=0) @ self.weights
        return means, np.sqrt(variance) * self.scales


def covariances_of(A: Array, B: Array) -> Array:
    """Return the covariances of the slope, the curvature, a smooth remainder and a kink.

    They are those between the a rows of A and the b rows of B, with shape (4, a, b).
    """
    A2 = A * A
    B2 = B * B
    products = A @ B.T
    a_squared = A2.sum(axis=1)[:, None]
    b_squared = B2.sum(axis=1)
    # The mixed terms, the squares, and a curvature that is common to all variables.
    curvature = tuned.MIXED_PRIOR * products**2 + A2 @ B2.T + a_squared * b_squared
    # Matérn's correlation, of a distance that is relative to those from the centre.
    lengths = np.sqrt(a_squared * b_squared)
    squared_distances = np.maximum(a_squared + b_squared - 2 * products, 0)
    gaps = tuned.DECAY * np.sqrt(squared_distances / (lengths + 1e-100))
    kink = lengths * (1 + gaps) * np.exp(-gaps)
    if A is B:
        kink.flat[:: len(A) + 1] *= 1 + tuned.UNCORRELATED
    cubic = a_squared * b_squared * kink / A.shape[1]
    return np.array([products, curvature, cubic, kink])
