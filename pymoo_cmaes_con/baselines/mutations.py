"""The methods of Kramer (2010) that shift or turn the mutation, all with death penalty."""

import itertools
import math

import numpy as np

from ..core.values import Array
from .comma import Brood, DeathPenaltyES
from .metamodel import estimate_plane
from .stepwise import Steps


class BiasedMutationES(DeathPenaltyES):
    """The mutation's mean is shifted by ξσ, with a self-adapted ξ in [-1, 1]ⁿ."""

    lam = 300
    # The standard deviation by which ξ mutates. `extra` holds ξ.
    gamma = 0.1

    def extras(self, n: int) -> int:
        return n

    def adapt(self, children: Brood) -> Brood:
        bias = children.extra + self.gamma * self.rng.standard_normal(children.extra.shape)
        return super().adapt(children)._replace(extra=np.clip(bias, -1, 1))

    def shape(self, z: Array, children: Brood) -> Array:
        return children.sigma * (z + children.extra)


class DescentMutationES(BiasedMutationES):
    """ξ is the direction in which the parents' centre has just moved."""

    gamma = 0.0

    def generation(self, parents: Brood) -> Steps[Brood]:
        successors = yield from super().generation(parents)
        way = successors.x.mean(axis=0) - parents.x.mean(axis=0)
        length = np.linalg.norm(way)
        if length != 0:
            way = way / length
        return successors._replace(extra=np.tile(way, (self.mu, 1)))


class CorrelatedES(DeathPenaltyES):
    """Schwefel's correlated mutation: an angle for each pair of axes, self-adapted by 5°."""

    # The standard deviation by which the angles mutate. `extra` holds the angles.
    beta = math.radians(5)

    def extras(self, n: int) -> int:
        return n * (n - 1) // 2

    def adapt(self, children: Brood) -> Brood:
        angles = children.extra + self.beta * self.rng.standard_normal(children.extra.shape)
        return super().adapt(children)._replace(extra=angles)

    def shape(self, z: Array, children: Brood) -> Array:
        D = children.sigma * z
        pairs = itertools.combinations(range(z.shape[1]), 2)
        cosines = np.cos(children.extra.T)
        sines = np.sin(children.extra.T)
        for (i, j), cos, sin in zip(pairs, cosines, sines, strict=True):
            turned_i = cos * D[:, i] - sin * D[:, j]
            turned_j = sin * D[:, i] + cos * D[:, j]
            D[:, i] = turned_i
            D[:, j] = turned_j
        return D


class NestedES(CorrelatedES):
    """The (3, 15(3, 15))-ES: an outer ES evolves the angles, and a whole inner run judges them."""

    mu = 3
    lam = 15
    # The angles stay as they are during an inner run.
    beta = 0.0
    # A longer inner run judges its angles better, and costs more calls.
    inner_generations = 60
    # The step size of the outer ES at the start, in radians.
    first_spread = 0.5
    # The standard deviation by which the logarithm of that step size mutates.
    spread_rate = 0.5

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        angles = np.zeros((self.mu, self.extras(x.size)))
        spreads = np.full((self.mu, 1), self.first_spread)
        while True:
            angles, spreads = self._outer_offspring(angles, spreads)
            scores = []
            for fixed_angles in angles:
                score = yield from self._inner_run(x, sigma, fixed_angles)
                scores.append(score)
            best = sorted(range(self.lam), key=scores.__getitem__)[: self.mu]
            angles = angles[best]
            spreads = spreads[best]

    def _outer_offspring(self, angles: Array, spreads: Array) -> tuple[Array, Array]:
        """Return the angles and the step sizes of λ children, a row each, from those of μ."""
        pairs = self.rng.integers(self.mu, size=(2, self.lam))
        factors = np.exp(self.spread_rate * self.rng.standard_normal((self.lam, 1)))
        spreads = spreads[pairs].mean(axis=0) * factors
        angles = angles[pairs].mean(axis=0)
        angles += np.minimum(spreads, math.pi) * self.rng.standard_normal(angles.shape)
        return angles, spreads

    def _inner_run(self, x: Array, sigma: Array, angles: Array) -> Steps[tuple[float, float]]:
        """Search from the start with these angles. Return the violation and f at the end."""
        parents = yield from self.founders(x, sigma, angles)
        for _ in range(self.inner_generations):
            parents = yield from self.generation(parents)
        return parents.values.violation[0], parents.f[0]


class RotatingES(DeathPenaltyES):
    """The MM-ES: one axis of the mutation is turned to the normal of the first boundary met."""

    def founders(self, x: Array, sigma: Array, extra: Array) -> Steps[Brood]:
        self.axes: Array | None = None
        return (yield from super().founders(x, sigma, extra))

    def learn_from_infeasible(self, parents: Brood, dead: Brood) -> Steps[None]:
        if self.axes is not None:
            return
        most_violated = int(dead.excess[0].argmax())
        plane = yield from estimate_plane(self, parents.x[0], dead.x[0], most_violated)
        # The rows are an orthonormal basis, of which the first is the normal.
        self.axes = np.linalg.svd(plane.normal[None]).Vh.astype(float)

    def shape(self, z: Array, children: Brood) -> Array:
        D = children.sigma * z
        return D if self.axes is None else D @ self.axes
