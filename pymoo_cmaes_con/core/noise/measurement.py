"""Under noise, the result is the point that was last retested and has not proved worse."""

import math
from dataclasses import replace

import numpy as np

from ..ledger.ledger import Ledger, Record
from ..noise_estimate import Noise
from ..settings import Settings
from ..trial import Outcome
from ..values import Array
from . import constants as tuned
from .retest import Retest


class Measurement:
    """Schedules the retests, and chooses the result among them.

    Its methods take the estimate of the noise, and return it with what a retest has added.

    Attributes:
        retest: The retest that is under way.
        result: The retest whose point is the result.
        record: That point with its mean value; None until a retest has had a value.
        next_retest: The number of points in the ledger at which the next retest is due.
    """

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings = settings
        self.ledger = ledger
        self.retest: Retest | None = None
        self.result: Retest | None = None
        self.record: Record | None = None
        self.next_retest = 0.0

    def schedule(self, favoured: Array, last: bool, noise: Noise) -> None:
        """Begin a retest of the favoured point if one is due. The `last` one has no end."""
        if self.retest is not None:
            if self.retest.is_last == last:
                return
            # The budget has changed, or is running out.
            self.retest.due = 0
            self.retest = None
        if not last and self.ledger.n_points < self.next_retest:
            return

        if self.result is not None and np.array_equal(self.result.y, favoured):
            self.retest = self.result
        else:
            self.retest = Retest(favoured)
        if last:
            self.retest.due = math.inf
        elif noise.rough:  # Repeats would all agree.
            self.retest.due = 1
        else:
            self.retest.due = tuned.REPEATS
        self.next_retest = tuned.RETEST_GROWTH * self.ledger.n_points

    def prolong(self) -> None:
        """Give the result more calls, unless another retest is under way."""
        if self.retest is None and self.result is not None:
            self.retest = self.result
            self.retest.due = tuned.REPEATS

    def learn(self, retest: Retest, seen: Outcome, noise: Noise) -> Noise:
        """Take in an outcome of a retest."""
        retest.out -= 1
        retest.learn(seen)
        if retest.violations:
            noise = replace(noise, flags=True)
        done = retest.due <= 0 and retest.out <= 0
        if done and retest is self.retest:
            self.retest = None

        has_enough_calls = done or noise.rough or retest.calls >= tuned.LEAST_CALLS
        can_be_judged = has_enough_calls or retest is self.result
        if not retest.values or not can_be_judged:
            return noise
        too_few = tuned.FEW_VALUES if done else tuned.LEAST_CALLS
        if len(retest.values) > too_few and not noise.rough:
            noise = replace(noise, std=retest.estimate(noise.std).std)
        noise = self.consider(retest, noise)

        is_final = retest.is_last and retest is self.retest
        if is_final and self.result is not None and self.result is not retest:
            # The last point has proved worse, so the remaining calls measure the result instead.
            self.retest = None
            self.schedule(self.result.y, last=True, noise=noise)
        return noise

    def consider(self, retest: Retest, noise: Noise) -> Noise:
        """Make a retested point the result, unless it is worse than the present one."""
        if self._is_worse(retest, noise):
            return noise
        self.result = retest
        noise = replace(
            noise,
            pass_rate=retest.pass_rate if noise.flags else 1.0,
            passes=retest.passes,
            violations=retest.violations,
        )
        last = retest.last
        if last is None:  # No call has had a value.
            return replace(noise, f_error=noise.std, outliers=0)

        estimate = retest.estimate(noise.std)
        ledger = self.ledger
        self.record = Record(
            last.x, estimate.mean, last.g, last.h, ledger.n_points, ledger.n_objective
        )
        error = noise.std if noise.rough else estimate.error
        rounding = noise.resolution / math.sqrt(12)  # No mean of rounded values is surer.
        return replace(noise, f_error=max(error, rounding), outliers=estimate.outliers)

    def _is_worse(self, retest: Retest, noise: Noise) -> bool:
        """Whether a retested point is clearly worse than the result."""
        result = self.result
        if result is None or result is retest or self.record is None:
            return False
        if noise.flags:  # A higher value may be the price of safety, so only safety counts.
            if not retest.is_unsafe(self.settings.pass_rate):
                return False
            return retest.pass_rate < result.pass_rate - 1 / result.calls
        estimate = retest.estimate(noise.std)
        error = noise.std if noise.rough else estimate.error
        return estimate.mean - self.record.f > tuned.WORSE * math.hypot(error, noise.f_error)
