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
        recognised: Values that recur at distinct points, far above all others. The strategies see
            a failed evaluation there. The ledger keeps them, in case there is nothing better.
    """

    def __init__(self, declared: Any = None) -> None:
        self.declare(declared)
        self.recognised: list[float] = []
        self.recent: list[float] = []
        self.last_x = np.zeros(0)
        self.lowest: list[float] = []

    def declare(self, declared: Any) -> None:
        """Take None, one number or several for the codes."""
        values = as_floats(() if declared is None else _listed(declared), "failure_values")
        self.declared = sorted(set(values[~np.isnan(values)].tolist()))
        # A simulator that computes in single precision returns 1e20 as 1.00000002e20.
        with np.errstate(over="ignore"):
            self.accepted = self.declared + np.array(self.declared, np.float32).tolist()

    def cover(self, values: Array) -> bool:
        """Whether all the values of constraints are declared codes. There, 0 means "met"."""
        return all(value and value in self.accepted for value in values.tolist())

    def screen(self, x: Array, f: float) -> float:
        """Take in the value at a feasible point, and return it, or inf if it is a code."""
        if f in self.recognised:
            return math.inf
        if f in self.recent and self._stands_out(f) and not np.array_equal(x, self.last_x):
            self.recognised = [*self.recognised[-tuned.RECENT :], f]
            self.recent = [value for value in self.recent if value != f]
            return math.inf
        if self.recognised and not self.recent and f > self.recognised[-1]:
            self.recognised.pop()  # It was the only value seen, and is not the worst after all.
        self.recent.append(f)
        del self.recent[: -tuned.RECENT]
        self.last_x = x
        if (len(self.lowest) < tuned.LOWEST or f < self.lowest[-1]) and f not in self.lowest:
            bisect.insort(self.lowest, f)
            del self.lowest[tuned.LOWEST :]
        return f

    def study(self, F: Array) -> list[float]:
        """Take in many values at once, and return the codes that are recognised so far."""
        high = F.max(initial=-math.inf)
        self.lowest = np.unique(np.r_[self.lowest, F])[: tuned.LOWEST].tolist()
        others = F[F < high]
        if (
            F.size - others.size > 1
            and high >= tuned.LARGE
            and high > tuned.APART * np.abs(others).max(initial=0)
        ):
            self.recognised.append(float(high))
        return self.recognised

    def is_suspicious(self, best: float) -> bool:
        """Whether the best value is a recognised code, or a whole number far below the others."""
        others = self.lowest[1:]
        if best in self.recognised:
            return True
        if not others:
            return best <= -tuned.LARGE and self.recent.count(best) > 2 and math.isfinite(best)
        apart = others[0] - best > tuned.APART * (others[-1] - others[0])
        return (
            apart and best <= -99 and _is_round(best) and (len(others) > 2 or best <= -tuned.LARGE)
        )

    def _stands_out(self, f: float) -> bool:
        others = [value for value in self.recent if value != f]
        if not others:
            return f >= tuned.LARGE and self.lowest == [f]
        low, high = min(others), max(others)
        return f - high > max(tuned.APART * (high - low), 1e-3 * abs(f)) and (
            high > low or f >= tuned.LARGE
        )


def _is_round(value: float) -> bool:
    """Whether a person may have typed it: one digit and zeros, or all nines."""
    digits = f"{abs(value):.6e}".split("e")[0].replace(".", "").rstrip("0")
    return math.isfinite(value) and (len(digits) == 1 or set(digits) == {"9"})


def _listed(values: Any) -> Any:
    return list(values) if isinstance(values, set | frozenset) else np.ravel(values)
