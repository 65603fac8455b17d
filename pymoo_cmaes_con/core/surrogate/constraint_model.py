"""Where one constraint's boundary lies, and how sure that is, from pass and fail alone."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from ..strategies.metric import squares
from ..values import Array, Indices
from . import constants as tuned
from .basis import basis
from .numerics import hazard, quotient

# One outcome removes at most this share of the variance at its point. All of it would make the
# precision of its site infinite.
_MOST_REMOVED = 0.999
# Taking a site out divides the variance by at least this, which rounding could make negative.
_LEAST_REMAINING = 1e-3
# A variance of 0 would mark the model as one without noise for good.
_LEAST_NOISE_VARIANCE = 1e-24
# The block size of LAPACK's QR update.
_BLOCK = 8


class ConstraintModel:
    """A Gaussian belief N(w, RᵀR) about a quadratic wᵀφ(ξ) that is positive where a flag is raised.

    Here ξ is the step from `centre`, and φ has the `size` features of the `Basis`.

    The belief is found by expectation propagation (Minka, 2001). That method replaces each outcome
    by a *site*: a Gaussian factor exp(pull·v − precision·v²/2) in the value v of the quadratic at
    that point. The sites are kept, so a fit starts where the last one ended. The Laplace
    approximation of a logistic fit would be simpler, but signs can always be separated, and it is
    then unsure of nearly every point.

    Attributes:
        w: The mean of the coefficients, shape (size,).
        R: A factor of their covariance, shape (size, size).
        column: The place of the flag among all flags.
        points: The points whose outcomes are kept, shape (k, n).
        signs: 1 where the flag was raised and −1 where it was not, shape (k,).
        precision, pull: The sites of the points, shape (k,) each.
        curvature_prior: The prior size of the curvature, relative to the slope.
        noise_variance: The variance of the noise on the quadratic. If it begins at 0, it stays 0.
        idle: How many outcomes in a row were too certain to teach anything.
        doubt: The sum, over the outcomes since the last fit, of the chance that the model gave to
            the opposite outcome.
    """

    w: Array
    R: Array

    def __init__(
        self,
        column: int,
        passed: list[Array],
        failed: Array,
        centre: Array,
        noise_variance: float = 0.0,
    ) -> None:
        """Begin with some points that `passed`, and one that `failed` and so raised the flag."""
        self.column = column
        self.noise_variance = noise_variance
        self.points = np.array([*passed, failed])
        self.signs = np.r_[-np.ones(len(passed)), 1.0]
        self.precision = np.zeros(self.signs.size)
        self.pull = np.zeros(self.signs.size)
        self.curvature_prior = tuned.CURVATURE
        self.idle = 0
        self.doubt = 0.0
        self.centre = centre
        self.fit()

    def score(self, point: Array) -> float:
        """Return by how many standard deviations `point` is expected to raise the flag."""
        return float(self.scores(point[None])[0])

    def scores(self, points: Array, own: Indices | None = None) -> Array:
        """Return the `score` of each row of `points`, shape (k, n).

        If the points are the model's own, `own` gives their places in `self.points`. Each is then
        scored as if its outcome were unknown.
        """
        terms = basis(self.centre.size)
        steps = points - self.centre
        features = terms.features(steps)
        mean = features @ self.w
        variance = squares(features @ self.R.T)
        if own is not None:
            mean, variance = _without_site(mean, variance, self.precision[own], self.pull[own])
        error, _ = terms.error(squares(steps), self.curvature_prior)
        return mean / np.sqrt(variance + error + self.noise_variance)

    def learn(self, point: Array, violated: bool, refit: bool = False) -> None:
        """Take in one outcome, unless it was as good as certain. `refit` asks for a full fit."""
        self.idle += 1
        step = point - self.centre
        terms = basis(step.size)
        features = terms.features(step[None])[0]
        spread = self.R @ features
        mean = float(self.w @ features)
        variance = float(spread @ spread)
        error, _ = terms.error(float(step @ step), self.curvature_prior)
        deviation = math.sqrt(variance + error + self.noise_variance)
        score = mean / deviation
        agreement = score if violated else -score
        if agreement > tuned.CERTAIN:  # An agreement of NaN goes on, to a full fit.
            return
        self.add(point[None], violated)
        self.doubt += 0.5 * math.erfc(agreement / math.sqrt(2))
        if refit or not self._fit_can_wait(agreement):
            self.fit()
        else:
            self._add_last_site(spread, mean, variance, deviation)

    def add(self, points: Array, violated: bool) -> None:
        """Take in points, shape (k, n), with the same outcome. They count from the next fit on."""
        self.idle = 0
        sign = 1.0 if violated else -1.0
        empty_sites = np.zeros(len(points))
        self.points = np.concatenate([self.points, points])
        self.signs = np.concatenate([self.signs, np.full(len(points), sign)])
        self.precision = np.concatenate([self.precision, empty_sites])
        self.pull = np.concatenate([self.pull, empty_sites])

    def drop(self, rows: Indices) -> None:
        """Take back some outcomes, from the next fit on."""
        self._keep(np.delete(np.arange(self.signs.size), rows))

    def move(self, centre: Array) -> None:
        """Express the same belief in steps from another centre."""
        shift = basis(centre.size).shift(centre - self.centre)
        self.w = self.w @ shift
        self.R = self.R @ shift
        self.centre = centre

    def fit(self) -> None:
        """Find the belief for all outcomes, adapt the prior, and forget what matters least."""
        self.doubt = 0.0
        n = self.centre.size
        terms = basis(n)
        steps = self.points - self.centre
        misfit, _ = terms.error((steps * steps).sum(axis=1), self.curvature_prior)
        error = misfit + self.noise_variance

        # The fit measures each coefficient in its prior size, so that the prior is N(0, I).
        prior = np.full(terms.size, self.curvature_prior)
        prior[0] = tuned.OFFSET_PRIOR
        prior[1 : n + 1] = 1
        w, R, mean, variance = self._propagate(terms.features(steps) * prior, error)

        if self.noise_variance:
            self._adapt_noise_variance(mean, variance, error - self.noise_variance)
        self.w = w * prior
        self.R = R * prior
        self._adapt_curvature_prior(w, (R * R).sum(axis=0))
        self._forget(self.precision * variance)

    def _fit_can_wait(self, agreement: float) -> bool:
        """Return whether the newest outcome, foretold with this `agreement`, needs no full fit."""
        if self.noise_variance:
            # Under noise, surprises are usual, and each fit has many points.
            return self.doubt < self.signs.size / tuned.POINTS_PER_DOUBT
        cost = min((self.centre.size / tuned.USUAL_VARIABLES) ** 3, tuned.MOST_FIT_COST)
        return self.doubt < tuned.DOUBT_PER_FIT * cost and agreement > tuned.SURPRISE

    def _add_last_site(self, spread: Array, mean: float, variance: float, deviation: float) -> None:
        """Update the belief by the newest point alone, in O(size²) and not O(size³).

        Args:
            spread: Rφ at that point, shape (size,).
            mean, variance: The belief about the quadratic's value there.
            deviation: The standard deviation of that value, with the error and the noise included.
        """
        sign = self.signs[-1]
        z = sign * mean / deviation
        ratio = float(hazard(z))
        slope = sign * ratio / deviation
        removed = min(max(ratio * (z + ratio), 0), _MOST_REMOVED)
        gain = removed / deviation**2
        remaining = 1 - variance * gain
        self.precision[-1] = gain / remaining
        self.pull[-1] = self.precision[-1] * (mean + variance * slope) + slope

        # This is Potter's square-root form of a Kalman update.
        direction = spread @ self.R
        shrinking = gain / (1 + math.sqrt(remaining))
        self.w = self.w + slope * direction
        self.R = self.R - np.outer(spread * shrinking, direction)

    def _propagate(self, features: Array, error: Array) -> tuple[Array, Array, Array, Array]:
        """Update all sites at once, in sweeps, until the belief hardly changes.

        Args:
            features: Those of the points, scaled for the prior N(0, I), shape (k, size).
            error: The variance at each point that no coefficients can explain, shape (k,).

        Returns:
            w and R for these features, and the quadratic's mean and variance at the k points.
        """
        identity = basis(self.centre.size).identity
        # The sites span twenty orders of magnitude, which only a square-root form survives.
        rows = features * np.sqrt(self.precision)[:, None]
        triangle = lapack.dtpqrt(0, min(_BLOCK, len(identity)), identity, rows)[0]
        R = lapack.dtrtri(triangle)[0].T
        # Z holds the features in the coordinates in which the belief has the covariance I.
        Z = features @ R.T
        for sweep in range(tuned.SWEEPS + 1):
            variance = np.einsum("ij,ij->i", Z, Z)
            whitened_w = self.pull @ Z
            mean = Z @ whitened_w
            precision, pull, change = self._match_moments(mean, variance, error)
            converged = sweep > 0 and change < tuned.SETTLED_SITES
            if converged or sweep == tuned.SWEEPS:
                break
            rate = np.full(precision.size, tuned.DAMPING)
            if sweep == 0:
                rate[-1] = 1  # The newest point has no site yet, and needs no damping.
            added = rate * (precision - self.precision)
            L, failed = lapack.dpotrf((Z.T * added) @ Z + identity, lower=1, clean=1)
            if failed:  # The new sites would give no proper belief, so the last ones stand.
                break
            self.precision += added
            self.pull += rate * (pull - self.pull)
            L_inverse = lapack.dtrtri(L, lower=1)[0]
            R = L_inverse @ R
            Z = Z @ L_inverse.T
        return whitened_w @ R, R, mean, variance

    def _match_moments(
        self, mean: Array, variance: Array, error: Array
    ) -> tuple[Array, Array, float]:
        """Find the sites that give each point the mean and the variance that its outcome implies.

        All arrays have shape (k,). Returns the precisions and the pulls of these sites, and the
        largest move of a mean, in standard deviations.
        """
        mean_without, variance_without = _without_site(mean, variance, self.precision, self.pull)
        deviation = np.sqrt(variance_without + error)
        z = self.signs * mean_without / deviation
        ratio = hazard(z)
        # The first derivative of ln Φ(z) by the mean is `slope`, and the second is −`gain`.
        slope = self.signs * ratio / deviation
        removed = np.minimum(np.maximum(ratio * (z + ratio), 0), _MOST_REMOVED)
        gain = removed / deviation**2
        precision = gain / (1 - variance_without * gain)
        matched_mean = mean_without + variance_without * slope
        pull = precision * matched_mean + slope
        change = float((np.abs(matched_mean - mean) / np.sqrt(variance)).max())
        return precision, pull, change

    def _adapt_curvature_prior(self, w: Array, variance: Array) -> None:
        """Move the prior a little towards the curvature that the data show (MacKay's update).

        The coefficients `w` and their `variance`, shape (size,), are measured in their prior sizes.
        """
        n = self.centre.size
        curvatures = w[n + 1 :]
        # Signs do not fix the scale of w, so the curvature counts relative to the slope.
        squared_slope = float((w * w + variance)[1 : n + 1].mean())
        seen = quotient(float(curvatures @ curvatures), squared_slope)
        determined = float((1 - variance[n + 1 :]).sum())
        ratio = quotient(seen + 1, determined + 1)
        ratio = min(max(ratio, tuned.LEAST_CURVATURE_RATIO), tuned.MOST_CURVATURE_RATIO)
        prior = self.curvature_prior * ratio**tuned.CURVATURE_RATE
        self.curvature_prior = min(max(prior, tuned.LEAST_CURVATURE), tuned.MOST_CURVATURE)

    def _adapt_noise_variance(self, mean: Array, variance: Array, misfit: Array) -> None:
        """Move the noise towards the level at which each outcome is best foretold by the others."""
        mean, variance = _without_site(mean, variance, self.precision, self.pull)
        candidates = self.noise_variance * np.array(tuned.NOISE_FACTORS)
        deviations = np.sqrt(variance + misfit + candidates[:, None])
        log_likelihoods = log_ndtr(self.signs * mean / deviations).sum(axis=1)
        best = float(candidates[log_likelihoods.argmax()])
        self.noise_variance = max(best, _LEAST_NOISE_VARIANCE)

    def _forget(self, influence: Array) -> None:
        """If there are too many points, drop those with the least `influence`, older ones first."""
        if self.noise_variance:
            per_variable = tuned.SIGNS_IF_NOISY
            recency = tuned.RECENCY_IF_NOISY
        else:
            per_variable = tuned.SIGNS_PER_VARIABLE
            recency = tuned.RECENCY
        capacity = per_variable * (self.centre.size + 1)
        if influence.size > capacity:
            worth = influence + np.linspace(0, recency, influence.size)
            self._keep(np.sort(np.argsort(worth)[-capacity:]))

    def _keep(self, rows: Indices) -> None:
        self.points = self.points[rows]
        self.signs = self.signs[rows]
        self.precision = self.precision[rows]
        self.pull = self.pull[rows]


def _without_site(
    mean: Array, variance: Array, precision: Array, pull: Array
) -> tuple[Array, Array]:
    """Return the mean and the variance at points as if their own outcomes were unknown.

    Expectation propagation calls this the cavity distribution. All arrays have shape (k,).
    """
    variance_without = variance / np.maximum(1 - precision * variance, _LEAST_REMAINING)
    mean_without = variance_without * (mean / variance - pull)
    return mean_without, variance_without
