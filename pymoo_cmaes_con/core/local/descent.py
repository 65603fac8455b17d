"""From a feasible point downhill: gathers the facts for the policy, and does what it decides."""

import math
from typing import Any

import numpy as np

from ..phase import Context, Phase
from ..reasons import Reasons
from ..space.feasible_set import FeasibleSet
from ..strategies.strategy import Strategy
from ..trial import Outcome, Probe, Proposal
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned
from . import policy, thin_axes
from .checks.check import Experiment
from .checks.effects import EffectCheck
from .checks.floor import FloorCheck
from .checks.repeat import RepeatCheck
from .checks.shared_flag import SharedFlagCheck, step_lengths
from .noisy_descent import NoisyDescent
from .policy import BeginAnew, Check, Decision, End, HandOver, Recover
from .sampling import Sampling
from .strategy_choice import begin_sampling, can_be_modelled


def descend(context: Context, known: WarmStart) -> Phase:
    """Return the phase that goes downhill from a feasible point."""
    if context.refining and can_be_modelled(context):
        return NoisyDescent(context, known)
    return Descent(context, known)


class Descent(Phase):
    """A strategy samples, and now and then a check interrupts it.

    The policy is consulted at regular intervals, whenever a criterion for an end is met, and after
    each check. It may replace the distribution, so one descent can have several in turn.

    Attributes:
        feasible_set: What all its distributions have seen of the feasible set.
        ends: Why each earlier distribution was given up, unless that was only for being slow.
        widest: The largest spread of f that the earlier distributions have seen.
        began_anew_at: The value that a descent with longer steps must beat to count as a gain.
        inherited: Whether the first distribution comes from elsewhere, such as a checkpoint.
        sampling: The present distribution, with its strategy and its monitor.
        experiment: The check that is under way, if there is one.
        effects: The last check of effects. A descent that begins anew takes its steps from it.
        reasons: The criteria that are met, while the checks of that end are being made.
        findings: What those checks have found, by the names of the policy's facts.
        next_look: The monitor's count of calls at which the policy is next consulted.
        next_flag_check: The count before which a slow descent makes no check for a shared flag.
    """

    sampling: Sampling
    experiment: Experiment | None
    effects: EffectCheck
    reasons: Reasons
    findings: dict[str, Any]
    next_look: int
    next_flag_check: int

    def __init__(self, context: Context, known: WarmStart) -> None:
        super().__init__(context)
        self.feasible_set = FeasibleSet(context.box, context.ledger.n_flags, known.has_volume)
        self.ends: list[Reasons] = []
        self.widest = 0.0
        self.began_anew_at = math.inf
        self.inherited = known.factor is not None
        self._begin(known)
        if not context.box.size:
            best = context.ledger.best
            self.stop = {"fixed": 0 if best is None else best.x.size}
        elif (
            known.ruled_out
            and self.sampling.monitor.tolerance_of_f(context.settings.tolerances) != 0
        ):
            # Models of values have tested the point, so only the checks of an end are left.
            self.reasons = self.sampling.monitor.accept_as_flat(known.ruled_out, known.limited_by)
            self._consult()

    @property
    def strategy(self) -> Strategy:
        """The strategy that is sampling now."""
        return self.sampling.strategy

    @property
    def wanted(self) -> int:
        if self.experiment is not None:
            return 1
        return self.sampling.wanted

    @property
    def settled(self) -> bool:
        return not (self.sampling.pool and self.context.settings.population)

    @property
    def obstacles(self) -> list[int]:
        # The last flag stands for failed evaluations, and not for a constraint.
        return np.flatnonzero(self.feasible_set.recent[:-1]).tolist()

    @property
    def outlook(self) -> float:
        return 0.0 if self.sampling.monitor.was_tested else math.inf

    @property
    def allows_for_errors(self) -> bool:
        return self.sampling.monitor.was_tested

    def propose(self) -> Proposal:
        if not self.context.box.size:
            return Proposal(self.sampling.monitor.best_y, self)
        experiment = self.experiment
        if experiment is None or experiment.sent:  # Workers that would be idle get samples.
            return self.sampling.propose()
        experiment.sent = True
        return Probe(experiment.point(), experiment)

    def note_feasible(self) -> None:
        self.sampling.strategy.note_feasible()

    def learn(self, seen: Outcome) -> None:
        context = self.context
        if not context.box.size:
            return
        experiment = self.experiment
        if experiment is not None and seen.proposal.source is experiment:
            self._learn_from(experiment, seen)
            return

        sampling = self.sampling
        could_end = sampling.absorb(seen)
        if not could_end or experiment is not None or self.stop:
            return
        if self._only_feasibility_is_wanted():
            sampling.monitor.at_resolution = True
        self.reasons = sampling.monitor.check(
            sampling.strategy, context.settings, context.noise.estimate, sampling.uses_models
        )
        if self.reasons or sampling.monitor.calls >= self.next_look:
            self.findings = {}
            self._consult()

    def warm_start(self) -> WarmStart:
        return self.sampling.warm_start()

    def reopen(self) -> None:
        self.sampling.monitor.at_resolution = False
        if self.context.box.size:
            self.stop = {}

    def _only_feasibility_is_wanted(self) -> bool:
        """Whether there are constraints, and f has had one value at all of several points."""
        context = self.context
        ledger = context.ledger
        if len(ledger.codes.lowest) != 1 or context.settings.tolerances.tolfun == 0:
            return False
        has_constraints = ledger.n_flags > 1
        if not has_constraints or ledger.codes.recognised or not self.feasible_set.has_volume:
            return False
        F = ledger.table.rows.F
        values = F[F < math.inf]
        has_enough = values.size >= tuned.CONSTANT_VALUES * (context.box.size + 2)
        # The table of a rebuilt run also has values that the codes have never seen.
        return has_enough and bool((values == values[0]).all())

    def _learn_from(self, experiment: Experiment, seen: Outcome) -> None:
        """Pass an outcome to the check that asked for it, and consult the policy on a finding."""
        experiment.sent = False
        finding = experiment.judge(seen)
        # A lower value in a repeat is noise, and not a better point.
        if seen.f < self.sampling.monitor.best_f and not isinstance(experiment, RepeatCheck):
            self.sampling.absorb(seen)
        if isinstance(experiment, FloorCheck) and seen.f < experiment.floor:
            self.experiment = None  # The value was no floor after all.
        elif finding is not None:
            self.experiment = None
            self.findings[experiment.fact_name] = finding
            self._consult()

    def _consult(self) -> None:
        """Give the policy the facts, and do what it decides."""
        self.next_look = self.sampling.monitor.calls + tuned.CALLS_PER_LOOK
        if self.reasons:
            self.sampling.pool = []
            decision = policy.at_an_end(self._ending())
        else:
            decision = policy.on_the_way(self._progress())
        self._carry_out(decision)

    # The facts for the policy

    def _progress(self) -> policy.Progress:
        """Return the facts about a descent that has met no criterion."""
        sampling = self.sampling
        monitor = sampling.monitor
        extra_calls = monitor.idle - tuned.USUAL_BLOCKS * monitor.blocks.size
        pace = extra_calls / (self.context.box.size + 2) ** 2
        facts = policy.Progress(pace, models_defeated=sampling.defeated, **self.findings)
        if pace <= 0:
            return facts  # The other facts matter only for a slow descent.

        facts.flags = int(self.feasible_set.recent.sum())
        facts.may_hand_over = self._may_hand_over()
        if facts.flags and not sampling.uses_models and monitor.calls >= self.next_flag_check:
            self.next_flag_check = monitor.calls + monitor.blocks.size
            facts.may_check_flag = self._flag_steps() is not None
        return facts

    def _ending(self) -> policy.Ending:
        """Return the facts about a descent that has met a criterion."""
        monitor = self.sampling.monitor
        facts = policy.Ending(self.reasons, monitor.best_f, self.ends, **self.findings)
        if monitor.best_f >= self.began_anew_at:
            facts.unsearched = False  # Longer steps have been tried, and have gained nothing.
        if facts.change is None:
            facts.unconfirmed = self.sampling.unconfirmed
            return facts  # The other facts matter only once the repeat is done.

        facts.confirms = monitor.gain <= monitor.precision and not monitor.is_behind
        facts.doubtful = self._is_in_doubt()
        facts.lacks_volume = self.feasible_set.lacks_volume
        facts.inherited = self.inherited
        gap = monitor.above_f - monitor.best_f
        facts.stands_apart = tuned.CODE_GAP * monitor.gain < gap < math.inf
        facts.may_check_flag = self._flag_steps() is not None
        return facts

    def _is_in_doubt(self) -> bool:
        """Whether the history or the shape of the distribution leaves room for a way down."""
        monitor = self.sampling.monitor
        if monitor.at_resolution or monitor.was_tested:
            return False  # These ends do not rest on a distribution that has converged.
        if monitor.is_behind:
            return True
        if "tolflatfitness" not in self.reasons and monitor.shrank_without_gain:
            return True
        return thin_axes.hides_a_way(self.strategy, monitor, self.feasible_set)

    def _may_hand_over(self) -> bool:
        """Whether the (1+1) strategy is running, and a population may take its place."""
        is_one_plus_one = self.strategy.wanted == 1
        has_volume = self.feasible_set.has_volume
        return is_one_plus_one and has_volume and not self.context.settings.published

    def _flag_steps(self) -> Array | None:
        """Return the steps of a check for a shared flag, shape (n,); None if none is possible."""
        if not (self._may_hand_over() and self.feasible_set.recent.any()):
            return None
        return step_lengths(self.strategy, self.sampling.monitor, at_an_end=bool(self.reasons))

    # What the policy decides

    def _carry_out(self, decision: Decision) -> None:
        match decision:
            case End(reasons):
                self.stop = reasons
            case Recover(ends):
                self.ends = ends
                self._renew(tuned.RECOVERY_STEP, HandOver())
            case HandOver():
                self.ends = []
                self._renew(tuned.HAND_OVER_STEP, decision)
            case BeginAnew():
                self._begin_with_longer_steps()
            case Check():
                self._begin_check(decision)

    def _begin_check(self, check: Check) -> None:
        monitor = self.sampling.monitor
        match check:
            case Check.PLAIN_SAMPLES:
                self.sampling.confirm()
            case Check.REPEAT:
                others_work = self.strategy.streak.lead is None
                self.experiment = RepeatCheck(monitor, others_work)
            case Check.FLOOR:
                self.experiment = FloorCheck(monitor)
            case Check.SHARED_FLAG:
                lengths = self._flag_steps()
                assert lengths is not None
                # Doubling the wait keeps these checks to a small share of the calls.
                self.next_flag_check = 2 * monitor.calls
                self.experiment = SharedFlagCheck(self.context, monitor.best_y, lengths)
            case Check.EFFECTS:
                widest = max(self.widest, monitor.blocks.widest)
                self.effects = EffectCheck(self.context.box, monitor, widest, self._inner_point())
                self.experiment = self.effects

    def _inner_point(self) -> Array | None:
        """Return the highest feasible point, if a constraint may be in the way of the best one."""
        untried = self.sampling.monitor.was_tested  # No sample has had the chance to raise a flag.
        has_planes = self.context.box.limits.size > 0
        if not (untried or has_planes or self.feasible_set.recent.any()):
            return None
        # The table has the points of earlier searches, but forgets the oldest. So both are asked.
        highest_f, highest_y = self.feasible_set.highest
        rows = self.context.evaluations.rows()
        higher = rows.take((highest_f < rows.F) & (rows.F < math.inf))
        if higher.F.size:
            return higher.Y[higher.F.argmax()]
        return highest_y

    def _renew(self, step: float, hand_over: HandOver) -> None:
        """Begin a distribution at the best point that is wider than the last in every direction.

        Its covariance matrix is the last one plus that of `step`, in units of the variables' scale.
        """
        monitor = self.sampling.monitor
        strategy = self.strategy
        fresh = np.diag(step * thin_axes.units(strategy, monitor))
        factor = np.hstack([strategy.sigma * strategy.metric.A, fresh])
        known = WarmStart(monitor.best_y, monitor.best_f, factor=factor)
        self.inherited = False
        self.widest = max(self.widest, monitor.blocks.widest)
        if self.context.settings.published:
            self._begin(known)  # The published method has no other strategy.
        else:
            self._begin(known, hand_over)

    def _begin_with_longer_steps(self) -> None:
        """Descend once more, with the steps and from the point that the check of effects found."""
        monitor = self.sampling.monitor
        self.context.box.step = self.effects.steps
        self.ends = []
        self.widest = max(self.widest, monitor.blocks.widest)
        self.began_anew_at = min(self.began_anew_at, monitor.best_f - monitor.precision)
        known = self.effects.start
        if known is None:
            known = WarmStart(monitor.best_y, monitor.best_f)
        self._begin(known)

    def _begin(self, known: WarmStart, hand_over: HandOver | None = None) -> None:
        """Begin a new distribution, and forget the checks of the last one."""
        self.sampling = begin_sampling(self.context, known, self.feasible_set, hand_over)
        self.experiment = None
        self.reasons = {}
        self.findings = {}
        self.next_look = 0
        self.next_flag_check = 0
