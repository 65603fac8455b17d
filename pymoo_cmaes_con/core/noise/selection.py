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
        retests: One for each choice so far. The last one is under way.
    """

    def __init__(self, choices: list[tuple[Array, float]], rows: Rows, discrete: Indices) -> None:
        self.choices = choices[: tuned.MOST_CHOICES]
        self.points = [_inside(y, rows, discrete) for y, _ in self.choices]
        self.retests: list[Retest] = []

    def next_retest(self, wanted: float) -> Retest | None:
        """Return the retest that is to go on, or None once the selection is made."""
        last = self.retests[-1] if self.retests else None
        if last is not None and (last.due > 0 or last.out):
            return last
        if last is None or (last.is_unsafe(wanted) and len(self.retests) < len(self.points)):
            self.retests.append(last := Retest(self.points[len(self.retests)]))
        elif (
            last.is_unsafe(wanted)
            or last.calls >= tuned.SELECTING_CALLS
            or last.failures > tuned.SELECTING_CALLS
        ):
            return None
        last.due = tuned.REPEATS
        return last

    @property
    def choice(self) -> tuple[Array, float]:
        """The choice that has passed most often, and the lowest of those."""
        return self.choices[int(np.argmax([retest.pass_rate for retest in self.retests]))]


def _inside(y: Array, rows: Rows, discrete: Indices) -> Array:
    """Return the feasible point with y's discrete values that is nearest to the higher ones."""
    rows = rows.take((rows.F < math.inf) & (rows.Y[:, discrete] == y[discrete]).all(axis=1))
    if not rows.F.size:
        return y
    middle = (rows.Y.mean(axis=0) + rows.Y[rows.F.argmax()]) / 2
    spread = np.ptp(rows.Y, axis=0) + 1e-300
    return np.array(rows.Y[(((rows.Y - middle) / spread) ** 2).sum(axis=1).argmin()])
