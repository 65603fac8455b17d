"""The ways in which f can be fitted where values are read."""

import numpy as np

from ..values import Array
from .quadratics import Quadratics


class ObjectiveForms:
    """Three ways to fit f compete: as it is, from the curvature of its last fit, and in logarithms.

    The second gathers curvature over time, as in Powell's NEWUOA. The third suits a positive f that
    changes by factors.

    Attributes:
        curvature: That of the last fit, per squared initial step.
        regret: By how much each form has of late predicted worse than the best one, in logarithms.
        choice: The form in use.
    """

    def __init__(self, n: int) -> None:
        self.curvature, self.regret, self.choice = np.zeros((n, n)), np.array([0.1, 0.1, 0]), 0

    def columns(self, steps: Array, f: Array, centre: float) -> Array:
        """Return the values that each form is to be fitted to. All have f's slope at the centre."""
        self.is_positive = bool(centre > 0 and not (f <= 0).any())
        logarithms = centre * (1 + np.log(f / centre)) if self.is_positive else f
        return np.c_[f, f - ((steps @ self.curvature) * steps).sum(axis=1), logarithms]

    def complete(self, fits: Quadratics, scale: Array) -> None:
        """Complete the fits of the `columns` in place, and make the `choice`."""
        squares = np.outer(scale, scale)
        fits.H[1] += self.curvature * squares
        self.curvature = fits.H[int(self.regret[1] < self.regret[0] + 0.5)] / squares
        self.choice = int(self.regret.argmin())

    def predictions(self, fitted: Array, centre: float) -> Array:
        """Return f as each form predicts it, given the values of their fits."""
        return np.r_[
            fitted[:2], centre * np.exp(fitted[2] / centre - 1) if self.is_positive else fitted[2]
        ]

    def judge(self, predictions: Array, f: float) -> None:
        """Hear how a prediction has come out."""
        misses = np.log(np.abs(predictions - f) + 1e-15 * abs(f) + 1e-300)
        if np.isfinite(misses).all():
            self.regret += 0.2 * (misses - misses.min() - self.regret)
