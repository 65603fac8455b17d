"""Tells a true floor of the objective from a failure code that lies below all real values."""

import math

from ...trial import Outcome
from ...values import Array
from .. import constants as tuned
from ..monitor import Monitor
from .check import Experiment


class FloorCheck(Experiment):
    """Bisects between the flat best value and a point above it.

    Towards a floor, f comes down to it. Towards a rounded value, it stays on one step. Towards a
    failure code it goes on changing, but keeps its distance.
    """

    fact_name = "is_code"

    def __init__(self, monitor: Monitor) -> None:
        assert monitor.above is not None
        self.floor, self.bracket = monitor.best_f, [monitor.best_y, monitor.above]
        self.gaps: list[float] = []
        self.halvings = 0

    def point(self) -> Array:
        return (self.bracket[0] + self.bracket[1]) / 2

    def judge(self, seen: Outcome) -> bool | None:
        self.bracket[seen.f > self.floor] = seen.y
        if self.floor < seen.f < math.inf:
            self.gaps.append(seen.f - self.floor)
        self.halvings += 1
        if self.halvings < tuned.HALVINGS:
            return None
        gaps = self.gaps[-3:]
        return len(set(gaps)) == 3 and max(gaps) < tuned.STEADY * min(gaps)
