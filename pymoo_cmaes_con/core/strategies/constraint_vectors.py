"""Eqs. (6) and (7) of Arnold and Hansen (2012): learning from violated constraints."""

import math

import numpy as np

from ..values import Array, Indices
from .metric import Metric, squares
from .parameters import Constants

# One violation takes no more than this share off an axis.
_MAX_RATE = 0.4


class ConstraintVectors:
    """For each constraint j, a fading mean v_j of the steps that violated it."""

    def __init__(self, m: int, n: int, p: Constants) -> None:
        self.V = np.zeros((m, n))
        self.beta, self.c_c, self.gamma = p.beta, p.c_c, p.gamma

    def flatten(self, metric: Metric, rows: Indices, d: Array) -> None:
        """Take in a step d = Az that violated the constraints `rows`, and shorten A along them."""
        if rows.size == 1:  # The usual case, in half the time.
            v = self.V[int(rows[0])]
            v += self.c_c * (d - v)  # Eq. (6)
            w = metric.solve(v)
            metric.stretch(w, 1 - self._rate(float(w.dot(w)) + 1e-200))  # Eq. (7)
            return
        V = self.V.take(rows, 0)
        V += self.c_c * (d - V)  # Eq. (6)
        self.V[rows] = V
        W = metric.solve_rows(V)
        # On a handful of numbers, a Python loop beats NumPy.
        c = [
            -self._rate(square) / (square * rows.size) for square in (squares(W) + 1e-200).tolist()
        ]
        metric.deform(W, np.array(c))  # Eq. (7)

    def _rate(self, square: float) -> float:
        """Return the β for a constraint vector whose squared length in z-space is `square`."""
        typical = 2 / math.pi + self.V.shape[1] * self.c_c / 2  # For one flat boundary through x.
        return min(self.beta * (typical / square) ** self.gamma, _MAX_RATE)
