"""What the phases may know about noise. Only `core.noise` finds it out."""

from dataclasses import dataclass, field
from typing import Protocol

# A rounded f still shows its shape if its last digit is below this share of what a search has
# gained. A coarser f is more like a staircase.
_FINE = 1e-3


@dataclass(frozen=True)
class Noise:
    """An estimate of how far values can be trusted. The defaults describe an exact problem.

    Attributes:
        found: Whether values cannot be taken at face value. The result is then a point that has
            been measured, and not the one with the lowest value.
        std: The standard deviation of f.
        rough: Whether f or a constraint is only rough, so the same point gives the same outcome.
        flags: Whether a point that has passed the constraints may fail them the next time.
        rounded: Whether f stays the same over very short steps, as if it or x were rounded.
        resolution: The last digit of f near the best point, if f has only a few digits; else 0.
        f_error: The standard error of the result's value.
        pass_rate: The estimated chance that the result passes again.
        passes: How many of the result's retests have had a value.
        violations: How many of those retests have violated an inequality.
        outliers: How many of the result's values have been left out of its mean.
        margins: The inequalities whose values have differed between calls at one point.
    """

    found: bool = False
    std: float = 0.0
    rough: bool = False
    flags: bool = False
    rounded: bool = False
    resolution: float = 0.0
    f_error: float = 0.0
    pass_rate: float = 1.0
    passes: int = 0
    violations: int = 0
    outliers: int = 0
    margins: list[int] = field(default_factory=list)

    def is_finely_rounded(self, gain: float) -> bool:
        """Whether f has few digits, but enough to show its `gain` as more than a few steps."""
        return 0 < self.resolution < _FINE * gain


class NoiseSource(Protocol):
    """The owner of the estimate, as the phases see it."""

    @property
    def estimate(self) -> Noise:
        """The current estimate."""

    def report_doubt(self) -> None:
        """Ask for a test, because a flag has behaved as no single smooth boundary would."""

    def report_roughness(self, std: float) -> None:
        """Hear that models of values have found f to be rough, and allow for it."""
