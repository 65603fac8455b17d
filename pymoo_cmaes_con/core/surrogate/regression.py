"""A quadratic model of a noisy objective, by Bayesian regression."""

import math

import numpy as np
from numpy.random import Generator

from ..values import Array
from . import constants as tuned
from .basis import basis
from .constraint_model import inverse_factor


class Regression:
    """f(centre + ξ) ≈ wᵀφ(ξ), where a value at distance r errs by √(noise² + (misfit·r³)²).

    So the model reaches as far as a quadratic holds to within the noise. Each fit moves `noise`,
    `misfit` and the prior size of the curvature towards what the residuals show.

    Attributes:
        trust: The weight of each point, which is small for an outlier.
        R: The covariance of w is RᵀR.
    """

    def __init__(self, n: int, noise: float) -> None:
        self.points, self.values, self.trust = np.zeros((0, n)), np.zeros(0), np.zeros(0)
        self.noise, self.misfit, self.curvature = noise, 0.0, 0.0
        self.centre = np.zeros(n)

    def add(self, point: Array, f: float) -> None:
        """Take in a value, which counts from the next fit on."""
        first = max(
            len(self.values)
            + 1
            - min(tuned.NOISY_VALUES_PER_VARIABLE * (point.size + 1), tuned.MOST_NOISY_VALUES),
            0,
        )
        self.points = np.concatenate([self.points[first:], point[None]])
        self.values = np.append(self.values[first:], f)
        self.trust = np.append(self.trust[first:], 1.0)

    def fit(self, centre: Array) -> None:
        """Find w for steps from `centre`."""
        n, terms, steps = centre.size, basis(centre.size), self.points - centre
        squares, self.centre = (steps * steps).sum(axis=1), centre
        self.level = float(np.median(self.values[np.argsort(squares)[:5]]))
        values = self.values - self.level
        slope = float(np.median(np.abs(values) / np.sqrt(squares + 1e-4))) + self.noise
        if not slope:  # Equal values give no scale. They must not fix one for later fits.
            self.w, self.R = np.zeros(terms.size), np.zeros((terms.size, terms.size))
            return
        self.noise = max(self.noise, tuned.LEAST_NOISE * slope)
        self.misfit, self.curvature = self.misfit or 0.01 * slope, self.curvature or 0.1 * slope
        far = self.misfit**2 * squares**3 + (terms.missing * self.curvature * squares) ** 2 / n
        errors = np.sqrt(self.noise**2 + far)
        prior = np.full(terms.size, self.curvature)
        prior[: n + 1] = 10 * slope
        P = terms.features(steps) * prior * (np.sqrt(self.trust) / errors)[:, None]
        C = inverse_factor(np.concatenate([P, terms.identity]))
        Z = P @ C
        w = C @ (values * np.sqrt(self.trust) / errors @ Z)
        self.w, self.R = w * prior, C.T * prior

        residuals = values / errors - P @ w / np.sqrt(self.trust)
        freedom = np.maximum(1 - (Z * Z).sum(axis=1), 0.02)
        self.trust = np.minimum(tuned.OUTLIER**2 * freedom / (residuals**2 + 1e-12), 1) ** 2 + 1e-12
        spread, share = np.minimum(residuals**2, tuned.OUTLIER**2 * freedom), far / errors**2
        self.misfit *= _step(share @ spread, share @ freedom)
        self.noise *= _step((1 - share) @ spread, (1 - share) @ freedom)
        self.curvature *= _step(w[n + 1 :] @ w[n + 1 :], (1 - (C[n + 1 :] ** 2).sum(axis=1)).sum())

    def reach(self, error: float) -> float:
        """Return the distance at which the misfit grows to `error`."""
        return float((error / self.misfit) ** (1 / 3)) if self.misfit else math.inf

    def coefficients(self, rng: Generator, doubt: float) -> tuple[Array, Array]:
        """Return g and H of gᵀξ + ξᵀHξ, drawn from the belief with its spread times `doubt`."""
        n = self.centre.size
        w = self.w + doubt * rng.standard_normal(self.w.size) @ self.R
        return w[1 : n + 1], basis(n).hessian(w) / 2

    def differences(self, points: Array) -> tuple[Array, Array]:
        """Return how much higher f is at the points than at the centre, and the error of that."""
        steps = points - self.centre
        features = basis(self.centre.size).features(steps)[:, 1:]
        variance = ((features @ self.R[:, 1:].T) ** 2).sum(axis=1)
        return features @ self.w[1:], np.sqrt(
            variance + self.misfit**2 * (steps**2).sum(axis=1) ** 3
        )


def _step(seen: float, expected: float) -> float:
    """Return the factor for a standard deviation, from a sum of squares and what it should be."""
    return min(max(math.sqrt((seen + 0.3) / (expected + 0.3)), 0.6), 1.6)
