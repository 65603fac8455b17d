"""Has every variable had steps that are long enough to matter?"""

import math
from collections.abc import Iterable

import numpy as np

from ...space.box import Box
from ...trial import Outcome
from ...values import Array
from ...warm_start import WarmStart
from .. import constants as tuned
from ..monitor import Monitor
from .check import Experiment


class EffectCheck(Experiment):
    """Moves each variable alone, by its initial step and then much further.

    A variable whose steps are far too short, or that sits where f is flat, looks converged although
    it has never been searched. Most variables show a clear effect in one call, on f or by violating
    a constraint. The others get ever longer steps to both sides. The finding is whether the descent
    must begin anew.

    At an active constraint even a negligible step is stopped. The steps then begin at a point a
    little way from the best one towards `inside`. If no such point is known or feasible, the
    variables that were `stopped` are tried again, from one that these very steps have found.

    Attributes:
        y: The point at which the steps begin, and `f` its value; None until that is known.
        due: The variable, the side and the lengths still to try there, for each side that is left.
        gained_at: The length of the last step, if that has gained.
        steps: The initial steps for a new descent, longer where an effect has shown only far away.
        start: The point for that descent, if one of these steps has led downhill.
    """

    fact_name = "unsearched"
    f: float | None
    due: list[tuple[int, int, list[float]]]
    stopped: list[int]
    inside: Array | None

    def __init__(self, box: Box, monitor: Monitor, widest: float, inside: Array | None) -> None:
        self.box, self.best, self.steps = box, (monitor.best_y, monitor.best_f), box.step.copy()
        self.clear = tuned.CLEAR_EFFECT * (widest or abs(monitor.best_f))
        self.gain, self.may_retry, self.gained_at = monitor.precision, True, 0.0
        self.start: WarmStart | None = None
        self._begin(inside, range(box.size))

    def point(self) -> Array:
        (i, sign, lengths), y = self.due[0], self.y.copy()
        y[i] += 0 if self.f is None else sign * lengths[0]
        return self.box.clip(y)

    def judge(self, seen: Outcome) -> bool | None:
        if self.f is None:
            self.y, self.f = (seen.y, seen.f) if seen.f < math.inf else self.best
            return None
        if seen.code == self.f:  # The value has come again because the step had no effect.
            seen = seen._replace(f=self.f)
        i, _, lengths = self.due[0]
        length, step, change = lengths.pop(0), self.box.step[i], seen.f - self.f
        lowest = (self.f if length > step else self.best[1]) - self.gain
        if seen.f < (lowest if self.start is None else self.start.f):
            self.start = WarmStart(seen.y, seen.f)
        shown, gains = abs(change) > self.clear, change < -self.gain
        if self.f == self.best[1] and seen.f == math.inf and length <= step:
            self.stopped.append(i)
        elif self.clear < change < math.inf:
            self.inside = seen.y
        if (shown or gains) and length > tuned.FAR_LARGER * step:
            # A step that has gained is not too long, while any other may be far too long.
            self.steps[i] = max(self.steps[i], length if gains else length / tuned.FAR_LARGER)
        gained_at, self.gained_at = self.gained_at, length if gains else 0
        if shown and length <= step:
            self.due = [side for side in self.due if side[0] != i]
        elif shown and change > 0 and step < gained_at < length / tuned.FINEST_RATIO:
            # It has stepped over a way down, as from where f is flat in a logarithm.
            lengths[:], self.gained_at = np.geomspace(gained_at, length, 4)[1:], gained_at
        elif shown or not lengths:
            del self.due[0]
        if not self.due and self.may_retry and self.stopped and self.inside is not None:
            self.may_retry = False
            self._begin(self.inside, self.stopped)
        return None if self.due else bool(self.start or (self.steps > self.box.step).any())

    def _begin(self, inside: Array | None, variables: Iterable[int]) -> None:
        y, f = self.best
        self.y = y if inside is None else self.box.clip(y + tuned.INWARDS * (inside - y))
        self.f = f if inside is None else None
        self.due = [side for i in variables for side in self._sides(i)]
        self.stopped, self.inside = [], None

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
