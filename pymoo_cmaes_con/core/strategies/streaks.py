"""Safeguard: end a long run of infeasible draws, which Eq. (7) alone does slowly or never."""

import math

import numpy as np
from numpy.random import Generator

from ..values import Array


class Streak:
    """Counts infeasible draws in a row.

    At the tip of a narrow cone no step size helps, so the draws are shifted by a `lead` that
    descends on the number of violations. Where that gains nothing, the step is too long.
    """

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self.length = 0
        self.lead: Array | None = None
        self.usual_violations = self.earlier_violations = 1.0

    def normal(self, rng: Generator, n: int) -> Array:
        """Return z ~ N(0, I), shifted by the lead if there is one."""
        z = rng.standard_normal(n)
        return z if self.lead is None else z + self.lead

    def extend(self, z: Array, violations: int) -> float:
        """Take in an infeasible draw, and return the number to divide σ by."""
        self.length += 1
        n, divisor = z.size, 1
        excess = violations - self.usual_violations
        self.usual_violations += 0.1 * excess
        if self.enabled and self.length % (30 + 3 * n) == 0:
            if self.lead is None:
                self.lead = np.zeros(n)
            elif self.usual_violations > 0.9 * self.earlier_violations:
                divisor = 10
                self.lead /= 2
            self.earlier_violations = self.usual_violations
        elif self.lead is not None:
            rate = 0.2 / math.sqrt(n * max(self.usual_violations / n, 0.1))
            self.lead = np.clip(self.lead - rate * excess * (z - self.lead), -3, 3)
        return divisor

    def end(self) -> None:
        """Take in a feasible draw."""
        self.length = 0
        self.lead = None
