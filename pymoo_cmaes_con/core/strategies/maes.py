"""The (μ/μ_w, λ) matrix adaptation strategy after Spettel and Beyer (2019), with redrawing."""

import math
from typing import cast

import numpy as np
from numpy.random import Generator

from ..space.box import Box
from ..trial import Outcome
from ..values import Array
from ..warm_start import WarmStart
from .metric import squares
from .parameters import MAESParameters, default
from .sample import Sample
from .strategy import Strategy


def default_pop_size(n: int) -> int:
    """Return the λ of CMA-ES."""
    return 4 + int(3 * math.log(max(n, 1)))


class MAES(Strategy):
    """λ feasible offspring per generation. The metric's A is the paper's M."""

    def __init__(self, box: Box, known: WarmStart, m: int, p: MAESParameters, size: int) -> None:
        n = box.size
        # A larger population meets more violations before it moves, so each counts for less.
        super().__init__(box, known, m, p.constants(n, min(1, default_pop_size(n) / size)))
        self.x = known.x if known.mean is None else known.mean
        self.size = size
        self.mu = size // 2

        raw = math.log((size + 1) / 2) - np.log(np.arange(1.0, size + 1))
        good, bad = raw[: self.mu], np.minimum(raw[self.mu :], 0)
        self.mu_eff = float(good.sum() ** 2 / (good @ good))
        mu_eff = self.mu_eff
        self.c_s = default(p.c_s, (mu_eff + 2) / (n + mu_eff + 5))
        # Half and twice the rates of CMA-ES: along a boundary, the path alone misleads.
        self.c_1 = default(p.c_1, 1 / ((n + 1.3) ** 2 + mu_eff))
        c_mu = 4 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
        self.c_mu = min(1 - self.c_1, default(p.c_mu, c_mu))
        negative = 1 + 2 * float(bad.sum() ** 2 / (bad @ bad)) / (mu_eff + 2)
        if self.c_mu > 0:
            spare = (1 - self.c_1 - self.c_mu) / (n * self.c_mu)
            negative = min(negative, 1 + self.c_1 / self.c_mu, spare)
        self.weights = np.concatenate([good / good.sum(), -negative * bad / bad.sum()])

        self.s = np.zeros(n)
        self.directions = np.zeros((0, n))
        self.kept: list[Outcome] = []
        self.failing = False
        self.refuge: Array | None = None

    @property
    def wanted(self) -> int:
        """λ, less the offspring kept from a round in which most evaluations failed."""
        return self.size - len(self.kept)

    def note_feasible(self) -> None:
        """End a streak of infeasible draws, unless it is the objective that keeps failing.

        A lead that was hard to find serves the rest of the generation.
        """
        if not self.failing:
            self.streak.length = 0

    def reject(self, seen: Outcome) -> None:
        """Flatten the distribution, and leave a mean that seems to be infeasible.

        The mean of feasible points can be infeasible only where the region is not convex, so it
        is not worth a call, and a round of waiting, in every generation.
        """
        super().reject(seen)
        if self.refuge is not None and self.streak.lead is not None:
            self.x, self.refuge = self.refuge, None

    def select(self, offspring: list[Outcome]) -> None:
        """Rank the offspring, failed ones last, and update the mean, M and σ."""
        # A point of the user's moves the mean in full, but M and σ like an ordinary step.
        new = [c if isinstance(c.proposal, Sample) else self.adopt(c) for c in offspring]
        offspring = self.kept + new
        valid = [c for c in offspring if c.f != math.inf]
        for seen in offspring:
            if seen.f == math.inf:
                self.reject(seen)
        if len(valid) > len(self.kept):
            self.streak.end()
        self.failing = len(valid) < self.mu
        self.kept = valid if self.failing else []
        if self.failing:
            return
        order = np.argsort(np.array([c.f for c in offspring]), kind="stable")
        samples = [cast(Sample, offspring[i].proposal) for i in order]
        Z = np.array([sample.z for sample in samples])
        Y = np.array([offspring[i].y for i in order[: self.mu]])
        n, good = self.x.size, self.weights[: self.mu]

        self.refuge, self.epoch = Y[0], self.epoch + 1
        self.x = np.clip(self.x + good @ (Y - self.x), self.box.lower, self.box.upper)
        self.s *= 1 - self.c_s
        self.s += math.sqrt(self.mu_eff * self.c_s * (2 - self.c_s)) * (good @ Z[: self.mu])

        # A long bad step counts as one of average length, which keeps M regular.
        weights = self.weights.copy()
        weights[self.mu :] *= n / np.maximum(squares(Z[self.mu :]), n)
        # A bad point of the user's says nothing about the distribution, and may come every time.
        brought = [i for i in range(self.mu, len(order)) if not samples[i].drawn]
        weights[brought] = 0
        keep = (
            1
            - self.c_1 / 2
            - self.c_mu * float(self.weights.sum() - self.weights[brought].sum()) / 2
        )
        rates = np.concatenate([[self.c_1], self.c_mu * weights]) / (2 * keep)
        self.metric.deform(np.vstack([self.s, Z]), rates)
        self.metric.scale(keep)
        self.sigma *= math.exp(min(1.0, self.c_s / 2 * (float(self.s @ self.s) / n - 1)))

    def sample(self, rng: Generator) -> Sample:
        z = self._normal(rng)
        d = self.metric.apply(z)
        return Sample(self.x + self.sigma * d, z=z, d=d)

    def _normal(self, rng: Generator) -> Array:
        """Turn a draw at right angles to the last few, which spreads a small population better."""
        z = self.streak.normal(rng, self.x.size)
        if self.streak.lead is not None:
            return z
        used = (
            self.directions
            if len(self.directions) < min(z.size, self.size)
            else self.directions[:0]
        )
        direction = z - (used @ z) @ used
        direction /= math.sqrt(direction.dot(direction))
        self.directions = np.vstack([used, direction])
        return math.sqrt(z.dot(z)) * direction


class RankingMAES(MAES):
    """The variant that takes over from a run in trouble: it ranks infeasible offspring last.

    A mean of violating steps is no normal if several boundaries share the flag, and flattening
    along it blocks the way between them. So this flattens gently, along each step itself, and
    leaves the rest to the negative weights, which see all the boundaries at once.
    """

    ranks_violators = True

    def __init__(self, box: Box, known: WarmStart, m: int, size: int) -> None:
        n = box.size
        beta = 0.4 * MAESParameters().constants(n, min(1, default_pop_size(n) / size)).beta
        super().__init__(box, known, m, MAESParameters(beta=beta, c_c=1, gamma=0), size)
