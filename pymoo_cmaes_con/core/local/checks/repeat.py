"""A second look at the best point."""

import math

from ...trial import Outcome
from ...values import Array
from .. import constants as tuned
from ..monitor import Monitor
from .check import Experiment


class RepeatCheck(Experiment):
    """Evaluates the best point again, and finds by how much its value has changed.

    The finding is 0 if the change is negligible, and inf if the evaluation now keeps failing.

    Attributes:
        retests: How many more failures may be put down to bad luck. None are, unless other
            points still work.
    """

    fact_name = "change"

    def __init__(self, monitor: Monitor, others_work: bool) -> None:
        self.y = monitor.best_y
        self.f = monitor.best_f
        self.negligible = monitor.negligible
        self.retests = tuned.RETESTS if others_work else 0

    def point(self) -> Array:
        return self.y

    def judge(self, seen: Outcome) -> float | None:
        violates_a_constraint = seen.violated is not None and not seen.violated[-1]
        if seen.moved or violates_a_constraint:
            # On a boundary, rounding alone can cause a repair or a violation.
            return 0.0
        if seen.f == math.inf:
            if self.retests == 0:
                return math.inf
            self.retests -= 1
            return None
        change = abs(seen.f - self.f)
        return change if change > self.negligible else 0.0
