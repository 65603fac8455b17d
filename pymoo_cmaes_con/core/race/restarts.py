"""The outermost phase: one run after another, for as long as the user allows."""

import math
from dataclasses import replace

from ..knowledge import Knowledge
from ..local.search import LocalSearch
from ..local.start.given_points import Given
from ..phase import Context, Phase, Wrapper
from ..reasons import DOUBTS, Reasons
from ..space.space import Space
from ..trial import Candidate
from ..values import Array
from .rounding import Memory, Rounding

# So many runs in a row that find no start, or no new point, end the whole search.
_FAILED_STARTS = 10


class Restarts(Wrapper):
    """Runs begin in turn anywhere, and near the best point: good optima often have neighbours."""

    def __init__(self, context: Context, space: Space) -> None:
        super().__init__(context)
        self.space = space
        self.memory = Memory()
        self.failed_starts = self.began = 0
        self.begin(context.x0)
        # The result is the best run's, and so are the doubts about it.
        self.best_f = math.inf
        self.doubts: Reasons = {}

    def learn(self, candidate: Candidate) -> None:
        if self.space.all_discrete:
            self.memory.add(candidate)
        if self.inner.concerns(candidate):
            self.inner.learn(candidate)
            if candidate.violated is None and candidate.f == math.inf:
                self._leave_a_code()
            if self.inner.stop or self.stop:
                self.review()

    def begin(
        self, x: Array | None = None, known: Knowledge | None = None, given: Given | None = None
    ) -> None:
        """Begin a run with the phase that `first` makes, under the layer for discrete variables."""
        context, lattice = self.context, self.space.moving_lattice
        self.due = [] if given is None else given.due

        def first(inner: Context) -> Phase:
            return LocalSearch(inner, x, known, given)

        self.inner = (
            Rounding(context, lattice, self.memory, first)
            if lattice.indices.size
            else first(context)
        )

    def _leave_a_code(self) -> None:
        """Search for a working point if the run stands on what has turned out to be a code."""
        recognised = self.context.ledger.codes.recognised
        if recognised and self.context.ledger.best_f in recognised:
            known = self.inner.knowledge()
            if known is not None:
                self.begin(known.x)

    def review(self) -> None:
        """If the run has ended, begin another or end the search."""
        reasons, context = self.inner.stop, self.context
        idle = self.began == context.ledger.n_points
        in_vain = idle or "infeasible" in reasons or "nostart" in reasons
        failed = self.failed_starts + 1 if in_vain else 0
        futile = "unbounded" in reasons or failed >= _FAILED_STARTS or not context.box.size
        known = self.inner.knowledge() if reasons else None
        if known is not None and known.f <= self.best_f + 1e-9 * abs(known.f):
            self.best_f, self.doubts = known.f, {k: v for k, v in reasons.items() if k in DOUBTS}
        if not reasons or futile or not context.may_restart:
            self.stop = reasons and reasons | self.doubts
            return
        self.context = context = replace(context, run=context.run + 1)
        self.stop, self.failed_starts = {}, failed
        best, first = context.ledger.best, None
        if context.run % 2 == 0 and best is not None:
            length = 10 ** context.rng.uniform(-0.3, 0.3)
            step = length * context.box.step * context.rng.standard_normal(context.box.size)
            first = self.space.reduce(best.x) + step
        self.began = context.ledger.n_points
        self.begin(first)
        if self.inner.stop:
            self.review()

    def resume(self, run: int, known: Knowledge | None, stop: Reasons) -> None:
        """Go on in run number `run` from what is `known`, or search for a start."""
        self.context = replace(self.context, run=run)
        self.begin(known=known)
        self.inner.stop = self.stop = stop
