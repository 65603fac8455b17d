"""The value of a chosen point, from calls made after it was chosen, so that it has no bias."""

import math
from typing import NamedTuple

import numpy as np

from ..trial import Outcome, Proposal
from ..values import Array
from . import constants as tuned
from .values import is_unsafe, mean_of, spread_of, unit_of, without_outliers


class Estimate(NamedTuple):
    """A mean, its standard error, the spread of one value, and how many values were left out."""

    mean: float
    error: float
    std: float
    outliers: int


class Retest:
    """Evaluates one point again and again, for its mean value and its pass rate.

    Attributes:
        y: The point, shape (n,).
        due: How many calls are still to be made; inf if it goes on for the rest of the run.
        out: How many calls are under way.
        values: The latest values of f.
        passes: How many of the calls had a value.
        violations: How many violated an inequality.
        failures: How many had no value for another reason.
        last: The last outcome with a value.
    """

    def __init__(self, y: Array) -> None:
        self.y = y
        self.due = 0.0
        self.out = 0
        self.values: list[float] = []
        self.passes = 0
        self.violations = 0
        self.failures = 0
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
        self.due -= 1
        self.out += 1
        return Proposal(self.y, self)

    def learn(self, seen: Outcome) -> None:
        """Take in an outcome. A failed evaluation says nothing about the constraints."""
        if seen.fails_an_inequality:
            self.violations += 1
        elif seen.f == math.inf:
            self.failures += 1
        if seen.f < math.inf:
            self.values = [*self.values[-tuned.KEPT_VALUES :], seen.f]
            self.passes += 1
            self.last = seen

    def estimate(self, std: float) -> Estimate:
        """Return what the values say. `std` is the standard deviation known before, or 0.

        That counts as a few more values. It may come from a region with far more noise, so it is
        believed only up to a multiple of the spread here.
        """
        if len(self.values) >= tuned.LEAST_CALLS:
            std = min(std, tuned.BELIEVED * spread_of(self.values))
        values = without_outliers(self.values, std)
        mean, deviation = _mean_and_deviation(values)
        prior_values = tuned.PRIOR_VALUES if std else 0
        freedom = max(values.size - 1 + prior_values, 1)
        spread = math.hypot(deviation, math.sqrt(prior_values) * std) / math.sqrt(freedom)
        error = spread / math.sqrt(values.size)
        outliers = len(self.values) - values.size
        if outliers:  # The error must also cover the mean with them.
            error = math.hypot(error, mean - mean_of(self.values))
        return Estimate(mean, error, spread, outliers)


def _mean_and_deviation(values: Array) -> tuple[float, float]:
    """Return the mean and the root of the summed squared deviations; exactly, if all are equal."""
    if (values == values[0]).all():
        return float(values[0]), 0.0
    unit = unit_of(values)
    scaled = values / unit
    mean = scaled.mean()
    return float(mean) * unit, float(np.linalg.norm(scaled - mean)) * unit
