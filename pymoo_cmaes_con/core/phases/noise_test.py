"""A second look at the best point of a run that ends although f still varies."""

import math
from typing import TYPE_CHECKING

from ..reasons import Reasons
from ..trial import Candidate
from .phase import Phase, Wrapper

if TYPE_CHECKING:
    from .run import Run

# A failed evaluation may be bad luck, so it is repeated this often.
_RETESTS = 3


class NoiseTest(Wrapper):
    """Evaluates the best point again. Another value means that the objective is noisy."""

    inner: "Run"

    def __init__(self, run: "Run", reasons: Reasons) -> None:
        super().__init__(run.context)
        self.inner = run
        self.reasons = reasons
        self.failures = 0
        self.sent = False

    @property
    def wanted(self) -> int:
        return 1

    def propose(self) -> Candidate:
        if self.sent:
            return self.inner.propose()
        self.sent = True
        return Candidate(self.inner.monitor.best_y, owner=self)

    def learn(self, candidate: Candidate) -> Phase:
        if candidate.owner is not self:
            return self
        run, monitor, reasons = self.inner, self.inner.monitor, dict(self.reasons)
        if candidate.f == math.inf:
            self.failures, self.sent = self.failures + 1, False
            if run.strategy.streak.lead is None and self.failures <= _RETESTS:
                return self
            reasons["stalled"] = monitor.best_f  # Nothing works any more, not even this point.
        noise = abs(candidate.f - monitor.best_f)
        if monitor.negligible < noise < math.inf:
            reasons.pop("stalled", None)
            return run.end({**reasons, "noisy": noise})
        return run.recover_or_end(reasons)
