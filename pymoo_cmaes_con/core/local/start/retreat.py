"""From the first feasible point back towards x0, which may be nearly feasible and nearly best."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...phase import Context, Phase
from ...reports import Found
from ...trial import Outcome, Proposal
from ...values import Array
from . import constants as tuned


class _Move(NamedTuple):
    """The `variables` that go back, marked by 1 among zeros, and the `share` of the way they go."""

    variables: Array
    share: float


@dataclass(eq=False, kw_only=True)
class _Moved(Proposal):
    """A point, with the move that has led to it."""

    move: _Move


class Retreat(Phase):
    """Undoes as much of the walk from x0 as f and the constraints allow, and reports it as `Found`.

    All variables go back together for as long as that works, and then each alone. The walk moves
    many variables that need not move, and may leave them where f is too flat to lead them back.

    Attributes:
        at: The best point so far.
        due: The moves that are left, in their order.
    """

    def __init__(self, context: Context, at: Outcome, x0: Array) -> None:
        super().__init__(context)
        self.at = at
        self.x0 = x0
        self.calls = 0
        self.due = [_Move(np.ones(x0.size), tuned.RETREAT_SHARE)]
        farthest = np.argsort(-self._distances())[: tuned.RETREAT_VARIABLES]
        for axis in np.eye(x0.size)[farthest]:
            self.due.append(_Move(axis, 1.0))

    @property
    def wanted(self) -> int:
        return self.context.width

    def propose(self) -> Proposal:
        x0 = self.x0
        y = self.at.y
        if self.due:
            variables, share = self.due.pop(0)
        else:  # Spare workers get points anywhere on the way.
            variables = np.ones(y.size)
            share = self.context.rng.random()
        would_be_x0 = share == 1 and (y == x0)[variables == 0].all()
        if would_be_x0:
            share /= 2
        shares = variables * share
        # A variable that goes all the way gets x0's own value, without rounding.
        point = np.where(shares == 1, x0, y + shares * (x0 - y))
        return _Moved(self.context.box.clip(point), self, move=_Move(variables, share))

    def learn(self, seen: Outcome) -> None:
        self.calls += 1
        gains = seen.f <= self.at.f
        if gains:
            self.at = seen
        if isinstance(seen.proposal, _Moved):
            move = seen.proposal.move
            if gains and move.share < 1 and self.calls < tuned.RETREAT_CALLS:
                self.due.insert(0, move)
            elif seen.f == math.inf and move.share > tuned.LONG_RETREAT:
                self.due.insert(0, _Move(move.variables, move.share / 2))
        distances = self._distances()
        self.due = [move for move in self.due if _is_worth_a_call(move, distances)]
        if not self.due:
            self.report = Found(self.at)

    def _distances(self) -> Array:
        """Return how far each variable is from x0, in initial steps."""
        return np.abs(self.at.y - self.x0) / self.context.box.step


def _is_worth_a_call(move: _Move, distances: Array) -> bool:
    """Whether a move takes all variables back, or takes one of them far enough."""
    if move.variables.all():
        return True
    return bool(move.share * move.variables @ distances > tuned.LEAST_RETREAT)
