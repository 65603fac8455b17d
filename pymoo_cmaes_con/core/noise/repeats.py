"""One test of the best point: is f noisy, rough or rounded there, and do its flags repeat?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..noise_estimate import Noise
from ..trial import Outcome, Proposal
from ..values import Array
from . import constants as tuned
from .values import range_of, spread_of, unit_of


@dataclass(eq=False)
class Perturbed(Proposal):
    """The tested point, moved by `distance` perturbations. At 0 it is an exact repeat."""

    distance: int = 0


class NoiseTest:
    """Evaluates a point a tiny step from the best one. That one call is all, unless it surprises.

    A surprise is followed up with exact repeats, which show noise. If those agree, more points
    along the same step follow, which show roughness. Distances count these steps, or perturbations.

    Attributes:
        y: The best point, shape (n,). `f` and `g` are the values for which it was chosen.
        step: One perturbation, shape (n,). It is a `share` of the way to an `other` point.
        smooth: The most by which a smooth f could change over one perturbation.
        slight: The same for each inequality, shape (m,); None unless their values are read.
        visible: Whether a perturbation would change an f that is not rounded.
        doubted: Whether a doubt was the cause for the test.
        only_noise: Whether roughness is of no concern, because the search allows for it.
        due: The distances that are still to be tried.
        out: How many points are being evaluated.
        planned: How many exact repeats have been planned in all.
        raised: The distances at which an inequality has been violated.
        seen: The distance and the outcome of each point that has been tried.
    """

    def __init__(
        self, best: Outcome, other: Outcome, share: float, step: Array, due: list[int]
    ) -> None:
        self.y = best.y
        self.f = best.f
        self.g = best.g
        self.step = step

        change = share * abs(other.f - best.f)
        self.smooth = tuned.STEEPEST * change + tuned.ROUNDING * abs(best.f)
        self.slight: Array | None = None
        moves_the_point = bool((best.y + step != best.y).any())
        self.visible = moves_the_point and change > tuned.VISIBLE * abs(best.f)
        self.doubted = False
        self.only_noise = False

        self.due = due
        self.out = 0
        self.planned = due.count(0)
        self.raised: list[int] = []
        self.seen: list[tuple[int, Outcome]] = []

    @property
    def repeats(self) -> list[Outcome]:
        """The outcomes at the very point."""
        return [seen for distance, seen in self.seen if distance == 0]

    @property
    def repeat_has_failed(self) -> bool:
        """Whether the very point has violated an inequality."""
        return 0 in self.raised

    @property
    def pass_rate(self) -> float:
        """The share of the repeats that have met the constraints."""
        failed = self.raised.count(0)
        if not failed:
            return 1.0
        passed = len(self._repeated_values())
        return passed / (passed + failed)

    @property
    def jumps(self) -> bool:
        """Whether a value has differed from the best one by more than a smooth f would."""
        return any(
            self.smooth * distance < abs(seen.f - self.f) < math.inf for distance, seen in self.seen
        )

    @property
    def is_surprised(self) -> bool:
        """Whether an outcome has been unlike that of a smooth, exact problem."""
        if self.raised or self.jumps:
            return True
        return self._waver([self.g, *(seen.g for _, seen in self.seen)])

    @property
    def drop(self) -> Outcome | None:
        """A perturbed point, if it alone lies below the best value by such a jump."""
        lower = [
            seen
            for distance, seen in self.seen
            if distance > 0 and seen.f < self.f - self.smooth * distance
        ]
        return lower[0] if len(lower) == 1 else None

    @property
    def scatter(self) -> float:
        """The most by which a repeat has differed from the best value, if more than by rounding."""
        change = max((abs(f - self.f) for f in self._repeated_values()), default=0.0)
        return change if change > tuned.ROUNDING * abs(self.f) else 0.0

    def propose(self) -> Perturbed:
        """Return the next point."""
        self.out += 1
        distance = self.due.pop(0)
        return Perturbed(self.y + distance * self.step, self, distance)

    def learn(self, distance: int, seen: Outcome) -> None:
        """Take in an outcome, and plan more calls if it gives cause."""
        self.out -= 1
        if seen.moved:  # Other points than those asked for can show nothing.
            self.due = []
            return
        self.seen.append((distance, seen))

        explained = 0 if self.slight is None else distance * self.slight
        if (seen.g > explained).any():
            self.raised.append(distance)
        elif seen.fails_an_inequality and not self.repeats and 0 not in self.due:
            self.due.append(0)  # A smooth margin has crossed 0, so f must show at the point itself.
        if self.only_noise:
            self._follow_up_noise()
            return
        if self.is_surprised:
            self._plan_repeats(tuned.REPEATS)

        all_are_back = not self.due and not self.out
        if all_are_back and self.planned and not self._repeats_differ():
            self._look_for_roughness()

    def findings(self, earlier: Noise, has_volume: bool) -> Noise:
        """Return the revised estimate. Without a volume, flags flicker by rounding alone."""
        repeats = self._repeated_values()
        perturbed = self._perturbed()[1].tolist()
        values = repeats + perturbed
        is_repeated = len(repeats) > 1
        flags = self._flags_are_noisy()

        if self.only_noise and not (flags or self.scatter):
            return earlier

        std = 0.0
        rough = False
        if is_repeated and range_of(repeats) > tuned.REPEATABLE * abs(self.f):
            std = spread_of(values)
        elif self._is_rough():
            std = spread_of(perturbed)
            rough = is_repeated  # Without repeats that agree, it may as well be noise.
        elif flags and not is_repeated and values:  # Too few have passed to tell more.
            jump = abs(values[0] - self.f)
            if jump > tuned.PERTURBED * self.smooth:
                std = jump
        elif has_volume and is_repeated and not flags:
            rough = self._flags_flicker()

        rounded = earlier.rounded
        if self.visible and perturbed and not repeats:
            rounded = set(perturbed) == {self.f}
        # A value that has not come again was an outlier, or f has changed. Either needs measuring.
        found = flags or rough or std > 0 or self.scatter > 0
        noise = replace(earlier, found=found, std=std, rough=rough, flags=flags, rounded=rounded)
        return replace(noise, margins=self._noisy_margins())

    def _plan_repeats(self, count: int) -> None:
        """Plan exact repeats before all else, up to this many in all."""
        if count > self.planned:
            self.due = [0] * (count - self.planned) + self.due
            self.planned = count

    def _follow_up_noise(self) -> None:
        """Plan one repeat after a surprise, and more only if it differs in f or in a margin."""
        margin_differs = (self.doubted or self.is_surprised) and self._noisy_margins()
        if self.scatter or self.repeat_has_failed or margin_differs:
            self._plan_repeats(tuned.REPEATS)
        elif self.is_surprised:
            self._plan_repeats(1)

    def _look_for_roughness(self) -> None:
        """Plan the perturbed points that are still missing, now that the repeats agree."""
        is_suspect = bool(self.raised) or self._is_rough()
        most = tuned.PERTURBED_IF_ROUGH if is_suspect else tuned.PERTURBED
        farthest = max(distance for distance, _ in self.seen)
        self.due = list(range(farthest + 1, most + 1))
        if self._flags_flicker() and not self.repeat_has_failed:
            self._plan_repeats(tuned.REPEATS_IF_ROUGH)  # A few repeats may pass by luck.

    def _repeated_values(self) -> list[float]:
        return [seen.f for seen in self.repeats if seen.f < math.inf]

    def _repeats_differ(self) -> bool:
        values = self._repeated_values()
        return len(set(values)) > 1

    def _perturbed(self) -> tuple[Array, Array]:
        """Return the rising distances of the perturbed points with a value, and those values."""
        pairs = sorted(
            (distance, seen.f) for distance, seen in self.seen if distance > 0 and seen.f < math.inf
        )
        distances, F = np.reshape(pairs, (-1, 2)).T
        return distances, F

    def _flags_are_noisy(self) -> bool:
        # On a boundary, rounding alone can make a repeat fail, but not a point further inside too.
        if self.repeat_has_failed and max(self.raised) > 0:
            return True
        if self.only_noise and self.doubted and self._noisy_margins():
            return True  # Models have found that such a margin matters.
        return self._waver([seen.g for seen in self.repeats])

    def _noisy_margins(self) -> list[int]:
        """Return the inequalities whose values are read, and have differed at the very point."""
        if self.slight is None:
            return []
        G = np.array([self.g, *(seen.g for seen in self.repeats)])
        G = np.where(np.isfinite(G), G, self.g)
        return np.flatnonzero(np.ptp(G, axis=0) > self.slight).tolist()

    def _waver(self, margins: list[Array]) -> bool:
        """Whether a margin that is read has jumped, and by enough that it might also cross 0."""
        if self.slight is None or len(margins) < 2:
            return False
        G = np.where(np.isfinite(margins), margins, np.nan)
        explained = len(margins) * self.slight
        harmless = -tuned.WAVERING * G.max(axis=0)
        with np.errstate(over="ignore"):  # A range that overflows has jumped, too.
            ranges = np.ptp(G, axis=0)
        return bool((ranges > np.maximum(explained, harmless)).any())

    def _flags_flicker(self) -> bool:
        """Whether a point has passed between two that failed, which no smooth boundary allows."""
        if not self.raised:
            return False
        passed = [distance for distance, seen in self.seen if seen.f < math.inf]
        return any(min(self.raised) < distance < max(self.raised) for distance in passed)

    def _is_rough(self) -> bool:
        """Whether the values at the perturbed points go up and down.

        However steep a smooth f is, it is straight over a few perturbations. One step in f is no
        roughness either, and nor is a cusp or a pole, where f turns only once.
        """
        distances, F = self._perturbed()
        if F.size < 3 or len(set(F)) < F.size or F.min() == -math.inf:
            return False
        unit = unit_of(F)
        F = F / unit
        rises = F - F.mean()
        line = np.polyval(np.polyfit(distances, rises, 1), distances)
        is_crooked = np.median(np.abs(rises - line)) > tuned.CROOKED * self.smooth / unit
        # Random values turn at two of three inner points. Half as many turns are asked for.
        turns = np.count_nonzero(np.diff(np.sign(np.diff(F))))
        turns_often = 3 * turns >= F.size - 2
        return bool(turns_often and is_crooked)
