"""Several quadratic functions of one step, which is what the planner sees of the models."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...values import Array, Indices
from .. import constants as tuned
from .curvatures import Curvatures, Dense

# The places of some functions, and terms of their matrices H.
Part = tuple[Indices, Curvatures]


class Quadratics(NamedTuple):
    """k functions c + gᵀu + uᵀHu of a step u.

    Attributes:
        c: Shape (k,).
        g: Shape (k, n).
        bends: The Frobenius norm of each H, or an estimate of it, shape (k,).
        parts: The terms that add up to the matrices H.
    """

    c: Array
    g: Array
    bends: Array
    parts: tuple[Part, ...] = ()

    @classmethod
    def linear(cls, c: Array, g: Array) -> "Quadratics":
        """Return functions without curvature."""
        return cls(c, g, np.zeros(c.size))

    @classmethod
    def dense(cls, c: Array, g: Array, H: Array) -> "Quadratics":
        """Return functions with the matrices H, shape (k, n, n)."""
        bends = np.sqrt((H * H).sum(axis=(1, 2)))
        return cls(c, g, bends, ((np.arange(c.size), Dense(H)),) if c.size else ())

    @classmethod
    def squared_length(cls, n: int) -> "Quadratics":
        """Return the one function uᵀu."""
        return cls.dense(np.zeros(1), np.zeros((1, n)), np.eye(n)[None])

    @property
    def sizes(self) -> Array:
        """By about how much each function changes within the unit ball. It is never 0."""
        return np.asarray(np.sqrt(np.einsum("kn,kn->k", self.g, self.g)) + self.bends + 1e-300)

    def at(self, u: Array) -> Array:
        """Return the k values at one step, or shape (r, k) for r rows of steps."""
        values = self.c + u @ self.g.T
        for places, curvatures in self.parts:
            values[..., places] += curvatures.at(u)
        return np.asarray(values)

    def slopes(self, u: Array) -> Array:
        """Return the gradients at one step, shape (k, n)."""
        slopes = self.g.copy()
        for places, curvatures in self.parts:
            slopes[places] += 2 * curvatures.applied_to(u[None])[:, 0]
        return slopes

    def hessian(self, factors: Array) -> Array:
        """Return the second derivatives of the sum of the functions, each times its factor."""
        n = self.g.shape[1]
        H = np.zeros((n, n))
        for places, curvatures in self.parts:
            H += curvatures.combined(factors[places])
        return 2 * H

    def images(self) -> Array:
        """Return each H applied to the s `probes`, shape (k, s, n). It stands in for H itself."""
        k, n = self.g.shape
        steps = probes(n)
        images = np.zeros((k, len(steps), n))
        for places, curvatures in self.parts:
            images[places] += curvatures.applied_to(steps)
        return images

    def take(self, which: Any) -> "Quadratics":
        """Return the functions that a mask, indices or a slice select."""
        parts = []
        for places, curvatures in self.parts:
            in_the_part = np.full(self.c.size, -1)
            in_the_part[places] = np.arange(places.size)
            in_the_part = in_the_part[which]
            (new_places,) = (in_the_part >= 0).nonzero()
            if new_places.size:
                parts.append((new_places, curvatures.take(in_the_part[new_places])))
        return Quadratics(self.c[which], self.g[which], self.bends[which], tuple(parts))

    def plus(self, constants: Array) -> "Quadratics":
        """Return each function raised by its constant."""
        return Quadratics(self.c + constants, self.g, self.bends, self.parts)

    def minus(self, others: "Quadratics") -> "Quadratics":
        """Return each function less its counterpart. The `bends` are then only upper bounds."""
        negated = others.times(np.full(others.c.size, -1.0))
        parts = self.parts + negated.parts
        return Quadratics(self.c - others.c, self.g - others.g, self.bends + others.bends, parts)

    def times(self, factors: Array) -> "Quadratics":
        """Return each function multiplied by its factor."""
        parts = tuple((places, each.times(factors[places])) for places, each in self.parts)
        bends = np.abs(factors) * self.bends
        return Quadratics(factors * self.c, factors[:, None] * self.g, bends, parts)


@cache
def probes(n: int) -> Array:
    """Return rows Z with ZᵀZ ≈ I: the axes if they are few, and else some fixed random signs.

    For any H, the rows of ZH then show how large it is, and in which directions (Hutchinson 1989).
    """
    if n <= tuned.MOST_DENSE:
        return np.eye(n)
    signs = np.random.default_rng(n).choice([-1.0, 1.0], (tuned.CURVATURE_PROBES, n))
    return np.asarray(signs / tuned.CURVATURE_PROBES**0.5)


def stacked(first: Quadratics, second: Quadratics) -> Quadratics:
    """Return the functions of both."""
    if not second.c.size:
        return first
    moved = tuple((places + first.c.size, curvatures) for places, curvatures in second.parts)
    return Quadratics(
        np.concatenate([first.c, second.c]),
        np.concatenate([first.g, second.g]),
        np.concatenate([first.bends, second.bends]),
        first.parts + moved,
    )
