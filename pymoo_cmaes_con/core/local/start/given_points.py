"""The user's own points come first: those with values cost no call, and the others are tried."""

import math
from typing import NamedTuple

import numpy as np

from ...ledger.table import Rows, least
from ...phase import Phase
from ...reports import Found, NoneFeasible
from ...space.box import Box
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
    """Tries the user's points, and chooses a start among them and the earlier data in the table.

    It reports x0 as `Found` if that is given and feasible, and else the best point. If no point is
    feasible, it lets the search for a start learn from them all, and reports `NoneFeasible`.

    Attributes:
        search: That search for a start. It also supplies points for spare workers.
        start: The user's x0, if there is one.
        due: The points that are still to be tried.
        out: How many of the user's points are being evaluated.
        chosen: The feasible point that would be reported now.
    """

    def __init__(self, search: StartSearch, given: Given) -> None:
        super().__init__(search.context)
        self.search = search
        self.start = given.x0
        self.due = given.due
        self.out = 0
        self.chosen: Outcome | None = None
        rows = self.context.evaluations.rows()
        for i in np.flatnonzero(rows.F < math.inf).tolist():
            self._consider(self.context.ledger.outcome_of(rows, i))
        self._report_if_done()

    @property
    def wanted(self) -> int:
        remaining = len(self.due) + self.out
        return min(self.context.width, max(remaining, 1))

    def propose(self) -> Proposal:
        if not self.due:
            return self.search.propose()
        self.out += 1
        return Proposal(self.due.pop(0), self)

    def learn(self, seen: Outcome) -> None:
        if seen.proposal.source is self:
            self.out -= 1
        self._consider(seen)
        self._report_if_done()

    def _consider(self, seen: Outcome) -> None:
        """Choose this point if it is feasible and ranks before the one chosen so far."""
        if not seen.f < math.inf:
            return
        if self.chosen is None or self._rank(seen) < self._rank(self.chosen):
            self.chosen = seen

    def _rank(self, point: Outcome) -> tuple[bool, float]:
        """Return a key that puts x0 first, and the other points in the order of their values."""
        is_x0 = self.start is not None and (point.y == self.start).all()
        return not is_x0, point.f

    def _report_if_done(self) -> None:
        if self.due or self.out:
            return
        rows = self.context.evaluations.rows()
        if self.chosen is not None:
            self.report = Found(self.chosen, self._warm_start(rows, self.chosen))
            return
        self.report = NoneFeasible()
        if rows.F.size:
            self._teach_the_search(rows)

    def _teach_the_search(self, rows: Rows) -> None:
        """Pass on the infeasible points. The search goes on from the least violated one."""
        ledger = self.context.ledger
        *others, closest = np.argsort(-rows.violations, kind="stable")
        for i in others:
            self.search.note_infeasible(ledger.outcome_of(rows, i))
        self.search.learn(ledger.outcome_of(rows, closest))

    def _warm_start(self, rows: Rows, chosen: Outcome) -> WarmStart:
        """Return what a descent from the chosen point can take from the other points."""
        box = self.context.box
        n = box.size
        distances = np.linalg.norm((rows.Y - chosen.y) / box.step, axis=1)
        others = np.flatnonzero((rows.F < math.inf) & (distances > 0))

        # The data may end at an optimum, where the new run would see neither a scale nor a volume.
        known = WarmStart(chosen.y, chosen.f)
        known.widest = float(rows.F[others].max(initial=known.f) - known.f)
        farthest = least(-distances, others, n + tuned.SPARE_FOR_VOLUME)
        known.has_volume = spans_a_volume(rows.Y[farthest], box)

        if self.context.settings.surrogate:  # Models find their own scale in the data.
            return known
        is_best_of_many = others.size > n + 1 and chosen.f <= rows.F.min()
        if is_best_of_many and not _is_at_an_open_edge(chosen.y, rows.Y, box):
            # The first steps need be no longer than the way to the next best points.
            runners_up = least(rows.F, others, n + 2)
            share = min(1, np.median(distances[runners_up]) / n**0.5)
            known.factor = np.diag(box.step * share)
        return known


def _is_at_an_open_edge(y: Array, Y: Array, box: Box) -> bool:
    """Whether in some direction no row of Y lies beyond y, although the box has room there.

    A bound has then probably been moved since the data were gathered, so the way may be long.
    """
    beyond = np.array([Y.max(axis=0) - y, y - Y.min(axis=0)]) / box.step
    room = np.array([box.upper - y, y - box.lower]) / box.step
    return bool((beyond < tuned.AT_THE_EDGE * np.minimum(room - beyond, 1)).any())
