"""The criteria for ending a descent. They see real evaluations only, never a prediction."""

import math
from typing import NamedTuple

import numpy as np

from ..noise_estimate import Noise
from ..reasons import Reasons
from ..settings import Settings, Tolerances
from ..strategies.metric import MAX_CONDITION
from ..strategies.strategy import Strategy
from ..trial import Outcome
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned
from .blocks import Blocks

# Numbers that differ by no more than this share of their size may differ by rounding alone.
ROUNDING = 4 * float(np.finfo(float).eps)


class Mark(NamedTuple):
    """A moment of a descent from which its progress is measured.

    Attributes:
        calls: The calls until then.
        f: The best value then.
        spread: The spread of f then, where that is measured too.
    """

    calls: int
    f: float
    spread: float = math.inf


class Monitor:
    """Watches one distribution from its start, and says which criteria for an end are met.

    Its tests cost O(n) per call on average. Whether to end is for `policy.py` to decide.

    Attributes:
        origin: The point at which the distribution began, shape (n,).
        first_f: The value there.
        best_y: The best point, shape (n,).
        best_f: The value there.
        last_gain: By how much that value has beaten the best one before it.
        ties: How many later values have equalled it.
        above: The lowest point above the best one, shape (n,); None until there is one.
        above_f: The value there.
        calls: How many outcomes the strategy has learned from. `Sampling` counts them.
        blocks: How much f has varied.
        pace_mark: The last time that the spread of f shrank tenfold or grew a hundredfold, or
            that the search was seen to be travelling.
        gain_mark: The last gain that neither noise nor rounding can explain.
        stall_mark: The last check for a stall, with the narrowest spread until then.
        x_due: The call at which the steps are next checked.
        at_resolution: Whether the resolution of a rounded problem has been reached.
        ruled_out: The gain that models have ruled out, when they last claimed that f is flat.
        error: The gain that models of values have neglected, for errors or at the user's wish.
        flat_test_until: The call up to which samples that test this claim are awaited.
        was_flat: Whether the last criteria come from a test of such a claim.
        was_tested: Whether models of values made that test, before any sample was drawn.
    """

    def __init__(self, known: WarmStart, batch: int) -> None:
        self.origin = known.x
        self.first_f = known.f
        self.best_y = known.x
        self.best_f = known.f
        self.last_gain = math.inf
        self.ties = 0
        self.above: Array | None = None
        self.above_f = math.inf

        self.calls = 0
        self.blocks = Blocks(known, batch)
        self.pace_mark = Mark(0, known.f)
        self.gain_mark = Mark(0, known.f)
        self.stall_mark = Mark(0, known.f)
        self.stall_period = _stall_period(known.x.size, batch)
        self.x_due = 0

        self.at_resolution = False
        self.ruled_out = 0.0
        self.error = 0.0
        self.flat_test_until = 0
        self.was_flat = False
        self.was_tested = False

    @property
    def gain(self) -> float:
        """How far f has fallen since the start."""
        return self.first_f - self.best_f

    @property
    def negligible(self) -> float:
        """A change of f that says nothing about noise or progress."""
        scale = max(abs(self.best_f), min(1.0, self.blocks.widest))
        return tuned.NEGLIGIBLE_TOLERANCES * tuned.TOLERANCE * scale

    @property
    def precision(self) -> float:
        """The difference in f below which two ends of a run count as the same."""
        finest = max(tuned.SAME_END_NEGLIGIBLES * self.negligible, tuned.LUCK * self.error)
        spread = self.blocks.spread
        # At the resolution of a rounded f, the samples may still be far apart. Their spread then
        # says nothing about the precision.
        if spread < math.inf and not self.at_resolution:
            return max(finest, tuned.SAME_END_SPREADS * spread)
        return finest

    @property
    def tests_flatness(self) -> bool:
        """Whether samples are testing the models' claim that f is flat."""
        return self.calls < self.flat_test_until

    @property
    def is_behind(self) -> bool:
        """Whether the strategy has settled above the best point, and so says nothing about it."""
        lowest_of_late = min(self.blocks.level, self.blocks.lowest)
        return lowest_of_late > self.best_f + self.precision

    @property
    def idle(self) -> int:
        """The calls that the search has spent on its present digit of f.

        It is 0 while the search is travelling, which is when these calls have made real progress.
        """
        if self._has_progressed_since(self.pace_mark):
            return 0
        return self.calls - self.pace_mark.calls

    @property
    def shrank_without_gain(self) -> bool:
        """Whether the steps shrank round the best point by orders of magnitude without a gain.

        That is so at an optimum that was hit exactly, and in a corner with a narrow way out.
        """
        return self.last_gain > tuned.OLD_GAIN * max(self.blocks.spread, self.negligible)

    def record(self, seen: Outcome) -> None:
        """Note an offspring that the strategy selects from. Its f is inf if it has no value."""
        f = seen.f
        if f < self.best_f:
            if self.best_f < self.above_f:
                self.above = self.best_y
                self.above_f = self.best_f
            self.last_gain = self.best_f - f
            self.best_y = seen.y
            self.best_f = f
            self.ties = 0
        elif f == self.best_f:
            self.ties += 1
        elif f < self.above_f:
            self.above = seen.y
            self.above_f = f
        if f < math.inf:
            self.blocks.add(f)

    def check(self, strategy: Strategy, settings: Settings, noise: Noise, planned: bool) -> Reasons:
        """Return the criteria that are met. `planned` says that models choose the points."""
        tolerances = settings.tolerances
        self.was_tested = False
        self.was_flat = False
        if self.tests_flatness and not self.at_resolution:
            self.was_flat = self._judge_flatness()
        if self.was_flat:
            return {"tolfun": tolerances.tolfun if tolerances.tolfun else self.ruled_out}

        if noise.found and self._is_down_to_the_noise(noise, strategy.wanted, planned):
            return {"noisy": noise.std}
        if noise.rounded and tolerances.tolfun != 0:
            self._watch_resolution(noise, strategy.wanted, bool(settings.surrogate))
        if self.at_resolution:
            return {"tolflatfitness": self.ties}

        is_deep = self.best_f < tuned.BOTTOMLESS * max(1, abs(self.first_f))
        if self.best_f == -math.inf or (is_deep and not strategy.box.closed.all()):
            return {"unbounded": self.best_f}

        # Each of the remaining criteria is checked only when its turn has come.
        reasons: Reasons = {}
        if self.blocks.count >= self.blocks.size:
            reasons = self._check_f(self.tolerance_of_f(tolerances))
        if not reasons and self.calls >= self.x_due:
            reasons = self._check_x(strategy, tolerances.tolx)
        if not reasons and self.calls >= self.stall_mark.calls + self.stall_period:
            reasons = self._check_stall()
        return reasons

    def tolerance_of_f(self, tolerances: Tolerances) -> float | None:
        """Return the `tolfun` in force, which `ftol_rel` and `ftol_abs` may raise."""
        wanted = tuned.FTOL_SHARE * tolerances.enough(self.best_f)
        usual = tuned.TOLERANCE * min(1.0, self.blocks.widest)
        limit = usual if tolerances.tolfun is None else tolerances.tolfun
        return wanted if wanted > limit else tolerances.tolfun

    def test_flatness(self, ruled_out: float) -> None:
        """Use the next few values to test the claim that at most `ruled_out` can be gained."""
        self.blocks.begin()
        self.ruled_out = ruled_out
        self.flat_test_until = self.calls + tuned.FLAT_TEST_CALLS * (self.origin.size + 3)

    def accept_as_flat(self, ruled_out: float, limited_by: Reasons) -> Reasons:
        """Return the criterion for such a claim that has already been tested elsewhere.

        `limited_by` has the reasons if errors or the user's tolerance have limited that test.
        """
        self.error = ruled_out if limited_by else 0.0
        self.was_flat = True
        self.was_tested = True
        return limited_by or {"tolfun": ruled_out}

    def _judge_flatness(self) -> bool:
        """End the test of flatness if it has enough values, and return whether it has passed."""
        blocks = self.blocks
        if blocks.count < self.origin.size + tuned.FLAT_TEST_EXTRA_VALUES:
            return False
        self.flat_test_until = 0
        spread = blocks.highest - blocks.lowest
        if not 0 < spread <= tuned.FLAT_SPREAD * self.ruled_out:
            return False
        self._close_block()
        # The models have led to this point, so `shrank_without_gain` must not cast doubt on it.
        self.last_gain = 0.0
        return True

    def _has_progressed_since(self, mark: Mark) -> bool:
        return mark.f - self.best_f > tuned.REAL_PROGRESS * self.gain

    def _calls_without_gain(self, luck: float) -> int:
        """Note a gain of more than `luck`, if there is one, and return the calls since the last."""
        if self.best_f < self.gain_mark.f - luck:
            self.gain_mark = Mark(self.calls, self.best_f)
        return self.calls - self.gain_mark.calls

    def _is_down_to_the_noise(self, noise: Noise, batch: int, planned: bool) -> bool:
        """Whether for a while nothing has been gained that could not be luck."""
        lucky_share = tuned.LUCK_AT_BOUNDARIES if noise.flags or noise.rough else 0.0
        luck = tuned.LUCK * noise.std + lucky_share * self.gain
        rounds = tuned.NOISY_PATIENCE_OF_MODELS if planned else tuned.NOISY_PATIENCE
        patience = max(rounds * (self.origin.size + 2), tuned.NOISY_PATIENCE_IN_BATCHES * batch)
        return self._calls_without_gain(luck) > patience

    def _watch_resolution(self, noise: Noise, batch: int, surrogate: bool) -> None:
        """Set `at_resolution` once a rounded problem has shown no gain for long enough."""
        if noise.resolution and not noise.is_finely_rounded(self.gain):
            return  # f has only a few levels, and the count of ties decides when it is flat.
        size = self.origin.size + 2
        patience = tuned.ROUNDED_PATIENCE * size
        if not surrogate:
            patience *= size
        elif noise.resolution:
            patience *= tuned.MORE_PATIENCE_IF_F_IS_ROUNDED
        patience = max(patience, tuned.ROUNDED_PATIENCE_IN_BATCHES * batch)

        idle = self._calls_without_gain(luck=0)
        # A population may take long to catch up with a lucky point.
        has_arrived = batch == 1 or self.ties > 0 or self.blocks.spread == 0
        if idle > patience and has_arrived:
            self.at_resolution = True

    def _close_block(self) -> None:
        """Close the open block, and move the mark from which the pace is measured."""
        self.blocks.close()
        spread = self.blocks.spread
        marked = self.pace_mark.spread
        is_same_digit = tuned.CLOSED_IN * marked < spread < tuned.OPENED_UP * marked
        if not is_same_digit:
            self.pace_mark = Mark(self.calls, self.best_f, spread)
        elif self.idle == 0:
            self.pace_mark = Mark(self.calls, self.best_f, marked)

    def _check_f(self, tolfun: float | None) -> Reasons:
        """Close a whole block, and return the criterion that its values meet, if any."""
        blocks = self.blocks
        had_a_block = blocks.spread < math.inf
        self._close_block()
        if tolfun == 0:
            return {}
        if self.ties >= tuned.FLAT_BLOCKS * blocks.size:
            return {"tolflatfitness": self.ties}
        limit = tuned.TOLERANCE * min(1.0, blocks.widest) if tolfun is None else tolfun
        is_narrow = 0 < blocks.spread <= max(limit, ROUNDING * abs(self.best_f))
        if is_narrow and had_a_block:
            return {"tolfun": limit}
        return {}

    def _check_x(self, strategy: Strategy, tolx: float | None) -> Reasons:
        """Return the criteria that the distribution's place, size or shape meets."""
        period = tuned.X_CHECK_BASE + tuned.X_CHECK_PER_VARIABLE * strategy.x.size
        self.x_due = self.calls + period
        if self.gain > 0 and self._has_run_away(strategy):
            return {"tolfacupx": tuned.FAR_AWAY, "unbounded": self.best_f}
        if tolx == 0:
            return {}
        if (strategy.stds <= _smallest_steps(strategy, tolx)).all():
            return {"tolx": tuned.TOLERANCE if tolx is None else tolx}
        if strategy.degenerate:
            return {"tolconditioncov": MAX_CONDITION**2, "stalled": self.best_f}
        return {}

    def _has_run_away(self, strategy: Strategy) -> bool:
        """Whether a variable has moved very far in a direction in which it has no bound."""
        box = strategy.box
        scale = np.maximum(np.maximum(box.step, np.abs(self.origin)), 1)
        bound_ahead = np.where(strategy.x > self.origin, box.upper, box.lower)
        is_far = np.abs(strategy.x - self.origin) > tuned.FAR_AWAY * scale
        return bool((np.isinf(bound_ahead) & is_far).any())

    def _check_stall(self) -> Reasons:
        """Return a stall if the search has neither progressed nor closed in for a whole period."""
        narrowest = self.blocks.narrowest
        has_progressed = self._has_progressed_since(self.stall_mark)
        has_closed_in = narrowest < tuned.CLOSED_IN * self.stall_mark.spread
        self.stall_mark = Mark(self.calls, self.best_f, narrowest)
        if has_progressed or has_closed_in:
            return {}
        return {"tolstagnation": self.stall_period, "stalled": self.best_f}


def _stall_period(n: int, batch: int) -> int:
    """Return the calls between two checks for a stall."""
    period = tuned.STALL_BASE + tuned.STALL_PER_SQUARE * (n + 2) ** 2
    usual_batch = tuned.STALL_BATCH_BASE + tuned.STALL_BATCH_PER_VARIABLE * n
    return period * math.ceil(batch / usual_batch)


def _smallest_steps(strategy: Strategy, tolx: float | None) -> Array:
    """Return the standard deviation at which each variable has converged, shape (n,)."""
    limit = tuned.TOLERANCE * np.minimum(strategy.box.step, 1) if tolx is None else tolx
    return np.maximum(limit, ROUNDING * np.abs(strategy.x))
