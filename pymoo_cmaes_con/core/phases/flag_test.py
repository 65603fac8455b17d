"""Finds out whether a run stands between several walls that share one flag."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..reasons import Reasons
from ..trial import Candidate
from ..values import Array, Bits
from .interlude import Interlude
from .phase import Phase

if TYPE_CHECKING:
    from .run import Run

# So many pairs in a row without a sign end the test, and so many signs decide it.
_PAIRS, _SIGNS = 7, 3


class FlagTest(Interlude):
    """Steps to both sides of the best point, far for the run but near for a wall's curvature.

    One smooth wall can be in the way on one side only. If a flag is raised on both, it is shared.
    Otherwise the run ends for `reasons`, or goes on if there are none.
    """

    def __init__(self, run: "Run", lengths: Array, reasons: Reasons) -> None:
        super().__init__(run)
        self.reasons = reasons
        # Testing an end leaves the draws of later restarts as they are.
        self.rng = np.random.default_rng(run.monitor.calls) if reasons else run.context.rng
        self.x, box = run.monitor.best_y, run.context.box
        room = np.minimum(self.x - box.lower, box.upper - self.x)
        self.lengths = np.where(room > 4 * lengths, lengths, 0)
        self.step = np.zeros(box.size)
        self.raised: Bits | None = None
        self.pairs = self.signs = 0

    def point(self) -> Array:
        if self.raised is None:
            self.step = self.lengths * self.rng.standard_normal(self.x.size)
        return self.context.box.clip(self.x + (self.step if self.raised is None else -self.step))

    def judge(self, candidate: Candidate) -> Phase:
        raised = candidate.violated
        if raised is None and candidate.f == math.inf:
            raised = np.arange(self.context.ledger.n_bits) == self.context.ledger.n_bits - 1
        self.inner.absorb(candidate)
        if self.raised is None and raised is not None:
            self.raised = raised
            return self
        both = raised is not None and self.raised is not None and (raised & self.raised).any()
        self.raised, self.pairs = None, 0 if both else self.pairs + 1
        self.signs += bool(both)
        if self.signs >= _SIGNS:
            return self.inner.hand_over()
        return self if self.pairs < _PAIRS else self.inner.end(self.reasons)
