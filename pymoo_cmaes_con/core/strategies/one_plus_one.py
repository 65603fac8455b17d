"""The constrained (1+1)-CMA-ES: Fig. 3 of Arnold and Hansen (2012), with their equation numbers.

Lines marked "departure" are not in the paper; `OnePlusOneParameters.paper()` makes them idle.
"""

import math

import numpy as np
from numpy.random import Generator

from ..space.box import Box
from ..trial import Outcome
from ..values import Array
from ..warm_start import WarmStart
from .parameters import OnePlusOneParameters
from .sample import Sample
from .strategy import Strategy

# Step 6 of the paper compares an offspring with its ancestor of this order.
_ANCESTORS = 5


class OnePlusOne(Strategy):
    """One parent x with value f, and one offspring at a time.

    Attributes:
        p: The constants in force.
        ancestors: The values of the last parents, the oldest first.
        p_succ: A fading mean of the share of feasible offspring that succeed.
        s: The search path, a fading mean of the successful steps Az, shape (n,).
        opposite: The z that the next offspring is to have; None if it is to be drawn.
    """

    def __init__(
        self, box: Box, known: WarmStart, m: int, parameters: OnePlusOneParameters
    ) -> None:
        self.p = parameters.constants(box.size)
        super().__init__(box, known, m, self.p)
        self.f = known.f
        self.ancestors = [known.f]
        self.p_succ = self.p.p_target
        self.s = np.zeros(box.size)
        self.opposite: Array | None = None

    def sample(self, rng: Generator) -> Sample:
        """Step 1: generate an offspring."""
        if self.opposite is None:
            z = self.streak.normal(rng, self.x.size)
            mirrored = False
        else:  # Departure.
            z = self.opposite
            mirrored = True
            self.opposite = None
        d = self.metric.apply(z)
        y = self.x + self.sigma * d  # Eq. (1)
        return Sample(y, z=z, d=d, parent_f=self.f, mirrored=mirrored)

    def reject(self, seen: Outcome) -> None:
        """Steps 2 and 3: update the vectors of the violated constraints, and then A."""
        super().reject(seen)  # Eqs. (6) and (7)
        self.sigma *= 1 - self.p.decay  # Departure.

    def select(self, offspring: list[Outcome]) -> None:
        """Steps 4 to 6, for an offspring that is feasible."""
        (seen,) = offspring
        p = self.p
        f = seen.f
        sample = seen.proposal
        if f == math.inf:
            self.reject(seen)
            return
        if not isinstance(sample, Sample):
            # A point that was not drawn says nothing about the distribution.
            if f < self.f:
                self._replace_parent(seen)
            return
        self.streak.end()

        # Step 4: update the success probability and the step size. With several points out, the
        # offspring's own parent may no longer be the present one.
        success = f <= sample.parent_f
        indicator = 1.0 if success else 0.0
        self.p_succ += p.c_p * (indicator - self.p_succ)
        self.sigma *= math.exp((self.p_succ - p.p_target) / (p.d * (1 - p.p_target)))

        if f <= self.f:
            # Step 5: replace the parent, and update the search path and A.
            self._replace_parent(seen)
            keep = 1 - p.c_cov_plus
            self.s *= 1 - p.c
            if self.p_succ < p.p_stall:
                self.s += math.sqrt(p.c * (2 - p.c)) * sample.d
            else:
                # Steps that succeed this often are too short, and would make A a needle.
                keep += p.c_cov_plus * p.c * (2 - p.c)
            self._update_covariance(keep, p.c_cov_plus, self.metric.solve(self.s))  # Eq. (3)
        elif not success:
            # Step 6: shorten A along a step that is worse than the fifth ancestor.
            if len(self.ancestors) == _ANCESTORS and f > self.ancestors[0]:
                rate = p.c_cov_minus
                excess = 2 * float(sample.z.dot(sample.z)) - 1
                if rate * excess > 1:
                    # The cap keeps C positive definite after a long step.
                    rate = 1 / excess
                self._update_covariance(1 + rate, -rate, sample.z)  # Eq. (5)
            self.mirror(sample)  # Departure.

    def mirror(self, failed: Sample) -> None:
        """Make the next step the opposite of a failed one, unless that was an opposite itself."""
        if self.p.mirror and not failed.mirrored:
            self.opposite = -failed.z

    def past_steps(self) -> list[Array]:
        return [*super().past_steps(), self.s[None]]

    def _replace_parent(self, seen: Outcome) -> None:
        self.x = seen.y
        self.f = seen.f
        self.ancestors = [*self.ancestors, self.f][-_ANCESTORS:]

    def _update_covariance(self, keep: float, rate: float, w: Array) -> None:
        """C ← keep·C + rate·(Aw)(Aw)ᵀ."""
        self.metric.stretch(w, math.sqrt(1 + rate * float(w.dot(w)) / keep))
        self.metric.scale(math.sqrt(keep))
