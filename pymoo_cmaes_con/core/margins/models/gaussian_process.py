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
from .curvatures import OnPoints

# The places of the four terms in a prior's variances and in `covariances_of`.
SLOPE, CURVATURE, CUBIC, KINK = range(4)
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
        return float(self.variances[CURVATURE:].sum())

    @property
    def has_a_kink(self) -> bool:
        """Whether it allows for one."""
        return bool(self.variances[KINK])


class Points:
    """Steps, shape (r, n), with their `squares` and their `squared_lengths`."""

    def __init__(self, steps: Array) -> None:
        self.steps = steps
        self.squares = steps * steps
        self.squared_lengths = self.squares.sum(axis=1)


class GaussianProcess:
    """Fits the changes V, shape (r, k), that k outputs have shown at r points, under one prior.

    Attributes:
        L: The Cholesky factor of the points' covariance matrix.
        scales: The size of each output's slope, as the evidence has it, shape (k,).
        costs: The negative log evidence for each output; inf if the prior cannot be factorised.
    """

    def __init__(self, points: Points, V: Array, prior: Prior, covariances: Array) -> None:
        r, k = V.shape
        self.points = points
        self.prior = prior
        entries = prior.variances @ covariances.reshape(4, -1)
        diagonal = entries[:: r + 1]
        diagonal *= 1 + _ROUNDING
        diagonal += _LEAST_VARIANCE + prior.error**2
        if prior.error:
            # Each change has the error of its own point, and all share that of the centre.
            entries += prior.error**2
        # The matrix is symmetric, and its transpose is in the order that LAPACK need not copy.
        self.L, failed = lapack.dpotrf(entries.reshape(r, r).T, lower=1, overwrite_a=1, clean=0)
        if failed:
            self.scales = np.full(k, np.inf)
            self.costs = np.full(k, np.inf)
            return
        self.whitened = self._whiten(V)
        squares = np.einsum("rk,rk->k", self.whitened, self.whitened)
        self.scales = np.sqrt(squares / r + 1e-300)
        self.costs = r * np.log(self.scales) + (np.log(diagonal).sum() + prior.cost)

    @cached_property
    def weights(self) -> Array:
        """The weight of each point in the mean of each output, shape (r, k)."""
        return np.asarray(lapack.dtrtrs(self.L, self.whitened, lower=1, trans=1)[0])

    @cached_property
    def measured_errors(self) -> Array:
        """Each output's error as its residuals show it, which is finer than the prior's."""
        if not self.prior.error:
            return np.zeros(self.scales.size)
        inverse = np.tril(lapack.dtrtri(self.L, lower=1)[0])
        squares = (self.weights**2).sum(axis=0) + self.weights.sum(axis=0) ** 2
        freedom = (inverse**2).sum() + (inverse.sum(axis=1) ** 2).sum()
        return np.asarray(self.prior.error * np.sqrt(squares / freedom))

    @property
    def offsets(self) -> Array:
        """By how much each output is probably higher at the centre than its value there."""
        return np.asarray(self.prior.error**2 * self.weights.sum(axis=0))

    def slope_covariance(self) -> Array:
        """Return that of a slope at the centre, in squared `scales`, shape (n, n)."""
        explained = self._whiten(self.points.steps)
        return np.asarray(np.eye(explained.shape[1]) - explained.T @ explained)

    def predict(self, covariances: Array, variances: Array) -> tuple[Array, Array]:
        """Return the four terms of each output's mean at a step, (4, k), and its deviation, (k,).

        The step has these `covariances` with the points, (4, r), and these `variances`, (4,).
        """
        prior = self.prior
        terms = prior.variances[:, None] * covariances
        own = float(prior.variances @ variances) + prior.error**2
        explained = self._whiten(prior.variances @ covariances + prior.error**2)
        variance = max(own - float(explained @ explained), 0) + _ROUNDING * own
        return terms @ self.weights, variance**0.5 * self.scales

    def _whiten(self, V: Array) -> Array:
        return np.asarray(lapack.dtrtrs(self.L, V, lower=1)[0])


def curvatures_of(points: Points, weights: Array) -> OnPoints:
    """Return the curvatures of means with these weights, (k, r), times that term's variance."""
    squares = weights @ points.squares
    diagonal = squares + squares.sum(axis=1, keepdims=True)
    return OnPoints(points.steps, tuned.MIXED_PRIOR * weights, diagonal)


def covariances_of(points: Points) -> Array:
    """Return the covariances of the four terms among r points, shape (4, r, r)."""
    steps, squares, squared = points.steps, points.squares, points.squared_lengths
    r, n = steps.shape
    terms = np.empty((4, r, r))
    np.matmul(steps, steps.T, out=terms[SLOPE])
    np.matmul(squares, squares.T, out=terms[CURVATURE])
    _complete(terms, squared[:, None], squared, n)
    terms.reshape(4, -1)[CUBIC:, :: r + 1] *= 1 + tuned.UNCORRELATED
    return terms


def covariances_with(step: Array, points: Points, relevances: Array) -> tuple[Array, Array]:
    """Return those of a step with the points, shape (4, s, r), and its variances, shape (4, s).

    There is one set for each row of `relevances`, shape (s, n), by which all are first multiplied.
    """
    factors = relevances * relevances
    squares = factors * step**2
    squared = squares.sum(axis=1)
    terms = np.empty((4, len(factors), len(points.steps)))
    terms[SLOPE] = (factors * step) @ points.steps.T
    terms[CURVATURE] = (factors * squares) @ points.squares.T
    _complete(terms, squared[:, None], factors @ points.squares.T, step.size)
    curvature = (1 + tuned.MIXED_PRIOR) * squared**2 + (squares * squares).sum(axis=1)
    return terms, np.array([squared, curvature, squared**3 / step.size, squared])


def _complete(terms: Array, a_squared: Array, b_squared: Array, n: int) -> None:
    """Work out the covariances between points a and b that have these squared lengths.

    The first two `terms` come with the scalar products of the points, and of their squares. Most of
    a fit's time is spent here, so the arrays are changed in place.
    """
    products, curvature, cubic, kink = terms
    lengths = np.sqrt(a_squared) * np.sqrt(b_squared)
    np.multiply(lengths, lengths, out=cubic)

    # To the squares come the mixed terms, and a curvature that is common to all variables.
    np.multiply(products, products, out=kink)
    kink *= tuned.MIXED_PRIOR
    curvature += kink
    curvature += cubic

    # Matérn's correlation, of a distance that is relative to those from the centre.
    gaps = a_squared / 2 + b_squared / 2
    gaps -= products
    np.maximum(gaps, 0, out=gaps)
    gaps /= np.add(lengths, 1e-100, out=kink)
    np.sqrt(gaps, out=gaps)
    gaps *= -tuned.DECAY * 2**0.5
    np.exp(gaps, out=kink)
    kink *= np.subtract(1, gaps, out=gaps)
    kink *= lengths
    cubic *= kink
    cubic *= 1 / n
