"""What a handful of values says about the digits and the spread of f."""

import math
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
from scipy.special import betainc

from ..values import Array
from . import constants as tuned


def is_short(value: float) -> bool:
    """Whether a number has so few digits that it may have been rounded."""
    return math.isfinite(value) and float(f"{value:.{tuned.DIGITS}g}") == value


def resolution_of(lowest: list[float]) -> float:
    """Return the place value of the last digit of some distinct values, if all are short."""
    enough = len(lowest) >= tuned.SHORT_VALUES
    return last_digit(lowest) if enough and all(map(is_short, lowest)) else 0.0


def last_digit(values: Iterable[float]) -> float:
    """Return the smallest place value that is needed to write these finite values."""
    places = (Decimal(repr(value)).normalize().as_tuple().exponent for value in values if value)
    return 10.0 ** min(map(int, places), default=0)


def without_outliers(values: list[float], std: float = 0.0) -> Array:
    """Return the values, less those far below the rest, which could pass a point off as good.

    High values stay, however high: skewed noise has them, and they belong to its mean.
    """
    below = np.median(values) - np.array(values)
    # If most values are equal, the others may still differ by no more than their last digit.
    typical = max(1.5 * float(np.median(np.abs(below))) or last_digit(set(values)), std)
    return np.array(values)[below <= tuned.OUTLIER * typical]


def is_safe(passes: int, violations: int, wanted: float) -> bool:
    """Whether these outcomes all but rule out a pass rate clearly below the one `wanted`."""
    lowest = max(1 - tuned.TOO_RISKY * (1 - wanted), wanted / 2)
    return bool(betainc(passes + 1, violations + 1, lowest) <= tuned.UNSURE)


def is_unsafe(passes: int, violations: int, wanted: float) -> bool:
    """Whether a point has failed clearly more often than the pass rate `wanted` allows."""
    calls = passes + violations
    return violations > calls * (1 - wanted) + 1.5 * math.sqrt(calls * wanted * (1 - wanted))


def spread_of(values: list[float]) -> float:
    """Return the standard deviation of two values or more, without outliers."""
    return float(np.std(without_outliers(values), ddof=1))
