"""One local search, as a sequence of phases.

GivenPoints → StartSearch ⇄ Restoration ⇄ Reduction ⊃ Descent     with values of H, or of G
              StartSearch → Descent                               otherwise

With `surrogate="values"`, a ValueSearch comes after the StartSearch in either case. If it
settles on a violation, a ConflictSearch follows.
"""

import logging
import math

import numpy as np

from ..errands.conflict import ConflictSearch
from ..errands.standstill import attempts_before_a_conflict
from ..margins.refinement import ValueRefinement
from ..margins.search import ValueSearch, reads_values
from ..phase import Context, Phase, Wrapper
from ..reports import Abandoned, ChartUnfit, Exhausted, Found, NoneFeasible, Restored, Undecided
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

_logger = logging.getLogger(__name__)

# A feasible point, the user's points, a point to try first, or nothing.
Beginning = WarmStart | Given | Array | None

# A row is at a known point within this many initial steps. A change of coordinates has rounded it.
_SAME_POINT = 1e-9


class LocalSearch(Wrapper):
    """Finds a feasible point and descends from it. Its phases report, and it chooses the next one.

    Attributes:
        inner: The phase that proposes the points now.
        start: The search for a feasible point, to which a failed restoration returns.
        exhausted: How the last search on models of values has ended, if one has.
        known: What the search on the surface H = 0 is to begin with, once it has been reached.
    """

    def __init__(self, context: Context, begin: Beginning) -> None:
        super().__init__(context)
        self.known = begin if isinstance(begin, WarmStart) else None
        self.start = StartSearch(context, _first_point(begin))
        self.exhausted: Exhausted | None = None
        self.inner: Phase = self.start
        if isinstance(begin, Given):
            self.inner = GivenPoints(self.start, begin)
        elif isinstance(begin, WarmStart):
            self._go_on_from(begin)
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
        if type(inner) is not Descent:  # That is the last phase, and makes no reports.
            self._follow_reports()

    def warm_start(self) -> WarmStart | None:
        return self.inner.warm_start() or self.known

    def _go_on_from(self, known: WarmStart) -> None:
        """Skip the search for a feasible point, if the next phase has all that it needs."""
        at = self._evaluated(known) if reads_values(self.context) else None
        if at is not None:
            kind = ValueRefinement if self.context.refining else ValueSearch
            self.inner = kind(self.context, at, known)
        elif not self.context.ledger.n_curved:  # A chart needs differences.
            self._descend(known)

    def _follow_reports(self) -> None:
        """Go from phase to phase until one has nothing to report."""
        while self.inner.report is not None:
            reporter = self.inner
            report = reporter.report
            reporter.report = None
            self._follow(report)
            _logger.debug(
                "%s reports %s, and %s follows.",
                *(type(each).__name__ for each in (reporter, report, self.inner)),
            )
        if self._is_restoring() and self.start.gives_up():
            self.inner = self.start
        self.stop = self.inner.stop

    def _follow(self, report: object) -> None:
        """Choose the phase that comes after a report."""
        context = self.context
        start = self.start
        if isinstance(report, Exhausted):
            self.exhausted = report
        match report:
            case Found(at, known) if self._suits_values(at):
                self.inner = ValueSearch(context, at, known or self.known)
                self.known = None
            case Restored(at, _, _) if self._suits_values(at):
                self.inner = ValueSearch(context, at, None)
            case Found(at, None) if self.inner is start and self._should_retreat(at):
                assert context.x0 is not None
                self.inner = Retreat(context, at, context.x0)
            case Exhausted(at, None, _, True) if self._may_be_a_conflict(at):
                self.inner = ConflictSearch(context, at)
            case Undecided(at):
                self._restore_or_descend(at, None)
            case Exhausted(at, None) if self._is_hopeless(at):
                start.stop = {"nostart": start.walk.calls}
                self.inner = start
            case Found(at, known) | Exhausted(at, known):
                self._restore_or_descend(at, known)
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
            case Abandoned(_, flat):
                start.try_elsewhere(flat)
                self.inner = start
                self.known = None

    def _restore_or_descend(self, at: Outcome, known: WarmStart | None) -> None:
        context = self.context
        self.known = (known or self.known) if at.violated is None else None
        # With equalities, even a feasible point needs a restoration, which finds their Jacobian.
        needs_restoring = context.ledger.n_curved or not at.f < math.inf
        if has_values(context, at) and needs_restoring:
            self.inner = Restoration(context, at, self.start.attempts, self.known is not None)
        else:
            self._descend(self.known or first_warm_start(context, at))

    def _descend(self, known: WarmStart) -> None:
        self.inner = descend(self.context, known)
        self.known = None

    def _is_restoring(self) -> bool:
        """Whether the phase follows the values of the constraints, and has no feasible point."""
        inner = self.inner
        if isinstance(inner, Restoration | Reduction):
            return inner.at.f == math.inf
        return isinstance(inner, ValueSearch) and inner.best is None

    def _should_retreat(self, at: Outcome) -> bool:
        """Whether a walk from x0, or from a neighbour's first point, has just succeeded."""
        context = self.context
        if context.x0 is None or context.restart or context.settings.published:
            return False
        has_walked = self.start.walk.calls > 0 and at.f < math.inf
        if not has_walked or context.ledger.n_curved:
            return False
        rows = context.evaluations.rows()  # In a batch, x0 may still be out.
        return bool(((rows.Y == context.x0).all(axis=1) & (rows.F == math.inf)).any())

    def _suits_values(self, at: Outcome) -> bool:
        """Whether models of values go on from a point that the present phase has reported."""
        if not reads_values(self.context) or self.context.refining:
            return False
        if type(self.inner) is not Restoration:
            return True
        # After a restoration, they get another turn only if they have had no feasible point yet.
        had_none = self.exhausted is not None and self.exhausted.known is None
        return had_none and at.f < math.inf

    def _may_be_a_conflict(self, at: Outcome) -> bool:
        """Whether a standstill of the violation is worth a closer look, which may end the run."""
        context = self.context
        if context.ledger.best is not None or context.patience is not None:
            return False
        return self.start.attempts >= attempts_before_a_conflict(context, at)

    def _is_hopeless(self, at: Outcome) -> bool:
        """Whether margins that cannot be met settle it, as they do for a discrete neighbour."""
        context = self.context
        is_brief = context.patience is not None and not context.ledger.n_curved
        return is_brief and nearest_feasible(context, at.y) is None

    def _evaluated(self, known: WarmStart) -> Outcome | None:
        """Return the outcome at a known point, if the table still has it."""
        rows = self.context.evaluations.rows()
        is_there = (np.abs(rows.Y - known.x) <= _SAME_POINT * self.context.box.step).all(axis=1)
        found = np.flatnonzero(is_there & (rows.F == known.f))
        return self.context.ledger.outcome_of(rows, found[0]) if found.size else None


def _first_point(begin: Beginning) -> Array | None:
    """Return the point that the search for a feasible one is to try first, if any."""
    if isinstance(begin, WarmStart):
        return begin.x
    return begin if isinstance(begin, np.ndarray) else None
