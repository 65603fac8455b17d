"""Chooses the values of many discrete variables at once, by a small evolution on the models."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..space.lattice import Lattice
from ..values import Array, Bits
from . import constants as tuned

# Two steps are the same if their squared distance is below this share of their squared lengths.
_SAME_STEP = 1e-10


class LatticeSteps(NamedTuple):
    """The steps from y that stay within the bounds and lead to allowed values.

    Attributes:
        lattice: The allowed values of the discrete variables.
        y: The point that the steps start from, shape (n,).
        unit: Steps are measured in multiples of this, shape (n,).
        lower, upper: The steps to the bounds, shape (n,) each.
        known: The steps that have been evaluated, shape (k, n).
    """

    lattice: Lattice
    y: Array
    unit: Array
    lower: Array
    upper: Array
    known: Array

    def best(
        self, start: Array, reach: Array, ranks: Callable[[Array], list[Array]], rng: Generator
    ) -> Array:
        """Return the best step that the evolution finds. A known step ranks behind all new ones.

        Args:
            start: A good step that ignores the lattice, shape (n,).
            reach: The largest standard deviation of a mutation in each variable, shape (n,).
            ranks: Gives the keys by which `np.lexsort` puts the best of some rows of steps first.
            rng: The source of the mutations.
        """
        parents = np.array([start, np.zeros(start.size)])
        for _ in range(tuned.GENERATIONS):
            children = _children(parents, reach, rng)
            steps = self._nearest_allowed(np.vstack([parents, children]))
            is_known = self._are_known(steps)
            order = np.lexsort([*ranks(steps), is_known])
            parents = steps[order[: tuned.PARENTS]]
        return np.asarray(parents[0])

    def _nearest_allowed(self, steps: Array) -> Array:
        inside = np.clip(steps, self.lower, self.upper)
        points = self.lattice.round(self.y + inside * self.unit)
        return (points - self.y) / self.unit

    def _are_known(self, steps: Array) -> Bits:
        squared_lengths = (steps * steps).sum(axis=1)[:, None] + (self.known**2).sum(axis=1)
        squared_distances = squared_lengths - 2 * steps @ self.known.T
        return np.asarray((squared_distances <= _SAME_STEP * squared_lengths).any(axis=1))


def _children(parents: Array, reach: Array, rng: Generator) -> Array:
    """Return mutations of random parents. Each changes some variables, on a scale of its own."""
    n = parents.shape[1]
    shape = (tuned.OFFSPRING, n)
    normal = rng.standard_normal(shape)
    mutated = rng.random(shape) < max(tuned.MUTATED_SHARE, tuned.MUTATED_VARIABLES / n)
    moves = np.where(mutated, normal, 0.0)
    moves *= reach * rng.random((tuned.OFFSPRING, 1))
    chosen = rng.integers(len(parents), size=tuned.OFFSPRING)
    return parents[chosen] + moves
