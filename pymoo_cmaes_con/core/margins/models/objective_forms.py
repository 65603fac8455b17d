"""The ways in which f can be fitted where values are read."""

import numpy as np

from ...values import Array
from .. import constants as tuned
from .curvatures import Dense
from .quadratics import Part, Quadratics

# The places of the forms in all arrays, and their number.
PLAIN = 0
GATHERED = 1
LOGARITHMIC = 2
FORMS = 3

# No prediction can be closer to f than this share, so a smaller miss is luck.
_ROUNDING = 1e-15


class ObjectiveForms:
    """Three ways to fit f compete, and the one that has predicted best of late is used.

    The plain form fits f as it is. The gathered form fits only what the last fit's curvature does
    not explain, and so gathers curvature over time, as Powell's NEWUOA does. The logarithmic form
    suits a positive f that changes by factors.

    Attributes:
        curvature: That of the last fit, per squared initial step, shape (n, n).
        regret: By how much each form has of late predicted worse than the best one, in logarithms.
        choice: The form in use.
        is_positive: Whether all values of f were positive. If not, the logarithmic form is plain.
    """

    def __init__(self, n: int) -> None:
        self.curvature = np.zeros((n, n))
        self.regret = np.array(tuned.FIRST_REGRETS)
        self.choice = PLAIN
        self.is_positive = False

    def columns(self, steps: Array, f: Array, centre: float) -> Array:
        """Return what each form is to be fitted to, shape (k, 3), given f after k `steps`.

        The steps are in initial steps. All three forms have f's value and slope at the centre.
        """
        self.is_positive = bool(centre > 0 and not (f <= 0).any())
        explained = ((steps @ self.curvature) * steps).sum(axis=1)
        logarithms = centre * (1 + np.log(f / centre)) if self.is_positive else f
        return np.c_[f, f - explained, logarithms]

    def complete(self, fits: Quadratics, spans: Array, inverse: Array) -> Part:
        """Return the old curvature that the fits of the `columns` lack, and make the `choice`.

        `spans` turns the steps of those fits into initial steps, and `inverse` back.
        """
        old = spans.T @ self.curvature @ spans
        gathering_pays = self.regret[GATHERED] < self.regret[PLAIN] + tuned.CURVATURE_GRACE
        kept = GATHERED if gathering_pays else PLAIN
        new = inverse.T @ fits.hessian(np.eye(FORMS)[kept] / 2) @ inverse
        self.curvature = new + self.curvature if gathering_pays else new
        self.choice = int(self.regret.argmin())
        return np.array([GATHERED]), Dense(old[None])

    def predictions(self, fitted: Array, centre: float) -> Array:
        """Return f as each form predicts it, given the values of their fits."""
        predictions = fitted.copy()
        if self.is_positive:
            predictions[LOGARITHMIC] = centre * np.exp(fitted[LOGARITHMIC] / centre - 1)
        return predictions

    def judge(self, predictions: Array, f: float) -> None:
        """Hear the true value of f at a point that the forms have predicted."""
        misses = np.log(np.abs(predictions - f) + _ROUNDING * abs(f) + 1e-300)
        if np.isfinite(misses).all():
            self.regret += tuned.REGRET_RATE * (misses - misses.min() - self.regret)
