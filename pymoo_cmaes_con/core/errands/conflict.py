"""Finds out which specs conflict, and by how much, once the violation has settled.

The constraints that are violated at the point of least violation cannot be met together. They are
the *suspects*. For each of them, an errand meets all other constraints and violates this one as
little as it can. If that works, the suspect belongs to the conflict, and its violation is its
relief. If the errand settles on a violation again, the conflict can do without this suspect, which
is dropped. That is Chinneck's deletion filter, with real calls. A *spec* here is a constraint, or
all the entries of G that belong to one spec of a `SpecProblem`.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..breakdown import Breakdown
from ..ledger.shortfall import Conflict
from ..ledger.table import Rows
from ..margins.readings import are_flags
from ..phase import Context, Phase
from ..reports import Found, Undecided
from ..trial import Outcome, Proposal
from ..values import Array, Bits
from . import constants as tuned
from .errand import Brief, Errand
from .lens import Lens, restated
from .standstill import Standstill, has_a_clear_violation, standstill_of


@dataclass(eq=False)
class _Relaxed(Lens):
    """Keeps only some constraints, and minimises the largest violation among some others.

    Attributes:
        kept: Which entries of G, and then of H, are to be met.
        relieved: Which of them make up the objective. Without any, it is 0.
        scales: What turns each entry into the units of its spec.
    """

    kept: Bits
    relieved: Bits
    scales: Array
    tolerance: float

    def of(self, rows: Rows) -> Rows:
        m = rows.G.shape[1]
        equalities = rows.H[:, self.relieved[m:]]
        beyond = np.c_[equalities, -equalities] - self.tolerance
        pieces = np.c_[(rows.G * self.scales[:m])[:, self.relieved[:m]], beyond]
        if not self.relieved.any():
            pieces = np.zeros((rows.F.size, 1))
        G = rows.G[:, self.kept[:m]]
        return restated(rows, pieces, G, rows.H[:, self.kept[m:]], self.tolerance)


class ConflictSearch(Phase):
    """Ends the search with a `conflict`, unless it has `Found` a feasible point or is `Undecided`.

    Attributes:
        owners: The spec of each entry of G and H.
        standstill: Where the violation has settled without the `dropped` specs; None at first.
        dropped: The specs that the conflict can do without.
        members: Those that it needs.
        undecided: Those whose errand has shown neither.
        reliefs: The relief of each spec that has had an errand for one; NaN if that has found none.
        rough: The specs whose relief has not settled.
        errand: The one that is under way.
        suspect: The spec that it is about; None for the first errand, which keeps all.
        left_out: The specs that it need not meet.
        ahead: Its next point. That is found in advance, so that the end shows without a call.
    """

    def __init__(self, context: Context, at: Outcome) -> None:
        super().__init__(context)
        self.at = at
        self.began = context.ledger.n_points
        self.owners, self.scales = context.ledger.statement.specs_of(at.g.size + at.h.size)
        self.standstill: Standstill | None = None
        self.dropped: list[int] = []
        self.members: list[int] = []
        self.undecided: list[int] = []
        self.reliefs: dict[int, float] = {}
        self.rough: list[int] = []
        self.ahead: Proposal | None = None
        self._begin_an_errand(suspect=None, left_out=[])
        self._look_ahead()

    @property
    def wanted(self) -> int:
        return self.context.width

    def propose(self) -> Proposal:
        proposal = self.ahead or self.errand.propose()
        self.ahead = None
        if proposal is None:  # A phase must always give a point.
            box = self.context.box
            step = box.step * self.context.rng.standard_normal(box.size)
            proposal = Proposal(box.fold(self.at.y + step), self)
        return proposal

    def learn(self, seen: Outcome) -> None:
        if seen.f < math.inf:
            self.stop = {}
            self.report = Found(seen)
            return
        if not self.stop:
            if seen.proposal.source is self.errand:
                self.errand.learn(seen)
            self._look_ahead()

    def _look_ahead(self) -> None:
        """Go from errand to errand, until one has a point or the last is over."""
        while not (self.ahead or self.stop or self.report):
            if self.errand.best is not None and not self._wants_a_relief:
                self._conclude_the_errand()
            elif self.errand.out and not self.errand.is_over:
                return
            elif proposal := self.errand.propose():
                self.ahead = proposal
            else:
                self._conclude_the_errand()

    # The errands

    @property
    def _wants_a_relief(self) -> bool:
        """Whether the errand keeps all specs but its suspect, and that has a margin."""
        return self.left_out == [self.suspect] and bool(self.lens.relieved.any())

    def _begin_an_errand(self, suspect: int | None, left_out: list[int]) -> None:
        context = self.context
        rows = context.evaluations.rows()
        is_a_margin = np.r_[~are_flags(rows.Y, rows.G), np.ones(rows.H.shape[1], dtype=bool)]
        relieved = (self.owners == suspect) & is_a_margin
        self.suspect = suspect
        self.left_out = left_out
        kept = ~np.isin(self.owners, left_out)
        self.lens = _Relaxed(kept, relieved, self.scales, context.ledger.tolerance)
        F = self.lens.of(rows).F
        start = self.at.y if self.standstill is None else self.standstill.y
        if F.min() < math.inf:
            start = rows.Y[F.argmin()]
        calls = tuned.ERRAND_CALLS * (start.size + 2)
        brief = Brief(start, tuned.FIRST_RADIUS, calls, least_share=tuned.RELIEF_ACCURACY)
        self.errand = Errand(context, self.lens, brief)

    def _standstill_of_the_errand(self) -> Standstill | None:
        """Return where the errand has settled on a violation, if it has."""
        region = self.errand.region
        try:
            with np.errstate(all="ignore"):  # Values of any size can get here.
                if not (self.errand.sees_no_gain and has_a_clear_violation(region)):
                    return None
                found = standstill_of(region)
        except Breakdown:
            return None
        shares = np.zeros(self.owners.size)
        holding = np.zeros(self.owners.size, dtype=bool)
        shares[self.lens.kept] = found.shares
        holding[self.lens.kept] = found.holding
        return found._replace(shares=shares, holding=holding)

    def _conclude_the_errand(self) -> None:
        """Take in what the errand has shown, and begin the next one or end the search."""
        suspect = self.suspect
        best = self.errand.best
        standstill = self._standstill_of_the_errand() if best is None else None
        if suspect is None:
            self.standstill = standstill
            if standstill is None:
                self.report = Undecided(self.errand.region.centre.at)
                return
        elif best is not None:
            self.members.append(suspect)
            if self._wants_a_relief:
                self.reliefs[suspect] = best.f
                self.rough += [] if self.errand.has_settled else [suspect]
        elif len(self.left_out) <= len(self.dropped):
            # It has no relief. That leaves open whether the smaller conflict needs it.
            self._begin_an_errand(suspect, [*self.dropped, suspect])
            return
        elif standstill is None:
            self.undecided.append(suspect)
        else:
            self.dropped.append(suspect)
            self.standstill = standstill
        self._go_on()

    def _go_on(self) -> None:
        """Publish what is known, and turn to the next suspect if there is one."""
        context = self.context
        shortfall = context.ledger.shortfall
        is_news = self.suspect is not None or self._is_nearer_than_the_known_one()
        if self.suspect is not None:
            shortfall.conflict = self._conflict()
        is_in_time = context.ledger.n_points - self.began < tuned.CONFLICT_CALLS * (
            self.at.y.size + 2
        )
        untried = [each for each in self._suspects() if each not in self.members + self.undecided]
        if is_news and untried and (is_in_time or self.suspect is None):
            self._begin_an_errand(untried[0], untried[:1])
            return
        shortfall.standstills += 1
        assert shortfall.conflict is not None
        calls = context.ledger.n_points - self.began
        self.stop = {"infeasible": calls, "conflict": len(shortfall.conflict.members)}

    def _is_nearer_than_the_known_one(self) -> bool:
        """Whether no search has found a conflict yet, or one with a far larger violation."""
        shortfall = self.context.ledger.shortfall
        known = shortfall.conflict
        if known is None:
            return True
        amount = shortfall.amount(self.at.g, self.at.h)
        return amount < tuned.MUCH_NEARER * shortfall.amount(known.g, known.h)

    # What is known

    def _suspects(self) -> list[int]:
        """Return the specs that are violated at the standstill, the most violated first."""
        assert self.standstill is not None
        shares = np.bincount(self.owners, self.standstill.shares)
        return [int(spec) for spec in np.argsort(-shares, kind="stable") if shares[spec] > 0]

    def _conflict(self) -> Conflict:
        standstill = self.standstill
        assert standstill is not None
        holding = self.owners[standstill.holding].tolist()
        members = sorted({*self.members, *self._suspects(), *holding})
        moved = self.context.evaluations.moved
        return Conflict(
            members=members,
            reliefs=[self.reliefs.get(spec, math.nan) for spec in members],
            rough=list(self.rough),
            at_lower=moved[standstill.at_lower].tolist(),
            at_upper=moved[standstill.at_upper].tolist(),
            is_smallest=set(self._suspects()) <= set(self.members),
            is_beside_failures=standstill.is_beside_failures,
            g=self.at.g,
            h=self.at.h,
        )
