"""The owner of all that is known about noise: it tests for it, and then measures the result."""

import math
from dataclasses import replace

from scipy.special import stdtrit

from ..ledger.ledger import Ledger, Record
from ..ledger.table import Rows
from ..noise_estimate import Noise
from ..reasons import Reasons
from ..settings import Settings
from ..space.space import Space
from ..trial import Outcome, Proposal
from ..values import Array, Indices
from . import constants as tuned
from .detector import Detector
from .earlier_repeats import study_repeats
from .measurement import Measurement
from .repeats import NoiseTest, Perturbed
from .retest import Retest
from .values import is_safe, is_short, passes_to_be_safe, resolution_of

# With this many degrees of freedom, Student's t is the normal distribution.
_NORMAL = 1e9


class NoiseMonitor:
    """Publishes the `estimate`, which nothing else changes, and asks for the calls that it needs.

    While the problem seems exact, these are rare tests at the best point. Once a test has found
    noise, they are retests of the point that the search favours, and one of those is the result.
    Noise is "declared" if the user has set `noise` to True or to a standard deviation.

    Attributes:
        test: The test that is under way.
        has_volume: Whether the feasible set was known to have a volume when that test began.
        tested: Whether any test has been concluded.
        selecting: The retest that helps to choose the discrete values. It is never the result.
        lowest: The lowest values at points with many digits. They show whether f is rounded.
        target: The value that the user wants to reach.
        vouched: The last value whose point has passed a long test without showing noise.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger) -> None:
        self.space = space
        self.settings = settings
        self.ledger = ledger
        self.estimate = Noise()
        self.detector = Detector(settings.population, settings.reads_values)
        self.measurement = Measurement(settings, ledger)
        self.test: NoiseTest | None = None
        self.has_volume = False
        self.tested = False
        self.selecting: Retest | None = None
        self.lowest: list[float] = []
        self.target = -math.inf
        self.vouched = math.inf

    # The calls that the monitor asks for

    @property
    def task(self) -> NoiseTest | Retest | None:
        """The test or the retest that is under way."""
        if self.test is not None:
            return self.test
        if self.selecting is not None:
            return self.selecting
        return self.measurement.retest

    def has_proposed(self, proposal: Proposal) -> bool:
        """Whether a point belongs to a test or a retest."""
        return isinstance(proposal.source, NoiseTest | Retest)

    def learn(self, seen: Outcome) -> None:
        """Take in the outcome of a point of a test or a retest."""
        proposal = seen.proposal
        test = self.test
        if self.selecting is not None and proposal.source is self.selecting:
            self.selecting.out -= 1
            self.selecting.learn(seen.unasked)
        elif isinstance(proposal.source, Retest):
            self.estimate = self.measurement.learn(proposal.source, seen.unasked, self.estimate)
        elif isinstance(proposal, Perturbed) and test is not None and proposal.source is test:
            test.learn(proposal.distance, seen.unasked)
            if self.settings.noise and test.repeat_has_failed:  # That settles it.
                test.due = []
            if not test.due and not test.out:
                self._conclude(test)

    def cancel(self) -> None:
        """Drop the test or the retest that is under way."""
        self.test = None
        self.selecting = None
        self.measurement.retest = None

    # What it hears from elsewhere

    def note(self, seen: Outcome) -> None:
        """Follow an outcome of the search."""
        self.detector.note(seen)
        limit = self.lowest[-1] if len(self.lowest) == tuned.LOWEST else math.inf
        if seen.f < limit and seen.f not in self.lowest:
            self._note_digits(seen)

    def report_doubt(self) -> None:
        """Hear that a flag has behaved as no single smooth boundary would."""
        self.detector.doubted = True

    def report_roughness(self, std: float) -> None:
        """Hear that models have found f to be rough. The lowest value stays the result."""
        if not self.estimate.found:
            self.estimate = replace(self.estimate, std=std, f_error=std)

    def study(self, rows: Rows, X: Array) -> None:
        """If earlier data repeat points with other outcomes, judge them as a run would have."""
        self.estimate = study_repeats(rows, X, self.measurement, self.estimate)

    def restore(self, estimate: Noise, result: Record | None) -> None:
        """Take the estimate and the result of a checkpoint."""
        self.estimate = estimate
        self.measurement.record = result if estimate.found else None

    def _note_digits(self, seen: Outcome) -> None:
        """Revise the resolution of f by one of the lowest values."""
        # With discrete variables, or at a point with few digits, a short value may be exact.
        if self.space.moving_lattice.indices.size or all(map(is_short, seen.x.tolist())):
            return
        declared = self.settings.noise
        if declared is not None and declared is not True:  # The user has said how exact f is.
            return
        self.lowest = sorted([*self.lowest, seen.f])[: tuned.LOWEST]
        resolution = resolution_of(self.lowest)
        if resolution != self.estimate.resolution:
            self.estimate = replace(self.estimate, resolution=resolution)

    # Tests

    @property
    def test_is_due(self) -> bool:
        """Whether the outcomes so far, or the user's word, call for a test."""
        if self.detector.is_due:
            return self._may_test()
        if self.settings.noise and (not self.tested or self._must_vouch()):
            return self._may_test()
        return False

    def begin_test(
        self, last: bool, repeat: bool, has_volume: bool, discrete: Indices, only_noise: bool
    ) -> None:
        """Test the best point, more thoroughly if it is the `last` test, unless that is ruled out.

        With `repeat`, it gets exact repeats even if nothing surprises. With `only_noise`, the
        search allows for rough values itself, and repeats that agree end the test.
        """
        if not self._may_test():
            return
        points = 1
        if last:
            points += tuned.LAST_POINTS
        if self.ledger.violated[:-1].any():
            points += int(self.detector.idle // tuned.IDLE_PER_POINT)

        declared = self.settings.noise
        if self._must_vouch() or (last and declared):
            repeats = passes_to_be_safe(self._target_rate)
        elif repeat or declared:
            repeats = tuned.REPEATS
        else:
            repeats = 0
        self.test = self.detector.test(
            points, repeats, discrete, self.ledger.table.count, only_noise
        )
        self.has_volume = has_volume

    def _may_test(self) -> bool:
        best = self.detector.best
        if best is None or not best.y.size or self.test is not None or self.estimate.found:
            return False
        if self.settings.noise is None:
            # If all variables are discrete, no point is paid for twice unless the user says so.
            return not self.space.all_discrete
        return bool(self.settings.noise)

    def _must_vouch(self) -> bool:
        """Whether declared noise has not shown, and the best point is about to be the result.

        Noisy flags show only at a boundary, so that point must pass a long test first.
        """
        best = self.ledger.best
        if not self.settings.noise or not self.ledger.n_ieq or best is None:
            return False
        budget = self.settings.horizon
        is_closing = budget - self.ledger.n_points <= _calls_for_flags(budget)
        is_result = best.f <= self.target or (is_closing and self._constraints_matter())
        return is_result and self.vouched > best.f

    def _conclude(self, test: NoiseTest) -> None:
        """Publish what a test has found, and begin to measure if that is noise."""
        noise = self._findings(test)
        self.tested = True
        if len(test.repeats) > tuned.REPEATS:
            self.vouched = test.f
        if noise.found:  # The repeats of the test are the first retest.
            retest = Retest(test.y)
            for seen in test.repeats:
                retest.learn(seen)
            noise = self.measurement.consider(retest, noise)
            self.measurement.next_retest = self._soon(test.y.size)
        elif test.drop is not None:  # It is the best point now, and may be an outlier.
            self.detector.note(test.drop)
            self.report_doubt()
        self.estimate = noise
        self.test = None

    def _findings(self, test: NoiseTest) -> Noise:
        """Return the estimate from a test, together with what the user has declared."""
        noise = test.findings(self.estimate, self.has_volume)
        declared = self.settings.noise
        if declared is True:
            if test.repeat_has_failed:  # Where noise is expected, one violation is proof enough.
                return replace(noise, found=True, flags=True)
        elif declared:
            return replace(noise, found=True, std=float(declared))
        return noise

    def _soon(self, n: int) -> int:
        """Return the number of points at which the search has had a short turn in n variables."""
        return self.ledger.n_points + tuned.REPEATS * (n + 2)

    # The result

    @property
    def best(self) -> Record | None:
        """The result: the point that has been measured or, if there is none, the lowest."""
        measured = self.measurement.record
        return self.ledger.best if measured is None else measured

    def is_time_to_measure(self, left: float, width: int) -> bool:
        """Whether another batch would leave too few of the calls `left` for the last retest."""
        budget = self.ledger.n_points + left
        for_flags = _calls_for_flags(budget) if self.estimate.flags else 0.0
        if self.estimate.rough and not for_flags:
            calls = 1.0  # Repeats would all agree.
        else:
            calls = max(tuned.LAST_RETEST * budget, for_flags, tuned.LEAST_CALLS)
            calls = min(calls, tuned.MOST_CALLS)
        return left - (width - 1) <= calls

    def doubts(self, ended: bool) -> Reasons:
        """Return what noise means for the result of a run that has `ended` by itself, or not."""
        noise = self.estimate
        test = self.test
        if test is not None and test.repeat_has_failed:  # The limits have cut this test short.
            return {"noisy": test.scatter, "unreliable": test.pass_rate}
        if not noise.found and not self._is_unmeasured():
            return {}

        doubts = {"noisy": noise.std}
        if not noise.std and test is not None:
            doubts["noisy"] = test.scatter
        if noise.outliers:
            doubts["outliers"] = noise.outliers
        result = self.measurement.result
        if noise.flags and not is_safe(noise.passes, noise.violations, self.settings.pass_rate):
            doubts["unreliable"] = noise.pass_rate
        elif ended and result is not None and not result.values:  # No repeat has had a value.
            doubts["stalled"] = self.ledger.best_f
        return doubts

    def _is_unmeasured(self) -> bool:
        """Whether noise is declared or has shown, while the best value is still a single draw."""
        if self.ledger.best is None or self.estimate.found:
            return False
        if self.settings.noise and not self.tested:
            return True
        return self.test is not None and self.test.scatter > 0

    # The target

    def meets(self, target: float) -> bool:
        """Whether the result is at or below the target, and neither by luck nor unsafely.

        The target is remembered, since it decides which tests and retests are due.
        """
        self.target = target
        best = self.best
        if best is None or best.f > target or self._is_unmeasured():
            return False
        if self.estimate.found:
            return self._is_surely_below(target) and not self._needs_more_passes()
        if self.test is not None and (self.test.doubted or self.test.is_surprised):
            return False
        if self.detector.doubted and self._may_test():
            return False
        return not self._must_vouch()

    def review_target(self) -> None:
        """Go on retesting a result that lacks only the proof that it is safe."""
        if not self._is_surely_below(self.target) or not self._needs_more_passes():
            return
        noise = self.estimate
        allowed = (1 - self.settings.pass_rate) * (noise.passes + noise.violations)
        if noise.violations <= allowed + 0.5:  # That rounds to the nearest count.
            self.measurement.prolong()
        else:  # It fails too often, so another point is to get its chance soon.
            soon = self._soon(self.space.box.size)
            self.measurement.next_retest = min(self.measurement.next_retest, soon)

    @property
    def _target_rate(self) -> float:
        """The pass rate to demand for a target, so that the one wanted is met beyond doubt."""
        return 1 - (1 - self.settings.pass_rate) * tuned.TARGET_RISK

    def _is_surely_below(self, target: float) -> bool:
        """Whether the upper confidence limit of the result's value meets the target."""
        best = self.best
        if best is None:
            return False
        noise = self.estimate
        freedom = _NORMAL if noise.rough else max(noise.passes - 1, 1)
        errors = float(stdtrit(freedom, tuned.SURE))
        return bool(best.f + errors * noise.f_error <= target)

    def _needs_more_passes(self) -> bool:
        """Whether flags may be noisy, and the result has yet to show that it is safe."""
        noise = self.estimate
        in_doubt = noise.flags or (self._constraints_matter() and not noise.rough)
        return in_doubt and not is_safe(noise.passes, noise.violations, self._target_rate)

    def _constraints_matter(self) -> bool:
        """Whether any point has violated an inequality."""
        m = self.ledger.n_ieq or 0
        return bool(self.ledger.violated[:m].any())


def _calls_for_flags(budget: float) -> float:
    """Return how many calls of a budget are set aside to measure a pass rate."""
    return min(tuned.CALLS_FOR_FLAGS, tuned.SHARE_FOR_FLAGS * budget)
