"""What a handful of values says about the digits and the spread of f."""

import math
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from ..values import Array
from . import constants as tuned


def resolution_of(lowest: list[float]) -> float:
    """Return the place value of the last digit of some distinct values, if all are short."""
    short = (math.isfinite(f) and float(f"{f:.{tuned.DIGITS}g}") == f for f in lowest)
    return last_digit(lowest) if len(lowest) >= tuned.SHORT_VALUES and all(short) else 0.0


def last_digit(values: Iterable[float]) -> float:
    """Return the smallest place value that is needed to write these finite values."""
    places = (Decimal(repr(value)).normalize().as_tuple().exponent for value in values if value)
    return 10.0 ** min(map(int, places), default=0)


def without_outliers(values: list[float], std: float = 0.0) -> Array:
    """Return the values within five standard deviations of their median."""
    distances = np.abs(np.array(values) - np.median(values))
    # If most values are equal, the others may still differ by no more than their last digit.
    typical = max(1.5 * float(np.median(distances)) or last_digit(set(values)), std)
    return np.array(values)[distances <= 5 * typical]


def spread_of(values: list[float]) -> float:
    """Return the standard deviation of two values or more, without outliers."""
    return float(np.std(without_outliers(values), ddof=1))
