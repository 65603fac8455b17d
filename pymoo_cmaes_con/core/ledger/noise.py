"""What is known about the noise of a problem, and so about its best point."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

# So many distinct values with at most so many digits show that f is rounded.
_EVIDENCE, _DIGITS = 5, 7
_FINE = 1e-3


@dataclass
class Noise:
    """All of it is as for an exact problem until evidence or the user says otherwise.

    Attributes:
        found: Whether values cannot be taken at face value. The best point is then chosen and
            measured by `core.noise`, and not the one with the lowest value.
        std: The standard deviation of f.
        repeats: Whether f or a wall is only rough, and the very same point gives the same outcome.
        flags: Whether a point that has passed the constraints may fail them the next time.
        rounded: Whether f stays the same over very short steps, as if it or x were rounded.
        resolution: The last digit of f near the best point, if f has only a few; else 0.
        doubted: Whether a flag has behaved as no single smooth wall would, and a probe is due.
        own_end: The calls at which the run ends if it has no budget.
        f_error: The standard error of the best point's value.
        pass_rate: The estimated chance that the best point passes again.
    """

    found: bool = False
    std: float = 0.0
    repeats: bool = False
    flags: bool = False
    rounded: bool = False
    resolution: float = 0.0
    doubted: bool = False
    own_end: float = math.inf
    f_error: float = 0.0
    pass_rate: float = 1.0

    def is_finely_rounded(self, gain: float) -> bool:
        """Whether f has few digits, but enough to show its `gain` as more than a few steps."""
        return 0 < self.resolution < _FINE * gain


def resolution_of(lowest: list[float]) -> float:
    """Return the place value of the last digit of some distinct values, if all are short."""
    short = (math.isfinite(value) and float(f"{value:.{_DIGITS}g}") == value for value in lowest)
    return last_digit(lowest) if len(lowest) >= _EVIDENCE and all(short) else 0.0


def last_digit(values: Iterable[float]) -> float:
    """Return the smallest place value that is needed to write these finite values."""
    places = (Decimal(repr(value)).normalize().as_tuple().exponent for value in values if value)
    return 10.0 ** min(map(int, places), default=0)
