"""Uses the tolerance of the equalities, as the optimum of the problem that pymoo states does."""

import math

import numpy as np

from ...trial import Outcome
from ...values import Array
from . import constants as tuned


class ToleranceUse:
    """Finds out for each equality, once the steps are short, on which side of 0 it pays to be.

    A side pays if f is lower there, or is the same while the other side is infeasible.

    Attributes:
        level: The values of H that corrections aim at.
        due: The equalities that are still to be tried this time.
        first: The outcome on the first side of the one being tried.
    """

    def __init__(self, h: Array, tolerance: float) -> None:
        self.edge = tuned.TOLERANCE_SHARE * tolerance
        self.level = np.where(np.abs(h) > 0.99 * self.edge, np.copysign(self.edge, h), 0.0)
        self.log_step, self.threshold = 0.0, tuned.FIRST_TRY
        self.due: list[int] = []
        self.first: Outcome | None = None
        self.sent = False

    @property
    def step(self) -> float:
        """The usual length of the strategy's steps of late."""
        return math.exp(self.log_step)

    def note_step(self, length: float, usable: bool) -> None:
        """Hear how long a step of the strategy was, and whether H is fit to aim at its edge."""
        self.log_step += 0.2 * (math.log(length + 1e-20) - self.log_step)
        if usable and self.step < self.threshold and not self.due and self.threshold > 1e-9:
            self.threshold *= tuned.NEXT_TRY
            self.due = np.flatnonzero(self.level == 0).tolist()

    def take(self) -> Array | None:
        """Return the level to try next at the best point, if one is due."""
        if self.sent or not self.due:
            return None
        self.sent = True
        return self._side(1 if self.first is None else -1)

    def judge(self, seen: Outcome, best_f: float) -> Outcome | None:
        """Take in the outcome at that level. Return the point to go on from, if a side pays."""
        first, self.first, self.sent = self.first, None, False
        if first is None and not seen.f < best_f:
            self.first = seen
            return None
        sides = {1: seen} if first is None else {1: first, -1: seen}
        blocked = any(side.f == math.inf for side in sides.values())
        sign = min(sides, key=lambda key: sides[key].f)
        pays = sides[sign].f < best_f or (blocked and sides[sign].f == best_f)
        if pays:
            self.level = self._side(sign)
        del self.due[0]
        return sides[sign] if pays else None

    def _side(self, sign: int) -> Array:
        level = self.level.copy()
        level[self.due[0]] = sign * self.edge
        return level
