"""A quadratic model of a noisy objective, by Bayesian regression."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from ..values import Array
from . import constants as tuned
from .basis import basis
from .numerics import inverse_factor, squared

# This keeps the slope towards a point at the centre finite.
_LEAST_SQUARE = 1e-4
# This keeps a residual of 0, and a trust of 0, out of the divisors.
_TINY = 1e-12


class Regression:
    """f(centre + ξ) ≈ level + wᵀφ(ξ), where a value at distance r errs by √(noise² + (misfit·r³)²).

    So the model reaches as far as a quadratic holds to within the noise. Each fit moves `noise`,
    `misfit` and `curvature` towards what the data show. φ has the `size` features of the `Basis`.

    Attributes:
        points: The latest points, shape (k, n).
        values: f at these points, shape (k,).
        trust: The weight of each point, which is small for an outlier, shape (k,).
        noise: The standard deviation of f at one point.
        misfit: The size of the third order. It is 0 until a fit has found a scale.
        curvature: The prior size of the second order. It is 0 until a fit has found a scale.
        level: A typical value of f near the centre.
        w: The mean of the coefficients, shape (size,).
        R: A factor of their covariance RᵀR, shape (size, size).
    """

    # These exist from the first fit on.
    level: float
    w: Array
    R: Array

    def __init__(self, n: int, noise: float) -> None:
        self.points = np.zeros((0, n))
        self.values = np.zeros(0)
        self.trust = np.zeros(0)
        self.noise = noise
        self.misfit = 0.0
        self.curvature = 0.0
        self.centre = np.zeros(n)

    def add(self, point: Array, f: float) -> None:
        """Take in a value, which counts from the next fit on. The oldest may make way for it."""
        capacity = min(tuned.NOISY_VALUES_PER_VARIABLE * (point.size + 1), tuned.MOST_NOISY_VALUES)
        dropped = max(len(self.values) + 1 - capacity, 0)
        self.points = np.concatenate([self.points[dropped:], point[None]])
        self.values = np.append(self.values[dropped:], f)
        self.trust = np.append(self.trust[dropped:], 1.0)

    def fit(self, centre: Array) -> None:
        """Find w and R for steps from `centre`, and adapt the errors and the prior."""
        self.centre = centre
        n = centre.size
        terms = basis(n)
        steps = self.points - centre
        squares = (steps * steps).sum(axis=1)
        nearest = np.argsort(squares)[: tuned.LEVEL_POINTS]
        self.level = float(np.median(self.values[nearest]))
        rises = self.values - self.level
        slope = float(np.median(np.abs(rises) / np.sqrt(squares + _LEAST_SQUARE))) + self.noise
        if slope == 0:  # Equal values give no scale. They must not fix one for later fits.
            self.w = np.zeros(terms.size)
            self.R = np.zeros((terms.size, terms.size))
            return
        self._take_scale(slope)

        cubic_variance = squared(self.misfit) * squares**3
        mixed_variance = (terms.missing * self.curvature * squares) ** 2 / n
        misfit_variance = cubic_variance + mixed_variance
        errors = np.sqrt(squared(self.noise) + misfit_variance)

        # The fit measures each coefficient in its prior size, and each value in its error.
        prior = np.full(terms.size, self.curvature)
        prior[: n + 1] = tuned.LINEAR_PRIOR * slope
        root_trust = np.sqrt(self.trust)
        design = terms.features(steps) * prior * (root_trust / errors)[:, None]
        C = inverse_factor(np.concatenate([design, terms.identity]))
        whitened = design @ C
        w = C @ ((rises * root_trust / errors) @ whitened)
        self.w = w * prior
        self.R = C.T * prior

        residuals = rises / errors - design @ w / root_trust
        leverages = (whitened * whitened).sum(axis=1)
        self._adapt_errors(residuals, leverages, misfit_variance / errors**2)
        curvatures = w[n + 1 :]
        determined = (1 - (C[n + 1 :] ** 2).sum(axis=1)).sum()
        self.curvature *= _correction(curvatures @ curvatures, determined)

    def reach(self, error: float) -> float:
        """Return the distance at which the misfit grows to `error`."""
        if self.misfit == 0:
            return math.inf
        return float((error / self.misfit) ** (1 / 3))

    def coefficients(self, rng: Generator, doubt: float) -> tuple[Array, Array]:
        """Return g and H of gᵀξ + ξᵀHξ, drawn from the belief with its spread times `doubt`."""
        n = self.centre.size
        w = self.w + doubt * rng.standard_normal(self.w.size) @ self.R
        return w[1 : n + 1], basis(n).hessian(w) / 2

    def differences(self, points: Array) -> tuple[Array, Array]:
        """Return how much higher f is at the points than at the centre, and the error of that.

        `points` has shape (k, n), and both results have shape (k,).
        """
        steps = points - self.centre
        features = basis(self.centre.size).features(steps)[:, 1:]
        variance = ((features @ self.R[:, 1:].T) ** 2).sum(axis=1)
        cubic_variance = squared(self.misfit) * (steps**2).sum(axis=1) ** 3
        return features @ self.w[1:], np.sqrt(variance + cubic_variance)

    def _take_scale(self, slope: float) -> None:
        """Derive the sizes that are still unknown from the typical `slope` of f."""
        self.noise = max(self.noise, tuned.LEAST_NOISE * slope)
        if self.misfit == 0:
            self.misfit = tuned.FIRST_MISFIT * slope
        if self.curvature == 0:
            self.curvature = tuned.FIRST_CURVATURE * slope

    def _adapt_errors(self, residuals: Array, leverages: Array, misfit_share: Array) -> None:
        """Update the trust, the misfit and the noise. All arrays have shape (k,).

        Args:
            residuals: What the fit leaves of each value, in units of its error.
            leverages: The share of each value that the fit follows.
            misfit_share: The share of each value's variance that is due to the misfit.
        """
        expected = np.maximum(1 - leverages, tuned.LEAST_FREEDOM)
        squares = residuals**2
        outlying = tuned.OUTLIER**2 * expected
        self.trust = np.minimum(outlying / (squares + _TINY), 1) ** 2 + _TINY
        seen = np.minimum(squares, outlying)
        noise_share = 1 - misfit_share
        self.misfit *= _correction(misfit_share @ seen, misfit_share @ expected)
        self.noise *= _correction(noise_share @ seen, noise_share @ expected)


def _correction(seen: Any, expected: Any) -> float:
    """Return the factor on a standard deviation, from a sum of squares and what it should be."""
    ratio = (seen + tuned.INERTIA) / (expected + tuned.INERTIA)
    return min(max(math.sqrt(ratio), tuned.LEAST_CORRECTION), tuned.MOST_CORRECTION)
