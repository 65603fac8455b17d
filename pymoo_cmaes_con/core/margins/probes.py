"""Points very close to the centre, which show whether the error of an output is real.

A kink or a thin valley that a model cannot follow looks like an error too. But it is small between
points that lie close together, and a true error is not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..values import Array
from . import constants as tuned
from .models.local_models import LocalModels
from .steps.frame import Frame


class Probe(NamedTuple):
    """A step of about this length, along a given way or else along any."""

    length: float
    way: Array | None = None

    def step(self, frame: Frame, rng: Generator) -> Array:
        """Return the step. Without a way, it goes towards a point that has had all values."""
        way = self.way
        if way is None:
            known = frame.U[np.isfinite(frame.V[:, 0]) & frame.U.any(axis=1)]
            way = rng.choice(known) if len(known) else rng.standard_normal(frame.y.size)
        share = rng.uniform(tuned.SHORTEST_PROBE_SHARE, 1)
        return np.asarray(way / np.linalg.norm(way) * self.length * share)


class CloseLook(NamedTuple):
    """What the points near the centre show of an output's error.

    Attributes:
        misses: By how much each of them misses the output's slope.
        probe: The step that would show more.
    """

    misses: Array
    probe: Probe

    @property
    def is_unfinished(self) -> bool:
        """Whether the output has stayed level along a way that must be followed further."""
        return self.probe.way is not None


def probe_length(j: int, error: float, frame: Frame, models: LocalModels) -> float:
    """Return the length of a step over which output j changes by far less than its error."""
    changes = np.abs(frame.V[:, j] - frame.at_centre[j])
    # The model has smoothed the error away, and with it a valley that is thin enough.
    steepest = np.fmax.reduce(changes / np.maximum((frame.U**2).sum(axis=1), 1), initial=0)
    size = max(models.sizes[j], steepest / tuned.STEEPER_THAN_THE_MODEL)
    return float(min(tuned.PROBE_CHANGE * error / size, tuned.LONGEST_PROBE))


def close_look(j: int, length: float, frame: Frame, models: LocalModels) -> CloseLook:
    """Return what the points within about this length show of output j.

    A point with exactly the centre's value shows rounding, but not how coarse it is. So its way is
    followed until the output changes, and that change counts as its miss.
    """
    changes = frame.V[:, j] - frame.at_centre[j]
    distances = np.linalg.norm(frame.U, axis=1)
    is_the_centre = (distances == 0) & (changes == 0)
    is_close = (distances < tuned.PROBE_RANGE * length) & np.isfinite(changes) & ~is_the_centre
    is_level = is_close & (changes == 0) & (distances > length / tuned.PROBE_RANGE)
    is_moved = is_close & ~is_level
    misses = np.abs(changes[is_moved] - frame.U[is_moved] @ models.slope_of(j))
    probe = Probe(length)
    for step in frame.U[is_level]:
        found = _first_change(step, changes, frame)
        if isinstance(found, Probe):
            probe = found
        else:
            misses = np.append(misses, found)
    return CloseLook(misses, probe)


def _first_change(step: Array, changes: Array, frame: Frame) -> float | Probe:
    """Return the first change beyond a level step, or the probe that is still needed for it.

    It is inf if the output stays level for as far as the way can be followed.
    """
    while True:
        farther = frame.within_bounds(tuned.FARTHER * step)
        length = float(np.linalg.norm(farther))
        is_cut_short = length < tuned.FARTHER / 2 * np.linalg.norm(step)
        if length > 1 or is_cut_short:
            return math.inf
        gaps = np.linalg.norm(frame.U - farther, axis=1)
        nearest = gaps.argmin()
        if gaps[nearest] > (1 - tuned.SHORTEST_PROBE_SHARE**2) * length:
            return Probe(length, farther)
        if changes[nearest] != 0:
            return float(np.nan_to_num(abs(changes[nearest]), nan=math.inf))
        step = frame.U[nearest]
