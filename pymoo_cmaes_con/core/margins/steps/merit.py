"""How a search on values weighs violations against f."""

import math

import numpy as np

from ...values import Array
from .. import constants as tuned

# The weight of a violation while nothing is known about it. It outweighs any f.
_UNWEIGHED = 1e200
# An output of a smaller size is constant. Its violation gets this weight, since no step mends it.
_NEGLIGIBLE = 1e-100


class Merit:
    """Ranks points by f plus their weighted violations. Until one is feasible, f does not count.

    An equality counts as two inequalities, at the edges of its tolerance. So there are m + 2p
    inequalities, each of the form side·output ≤ allowed, and each array has that length.

    Attributes:
        columns: The place of each one's output among f, G and H.
        weights: What each unit of a violation adds to the merit.
        multipliers: Those of the last plan that has met the constraints.
        misses: By how much the last steps in a row that had no f have violated each.
        counts_f: Whether f counts.
    """

    def __init__(self, m: int, p: int, tolerance: float, is_discrete: bool) -> None:
        self.factor = tuned.DISCRETE_WEIGHT if is_discrete else tuned.WEIGHT
        self.columns = 1 + np.r_[np.arange(m + p), m + np.arange(p)]
        self.sides = np.r_[np.ones(m + p), -np.ones(p)]
        self.allowed = np.r_[np.zeros(m), np.full(2 * p, tolerance)]
        self.weights = np.full(m + 2 * p, _UNWEIGHED)
        self.multipliers = np.zeros(m + 2 * p)
        self.misses = np.zeros(m + 2 * p)
        self.counts_f = False

    def violations(self, V: Array) -> Array:
        """Return by how much rows of f, G and H violate each inequality; 0 without a value."""
        return np.fmax(V[..., self.columns] * self.sides - self.allowed, 0)

    def of(self, V: Array) -> Array:
        """Return the merit of rows of f, G and H; inf if f counts and is missing."""
        if not self.counts_f:
            return np.hypot.reduce(self.violations(V) * self.weights, axis=-1, initial=0)
        return np.fmin(V[..., 0] + self.violations(V) @ self.weights, math.inf)

    @property
    def has_weights(self) -> bool:
        """Whether models have shown what violations weigh."""
        return bool((self.weights < _UNWEIGHED).any())

    def forget(self) -> None:
        """Let any violation outweigh f again."""
        self.weights[:] = _UNWEIGHED

    def begin_to_count_f(self) -> None:
        """Hear that a point is feasible. The weights so far were not in the units of f."""
        self.counts_f = True
        self.forget()

    def weigh_by_slopes(self, slopes: Array) -> None:
        """Measure each violation by the step that would mend it, given the slope of each output."""
        wanted = np.where(slopes > _NEGLIGIBLE, 1 / slopes, _NEGLIGIBLE)[self.columns]
        is_known = (np.minimum(self.weights, wanted) > _NEGLIGIBLE) & (self.weights < _UNWEIGHED)
        # Weights that followed every fit would let the centre run in circles, gaining all the way.
        between = self.weights * (wanted / self.weights) ** tuned.WEIGHT_RATE
        self.weights = np.where(is_known, between, wanted)

    def follow_a_plan(self, multipliers: Array, is_feasible: bool, sizes: Array) -> None:
        """Adapt the weights to the multipliers of a plan, given the size of each output."""
        if is_feasible:
            self.multipliers = multipliers
            self._follow(multipliers, sizes)
        elif self.has_weights:  # No step within reach mends the violations, so they weigh more.
            self.weights = np.minimum(2 * self.weights, _UNWEIGHED)
        else:  # The multipliers of an infeasible plan mean nothing.
            self._follow(np.zeros_like(multipliers), sizes)

    def _follow(self, multipliers: Array, sizes: Array) -> None:
        """A weight rises at once, and falls only half of the way, so the centre cannot cycle."""
        least = tuned.LEAST_MULTIPLIER * sizes[0] / sizes[self.columns]
        needed = self.factor * (multipliers + least)
        halfway = np.maximum(needed, (self.weights + needed) / 2)
        weights = np.where(self.weights < _UNWEIGHED, halfway, needed)
        self.weights = np.minimum(weights, _UNWEIGHED)
