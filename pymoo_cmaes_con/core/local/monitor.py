"""When a run is over, and why. It sees real evaluations only, never a model's prediction."""

import math

import numpy as np

from ..knowledge import Knowledge
from ..reasons import Reasons
from ..settings import Tolerances
from ..strategies.metric import MAX_CONDITION
from ..strategies.strategy import Strategy
from ..trial import Candidate
from ..values import Array

TOLERANCE = 1e-11
ROUNDING = 4 * float(np.finfo(float).eps)
_FAR = 1e12
_BOTTOMLESS = -1e150


class Monitor:
    """Watches one strategy from its start. Its tests cost O(n) per call on average.

    Attributes:
        spread: How much f varied in the last block of feasible points.
        level: The lowest value of that block.
        above: The lowest point above the best one.
    """

    def __init__(self, known: Knowledge, batch: int) -> None:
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
        """The difference below which two ends of a run count as the same."""
        return max(100 * self.negligible, 10 * self.spread if self.spread < math.inf else 0)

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

    def record(self, candidate: Candidate) -> None:
        """Note a feasible point and its objective value."""
        f = candidate.f
        self.ties += f == self.best_f
        if f != self.best_f and max(f, self.best_f) < self.above_f:
            self.above = candidate.y if f > self.best_f else self.best_y
            self.above_f = max(f, self.best_f)
        if f < self.best_f:
            self.last_gain = self.best_f - f
            self.best_y, self.best_f, self.ties = candidate.y, f, 0
        if f < math.inf:
            self.count += 1
            self.lowest, self.highest = min(self.lowest, f), max(self.highest, f)

    def check(self, strategy: Strategy, tolerances: Tolerances) -> Reasons:
        """Return the reasons to stop; empty to go on."""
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

    def begin_block(self) -> None:
        """Forget the values since the last block."""
        if self.count:
            self.widest = max(self.widest, self.highest - self.lowest)
        self.count, self.lowest, self.highest = 0, math.inf, -math.inf

    def close_block(self) -> None:
        """Take the values since the last block for a whole one."""
        self.spread, self.level = self.highest - self.lowest, self.lowest
        self.narrowest = min(self.narrowest, self.spread)
        self.begin_block()
        if not 0.1 * self.decade < self.spread < 100 * self.decade:
            self.decade, self.decade_began, self.decade_f = self.spread, self.calls, self.best_f
        if not self.idle:
            self.decade_began, self.decade_f = self.calls, self.best_f

    def _check_f(self, tolfun: float | None) -> Reasons:
        previous = self.spread
        self.close_block()
        if tolfun == 0:
            return {}
        # So many ties have given the step size time to grow beyond a plateau.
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
