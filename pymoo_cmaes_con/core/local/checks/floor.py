"""Tells a true floor of the objective from a failure code that lies below all real values."""

import math

from ...trial import Candidate
from ...values import Array
from ..monitor import Monitor
from .check import Experiment

# They narrow the edge down to a millionth, which leaves a thousandth even of a square root.
_HALVINGS = 20
# The last values keep their distance if it varies by less than this factor.
_STEADY = 1.05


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

    def informs_the_strategy(self, candidate: Candidate) -> bool:
        return candidate.f < self.floor

    def judge(self, candidate: Candidate) -> bool | None:
        self.bracket[candidate.f > self.floor] = candidate.y
        if self.floor < candidate.f < math.inf:
            self.gaps.append(candidate.f - self.floor)
        self.halvings += 1
        if self.halvings < _HALVINGS:
            return None
        gaps = self.gaps[-3:]
        return len(set(gaps)) == 3 and max(gaps) < _STEADY * min(gaps)
