"""From the first feasible point back towards x0, which may be nearly feasible and nearly best."""

import math
from dataclasses import dataclass

import numpy as np

from ...phase import Context, Phase
from ...reports import Found
from ...trial import Outcome, Proposal
from ...values import Array
from . import constants as tuned


@dataclass(eq=False, kw_only=True)
class _Move(Proposal):
    """A point at which these `variables`, marked by 1, have gone this `share` of the way back."""

    variables: Array
    share: float


class Retreat(Phase):
    """Undoes as much of the walk from x0 as f and the constraints allow, and has then `Found` that.

    All variables go back together for as long as that works, and then each alone. The walk moves
    many variables that need not move, and may leave them where f is too flat to lead them back.

    Attributes:
        at: The best point so far.
        due: The moves that are left: which variables go back, and by what share of the way.
    """

    def __init__(self, context: Context, at: Outcome, x0: Array) -> None:
        super().__init__(context)
        self.at, self.x0, self.calls = at, x0, 0
        alone = [(axis, 1.0) for axis in np.eye(x0.size)[np.argsort(-self._distances())]]
        self.due = [(np.ones(x0.size), tuned.RETREAT_SHARE), *alone[: tuned.RETREAT_VARIABLES]]

    @property
    def wanted(self) -> int:
        return self.context.width

    def propose(self) -> Proposal:
        x0, y = self.x0, self.at.y
        if self.due:
            variables, share = self.due.pop(0)
        else:  # Workers to spare get points anywhere on the way.
            variables, share = np.ones(y.size), self.context.rng.random()
        if share == 1 and (y == x0)[variables == 0].all():  # That would be x0 itself.
            share /= 2
        y = np.where(variables * share == 1, x0, y + variables * share * (x0 - y))
        return _Move(self.context.box.clip(y), self, variables=variables, share=share)

    def learn(self, seen: Outcome) -> None:
        self.calls += 1
        gains = seen.f <= self.at.f
        self.at = seen if gains else self.at
        if isinstance(move := seen.proposal, _Move):
            variables, share = move.variables, move.share
            if gains and share < 1 and self.calls < tuned.RETREAT_CALLS:
                self.due.insert(0, (variables, share))
            elif seen.f == math.inf and share > 0.5:
                self.due.insert(0, (variables, share / 2))
        distances = self._distances()
        self.due = [
            (variables, share)
            for variables, share in self.due
            if variables.all() or share * variables @ distances > tuned.LEAST_RETREAT
        ]
        if not self.due:
            self.report = Found(self.at)

    def _distances(self) -> Array:
        """Return how far each variable is from x0, in initial steps."""
        return np.abs(self.at.y - self.x0) / self.context.box.step
