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

    lam, gamma = 300, 0.1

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
        return successors._replace(extra=np.tile(way / (np.linalg.norm(way) or 1), (self.mu, 1)))


class CorrelatedES(DeathPenaltyES):
    """Schwefel's correlated mutation: an angle for each pair of axes, self-adapted by 5°."""

    beta = math.radians(5)

    def extras(self, n: int) -> int:
        return n * (n - 1) // 2

    def adapt(self, children: Brood) -> Brood:
        angles = children.extra + self.beta * self.rng.standard_normal(children.extra.shape)
        return super().adapt(children)._replace(extra=angles)

    def shape(self, z: Array, children: Brood) -> Array:
        D, pairs = children.sigma * z, itertools.combinations(range(z.shape[1]), 2)
        for (i, j), cos, sin in zip(
            pairs, np.cos(children.extra.T), np.sin(children.extra.T), strict=True
        ):
            D[:, i], D[:, j] = cos * D[:, i] - sin * D[:, j], sin * D[:, i] + cos * D[:, j]
        return D


class NestedES(CorrelatedES):
    """The (3, 15(3, 15))-ES: an outer ES evolves the angles, and a whole inner run judges them."""

    mu, lam, beta, inner_generations = 3, 15, 0.0, 60

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        angles, spreads = np.zeros((self.mu, self.extras(x.size))), np.full((self.mu, 1), 0.5)
        while True:
            pairs = self.rng.integers(self.mu, size=(2, self.lam))
            spreads = spreads[pairs].mean(axis=0) * np.exp(
                0.5 * self.rng.standard_normal((self.lam, 1))
            )
            angles = angles[pairs].mean(axis=0)
            angles += np.minimum(spreads, math.pi) * self.rng.standard_normal(angles.shape)
            ends = []
            for fixed in angles:
                parents = yield from self.founders(x, sigma, fixed)
                for _ in range(self.inner_generations):
                    parents = yield from self.generation(parents)
                ends.append((parents.values.violation[0], parents.f[0]))
            best = sorted(range(self.lam), key=ends.__getitem__)[: self.mu]
            angles, spreads = angles[best], spreads[best]


class RotatingES(DeathPenaltyES):
    """The MM-ES: one axis of the mutation is turned to the normal of the first boundary met."""

    def founders(self, x: Array, sigma: Array, extra: Array) -> Steps[Brood]:
        self.axes: Array | None = None
        return (yield from super().founders(x, sigma, extra))

    def mourn(self, parents: Brood, dead: Brood) -> Steps[None]:
        if self.axes is None:
            plane = yield from estimate_plane(
                self, parents.x[0], dead.x[0], int(dead.excess[0].argmax())
            )
            self.axes = np.linalg.svd(plane.normal[None])[2].astype(float)

    def shape(self, z: Array, children: Brood) -> Array:
        D = children.sigma * z
        return D if self.axes is None else D @ self.axes
