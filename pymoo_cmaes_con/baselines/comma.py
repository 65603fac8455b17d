"""The self-adaptive (μ, λ)-ES, and the methods of Kramer (2010) that exchange its selection."""

import math
from typing import NamedTuple

import numpy as np

from ..core.values import Array, Bits, Indices
from .stepwise import Baseline, Steps, Values


class Brood(NamedTuple):
    """Individuals, a row each: points, step sizes, further strategy parameters, and values."""

    x: Array
    sigma: Array
    extra: Array
    f: Array
    excess: Array

    @property
    def values(self) -> Values:
        """Their f and their violations."""
        return Values(self.f, self.excess)

    def pick(self, rows: Indices | Bits) -> "Brood":
        """Return some of them."""
        return Brood(*(part[rows] for part in self))

    def join(self, other: "Brood") -> "Brood":
        """Return these and the others."""
        return Brood(*(np.concatenate(parts) for parts in zip(self, other, strict=True)))


class CommaES(Baseline):
    """The (15, 100)-ES with a step size per variable, and arithmetic recombination of two."""

    mu, lam = 15, 100

    def steps(self, x: Array, sigma: Array) -> Steps[None]:
        parents = yield from self.founders(x, sigma, np.zeros(self.extras(x.size)))
        while True:
            parents = yield from self.generation(parents)

    def extras(self, n: int) -> int:
        """Return the number of further strategy parameters."""
        return 0

    def founders(self, x: Array, sigma: Array, extra: Array) -> Steps[Brood]:
        """Return μ copies of the start."""
        self.count = 0
        values = yield x[None]
        return Brood(x[None], sigma[None], extra[None], *values).pick(np.zeros(self.mu, dtype=int))

    def generation(self, parents: Brood) -> Steps[Brood]:
        """Return the next parents."""
        self.count += 1
        return self.select((yield from self.offspring(parents, self.lam)))

    def offspring(self, parents: Brood, count: int) -> Steps[Brood]:
        """Return `count` children, with their values."""
        return (yield from self.evaluated(self.mutate(self.recombine(parents, count))))

    def evaluated(self, children: Brood) -> Steps[Brood]:
        """Return them inside the box, with their values."""
        X = self.reflect(children.x)
        return Brood(X, children.sigma, children.extra, *(yield X))

    def mates(self, parents: Brood, count: int) -> tuple[Brood, Brood]:
        """Return the two parents of each child."""
        first, second = self.rng.integers(len(parents.x), size=(2, count))
        return parents.pick(first), parents.pick(second)

    def recombine(self, parents: Brood, count: int) -> Brood:
        """Return the means of pairs."""
        a, b = self.mates(parents, count)
        return a._replace(
            x=(a.x + b.x) / 2, sigma=(a.sigma + b.sigma) / 2, extra=(a.extra + b.extra) / 2
        )

    def mutate(self, children: Brood) -> Brood:
        """Mutate the strategy parameters, and then the points with them."""
        children = self.adapt(children)
        z = self.rng.standard_normal(children.x.shape)
        return children._replace(x=children.x + self.shape(z, children))

    def adapt(self, children: Brood) -> Brood:
        """Mutate the step sizes log-normally, with τ₀ = 1/√(2n) and τ₁ = 1/√(2√n)."""
        k, n = children.x.shape
        common, own = self.rng.standard_normal((k, 1)), self.rng.standard_normal((k, n))
        factors = np.exp(common / math.sqrt(2 * n) + own / math.sqrt(2 * math.sqrt(n)))
        return children._replace(sigma=np.minimum(children.sigma * factors, 1e100))

    def shape(self, z: Array, children: Brood) -> Array:
        """Return the steps for standard normal z."""
        return children.sigma * z

    def select(self, children: Brood) -> Brood:
        """Return the best μ."""
        return children.pick(children.values.ranking()[: self.mu])


