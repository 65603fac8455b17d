"""The value of a chosen point, from calls made after it was chosen, so that it has no bias."""

import math

import numpy as np

from ..ledger.ledger import Ledger, Record
from ..trial import Candidate
from ..values import Array
from .probe import spread_of, without_outliers

# Only the last so many values are kept.
_MOST = 1000
# So many values tell their own spread, which is then seldom too small by this factor.
LEAST_CALLS, _BELIEVED = 6, 3


class Retest:
    """Repeats one point.

    Attributes:
        due: How many calls are still to be made.
        violations: How many of the calls violated an inequality.
        last: The last outcome with a value.
    """

    def __init__(self, y: Array) -> None:
        self.y, self.due, self.out = y, 0.0, 0
        self.values: list[float] = []
        self.passes = self.violations = 0
        self.last: Candidate | None = None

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
        calls = self.calls
        return self.violations > calls * (1 - wanted) + 1.5 * math.sqrt(
            calls * wanted * (1 - wanted)
        )

    def learn(self, seen: Candidate) -> None:
        """Take in an outcome. A failed evaluation says nothing about the constraints."""
        if seen.f < math.inf:
            self.values, self.passes = [*self.values[-_MOST:], seen.f], self.passes + 1
            self.last = Candidate(seen.y, told=seen.told, f=seen.f, g=seen.g, h=seen.h)
        elif seen.g is not None:
            self.violations += bool((seen.g > 0).any())

    def estimate(self, std: float) -> tuple[float, float, float]:
        """Return the mean, its standard error, and the standard deviation of one value.

        `std` is the estimate of that so far, which counts as two values. It may come from a
        region with far more noise, so it is believed only within reach of the spread here.
        """
        if len(self.values) >= LEAST_CALLS:
            std = min(std, _BELIEVED * spread_of(self.values))
        values = without_outliers(self.values, std)
        squares = float(((values - values.mean()) ** 2).sum()) if np.ptp(values) else 0.0
        weight = 2 if std else 0
        spread = math.sqrt((squares + weight * std**2) / max(values.size - 1 + weight, 1))
        return (
            float(values.mean() if squares else values[0]),
            spread / math.sqrt(values.size),
            spread,
        )

    def enter(self, ledger: Ledger, x: Array) -> None:
        """Make this point the result. `x` has all its variables, as they were asked."""
        noise, last = ledger.noise, self.last
        assert last is not None and last.g is not None and last.h is not None
        f, error, _ = self.estimate(noise.std)
        rounding = noise.resolution / math.sqrt(12)  # No mean of rounded values is surer.
        noise.f_error = max(noise.std if noise.repeats else error, rounding)
        noise.pass_rate = self.pass_rate if noise.flags else 1.0
        x = x if last.told is None else last.told
        ledger.best = Record(x, f, last.g, last.h, ledger.n_points, ledger.n_objective)
