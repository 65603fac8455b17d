"""Finds out cheaply whether a neighbour that ties exactly with the leader differs from it."""

import math

import numpy as np

from ..ledger.table import Rows, least
from ..trial import Outcome
from ..values import Array, Indices
from . import constants as tuned
from .branch import Branch
from .screening import Screening


def telling_rows(leader: Branch) -> Rows | None:
    """Return the leader's points that would show a change of f or of a boundary near its optimum.

    These are the nearest points that have raised each flag, and the farthest feasible one along
    each variable. If the table no longer has them, the answer is None, and nothing is replayed.
    """
    context = leader.search.context
    rows = context.evaluations.rows()
    offsets = np.abs(rows.Y - leader.y[leader.free]) / context.box.step

    feasible = np.flatnonzero(rows.F < math.inf)
    if feasible.size < context.box.step.size + 2:
        return None
    each_variable_has_moved = offsets[feasible].any(axis=0).all()
    if not each_variable_has_moved:
        return None
    raised = rows.flags == 1
    if leader.search.obstacles and not raised.any():
        return None

    distances = offsets.max(axis=1)
    nearest = [least(distances, np.flatnonzero(flag), tuned.REPLAYED) for flag in raised.T]
    farthest = feasible[offsets[feasible].argmax(axis=0)]
    return rows.take(np.unique(np.concatenate([*nearest, farthest])))


class Replay(Screening):
    """Tries some of the leader's points with a neighbour's discrete values, while that one waits.

    If all outcomes are the same as the leader's, a search of its own would only repeat the
    leader's work. At the first outcome that differs, the neighbour goes on.

    Attributes:
        neighbour: The branch that waits.
        rows: The leader's points, in the real variables, with their outcomes.
        differs: Whether an outcome has differed from the leader's.
    """

    def __init__(self, neighbour: Branch, leader: Branch, rows: Rows, real: Indices) -> None:
        points: Array = np.tile(neighbour.y, (rows.F.size, 1))
        points[:, real] = rows.Y
        super().__init__(
            neighbour.context, account=None, leader=leader.optimum, free=real, due=list(points)
        )
        self.neighbour = neighbour
        self.rows = rows
        self.differs = False

    def is_finished(self, lead: float) -> bool:
        return not self.out and (self.differs or not self.due)

    def learn(self, seen: Outcome) -> None:
        super().learn(seen)
        if not self._is_as_for_the_leader(seen):
            self.differs = True
        if seen.f < self.neighbour.f and self.neighbour.holds(seen.y):
            self.neighbour.learn(seen.unasked)

    def _is_as_for_the_leader(self, seen: Outcome) -> bool:
        """Whether an outcome is the one that the leader had with the same real variables."""
        is_same_point = (self.rows.Y == seen.proposal.y[self.free]).all(axis=1)
        then = self.rows.take([is_same_point.argmax()])
        # A high value that has come again is taken for a failure code, and arrives as a failure.
        if seen.has_failed and then.F[0] in self.context.ledger.codes.recognised:
            return True

        now = Rows.of([seen])
        pairs = [(now.F, then.F), (now.flags, then.flags), (now.H, then.H)]
        if self.context.settings.reads_values:
            # Such a search may never cross a boundary, so its flags alone would show nothing.
            pairs.append((now.G, then.G))
        return all(np.array_equal(new, old, equal_nan=True) for new, old in pairs)
