"""A few points are tried before a new search begins, so that it begins at a good one."""

import math

import numpy as np

from ..phase import Context
from ..trial import Outcome, Proposal
from ..values import Array, Indices
from .entrant import Account, Entrant
from .optima import Optimum


class Screening(Entrant):
    """Tries a list of points, and chooses the one at which a search should begin.

    It never leads itself. If it finds a better point, the search that begins there does.

    Attributes:
        leader: The leader's point when the screening was made.
        free: The variables in which the points differ from the leader's.
        due: The points that are yet to be proposed, each of shape (n,).
        seen: The outcomes so far.
    """

    def __init__(
        self,
        context: Context,
        account: Account | None,
        leader: Optimum,
        free: Indices,
        due: list[Array],
    ) -> None:
        super().__init__(context, account)
        self.leader = leader
        self.free = free
        self.due = due
        self.seen: list[Outcome] = []

    @property
    def wanted(self) -> int:
        return min(self.context.width, len(self.due) + self.out)

    @property
    def bound(self) -> float:
        return -math.inf

    @property
    def has_point(self) -> bool:
        return bool(self.due)

    @property
    def crash_rate(self) -> float:
        """The share of its evaluations that have failed; 0 if it has had none."""
        if not self.seen:
            return 0.0
        crashes = [seen for seen in self.seen if seen.has_failed]
        return len(crashes) / len(self.seen)

    def is_finished(self, lead: float) -> bool:
        if self.out:
            return False
        # A point that beats the leader is good enough, so the rest need not be tried.
        return not self.due or any(seen.f < lead for seen in self.seen)

    def propose(self) -> Proposal:
        self.out += 1
        return Proposal(self.due.pop(), self)

    def learn(self, seen: Outcome) -> None:
        self.out -= 1
        self.seen.append(seen.unasked)

    def choice(self, known: list[Optimum], unit: Array) -> Outcome | None:
        """Return the point that is most likely to lie in a new and deep basin, if any.

        Distances to the `known` optima are measured in `unit`, of shape (n,).
        """
        feasible = [seen for seen in self.seen if seen.f < math.inf]
        if not feasible:
            return None
        ranked = sorted(feasible, key=lambda seen: seen.f)
        if all(ranked[0].f < optimum.f for optimum in known):
            return ranked[0]
        if self.free.size == 1:
            return next(filter(self._is_a_dip, ranked), None)
        # A good point is low among the screened ones, and far from any better optimum.
        distances = np.array([_distance_to_a_better(seen, known, unit) for seen in ranked])
        ranks = np.arange(1, len(ranked) + 1)
        return ranked[int(np.argmax(distances / (ranks + 1)))]

    def _is_a_dip(self, point: Outcome) -> bool:
        """Whether a point on a line is no higher than the next ones on both sides."""
        (axis,) = self.free
        line = [(seen.y[axis], seen.f) for seen in self.seen]
        line.append((self.leader.y[axis], self.leader.f))
        line.sort()
        place = line.index((point.y[axis], point.f))
        around = line[max(place - 1, 0) : place + 2]
        return all(point.f <= f for _, f in around)


def _distance_to_a_better(seen: Outcome, known: list[Optimum], unit: Array) -> float:
    """Return the distance from a point to the nearest optimum that is at least as low."""
    better = [optimum for optimum in known if optimum.f <= seen.f]
    return min(float(np.linalg.norm((optimum.y - seen.y) / unit)) for optimum in better)
