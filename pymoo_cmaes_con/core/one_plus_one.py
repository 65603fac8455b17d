"""The constrained (1+1)-CMA-ES. Equation numbers are those of Arnold and Hansen (2012)."""

import math

import numpy as np
from numpy.random import Generator

from .parameters import OnePlusOneParameters, default
from .space import Box
from .strategy import Candidate, Strategy
from .values import Array, Bits

_ANCESTORS = 5
# The parent is "travelling" once it has moved this many standard deviations per variable.
_REACH = 20


class OnePlusOne(Strategy):
    """One parent, one offspring: Fig. 3 of the paper, with the departures in the manual."""

    def __init__(self, box: Box, x: Array, f: float, m: int, p: OnePlusOneParameters) -> None:
        n = x.size
        super().__init__(box, x, f, m, p)
        self.d = default(p.d, 0.8 * (1 + n / 2))
        self.decay = default(p.decay, 0.025 / (n + 2)) if self.beta else 0.0
        self.c = default(p.c, min(1, 6 / (n + 2)))
        self.c_p = default(p.c_p, 0.06)
        self.p_target = default(p.p_target, 0.155)
        self.p_stall = default(p.p_stall, 0.6)
        self.c_cov_plus = default(p.c_cov_plus, 4 / (n**2 + 6))
        self.c_cov_minus = default(p.c_cov_minus, 0.85 / (n**1.6 + 1))

        self.p_succ = self.p_target
        self.s = np.zeros(n)
        self.ancestors = [f]

        self.mirror = p.mirror
        self.opposite: Array | None = None
        self.mirrored = False
        self.steps = 0
        self.milestone: list[Array] = []

    def reject(self, candidate: Candidate, violated: Bits) -> None:
        """Steps 2 and 3 of Fig. 3."""
        super().reject(candidate, violated)
        self.sigma *= 1 - self.decay
        self._count_step()

    def select(self, candidates: list[Candidate]) -> None:
        """Steps 4 to 6 of Fig. 3."""
        (candidate,) = candidates
        f, z, d = candidate.f, candidate.z, candidate.d
        assert f is not None
        if f == math.inf:
            self._reject_failed(candidate)
            return
        if z is None or d is None:  # Not a sample, so it says nothing about the distribution.
            if f < self.f:
                self._move(candidate.y, f)
            return
        self._end_streak()
        self._adapt_step_size(f <= self.f)
        if f <= self.f:
            self._move(candidate.y, f)
            self._learn_success(d)
        else:
            self._learn_failure(z, f)
        self._count_step()

    def _normal(self, rng: Generator) -> Array:
        z, self.opposite = self.opposite, None
        self.mirrored = z is not None
        return super()._normal(rng) if z is None else z

    def _move(self, y: Array, f: float) -> None:
        self.x, self.f = y, f
        self.ancestors = [*self.ancestors, f][-_ANCESTORS:]

    def _adapt_step_size(self, success: bool) -> None:
        self.p_succ += self.c_p * (success - self.p_succ)
        self.sigma *= math.exp((self.p_succ - self.p_target) / (self.d * (1 - self.p_target)))

    def _learn_success(self, d: Array) -> None:
        keep = 1 - self.c_cov_plus
        self.s *= 1 - self.c
        if self.p_succ < self.p_stall:
            self.s += math.sqrt(self.c * (2 - self.c)) * d
        else:
            # Steps that succeed this often are too short; following them would make A a needle.
            keep += self.c_cov_plus * self.c * (2 - self.c)
        self._update_covariance(keep, self.c_cov_plus, self.metric.solve(self.s))  # Eq. (3)

    def _learn_failure(self, z: Array, f: float) -> None:
        if self.mirror and not self.mirrored:
            self.opposite = -z
        if len(self.ancestors) == _ANCESTORS and f > self.ancestors[0]:
            excess = 2 * float(z.dot(z)) - 1
            rate = self.c_cov_minus if self.c_cov_minus * excess <= 1 else 1 / excess
            self._update_covariance(1 + rate, -rate, z)  # Eq. (5)

    def _update_covariance(self, keep: float, rate: float, w: Array) -> None:
        """C ← keep·C + rate·(Aw)(Aw)ᵀ."""
        self.metric.stretch(w, math.sqrt(1 + rate * float(w.dot(w)) / keep))
        self.metric.scale(math.sqrt(keep))

    def _count_step(self) -> None:
        """Stop mirroring for good once the parent travels far instead of closing in.

        Mirrored steps are greedy. On a long way round a curved constraint they press the parent
        against it, and the steps shrink faster than the optimum comes nearer.
        """
        self.steps += 1
        n = self.x.size
        if not self.mirror or self.steps % (8 * (n + 2) ** 2):
            return
        if self.milestone:
            x, whiten = self.milestone
            self.mirror = bool(np.linalg.norm(whiten @ (self.x - x)) <= _REACH * math.sqrt(n))
        self.milestone = [self.x, self.metric.A_inv / self.sigma] if self.mirror else []

    def _rescale(self, factor: float) -> None:
        super()._rescale(factor)
        self._rescale_records(self.s[None], factor)
