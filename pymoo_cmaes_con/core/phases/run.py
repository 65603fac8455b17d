"""The main phase: a strategy samples until the monitor sees a reason to stop."""

from dataclasses import dataclass, field

import numpy as np

from ..knowledge import Knowledge
from ..reasons import Reasons
from ..strategies.maes import MAES, RankingMAES, default_pop_size
from ..strategies.one_plus_one import OnePlusOne
from ..strategies.parameters import MAESParameters
from ..strategies.strategy import Strategy
from ..trial import Candidate
from . import claims
from .flag_test import FlagTest
from .floor_test import FloorTest
from .monitor import Monitor
from .noise_test import NoiseTest
from .phase import Context, Phase
from .single_point import SinglePoint
from .surroundings import Surroundings

# After so many infeasible draws in a row, a batch will evidently never be full.
_HOPELESS_STREAK = 1000
# New distributions that are tried at a point where the run has stalled.
_RECOVERIES = 3
# The (1+1) strategy crawls if a decade of f takes this many times (n + 2)² calls per active flag.
# Less helps at kinks, and hands over more smooth problems that are only hard.
_CRAWL = 12
# The first step of a new distribution, in units of the variables' scale. After a crawl it must
# get clear of the walls; to test an end it must stay by the point.
_CLEAR_STEP, _LOCAL_STEP = 0.1, 1e-3
# The step that tests an end for a shared flag, likewise: far for rounding, near for curvature.
_LEAST_FLAG_STEP = 1e-6


@dataclass(eq=False)
class Past:
    """What the earlier distributions of a run leave to the next one.

    Attributes:
        seen: What they have seen of the feasible set.
        ends: Why each of them was given up, unless that was only for being slow.
        handed_over: Whether the population strategy has taken over from the (1+1) strategy.
        redraws: Whether it is the usual one, and not the one that ranks infeasible points.
    """

    seen: Surroundings
    ends: list[Reasons] = field(default_factory=list)
    handed_over: bool = False
    redraws: bool = False


def launch(context: Context, known: Knowledge, past: Past | None = None) -> Phase:
    """Return a run that begins with what is `known`."""
    box, p, bits = context.box, context.settings.parameters, context.ledger.n_bits
    past = past or Past(Surroundings(box, bits))
    if not box.size:
        return SinglePoint(context, known)
    if past.handed_over:
        size = max(default_pop_size(box.size), context.width)
        if past.redraws:
            return Run(context, MAES(box, known, bits, MAESParameters(), size), known, past)
        return Run(context, RankingMAES(box, known, bits, size), known, past)
    if isinstance(p, MAESParameters):
        return Run(context, MAES(box, known, bits, p, context.width), known, past)
    if context.settings.surrogate:
        from .guided_run import GuidedRun  # It extends this module.

        return GuidedRun(context, known, past)
    return Run(context, OnePlusOne(box, known, bits, p), known, past)


