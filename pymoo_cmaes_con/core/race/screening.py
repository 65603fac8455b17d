"""A few points are tried before a new search begins, so that it begins at a good one."""

import math

import numpy as np

from ..phase import Context
from ..trial import Outcome, Proposal
from ..values import Array, Indices
from .entrant import Account, Entrant
from .optima import Optimum


class Screening(Entrant):
    """Tries the points that are `due`. They differ from the leader's in the variables `free`.

    It never leads itself. If it finds a better point, the search that begins there does.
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
        self.leader, self.free, self.due = leader, free, due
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

    def is_finished(self, lead: float) -> bool:
        return not self.out and (not self.due or any(seen.f < lead for seen in self.seen))

    def propose(self) -> Proposal:
        self.out += 1
        return Proposal(self.due.pop(), self)

    def learn(self, seen: Outcome) -> None:
        self.out -= 1
        self.seen.append(seen.unasked)

    def choice(self, known: list[Optimum], unit: Array) -> Outcome | None:
        """Return the point that is most likely to lie in a new and deep basin, if any."""
        ranked = sorted((seen for seen in self.seen if seen.f < math.inf), key=lambda seen: seen.f)
        if not ranked or all(ranked[0].f < each.f for each in known):
            return ranked[0] if ranked else None
        if self.free.size == 1:
            return next(filter(self._is_a_dip, ranked), None)
        # Low among its fellows, and far from anything better.
        distances = [
            min(np.linalg.norm((each.y - seen.y) / unit) for each in known if each.f <= seen.f)
            for seen in ranked
        ]
        return ranked[int(np.argmax(distances / np.arange(2, len(ranked) + 2)))]

    def _is_a_dip(self, point: Outcome) -> bool:
        """Whether a point on a line is lower than the next ones on both sides."""
        (i,) = self.free
        line = sorted([(c.y[i], c.f) for c in self.seen] + [(self.leader.y[i], self.leader.f)])
        at = line.index((point.y[i], point.f))
        return all(point.f <= f for _, f in line[max(at - 1, 0) : at + 2])
