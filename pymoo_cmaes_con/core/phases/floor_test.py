"""Tells a true floor of the objective from a failure code that lies below all real values."""

import math
from typing import TYPE_CHECKING

from ..reasons import Reasons
from ..trial import Candidate
from ..values import Array
from .interlude import Interlude
from .phase import Phase

if TYPE_CHECKING:
    from .run import Run

# They narrow the edge down to a millionth, which leaves a thousandth even of a square root.
_HALVINGS = 20


class FloorTest(Interlude):
    """Bisects between the flat best value and a point above it.

    Towards a floor, f comes down to it. Towards a rounded value, it stays on one step. Towards a
    failure code it goes on changing, but keeps its distance.
    """

    def __init__(self, run: "Run", reasons: Reasons, above: Array) -> None:
        super().__init__(run)
        self.reasons = reasons
        self.ends = [run.monitor.best_y, above]
        self.gaps: list[float] = []
        self.halvings = 0

    def point(self) -> Array:
        return (self.ends[0] + self.ends[1]) / 2

    def judge(self, candidate: Candidate) -> Phase:
        run, floor = self.inner, self.inner.monitor.best_f
        if candidate.f < floor:
            return run.learn(candidate)
        self.ends[candidate.f > floor] = candidate.y
        if floor < candidate.f < math.inf:
            self.gaps.append(candidate.f - floor)
        self.halvings += 1
        if self.halvings < _HALVINGS:
            return self
        gaps = self.gaps[-3:]
        apart = len(set(gaps)) == 3 and max(gaps) < 1.05 * min(gaps)
        return run.end(self.reasons | ({"suspicious": floor} if apart else {}))