class SelfAdaptiveES(CommaES):
    """The (5/2, 35)-σSA-ES of Kruisselbrink (2012, ch. 4), with feasibility rules."""

    mu, lam = 5, 35

    def recombine(self, parents: Brood, count: int) -> Brood:
        """Discrete in the variables, and intermediate in the step size."""
        a, b = self.mates(parents, count)
        return a._replace(
            x=np.where(self.rng.random(a.x.shape) < 0.5, a.x, b.x), sigma=(a.sigma + b.sigma) / 2
        )

    def adapt(self, children: Brood) -> Brood:
        """One step size for all variables."""
        k, n = children.x.shape
        factors = np.exp(self.rng.standard_normal((k, 1)) / math.sqrt(2 * n))
        return children._replace(sigma=np.minimum(children.sigma * factors, 1e100))


class DeathPenaltyES(CommaES):
    """Infeasible children are drawn again, as soon as all parents are feasible."""

    def offspring(self, parents: Brood, count: int) -> Steps[Brood]:
        children = yield from super().offspring(parents, count)
        while not parents.excess.any() and (dead := children.values.violation > 0).any():
            yield from self.mourn(parents, children.pick(dead))
            children = children.pick(~dead).join(
                (yield from super().offspring(parents, int(dead.sum())))
            )
        return children

    def mourn(self, parents: Brood, dead: Brood) -> Steps[None]:
        """Learn from infeasible children."""
        yield from ()


class DSES(DeathPenaltyES):
    """Death penalty with a least step size ε, which 100 infeasible draws in a row shrink by 0.7."""

    period, factor = 100, 0.7

    def founders(self, x: Array, sigma: Array, extra: Array) -> Steps[Brood]:
        self.epsilon, self.streak = sigma, 0
        return (yield from super().founders(x, sigma, extra))

    def evaluated(self, children: Brood) -> Steps[Brood]:
        children = yield from super().evaluated(children)
        for dead in (children.values.violation > 0).tolist():
            self.streak = self.streak + 1 if dead else 0
            if self.streak == self.period:
                self.epsilon, self.streak = self.epsilon * self.factor, 0
        return children

    def adapt(self, children: Brood) -> Brood:
        return children._replace(sigma=np.maximum(super().adapt(children).sigma, self.epsilon))


class DynamicPenaltyES(CommaES):
    """Selects by f + (t/2)²·Σ violation² in generation t, after Joines and Houck."""

    def select(self, children: Brood) -> Brood:
        penalty = (self.count / 2) ** 2 * (np.minimum(children.excess, 1e100) ** 2).sum(axis=1)
        return children.pick(np.lexsort((penalty, children.f + penalty))[: self.mu])


class TwoSexES(CommaES):
    """The (8+8, 13+87)-TSES: one sex is selected by f alone, the other by feasibility first.

    Only unlike sexes mate, so children fall between the two sides of the boundary. Parents of the
    second sex compete with their children for 200 generations; `extra` is their age.
    """

    mu, lam, by_objective, lifespan = 16, 100, 13, 200

    def extras(self, n: int) -> int:
        return 1

    def mates(self, parents: Brood, count: int) -> tuple[Brood, Brood]:
        first, second = self.rng.integers(self.mu // 2, size=(2, count))
        return parents.pick(first), parents.pick(self.mu // 2 + second)

    def generation(self, parents: Brood) -> Steps[Brood]:
        children = yield from self.offspring(parents, self.lam)
        old = parents._replace(extra=parents.extra + 1).pick(np.arange(self.mu // 2, self.mu))
        alive = old.pick(old.extra[:, 0] < self.lifespan)
        return self.select(children._replace(extra=np.zeros((self.lam, 1))).join(alive))

    def select(self, children: Brood) -> Brood:
        one = np.argsort(children.f[: self.by_objective])
        rest = np.arange(self.by_objective, len(children.x))
        other = rest[children.pick(rest).values.ranking()]
        return children.pick(np.r_[one[: self.mu // 2], other[: self.mu // 2]])
