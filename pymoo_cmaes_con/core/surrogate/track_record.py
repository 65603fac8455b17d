"""How well the model of f has predicted the gains, and what follows for the trust in it."""

import numpy as np

from . import constants as tuned
from .numerics import quotient

# This keeps the logarithm of a perfect prediction's miss finite.
_LEAST_MISS = 1e-300


class TrackRecord:
    """Compares the real gains with the predicted ones.

    Attributes:
        accurate: How many changes of f in a row came out as predicted.
        unproven: The calls that were judged since the models were last `proven`.
        slope: A running mean of the change of f for each unit of a step's length.
        steepest: The largest `slope` since f last levelled off.
        doubt: How badly the last gains were predicted, from 0 to 1. Where f is far from
            quadratic, the boundaries probably are too.
    """

    def __init__(self) -> None:
        self.accurate = 0
        self.unproven = 0.0
        self.slope = 0.0
        self.steepest = 0.0
        self.doubt = 0.0

    @property
    def proven(self) -> bool:
        """Whether the last few values came out as predicted, or f has just levelled off."""
        return self.accurate >= tuned.ACCURATE

    def note_ratio(self, ratio: float) -> None:
        """Take in the ratio between a real change of f and the predicted one."""
        if abs(ratio - 1) < tuned.CLOSE:
            self.accurate += 1
        else:
            self.accurate = 0

    def note_step(
        self, gain: float, predicted: float, length: float, progress: float, worth: float
    ) -> None:
        """Take in the result of a planned step.

        Args:
            gain: By how much f has fallen.
            predicted: By how much it was expected to fall. This must not be 0.
            length: The length of the step.
            progress: By how much f had fallen in this region before the step.
            worth: What one call counts for.
        """
        self.note_ratio(gain / predicted)
        miss = quotient(abs(gain - predicted), predicted + tuned.FINE * progress)
        self._update_doubt(miss)
        self._watch_slope(gain, length)
        if self.proven:
            self.unproven = 0.0
        else:
            self.unproven += worth

    def _update_doubt(self, miss: float) -> None:
        """Move the doubt towards the level that a relative `miss` of the gain calls for."""
        decades = (tuned.MISS_WITHOUT_DOUBT, tuned.MISS_IN_FULL_DOUBT)
        level = float(np.interp(np.log10(miss + _LEAST_MISS), decades, (0, 1)))
        self.doubt += tuned.DOUBT_RATE * (level - self.doubt)

    def _watch_slope(self, gain: float, length: float) -> None:
        """Count the models as proven if f levels off.

        Near a smooth minimum, gains are hard to predict but f levels off. At a kink it does not.
        """
        self.slope = (self.slope + quotient(abs(gain), length)) / 2
        self.steepest = max(self.steepest, self.slope)
        if gain > 0 and self.slope < self.steepest / tuned.LEVELLING:
            self.steepest = self.slope
            self.accurate = tuned.ACCURATE


def next_radius(radius: float, ratio: float, length: float, worth: float) -> float:
    """Return the trust radius after a step.

    Args:
        radius: The radius so far.
        ratio: The real gain of the step over the predicted one.
        length: The length of the step.
        worth: What one call counts for.
    """
    if ratio < tuned.POOR_RATIO:
        # The shorter the step that went wrong, the more the radius shrinks.
        used = min(1, quotient(tuned.RADIUS_PER_LENGTH * length, radius))
        factor = max(tuned.FASTEST_SHRINKING, tuned.SHRINKING * used)
        return float(radius * factor**worth)
    if ratio > tuned.GOOD_RATIO:
        if radius < tuned.FAR_INSIDE * length:
            radius *= tuned.GROWTH**worth
        return max(radius, tuned.RADIUS_PER_LENGTH * length)
    return radius
