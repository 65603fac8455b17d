"""With noisy flags, the lowest discrete values may be ones that pass only by luck."""

import math

import numpy as np

from ..ledger.table import Rows
from ..values import Array, Indices
from . import constants as tuned
from .retest import Retest


class Selection:
    """Retests choices of the discrete variables, the lowest first, until one is safe.

    The refinement can back away from a noisy boundary in the real variables only. So each choice is
    retested well away from its lowest point, where the real variables are not to blame.

    Attributes:
        choices: The best point of each choice, and its value.
        points: The point at which each choice is retested.
        retests: One for each choice so far. The last one is under way.
    """

    def __init__(self, choices: list[tuple[Array, float]], rows: Rows, discrete: Indices) -> None:
        self.choices = choices[: tuned.MOST_CHOICES]
        self.points = [_inside(y, rows, discrete) for y, _ in self.choices]
        self.retests: list[Retest] = []

    def next_retest(self, wanted: float) -> Retest | None:
        """Return the retest that is to go on, or None once the selection is made.

        `wanted` is the pass rate that the user asks for.
        """
        if not self.retests:
            return self._try_the_next_choice()
        retest = self.retests[-1]
        if retest.due > 0 or retest.out:
            return retest
        if retest.is_unsafe(wanted):
            return self._try_the_next_choice()
        if retest.calls >= tuned.SELECTING_CALLS or retest.failures > tuned.SELECTING_CALLS:
            return None
        retest.due = tuned.REPEATS
        return retest

    @property
    def choice(self) -> tuple[Array, float]:
        """The choice with the highest pass rate, and among equals the lowest."""
        pass_rates = [retest.pass_rate for retest in self.retests]
        return self.choices[int(np.argmax(pass_rates))]

    def _try_the_next_choice(self) -> Retest | None:
        """Begin to retest the next choice, if one is left."""
        if len(self.retests) == len(self.points):
            return None
        retest = Retest(self.points[len(self.retests)])
        retest.due = tuned.REPEATS
        self.retests.append(retest)
        return retest


def _inside(y: Array, rows: Rows, discrete: Indices) -> Array:
    """Return a feasible point with y's discrete values that is likely to be far from boundaries.

    The lowest points crowd at the boundaries. So this is the point nearest to the middle between
    the mean of all and the highest one.
    """
    same_choice = (rows.Y[:, discrete] == y[discrete]).all(axis=1)
    rows = rows.take(same_choice & (rows.F < math.inf))
    if not rows.F.size:
        return y
    spread = np.ptp(rows.Y, axis=0)
    shares = (rows.Y - y) / np.where(spread > 0, spread, math.inf)
    middle = (shares.mean(axis=0) + shares[rows.F.argmax()]) / 2
    squared_distances = ((shares - middle) ** 2).sum(axis=1)
    return np.array(rows.Y[squared_distances.argmin()])
