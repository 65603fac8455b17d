"""Is f noisy, rough or rounded at the best point, and do its flags repeat?"""

import math

import numpy as np

from ..ledger.noise import Noise, last_digit
from ..trial import Candidate
from ..values import Array

# A hair is this share of the way to another feasible point.
HAIR = 1e-8
# A smooth f changes over a hair by less than so many times its average on that way, and by less
# than this share of its value if the change is only rounding.
_STEEPEST, _ROUNDING = 1e3, 1e-8
# Repeats count as equal up to this share of their value.
REPEATABLE = 1e-10
# A suspicion is followed up with so many exact repeats, and then with so many hairs in all.
# If these fail or look rough, it takes so many to be sure.
_REPEATS, _HAIRS, _ROUGH_HAIRS = 4, 5, 10


class Probe:
    """Evaluates a point a hair away from the best one. That one call is all, unless it surprises.

    Attributes:
        due: The distances, in hairs, that are still to be tried.
        raised: The distances at which an inequality has been violated.
        seen: The distance and the outcome of those that have been.
    """

    def __init__(
        self, best: Candidate, hair: Array, rise: float, hairs: int, suspicious: bool
    ) -> None:
        self.y, self.f, self.hair = best.y, best.f, hair
        self.smooth = _STEEPEST * HAIR * abs(rise) + _ROUNDING * abs(best.f)
        self.visible = HAIR * rise > 1e-13 * abs(best.f) and bool((best.y + hair != best.y).any())
        self.due = [*range(1, hairs + 1), *[0] * _REPEATS * suspicious]
        self.raised: list[int] = []
        self.seen: list[tuple[int, Candidate]] = []
        self.out = 0

    @property
    def repeats(self) -> list[Candidate]:
        """The outcomes at the very point."""
        return [seen for hairs, seen in self.seen if not hairs]

    @property
    def jumps(self) -> bool:
        """Whether a value has differed from the best one by more than a smooth f would."""
        return any(self.smooth * k < abs(seen.f - self.f) < math.inf for k, seen in self.seen)

    @property
    def drop(self) -> Candidate | None:
        """The outcome of a hair, if it alone is lower than the best value by such a jump."""
        lower = [seen for k, seen in self.seen if k and seen.f < self.f - self.smooth * k]
        return lower[0] if len(lower) == 1 else None

    @property
    def scatter(self) -> float:
        """The most by which a repeat has differed from the best value, if more than by rounding."""
        change = max((abs(f - self.f) for f in self._repeated_values()), default=0.0)
        return change if change > _ROUNDING * abs(self.f) else 0.0

    def propose(self) -> tuple[Array, int]:
        """Return the next point, and its distance in hairs."""
        self.out += 1
        hairs = self.due.pop(0)
        return self.y + hairs * self.hair, hairs

    def learn(self, hairs: int, seen: Candidate) -> None:
        """Take in an outcome, and plan more calls if it gives cause."""
        self.out -= 1
        if seen.changed:
            self.due = []
            return
        self.seen.append((hairs, seen))
        if _is_violation(seen):
            self.raised.append(hairs)
        if self.due or self.out:
            return
        tried = [hairs for hairs, _ in self.seen]
        if 0 not in tried and (self.raised or self.jumps):
            self.due = [0] * _REPEATS
        elif 0 in tried and not np.ptp(self._repeated_values() or [0]):
            hairs = _ROUGH_HAIRS if self.raised or self._is_rough() else _HAIRS
            self.due = list(range(max(tried) + 1, hairs + 1))

    def conclude(self, noise: Noise, has_volume: bool) -> None:
        """Enter the findings. In a feasible set without volume, flags flicker by rounding alone."""
        repeats = self._repeated_values()
        near = self._near()[1].tolist()
        values = repeats + near
        # On a boundary, rounding alone can make a repeat fail, but not a hair further inside too.
        noise.flags |= 0 in self.raised and any(self.raised)
        if len(repeats) > 1 and np.ptp(repeats) > REPEATABLE * abs(self.f):
            noise.std = spread_of(values)
        elif self._is_rough():
            noise.std, noise.repeats = spread_of(near), len(repeats) > 1
        elif noise.flags and len(repeats) < 2 and values:  # Too few have passed to tell more.
            noise.std = jump if (jump := abs(values[0] - self.f)) > _HAIRS * self.smooth else 0.0
        elif has_volume and len(repeats) > 1 and not noise.flags:
            noise.repeats = self._flags_flicker()
        noise.rounded |= self.visible and set(values) == {self.f} and not repeats
        # A value that has not come again was an outlier, or f has changed. Either needs measuring.
        noise.found |= noise.flags or noise.repeats or noise.std > 0 or self.scatter > 0

    def _flags_flicker(self) -> bool:
        """Whether a hair has passed between two that failed, which no smooth walls allow."""
        passed = [hairs for hairs, seen in self.seen if seen.f < math.inf]
        return bool(self.raised) and any(min(self.raised) < k < max(self.raised) for k in passed)

    def _repeated_values(self) -> list[float]:
        return [seen.f for seen in self.repeats if seen.f < math.inf]

    def _near(self) -> tuple[Array, Array]:
        """Return the distances of the hairs that have a value, in order, and those values."""
        near = sorted((k, seen.f) for k, seen in self.seen if k and seen.f < math.inf)
        hairs, F = np.reshape(near, (-1, 2)).T
        return hairs, F

    def _is_rough(self) -> bool:
        """However steep f is, it is straight over a few hairs.

        One step is no roughness either, and nor is a cusp or a pole, where f turns only once.
        """
        hairs, F = self._near()
        if F.size < 3 or len(set(F)) < F.size:
            return False
        rises = F - F.mean()
        residuals = np.abs(rises - np.polyval(np.polyfit(hairs, rises, 1), hairs))
        turns = np.count_nonzero(np.diff(np.sign(np.diff(F))))  # Random values turn 2 times in 3.
        return bool(3 * turns >= F.size - 2 and np.median(residuals) > 0.1 * self.smooth)


def _is_violation(seen: Candidate) -> bool:
    """Whether an inequality has failed. Equalities have a tolerance for their noise."""
    return seen.g is not None and bool((seen.g > 0).any())


def without_outliers(values: list[float], std: float = 0.0) -> Array:
    """Return the values within five standard deviations of their median."""
    distances = np.abs(np.array(values) - np.median(values))
    # If most values are equal, the others may still differ by no more than their last digit.
    typical = max(1.5 * float(np.median(distances)) or last_digit(set(values)), std)
    return np.array(values)[distances <= 5 * typical]


def spread_of(values: list[float]) -> float:
    """Return the standard deviation of two values or more, without outliers."""
    return float(np.std(without_outliers(values), ddof=1))
