"""The (μ/μ_w, λ) matrix adaptation strategy after Spettel and Beyer (2019), with redrawing."""

import math
from typing import cast

import numpy as np
from numpy.random import Generator

from ..space.box import Box
from ..trial import Outcome
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned
from .metric import squares
from .parameters import MAESParameters, default
from .sample import Sample
from .strategy import Strategy


def default_pop_size(n: int) -> int:
    """Return the λ of CMA-ES."""
    return 4 + int(3 * math.log(max(n, 1)))


def _share_of_beta(n: int, size: int) -> float:
    """Return the factor on the default β for a population of this size.

    A larger population meets more violations before it moves, so each counts for less.
    """
    return min(1, default_pop_size(n) / size)


def _effective_number(weights: Array) -> float:
    """Return how many equal weights would average as well as these do."""
    return float(weights.sum() ** 2 / (weights @ weights))


class MAES(Strategy):
    """λ feasible offspring per generation. The metric's A is the paper's M.

    Attributes:
        size: λ.
        weights: Shape (λ,), by rank. The first μ sum to 1, and none of the others is positive.
        s: The search path in z-space, shape (n,).
        directions: As rows, the unit vectors to which the next draw will be orthogonal.
        failing: Whether the last round gave fewer than μ values, so that the generation goes on.
        kept: The offspring with a value that such a generation has so far.
        refuge: The best offspring of the last generation, to which an infeasible mean retreats.
    """

    def __init__(self, box: Box, known: WarmStart, m: int, p: MAESParameters, size: int) -> None:
        n = box.size
        super().__init__(box, known, m, p.constants(n, _share_of_beta(n, size)))
        if known.mean is not None:
            self.x = known.mean
        self.size = size
        self.mu = size // 2

        raw_weights = math.log((size + 1) / 2) - np.log(np.arange(1.0, size + 1))
        good = raw_weights[: self.mu]
        bad = np.minimum(raw_weights[self.mu :], 0)
        mu_eff = _effective_number(good)
        self.mu_eff = mu_eff
        self.c_s = default(p.c_s, (mu_eff + 2) / (n + mu_eff + 5))
        # Along a boundary, the path alone misleads. So c_1 is half of what it is in CMA-ES, and
        # c_mu is twice.
        self.c_1 = default(p.c_1, 1 / ((n + 1.3) ** 2 + mu_eff))
        c_mu = default(p.c_mu, 4 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        self.c_mu = min(1 - self.c_1, c_mu)
        negative_mass = self._negative_mass(bad, n)
        self.weights = np.concatenate([good / good.sum(), -negative_mass * bad / bad.sum()])

        self.s = np.zeros(n)
        self.directions = np.zeros((0, n))
        self.kept: list[Outcome] = []
        self.failing = False
        self.refuge: Array | None = None

    def _negative_mass(self, bad: Array, n: int) -> float:
        """Return the size of the sum of the negative weights, by the three limits of CMA-ES."""
        mass = 1 + 2 * _effective_number(bad) / (self.mu_eff + 2)
        if self.c_mu > 0:
            without_decay = 1 + self.c_1 / self.c_mu
            positive_definite = (1 - self.c_1 - self.c_mu) / (n * self.c_mu)
            mass = min(mass, without_decay, positive_definite)
        return mass

    @property
    def wanted(self) -> int:
        """λ, less the offspring kept from a round in which most evaluations failed."""
        return self.size - len(self.kept)

    def note_feasible(self) -> None:
        """End a streak of infeasible draws, unless it is the objective that keeps failing.

        The streak's lead stays: it was hard to find, and serves the rest of the generation.
        """
        if not self.failing:
            self.streak.length = 0

    def reject(self, seen: Outcome) -> None:
        """Flatten the distribution, and leave a mean that seems to be infeasible.

        The mean of feasible points can be infeasible only where the region is not convex. Testing
        it would cost a call and a round of waiting in every generation, so a long streak of
        infeasible draws is taken as the sign.
        """
        super().reject(seen)
        if self.refuge is not None and self.streak.lead is not None:
            self.x = self.refuge
            self.refuge = None

    def select(self, offspring: list[Outcome]) -> None:
        """Rank the offspring, failed ones last, and update the mean, M and σ."""
        # A point of the user's moves the mean in full, but M and σ like an ordinary step.
        generation = self.kept + [
            seen if isinstance(seen.proposal, Sample) else self.adopt(seen) for seen in offspring
        ]
        valued = []
        for seen in generation:
            if seen.f == math.inf:
                self.reject(seen)
            else:
                valued.append(seen)
        if len(valued) > len(self.kept):
            self.streak.end()
        self.failing = len(valued) < self.mu
        if self.failing:
            self.kept = valued
            return
        self.kept = []
        order = np.argsort(np.array([seen.f for seen in generation]), kind="stable")
        self._update([generation[i] for i in order])

    def _update(self, ranked: list[Outcome]) -> None:
        """Learn from a whole generation, which has its best offspring first."""
        samples = [cast(Sample, seen.proposal) for seen in ranked]
        Z = np.array([sample.z for sample in samples])
        parents = np.array([seen.y for seen in ranked[: self.mu]])
        good = self.weights[: self.mu]
        self.refuge = parents[0]
        self.epoch += 1

        self.x = np.clip(self.x + good @ (parents - self.x), self.box.lower, self.box.upper)
        self.s *= 1 - self.c_s
        self.s += math.sqrt(self.mu_eff * self.c_s * (2 - self.c_s)) * (good @ Z[: self.mu])
        self._update_metric(samples, Z)
        path_excess = float(self.s @ self.s) / self.x.size - 1
        self.sigma *= math.exp(min(1.0, self.c_s / 2 * path_excess))

    def _update_metric(self, samples: list[Sample], Z: Array) -> None:
        """M ← M(keep·I + (c₁/2)ssᵀ + (c_μ/2)Σ w_i z_i z_iᵀ), for ranked Z of shape (λ, n)."""
        n = self.x.size
        # A long bad step counts as one of average length, which keeps M regular.
        weights = self.weights.copy()
        weights[self.mu :] *= n / np.maximum(squares(Z[self.mu :]), n)
        # A bad point of the user's says nothing about the distribution, and may come every time.
        brought = [i for i in range(self.mu, len(samples)) if not samples[i].drawn]
        weights[brought] = 0
        total_weight = float(self.weights.sum() - self.weights[brought].sum())
        keep = 1 - self.c_1 / 2 - self.c_mu * total_weight / 2
        rates = np.concatenate([[self.c_1], self.c_mu * weights]) / (2 * keep)
        self.metric.deform(np.vstack([self.s, Z]), rates)
        self.metric.scale(keep)

    def sample(self, rng: Generator) -> Sample:
        z = self._normal(rng)
        d = self.metric.apply(z)
        return Sample(self.x + self.sigma * d, z=z, d=d)

    def _normal(self, rng: Generator) -> Array:
        """Draw a z at right angles to the last few, which spreads a small population better."""
        z = self.streak.normal(rng, self.x.size)
        if self.streak.lead is not None:
            return z
        used = self.directions
        if len(used) >= min(z.size, self.size):
            used = used[:0]  # The group is complete, and a new one begins.
        direction = z - (used @ z) @ used
        direction /= math.sqrt(direction.dot(direction))
        self.directions = np.vstack([used, direction])
        return math.sqrt(z.dot(z)) * direction


class RankingMAES(MAES):
    """The variant that takes over from a run in trouble: it ranks infeasible offspring last.

    A mean of violating steps is no normal if several boundaries share the flag, and flattening
    along it blocks the way between them. So this variant flattens gently, along each step
    itself, and leaves the rest to the negative weights, which see all the boundaries at once.
    """

    ranks_violators = True

    def __init__(self, box: Box, known: WarmStart, m: int, size: int) -> None:
        n = box.size
        usual = MAESParameters().constants(n, _share_of_beta(n, size))
        beta = tuned.RANKING_SHARE_OF_BETA * usual.beta
        super().__init__(box, known, m, MAESParameters(beta=beta, c_c=1, gamma=0), size)