class Run(Phase):
    """Feeds a strategy with outcomes, the feasible ones in the batches that it selects from.

    Attributes:
        pool: The feasible candidates of the batch so far.
        inherited: Whether its first distribution comes from elsewhere, such as a checkpoint.
    """

    def __init__(self, context: Context, strategy: Strategy, known: Knowledge, past: Past) -> None:
        super().__init__(context)
        self.strategy = strategy
        self.monitor = Monitor(known.x, known.f, strategy.wanted)
        self.pool: list[Candidate] = []
        self.past = past
        self.inherited = known.factor is not None and not past.handed_over and not past.ends
        self.next_look = self.next_flag_test = 0.0

    @property
    def wanted(self) -> int:
        settings = self.context.settings
        return self.strategy.wanted - len(self.pool) if settings.population else settings.batch_size

    @property
    def obstacles(self) -> list[int]:
        return np.flatnonzero(self.past.seen.recent[:-1]).tolist()

    @property
    def settled(self) -> bool:
        return not self.pool or self.past.handed_over

    def propose(self) -> Candidate:
        candidate = self.strategy.propose(self.context.rng)
        candidate.owner, candidate.epoch = self, self.strategy.epoch
        return candidate

    def note_feasible(self, candidate: Candidate) -> None:
        self.strategy.note_feasible()

    def learn(self, candidate: Candidate) -> Phase:
        return self._watch() if self.absorb(candidate) and not self.stop else self

    def absorb(self, candidate: Candidate) -> bool:
        """Pass an outcome to the strategy, and return whether the run could end here."""
        strategy, monitor = self.strategy, self.monitor
        if not self._admit(candidate):
            return False
        self.past.seen.record(candidate)
        if candidate.violated is not None and not strategy.ranks_violators:
            self._refit(candidate)
            strategy.reject(candidate, candidate.violated)
            monitor.calls += 1
            between = strategy.wanted == 1 or (candidate.last and not self.pool)
            return between or strategy.streak.length >= _HOPELESS_STREAK
        self.pool.append(candidate)
        if len(self.pool) < strategy.wanted:
            return False
        batch, self.pool = self.pool, []
        for member in batch:
            self._refit(member)
            monitor.record(member)
        strategy.select(batch)
        monitor.calls += len(batch)
        return True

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
        """While the end is in doubt, try a new distribution at the best point if that helps."""
        monitor, past = self.monitor, self.past
        if past.seen.cramped and self.inherited:  # Its steps may be too short to show a volume.
            return self._go_on(_LOCAL_STEP, [reasons])
        if past.seen.cramped:
            return self.end({**reasons, "nointerior": monitor.best_f})
        if (
            "tolflatfitness" in reasons
            and monitor.above is not None
            and not self._in_doubt(reasons)
        ):
            return FloorTest(self, reasons, monitor.above)
        if past.ends and monitor.gain <= monitor.precision and not monitor.is_behind:
            earlier = past.ends[-1]
            # A crawl that was still gaining is not settled by an end that is in doubt itself.
            crawled = "tolstagnation" in earlier and self._in_doubt(reasons)
            return self.end(reasons if "stalled" in earlier and not crawled else earlier)
        if not self._in_doubt(reasons):
            # The edge between two walls can look like the optimum on one.
            return self._flag_test(_LEAST_FLAG_STEP, reasons) or self.end(reasons)
        if len(past.ends) >= (1 if "tolstagnation" in reasons else _RECOVERIES):
            return self.end({**reasons, "stalled": monitor.best_f})
        return self._go_on(_LOCAL_STEP, [*past.ends, reasons])

    def hand_over(self, redraws: bool = False) -> Phase:
        """Let the population strategy go on, from the best point."""
        return self._go_on(_CLEAR_STEP, [], redraws)

    def _go_on(self, step: float, ends: list[Reasons], redraws: bool = False) -> Phase:
        monitor, past, strategy = self.monitor, self.past, self.strategy
        fresh = np.diag(step * claims.units(strategy, monitor))
        factor = np.hstack([strategy.sigma * strategy.metric.A, fresh])
        after = Past(past.seen, ends, not self.context.settings.published, redraws)
        return launch(self.context, Knowledge(monitor.best_y, monitor.best_f, factor=factor), after)

    def _admit(self, candidate: Candidate) -> bool:
        """Return whether the strategy should hear of a candidate."""
        if candidate.owner is self:
            return True
        candidate.z = candidate.d = candidate.note = None
        better = candidate.f < self.monitor.best_f and self.strategy.wanted == 1
        return better or candidate.owner is None

    def _refit(self, candidate: Candidate) -> None:
        """Renew a z that has lost its meaning, at the moment when the strategy is to read it."""
        strategy = self.strategy
        if candidate.z is not None and (candidate.changed or candidate.epoch != strategy.epoch):
            strategy.adopt(candidate)

    def _watch(self) -> Phase:
        context, monitor = self.context, self.monitor
        reasons = self._reasons()
        if context.may_restart and monitor.is_beaten_by(context.ledger.best_f):
            return self.end({"beaten": monitor.best_f})
        if not reasons:
            return self._check_pace() if monitor.calls >= self.next_look else self
        if "unbounded" not in reasons:
            self.pool = []
            return NoiseTest(self, reasons)
        return self.end(reasons)

    def _check_pace(self) -> Phase:
        """Hand over if the (1+1) strategy crawls, or is slow because a flag is shared."""
        monitor = self.monitor
        self.next_look = monitor.calls + 20
        pace = (monitor.idle - 2 * monitor.block_size) / (self.context.box.size + 2) ** 2
        if pace <= 0 or not self._may_hand_over():
            return self
        flags = int(self.past.seen.recent.sum())
        if pace > _CRAWL * (flags or 2):
            return self.hand_over(redraws=flags > 2)  # Among many walls, their normals are needed.
        if self._is_guided() or monitor.calls < self.next_flag_test:
            return self
        test = self._flag_test(0.0, {})
        if flags:
            self.next_flag_test = monitor.calls + (monitor.calls if test else monitor.block_size)
        return test or self

    def _may_hand_over(self) -> bool:
        single = self.strategy.wanted == 1
        return single and self.past.seen.roomy and not self.context.settings.published

    def _flag_test(self, least: float, reasons: Reasons) -> FlagTest | None:
        """Return a test for a shared flag, if one is active and the steps are short enough."""
        strategy, unit = self.strategy, claims.units(self.strategy, self.monitor)
        thinnest = strategy.sigma / float(np.linalg.norm(strategy.metric.A_inv * unit))
        length = max(30 * thinnest, least)
        due = self._may_hand_over() and self.past.seen.recent.any()
        return (
            FlagTest(self, length * unit, reasons)
            if due and length * unit.size**0.5 < 0.03
            else None
        )

    def _reasons(self) -> Reasons:
        return self.monitor.check(self.strategy, self.context.settings.tolerances)

    def _is_guided(self) -> bool:
        return False

    def _in_doubt(self, reasons: Reasons) -> bool:
        if self.monitor.is_behind or ("tolflatfitness" not in reasons and self.monitor.was_given):
            return True
        return "stalled" in reasons or claims.is_doubtful(
            self.strategy, self.monitor, self.past.seen
        )
