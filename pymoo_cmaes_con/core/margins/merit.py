"""How a search on values weighs violations against f."""

import math

import numpy as np

from ..values import Array
from . import constants as tuned

# The weight of a violation while nothing is known about it.
_UNWEIGHED = 1e200


class Merit:
    """f plus weighted violations. An equality counts as two inequalities.

    Attributes:
        columns: For each inequality, the output that it limits: side·output ≤ allowed.
        weights: The multipliers times a `factor`.
        misses: By how much the last steps in a row that had no f have violated each.
        counts_f: Whether f counts. It does not until a point is feasible.
    """

    def __init__(self, m: int, p: int, tolerance: float, is_discrete: bool) -> None:
        self.factor = tuned.DISCRETE_WEIGHT if is_discrete else tuned.WEIGHT
        self.columns = 1 + np.r_[np.arange(m + p), m + np.arange(p)]
        self.sides = np.r_[np.ones(m + p), -np.ones(p)]
        self.allowed = np.r_[np.zeros(m), np.full(2 * p, tolerance)]
        self.misses = np.zeros(m + 2 * p)
        self.weights, self.counts_f = np.full(m + 2 * p, _UNWEIGHED), False

    @property
    def has_weights(self) -> bool:
        """Whether a plan has shown what violations weigh."""
        return bool((self.weights < _UNWEIGHED).any())

    def forget(self) -> None:
        """Let any violation outweigh f again."""
        self.weights[:] = _UNWEIGHED

    def tighten(self) -> None:
        """Let violations weigh more, because no step within reach mends them."""
        self.weights = np.minimum(2 * self.weights, _UNWEIGHED)

    def weigh_by_slopes(self, sizes: Array) -> None:
        """Measure each violation by the step that would mend it."""
        self.weights = np.where(sizes > 1e-100, 1 / sizes, 1e-100)[self.columns]

    def violations(self, V: Array) -> Array:
        """Return by how much rows of values violate each inequality."""
        return np.fmax(V[..., self.columns] * self.sides - self.allowed, 0)

    def of(self, V: Array) -> Array:
        """Return the merit of rows of values; inf if f counts and is missing."""
        if not self.counts_f:
            return np.hypot.reduce(self.violations(V) * self.weights, axis=-1, initial=0)
        return np.fmin(V[..., 0] + self.violations(V) @ self.weights, math.inf)

    def adapt(self, multipliers: Array, sizes: Array) -> None:
        """Follow the multipliers of a plan: upwards at once, and downwards slowly."""
        least = tuned.LEAST_MULTIPLIER * sizes[0] / sizes[self.columns]
        needed = self.factor * (multipliers + least)
        slowly = np.maximum(needed, (self.weights + needed) / 2)
        self.weights = np.minimum(np.where(self.weights < _UNWEIGHED, slowly, needed), _UNWEIGHED)
