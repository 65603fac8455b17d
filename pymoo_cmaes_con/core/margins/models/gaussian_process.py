"""Gaussian processes through one point, for outputs whose values can be read.

An output is the sum of a slope, a curvature, and a *remainder* that no quadratic can express. The
remainder grows with the cube of the distance or, at a kink, with the distance, and is alike at
points that lie close together. The evidence chooses the sizes of these terms for each output, so a
linear output is exact after n + 1 points.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...breakdown import Breakdown
from ...values import Array
from .. import constants as tuned

# The places of the four terms in a prior's variances and in `_covariances`.
_SLOPE, _CURVATURE, _CUBIC, _KINK = range(4)
# Each point's variance grows by this share and by this much, which stand for rounding errors.
_ROUNDING = 1e-13
_LEAST_VARIANCE = 1e-18


class Prior(NamedTuple):
    """The variances of the four terms, against that of the slope, and their cost in evidence."""

    variances: Array
    cost: float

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
        """Return each output's remainder at a step, and the standard deviation of its value."""
        w = (u * self.relevance)[None]
        # The covariances of the step with the r points, and last with itself, shape (4, r + 1).
        terms = (
            self.prior.variances[:, None] * _covariances(np.vstack([self.points, w]), w)[:, :, 0]
        )
        kernel = terms.sum(axis=0)
        own = kernel[-1]
        explained = lapack.dtrtrs(self.L, kernel[:-1], lower=1)[0]
        variance = max(own - explained @ explained, 0) + _ROUNDING * own
        means = terms[_CUBIC:, :-1].sum(axis=0) @ self.weights
        return means, np.sqrt(variance) * self.scales


class Fit(NamedTuple):
    """The model of one output: a process, and that output's place among those it has fitted."""

    process: GaussianProcess
    place: int


def fit(U: Array, V: Array, radius: float, matters_from: Array) -> list[Fit]:
    """Return the model of each column of V, shape (r, k), after the steps U, shape (r, n).

    All outputs share the search for their priors. Most outputs depend on few of the variables. So
    each is then fitted once more, with the variables weighted by the effects that the first fit
    shows, unless its change within the unit ball is below `matters_from`.
    """
    n = U.shape[1]
    covariances = _covariances(U, U)
    equal = np.ones(n)
    shared = [GaussianProcess(U, V, prior, equal, covariances) for prior in _priors(radius)]
    costs = np.array([process.costs for process in shared])
    if not (costs.min(axis=0) < np.inf).all():
        raise Breakdown("no prior fits the values")
    fits = [Fit(shared[i], j) for j, i in enumerate(costs.argmin(axis=0).tolist())]

    # The further an output is from linear, the more it has to gain from a fit of its own.
    changes = np.array([process.scales[j] for process, j in fits]) * math.sqrt(n)
    nonlinearities = np.array([process.prior.nonlinearity for process, _ in fits])
    needs = np.where(changes > matters_from, nonlinearities, 0)
    distance = np.median(np.linalg.norm(U, axis=1))
    for j in np.argsort(-needs, kind="stable")[: tuned.MOST_REFITS]:
        if needs[j] > tuned.LINEAR * radius**2:
            fits[j] = _with_relevances(fits[j], U, V[:, [j]], distance)
    return fits


def _with_relevances(first: Fit, U: Array, v: Array, distance: float) -> Fit:
    """Fit one output with weighted variables, and return the fit that has the better evidence."""
    process, place = first
    g, H = process.quadratic(place)
    effects = np.hypot(g, distance * np.linalg.norm(H, axis=1))
    relevance = _normalised(_normalised(effects) + tuned.LEAST_RELEVANCE)
    W = U * relevance
    own = GaussianProcess(W, v, process.prior, relevance, _covariances(W, W))
    return Fit(own, 0) if own.costs[0] < process.costs[place] else first


def _normalised(v: Array) -> Array:
    """Return v with a mean square of 1."""
    return np.asarray(v / np.sqrt((v * v).mean() + 1e-300))


def _priors(radius: float) -> list[Prior]:
    """Return the priors among which the evidence chooses: each curvature with each remainder."""
    curvatures = _per_radius(tuned.CURVATURES, radius)
    cubics = _per_radius(tuned.CUBICS, radius)
    remainders = [(cubic, 0.0, cost) for cubic, cost in cubics]
    usual_cubic, _ = cubics[1]
    remainders.append((usual_cubic, tuned.KINK_SIZE, tuned.KINK_COST))
    return [
        Prior(np.array([1, curvature**2, (curvature * cubic) ** 2, kink**2]), cost + further_cost)
        for curvature, cost in curvatures
        for cubic, kink, further_cost in remainders
    ]


def _per_radius(choices: tuple[tuple[float, float], ...], radius: float) -> Array:
    """Return rows of a size and its cost. All but the last size were given per initial step."""
    rows = np.array(choices)
    rows[:-1, 0] *= radius
    return rows


def _covariances(A: Array, B: Array) -> Array:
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
