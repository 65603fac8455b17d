"""The constrained (1+1)-CMA-ES: Fig. 3 of Arnold and Hansen (2012), with their equation numbers.

Lines marked "departure" are not in the paper; `OnePlusOneParameters.paper()` makes them idle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..knowledge import Knowledge
from ..space.box import Box
from ..trial import Candidate
from ..values import Array, Bits
from .mirroring import Mirror
from .parameters import OnePlusOneParameters
from .strategy import Strategy

_ANCESTORS = 5


class Draw(NamedTuple):
    """The value of a sample's own parent, which may have been replaced since, and its kind."""

    parent_f: float
    mirrored: bool


class OnePlusOne(Strategy):
    """One parent x with value f, and one offspring at a time."""

    def __init__(
        self, box: Box, known: Knowledge, m: int, parameters: OnePlusOneParameters
    ) -> None:
        self.p = p = parameters.constants(box.size)
        super().__init__(box, known, m, p)
        self.f = known.f
        self.ancestors = [known.f]
        self.p_succ = p.p_target
        self.s = np.zeros(box.size)
        self.mirror = Mirror(p.mirror)

    def sample(self, rng: Generator) -> Candidate:
        """Step 1: generate an offspring."""
        opposite = self.mirror.take()  # Departure.
        z = self.streak.normal(rng, self.x.size) if opposite is None else opposite
        d = self.metric.apply(z)
        y = self.x + self.sigma * d  # Eq. (1)
        return Candidate(y, z, d, note=Draw(self.f, opposite is not None))

    def reject(self, candidate: Candidate, violated: Bits) -> None:
        """Steps 2 and 3: update the vectors of the violated constraints, and then A."""
        super().reject(candidate, violated)  # Eqs. (6) and (7)
        self.sigma *= 1 - self.p.decay  # Departure.
        self.mirror.count_step(self.x, self.sigma, self.metric)

    def select(self, candidates: list[Candidate]) -> None:
        """Steps 4 to 6, for an offspring that is feasible."""
        (candidate,) = candidates
        p, f, z, d = self.p, candidate.f, candidate.z, candidate.d
        if f == math.inf:
            self.reject_failed(candidate)
            return
        if z is None or d is None:  # Not a sample, so it says nothing about the distribution.
            if f < self.f:
                self._replace_parent(candidate)
            return
        self.streak.end()

        # Step 4: update the success probability and the step size.
        success = f <= candidate.note.parent_f
        self.p_succ += p.c_p * (success - self.p_succ)
        self.sigma *= math.exp((self.p_succ - p.p_target) / (p.d * (1 - p.p_target)))

        if f <= self.f:
            # Step 5: replace the parent, and update the search path and A.
            self._replace_parent(candidate)
            keep = 1 - p.c_cov_plus
            self.s *= 1 - p.c
            if self.p_succ < p.p_stall:
                self.s += math.sqrt(p.c * (2 - p.c)) * d
            else:  # Steps that succeed this often are too short, and would make A a needle.
                keep += p.c_cov_plus * p.c * (2 - p.c)
            self._update_covariance(keep, p.c_cov_plus, self.metric.solve(self.s))  # Eq. (3)
        elif not success:
            # Step 6: shorten A along a step that is worse than the fifth ancestor.
            if len(self.ancestors) == _ANCESTORS and f > self.ancestors[0]:
                excess = 2 * float(z.dot(z)) - 1
                rate = p.c_cov_minus if p.c_cov_minus * excess <= 1 else 1 / excess
                self._update_covariance(1 + rate, -rate, z)  # Eq. (5)
            if not candidate.note.mirrored:
                self.mirror.offer(z)  # Departure.
        self.mirror.count_step(self.x, self.sigma, self.metric)

    def past_steps(self) -> list[Array]:
        return [*super().past_steps(), self.s[None]]

    def _replace_parent(self, candidate: Candidate) -> None:
        self.x, self.f = candidate.y, candidate.f
        self.ancestors = [*self.ancestors, self.f][-_ANCESTORS:]

    def _update_covariance(self, keep: float, rate: float, w: Array) -> None:
        """C ← keep·C + rate·(Aw)(Aw)ᵀ."""
        self.metric.stretch(w, math.sqrt(1 + rate * float(w.dot(w)) / keep))
        self.metric.scale(math.sqrt(keep))
