"""Finds out whether a run stands between several boundaries that share one flag."""

import math

import numpy as np

from ...ledger.feasibility import failure
from ...phase import Context
from ...trial import Outcome
from ...values import Array, Bits
from .. import constants as tuned
from .check import Experiment


class SharedFlagCheck(Experiment):
    """Steps to both sides of the best point, far for the run but near for a boundary's curvature.

    One smooth boundary can be in the way on one side only. If a flag is raised on both, it is
    shared.
    """

    fact_name = "shared_flag"

    def __init__(self, context: Context, x: Array, lengths: Array) -> None:
        self.context, self.x, box = context, x, context.box
        room = np.minimum(self.x - box.lower, box.upper - self.x)
        self.lengths = np.where(room > 4 * lengths, lengths, 0)
        self.step, self.outward = np.zeros(box.size), np.zeros(box.size)
        self.raised: Bits | None = None
        self.pairs = self.signs = 0

    def point(self) -> Array:
        if self.raised is None:
            self.step = self.lengths * self.context.rng.standard_normal(self.x.size)
            # If the side that is tried first passes, the other is not needed.
            self.step *= -1 if self.step @ self.outward > 0 else 1
        return self.context.box.clip(self.x + (self.step if self.raised is None else -self.step))

    def judge(self, seen: Outcome) -> bool | None:
        raised = seen.violated
        if raised is None and seen.f == math.inf:
            raised = failure(self.context.ledger.n_flags)
        if self.raised is None:
            way = np.divide(self.step, self.lengths**2, where=self.lengths > 0, out=0 * self.step)
            self.outward += way if raised is not None else -way
        if self.raised is None and raised is not None:
            self.raised = raised
            return None
        both = raised is not None and self.raised is not None and (raised & self.raised).any()
        self.raised, self.pairs = None, 0 if both else self.pairs + 1
        self.signs += bool(both)
        if both:  # Noise would look the same.
            self.context.noise.report_doubt()
        if self.signs >= tuned.SIGNS:
            return True
        return None if self.pairs < tuned.PAIRS else False
