"""One local search, as a sequence of phases.

GivenPoints → StartSearch ⇄ Restoration ⇄ Reduction ⊃ Descent     with values of H, or of G
              StartSearch → Descent                               otherwise

With `surrogate="values"`, a ValueSearch comes after the StartSearch in either case.
"""

import math

import numpy as np

from ..margins.search import ValueSearch, reads_values
from ..phase import Context, Phase, Wrapper
from ..reports import Abandoned, ChartUnfit, Exhausted, Found, NoneFeasible, Restored
from ..trial import Outcome, Proposal
from ..values import Array
from ..warm_start import WarmStart
from .descent import Descent, descend
from .equalities.reduction import Reduction
from .equalities.restoration import Restoration
from .start.given_points import Given, GivenPoints
from .start.guesses import nearest_feasible
from .start.retreat import Retreat
from .start.search import StartSearch, first_warm_start, has_values

# A feasible point, the user's points, a point to try first, or nothing.
Beginning = WarmStart | Given | Array | None


class LocalSearch(Wrapper):
    """Finds a feasible point and descends from it. Its phases report, and it chooses the next one.

    Attributes:
        start: The search for a feasible point, to which a failed restoration returns.
        exhausted: How the last search on models of values has ended, if one has.
        known: What the search on the surface H = 0 is to begin with, once it has been reached.
    """

    def __init__(self, context: Context, begin: Beginning) -> None:
        super().__init__(context)
        self.known = known = begin if isinstance(begin, WarmStart) else None
        first = begin if isinstance(begin, np.ndarray) else None if known is None else known.x
        self.start = StartSearch(context, first)
        self.exhausted: Exhausted | None = None
        self.inner: Phase = self.start
        if isinstance(begin, Given):
            self.inner = GivenPoints(self.start, begin)
        elif known is not None and (at := self._evaluated(known)) is not None:
            self.inner = ValueSearch(context, at, known)
        elif known is not None and not context.ledger.n_curved:  # A chart needs differences.
            self._descend(known)
        self._follow_reports()

    @property
    def has_chosen(self) -> bool:
        """Whether models of values have settled on the discrete values."""
        return self.exhausted is not None and self.exhausted.has_jumped

    def propose(self) -> Proposal:
        return self.inner.propose()

    def learn(self, seen: Outcome) -> None:
        inner = self.inner
        inner.learn(seen)
        self.stop = inner.stop
        if type(inner) is not Descent:
            self._follow_reports()

    def warm_start(self) -> WarmStart | None:
        return self.inner.warm_start() or self.known

    def _follow_reports(self) -> None:
        context, start = self.context, self.start
        while (report := self.inner.report) is not None:
            self.inner.report = None
            if isinstance(report, Exhausted):
                self.exhausted = report
            match report:
                case Found(at, known) if self._suits_values(at):
                    self.inner, self.known = ValueSearch(context, at, known or self.known), None
                case Restored(at, _, _) if self._suits_values(at):
                    self.inner = ValueSearch(context, at, None)
                case Found(at, None) if self.inner is start and self._should_retreat(at):
                    assert context.x0 is not None
                    self.inner = Retreat(context, at, context.x0)
                case Exhausted(at, None) if self._is_hopeless(at):
                    start.stop, self.inner = {"nostart": start.walk.calls}, start
                case Found(at, known) | Exhausted(at, known):
                    self.known = (known or self.known) if at.violated is None else None
                    feasible = at.f < math.inf
                    if has_values(context, at) and (context.ledger.n_curved or not feasible):
                        self.inner = Restoration(
                            context, at, start.attempts, self.known is not None
                        )
                    else:
                        self._descend(self.known or first_warm_start(context, at))
                case NoneFeasible():
                    self.inner = start
                case Restored(at, jacobian, rank):
                    self.inner = Reduction(context, at, jacobian, rank, self.known)
                    self.known = None
                case ChartUnfit(at, known, rank):
                    self.known = known
                    self.inner = Restoration(context, at, start.attempts, known is not None, rank)
                case Abandoned(at, _) if at.f < math.inf:
                    self._descend(self.known or first_warm_start(context, at))
                case Abandoned(at, flat):
                    start.try_elsewhere(flat)
                    self.inner, self.known = start, None
        restoring = isinstance(self.inner, Restoration | Reduction) and self.inner.at.f == math.inf
        restoring |= isinstance(self.inner, ValueSearch) and self.inner.region.best is None
        if restoring and start.gives_up():
            self.inner = start
        self.stop = self.inner.stop

    def _should_retreat(self, at: Outcome) -> bool:
        """Whether a walk from x0, or from a neighbour's first point, has just succeeded."""
        context = self.context
        first = context.x0 is not None and not context.restart
        walked = self.start.walk.calls > 0 and at.f < math.inf and not context.ledger.n_curved
        if not (first and walked) or context.settings.published:
            return False
        rows = context.evaluations.rows()  # In a batch, x0 may still be out.
        return bool(((rows.Y == context.x0).all(axis=1) & (rows.F == math.inf)).any())

    def _suits_values(self, at: Outcome) -> bool:
        """After a restoration, models of values get a turn if they had no feasible point yet."""
        is_first = at.f < math.inf and self.exhausted is not None and self.exhausted.known is None
        return reads_values(self.context) and (type(self.inner) is not Restoration or is_first)

    def _is_hopeless(self, at: Outcome) -> bool:
        """Whether margins that cannot be met settle it, as they do for a discrete neighbour."""
        context = self.context
        is_brief = context.patience is not None and not context.ledger.n_curved
        return is_brief and nearest_feasible(context, at.y) is None

    def _evaluated(self, known: WarmStart) -> Outcome | None:
        """Return the outcome at a known point, if models of values are to begin with it."""
        if not reads_values(self.context):
            return None
        rows = self.context.evaluations.rows()
        same = (np.abs(rows.Y - known.x) <= 1e-9 * self.context.box.step).all(axis=1)
        found = np.flatnonzero(same & (rows.F == known.f))
        return self.context.ledger.outcome_of(rows, found[0]) if found.size else None

    def _descend(self, known: WarmStart) -> None:
        self.inner, self.known = descend(self.context, known), None
