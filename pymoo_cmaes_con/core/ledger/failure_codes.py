"""Values that a simulator returns in place of an answer: declared ones, and those that show."""

import bisect
import math
from typing import Any

import numpy as np

from ..values import Array, as_floats
from . import constants as tuned


class FailureCodes:
    """Knows the codes that the user has declared, and recognises large ones by their recurring.

    Attributes:
        declared: The user's codes, in rising order.
        accepted: The same, and what each of them becomes in single precision.
        recognised: Values that recur at distinct points, far above all others. The strategies see
            a failed evaluation there. The ledger keeps them, in case there is nothing better.
        recent: The last values at feasible points, without the recognised codes.
        last_x: The point of the last of those values.
        lowest: The few lowest distinct values, in rising order.
    """

    def __init__(self, declared: Any = None) -> None:
        self.declare(declared)
        self.recognised: list[float] = []
        self.recent: list[float] = []
        self.last_x = np.zeros(0)
        self.lowest: list[float] = []

    def declare(self, declared: Any) -> None:
        """Take None, one number or several for the codes."""
        values = as_floats(_listed(declared), "failure_values")
        self.declared = sorted(set(values[~np.isnan(values)].tolist()))
        # A simulator that computes in single precision returns 1e20 as 1.00000002e20.
        with np.errstate(over="ignore"):
            self.accepted = self.declared + np.array(self.declared, np.float32).tolist()

    def cover(self, values: Array) -> bool:
        """Whether all the values of constraints are declared codes.

        A declared 0 does not count here, because for a constraint it means "met".
        """
        return all(value != 0 and value in self.accepted for value in values.tolist())

    def screen(self, x: Array, f: float, is_probe: bool = False) -> float:
        """Take in the value at a feasible point, and return it, or inf if it is a code.

        A probe that has no effect repeats a true value, so its repeats show no code.
        """
        if f in self.recognised:
            return math.inf
        if is_probe and f in self.recent:
            return f
        # The same value at the same point is only a repeated call.
        if f in self.recent and self._stands_out(f) and not np.array_equal(x, self.last_x):
            self.recognised = [*self.recognised[-tuned.EARLIER_CODES :], f]
            self.recent = [value for value in self.recent if value != f]
            return math.inf
        if self.recognised and not self.recent and f > self.recognised[-1]:
            # That code was the only value seen, and now it proves not to be the worst.
            self.recognised.pop()
        self.recent.append(f)
        del self.recent[: -tuned.RECENT]
        self.last_x = x
        is_low = len(self.lowest) < tuned.LOWEST or f < self.lowest[-1]
        if is_low and f not in self.lowest:
            bisect.insort(self.lowest, f)
            del self.lowest[tuned.LOWEST :]
        return f

    def study(self, F: Array) -> list[float]:
        """Take in many values at once, and return the codes that are recognised so far."""
        self.lowest = np.unique(np.r_[self.lowest, F])[: tuned.LOWEST].tolist()
        highest = F.max(initial=-math.inf)
        others = F[F < highest]
        recurs = F.size - others.size > 1
        if recurs and highest >= tuned.LARGE:
            size_of_others = np.abs(others).max(initial=0)
            if highest > tuned.APART * size_of_others:
                self.recognised.append(float(highest))
        return self.recognised

    def is_suspicious(self, best: float) -> bool:
        """Whether the best value is a recognised code, or a round number far below the others."""
        if best in self.recognised:
            return True
        others = self.lowest[1:]
        is_very_low = best <= -tuned.LARGE
        if not others:
            recurs = self.recent.count(best) >= tuned.ENOUGH_REPEATS
            return is_very_low and recurs and math.isfinite(best)
        if len(others) < tuned.ENOUGH_OTHERS and not is_very_low:
            return False
        stands_apart = others[0] - best > tuned.APART * (others[-1] - others[0])
        return stands_apart and best <= tuned.HIGHEST_LOW_CODE and _is_round(best)

    def _stands_out(self, f: float) -> bool:
        """Whether f lies so far above the other recent values that it looks like a code."""
        others = [value for value in self.recent if value != f]
        is_large = f >= tuned.LARGE
        if not others:
            return is_large and self.lowest == [f]
        high = max(others)
        low = min(others)
        least_gap = max(tuned.APART * (high - low), tuned.LEAST_RELATIVE_GAP * abs(f))
        # If the others are all equal, f may be just the next step of a staircase.
        return f - high > least_gap and (high > low or is_large)


def _is_round(value: float) -> bool:
    """Whether a person may have typed it: one digit and zeros, or all nines."""
    if not math.isfinite(value):
        return False
    mantissa, _ = f"{abs(value):.6e}".split("e")
    digits = mantissa.replace(".", "").rstrip("0")
    return len(digits) == 1 or set(digits) == {"9"}


def _listed(values: Any) -> Any:
    """Return None, one number or a collection of numbers as a flat sequence."""
    if values is None:
        return ()
    if isinstance(values, set | frozenset):
        return list(values)
    return np.ravel(values)
