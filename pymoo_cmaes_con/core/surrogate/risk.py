"""The part of the planner's cost that stands for the risk of a violation."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from ..values import Array
from . import constants as tuned
from .basis import Basis
from .constraint_model import ConstraintModel
from .numerics import hazard


class Risk:
    """−ln P(feasible) of a step, plus a penalty where a violation is too likely to teach much.

    A step has a score z at each of the k boundaries: the standard deviations by which it is
    expected to violate. The chance that it passes there is Φ(−z).

    Attributes:
        means: The mean coefficients of the boundaries, shape (k, size).
        W: The coefficients that this plan assumes, shape (k, size). They lean towards a random
            draw from each belief, so that doubtful directions get tried.
        R: The factors of their covariances, shape (k, size, size).
        stacked: The rows of W and then those of all R, so that one product serves both.
        bias: What is added to each score, shape (k,). More keeps the step further inside.
        caution: How many standard deviations of a model's error are assumed to be in the way.
        max_score: The score above which the penalty begins.
    """

    def __init__(
        self,
        boundaries: list[ConstraintModel],
        terms: Basis,
        boldness: float,
        in_batch: bool,
        rng: Generator,
    ) -> None:
        k = len(boundaries)
        size = terms.size
        self.terms = terms
        self.caution = tuned.CAUTION / boldness
        self.max_score = tuned.MAX_SCORE / boldness**2
        self.means = np.array([boundary.w for boundary in boundaries]).reshape(k, size)
        self.R = np.array([boundary.R for boundary in boundaries]).reshape(k, size, size)
        self.noise_variances = np.array([boundary.noise_variance for boundary in boundaries])
        self.curvature_priors = np.array([boundary.curvature_prior for boundary in boundaries])

        draws = (rng.standard_normal((k, 1, size)) @ self.R)[:, 0]
        self.W = self.means + draws * tuned.DRAW * boldness / math.sqrt(terms.n)
        self.stacked = np.concatenate([self.W, self.R.reshape(-1, size)])
        if in_batch:
            self.bias = rng.uniform(-tuned.BATCH_BIAS, tuned.BATCH_BIAS, k)
        else:
            self.bias = np.zeros(k)

    def keep_clear(self, margins: Array) -> None:
        """Assume the mean beliefs, and begin the penalty `margins` standard deviations inside."""
        self.bias = margins + self.max_score
        self.W[:] = self.means
        self.stacked[: len(self.W)] = self.means

    def costs(self, X: Array, squares: Array) -> Array:
        """Return the cost of each row of X, whose squared lengths are `squares`."""
        k = len(self.W)
        features = self.terms.features(X).T
        products = self.stacked @ features
        mean = products[:k]
        spread = products[k:].reshape(k, *features.shape)
        variance = np.einsum("kpi,kpi->ki", spread, spread)
        error, _ = self.terms.error(squares, self.curvature_priors[:, None])
        deviation = np.sqrt(variance + error + self.noise_variances[:, None])
        z = (mean + self.caution * np.sqrt(error)) / deviation + self.bias[:, None]
        penalty = tuned.PENALTY * np.maximum(z - self.max_score, 0) ** 2
        return np.asarray((penalty - log_ndtr(-z)).sum(axis=0))

    def newton_terms(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the gradient of the cost at the step x, and two parts of an approximate Hessian.

        Returns:
            The gradient, shape (n,). Then the rows A, shape (k, n), whose AᵀA is the Gauss-Newton
            part. Then the part that is due to the curvature of the scores, shape (n, n).
        """
        n = x.size
        k = len(self.W)
        features = self.terms.features(x[None])[0]
        spread = self.R @ features
        error, error_growth = self.terms.error(float(x @ x), self.curvature_priors)
        root_error = np.sqrt(error)
        deviation = np.sqrt((spread * spread).sum(axis=1) + error + self.noise_variances)
        z = (self.W @ features + self.caution * root_error) / deviation

        # A name that begins with d_ is a gradient by x, with one row for each boundary.
        gradients = self.terms.times_jacobian(self.stacked, x)
        d_spread = gradients[k:].reshape(*spread.shape, n)
        margin_growth = self.caution * error_growth / root_error
        d_mean = gradients[:k] + margin_growth[:, None] * x
        half_d_variance = (spread[:, None] @ d_spread)[:, 0] + error_growth[:, None] * x
        d_deviation = half_d_variance / deviation[:, None]
        d_z = (d_mean - z[:, None] * d_deviation) / deviation[:, None]

        z = z + self.bias
        first, second = self._derivatives_by_score(z)

        # The curvature of a score comes from that of its mean and that of its deviation. The
        # second is convex only inside the boundary, so its weight is kept positive.
        mean_weight = first / deviation
        deviation_weight = first * np.maximum(-z, tuned.LEAST_DEPTH) / deviation**2
        across = d_spread - (spread / deviation[:, None])[:, :, None] * d_deviation[:, None]
        across = (across * np.sqrt(deviation_weight)[:, None, None]).reshape(-1, n)
        curvature = self.terms.hessian(mean_weight @ self.W) + across.T @ across
        on_diagonal = deviation_weight @ error_growth + mean_weight @ margin_growth
        curvature.flat[:: n + 1] += on_diagonal
        return first @ d_z, d_z * np.sqrt(second)[:, None], curvature

    def _derivatives_by_score(self, z: Array) -> tuple[Array, Array]:
        """Return the first and the second derivative of each boundary's cost by its score."""
        first = hazard(-z)
        # The true value lies between 0 and 1, but rounding can put this one outside.
        second = np.minimum(np.maximum(first * (first - z), 0), 1)
        first += 2 * tuned.PENALTY * np.maximum(z - self.max_score, 0)
        second += np.where(z > self.max_score, 2 * tuned.PENALTY, 0.0)
        return first, second
