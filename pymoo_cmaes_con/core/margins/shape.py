"""The shape of the trust region, which is also the metric in which the models measure."""

import numpy as np

from ..breakdown import Breakdown
from ..values import Array
from . import constants as tuned


class Shape:
    """An ellipsoid that is long in the directions along which the outputs change little.

    Across a thin valley or a kink the radius stays small, and the other directions must not wait
    for it. The models gain too, since they learn the few directions that matter from fewer points.

    Attributes:
        logarithm: The matrix logarithm of the ellipsoid's stretch, shape (n, n).
        directions: Its eigenvectors, as columns.
        stretches: How many times as far as the radius the region reaches along each, shape (n,).
    """

    def __init__(self, n: int) -> None:
        self.logarithm = np.zeros((n, n))
        self.directions = np.eye(n)
        self.stretches = np.ones(n)

    @property
    def stretch(self) -> float:
        """How many times as long as it is wide the ellipsoid is."""
        return float(self.stretches.max())

    def spans(self, radius: float, most_stretch: float) -> tuple[Array, Array]:
        """Return the matrix that turns the unit ball into initial steps, and its inverse."""
        longest = min(most_stretch * radius, max(radius, tuned.STRETCHED_UP_TO))
        lengths = np.minimum(radius * self.stretches, longest)
        directions = self.directions
        if lengths.min() == lengths.max():  # A ball is upright, to the last digit.
            directions = np.eye(lengths.size)
        return (directions * lengths) @ directions.T, (directions / lengths) @ directions.T

    def adapt(self, slopes: Array, inverse: Array, is_in_the_way: bool) -> None:
        """Move towards the shape that suits rows of typical slopes, shape (k, n).

        They are slopes by a step, into which `inverse` turns initial steps. Unless the region
        `is_in_the_way` of the step, it has no cause to become very thin.
        """
        # Per initial step, the squares of the slopes would span more digits than a float has.
        products = slopes.T @ slopes
        if not np.isfinite(products).all():
            raise Breakdown("the slopes are not finite")
        squares, axes = np.linalg.eigh(products)
        root = axes * np.sqrt(np.maximum(squares, 0))
        directions, effects, _ = np.linalg.svd(inverse.T @ root)
        ratios = (effects[0] + 1e-300) / (effects + 1e-300)
        unforced = max(tuned.USUAL_STRETCH, tuned.STRETCH_KEPT * self.stretch)
        most = tuned.MOST_STRETCH if is_in_the_way else unforced
        wanted = np.log(np.minimum(ratios**tuned.STRETCH_POWER, most))
        change = (directions * wanted) @ directions.T - self.logarithm
        self.logarithm += tuned.STRETCH_RATE * change
        logarithms, self.directions = np.linalg.eigh(self.logarithm)
        self.stretches = np.exp(logarithms - logarithms[0])
