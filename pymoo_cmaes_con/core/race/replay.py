"""A neighbour that ties exactly with the leader may differ from it in nothing that matters."""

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
    each variable. If the table no longer has them, the answer is None.
    """
    rows, step = leader.search.context.evaluations.rows(), leader.search.context.box.step
    ways = np.abs(rows.Y - leader.y[leader.free]) / step
    feasible, raised = np.flatnonzero(rows.F < math.inf), rows.flags == 1
    if feasible.size < step.size + 2 or not ways[feasible].any(axis=0).all():
        return None
    if leader.search.obstacles and not raised.any():
        return None
    picks = [least(ways.max(axis=1), np.flatnonzero(flag), tuned.REPLAYED) for flag in raised.T]
    return rows.take(np.unique(np.concatenate([*picks, feasible[ways[feasible].argmax(axis=0)]])))


class Replay(Screening):
    """Tries some of the leader's points with a neighbour's discrete values, while that one waits.

    If all outcomes are the same as the leader's, a search of its own would only repeat the
    leader's work. At the first that `differs`, the neighbour goes on.
    """

    def __init__(self, neighbour: Branch, leader: Branch, rows: Rows, real: Indices) -> None:
        points: Array = np.tile(neighbour.y, (rows.F.size, 1))
        points[:, real] = rows.Y
        super().__init__(neighbour.context, None, leader.optimum, real, list(points))
        self.neighbour, self.rows, self.differs = neighbour, rows, False

    def is_finished(self, lead: float) -> bool:
        return not self.out and (self.differs or not self.due)

    def learn(self, seen: Outcome) -> None:
        super().learn(seen)
        now = Rows.of([seen])
        then = self.rows.take([(self.rows.Y == seen.proposal.y[self.free]).all(axis=1).argmax()])
        pairs = [(now.F, then.F), (now.flags, then.flags), (now.H, then.H)]
        if self.context.settings.reads_values:  # Such a search may never cross a boundary.
            pairs.append((now.G, then.G))
        # A high value that has come again is taken for a failure code, and arrives as a failure.
        recurs = seen.has_failed and then.F[0] in self.context.ledger.codes.recognised
        self.differs |= not (recurs or all(np.array_equal(*p, equal_nan=True) for p in pairs))
        if seen.f < self.neighbour.f and self.neighbour.holds(seen.y):
            self.neighbour.learn(seen.unasked)
