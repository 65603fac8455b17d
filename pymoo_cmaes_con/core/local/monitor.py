"""The criteria for ending a descent. They see real evaluations only, never a prediction."""

import math

import numpy as np

from ..noise_estimate import Noise
from ..reasons import Reasons
from ..settings import Settings
from ..strategies.metric import MAX_CONDITION
from ..strategies.strategy import Strategy
from ..trial import Outcome
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned

TOLERANCE = 1e-11
ROUNDING = 4 * float(np.finfo(float).eps)
_FAR = 1e12
_BOTTOMLESS = -1e150


class Monitor:
    """Watches one distribution from its start, and says which criteria for an end are met.

    Its tests cost O(n) per call on average. Whether to end is for `policy.py` to decide.

    Attributes:
        milestone: The calls and the best value at the last gain that noise cannot explain.
        at_resolution: Whether the resolution of a rounded problem has been reached.
        flat_test: While samples test the models' claim that f is flat: the gain that the models
            have ruled out, and the call up to which the samples are awaited.
        was_flat: Whether the last criteria come from such a test.
        was_tested: Whether they come from a test by models of values, before any sample was drawn.
        spread: How much f varied in the last block of feasible points.
        level: The lowest value of that block.
        above: The lowest point above the best one.
    """

    def __init__(self, known: WarmStart, batch: int) -> None:
        x, f, n = known.x, known.f, known.x.size
        self.origin = self.best_y = x
        self.first_f = self.best_f = f
        self.calls = 0
        self.x_due = 0

        self.block_size = max(10 + 5 * n, 5 * batch)
        self.count, self.lowest, self.highest = 0, math.inf, -math.inf
        self.ties = 0
        self.spread, self.level = math.inf, f
        self.widest = known.widest
        self.narrowest = math.inf
        self.decade, self.decade_began, self.decade_f = math.inf, 0, f
        self.last_gain = math.inf
        self.above: Array | None = None
        self.above_f = math.inf

        self.stall_period = (2000 + 100 * (n + 2) ** 2) * math.ceil(batch / (4 + 2 * n))
        self.stall_due = self.stall_period
        self.stall_f = f
        self.stall_spread = math.inf

        self.milestone = 0, f
        self.at_resolution = self.was_flat = self.was_tested = False
        self.flat_test = 0.0, 0

    @property
    def gain(self) -> float:
        """How far f has fallen since the start."""
        return self.first_f - self.best_f

    @property
    def negligible(self) -> float:
        """A change of f that says nothing about noise or progress."""
        return 10 * TOLERANCE * max(abs(self.best_f), min(1.0, self.widest))

    @property
    def precision(self) -> float:
        """The difference below which two ends of a run count as the same.

        At the resolution of a rounded f, the samples may still be far apart, and say nothing of it.
        """
        is_narrow = self.spread < math.inf and not self.at_resolution
        return max(100 * self.negligible, 10 * self.spread if is_narrow else 0)

    @property
    def tests_flatness(self) -> bool:
        """Whether samples are testing the models' claim that f is flat."""
        return self.calls < self.flat_test[1]

    @property
    def is_behind(self) -> bool:
        """Whether the strategy has settled above the best point, and so says nothing about it."""
        return min(self.level, self.lowest) > self.best_f + self.precision

    @property
    def idle(self) -> int:
        """The calls since the spread of f last shrank tenfold, or grew a hundredfold.

        It is 0 while the run is travelling, which is when these calls have gained much.
        """
        travelling = self.decade_f - self.best_f > 0.1 * self.gain
        return 0 if travelling else self.calls - self.decade_began

    @property
    def shrank_without_gain(self) -> bool:
        """Whether the steps shrank round the best point without improving on it for decades.

        That is so at an optimum that was hit exactly, and in a corner with a narrow way out.
        """
        return self.last_gain > 1e4 * max(self.spread, self.negligible)

    def record(self, seen: Outcome) -> None:
        """Note a feasible point and its objective value."""
        f = seen.f
        self.ties += f == self.best_f
        if f != self.best_f and max(f, self.best_f) < self.above_f:
            self.above = seen.y if f > self.best_f else self.best_y
            self.above_f = max(f, self.best_f)
        if f < self.best_f:
            self.last_gain = self.best_f - f
            self.best_y, self.best_f, self.ties = seen.y, f, 0
        if f < math.inf:
            self.count += 1
            self.lowest, self.highest = min(self.lowest, f), max(self.highest, f)

    def check(self, strategy: Strategy, settings: Settings, noise: Noise, planned: bool) -> Reasons:
        """Return the criteria that are met. `planned` says that models choose the points."""
        tolerances, self.was_tested = settings.tolerances, False
        self.was_flat = not self.at_resolution and self.tests_flatness and self._is_flat()
        if self.was_flat:
            return {"tolfun": tolerances.tolfun or self.flat_test[0]}
        if noise.found and self._is_down_to_the_noise(noise, strategy.wanted, planned):
            return {"noisy": noise.std}
        if noise.rounded and tolerances.tolfun != 0:
            self._watch_resolution(noise, strategy.wanted, bool(settings.surrogate))
        if self.at_resolution:
            return {"tolflatfitness": self.ties}
        deep = self.best_f < _BOTTOMLESS * max(1, abs(self.first_f))
        if self.best_f == -math.inf or (deep and not strategy.box.closed.all()):
            return {"unbounded": self.best_f}
        reasons: Reasons = {}
        if self.count >= self.block_size:
            reasons = self._check_f(tolerances.tolfun)
        if not reasons and self.calls >= self.x_due:
            self.x_due = self.calls + 20 + 2 * strategy.x.size
            reasons = self._check_x(strategy, tolerances.tolx)
        if not reasons and self.calls >= self.stall_due:
            self.stall_due = self.calls + self.stall_period
            reasons = self._check_stall()
        return reasons

    def test_flatness(self, ruled_out: float) -> None:
        """Take the next few values for a test of the claim that no more than this can be gained."""
        self._begin_block()
        self.flat_test = ruled_out, self.calls + tuned.FLAT_TEST_CALLS * (self.origin.size + 3)

    def accept_as_flat(self, ruled_out: float) -> Reasons:
        """Return the criterion for a claim of that kind which has been tested elsewhere."""
        self.was_flat = self.was_tested = True
        return {"tolfun": ruled_out}

    def _is_flat(self) -> bool:
        if self.count < self.origin.size + 4:
            return False
        self.flat_test = self.flat_test[0], 0
        if not 0 < self.highest - self.lowest <= tuned.FLAT_SPREAD * self.flat_test[0]:
            return False
        self._close_block()
        self.last_gain = 0.0  # The models have led here, so the point was not given.
        return True

    def _calls_without_gain(self, luck: float) -> int:
        if self.best_f < self.milestone[1] - luck:
            self.milestone = self.calls, self.best_f
        return self.calls - self.milestone[0]

    def _is_down_to_the_noise(self, noise: Noise, batch: int, planned: bool) -> bool:
        """Whether for a while nothing has been gained that could not be luck."""
        at_boundaries = tuned.LUCK_AT_BOUNDARIES * self.gain * (noise.flags or noise.rough)
        idle = self._calls_without_gain(tuned.LUCK * noise.std + at_boundaries)
        patience = tuned.NOISY_PATIENCE_OF_MODELS if planned else tuned.NOISY_PATIENCE
        return idle > max(patience * (self.origin.size + 2), 3 * batch)

    def _watch_resolution(self, noise: Noise, batch: int, surrogate: bool) -> None:
        if not noise.resolution or noise.is_finely_rounded(self.gain):
            size = self.origin.size + 2
            rounds = (2 if noise.resolution else 1) if surrogate else size
            patience = max(tuned.ROUNDED_PATIENCE * size * rounds, 10 * batch)
            # A population may take long to catch up with a lucky point.
            has_arrived = batch == 1 or self.ties > 0 or not self.spread
            self.at_resolution |= self._calls_without_gain(0) > patience and has_arrived

    def _begin_block(self) -> None:
        """Forget the values since the last block."""
        if self.count:
            self.widest = max(self.widest, self.highest - self.lowest)
        self.count, self.lowest, self.highest = 0, math.inf, -math.inf

    def _close_block(self) -> None:
        """Take the values since the last block for a whole one."""
        self.spread, self.level = self.highest - self.lowest, self.lowest
        self.narrowest = min(self.narrowest, self.spread)
        self._begin_block()
        if not 0.1 * self.decade < self.spread < 100 * self.decade:
            self.decade, self.decade_began, self.decade_f = self.spread, self.calls, self.best_f
        if not self.idle:
            self.decade_began, self.decade_f = self.calls, self.best_f

    def _check_f(self, tolfun: float | None) -> Reasons:
        previous = self.spread
        self._close_block()
        if tolfun == 0:
            return {}
        # This many ties have given the step size time to grow beyond a plateau.
        if self.ties >= 2 * self.block_size:
            return {"tolflatfitness": self.ties}
        limit = TOLERANCE * min(1.0, self.widest) if tolfun is None else tolfun
        if 0 < self.spread <= max(limit, ROUNDING * abs(self.best_f)) and previous < math.inf:
            return {"tolfun": limit}
        return {}

    def _check_x(self, strategy: Strategy, tolx: float | None) -> Reasons:
        box, x = strategy.box, strategy.x
        scale = np.maximum(np.maximum(box.step, np.abs(self.origin)), 1)
        open_ended = np.isinf(np.where(x > self.origin, box.upper, box.lower))
        if self.gain > 0 and (open_ended & (np.abs(x - self.origin) > _FAR * scale)).any():
            return {"tolfacupx": _FAR, "unbounded": self.best_f}
        if tolx != 0 and (strategy.stds <= _smallest_step(strategy, tolx)).all():
            return {"tolx": tolx or TOLERANCE}
        if strategy.degenerate and tolx != 0:
            return {"tolconditioncov": MAX_CONDITION**2, "stalled": self.best_f}
        return {}

    def _check_stall(self) -> Reasons:
        """A stall is a long time in which the run neither got on nor closed in."""
        got_on = self.stall_f - self.best_f > 0.1 * self.gain
        closed_in = self.narrowest < 0.1 * self.stall_spread
        self.stall_f, self.stall_spread = self.best_f, self.narrowest
        if got_on or closed_in:
            return {}
        return {"tolstagnation": self.stall_period, "stalled": self.best_f}


def _smallest_step(strategy: Strategy, tolx: float | None) -> Array:
    limit = TOLERANCE * np.minimum(strategy.box.step, 1) if tolx is None else tolx
    return np.maximum(limit, ROUNDING * np.abs(strategy.x))
