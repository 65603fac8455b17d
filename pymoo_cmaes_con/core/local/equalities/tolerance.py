"""Uses the tolerance of the equalities, as the optimum of the problem that pymoo states does."""

import math

import numpy as np

from ...trial import Outcome
from ...values import Array
from . import constants as tuned

# This keeps the logarithm of a step finite if the step is 0.
_TINY = 1e-20


class ToleranceUse:
    """Finds out for each equality, once the steps are short, on which side of 0 it pays to be.

    A side pays if f is lower there, or is the same while the other side is infeasible. The upper
    side is tried first, and the lower side only if f is not lower on the upper one.

    Attributes:
        edge: The value of |H| at an edge of the tolerance.
        level: The values of H that corrections aim at, shape (p,). Each is 0 or ±edge.
        log_step: The running mean of the logarithms of the strategy's steps, in units.
        threshold: The length of those steps below which the next round of tries begins.
        due: The equalities that are still to be tried in this round.
        upper: The outcome on the upper side of the first of them, while its lower side is tried.
        sent: Whether a try is under way.
    """

    def __init__(self, h: Array, tolerance: float) -> None:
        self.edge = tuned.TOLERANCE_SHARE * tolerance
        at_an_edge = np.abs(h) > tuned.AT_THE_EDGE * self.edge
        self.level = np.where(at_an_edge, np.copysign(self.edge, h), 0.0)
        self.log_step = 0.0
        self.threshold = tuned.FIRST_TRY
        self.due: list[int] = []
        self.upper: Outcome | None = None
        self.sent = False

    @property
    def step(self) -> float:
        """The usual length of the strategy's steps of late."""
        return math.exp(self.log_step)

    def note_step(self, length: float, usable: bool) -> None:
        """Hear how long a step of the strategy was, and whether H is fit to aim at its edge."""
        self.log_step += tuned.STEP_RATE * (math.log(length + _TINY) - self.log_step)
        may_begin = usable and not self.due and self.threshold > tuned.LAST_TRY
        if may_begin and self.step < self.threshold:
            self.threshold *= tuned.NEXT_TRY
            self.due = np.flatnonzero(self.level == 0).tolist()

    def take(self) -> Array | None:
        """Return the level to try next at the best point, if one is due."""
        if self.sent or not self.due:
            return None
        self.sent = True
        return self._level_at(self.due[0], 1 if self.upper is None else -1)

    def judge(self, seen: Outcome, best_f: float) -> Outcome | None:
        """Take in the outcome at that level. Return the point to go on from, if a side pays."""
        self.sent = False
        if self.upper is not None:
            sides = {1: self.upper, -1: seen}
        elif seen.f < best_f:
            sides = {1: seen}
        else:  # The lower side is tried next.
            self.upper = seen
            return None
        self.upper = None
        equality = self.due.pop(0)

        sign = min(sides, key=lambda key: sides[key].f)
        better = sides[sign]
        one_is_infeasible = any(side.f == math.inf for side in sides.values())
        pays = better.f < best_f or (one_is_infeasible and better.f == best_f)
        if not pays:
            return None
        self.level = self._level_at(equality, sign)
        return better

    def _level_at(self, equality: int, sign: int) -> Array:
        """Return the present level, with one equality moved to its upper or lower edge."""
        level = self.level.copy()
        level[equality] = sign * self.edge
        return level
