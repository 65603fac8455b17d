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
        best: The outcome with the lowest value.
        other: An early feasible outcome. A test steps towards it, which is likely to be feasible.
        idle: How many values have gained nothing, and all values before the first test.
        streak: How many outcomes in a row have had no value.
        doubted: Whether a phase has reported a doubt since the last test.
        contradicted: Whether the best point has violated a constraint since then.
    """

    def __init__(self, population: bool, reads_values: bool) -> None:
        self.population, self.reads_values, self.streak = population, reads_values, 0
        self.best: Outcome | None = None
        self.other: Outcome | None = None
        self.idle, self.next_test = 0.0, float(tuned.FIRST_TEST)
        self.doubted = self.contradicted = False

    @property
    def is_due(self) -> bool:
        """Whether there is cause for a test while the search goes on."""
        return self.idle >= self.next_test or self.contradicted or self.doubted

    def note(self, seen: Outcome) -> None:
        """Take in an outcome."""
        best = self.best
        self.streak = self.streak + 1 if seen.f == math.inf else 0
        if seen.f == math.inf:
            # The order of a generation's outcomes depends on the interface, and must not matter.
            tested = self.next_test > tuned.FIRST_TEST
            unusual = tested and (self.population or self.streak > tuned.STREAK)
            self.idle += 1 if unusual else tuned.NO_VALUE * (best is not None)
            if best is not None and seen.y.size and seen.y[0] == best.y[0]:
                self.contradicted |= seen.fails_an_inequality and bool((seen.y == best.y).all())
        elif best is None:
            self.best = seen.unasked
        else:
            gains = seen.f < best.f
            self.best = seen.unasked if gains else best
            if self.other is None and (seen.y != best.y).any():
                self.other = best if gains else seen.unasked
            self.idle += not gains or self.next_test == tuned.FIRST_TEST

    def test(self, points: int, repeats: int, discrete: Indices, calls: int) -> NoiseTest:
        """Return a test with this many perturbed `points`, and this many exact `repeats`.

        The `calls` made so far vary the perturbation, so that no test repeats another's points.
        """
        assert self.best is not None
        best, other = self.best, self.other or self.best
        # If the other point is vastly higher, the usual step would let large noise pass for slope.
        usual = tuned.HIGHER * abs(best.f) / (abs(other.f - best.f) or math.inf)
        share = max(tuned.PERTURBATION * min(usual or 1, 1), tuned.LEAST_PERTURBATION)
        share *= 1 + math.sin(calls) / 4
        step = share * (other.y - best.y)
        step[discrete] = 0
        most = self.contradicted or self.doubted or points > tuned.MOST_POINTS
        due = list(range(1, (tuned.MOST_POINTS if most else points) + 1))
        due += [0] * max(repeats, tuned.REPEATS * self.contradicted)
        test = NoiseTest(best, other, share, step, due)
        # The rise may all come from discrete variables, which a perturbation does not move.
        test.visible &= np.array_equal(other.y[discrete], best.y[discrete])
        if self.reads_values:
            test.slight = tuned.STEEPEST * share * np.abs(np.nan_to_num(other.g, neginf=0))
        test.raised += [0] * self.contradicted
        test.doubted = self.doubted
        self.contradicted = self.doubted = False
        self.next_test = tuned.TEST_GROWTH * self.idle + tuned.TEST_PAUSE
        return test
