"""Is f noisy, rough or rounded at the best point, and do its flags repeat?"""

import math

import numpy as np

from ..ledger.noise import Noise
from ..trial import Candidate
from ..values import Array

# A hair is this share of the way to another feasible point.
HAIR = 1e-8
# A smooth f changes over a hair by less than so many times its average on that way, and by less
# than this share of its value if the change is only rounding.
_STEEPEST, _ROUNDING = 1e3, 1e-8
# Repeats count as equal up to this share of their value.
REPEATABLE = 1e-10
# A suspicion is followed up with so many exact repeats, and then with so many more hairs.
_REPEATS, _HAIRS = 4, 4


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
        jumps = any(
            self.smooth * hairs < abs(seen.f - self.f) < math.inf for hairs, seen in self.seen
        )
        if 0 not in tried and (self.raised or jumps):
            self.due = [0] * _REPEATS
        elif 0 in tried and max(tried) <= _HAIRS and not np.ptp(self._repeated_values() or [0]):
            self.due = list(range(max(tried) + 1, _HAIRS + 2))

    def conclude(self, noise: Noise) -> float:
        """Enter the findings. Return by how much f has changed if it is exact but not as before."""
        repeats = self._repeated_values()
        near = [(hairs, seen.f) for hairs, seen in self.seen if hairs and seen.f < math.inf]
        values = repeats + [f for _, f in near]
        # On a boundary, rounding alone can make a repeat fail, but not a hair further inside too.
        noise.flags |= 0 in self.raised and any(self.raised)
        if len(repeats) > 1 and np.ptp(repeats) > REPEATABLE * abs(self.f):
            noise.std = spread_of(values)
        elif len(near) >= _HAIRS - 1 and self._is_rough(*np.array(near).T):
            noise.std, noise.repeats = spread_of([f for _, f in near]), len(repeats) > 1
        elif noise.flags and len(repeats) < 2 and values:  # Too few have passed to tell more.
            noise.std = jump if (jump := abs(values[0] - self.f)) > _HAIRS * self.smooth else 0.0
        noise.rounded |= self.visible and set(values) == {self.f} and not repeats
        noise.found |= noise.flags or noise.std > 0
        change = abs(repeats[0] - self.f) if repeats and not noise.found else 0.0
        return change if change > _ROUNDING * abs(self.f) else 0.0

    def _repeated_values(self) -> list[float]:
        return [seen.f for seen in self.repeats if seen.f < math.inf]

    def _is_rough(self, hairs: Array, F: Array) -> bool:
        """However steep f is, it is straight over a few hairs. One step is no roughness either."""
        rises = F - F.mean()
        residuals = np.abs(rises - np.polyval(np.polyfit(hairs, rises, 1), hairs))
        return len(set(F)) == F.size and bool(np.median(residuals) > 0.1 * self.smooth)


def _is_violation(seen: Candidate) -> bool:
    """Whether an inequality has failed. Equalities have a tolerance for their noise."""
    return seen.g is not None and bool((seen.g > 0).any())


def without_outliers(values: list[float], std: float = 0.0) -> Array:
    """Return the values within five standard deviations of their median."""
    distances = np.abs(np.array(values) - np.median(values))
    typical = max(1.5 * float(np.median(distances)), std)
    return np.array(values)[distances <= 5 * typical] if typical else np.array(values)


def spread_of(values: list[float]) -> float:
    """Return the standard deviation of two values or more, without outliers."""
    return float(np.std(without_outliers(values), ddof=1))
