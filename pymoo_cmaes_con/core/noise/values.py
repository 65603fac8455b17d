"""What a handful of outcomes says about the digits of f, its spread, and the chance of passing."""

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
    """Return the place value of the last digit of some distinct values; 0 unless all are short."""
    if len(lowest) >= tuned.SHORT_VALUES and all(map(is_short, lowest)):
        return last_digit(lowest)
    return 0.0


def last_digit(values: Iterable[float]) -> float:
    """Return the smallest place value that is needed to write these finite values."""
    decimals = [Decimal(repr(value)).normalize() for value in values if value != 0]
    exponents = [int(decimal.as_tuple().exponent) for decimal in decimals]
    return 10.0 ** min(exponents, default=0)


def without_outliers(values: list[float], std: float = 0.0) -> Array:
    """Return the values, less those far below the rest, which could pass a point off as good.

    High values stay, however high: skewed noise has them, and they belong to its mean. `std` is
    the least standard deviation to assume.
    """
    finite = [value for value in values if value > -math.inf]
    if not finite:
        return np.array(values)
    unit = unit_of(finite)
    scaled = np.array(finite) / unit
    depths = np.median(scaled) - scaled
    spread = tuned.STD_PER_DEVIATION * float(np.median(np.abs(depths))) * unit
    if spread == 0:  # Most values are equal, and the others may differ just by their last digit.
        spread = last_digit(set(finite))
    return np.array(finite)[depths <= tuned.OUTLIER * (max(spread, std) / unit)]


def unit_of(values: list[float] | Array) -> float:
    """Return a power of two near the largest finite one of some values.

    In that unit, their sums and squares neither overflow nor vanish, and no digit is changed.
    """
    _, exponent = math.frexp(np.abs(values).max(initial=0, where=np.isfinite(values)))
    return math.ldexp(0.5, exponent)


def mean_of(values: list[float] | Array) -> float:
    """Return the mean of values of any size."""
    unit = unit_of(values)
    return float(np.mean(np.divide(values, unit))) * unit


def range_of(values: list[float]) -> float:
    """Return the highest value less the lowest. Unlike NumPy, Python overflows in silence."""
    return max(values) - min(values)


def spread_of(values: list[float]) -> float:
    """Return the standard deviation of two values or more, without outliers."""
    kept = without_outliers(values)
    if (kept == kept[0]).all():
        return 0.0
    unit = unit_of(kept)
    return float(np.std(kept / unit, ddof=1)) * unit


def is_safe(passes: int, violations: int, wanted: float) -> bool:
    """Whether these outcomes all but rule out a pass rate clearly below the one `wanted`."""
    too_low = max(1 - tuned.TOO_RISKY * (1 - wanted), wanted / 2)
    # From a uniform prior, the pass rate has a beta distribution.
    chance_of_less = betainc(passes + 1, violations + 1, too_low)
    return bool(chance_of_less <= tuned.UNSURE)


def passes_to_be_safe(wanted: float) -> int:
    """Return how many passes in a row show that a point is safe for the pass rate `wanted`."""
    passes = 1
    while not is_safe(passes, 0, wanted):
        passes += 1
    return passes


def is_unsafe(passes: int, violations: int, wanted: float) -> bool:
    """Whether a point has failed clearly more often than the pass rate `wanted` allows."""
    calls = passes + violations
    allowed = calls * (1 - wanted)
    std = math.sqrt(calls * wanted * (1 - wanted))
    return violations > allowed + tuned.CLEARLY_UNSAFE * std
