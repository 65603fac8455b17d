"""Chooses the values of many discrete variables at once, by a small evolution on the models."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..space.lattice import Lattice
from ..values import Array
from . import constants as tuned


class LatticeSteps(NamedTuple):
    """The steps from y, in multiples of `unit` and within the bounds, that lead to allowed values.

    Attributes:
        known: Rows of steps that have been evaluated.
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
        """Return the new step that `ranks` puts first. A mutation is up to `reach` long."""
        parents, shape = np.array([start, 0 * start]), (tuned.OFFSPRING, start.size)
        for _ in range(tuned.GENERATIONS):
            moves = rng.standard_normal(shape) * (rng.random(shape) < max(0.25, 1.5 / start.size))
            moves *= reach * rng.random((tuned.OFFSPRING, 1))
            children = parents[rng.integers(len(parents), size=tuned.OFFSPRING)] + moves
            U = np.clip(np.vstack([parents, children]), self.lower, self.upper)
            U = (self.lattice.round(self.y + U * self.unit) - self.y) / self.unit
            squares = (U * U).sum(axis=1)[:, None] + (self.known**2).sum(axis=1)
            is_known = (squares - 2 * U @ self.known.T <= 1e-10 * squares).any(axis=1)
            parents = U[np.lexsort([*ranks(U), is_known])[: tuned.PARENTS]]
        return np.asarray(parents[0])
