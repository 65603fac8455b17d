"""Eqs. (6) and (7) of Arnold and Hansen (2012): learning from violated constraints."""

import math

import numpy as np

from ..values import Array, Indices
from . import constants as tuned
from .metric import TINY, Metric, squares
from .parameters import Constants


class ConstraintVectors:
    """For each of m flags, a fading mean v_j of the steps that raised it.

    Attributes:
        V: The vectors v_j as rows, shape (m, n). Each estimates the normal of a boundary.
    """

    def __init__(self, m: int, n: int, p: Constants) -> None:
        self.V = np.zeros((m, n))
        self.beta = p.beta
        self.c_c = p.c_c
        self.gamma = p.gamma

    def flatten(self, metric: Metric, rows: Indices, d: Array) -> None:
        """Take in a step d = Az that violated the constraints `rows`, and shorten A along them."""
        if rows.size == 1:
            # This is the usual case, and it takes half the time of the general one below.
            v = self.V[int(rows[0])]
            v += self.c_c * (d - v)  # Eq. (6)
            w = metric.solve(v)
            square = float(w.dot(w)) + TINY
            metric.stretch(w, 1 - self._rate(square))  # Eq. (7)
            return
        V = self.V.take(rows, 0)
        V += self.c_c * (d - V)  # Eq. (6)
        self.V[rows] = V
        W = metric.solve_rows(V)
        # On a handful of numbers, a Python loop beats NumPy.
        squared_lengths = (squares(W) + TINY).tolist()
        coefficients = [-self._rate(square) / (square * rows.size) for square in squared_lengths]
        metric.deform(W, np.array(coefficients))  # Eq. (7)

    def _rate(self, square: float) -> float:
        """Return the β for a constraint vector whose squared length in z-space is `square`.

        A vector is short if its steps have left in many directions, as they do at a curved
        boundary. Flattening more there keeps the parent from jamming against it.
        """
        n = self.V.shape[1]
        square_at_a_flat_boundary = 2 / math.pi + n * self.c_c / 2
        rate = self.beta * (square_at_a_flat_boundary / square) ** self.gamma
        return min(rate, tuned.MAX_RATE_OF_A_VIOLATION)
