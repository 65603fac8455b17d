"""From a feasible point downhill: gathers the facts for the policy, and does what it decides."""

import math
from typing import Any

import numpy as np

from ..phase import Context, Phase
from ..reasons import Reasons
from ..settings import MAX_MODELLED
from ..space.feasible_set import FeasibleSet
from ..strategies.maes import MAES, RankingMAES, default_pop_size
from ..strategies.one_plus_one import OnePlusOne
from ..strategies.parameters import MAESParameters, OnePlusOneParameters
from ..strategies.strategy import Strategy
from ..trial import Outcome, Proposal
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned
from . import policy, thin_axes
from .checks.check import Experiment
from .checks.effects import EffectCheck
from .checks.floor import FloorCheck
from .checks.repeat import RepeatCheck
from .checks.shared_flag import SharedFlagCheck
from .noisy_descent import NoisyDescent
from .policy import BeginAnew, Check, Decision, End, HandOver, Recover
from .sampling import Sampling
from .surrogate_sampling import SurrogateSampling


class Descent(Phase):
    """A strategy samples, and now and then a check interrupts it.

    Attributes:
        feasible_set: What all its distributions have seen of the feasible set.
        ends: Why each earlier distribution was given up, unless that was only for being slow.
        widest: The largest spread of f that those have seen.
        began_anew_at: The value that a descent with longer steps must beat to count as a gain.
        inherited: Whether the first distribution comes from elsewhere, such as a checkpoint.
        reasons: The criteria that are met, while the checks of that end are being made.
        findings: What those checks have found, by the names of the policy's facts.
    """

    reasons: Reasons
    findings: dict[str, Any]
    experiment: Experiment | None
    effects: EffectCheck

    def __init__(self, context: Context, known: WarmStart) -> None:
        super().__init__(context)
        self.feasible_set = FeasibleSet(context.box, context.ledger.n_flags, known.has_volume)
        self.ends: list[Reasons] = []
        self.widest, self.began_anew_at = 0.0, math.inf
        self.inherited = known.factor is not None
        self._begin(known, None)
        if not context.box.size:
            best = context.ledger.best
            self.stop = {"fixed": 0 if best is None else best.x.size}
        elif known.ruled_out and context.settings.tolerances.tolfun != 0:
            self.reasons = self.sampling.monitor.accept_as_flat(known.ruled_out)
            self._consult()

    @property
    def wanted(self) -> int:
        return 1 if self.experiment else self.sampling.wanted

    @property
    def settled(self) -> bool:
        return not (self.sampling.pool and self.context.settings.population)

    @property
    def obstacles(self) -> list[int]:
        return np.flatnonzero(self.feasible_set.recent[:-1]).tolist()

    @property
    def outlook(self) -> float:
        return 0.0 if self.sampling.monitor.was_tested else np.inf

    def propose(self) -> Proposal:
        experiment = self.experiment
        if not self.context.box.size:
            return Proposal(self.sampling.monitor.best_y, self)
        if experiment is None or experiment.sent:  # Workers that would be idle get samples.
            return self.sampling.propose()
        experiment.sent = True
        return Proposal(experiment.point(), experiment)

    def note_feasible(self) -> None:
        self.sampling.strategy.note_feasible()

    def learn(self, seen: Outcome) -> None:
        experiment, sampling = self.experiment, self.sampling
        if not self.context.box.size:
            return
        if experiment is not None and seen.proposal.source is experiment:
            experiment.sent = False
            self._learn_from(experiment, seen)
        elif sampling.absorb(seen) and experiment is None and not self.stop:
            context, monitor = self.context, sampling.monitor
            self.reasons = monitor.check(
                sampling.strategy, context.settings, context.noise.estimate, sampling.uses_models
            )
            if self.reasons or monitor.calls >= self.next_look:
                self.findings = {}
                self._consult()

    def warm_start(self) -> WarmStart:
        return self.sampling.warm_start()

    def reopen(self) -> None:
        self.sampling.monitor.at_resolution = False
        self.stop = {} if self.context.box.size else self.stop

    def _begin(self, known: WarmStart, successor: HandOver | None) -> None:
        """Begin a distribution of the `successor` or, without one, of the user's strategy."""
        context = self.context
        if (
            context.settings.surrogate
            and successor is None
            and 0 < context.box.size <= MAX_MODELLED
            and not context.wide
        ):
            self.sampling: Sampling = SurrogateSampling(context, known, self.feasible_set)
        else:
            self.sampling = Sampling(
                context, _strategy(context, known, successor), known, self.feasible_set
            )
        self.experiment = None
        self.reasons, self.findings = {}, {}
        self.next_look = self.next_flag_check = 0

    def _learn_from(self, experiment: Experiment, seen: Outcome) -> None:
        finding = experiment.judge(seen)
        if not isinstance(experiment, RepeatCheck) and seen.f < self.sampling.monitor.best_f:
            self.sampling.absorb(seen)
        if isinstance(experiment, FloorCheck) and seen.f < experiment.floor:
            self.experiment = None  # The value was no floor after all.
        elif finding is not None:
            self.experiment, self.findings[experiment.fact_name] = None, finding
            self._consult()

    def _consult(self) -> None:
        self.next_look = self.sampling.monitor.calls + tuned.CALLS_PER_LOOK
        if self.reasons:
            self.sampling.pool = []
            self._carry_out(policy.at_an_end(self._ending()))
        else:
            self._carry_out(policy.on_the_way(self._progress()))

    def _carry_out(self, decision: Decision) -> None:
        monitor = self.sampling.monitor
        match decision:
            case End(reasons):
                self.stop = reasons
            case Recover(ends):
                self._renew(tuned.RECOVERY_STEP, ends, many_boundaries=False)
            case HandOver(many_boundaries):
                self._renew(tuned.HAND_OVER_STEP, [], many_boundaries)
            case BeginAnew():
                self.context.box.step, self.ends = self.effects.steps, []
                self.widest = max(self.widest, monitor.widest)
                self.began_anew_at = min(self.began_anew_at, monitor.best_f - monitor.precision)
                known = self.effects.start or WarmStart(monitor.best_y, monitor.best_f)
                self._begin(known, None)
            case Check.EFFECTS:
                widest = max(self.widest, monitor.widest)
                self.experiment = self.effects = EffectCheck(
                    self.context.box, monitor, widest, self._inner_point()
                )
            case Check.PLAIN_SAMPLES:
                self.sampling.confirm()
            case Check.REPEAT:
                self.experiment = RepeatCheck(monitor, self.sampling.strategy.streak.lead is None)
            case Check.FLOOR:
                self.experiment = FloorCheck(monitor)
            case Check.SHARED_FLAG:
                lengths = self._flag_steps()
                assert lengths is not None
                self.next_flag_check = 2 * monitor.calls
                self.experiment = SharedFlagCheck(self.context, monitor.best_y, lengths)

    def _renew(self, step: float, ends: list[Reasons], many_boundaries: bool) -> None:
        monitor, strategy = self.sampling.monitor, self.sampling.strategy
        fresh = np.diag(step * thin_axes.units(strategy, monitor))
        factor = np.hstack([strategy.sigma * strategy.metric.A, fresh])
        self.ends, self.inherited, self.widest = ends, False, max(self.widest, monitor.widest)
        known = WarmStart(monitor.best_y, monitor.best_f, factor=factor)
        self._begin(known, None if self.context.settings.published else HandOver(many_boundaries))

    def _progress(self) -> policy.Progress:
        sampling, monitor = self.sampling, self.sampling.monitor
        pace = (monitor.idle - 2 * monitor.block_size) / (self.context.box.size + 2) ** 2
        facts = policy.Progress(pace, models_defeated=sampling.defeated, **self.findings)
        if pace > 0:
            facts.flags, facts.may_hand_over = (
                int(self.feasible_set.recent.sum()),
                self._may_hand_over(),
            )
            if facts.flags and not sampling.uses_models and monitor.calls >= self.next_flag_check:
                self.next_flag_check = monitor.calls + monitor.block_size
                facts.may_check_flag = self._flag_steps() is not None
        return facts

    def _ending(self) -> policy.Ending:
        monitor, strategy = self.sampling.monitor, self.sampling.strategy
        facts = policy.Ending(self.reasons, monitor.best_f, self.ends, **self.findings)
        if (
            monitor.best_f >= self.began_anew_at
        ):  # Longer steps have been tried, and gained nothing.
            facts.unsearched = False
        if "change" not in self.findings:
            facts.unconfirmed = self.sampling.unconfirmed
        else:  # The rest matters only once the repeat is done.
            facts.confirms = monitor.gain <= monitor.precision and not monitor.is_behind
            facts.doubtful = not (monitor.at_resolution or monitor.was_tested) and (
                monitor.is_behind
                or ("tolflatfitness" not in self.reasons and monitor.shrank_without_gain)
                or thin_axes.hides_a_way(strategy, monitor, self.feasible_set)
            )
            facts.lacks_volume, facts.inherited = self.feasible_set.lacks_volume, self.inherited
            facts.stands_apart = (
                tuned.CODE_GAP * monitor.gain < monitor.above_f - monitor.best_f < np.inf
            )
            facts.may_check_flag = self._flag_steps() is not None
        return facts

    def _inner_point(self) -> Array | None:
        """Return the highest feasible point, if a constraint may be in the way of the best one."""
        untried = self.sampling.monitor.was_tested  # No sample has had the chance to raise a flag.
        if not (untried or self.feasible_set.recent.any() or self.context.box.limits.size):
            return None
        # The table has the points of earlier searches, but forgets the oldest.
        (f, y), rows = self.feasible_set.highest, self.context.evaluations.rows()
        higher = rows.take((f < rows.F) & (rows.F < math.inf))
        return higher.Y[higher.F.argmax()] if higher.F.size else y

    def _may_hand_over(self) -> bool:
        single = self.sampling.strategy.wanted == 1
        return single and self.feasible_set.has_volume and not self.context.settings.published

    def _flag_steps(self) -> Array | None:
        """Return the steps of a check for a shared flag; None if none is possible."""
        if not (self._may_hand_over() and self.feasible_set.recent.any()):
            return None
        strategy = self.sampling.strategy
        unit = thin_axes.units(strategy, self.sampling.monitor)
        thinnest = strategy.sigma / float(np.linalg.norm(strategy.metric.A_inv * unit))
        length = max(tuned.FLAG_AXES * thinnest, tuned.LEAST_FLAG_STEP if self.reasons else 0)
        return length * unit if length * unit.size**0.5 < tuned.LONGEST_FLAG_STEP else None


def descend(context: Context, known: WarmStart) -> Phase:
    """Return the phase that goes downhill from a feasible point."""
    modelled = context.refining and 0 < context.box.size <= MAX_MODELLED
    return NoisyDescent(context, known) if modelled else Descent(context, known)


def _strategy(context: Context, known: WarmStart, successor: HandOver | None) -> Strategy:
    box, p, bits = context.box, context.settings.parameters, context.ledger.n_flags
    if context.wide and successor is None:
        return MAES(box, known, bits, MAESParameters(), context.wide)
    if successor is not None:
        size = max(default_pop_size(box.size), context.width)
        if successor.many_boundaries:
            return MAES(box, known, bits, MAESParameters(), size)
        return RankingMAES(box, known, bits, size)
    if isinstance(p, OnePlusOneParameters):
        return OnePlusOne(box, known, bits, p)
    return MAES(box, known, bits, p, max(context.width, 2))
