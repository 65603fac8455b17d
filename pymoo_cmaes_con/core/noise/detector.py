"""When to test for noise. Each test costs an exact problem a call or two, so they are rare."""

import math

import numpy as np

from ..trial import Outcome
from ..values import Indices
from . import constants as tuned
from .repeats import NoiseTest


class Detector:
    """Follows the outcomes of the search, and sets up a test of the best point when one is due.

    Attributes:
        population: Whether the search uses the population strategy.
        reads_values: Whether the search reads the values of the constraints.
        best: The outcome with the lowest value.
        other: An early feasible outcome. A test steps towards it, which is likely to be feasible.
        idle: How many values have gained nothing, and all values before the first test.
        next_test: The value of `idle` at which the next test is due.
        streak: How many outcomes in a row have had no value.
        doubted: Whether a phase has reported a doubt since the last test.
        contradicted: Whether the best point has violated a constraint since then.
    """

    def __init__(self, population: bool, reads_values: bool) -> None:
        self.population = population
        self.reads_values = reads_values
        self.best: Outcome | None = None
        self.other: Outcome | None = None
        self.idle = 0.0
        self.next_test = float(tuned.FIRST_TEST)
        self.streak = 0
        self.doubted = False
        self.contradicted = False

    @property
    def is_due(self) -> bool:
        """Whether there is cause for a test while the search goes on."""
        return self.idle >= self.next_test or self.contradicted or self.doubted

    def note(self, seen: Outcome) -> None:
        """Take in an outcome."""
        if seen.f == math.inf:
            self._note_no_value(seen)
            return
        self.streak = 0
        best = self.best
        if best is None:
            self.best = seen.unasked
            return
        gains = seen.f < best.f
        if gains:
            self.best = seen.unasked
        if self.other is None and (seen.y != best.y).any():
            self.other = best if gains else seen.unasked
        before_the_first_test = self.next_test == tuned.FIRST_TEST
        if not gains or before_the_first_test:
            self.idle += 1

    def test(
        self, points: int, repeats: int, discrete: Indices, calls: int, only_noise: bool
    ) -> NoiseTest:
        """Return a test with this many perturbed `points`, and this many exact `repeats`.

        It leaves the `discrete` variables as they are. The `calls` made so far vary its step.
        With `only_noise`, it does not look for roughness.
        """
        assert self.best is not None
        best = self.best
        other = best if self.other is None else self.other
        share = _share_of_the_way(best.f, other.f, calls)
        step = share * (other.y - best.y)
        step[discrete] = 0

        due = self._distances(points, repeats)
        if only_noise and self.doubted and not self.contradicted:
            due = [0] * max(repeats, 1)  # Models have seen the error, so only its kind is in doubt.
        test = NoiseTest(best, other, share, step, due)
        test.only_noise = only_noise
        if not np.array_equal(other.y[discrete], best.y[discrete]):
            test.visible = False  # The rise in f may all come from variables that stay.
        if self.reads_values:
            test.slight = tuned.STEEPEST * share * np.abs(np.nan_to_num(other.g, neginf=0))
        if self.contradicted:  # That outcome counts as a repeat that has failed.
            test.raised.append(0)
        test.doubted = self.doubted

        self.contradicted = False
        self.doubted = False
        self.next_test = tuned.TEST_GROWTH * self.idle + tuned.TEST_PAUSE
        return test

    def _note_no_value(self, seen: Outcome) -> None:
        self.streak += 1
        best = self.best
        # A population has no streaks: the order of its outcomes depends on the interface.
        counts_in_full = self.population or self.streak > tuned.STREAK
        if counts_in_full and self.next_test > tuned.FIRST_TEST:
            self.idle += 1
        elif best is not None:
            self.idle += tuned.NO_VALUE
        # One coordinate is compared first, because that is cheap and nearly always settles it.
        if best is None or not seen.y.size or seen.y[0] != best.y[0]:
            return
        if seen.fails_an_inequality and (seen.y == best.y).all():
            self.contradicted = True

    def _distances(self, points: int, repeats: int) -> list[int]:
        """Return the distances, in perturbations, that a test begins with. A repeat has 0."""
        if self.contradicted or self.doubted or points > tuned.MOST_POINTS:
            points = tuned.MOST_POINTS
        if self.contradicted:
            repeats = max(repeats, tuned.REPEATS)
        return list(range(1, points + 1)) + [0] * repeats


def _share_of_the_way(best_f: float, other_f: float, calls: int) -> float:
    """Return the share of the way from the best point to the other that makes a perturbation."""
    rise = abs(other_f - best_f)
    usual_rise = tuned.HIGHER * abs(best_f)
    share = tuned.PERTURBATION
    if 0 < usual_rise < rise:
        share = max(share * (usual_rise / rise), tuned.LEAST_PERTURBATION)
    return share * (1 + tuned.VARIATION * math.sin(calls))
