"""How exact each output is: its last digit, its roughness or its noise."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...ledger.table import least_first
from ...values import Array, Bits, Indices
from .. import constants as tuned

# Errors below this share of an output's value come from floating-point numbers alone.
_FLOAT_ERROR = 1e-13
# Beyond this many digits, the errors of floating-point numbers would hide the last one.
_MOST_DIGITS = 10
_FINEST_DIGIT = 10.0**-_MOST_DIGITS
# A difference counts as a whole number of digits within this share of a digit.
_WHOLE = 1e-4
# A coordinate with no more digits than this was typed, or lies a round step from one that was.
_TYPED_DIGITS = 7
# A cost that no evidence makes up for. It is finite, so that some prior is always chosen.
_RULED_OUT = 1e6


class Belief(NamedTuple):
    """What is known so far about the errors of k outputs. Each array has shape (k,).

    Attributes:
        expected: The standard deviation of each error; 0 if the output has seemed exact.
        floors: What it is at least, by the digits of the output; else 0.
        ceilings: What it is at most, by a test; else inf.
        negligible: An error below this is only the rounding of floating-point numbers.
        scepticism: The log evidence that overturns the belief.
    """

    expected: Array
    floors: Array
    ceilings: Array
    negligible: Array
    scepticism: Array

    def take(self, which: Any) -> "Belief":
        """Return the belief about some of the outputs."""
        return Belief(*(column[which] for column in self))

    def costs(self, errors: Array) -> Array:
        """Return the log evidence that errors of these sizes must make up for, shape (..., k)."""
        is_exact = errors <= self.negligible
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.log(errors / self.expected) / tuned.ERROR_SPREAD
        # However wrong the belief is, so much evidence overturns it.
        costs = np.fmin(distance**2 / 2, self.scepticism)
        costs = np.where(is_exact & (self.expected == 0), 0, costs)
        is_ruled_out = (errors < self.floors / tuned.ERROR_GRID) | (errors > self.ceilings)
        return np.where(is_ruled_out, _RULED_OUT, costs)


class Errors:
    """Keeps what the fits have shown about the error of each output: f, then G, then H.

    A fit sees an error only while its points lie close together, so this is remembered between
    fits. Each array has shape (1 + m + p,).

    Attributes:
        learned: The standard deviation of each error, by the last fit that showed it; else 0.
        digits: The place value of each output's last digit, if it has only a few; else 0.
        ceilings: The largest error that close points have left possible; inf until they have.
        confirmed: The largest error that close points have borne out; 0 until they have.
    """

    def __init__(self, count: int) -> None:
        self.learned = np.zeros(count)
        self.digits = np.zeros(count)
        self.ceilings = np.full(count, math.inf)
        self.confirmed = np.zeros(count)

    @property
    def of_rounding(self) -> Array:
        """The standard deviation that the last digit alone gives each output."""
        return self.digits / math.sqrt(12)

    @property
    def stds(self) -> Array:
        """The standard deviation of each output's error; 0 if it seems exact."""
        return np.maximum(self.learned, self.of_rounding)

    @property
    def is_confirmed(self) -> Bits:
        """Whether close points have borne out an error of about the present size."""
        return (self.confirmed > 0) & (self.stds <= tuned.CONFIRMED_WITHIN * self.confirmed)

    def is_mostly_rounding(self, j: int) -> bool:
        """Whether the last digit explains the error of output j."""
        return bool(self.learned[j] <= tuned.ERROR_GRID * self.of_rounding[j])

    def may_be_rounding(self, j: int) -> bool:
        """Whether a digit explains it, be it the coarser one of values just past a power of ten."""
        return bool(self.learned[j] <= 10 * tuned.ERROR_GRID * self.of_rounding[j])

    def needs_proof(self, j: int) -> bool:
        """Whether output j has an error that neither its digits nor close points bear out."""
        return not (self.is_confirmed[j] or self.is_mostly_rounding(j))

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

    def confirm(self, j: int) -> None:
        """Hear that close points differ by about as much as the error of output j lets them."""
        self.confirmed[j] = self.stds[j]

    def refute(self, j: int, ceiling: float) -> None:
        """Hear that close points agree far better than the error of output j would let them."""
        self.learned[j] = 0
        self.ceilings[j] = ceiling

    def read_digits(self, Y: Array, V: Array, distances: Array, outputs: Indices) -> None:
        """Find the last digits of some outputs, from their values V at the nearest points Y.

        At round points, exact values are often round too, so those points are left out.
        """
        rows = least_first(distances, np.flatnonzero(~_are_round(Y)), max(tuned.ROWS_FOR_DIGITS))
        nearest_first = V[rows][:, outputs]
        self.digits[outputs] = 0
        # A few rows are enough to rule out the outputs that have all their digits.
        may_be_printed = _may_have_few_digits(nearest_first[: min(tuned.ROWS_FOR_DIGITS)])
        if may_be_printed.any():
            printed = nearest_first[:, may_be_printed]
            # Farther rows may lie in a lower decade, where the last digit is finer.
            found = [last_digits(printed[:count]) for count in tuned.ROWS_FOR_DIGITS]
            self.digits[outputs[may_be_printed]] = np.max(found, axis=0)


def last_digits(V: Array) -> Array:
    """Return for each column the power of ten of which all its differences are multiples; else 0.

    Differences serve better than the values, since a margin is a printed number less some limit.
    """
    if len(V) <= tuned.DIFFERENCES_FOR_DIGITS:
        return np.zeros(V.shape[1])
    digits, multiples = _digits_that_fit(V)
    are_enough = (multiples > 0.5).sum(axis=1) >= tuned.DIFFERENCES_FOR_DIGITS
    return np.where(are_enough, digits, 0).max(axis=0)


def _may_have_few_digits(V: Array) -> Bits:
    """Return for which columns more rows than these might show a last digit."""
    if len(V) <= tuned.DIFFERENCES_FOR_DIGITS:
        return np.zeros(V.shape[1], dtype=bool)
    digits, multiples = _digits_that_fit(V)
    has_differences = (multiples > 0).any(axis=(0, 1))
    return np.asarray(digits.any(axis=0) | ~has_differences)


def _digits_that_fit(V: Array) -> tuple[Array, Array]:
    """Try ten digits on each of k columns. Return them, shape (10, k), with 0 for a misfit.

    Also returns the differences between the sorted values in each digit, shape (10, r − 1, k).
    """
    ordered = np.sort(V, axis=0)  # Missing values come last.
    gaps = np.fmax(ordered[1:] - ordered[:-1], 0)
    finest = _FINEST_DIGIT * np.fmax.reduce(np.abs(V), axis=0, initial=0)
    widest = gaps.max(axis=0)
    with np.errstate(all="ignore"):
        digits = 10 ** (np.floor(np.log10(widest) + _WHOLE) - np.arange(_MOST_DIGITS)[:, None])
        multiples = gaps / digits[:, None, :]
        are_whole = (np.abs(multiples - multiples.round()) < _WHOLE).all(axis=1)
    return np.where(are_whole & (digits > finest), digits, 0), multiples


def _are_round(Y: Array) -> Bits:
    """Return which rows have only a few digits in every coordinate."""
    with np.errstate(all="ignore"):
        digits = Y / 10 ** (np.floor(np.log10(np.abs(Y))) - _TYPED_DIGITS + 1)
    has_more = np.abs(digits - digits.round()) > _WHOLE
    return np.asarray(~has_more.any(axis=1))
