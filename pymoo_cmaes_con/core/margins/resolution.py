"""What the errors of the outputs mean for the search: how small a gain, and how short a step."""

import math

import numpy as np

from . import constants as tuned
from .models.errors import Errors
from .models.local_models import LocalModels
from .probes import Probe, close_look, probe_length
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
        looked_at: The radius of the last fit that has done so.
        is_in_question: Whether an error has excused a poor step, and so must be shown to be real.
        has_glanced: Whether the step for that has gone out.
        smooth_above: The radius above which errors have proved to be only misfits; else inf.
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
        self.looked_at = math.inf
        self.is_in_question = False
        self.has_glanced = False
        self.smooth_above = math.inf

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

    def errors_for_a_fit(self, radius: float) -> Errors | None:
        """Return the errors if the next fit is to allow for any. Looking for them takes time."""
        if radius > self.smooth_above:
            self.look_is_due = False
            return None
        if not (self.is_enabled and (self.look_is_due or self.errors.stds.any())):
            return None
        self.look_is_due = False
        self.has_looked = True
        self.looked_at = math.inf if self.errors.stds.any() else radius
        return self.errors

    def look_in_any_case(self) -> None:
        """Have the next fit look for errors, at whatever radius."""
        self.look_is_due = True
        self.smooth_above = math.inf

    def follow(self, models: LocalModels, merit: Merit, radius: float) -> None:
        """Take the weights of the last plan, and find the resolving radius on its models."""
        if merit.counts_f:
            self.weights[:] = np.bincount(merit.columns, merit.multipliers, self.weights.size)
            self.weights[0] = 1
        else:  # The merit is then the distance to the constraints that are violated.
            counted = np.where(merit.violations(models.levels) > 0, merit.weights, 0)
            self.weights[:] = np.bincount(merit.columns, counted, self.weights.size)
        weights = self.weights[models.modelled]
        slope = weights @ np.linalg.norm(models.outputs.g, axis=1) / radius
        curvature = weights @ models.outputs.bends / radius**2
        self.radius = resolving_radius(self.grain, float(slope), float(curvature))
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

    def check(self, j: int, frame: Frame, models: LocalModels) -> Probe | None:
        """Confirm or refute the error of output j, or return the probe that will help."""
        errors = self.errors
        if not errors.needs_proof(j):
            return None
        look = close_look(j, probe_length(j, errors.stds[j], frame, models), frame, models)
        if (look.misses > tuned.CONFIRMING * errors.stds[j]).any():
            errors.confirm(j)
        elif look.misses.size >= tuned.PROBES and not look.is_unfinished:
            errors.refute(j, ceiling=float(look.misses.max()))
        else:
            return look.probe
        return None

    def glance(self, frame: Frame, models: LocalModels) -> Probe | None:
        """Settle the error that `is_in_question`, or return the probe that will.

        One very close point is enough for that, since a wrong verdict only delays the next look.
        """
        errors = self.errors
        j = self.limiting_output
        if errors.needs_proof(j):
            length = tuned.GLANCE * probe_length(j, errors.stds[j], frame, models)
            look = close_look(j, length, frame, models)
            if not look.misses.size and (look.is_unfinished or not self.has_glanced):
                self.has_glanced = True
                return look.probe
            miss = look.misses.max() if look.misses.size else math.nan
            shown = miss / (tuned.CONFIRMING * errors.stds[j])
            if shown > 1:
                errors.confirm(j)
            elif shown < tuned.GLANCE and not errors.is_confirmed.any():
                errors.learned[:] = 0
                self.has_looked = True
                self.smooth_above = tuned.SMOOTH_DOWN_TO * frame.radius
        self.is_in_question = False
        self.has_glanced = False
        return None


def resolving_radius(error: float, slope: float, curvature: float) -> float:
    """Return the radius at which a merit with this slope and curvature is best told from errors."""
    if not error:
        return 0.0
    curvature += slope / tuned.LONGEST_SCALE
    return min(math.sqrt(tuned.RESOLVING * error / (curvature + 1e-300)), tuned.WIDEST_RESOLVING)
