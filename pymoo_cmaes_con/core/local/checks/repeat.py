"""A second look at the best point."""

import math

from ...trial import Outcome
from ...values import Array
from .. import constants as tuned
from ..monitor import Monitor
from .check import Experiment


class RepeatCheck(Experiment):
    """Finds by how much the value has changed: 0 if it has not, and inf if there is none."""

    fact_name = "change"

    def __init__(self, monitor: Monitor, others_work: bool) -> None:
        self.y, self.f, self.negligible = monitor.best_y, monitor.best_f, monitor.negligible
        self.retests = tuned.RETESTS if others_work else 0

    def point(self) -> Array:
        return self.y

    def judge(self, seen: Outcome) -> float | None:
        if seen.moved or (seen.violated is not None and not seen.violated[-1]):
            return 0.0  # On a boundary, rounding can do this.
        if seen.f == math.inf:
            self.retests -= 1
            return math.inf if self.retests < 0 else None
        change = abs(seen.f - self.f)
        return change if change > self.negligible else 0.0
