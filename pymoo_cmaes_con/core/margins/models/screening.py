"""Tells the constraints that can matter to a step from those that need no model."""

import numpy as np
from scipy.linalg import lapack

from ...values import Array
from .. import constants as tuned


def rough_sizes(U: Array, changes: Array) -> Array:
    """Return generous guesses at how much k outputs change within the unit ball.

    They have shown the `changes`, shape (r, k), after the steps U. A guess is the slope of a plane
    through these, plus the largest curvature that the plane's misses suggest. It is NaN if a change
    is missing, or if no plane is found.
    """
    lengths = np.maximum(np.linalg.norm(U, axis=1, keepdims=True), tuned.SCREENED_FROM)
    ways = U / lengths
    rates = changes / lengths
    products = ways.T @ ways + tuned.SCREENING_RIDGE * np.eye(U.shape[1])
    _, inverse, failed = lapack.dposv(products, ways.T)
    if failed:
        return np.full(changes.shape[1], np.nan)
    slopes = inverse @ rates
    misses = np.abs(rates - ways @ slopes) / lengths
    return np.asarray(np.linalg.norm(slopes, axis=0) + misses.max(axis=0, initial=0) + 1e-300)
