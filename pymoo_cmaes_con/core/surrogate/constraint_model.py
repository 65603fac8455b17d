"""Where one constraint's boundary lies, and how sure that is, from pass and fail alone."""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx, log_ndtr

from ..strategies.metric import squares
from ..values import Array, Indices
from . import constants as tuned
from .basis import basis


def hazard(z: Array) -> Array:
    """Return φ(z)/Φ(z) of the normal distribution, without underflow in either tail."""
    return math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))


class ConstraintModel:
    """A Gaussian belief N(w, RᵀR) about a quadratic wᵀφ(ξ) that is positive where a flag is raised.

    The belief is found by expectation propagation (Minka, 2001). Signs can always be separated,
    and then the Laplace approximation of a logistic fit is unsure of nearly every point.
    Each point keeps its site, `precision` and `pull`, so a refit starts where the last ended.

    Attributes:
        column: The place of that flag.
        curvature_prior: The prior size of the curvature, against the slope.
        noise_variance: The variance of the noise on the quadratic. If it begins at 0, it stays so.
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
        self.column = column
        self.noise_variance = noise_variance
        self.points = np.array([*passed, failed])
        self.signs = np.r_[-np.ones(len(passed)), 1.0]
        self.precision = np.zeros(self.signs.size)
        self.pull = np.zeros(self.signs.size)
        self.curvature_prior = tuned.CURVATURE
        self.idle, self.doubt = 0, 0.0
        self.centre = centre
        self.fit()

    def score(self, point: Array) -> float:
        """Return by how many standard deviations `point` is expected to violate."""
        return float(self.scores(point[None])[0])

    def scores(self, points: Array, own: Indices | None = None) -> Array:
        """Return the score of each row. If these are the model's `own`, each is left out for it."""
        terms, steps = basis(self.centre.size), points - self.centre
        features = terms.features(steps)
        mean, variance = features @ self.w, squares(features @ self.R.T)
        if own is not None:
            mean, variance = _without_site(mean, variance, self.precision[own], self.pull[own])
        return mean / np.sqrt(
            variance + terms.error(squares(steps), self.curvature_prior)[0] + self.noise_variance
        )

    def learn(self, point: Array, violated: bool, refit: bool = False) -> None:
        """Take in one outcome, unless it was as good as certain. `refit` asks for a full fit."""
        self.idle += 1
        step = point - self.centre
        terms = basis(step.size)
        features = terms.features(step[None])[0]
        spread = self.R @ features
        mean, variance = float(self.w @ features), float(spread @ spread)
        total = math.sqrt(
            variance
            + terms.error(float(step @ step), self.curvature_prior)[0]
            + self.noise_variance
        )
        agreement = mean / total * (1 if violated else -1)
        if agreement > tuned.CERTAIN:  # A score of NaN says nothing about certainty.
            return
        self.add(point[None], violated)
        self.doubt += 0.5 * math.erfc(agreement / math.sqrt(2))
        if self.noise_variance:  # Surprises are usual, and each fit has many points.
            due = not self.doubt < self.signs.size / 30
        else:
            enough = tuned.DOUBT_PER_FIT * min((step.size / 10) ** 3, 2)
            due = not (self.doubt < enough and agreement > tuned.SURPRISE)
        if refit or due:
            self.fit()
        else:
            self._add_last_site(spread, mean, total)

    def add(self, points: Array, violated: bool) -> None:
        """Take in outcomes, which count from the next fit on."""
        self.idle, none = 0, np.zeros(len(points))
        self.points = np.concatenate([self.points, points])
        self.signs = np.concatenate([self.signs, none + (1 if violated else -1)])
        self.precision = np.concatenate([self.precision, none])
        self.pull = np.concatenate([self.pull, none])

    def drop(self, rows: Indices) -> None:
        """Take back some outcomes, from the next fit on."""
        self._keep(np.delete(np.arange(self.signs.size), rows))

    def move(self, centre: Array) -> None:
        """Express the same belief in steps from another centre."""
        S = basis(centre.size).shift(centre - self.centre)
        self.w, self.R, self.centre = self.w @ S, self.R @ S, centre

    def _add_last_site(self, spread: Array, mean: float, total: float) -> None:
        """Update the belief by the newest point alone, in O(size²) and not O(size³)."""
        variance = float(spread @ spread)
        z = self.signs[-1] * mean / total
        ratio = float(hazard(z))
        slope = self.signs[-1] * ratio / total
        gain = min(max(ratio * (z + ratio), 0), 0.999) / total**2
        self.precision[-1] = gain / (1 - variance * gain)
        self.pull[-1] = self.precision[-1] * (mean + variance * slope) + slope
        direction = spread @ self.R
        self.w = self.w + slope * direction
        self.R = self.R - np.outer(
            spread * (gain / (1 + math.sqrt(1 - variance * gain))), direction
        )

    def fit(self) -> None:
        """Find the belief for all outcomes, and forget those that matter least."""
        n, self.doubt = self.centre.size, 0.0
        terms = basis(n)
        steps = self.points - self.centre
        error = (
            terms.error((steps * steps).sum(axis=1), self.curvature_prior)[0] + self.noise_variance
        )
        prior = np.full(terms.size, self.curvature_prior)
        prior[0], prior[1 : n + 1] = tuned.OFFSET_PRIOR, 1
        P = terms.features(steps) * prior
        # The sites span twenty orders of magnitude, which only a square-root form survives.
        rows = P * np.sqrt(self.precision)[:, None]
        triangle = lapack.dtpqrt(0, min(8, terms.size), terms.identity, rows)[0]
        R = lapack.dtrtri(triangle)[0].T
        Z = P @ R.T
        for sweep in range(tuned.SWEEPS + 1):
            variance, t = np.einsum("ij,ij->i", Z, Z), self.pull @ Z
            precision, pull, change = self._match_moments(Z @ t, variance, error)
            if sweep == tuned.SWEEPS or (sweep and change < 0.3):
                break
            rate = np.full(precision.size, tuned.DAMPING)
            rate[-1] = 1 if sweep == 0 else tuned.DAMPING  # A new point needs no damping.
            more = rate * (precision - self.precision)
            L, failed = lapack.dpotrf((Z.T * more) @ Z + terms.identity, lower=1, clean=1)
            if failed:
                break
            self.precision += more
            self.pull += rate * (pull - self.pull)
            L_inv = lapack.dtrtri(L, lower=1)[0]
            R, Z = L_inv @ R, Z @ L_inv.T
        if self.noise_variance:
            self._adapt_noise_variance(Z @ t, variance, error - self.noise_variance)
        w = t @ R
        self.w, self.R = w * prior, R * prior
        self._adapt_curvature_prior(w, (R * R).sum(axis=0))
        self._forget(self.precision * variance)

    def _match_moments(
        self, mean: Array, variance: Array, error: Array
    ) -> tuple[Array, Array, float]:
        """Return the new sites, and the largest move of a mean in standard deviations."""
        mean_without, without = _without_site(mean, variance, self.precision, self.pull)
        total = np.sqrt(without + error)
        z = self.signs * mean_without / total
        ratio = hazard(z)
        slope = self.signs * ratio / total
        gain = np.minimum(np.maximum(ratio * (z + ratio), 0), 0.999) / total**2
        precision = gain / (1 - without * gain)
        matched = mean_without + without * slope
        change = float((np.abs(matched - mean) / np.sqrt(variance)).max())
        return precision, precision * matched + slope, change

    def _adapt_curvature_prior(self, w: Array, variance: Array) -> None:
        """Move the prior a little towards the curvature that the data show (MacKay's update)."""
        n = self.centre.size
        slope = float((w * w + variance)[1 : n + 1].mean())
        determined = float((1 - variance[n + 1 :]).sum())
        ratio = (float(w[n + 1 :] @ w[n + 1 :]) / slope + 1) / (determined + 1)
        curvature_prior = self.curvature_prior * min(max(ratio, 0.3), 3) ** 0.15
        self.curvature_prior = min(
            max(curvature_prior, tuned.LEAST_CURVATURE), tuned.MOST_CURVATURE
        )

    def _adapt_noise_variance(self, mean: Array, variance: Array, error: Array) -> None:
        """Move the noise towards the level at which each outcome is best foretold by the others."""
        mean, variance = _without_site(mean, variance, self.precision, self.pull)
        noise_variances = self.noise_variance * np.array(tuned.NOISE_FACTORS)
        chances = log_ndtr(self.signs * mean / np.sqrt(variance + error + noise_variances[:, None]))
        self.noise_variance = max(float(noise_variances[chances.sum(axis=1).argmax()]), 1e-24)

    def _forget(self, influence: Array) -> None:
        """Drop the points with least influence, older ones first."""
        size = (tuned.SIGNS_IF_NOISY if self.noise_variance else tuned.SIGNS_PER_VARIABLE) * (
            self.centre.size + 1
        )
        if influence.size > size:
            worth = influence + np.linspace(0, 0.1 if self.noise_variance else 3e-3, influence.size)
            self._keep(np.sort(np.argsort(worth)[-size:]))

    def _keep(self, rows: Indices) -> None:
        self.points, self.signs = self.points[rows], self.signs[rows]
        self.precision, self.pull = self.precision[rows], self.pull[rows]


def _without_site(
    mean: Array, variance: Array, precision: Array, pull: Array
) -> tuple[Array, Array]:
    """Return the mean and the variance at points as if their own outcomes were unknown."""
    without = variance / np.maximum(1 - precision * variance, 1e-3)
    return without * (mean / variance - pull), without


@cache
def _upper(n: int) -> Array:
    return np.triu(np.ones((n, n)))


def inverse_factor(rows: Array) -> Array:
    """Return the triangular C with CCᵀ = (rowsᵀrows)⁻¹, without squaring the condition."""
    triangle = lapack.dgeqrf(rows, lwork=64 * rows.shape[1])[0][: rows.shape[1]]
    return lapack.dtrtri(triangle)[0] * _upper(len(triangle))  # type: ignore[no-any-return]
