"""Finds out whether every variable has had steps that are long enough to matter."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...space.box import Box
from ...trial import Outcome
from ...values import Array
from ...warm_start import WarmStart
from .. import constants as tuned
from ..monitor import Monitor
from .check import Experiment


class Side(NamedTuple):
    """One direction of one variable, and the lengths of the steps that are still to try there."""

    variable: int
    sign: int
    lengths: list[float]


class EffectCheck(Experiment):
    """Moves each variable alone, by its initial step and then much further.

    A variable whose steps are far too short, or that sits where f is flat, looks converged although
    it has never been searched. Most variables show a clear effect in one call, on f or by violating
    a constraint. The others get ever longer steps to both sides. The finding is whether the descent
    must begin anew.

    At an active constraint even a negligible step is stopped. The steps then begin at a base point
    a little way from the best one, towards a feasible point `inside`. If no such point is known, or
    the base is infeasible, they begin at the best point. The variables that are stopped there get
    a second round, if one of the steps has found a point inside.

    Attributes:
        clear_change: A change of f beyond this is a clear effect.
        least_gain: A fall of f beyond this is a gain.
        base_y: The point at which the steps begin, shape (n,).
        base_f: Its value; None until it has been evaluated.
        due: The sides that are left to try. The first is being tried.
        gained_at: The length of the last step if that has gained, and otherwise 0.
        stopped: The variables whose initial step from the best point has had no value.
        inside: The last point of this round that was feasible and clearly higher, if there is one.
        may_retry: Whether the second round is still to be had.
        steps: The initial steps for a new descent, shape (n,). They are longer than before where
            an effect has shown only far away.
        start: The point for that descent, if one of the steps has led downhill.
    """

    fact_name = "unsearched"
    base_y: Array
    base_f: float | None
    due: list[Side]
    stopped: list[int]
    inside: Array | None

    def __init__(self, box: Box, monitor: Monitor, widest: float, inside: Array | None) -> None:
        self.box = box
        self.best_y = monitor.best_y
        self.best_f = monitor.best_f
        scale = widest if widest > 0 else abs(monitor.best_f)
        self.clear_change = max(tuned.CLEAR_EFFECT * scale, monitor.precision)
        self.least_gain = monitor.precision
        self.gained_at = 0.0
        self.may_retry = True
        self.steps = box.step.copy()
        self.start: WarmStart | None = None
        self._begin_round(inside, range(box.size))

    def point(self) -> Array:
        side = self.due[0]
        # The base itself is evaluated first, unless its value is known.
        move = 0.0 if self.base_f is None else side.sign * side.lengths[0]
        y = self.base_y.copy()
        y[side.variable] += move
        return self.box.clip(y)

    def judge(self, seen: Outcome) -> bool | None:
        if self.base_f is None:
            self._learn_base(seen)
            return None
        self._learn_step(seen, self.base_f)
        if not self.due and self.may_retry and self.stopped and self.inside is not None:
            self.may_retry = False
            self._begin_round(self.inside, self.stopped)
        if self.due:
            return None
        return self.start is not None or bool((self.steps > self.box.step).any())

    def _begin_round(self, inside: Array | None, variables: Iterable[int]) -> None:
        """Choose the base, and list the steps from it for these variables."""
        if inside is None:
            self.base_y = self.best_y
            self.base_f = self.best_f
        else:
            self.base_y = self.box.clip(self.best_y + tuned.INWARDS * (inside - self.best_y))
            self.base_f = None
        self.due = [side for variable in variables for side in self._sides(variable)]
        self.stopped = []
        self.inside = None

    def _sides(self, variable: int) -> list[Side]:
        """Return the sides to try for a variable.

        The side with more room comes first. The other is left out if an initial step is all that
        it has room for.
        """
        y = self.base_y[variable]
        step = self.box.step[variable]
        farthest = tuned.FARTHEST * max(1, abs(y), step)
        rooms = {1: self.box.upper[variable] - y, -1: y - self.box.lower[variable]}
        signs = (-1, 1) if rooms[-1] > rooms[1] else (1, -1)
        lower, upper = self.box.near_bounds
        is_open = {1: upper[variable] == math.inf, -1: lower[variable] == -math.inf}
        sides: list[Side] = []
        for sign in signs:
            reach = min(farthest, rooms[sign]) if is_open[sign] else rooms[sign]
            if sides and reach <= step:
                continue
            lengths = _lengths(step, reach)
            if reach < rooms[sign] < math.inf:  # A remote bound may be the true scale after all.
                lengths += _lengths(reach, rooms[sign])[1:]
            sides.append(Side(variable, sign, lengths))
        return sides

    def _learn_base(self, seen: Outcome) -> None:
        """Take the evaluated base, or go back to the best point if the base has no value."""
        if seen.f < math.inf:
            self.base_y = seen.y
            self.base_f = seen.f
        else:
            self.base_y = self.best_y
            self.base_f = self.best_f

    def _learn_step(self, seen: Outcome, base_f: float) -> None:
        """Take in the outcome of the step that was due."""
        side = self.due[0]
        length = side.lengths.pop(0)
        initial_step = self.box.step[side.variable]
        is_long = length > initial_step
        f = seen.f
        change = f - base_f

        if self.start is not None:
            to_beat = self.start.f
        elif is_long:
            to_beat = base_f - self.least_gain
        else:
            # A short step that gains on the base may only be leading back to the best point.
            to_beat = self.best_f - self.least_gain
        if f < to_beat:
            self.start = WarmStart(seen.y, f)

        if f == math.inf and base_f == self.best_f and not is_long:
            self.stopped.append(side.variable)
        elif self.clear_change < change < math.inf:
            self.inside = seen.y

        if length > tuned.FAR_LARGER * initial_step:
            self._lengthen_step(side.variable, length, change)
        self._update_due(length, change)

    def _lengthen_step(self, variable: int, length: float, change: float) -> None:
        """Give a variable a longer initial step, if a far longer one has had an effect."""
        if change < -self.least_gain:
            # A step that has gained is not too long.
            self.steps[variable] = max(self.steps[variable], length)
        elif abs(change) > self.clear_change:
            # Any other may be far too long.
            self.steps[variable] = max(self.steps[variable], length / tuned.FAR_LARGER)

    def _update_due(self, length: float, change: float) -> None:
        """Decide what is left to try, now that a step of this length has changed f by so much."""
        side = self.due[0]
        initial_step = self.box.step[side.variable]
        is_clear = abs(change) > self.clear_change
        gained_before = self.gained_at
        self.gained_at = length if change < -self.least_gain else 0.0
        has_room_between = initial_step < gained_before < length / tuned.FINEST_RATIO

        if is_clear and length <= initial_step:
            # The variable has been searched at a sensible scale, so neither side needs more.
            self.due = [other for other in self.due if other.variable != side.variable]
        elif is_clear and change > 0 and has_room_between:
            # This step has lost and the one before has gained, so a valley may lie between them.
            # That happens on the way from where f is flat in the logarithm of a variable.
            lengths = np.geomspace(gained_before, length, tuned.LENGTHS_BETWEEN + 2)
            side.lengths[:] = lengths[1:]
            self.gained_at = gained_before
        elif is_clear or not side.lengths:
            del self.due[0]


def _lengths(step: float, reach: float) -> list[float]:
    """Return lengths that grow geometrically from the initial step to `reach`."""
    growths = math.ceil(math.log(max(reach / step, 1), tuned.LENGTH_RATIO))
    count = min(growths + 1, tuned.MOST_LENGTHS)
    return np.geomspace(min(step, reach), reach, count).tolist()
