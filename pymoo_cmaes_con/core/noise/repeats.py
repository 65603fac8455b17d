"""One test of the best point: is f noisy, rough or rounded there, and do its flags repeat?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..noise_estimate import Noise
from ..trial import Outcome, Proposal
from ..values import Array
from . import constants as tuned
from .values import spread_of


@dataclass(eq=False)
class Perturbed(Proposal):
    """The tested point, moved by `distance` perturbations. At 0 it is an exact repeat."""

    distance: int = 0


class NoiseTest:
    """Evaluates a point a tiny step from the best one. That one call is all, unless it surprises.

    Attributes:
        smooth: The most by which a smooth f could change over one perturbation.
        slight: The most by which a smooth margin could change; None unless margins are read.
        doubted: Whether a doubt was the cause for the test.
        visible: Whether a perturbation would change an f that is not rounded.
        due: The distances, in perturbations, that are still to be tried.
        planned: How many exact repeats have been planned in all.
        raised: The distances at which an inequality has been violated.
        seen: The distance and the outcome of each point that has been tried.
    """

    def __init__(
        self, best: Outcome, other: Outcome, share: float, step: Array, due: list[int]
    ) -> None:
        self.y, self.f, self.g, self.step, self.due = best.y, best.f, best.g, step, due
        change = share * abs(other.f - best.f)
        self.smooth = tuned.STEEPEST * change + tuned.ROUNDING * abs(best.f)
        self.visible = change > 1e-13 * abs(best.f) and bool((best.y + step != best.y).any())
        self.slight: Array | None = None
        self.doubted = False
        self.raised: list[int] = []
        self.seen: list[tuple[int, Outcome]] = []
        self.out, self.planned = 0, due.count(0)

    @property
    def repeats(self) -> list[Outcome]:
        """The outcomes at the very point."""
        return [seen for distance, seen in self.seen if not distance]

    @property
    def pass_rate(self) -> float:
        """The share of the repeats that have met the constraints."""
        failed, passed = self.raised.count(0), len(self._repeated_values())
        return passed / (passed + failed) if failed else 1.0

    @property
    def jumps(self) -> bool:
        """Whether a value has differed from the best one by more than a smooth f would."""
        return any(self.smooth * k < abs(seen.f - self.f) < math.inf for k, seen in self.seen)

    @property
    def is_surprised(self) -> bool:
        """Whether an outcome has been unlike that of a smooth, exact problem."""
        margins = [self.g, *(seen.g for _, seen in self.seen)]
        return bool(self.raised) or self.jumps or self._waver(margins)

    @property
    def drop(self) -> Outcome | None:
        """A perturbed point, if it alone lies below the best value by such a jump."""
        lower = [seen for k, seen in self.seen if k and seen.f < self.f - self.smooth * k]
        return lower[0] if len(lower) == 1 else None

    @property
    def scatter(self) -> float:
        """The most by which a repeat has differed from the best value, if more than by rounding."""
        change = max((abs(f - self.f) for f in self._repeated_values()), default=0.0)
        return change if change > tuned.ROUNDING * abs(self.f) else 0.0

    def propose(self) -> Perturbed:
        """Return the next point."""
        self.out, distance = self.out + 1, self.due.pop(0)
        return Perturbed(self.y + distance * self.step, self, distance)

    def learn(self, distance: int, seen: Outcome) -> None:
        """Take in an outcome, and plan more calls if it gives cause."""
        self.out -= 1
        if seen.moved:
            self.due = []
            return
        self.seen.append((distance, seen))
        if (seen.g > (0 if self.slight is None else distance * self.slight)).any():
            self.raised.append(distance)
        elif seen.fails_an_inequality and not (self.repeats or 0 in self.due):
            self.due.append(0)  # A smooth margin has crossed 0, so f must show at the point itself.
        if self.is_surprised:
            self._repeat(tuned.REPEATS)
        if self.due or self.out or not self.planned or np.ptp(self._repeated_values() or [0]):
            return
        most = tuned.PERTURBED_IF_ROUGH if self.raised or self._is_rough() else tuned.PERTURBED
        self.due = list(range(max(distance for distance, _ in self.seen) + 1, most + 1))
        if self._flags_flicker() and 0 not in self.raised:  # A few repeats may pass by luck.
            self._repeat(tuned.REPEATS_IF_ROUGH)

    def findings(self, earlier: Noise, has_volume: bool) -> Noise:
        """Return the revised estimate. Without a volume, flags flicker by rounding alone."""
        repeats, near = self._repeated_values(), self._near()[1].tolist()
        values, std, rough = repeats + near, 0.0, False
        # On a boundary, rounding alone can make a repeat fail, but not a point further inside too.
        flags = 0 in self.raised and any(self.raised)
        flags = flags or self._waver([seen.g for seen in self.repeats])
        if len(repeats) > 1 and np.ptp(repeats) > tuned.REPEATABLE * abs(self.f):
            std = spread_of(values)
        elif self._is_rough():
            std, rough = spread_of(near), len(repeats) > 1
        elif flags and len(repeats) < 2 and values:  # Too few have passed to tell more.
            std = jump if (jump := abs(values[0] - self.f)) > tuned.PERTURBED * self.smooth else 0.0
        elif has_volume and len(repeats) > 1 and not flags:
            rough = self._flags_flicker()
        tells = self.visible and bool(values) and not repeats
        rounded = set(values) == {self.f} if tells else earlier.rounded
        # A value that has not come again was an outlier, or f has changed. Either needs measuring.
        found = flags or rough or std > 0 or self.scatter > 0
        return replace(earlier, found=found, std=std, rough=rough, flags=flags, rounded=rounded)

    def _repeat(self, count: int) -> None:
        """Plan exact repeats, up to this many in all."""
        self.due[:0], self.planned = [0] * (count - self.planned), max(count, self.planned)

    def _waver(self, margins: list[Array]) -> bool:
        """Whether a margin that is read has jumped, and by enough that it might also cross 0."""
        if self.slight is None or len(margins) < 2:
            return False
        G = np.where(np.isfinite(margins), margins, np.nan)
        least = np.maximum(len(margins) * self.slight, -tuned.WAVERING * G.max(axis=0))
        return bool((np.ptp(G, axis=0) > least).any())

    def _flags_flicker(self) -> bool:
        """Whether a point has passed between two that failed, which no smooth boundary allows."""
        passed = [distance for distance, seen in self.seen if seen.f < math.inf]
        return bool(self.raised) and any(min(self.raised) < k < max(self.raised) for k in passed)

    def _repeated_values(self) -> list[float]:
        return [seen.f for seen in self.repeats if seen.f < math.inf]

    def _near(self) -> tuple[Array, Array]:
        """Return the distances of the perturbed points that have a value, and those values."""
        near = sorted((k, seen.f) for k, seen in self.seen if k and seen.f < math.inf)
        distances, F = np.reshape(near, (-1, 2)).T
        return distances, F

    def _is_rough(self) -> bool:
        """However steep a smooth f is, it is straight over a few perturbations.

        One step is no roughness either, and nor is a cusp or a pole, where f turns only once.
        """
        distances, F = self._near()
        if F.size < 3 or len(set(F)) < F.size:
            return False
        rises = F - F.mean()
        residuals = np.abs(rises - np.polyval(np.polyfit(distances, rises, 1), distances))
        turns = np.count_nonzero(np.diff(np.sign(np.diff(F))))  # Random values turn 2 times in 3.
        return bool(3 * turns >= F.size - 2 and np.median(residuals) > 0.1 * self.smooth)
