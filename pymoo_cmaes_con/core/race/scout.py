"""A few points are tried before a new search begins, so that it begins at a good one."""

import math
from dataclasses import replace

import numpy as np

from ..trial import Candidate
from ..values import Array, Indices
from .accounts import Account
from .optima import Optimum


class Scout:
    """Tries the points that are `due`. They differ from the leader's in the variables `free`."""

    def __init__(self, origin: Account, leader: Optimum, free: Indices, due: list[Array]) -> None:
        self.origin, self.leader, self.free, self.due = origin, leader, free, due
        self.seen: list[Candidate] = []
        self.out = 0

    @property
    def blocked(self) -> list[Array]:
        """The points that had no value."""
        return [seen.y for seen in self.seen if seen.f == math.inf]

    def is_done(self, lowest: float) -> bool:
        """Whether all points are back, or one has beaten the value `lowest`."""
        return not self.out and (not self.due or any(seen.f < lowest for seen in self.seen))

    def propose(self) -> Candidate:
        """Return the next point."""
        self.out += 1
        return Candidate(self.due.pop(), owner=self, branch=self)

    def learn(self, seen: Candidate) -> None:
        """Take in its outcome."""
        self.out -= 1
        self.seen.append(replace(seen, owner=None, branch=None))

    def choice(self, known: list[Optimum], unit: Array) -> Candidate | None:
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

    def _is_a_dip(self, point: Candidate) -> bool:
        """Whether a point on a line is lower than the next ones on both sides."""
        (i,) = self.free
        line = sorted([(c.y[i], c.f) for c in self.seen] + [(self.leader.y[i], self.leader.f)])
        at = line.index((point.y[i], point.f))
        return all(point.f <= f for _, f in line[max(at - 1, 0) : at + 2])
