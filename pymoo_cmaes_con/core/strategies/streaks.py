"""Safeguard: end a long run of infeasible draws, which Eq. (7) alone does slowly or never."""

import math

import numpy as np
from numpy.random import Generator

from ..values import Array
from . import constants as tuned


class Streak:
    """Counts infeasible draws in a row, and steps in when there are too many.

    At the tip of a narrow cone no step size helps, so the draws are first shifted towards fewer
    violations. If that gains nothing, the steps are too long, and σ is cut.

    Attributes:
        enabled: Whether it may step in. If not, it only counts.
        lead: The shift that is added to each z, shape (n,); None while the streak is short.
        usual_violations: A fading mean of the number of constraints that a draw violates.
        earlier_violations: That mean at the last review.
    """

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self.length = 0
        self.lead: Array | None = None
        self.usual_violations = 1.0
        self.earlier_violations = 1.0

    def normal(self, rng: Generator, n: int) -> Array:
        """Return z ~ N(0, I), shifted by the lead if there is one."""
        z = rng.standard_normal(n)
        return z if self.lead is None else z + self.lead

    def extend(self, z: Array, violations: int) -> float:
        """Take in an infeasible draw, and return the number to divide σ by."""
        self.length += 1
        excess = violations - self.usual_violations
        self.usual_violations += tuned.VIOLATIONS_FADING * excess
        period = tuned.STREAK_PERIOD + tuned.STREAK_PERIOD_PER_VARIABLE * z.size
        if self.enabled and self.length % period == 0:
            return self._review(z.size)
        if self.lead is not None:
            self.lead = self._next_lead(self.lead, z, excess)
        return 1

    def end(self) -> None:
        """Take in a feasible draw."""
        self.length = 0
        self.lead = None

    def _review(self, n: int) -> float:
        """Begin a lead, or judge the one that there is. Return the number to divide σ by."""
        divisor = 1
        if self.lead is None:
            self.lead = np.zeros(n)
        elif self.usual_violations > tuned.PROGRESS_OF_A_LEAD * self.earlier_violations:
            divisor = tuned.SIGMA_DIVISOR
            self.lead /= tuned.LEAD_DIVISOR
        self.earlier_violations = self.usual_violations
        return divisor

    def _next_lead(self, lead: Array, z: Array, excess: float) -> Array:
        """Move the lead away from a draw with more violations than usual, or else towards it."""
        n = z.size
        per_variable = max(self.usual_violations / n, tuned.LEAST_VIOLATIONS_PER_VARIABLE)
        rate = tuned.LEAD_RATE / math.sqrt(n * per_variable)
        return np.clip(lead - rate * excess * (z - lead), -tuned.MAX_LEAD, tuned.MAX_LEAD)
