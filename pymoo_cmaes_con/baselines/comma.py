"""The self-adaptive (μ, λ)-ES, and the methods of Kramer (2010) that exchange its selection."""

import math
from typing import NamedTuple

import numpy as np

from ..core.values import Array, Bits, Indices
from . import constants as tuned
from .stepwise import Baseline, Steps, Values


class Brood(NamedTuple):
    """k individuals, a row each.

    Attributes:
        x: Their points, shape (k, n).
        sigma: Their step sizes, shape (k, n).
        extra: The further strategy parameters of a method, such as angles, shape (k, `extras`).
        f: Their objective values, shape (k,).
        excess: By how much they violate each constraint, shape (k, m).
    """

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
    """The (15, 100)-ES with a step size per variable, and arithmetic recombination of two.

    Attributes:
        mu: The number of parents.
        lam: The number of children.
        count: The number of the present generation.
    """

    mu = 15
    lam = 100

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
        start = Brood(x[None], sigma[None], extra[None], values.f, values.excess)
        return start.pick(np.zeros(self.mu, dtype=int))

    def generation(self, parents: Brood) -> Steps[Brood]:
        """Return the next parents."""
        self.count += 1
        children = yield from self.offspring(parents, self.lam)
        return self.select(children)

    def offspring(self, parents: Brood, count: int) -> Steps[Brood]:
        """Return `count` children, with their values."""
        children = self.mutate(self.recombine(parents, count))
        return (yield from self.evaluated(children))

    def evaluated(self, children: Brood) -> Steps[Brood]:
        """Return the children, reflected into the box and with their values."""
        X = self.reflect(children.x)
        values = yield X
        return Brood(X, children.sigma, children.extra, values.f, values.excess)

    def mates(self, parents: Brood, count: int) -> tuple[Brood, Brood]:
        """Return the two parents of each child."""
        first, second = self.rng.integers(len(parents.x), size=(2, count))
        return parents.pick(first), parents.pick(second)

    def recombine(self, parents: Brood, count: int) -> Brood:
        """Return the means of pairs. Their values are stale until they are evaluated."""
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
        common = self.rng.standard_normal((k, 1))
        own = self.rng.standard_normal((k, n))
        factors = np.exp(common / math.sqrt(2 * n) + own / math.sqrt(2 * math.sqrt(n)))
        return children._replace(sigma=np.minimum(children.sigma * factors, tuned.LARGEST_STEP))

    def shape(self, z: Array, children: Brood) -> Array:
        """Return the steps for standard normal z."""
        return children.sigma * z

    def select(self, children: Brood) -> Brood:
        """Return the best μ."""
        return children.pick(children.values.ranking()[: self.mu])


class SelfAdaptiveES(CommaES):
    """The (5/2, 35)-σSA-ES of Kruisselbrink (2012, ch. 4), with feasibility rules."""

    mu = 5
    lam = 35

    def recombine(self, parents: Brood, count: int) -> Brood:
        """Take each variable from one of the two parents, and the mean of their step sizes."""
        a, b = self.mates(parents, count)
        from_a = self.rng.random(a.x.shape) < 0.5
        return a._replace(x=np.where(from_a, a.x, b.x), sigma=(a.sigma + b.sigma) / 2)

    def adapt(self, children: Brood) -> Brood:
        """Mutate the step sizes of all variables by one factor."""
        k, n = children.x.shape
        factors = np.exp(self.rng.standard_normal((k, 1)) / math.sqrt(2 * n))
        return children._replace(sigma=np.minimum(children.sigma * factors, tuned.LARGEST_STEP))


class DeathPenaltyES(CommaES):
    """Infeasible children are drawn again, as soon as all parents are feasible."""

    def offspring(self, parents: Brood, count: int) -> Steps[Brood]:
        children = yield from super().offspring(parents, count)
        if parents.excess.any():
            return children
        while True:
            dead = children.values.violation > 0
            if not dead.any():
                return children
            yield from self.learn_from_infeasible(parents, children.pick(dead))
            replacements = yield from super().offspring(parents, int(dead.sum()))
            children = children.pick(~dead).join(replacements)

    def learn_from_infeasible(self, parents: Brood, dead: Brood) -> Steps[None]:
        """Let a subclass look at the infeasible children before they are replaced."""
        yield from ()


class DSES(DeathPenaltyES):
    """Death penalty with a least step size ε, which shrinks while the draws are infeasible."""

    # ε shrinks after this many infeasible draws in a row.
    period = 100
    # It shrinks by this factor.
    factor = 0.7

    def founders(self, x: Array, sigma: Array, extra: Array) -> Steps[Brood]:
        self.epsilon = sigma
        self.streak = 0
        return (yield from super().founders(x, sigma, extra))

    def evaluated(self, children: Brood) -> Steps[Brood]:
        children = yield from super().evaluated(children)
        for dead in (children.values.violation > 0).tolist():
            if not dead:
                self.streak = 0
                continue
            self.streak += 1
            if self.streak == self.period:
                self.epsilon = self.epsilon * self.factor
                self.streak = 0
        return children

    def adapt(self, children: Brood) -> Brood:
        children = super().adapt(children)
        return children._replace(sigma=np.maximum(children.sigma, self.epsilon))


class DynamicPenaltyES(CommaES):
    """Selects by f + (t/2)²·Σ violation² in generation t, after Joines and Houck."""

    def select(self, children: Brood) -> Brood:
        excess = np.minimum(children.excess, tuned.LARGEST_VIOLATION)
        penalty = (self.count / 2) ** 2 * (excess**2).sum(axis=1)
        # The penalty alone breaks ties, such as those between points that have no f.
        order = np.lexsort((penalty, children.f + penalty))
        return children.pick(order[: self.mu])


class TwoSexES(CommaES):
    """The (8+8, 13+87)-TSES: one sex is selected by f alone, the other by feasibility first.

    Only unlike sexes mate, so children fall between the two sides of the boundary. The first half
    of the parents is of the first sex. `extra` holds an individual's age.
    """

    mu = 16
    lam = 100
    # This many of the children are of the first sex.
    by_objective = 13
    # Parents of the second sex compete with their children for this many generations.
    lifespan = 200

    def extras(self, n: int) -> int:
        return 1

    def mates(self, parents: Brood, count: int) -> tuple[Brood, Brood]:
        half = self.mu // 2
        first, second = self.rng.integers(half, size=(2, count))
        return parents.pick(first), parents.pick(half + second)

    def generation(self, parents: Brood) -> Steps[Brood]:
        children = yield from self.offspring(parents, self.lam)
        newborn = children._replace(extra=np.zeros((self.lam, 1)))
        second_sex = parents.pick(np.arange(self.mu // 2, self.mu))
        aged = second_sex._replace(extra=second_sex.extra + 1)
        alive = aged.pick(aged.extra[:, 0] < self.lifespan)
        return self.select(newborn.join(alive))

    def select(self, children: Brood) -> Brood:
        half = self.mu // 2
        first_sex = np.argsort(children.f[: self.by_objective])
        others = np.arange(self.by_objective, len(children.x))
        second_sex = others[children.pick(others).values.ranking()]
        return children.pick(np.r_[first_sex[:half], second_sex[:half]])
