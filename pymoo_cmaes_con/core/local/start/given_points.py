"""The user's own points come first: those with values cost no call, and the others are tried."""

import math
from typing import NamedTuple

import numpy as np

from ...ledger.table import Rows, least
from ...phase import Phase
from ...reports import Found, NoneFeasible
from ...space.feasible_set import spans_a_volume
from ...trial import Outcome, Proposal
from ...values import Array
from ...warm_start import WarmStart
from . import constants as tuned
from .search import StartSearch


class Given(NamedTuple):
    """The user's x0 if there is one, and the points to try first."""

    x0: Array | None
    due: list[Array]


class GivenPoints(Phase):
    """Tries the points that are `due`. The earlier data are in the table already.

    It has then `Found` x0 if that is given and feasible, and else the best point. If no point is
    feasible, the `search` for a start learns from them.
    """

    def __init__(self, search: StartSearch, given: Given) -> None:
        super().__init__(search.context)
        self.search, self.out = search, 0
        self.start, self.due = given
        self.chosen: Outcome | None = None
        rows = self.context.evaluations.rows()
        for i in np.flatnonzero(rows.F < math.inf).tolist():
            self._consider(self.context.ledger.outcome_of(rows, i))
        self._conclude()

    @property
    def wanted(self) -> int:
        return min(self.context.width, max(len(self.due) + self.out, 1))

    def propose(self) -> Proposal:
        if not self.due:
            return self.search.propose()
        self.out += 1
        return Proposal(self.due.pop(0), self)

    def learn(self, seen: Outcome) -> None:
        self.out -= seen.proposal.source is self
        self._consider(seen)
        self._conclude()

    def _consider(self, seen: Outcome) -> None:
        def rank(point: Outcome) -> tuple[bool, float]:
            return self.start is None or (point.y != self.start).any(), point.f

        if seen.f < math.inf:
            self.chosen = min(self.chosen or seen, seen, key=rank)

    def _conclude(self) -> None:
        if self.due or self.out:
            return
        ledger, rows, self.report = (
            self.context.ledger,
            self.context.evaluations.rows(),
            NoneFeasible(),
        )
        if self.chosen is not None:
            self.report = Found(self.chosen, self._warm_start(rows, self.chosen))
        elif rows.F.size:
            *others, closest = np.argsort(-rows.violations, kind="stable")
            for i in others:
                self.search.note_infeasible(ledger.outcome_of(rows, i))
            self.search.learn(ledger.outcome_of(rows, closest))

    def _warm_start(self, rows: Rows, best: Outcome) -> WarmStart:
        """Without the surrogate, its steps are as long as the way to the next best points."""
        box, y, n = self.context.box, best.y, self.context.box.size
        known = WarmStart(y, best.f)
        distances = np.linalg.norm((rows.Y - y) / box.step, axis=1)
        valued = np.flatnonzero((rows.F < math.inf) & (distances > 0))
        # The data may end at an optimum, where the new run would see neither a scale nor a volume.
        known.widest = float(rows.F[valued].max(initial=known.f) - known.f)
        known.has_volume = spans_a_volume(rows.Y[least(-distances, valued, n + 5)], box)
        # Models find their own scale in the data. And where no point lies beyond the best one
        # although there is room, a bound has been moved, so the way may be long.
        beyond = np.array([rows.Y.max(axis=0) - y, y - rows.Y.min(axis=0)]) / box.step
        room = np.array([box.upper - y, y - box.lower]) / box.step
        is_open = (beyond < tuned.AT_THE_EDGE * np.minimum(room - beyond, 1)).any()
        is_best = valued.size > n + 1 and best.f <= rows.F.min()
        if is_best and not (is_open or self.context.settings.surrogate):
            runners_up = least(rows.F, valued, n + 2)
            known.factor = np.diag(box.step * min(1, np.median(distances[runners_up]) / n**0.5))
        return known
