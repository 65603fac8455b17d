"""Finds out whether a run stands between several boundaries that share one flag."""

import math

import numpy as np

from ...ledger.feasibility import failure
from ...phase import Context
from ...strategies.strategy import Strategy
from ...trial import Outcome
from ...values import Array, Bits
from .. import constants as tuned
from .. import thin_axes
from ..monitor import Monitor
from .check import Experiment


def step_lengths(strategy: Strategy, monitor: Monitor, at_an_end: bool) -> Array | None:
    """Return the standard deviation of the check's steps in each variable, shape (n,).

    The steps must be long compared with the thinnest axis of the distribution, but short compared
    with a boundary's curvature. The result is None if they cannot be both.
    """
    unit = thin_axes.units(strategy, monitor)
    thinnest = strategy.sigma / float(np.linalg.norm(strategy.metric.A_inv * unit))
    length = tuned.FLAG_AXES * thinnest
    if at_an_end:
        length = max(length, tuned.LEAST_FLAG_STEP)
    if length * unit.size**0.5 < tuned.LONGEST_FLAG_STEP:
        return length * unit
    return None


class SharedFlagCheck(Experiment):
    """Takes pairs of opposite random steps from the best point.

    One smooth boundary can be in the way of only one step of a pair. If both steps raise the same
    flag, several boundaries share it. The finding is whether that has happened repeatedly.

    Attributes:
        x: The best point, shape (n,).
        lengths: The standard deviations of the steps, shape (n,); 0 for a variable near a bound.
        step: The first step of the present pair, shape (n,).
        raised: The flags that this step has raised, while the opposite step is due; else None.
        outward: An estimate of the direction in which steps are blocked, shape (n,).
        blocked_pairs: How many pairs have raised a flag on both sides.
        open_pairs: How many pairs in a row have not.
    """

    fact_name = "shared_flag"

    def __init__(self, context: Context, x: Array, lengths: Array) -> None:
        box = context.box
        self.context = context
        self.x = x
        room = np.minimum(x - box.lower, box.upper - x)
        self.lengths = np.where(room > tuned.FLAG_ROOM * lengths, lengths, 0)
        self.step = np.zeros(box.size)
        self.raised: Bits | None = None
        self.outward = np.zeros(box.size)
        self.blocked_pairs = 0
        self.open_pairs = 0

    def point(self) -> Array:
        box = self.context.box
        if self.raised is not None:
            return box.clip(self.x - self.step)
        self.step = self.lengths * self.context.rng.standard_normal(self.x.size)
        # The inward step goes first, because if it passes, the other is not needed.
        if self.step @ self.outward > 0:
            self.step = -self.step
        return box.clip(self.x + self.step)

    def judge(self, seen: Outcome) -> bool | None:
        raised = seen.violated
        if raised is None and seen.f == math.inf:
            raised = failure(self.context.ledger.n_flags)

        raised_by_first = self.raised
        if raised_by_first is not None:
            is_blocked = raised is not None and bool((raised & raised_by_first).any())
            return self._end_pair(is_blocked)

        self._learn_direction(is_outward=raised is not None)
        if raised is None:
            return self._end_pair(is_blocked=False)
        self.raised = raised
        return None

    def _learn_direction(self, is_outward: bool) -> None:
        """Add the first step of a pair to the estimate of the outward direction."""
        direction = np.zeros(self.step.size)
        np.divide(self.step, self.lengths**2, where=self.lengths > 0, out=direction)
        if is_outward:
            self.outward += direction
        else:
            self.outward -= direction

    def _end_pair(self, is_blocked: bool) -> bool | None:
        """Count a pair, and return the finding if there is one now."""
        self.raised = None
        if is_blocked:
            self.blocked_pairs += 1
            self.open_pairs = 0
            self.context.noise.report_doubt()  # A noisy flag would look the same.
        else:
            self.open_pairs += 1
        if self.blocked_pairs >= tuned.BLOCKED_PAIRS:
            return True
        if self.open_pairs >= tuned.OPEN_PAIRS:
            return False
        return None
