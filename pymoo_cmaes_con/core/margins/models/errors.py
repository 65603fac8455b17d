"""How exact each output is: its last digit, its roughness or its noise."""

import math

import numpy as np

from ...ledger.table import least_first
from ...values import Array, Bits
from .. import constants as tuned
from .fitting import Belief

# Errors below this share of an output's value come from floating-point numbers alone.
_FLOAT_ERROR = 1e-13
# Beyond this many digits, the errors of floating-point numbers would hide the last one.
_MOST_DIGITS = 10
_FINEST_DIGIT = 10.0**-_MOST_DIGITS
# A difference counts as a whole number of digits within this share of a digit.
_WHOLE = 1e-4
# A coordinate with no more digits than this was typed, or lies a round step from one that was.
_TYPED_DIGITS = 7


class Errors:
    """Keeps what the fits have shown about the error of each output: f, then G, then H.

    A fit sees an error only while its points lie close together, so this is remembered between
    fits. Each array has shape (1 + m + p,).

    Attributes:
        learned: The standard deviation of each error, by the last fit that showed it; else 0.
        digits: The place value of each output's last digit, if it has only a few; else 0.
        ceilings: The largest error that close points have left possible; inf until they have.
        is_confirmed: Whether close points have shown the error, which a kink could not explain.
    """

    def __init__(self, count: int) -> None:
        self.learned = np.zeros(count)
        self.digits = np.zeros(count)
        self.ceilings = np.full(count, math.inf)
        self.is_confirmed = np.zeros(count, dtype=bool)

    @property
    def of_rounding(self) -> Array:
        """The standard deviation that the last digit alone gives each output."""
        return self.digits / math.sqrt(12)

    @property
    def stds(self) -> Array:
        """The standard deviation of each output's error; 0 if it seems exact."""
        return np.maximum(self.learned, self.of_rounding)

    def is_mostly_rounding(self, j: int) -> bool:
        """Whether the last digit explains the error of output j."""
        return bool(self.learned[j] <= tuned.ERROR_GRID * self.of_rounding[j])

    def may_be_rounding(self, j: int) -> bool:
        """Whether a digit explains it, be it the coarser one of values just past a power of ten."""
        return bool(self.learned[j] <= 10 * tuned.ERROR_GRID * self.of_rounding[j])

    def belief(self, levels: Array) -> Belief:
        """Return what a fit is to assume, where the outputs have these values."""
        stds = self.stds
        scepticism = np.full(stds.size, float(tuned.EVIDENCE_FOR_AN_ERROR))
        if self.is_confirmed.any() or self.digits.any():  # They come from the same simulator.
            scepticism[stds == 0] = tuned.EVIDENCE_FOR_A_FURTHER_ERROR
        negligible = _FLOAT_ERROR * np.abs(levels)
        return Belief(stds, self.of_rounding, self.ceilings, negligible, scepticism)

    def forget(self) -> None:
        """Begin anew, because the outputs are now read in other units."""
        self.learned[:] = 0
        self.ceilings[:] = math.inf

    def refute(self, j: int, ceiling: float) -> None:
        """Hear that close points agree far better than the error of output j would let them."""
        self.learned[j] = 0
        self.ceilings[j] = ceiling

    def read_digits(self, Y: Array, V: Array, distances: Array) -> None:
        """Find the last digits from the values V at the points Y that are nearest to the centre.

        At round points, exact values are often round too, so those points are left out.
        """
        rows = least_first(distances, np.flatnonzero(~_are_round(Y)), max(tuned.ROWS_FOR_DIGITS))
        nearest_first = V[rows]
        # Farther rows may lie in a lower decade, where the last digit is finer.
        found = [last_digits(nearest_first[:count]) for count in tuned.ROWS_FOR_DIGITS]
        self.digits = np.max(found, axis=0)


def last_digits(V: Array) -> Array:
    """Return for each column the power of ten of which all its differences are multiples; else 0.

    Differences serve better than the values, since a margin is a printed number less some limit.
    """
    if len(V) <= tuned.DIFFERENCES_FOR_DIGITS:
        return np.zeros(V.shape[1])
    ordered = np.sort(V, axis=0)  # Missing values come last.
    gaps = np.nan_to_num(np.diff(ordered, axis=0))
    finest = _FINEST_DIGIT * np.nan_to_num(np.abs(V)).max(axis=0)
    widest = gaps.max(axis=0)
    with np.errstate(all="ignore"):
        # Shape (candidates, columns), the coarsest first.
        digits = 10 ** (np.floor(np.log10(widest) + _WHOLE) - np.arange(_MOST_DIGITS)[:, None])
        multiples = gaps / digits[:, None, :]
        are_whole = (np.abs(multiples - multiples.round()) < _WHOLE).all(axis=1)
        are_enough = (multiples > 0.5).sum(axis=1) >= tuned.DIFFERENCES_FOR_DIGITS
    return np.where(are_whole & are_enough & (digits > finest), digits, 0).max(axis=0)


def _are_round(Y: Array) -> Bits:
    """Return which rows have only a few digits in every coordinate."""
    with np.errstate(all="ignore"):
        digits = Y / 10 ** (np.floor(np.log10(np.abs(Y))) - _TYPED_DIGITS + 1)
    has_more = np.abs(digits - digits.round()) > _WHOLE
    return np.asarray(~has_more.any(axis=1))
