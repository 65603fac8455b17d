"""A run that draws a trade-off, in place of looking for one optimum."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ..ledger.ledger import Ledger
from ..local.start.given_points import Given
from ..phase import Context
from ..run import Run
from ..settings import Settings
from ..space.space import Space
from ..trial import Outcome, Proposal
from ..warm_start import WarmStart
from . import constants as tuned
from .curve import Curve
from .findings import Findings
from .plan import Plan
from .visits import Order, Visit


class Sweep(Run):
    """Is an ordinary run until it has a feasible point. Then `Visit`s take turns, on one table.

    Attributes:
        visits: Those that are under way. With workers, each has a point out.
        findings: What those that are over have come to.
        exploring_calls: How many outcomes new starts have had.
        fruitless: How many new starts in a row have not moved the curve.
        has_only_new_starts: Whether the last plan had no other visit to offer.
        is_exhausted: Whether the visits have asked for nothing but known points for a long time.
        has_begun: Whether the visits have taken over.
    """

    def __init__(
        self, space: Space, settings: Settings, ledger: Ledger, rng: Generator, restarts: int = 0
    ) -> None:
        super().__init__(space, settings, ledger, rng, restarts)
        self.lattice = space.moving_lattice
        self.visits: list[Visit] = []
        self.findings = Findings()
        self.exploring_calls = 0
        self.fruitless = 0
        self.has_only_new_starts = False
        self.is_exhausted = False
        self.has_begun = False

    @property
    def is_sweeping(self) -> bool:
        """Whether the curve has a point, and the user's own points have all gone out."""
        if not self.has_begun and self.ledger.best is not None and not self.race.due:
            self.has_begun = self.curve().s.size > 0 and self.race.context.box.size > 0
        return self.has_begun

    def curve(self) -> Curve:
        """Return the curve as it stands."""
        sweep = self.ledger.statement.sweep
        assert sweep is not None
        return Curve(self.ledger.table.rows, sweep.lowest)

    # What an ordinary run would answer differently

    @property
    def wanted(self) -> int:
        return self.race.context.width if self.is_sweeping else super().wanted

    @property
    def settled(self) -> bool:
        return self.is_sweeping or super().settled

    @property
    def has_point(self) -> bool:
        return self.is_sweeping or super().has_point

    def begin(self, given: Given | WarmStart) -> None:
        super().begin(given)
        self.visits = []
        self.has_begun = False

    def review(self, test_is_due: bool = False) -> None:
        if not self.is_sweeping:
            super().review(test_is_due)
            return
        self.recall = None  # Visits look up known points by themselves.
        is_complete = self.fruitless >= tuned.FRUITLESS_STARTS and self.has_only_new_starts
        self.stop = {"front": len(self.findings.all)} if is_complete or self.is_exhausted else {}

    def propose(self) -> Proposal:
        if not self.is_sweeping:
            return super().propose()
        for _ in range(tuned.MOST_KNOWN):
            visit, proposal = self._next_point()
            rows = self.ledger.table.rows
            known = np.flatnonzero((rows.Y == proposal.y).all(axis=1))
            if not known.size:
                return proposal
            visit.learn(self.ledger.outcome_of(rows, known[-1]).to(proposal, proposal.y))
        self.is_exhausted = True
        return Proposal(proposal.y)  # A run must always give a point.

    def learn(self, seen: Outcome) -> None:
        visit = next((each for each in self.visits if each.has_proposed(seen.proposal)), None)
        if visit is not None:
            self.exploring_calls += visit.order.is_a_new_start
            visit.learn(seen)
            self._retire()
        elif not self.has_begun:
            super().learn(seen)
        if self.is_sweeping:
            self.review()

    # The visits

    def _next_point(self) -> tuple[Visit, Proposal]:
        """Return a point of a visit that has none out, of a new one, or else of a busy one."""
        opened = 0
        while True:
            self._retire()
            idle = [visit for visit in self.visits if not visit.out]
            # A visit may settle without a call. A new start always takes one.
            order = None if idle or opened > tuned.MOST_FREE_VISITS else self._next_order()
            if order is not None:
                self.visits.append(Visit(self._context(), order))
                opened += 1
                continue
            for visit in idle or sorted(self.visits, key=lambda each: each.out):
                if proposal := visit.propose():
                    return visit, proposal
            if not idle:
                self.visits.append(Visit(self._context(), self._plan().orders.new_start()))

    def _next_order(self) -> Order | None:
        """Return the next visit; None if workers had better help the visits under way."""
        plan = self._plan()
        if self.visits and self.ledger.table.count <= self.race.context.box.size:
            return None  # Each would pay for the same first slopes.
        if order := plan.end():
            return order
        ends = (plan.orders.highest, -math.inf)
        if not self.findings.all and any(limit in ends for limit in plan.busy):
            return None
        is_exploring = any(visit.order.is_a_new_start for visit in self.visits)
        worth = tuned.EXPLORING_WORTH * 0.5 ** (self.fruitless / tuned.EXPLORING_PATIENCE)
        if is_exploring:
            return plan.best()
        if self.exploring_calls > tuned.EXPLORING_SHARE * self.ledger.n_points:
            worth = 0
        order = plan.best(at_least=worth)
        self.has_only_new_starts = order is None and plan.best() is None
        return order or plan.orders.new_start()

    def _retire(self) -> None:
        """Keep what the visits that are over have found."""
        for visit in [each for each in self.visits if each.is_over and not each.out]:
            self.visits.remove(visit)
            if not visit.order.is_a_new_start:
                self.findings.add(visit.finding())
            elif self._has_moved_the_curve(visit):
                self.findings.add(visit.finding())
                self.fruitless = 0
            else:
                self.fruitless += 1

    def _has_moved_the_curve(self, visit: Visit) -> bool:
        """Whether a new start has clearly beaten the points that were there before it."""
        curve = self.curve()
        extent = curve.width if visit.order.limit == -math.inf else curve.height
        return visit.value < visit.order.to_beat - tuned.EXPLORING_GAIN * extent

    def _context(self) -> Context:
        return replace(self.race.context, lattice=self.lattice)

    def _plan(self) -> Plan:
        busy = [visit.order.limit for visit in self.visits if not visit.order.is_a_new_start]
        return Plan(self._context(), self.curve(), self.findings, busy)
