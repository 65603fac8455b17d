"""The owner of all that is known about noise: it tests for it, and then measures the result."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ..ledger.ledger import Ledger, Record
from ..ledger.table import Rows, key_of
from ..noise_estimate import Noise
from ..reasons import Reasons
from ..settings import Settings
from ..space.space import Space
from ..trial import Outcome, Proposal
from ..values import Array, Indices
from . import constants as tuned
from .detector import Detector
from .measurement import Measurement
from .repeats import NoiseTest, Perturbed
from .retest import Retest
from .values import is_safe, is_short, resolution_of


class NoiseMonitor:
    """Publishes the `estimate`, which nothing else changes, and asks for the calls that it needs.

    While the problem seems exact, these are rare tests at the best point. Once a test has found
    noise, they are retests of the point that the search favours, and one of those is the result.

    Attributes:
        test: The test that is under way.
        has_volume: Whether the feasible set was known to have a volume when that test began.
        selecting: The retest that helps to choose the discrete values. It is never the result.
        lowest: The lowest values at points with many digits. They show whether f is rounded.
        target: The value that the user wants to reach.
        vouched: The last value whose point has passed a long test without showing noise.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger) -> None:
        self.space, self.settings, self.ledger = space, settings, ledger
        self.estimate = Noise()
        self.detector = Detector(settings.population, settings.reads_values)
        self.measurement = Measurement(settings, ledger)
        self.test: NoiseTest | None = None
        self.selecting: Retest | None = None
        self.lowest: list[float] = []
        self.has_volume = self.tested = False
        self.target, self.vouched = -math.inf, math.inf

    @property
    def best(self) -> Record | None:
        """The result: the point that has been measured or, if there is none, the lowest."""
        return self.measurement.record or self.ledger.best

    @property
    def task(self) -> NoiseTest | Retest | None:
        """The test or the retest that is under way."""
        return self.test or self.selecting or self.measurement.retest

    @property
    def test_is_due(self) -> bool:
        """Whether the outcomes so far, or the user's word, call for a test."""
        due = self.detector.is_due or (
            self.settings.noise and (not self.tested or self._must_vouch())
        )
        return bool(due) and self._may_test()

    def doubts(self, ended: bool) -> Reasons:
        """Return what noise means for the result of a run that has `ended` by itself, or not."""
        noise, result, test = self.estimate, self.measurement.result, self.test
        if test and 0 in test.raised:  # The limits have cut short a test that the point has failed.
            return {"noisy": test.scatter, "unreliable": test.pass_rate}
        if not (noise.found or self._is_unmeasured()):
            return {}
        doubts = {"noisy": noise.std or (test.scatter if test else 0.0)}
        if noise.outliers:
            doubts["outliers"] = noise.outliers
        if noise.flags and not is_safe(noise.passes, noise.violations, self.settings.pass_rate):
            doubts["unreliable"] = noise.pass_rate
        elif result is not None and ended and not result.values:  # No repeat has had a value.
            doubts["stalled"] = self.ledger.best_f
        return doubts

    def meets(self, target: float) -> bool:
        """Whether the result is at or below the target, and neither by luck nor unsafely."""
        best, noise, self.target = self.best, self.estimate, target
        if best is None or best.f > target or self._is_unmeasured():
            return False
        if not noise.found:
            surprised = self.test and (self.test.doubted or self.test.is_surprised)
            doubted = self.detector.doubted and self._may_test()
            return not (surprised or doubted or self._must_vouch())
        return self._is_below(target) and not self._needs_more_passes()

    def review_target(self) -> None:
        """Go on retesting a result that lacks only the proof that it is safe."""
        noise, wanted = self.estimate, self.settings.pass_rate
        hopeful = noise.violations <= (1 - wanted) * (noise.passes + noise.violations) + 0.5
        if not (self._is_below(self.target) and self._needs_more_passes()):
            return
        if hopeful:
            self.measurement.prolong()
        else:  # Another point is to get its chance soon.
            soon = self.ledger.n_points + tuned.REPEATS * (self.space.box.size + 2)
            self.measurement.next_retest = min(self.measurement.next_retest, soon)

    def is_time_to_measure(self, left: float, width: int) -> bool:
        """Whether another batch would leave too few of the calls `left` for the last retest."""
        budget = self.ledger.n_points + left
        for_flags = min(tuned.CALLS_FOR_FLAGS, tuned.SHARE_FOR_FLAGS * budget) * self.estimate.flags
        calls = min(max(tuned.LAST_RETEST * budget, for_flags, tuned.LEAST_CALLS), tuned.MOST_CALLS)
        return left - (width - 1) <= (1 if self.estimate.rough and not for_flags else calls)

    def has_proposed(self, proposal: Proposal) -> bool:
        """Whether a point belongs to a test or a retest."""
        return isinstance(proposal.source, NoiseTest | Retest)

    def report_doubt(self) -> None:
        """Hear that a flag has behaved as no single smooth boundary would."""
        self.detector.doubted = True

    def note(self, seen: Outcome) -> None:
        """Follow an outcome of the search."""
        self.detector.note(seen)
        lowest = self.lowest
        if (
            seen.f < (lowest[-1] if len(lowest) == tuned.LOWEST else math.inf)
            and seen.f not in lowest
        ):
            # At points with few digits, or with discrete variables, short values may be exact.
            telling = not (
                self.space.moving_lattice.indices.size or all(map(is_short, seen.x.tolist()))
            )
            if telling and self.settings.noise in (None, True):
                self.lowest = sorted([*lowest, seen.f])[: tuned.LOWEST]
                if (resolution := resolution_of(self.lowest)) != self.estimate.resolution:
                    self.estimate = replace(self.estimate, resolution=resolution)

    def begin_test(self, last: bool, repeat: bool, has_volume: bool, discrete: Indices) -> None:
        """Test the best point, more thoroughly if it is the `last` test, unless that is ruled out.

        With `repeat`, it gets exact repeats even if nothing surprises.
        """
        detector, declared = self.detector, self.settings.noise
        if self._may_test():
            more = detector.idle // tuned.IDLE_PER_POINT * self.ledger.violated[:-1].any()
            points = 1 + tuned.LAST_POINTS * last + int(more)
            repeats = tuned.REPEATS * (repeat or bool(declared))
            if self._must_vouch() or (last and declared):
                repeats = next(k for k in itertools.count(1) if is_safe(k, 0, self._target_rate))
            self.test = detector.test(points, repeats, discrete, self.ledger.table.count)
            self.has_volume = has_volume

    def learn(self, seen: Outcome) -> None:
        """Take in the outcome of a point of a test or a retest."""
        proposal, test = seen.proposal, self.test
        if self.selecting is not None and proposal.source is self.selecting:
            self.selecting.out -= 1
            self.selecting.learn(seen.unasked)
        elif isinstance(proposal.source, Retest):
            self.estimate = self.measurement.learn(proposal.source, seen.unasked, self.estimate)
        elif isinstance(proposal, Perturbed) and test is not None and proposal.source is test:
            test.learn(proposal.distance, seen.unasked)
            if self.settings.noise and 0 in test.raised:  # That settles it.
                test.due = []
            if not (test.due or test.out):
                self._conclude(test)

    def study(self, rows: Rows, X: Array) -> None:
        """If earlier data repeat points with other outcomes, judge them as a run would have."""
        _, groups, counts = np.unique(rows.Y, axis=0, return_inverse=True, return_counts=True)
        retests: dict[str, Retest] = {}
        passed = set()
        for i in np.flatnonzero(counts[groups.ravel()] >= tuned.REPEATS).tolist():
            retest = retests.pop(key := key_of(rows.Y[i]), None)
            if retest is not None:  # The first outcome may be the luck for which it was chosen.
                retest.learn(self.ledger.outcome_of(rows, i)._replace(x=X[i].copy()))
            retests[key] = retest or Retest(rows.Y[i].copy())
            passed |= {key} if rows.F[i] < math.inf else set()
        measured = [retest for retest in retests.values() if retest.values]
        flags = any(retests[key].violations for key in passed)
        if flags or any(np.ptp(r.values) > tuned.REPEATABLE * abs(r.values[0]) for r in measured):
            noise = replace(self.estimate, found=True, flags=flags)
            for retest in measured:
                noise = replace(noise, std=retest.estimate(noise.std).std)
            # If no point has passed again, the earlier best stays, with a warning.
            for retest in measured or [next(retests[key] for key in retests if key in passed)]:
                noise = self.measurement.consider(retest, noise)
            self.estimate = noise

    def cancel(self) -> None:
        """Drop the test or the retest that is under way."""
        self.test = self.selecting = self.measurement.retest = None

    def restore(self, estimate: Noise, result: Record | None) -> None:
        """Take the estimate and the result of a checkpoint."""
        self.estimate, self.measurement.record = estimate, result if estimate.found else None

    @property
    def _target_rate(self) -> float:
        """The pass rate to demand for a target, so that the one wanted is met beyond doubt."""
        return 1 - (1 - self.settings.pass_rate) * tuned.TARGET_RISK

    def _is_below(self, target: float) -> bool:
        best, noise = self.best, self.estimate
        freedom = 1e9 if noise.rough else max(noise.passes - 1, 1)
        return best is not None and best.f + stdtrit(freedom, tuned.SURE) * noise.f_error <= target

    def _needs_more_passes(self) -> bool:
        """Whether flags may be noisy, and the result has yet to show that it is safe."""
        noise = self.estimate
        in_doubt = noise.flags or (self._constraints_matter() and not noise.rough)
        return in_doubt and not is_safe(noise.passes, noise.violations, self._target_rate)

    def _constraints_matter(self) -> bool:
        return bool(self.ledger.violated[: self.ledger.n_ieq or 0].any())

    def _must_vouch(self) -> bool:
        """Whether declared noise has not shown, and the best point is about to be the result.

        Noisy flags show only at a boundary, so that point must pass a long test first.
        """
        ledger, settings = self.ledger, self.settings
        if not (settings.noise and ledger.n_ieq and ledger.best):
            return False
        left = settings.horizon - ledger.n_points
        closing = left <= min(tuned.CALLS_FOR_FLAGS, tuned.SHARE_FOR_FLAGS * settings.horizon)
        is_result = ledger.best.f <= self.target or (closing and self._constraints_matter())
        return is_result and self.vouched > ledger.best.f

    def _may_test(self) -> bool:
        """If all variables are discrete, no point is paid for twice unless the user says so."""
        declared, best = self.settings.noise, self.detector.best
        allowed = declared or (declared is None and not self.space.all_discrete)
        return bool(allowed and best and best.y.size and not (self.test or self.estimate.found))

    def _is_unmeasured(self) -> bool:
        """Whether noise is declared or has shown, while the best value is still a single draw."""
        expected = (self.settings.noise and not self.tested) or (self.test and self.test.scatter)
        return bool(expected and self.ledger.best and not self.estimate.found)

    def _conclude(self, test: NoiseTest) -> None:
        noise, declared = test.findings(self.estimate, self.has_volume), self.settings.noise
        if declared is True:  # Where the user expects noise, one violation is evidence enough.
            flags = noise.flags or 0 in test.raised
            noise = replace(noise, found=noise.found or flags, flags=flags)
        elif declared:
            noise = replace(noise, found=True, std=float(declared))
        self.tested = True
        if len(test.repeats) > tuned.REPEATS:
            self.vouched = test.f
        if noise.found:  # The repeats of the test are the first retest.
            retest = Retest(test.y)
            for seen in test.repeats:
                retest.learn(seen)
            noise = self.measurement.consider(retest, noise)
            self.measurement.next_retest = self.ledger.n_points + tuned.REPEATS * (test.y.size + 2)
        elif (drop := test.drop) is not None:  # It is the best point now, and may be an outlier.
            self.detector.note(drop)
            self.report_doubt()
        self.estimate, self.test = noise, None
