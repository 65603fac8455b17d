"""Has every variable had steps that are long enough to matter?"""

import math

import numpy as np

from ...space.box import Box
from ...trial import Outcome
from ...values import Array
from .. import constants as tuned
from ..monitor import Monitor
from .check import Experiment


class EffectCheck(Experiment):
    """Moves each variable alone from the best point, by its initial step and then much further.

    A variable whose steps are far too short, or that sits where f is flat, looks converged although
    it has never been searched. Most variables show a clear effect in one call. The others get ever
    longer steps to both sides. The finding is whether the descent must begin anew.

    Attributes:
        steps: The initial steps for that. They are longer where an effect has shown only far away.
        due: The variable, the side and the lengths still to try there, for each side that is left.
    """

    fact_name = "unsearched"

    def __init__(self, box: Box, monitor: Monitor, widest: float) -> None:
        self.box, self.y, self.f, self.steps = box, monitor.best_y, monitor.best_f, box.step.copy()
        self.clear, self.gain = tuned.CLEAR_EFFECT * widest, monitor.precision
        self.due = [side for i in range(box.size) for side in self._sides(i)]
        self.found = False

    def point(self) -> Array:
        (i, sign, lengths), y = self.due[0], self.y.copy()
        y[i] += sign * lengths[0]
        return self.box.clip(y)

    def judge(self, seen: Outcome) -> bool | None:
        i, _, lengths = self.due[0]
        length, step, change = lengths.pop(0), self.box.step[i], seen.f - self.f
        self.found |= change < -self.gain
        shown = abs(change) > self.clear
        # A constraint that stops a step shows a sensible scale only if the bounds vouch for it.
        # Next to an active constraint, even the shortest step is stopped on one side.
        vouched = step >= tuned.SENSIBLE_STEP * (self.box.upper[i] - self.box.lower[i])
        if shown and length <= step and (change < math.inf or vouched):
            self.due = [side for side in self.due if side[0] != i]
        elif shown or not lengths:
            del self.due[0]
            if shown and length > tuned.FAR_LARGER * step:
                self.steps[i], self.found = max(self.steps[i], length / tuned.FAR_LARGER), True
        return None if self.due else self.found

    def _sides(self, i: int) -> list[tuple[int, int, list[float]]]:
        """The side with more room comes first. A side without any is left out."""
        box, y, step = self.box, self.y[i], self.box.step[i]
        farthest = tuned.FARTHEST * max(1, abs(y), step)
        rooms = {1: box.upper[i] - y, -1: y - box.lower[i]}
        sides: list[tuple[int, int, list[float]]] = []
        for sign in sorted(rooms, key=rooms.__getitem__, reverse=True):
            reach = rooms[sign] if rooms[sign] < math.inf else farthest
            if reach > step or not sides:
                count = min(math.ceil(math.log(max(reach / step, 1), 2.5)) + 1, tuned.MOST_LENGTHS)
                sides.append((i, sign, np.geomspace(min(step, reach), reach, count).tolist()))
        return sides
