"""Under noise, the result is the point that was last retested and has not proved worse."""

import math

import numpy as np

from ..knowledge import Data
from ..phase import Context
from ..space.space import Space
from ..trial import Candidate
from ..values import Array
from .probe import REPEATABLE, Probe
from .retest import LEAST_CALLS, Retest

# The favoured point is retested so often, whenever the calls have grown by this factor.
_RETESTS, _GROWTH = 4, 1.5
# The share of the budget for the last retest, and its most calls.
_LAST_RETEST, _MOST_CALLS = 0.06, 200
# A retested point is passed over if it is higher than the result by so many standard errors.
_WORSE = 4


class Measurement:
    """Schedules the retests, and enters the result in the ledger.

    Attributes:
        retest: The one that is under way.
        result: The one whose point is the result.
    """

    def __init__(self, context: Context, space: Space) -> None:
        self.context, self.space = context, space
        self.retest: Retest | None = None
        self.result: Retest | None = None
        self.next_retest = 0.0

    @property
    def is_last(self) -> bool:
        """Whether the rest of the budget is for measuring. A rough f needs one call only."""
        context, left = self.context, self.context.calls_left
        calls = min(max(_LAST_RETEST * (context.ledger.n_points + left), LEAST_CALLS), _MOST_CALLS)
        # A batch that begins now would leave too few.
        return left - (context.width - 1) <= (1 if context.ledger.noise.repeats else calls)

    def begin(self, probe: Probe) -> None:
        """Take the repeats of the probe that has found the noise for the first result."""
        ledger = self.context.ledger
        self.result = result = Retest(probe.y)
        for seen in probe.repeats:
            result.learn(seen)
        self.next_retest = ledger.n_points + _RETESTS * (probe.y.size + 2)
        ledger.noise.f_error = ledger.noise.std
        ledger.noise.pass_rate = result.pass_rate if ledger.noise.flags else 1.0
        if result.values:
            result.enter(ledger, self.space.embed(result.y))

    def study(self, data: Data) -> None:
        """If earlier data repeat points with other outcomes, judge them as a run would have."""
        _, groups, counts = np.unique(data.Y, axis=0, return_inverse=True, return_counts=True)
        noise, passed = self.context.ledger.noise, set()
        retests: dict[bytes, Retest] = {}
        for i in np.flatnonzero(counts[groups.ravel()] >= _RETESTS).tolist():
            retest = retests.pop(key := data.Y[i].tobytes(), None)
            if retest is not None:  # The first outcome may be the luck for which it was chosen.
                retest.learn(Candidate(data.Y[i], f=float(data.F[i]), g=data.G[i], h=data.H[i]))
            retests[key] = retest or Retest(data.Y[i])
            if data.F[i] < math.inf:
                passed.add(key)
        measured = [retest for retest in retests.values() if retest.values]
        flags = any(retests[key].violations for key in passed)
        if not (flags or any(np.ptp(r.values) > REPEATABLE * abs(r.values[0]) for r in measured)):
            return
        noise.found, noise.flags = True, flags
        for retest in measured:
            noise.std = retest.estimate(noise.std)[2]
        for retest in measured:
            self._adopt(retest)
        if not measured:  # No point has passed again, so the earlier best stays, with a warning.
            self.result = next(retests[key] for key in retests if key in passed)
            noise.pass_rate = self.result.pass_rate

    def schedule(self, favoured: Array, last: bool) -> None:
        """Begin a retest of the favoured point if one is due. The `last` one has no end."""
        ledger = self.context.ledger
        if self.retest is not None and (self.retest.due == math.inf) != last:
            self.retest.due, self.retest = 0, None  # The budget has changed, or is running out.
        if self.retest is None and (last or ledger.n_points >= self.next_retest):
            result = self.result
            self.retest = (
                result if result and np.array_equal(result.y, favoured) else Retest(favoured)
            )
            self.retest.due = math.inf if last else 1 if ledger.noise.repeats else _RETESTS
            self.next_retest = _GROWTH * ledger.n_points

    def learn(self, retest: Retest, seen: Candidate) -> None:
        """Take in an outcome of a retest."""
        noise = self.context.ledger.noise
        retest.out -= 1
        retest.learn(seen)
        noise.flags |= retest.violations > 0
        done = retest.due <= 0 and retest.out <= 0
        if done and retest is self.retest:
            self.retest = None
        enough = done or noise.repeats or retest.calls >= LEAST_CALLS or retest is self.result
        if not (retest.values and enough):
            return
        if len(retest.values) > (2 if done else LEAST_CALLS) and not noise.repeats:
            noise.std = retest.estimate(noise.std)[2]
        self._adopt(retest)
        if retest.due == math.inf and retest is self.retest and self.result is not None:
            retest.due, self.retest, self.result.due = 0, self.result, math.inf

    def _adopt(self, retest: Retest) -> None:
        """Make a measured point the result, unless it is worse than the present one."""
        if not self._is_worse(retest):
            self.result = retest
            retest.enter(self.context.ledger, self.space.embed(retest.y))

    def _is_worse(self, retest: Retest) -> bool:
        """With noisy flags, a higher value may be the price of safety."""
        ledger, result = self.context.ledger, self.result
        if result is None or result is retest or not result.values:
            return False
        if ledger.noise.flags:
            unsafe = retest.is_unsafe(self.context.settings.pass_rate)
            return unsafe and retest.pass_rate < result.pass_rate - 1 / result.calls
        f, error, _ = retest.estimate(ledger.noise.std)
        error = ledger.noise.std if ledger.noise.repeats else error
        return f - ledger.best_f > _WORSE * math.hypot(error, ledger.noise.f_error)
