"""A second look at the best point of a run that ends."""

import math
from typing import TYPE_CHECKING

from ..reasons import Reasons
from ..trial import Candidate
from ..values import Array
from .interlude import Interlude
from .phase import Phase

if TYPE_CHECKING:
    from .run import Run

# A failed evaluation may be bad luck, so it is repeated this often.
_RETESTS = 3


class NoiseTest(Interlude):
    """Evaluates the best point again. If its value differs, f is noisy or has changed."""

    def __init__(self, run: "Run", reasons: Reasons) -> None:
        super().__init__(run)
        self.reasons = reasons
        self.y, self.f = run.monitor.best_y, run.monitor.best_f
        self.failures = 0

    def point(self) -> Array:
        return self.y

    def judge(self, candidate: Candidate) -> Phase:
        run, reasons = self.inner, dict(self.reasons)
        if candidate.changed or (candidate.violated is not None and not candidate.violated[-1]):
            return run.recover_or_end(reasons)  # On a boundary, rounding can do this.
        if candidate.f == math.inf:
            self.failures += 1
            if run.strategy.streak.lead is None and self.failures <= _RETESTS:
                return self
            reasons["stalled"] = self.f  # Nothing works any more, not even this point.
        noise = abs(candidate.f - self.f)
        if run.monitor.negligible < noise < math.inf:
            reasons.pop("stalled", None)
            return run.end({**reasons, "noisy": noise})
        return run.recover_or_end(reasons)
