"""Tells a true floor of the objective from a failure code that lies below all real values."""

import math

from ...trial import Outcome
from ...values import Array
from .. import constants as tuned
from ..monitor import Monitor
from .check import Experiment


class FloorCheck(Experiment):
    """Bisects between the flat best value and a point above it.

    Towards a true floor, f comes down to it. Towards a rounded value, f stays on one step. Towards
    a failure code, f goes on changing but keeps its distance. The finding is whether it does so.

    Attributes:
        floor: The flat best value.
        on_floor: The end of the bracket that has this value, shape (n,).
        above: The end that has a higher value or none, shape (n,).
        gaps: How far each value above the floor was from it, in the order of the calls.
    """

    fact_name = "is_code"

    def __init__(self, monitor: Monitor) -> None:
        assert monitor.above is not None
        self.floor = monitor.best_f
        self.on_floor = monitor.best_y
        self.above = monitor.above
        self.gaps: list[float] = []
        self.halvings = 0

    def point(self) -> Array:
        return (self.on_floor + self.above) / 2

    def judge(self, seen: Outcome) -> bool | None:
        if seen.f > self.floor:
            self.above = seen.y
            if seen.f < math.inf:
                self.gaps.append(seen.f - self.floor)
        else:
            self.on_floor = seen.y
        self.halvings += 1
        if self.halvings < tuned.HALVINGS:
            return None

        gaps = self.gaps[-tuned.LAST_GAPS :]
        keeps_changing = len(set(gaps)) == tuned.LAST_GAPS
        return keeps_changing and max(gaps) < tuned.STEADY * min(gaps)
