"""Long steps to other values of the discrete variables."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from ...values import Array
from .. import constants as tuned
from .planner import Planner
from .subproblem import are_outside_the_ball

# Two steps lead to the same discrete values if they differ by less than this.
_SAME = 1e-9


def jump(planner: Planner, out: list[Array], rng: Generator) -> Array | None:
    """Return the best step to discrete values that have had few tries, if it may gain.

    It may gain if it would with all outputs a standard deviation lower than predicted.
    """
    frame = planner.frame
    models = planner.models
    merit = planner.merit
    discrete = frame.lattice.indices
    known = np.vstack([frame.U, frame.steps_to(out)])[:, discrete]
    known = known[(known**2).sum(axis=1) < tuned.TRIED_SQUARE]
    # Without real variables, a second try would be the same point.
    most_tries = tuned.TRIES if discrete.size < frame.y.size else 1

    def are_tried(U: Array) -> Array:
        tries = (cdist(U[:, discrete], known) < _SAME).sum(axis=1)
        stays = ~U[:, discrete].any(axis=1)
        return np.asarray((tries >= most_tries) | stays)

    def ranks(U: Array) -> list[Array]:
        return [merit.of(models.at(U)), are_outside_the_ball(U), are_tried(U)]

    relaxed = planner.subproblem().solve(np.zeros(frame.y.size), tuned.ROUGH_ACCURACY).u
    u = planner.discrete_step(relaxed, ranks, rng)
    models.aim_at(u)
    u = planner.real_step(planner.subproblem(), u)
    deviations, _ = models.aim_at(u)
    hope, present = merit.of(np.array([models.at(u) - deviations, models.levels]))
    if hope < present and not are_tried(u[None])[0]:
        return u
    return None
