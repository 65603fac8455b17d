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
        retest: The one that is under way.
        result: The one whose point is the result.
        record: That point with its mean value; None until a retest has had a value.
    """

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings, self.ledger = settings, ledger
        self.retest: Retest | None = None
        self.result: Retest | None = None
        self.record: Record | None = None
        self.next_retest = 0.0

    def schedule(self, favoured: Array, last: bool, noise: Noise) -> None:
        """Begin a retest of the favoured point if one is due. The `last` one has no end."""
        if self.retest is not None and self.retest.is_last != last:
            self.retest.due, self.retest = 0, None  # The budget has changed, or is running out.
        if self.retest is None and (last or self.ledger.n_points >= self.next_retest):
            result = self.result
            self.retest = (
                result if result and np.array_equal(result.y, favoured) else Retest(favoured)
            )
            self.retest.due = math.inf if last else 1 if noise.rough else tuned.REPEATS
            self.next_retest = tuned.RETEST_GROWTH * self.ledger.n_points

    def prolong(self) -> None:
        """Give the result more calls, unless another retest is under way."""
        if self.retest is None and self.result is not None:
            self.retest, self.result.due = self.result, tuned.REPEATS

    def learn(self, retest: Retest, seen: Outcome, noise: Noise) -> Noise:
        """Take in an outcome of a retest."""
        retest.out -= 1
        retest.learn(seen)
        noise = replace(noise, flags=noise.flags or retest.violations > 0)
        done = retest.due <= 0 and retest.out <= 0
        if done and retest is self.retest:
            self.retest = None
        enough = done or noise.rough or retest.calls >= tuned.LEAST_CALLS or retest is self.result
        if not (retest.values and enough):
            return noise
        if len(retest.values) > (2 if done else tuned.LEAST_CALLS) and not noise.rough:
            noise = replace(noise, std=retest.estimate(noise.std).std)
        noise = self.consider(retest, noise)
        if retest.is_last and retest is self.retest and self.result and self.result is not retest:
            # The last point has proved worse, so the remaining calls measure the result instead.
            self.retest = None
            self.schedule(self.result.y, True, noise)
        return noise

    def consider(self, retest: Retest, noise: Noise) -> Noise:
        """Make a retested point the result, unless it is worse than the present one."""
        if self._is_worse(retest, noise):
            return noise
        self.result, last, error, outliers = retest, retest.last, noise.std, 0
        if last is not None:
            f, of_mean, _, outliers = retest.estimate(noise.std)
            rounding = noise.resolution / math.sqrt(12)  # No mean of rounded values is surer.
            error = max(noise.std if noise.rough else of_mean, rounding)
            counts = self.ledger.n_points, self.ledger.n_objective
            self.record = Record(last.x, f, last.g, last.h, *counts)
        return replace(
            noise,
            f_error=error,
            pass_rate=retest.pass_rate if noise.flags else 1.0,
            passes=retest.passes,
            violations=retest.violations,
            outliers=outliers,
        )

    def _is_worse(self, retest: Retest, noise: Noise) -> bool:
        """With noisy flags, a higher value may be the price of safety."""
        result = self.result
        if result is None or result is retest or self.record is None:
            return False
        if noise.flags:
            unsafe = retest.is_unsafe(self.settings.pass_rate)
            return unsafe and retest.pass_rate < result.pass_rate - 1 / result.calls
        f, error, *_ = retest.estimate(noise.std)
        error = noise.std if noise.rough else error
        return f - self.record.f > tuned.WORSE * math.hypot(error, noise.f_error)
