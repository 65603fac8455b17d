"""The value of a chosen point, from calls made after it was chosen, so that it has no bias."""

import math
from typing import NamedTuple

import numpy as np

from ..trial import Outcome, Proposal
from ..values import Array
from . import constants as tuned
from .values import is_unsafe, spread_of, without_outliers


class Estimate(NamedTuple):
    """A mean, its standard error, the spread of one value, and how many values were left out."""

    mean: float
    error: float
    std: float
    outliers: int


class Retest:
    """Evaluates one point again and again, for its mean value and its pass rate.

    Attributes:
        due: How many calls are still to be made.
        violations: How many of the calls violated an inequality.
        failures: How many had no value for another reason.
        last: The last outcome with a value.
    """

    def __init__(self, y: Array) -> None:
        self.y, self.due, self.out = y, 0.0, 0
        self.values: list[float] = []
        self.passes = self.violations = self.failures = 0
        self.last: Outcome | None = None

    @property
    def is_last(self) -> bool:
        """Whether it goes on for the rest of the run."""
        return self.due == math.inf

    @property
    def calls(self) -> int:
        """The calls that have shown whether the constraints hold."""
        return self.passes + self.violations

    @property
    def pass_rate(self) -> float:
        """The share of the calls that passed, drawn a little towards one half."""
        return (self.passes + 0.5) / (self.calls + 1)

    def is_unsafe(self, wanted: float) -> bool:
        """Whether it has failed clearly more often than the pass rate `wanted` allows."""
        return is_unsafe(self.passes, self.violations, wanted)

    def propose(self) -> Proposal:
        """Return the point once more."""
        self.due, self.out = self.due - 1, self.out + 1
        return Proposal(self.y, self)

    def learn(self, seen: Outcome) -> None:
        """Take in an outcome. A failed evaluation says nothing about the constraints."""
        self.violations += seen.fails_an_inequality
        self.failures += seen.f == math.inf and not seen.fails_an_inequality
        if seen.f < math.inf:
            self.values = [*self.values[-tuned.KEPT_VALUES :], seen.f]
            self.passes, self.last = self.passes + 1, seen

    def estimate(self, std: float) -> Estimate:
        """Return what the values say. `std` is the standard deviation as it was known before.

        That counts as two values. It may come from a region with far more noise, so it is believed
        only within reach of the spread here.
        """
        if len(self.values) >= tuned.LEAST_CALLS:
            std = min(std, tuned.BELIEVED * spread_of(self.values))
        values = without_outliers(self.values, std)
        squares = float(((values - values.mean()) ** 2).sum()) if np.ptp(values) else 0.0
        weight = 2 if std else 0
        spread = math.sqrt((squares + weight * std**2) / max(values.size - 1 + weight, 1))
        mean, error = (
            float(values.mean() if squares else values[0]),
            spread / math.sqrt(values.size),
        )
        if outliers := len(self.values) - values.size:  # The error must cover the mean with them.
            error = math.hypot(error, mean - float(np.mean(self.values)))
        return Estimate(mean, error, spread, outliers)
