"""The outermost phase: one run after another, for as long as the user allows."""

from dataclasses import replace

from ..knowledge import Knowledge
from ..reasons import Reasons
from ..space.space import Space
from ..trial import Candidate
from .phase import Context, Phase, Wrapper
from .run import launch
from .start import StartSearch

# So many searches for a start in a row that find none end the whole search.
_FAILED_STARTS = 10


class Restarts(Wrapper):
    """Runs begin in turn anywhere, and near the best point: good optima often have neighbours."""

    def __init__(self, context: Context, space: Space) -> None:
        super().__init__(context)
        self.space = space
        self.inner = StartSearch(context, None if context.run else context.x0)
        self.failed_starts = 0

    def learn(self, candidate: Candidate) -> Phase:
        if self.inner.concerns(candidate):
            self.inner = self.inner.learn(candidate)
            if self.inner.stop or self.stop:
                self.review()
        return self

    def review(self) -> None:
        """If the run has ended, begin another or end the search."""
        reasons, context = self.inner.stop, self.context
        failed = self.failed_starts + 1 if {"infeasible", "nostart"} & reasons.keys() else 0
        futile = "unbounded" in reasons or failed >= _FAILED_STARTS or not context.box.size
        if not reasons or futile or context.run >= context.settings.restarts:
            self.stop = reasons
            return
        self.context = context = replace(context, run=context.run + 1)
        self.stop, self.failed_starts = {}, failed
        best, first = context.ledger.best, None
        if context.run % 2 == 0 and best is not None:
            length = 10 ** context.rng.uniform(-0.3, 0.3)
            step = length * context.box.step * context.rng.standard_normal(context.box.size)
            first = self.space.reduce(best.x) + step
        self.inner = StartSearch(context, first)

    def resume(self, run: int, known: Knowledge | None, stop: Reasons) -> None:
        """Go on in run number `run` from what is `known`, or search for a start."""
        self.context = context = replace(self.context, run=run)
        self.inner = StartSearch(context, None) if known is None else launch(context, known)
        self.inner.stop = self.stop = stop
