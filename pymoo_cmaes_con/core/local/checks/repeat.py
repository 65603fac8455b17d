"""A second look at the best point."""

import math

from ...trial import Candidate
from ...values import Array
from ..monitor import Monitor
from .check import Experiment

# A failed evaluation may be bad luck, so it is repeated this often, unless all others fail too.
_RETESTS = 3


class RepeatCheck(Experiment):
    """Finds by how much the value has changed: 0 if it has not, and inf if there is none."""

    fact_name = "change"

    def __init__(self, monitor: Monitor, others_work: bool) -> None:
        self.y, self.f, self.negligible = monitor.best_y, monitor.best_f, monitor.negligible
        self.retests = _RETESTS if others_work else 0

    def point(self) -> Array:
        return self.y

    def judge(self, candidate: Candidate) -> float | None:
        if candidate.changed or (candidate.violated is not None and not candidate.violated[-1]):
            return 0.0  # On a boundary, rounding can do this.
        if candidate.f == math.inf:
            self.retests -= 1
            return math.inf if self.retests < 0 else None
        change = abs(candidate.f - self.f)
        return change if change > self.negligible else 0.0
