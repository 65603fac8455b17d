"""What the errors of the outputs mean for the search: how small a gain, and how short a step."""

import math

import numpy as np

from ..values import Array
from . import constants as tuned
from .models.errors import Errors
from .models.local_models import LocalModels
from .steps.frame import Frame
from .steps.merit import Merit


class Resolution:
    """Turns the errors of the outputs, and the user's tolerance, into limits for the search.

    Attributes:
        errors: What is known about the error of each output.
        weights: What a unit of each output adds to the merit near the optimum, shape (1 + m + p,).
        wanted: The error that the user's `ftol_rel` or `ftol_abs` amounts to; else 0.
        radius: The *resolving* radius, below which steps would show errors more than curvature.
        closer_looks: How often that radius has been cut, because the models saw a kink.
        impatience: The factor on the least gain. It grows while steps gain nothing.
        is_enabled: Whether outputs may be taken for inexact at all.
        look_is_due: Whether the next fit is to look for errors although none is known.
        has_looked: Whether a fit has done so since the last outcome.
    """

    def __init__(self, count: int, is_enabled: bool) -> None:
        self.errors = Errors(count)
        self.weights = np.zeros(count)
        self.wanted = 0.0
        self.radius = 0.0
        self.closer_looks = 0
        self.impatience = 1.0
        self.is_enabled = is_enabled
        self.look_is_due = False
        self.has_looked = False

    @property
    def error(self) -> float:
        """The error of the merit near the optimum."""
        return float(self.weights @ self.errors.stds)

    @property
    def grain(self) -> float:
        """The change of the merit that does not count: its error, or what the user lets pass."""
        return max(self.error, self.wanted)

    @property
    def least_gain(self) -> float:
        """The predicted gain below which a step is not worth a call."""
        return tuned.LEAST_GAIN * max(self.impatience * self.error, self.wanted)

    @property
    def limiting_output(self) -> int:
        """The output whose error costs most."""
        return int((self.weights * self.errors.stds).argmax())

    @property
    def may_be_noise(self) -> bool:
        """Whether an output that matters has an error that its digits do not explain."""
        inexact = np.flatnonzero(self.weights * self.errors.learned).tolist()
        return not all(self.errors.is_mostly_rounding(j) for j in inexact)

    def errors_for_a_fit(self) -> Errors | None:
        """Return the errors if the next fit is to allow for any. Looking for them takes time."""
        if not (self.is_enabled and (self.look_is_due or self.errors.stds.any())):
            return None
        self.look_is_due = False
        self.has_looked = True
        return self.errors

    def follow(self, models: LocalModels, merit: Merit, radius: float) -> None:
        """Take the weights of the last plan, and find the resolving radius on its models."""
        if merit.counts_f:
            self.weights[:] = np.bincount(merit.columns, merit.multipliers, self.weights.size)
            self.weights[0] = 1
        else:  # The merit is then the distance to the constraints that are violated.
            counted = np.where(merit.violations(models.outputs.c) > 0, merit.weights, 0)
            self.weights[:] = np.bincount(merit.columns, counted, self.weights.size)
        slope = self.weights @ np.linalg.norm(models.outputs.g, axis=1) / radius
        curvature = self.weights @ np.linalg.norm(models.outputs.H, axis=(1, 2)) / radius**2
        self.radius = resolving_radius(self.grain, slope, curvature)
        self.radius *= tuned.CLOSER**self.closer_looks

    def look_closer(self) -> bool:
        """Cut the radius, unless that has been done enough. Return whether it has been cut.

        From afar, a strongly curved output looks kinked. A true kink stays when one looks closer.
        """
        if self.closer_looks >= tuned.CLOSER_LOOKS:
            return False
        self.closer_looks += 1
        self.radius *= tuned.CLOSER
        return True

    def note_a_gain(self, predicted: float, real: float) -> None:
        """Hear what a step was to gain, and by how much it has beaten the best feasible point."""
        if real > max(self.error, self.least_gain):
            self.impatience = 1.0
        elif predicted < tuned.MOST_LEAST_GAIN * self.error:
            most = tuned.MOST_LEAST_GAIN / tuned.LEAST_GAIN
            self.impatience = min(self.impatience * tuned.IMPATIENCE, most)

    def check(self, j: int, frame: Frame, models: LocalModels) -> float | None:
        """Confirm or refute the error of output j, or return the length of a step that will help.

        A kink that a model cannot follow looks like an error too. But it is small between points
        that lie close together, and a true error is not.
        """
        errors = self.errors
        error = errors.stds[j]
        if not error or errors.is_confirmed[j] or errors.is_mostly_rounding(j):
            return None
        length = min(tuned.PROBE_CHANGE * error / models.outputs.sizes[j], tuned.LONGEST_PROBE)
        changes = frame.V[:, j] - frame.at_centre[j]
        distances = np.linalg.norm(frame.U, axis=1)
        is_the_centre = (distances == 0) & (changes == 0)
        close = (distances < tuned.PROBE_RANGE * length) & np.isfinite(changes) & ~is_the_centre
        misses = np.abs(changes[close] - frame.U[close] @ models.outputs.g[j])
        # A value that stays exactly the same has been rounded somewhere on its way.
        is_stuck = (changes[close] == 0) & (distances[close] > length / tuned.PROBE_RANGE)
        if (misses > tuned.CONFIRMING * error).any() or is_stuck.any():
            errors.is_confirmed[j] = True
        elif misses.size >= tuned.PROBES:
            errors.refute(j, ceiling=float(misses.max()))
        else:
            return float(length)
        return None


def resolving_radius(error: float, slope: float, curvature: float) -> float:
    """Return the radius at which a merit with this slope and curvature is best told from errors."""
    if not error:
        return 0.0
    curvature += slope / tuned.LONGEST_SCALE
    return min(math.sqrt(tuned.RESOLVING * error / (curvature + 1e-300)), tuned.WIDEST_RESOLVING)


def probe(frame: Frame, length: float, rng: np.random.Generator) -> Array:
    """Return a step of about this length towards a point that has had all values."""
    complete = np.isfinite(frame.V[:, 0]) & frame.U.any(axis=1)
    way = rng.choice(frame.U[complete]) if complete.any() else rng.standard_normal(frame.y.size)
    return np.asarray(way / np.linalg.norm(way) * length * rng.uniform(0.7, 1))
