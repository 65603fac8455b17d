"""The main phase: a strategy samples until the monitor sees a reason to stop."""

import numpy as np

from ..knowledge import Knowledge
from ..reasons import Reasons
from ..strategies.maes import MAES
from ..strategies.one_plus_one import OnePlusOne
from ..strategies.parameters import MAESParameters
from ..strategies.strategy import Strategy
from ..surrogate.guided import GuidedOnePlusOne
from ..trial import Candidate
from .monitor import Monitor
from .noise_test import NoiseTest
from .phase import Context, Phase
from .single_point import SinglePoint

# After so many infeasible draws in a row, a batch will evidently never be full.
_HOPELESS_STREAK = 1000
# New distributions that are tried at a point where the run has stalled.
_RECOVERIES = 3


def launch(context: Context, known: Knowledge, stalls: list[Reasons] | None = None) -> Phase:
    """Return a run of the user's strategy that begins with what is `known`."""
    p, bits = context.settings.parameters, context.ledger.n_bits
    if not context.box.size:
        return SinglePoint(context, known)
    if isinstance(p, MAESParameters):
        return Run(context, MAES(context.box, known, bits, p, context.width), known, stalls)
    if context.settings.surrogate:
        return GuidedRun(context, GuidedOnePlusOne(context.box, known, bits, p), known, stalls)
    return Run(context, OnePlusOne(context.box, known, bits, p), known, stalls)


class Run(Phase):
    """Feeds a strategy with outcomes, the feasible ones in the batches that it selects from.

    Attributes:
        pool: The feasible candidates of the batch so far.
        stalls: Why the earlier distributions of this run were given up.
    """

    def __init__(
        self, context: Context, strategy: Strategy, known: Knowledge, stalls: list[Reasons] | None
    ) -> None:
        super().__init__(context)
        self.strategy = strategy
        self.monitor = Monitor(known.x, known.f, strategy.wanted)
        self.pool: list[Candidate] = []
        self.stalls = stalls or []

    @property
    def wanted(self) -> int:
        return self.strategy.wanted - len(self.pool)

    @property
    def settled(self) -> bool:
        return not self.pool

    def propose(self) -> Candidate:
        candidate = self.strategy.propose(self.context.rng)
        candidate.owner = self
        return candidate

    def note_feasible(self, candidate: Candidate) -> None:
        self.strategy.note_feasible()

    def learn(self, candidate: Candidate) -> Phase:
        strategy, monitor = self.strategy, self.monitor
        if not self._admit(candidate):
            return self
        if candidate.violated is not None:
            strategy.reject(candidate, candidate.violated)
            monitor.calls += 1
            between = strategy.wanted == 1 or (candidate.last and not self.pool)
            return self._watch() if between or strategy.streak.length >= _HOPELESS_STREAK else self
        self.pool.append(candidate)
        if len(self.pool) < strategy.wanted:
            return self
        batch, self.pool = self.pool, []
        for member in batch:
            monitor.record(member)
        strategy.select(batch)
        monitor.calls += len(batch)
        return self._watch()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge:
        strategy, monitor = self.strategy, self.monitor
        factor = np.multiply(strategy.sigma, strategy.metric.A)
        return Knowledge(monitor.best_y, monitor.best_f, strategy.x, factor)

    def reopen(self) -> None:
        self.stop = {}

    def end(self, reasons: Reasons) -> Phase:
        """End for these reasons."""
        self.stop = reasons
        return self

    def recover_or_end(self, reasons: Reasons) -> Phase:
        """After a stall, try a new distribution at the same point for as long as that helps."""
        monitor = self.monitor
        if self.stalls and monitor.gain <= monitor.negligible:
            return self.end(self.stalls[-1])
        published = getattr(self.context.settings.parameters, "published", False)
        if published or not self._may_be_premature(reasons):
            return self.end(reasons)
        if len(self.stalls) >= (1 if "tolstagnation" in reasons else _RECOVERIES):
            return self.end({**reasons, "stalled": monitor.best_f})
        known = Knowledge(monitor.best_y, monitor.best_f)
        return launch(self.context, known, [*self.stalls, reasons])

    def _admit(self, candidate: Candidate) -> bool:
        """Return whether the strategy should hear of a candidate, and fit it to the strategy."""
        if candidate.owner is self:
            if candidate.changed:
                self.strategy.adopt(candidate)
            return True
        candidate.z = candidate.d = candidate.note = None
        better = candidate.f < self.monitor.best_f and self.strategy.wanted == 1
        return better or candidate.owner is None

    def _watch(self) -> Phase:
        if self.stop:
            return self
        context, monitor = self.context, self.monitor
        reasons = self._reasons()
        if context.run < context.settings.restarts and monitor.is_beaten_by(context.ledger.best_f):
            return self.end({"beaten": monitor.best_f})
        if not reasons:
            return self
        if monitor.may_be_noisy(reasons):
            self.pool = []
            return NoiseTest(self, reasons)
        return self.recover_or_end(reasons)

    def _reasons(self) -> Reasons:
        return self.monitor.check(self.strategy, self.context.settings.tolerances)

    def _may_be_premature(self, reasons: Reasons) -> bool:
        return self.monitor.may_be_premature(reasons, self.strategy)


class GuidedRun(Run):
    """A run with the surrogate, whose models must not be able to end it."""

    strategy: GuidedOnePlusOne

    def knowledge(self, with_evaluations: bool = False) -> Knowledge:
        known = super().knowledge()
        if with_evaluations:
            guide, m = self.strategy.guide, self.context.ledger.n_ieq or 0
            known.evaluations = guide.evaluations(m) if guide else self.strategy.earlier
        return known

    def _reasons(self) -> Reasons:
        reasons = super()._reasons()
        if reasons and "unbounded" not in reasons:
            return reasons if self.strategy.confirms(self.monitor.block_size) else {}
        return reasons

    def _may_be_premature(self, reasons: Reasons) -> bool:
        # The plain strategy may not have caught up with a guide that it did not follow.
        behind = self.strategy.f > self.monitor.best_f + self.monitor.negligible
        return (behind and "unbounded" not in reasons) or super()._may_be_premature(reasons)
