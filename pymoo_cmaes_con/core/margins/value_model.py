"""Gaussian processes through one point, for outputs whose values can be read.

An output is the sum of a slope, a curvature, and a *remainder* that no quadratic can express. The
remainder grows with the cube of the distance or, at a kink, with the distance, and is alike at
points that lie close together. The evidence chooses the sizes of these terms for each output, so a
linear output is exact after n + 1 points.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..values import Array
from . import constants as tuned

# The share of a variance that stands for rounding errors.
_ROUNDING = 1e-13


class ValueModel:
    """Fits the changes V, shape (r, k), that k outputs have shown at the steps U, shape (r, n).

    Attributes:
        prior: The variances of the four `_terms`, and what that choice costs in log evidence.
        relevance: The factor on each variable, shape (n,). It is small where one has little effect.
        points: The steps, multiplied by those factors.
        scales: The size of each output's slope, as the evidence has it.
        costs: The negative log evidence for each output; inf if the prior cannot be factorised.
    """

    def __init__(self, U: Array, V: Array, prior: Array, relevance: Array, terms: Array) -> None:
        self.points, self.prior, self.relevance = U * relevance, prior, relevance
        r, kernel = len(U), (prior[:4] @ terms.reshape(4, -1)).reshape(terms.shape[1:])
        kernel.flat[:: r + 1] = (1 + _ROUNDING) * kernel.diagonal() + 1e-18
        self.L, failed = lapack.dpotrf(kernel, lower=1, overwrite_a=1)
        self.costs = self.scales = np.full(V.shape[1], np.inf)
        if not failed:
            self.whitened = lapack.dtrtrs(self.L, V, lower=1)[0]
            self.scales = np.sqrt((self.whitened**2).sum(axis=0) / r + 1e-300)
            self.costs = r * np.log(self.scales) + np.log(self.L.diagonal()).sum() + prior[4]

    @property
    def has_a_kink(self) -> bool:
        """Whether its prior allows for one."""
        return bool(self.prior[3])

    @cached_property
    def weights(self) -> Array:
        """The weight of each point in the mean of each output, shape (r, k)."""
        return np.asarray(lapack.dtrtrs(self.L, self.whitened, lower=1, trans=1)[0])

    def quadratic(self, j: int) -> tuple[Array, Array]:
        """Return g and H of the mean of output j, which is gᵀu + uᵀHu plus the remainder."""
        a, W, factors = self.weights[:, j], self.points, self.relevance
        squares = a @ W**2
        H = tuned.MIXED_PRIOR * (W.T * a) @ W + np.diag(squares + squares.sum())
        return a @ W * factors, self.prior[1] * H * np.outer(factors, factors)

    def remainder(self, u: Array) -> tuple[Array, Array]:
        """Return each output's remainder at a step, and the standard deviation of its value."""
        w = (u * self.relevance)[None]
        terms = self.prior[:4, None] * _terms(np.vstack([self.points, w]), w)[:, :, 0]
        kernel = terms.sum(axis=0)
        z = lapack.dtrtrs(self.L, kernel[:-1], lower=1)[0]
        share = max(kernel[-1] - z @ z, 0) + _ROUNDING * kernel[-1]
        return terms[2:, :-1].sum(axis=0) @ self.weights, np.sqrt(share) * self.scales


def fit(U: Array, V: Array, radius: float, reach: Array) -> list[tuple[ValueModel, int]]:
    """Return the model of each output, and the place of that output in it.

    All outputs share the search for their priors. Most outputs depend on few of the variables. So
    each is then fitted once more, with the variables weighted by the effects that the first fit
    shows, unless it changes by less than its `reach` within the unit ball.
    """
    ones, terms = np.ones(U.shape[1]), _terms(U, U)
    shared = [ValueModel(U, V, prior, ones, terms) for prior in _priors(radius)]
    costs = np.array([model.costs for model in shared])
    if not (costs.min(axis=0) < np.inf).all():
        raise ArithmeticError("No prior fits the values.")
    found = [(shared[i], j) for j, i in enumerate(costs.argmin(axis=0).tolist())]
    distance = np.median(np.linalg.norm(U, axis=1))
    # The further an output is from linear, the more it has to gain.
    slopes = np.array([model.scales[j] for model, j in found]) * math.sqrt(U.shape[1])
    doubts = np.array([model.prior[1:4].sum() for model, _ in found]) * (slopes > reach)
    for j in np.argsort(-doubts, kind="stable")[: tuned.MOST_REFITS]:
        model = found[j][0]
        if doubts[j] > tuned.LINEAR * radius**2:
            g, H = model.quadratic(j)
            effects = np.hypot(g, distance * np.linalg.norm(H, axis=1))
            relevance = _normalised(_normalised(effects) + tuned.LEAST_RELEVANCE)
            W = U * relevance
            own = ValueModel(U, V[:, [j]], model.prior, relevance, _terms(W, W))
            found[j] = (own, 0) if own.costs[0] < model.costs[j] else found[j]
    return found


def _normalised(v: Array) -> Array:
    return np.asarray(v / np.sqrt((v * v).mean() + 1e-300))


def _priors(radius: float) -> Array:
    """Return the rows among which the evidence chooses a `prior`."""
    curvatures, cubics = np.array(tuned.CURVATURES), np.array(tuned.CUBICS)
    curvatures[:-1, 0] *= radius
    cubics[:-1, 0] *= radius
    remainders = [(size, 0, cost) for size, cost in cubics] + [(cubics[1, 0], *tuned.KINK)]
    return np.array(
        [
            (1, curvature**2, (curvature * cubic) ** 2, kink**2, cost + more)
            for curvature, cost in curvatures
            for cubic, kink, more in remainders
        ]
    )


def _terms(A: Array, B: Array) -> Array:
    """Return the covariances of the slope, the curvature, a smooth remainder and a kink.

    They are those between the a rows of A and the b rows of B, with shape (4, a, b).
    """
    A2, B2, products = A * A, B * B, A @ B.T
    a, b = A2.sum(axis=1)[:, None], B2.sum(axis=1)
    lengths = np.sqrt(a * b)
    # The mixed terms, the squares, and a curvature that is common to all variables.
    curved = tuned.MIXED_PRIOR * products**2 + A2 @ B2.T + a * b
    # Matérn's correlation, of a distance that is relative to that from the centre.
    gaps = tuned.DECAY * np.sqrt(np.maximum(a + b - 2 * products, 0) / (lengths + 1e-100))
    kink = lengths * (1 + gaps) * np.exp(-gaps)
    if A is B:
        kink.flat[:: len(A) + 1] *= 1 + tuned.UNCORRELATED
    return np.array([products, curved, a * b * kink / A.shape[1], kink])
