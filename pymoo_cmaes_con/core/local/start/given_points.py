"""The user's own points come first: those with values cost no call, and the others are tried."""

import math
from typing import NamedTuple

import numpy as np

from ...knowledge import Data, Evaluations, Knowledge
from ...phase import Phase
from ...trial import Candidate
from ...values import Array, Indices
from ..feasible_set import spans_a_volume
from ..reports import Found, NoneFeasible
from .search import StartSearch

# The search for a start learns from this many infeasible points, those that violate least.
_FOR_THE_START = 200


class Given(NamedTuple):
    """The user's x0 if there is one, the points to try first, and those with values."""

    x0: Array | None
    due: list[Array]
    data: list[Data]


class GivenPoints(Phase):
    """Tries the points that are `due`, and has then `Found` x0 if it is given, else the best.

    If none is feasible, the `search` for a start learns from them.
    """

    def __init__(self, search: StartSearch, given: Given) -> None:
        super().__init__(search.context)
        self.search = search
        self.start, self.due, self.data = given
        self.tried: list[Candidate] = []
        self.out = 0
        self._conclude()

    @property
    def wanted(self) -> int:
        return min(self.context.width, max(len(self.due) + self.out, 1))

    def propose(self) -> Candidate:
        if not self.due:
            return self.search.propose()
        self.out += 1
        return Candidate(self.due.pop(0), owner=self)

    def learn(self, candidate: Candidate) -> None:
        self.out -= candidate.owner is self
        self.tried.append(candidate)
        self._conclude()

    def _conclude(self) -> None:
        if self.due or self.out:
            return
        ledger, search = self.context.ledger, self.search
        m, k = ledger.n_ieq or 0, ledger.n_eq or 0
        for c in self.tried:
            if c.g is not None and c.h is not None and (c.g.size, c.h.size) == (m, k):
                self.data.append(Data(c.y[None], np.array([c.f]), c.g[None], c.h[None]))
        self.report = NoneFeasible()
        if not self.data:
            return
        data = Data(*(np.concatenate(part) for part in zip(*self.data, strict=True)))
        feasible = data.F < math.inf
        if feasible.any():
            at_start = feasible & (self.start is not None and (data.Y == self.start).all(axis=1))
            chosen = at_start if at_start.any() else feasible
            best = int(np.flatnonzero(chosen)[data.F[chosen].argmin()])
            self.report = Found(self._candidate(data, best), self._knowledge(data, best))
            return
        off = np.nan_to_num(np.abs(data.H), nan=np.inf).sum(axis=1)
        counts = (~(data.G <= 0)).sum(axis=1) + off
        *others, nearest = np.argsort(counts, kind="stable")[:_FOR_THE_START][::-1]
        for i in others:
            search.note_infeasible(self._candidate(data, i))
        search.learn(self._candidate(data, nearest))

    def _candidate(self, data: Data, i: int) -> Candidate:
        y, f, g, h = (part[i].copy() for part in data)
        return Candidate(y, violated=self.context.ledger.violations(g, h), f=float(f), g=g, h=h)

    def _knowledge(self, data: Data, best: int) -> Knowledge:
        """Steps as long as the way to the next best points, and the nearest points for models."""
        box, y, n = self.context.box, data.Y[best].copy(), self.context.box.size
        known = Knowledge(y, float(data.F[best]))
        distances = np.linalg.norm((data.Y - y) / box.step, axis=1)
        usable = (np.abs(data.H) < 1e-3 * self.context.ledger.tolerance).all(axis=1)
        valued = np.flatnonzero((data.F < math.inf) & (distances > 0))
        # The data may end at an optimum, where the new run would see neither a scale nor a volume.
        known.widest = float(data.F[valued].max(initial=known.f) - known.f)
        known.has_volume = spans_a_volume(data.Y[valued[: n + 5]], box)
        if valued.size > n + 1 and data.F[best] == data.F.min():
            runners_up = _least(data.F, valued, n + 2)
            known.factor = np.diag(box.step * min(1, np.median(distances[runners_up]) / n**0.5))
        if self.context.settings.surrogate:
            failed = np.isinf(data.F) & ((data.G <= 0).all(axis=1) | np.isnan(data.G).all(axis=1))
            flags = np.c_[~(data.G <= 0) & ~failed[:, None], failed]
            groups = [(data.F < math.inf, n + 3), *((column, 5) for column in flags.T)]
            picks = [_least(distances, np.flatnonzero(usable & g), k * (n + 2)) for g, k in groups]
            rows = np.unique(np.concatenate(picks))
            rows = _least(distances, rows, 60 * (n + 2))
            table = flags[rows].astype(float)
            table[failed[rows], :-1] = np.nan
            table[flags[rows, :-1].any(axis=1), -1] = np.nan
            known.evaluations = (
                Evaluations(data.Y[rows], data.F[rows], table) if rows.size else None
            )
        return known


def _least(values: Array, among: Indices, count: int) -> Indices:
    """Return the `count` indices with the least values, in linear time."""
    return among if among.size <= count else among[np.argpartition(values[among], count)[:count]]
