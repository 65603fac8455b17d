"""Whether the models are sure that every boundary at their best point holds it back.

The planner keeps clear of uncertain boundaries, so it can settle against one that it would pay to
leave by a narrow way between the others. That boundary's Lagrange multiplier is then negative.
Where the beliefs allow for this, steps along that way sharpen them until it is open or ruled out.
"""

import numpy as np
from numpy.random import Generator
from scipy.optimize import nnls

from ..values import Array
from . import constants as tuned
from .constraint_model import ConstraintModel


def doubtful_way(
    slope: Array,
    boundaries: list[ConstraintModel],
    exact: tuple[Array, Array],
    factor: Array,
    rng: Generator,
) -> Array | None:
    """Return a direction along some active boundaries and away from others that may lead down.

    `exact` has the normals and distances of the bounds and planes, and `factor` is the last plan's.
    """
    n, reach = slope.size, tuned.ACTIVE_WITHIN * factor
    known = exact[0][exact[1] < np.linalg.norm(exact[0] @ reach, axis=1)]
    near = [
        boundary
        for boundary in boundaries
        if -boundary.w[0] < np.linalg.norm(boundary.w[1 : n + 1] @ reach)
    ]
    if not (near and np.isfinite(slope).all() and slope.any()):
        return None
    downhill = -slope / np.linalg.norm(slope)
    means = _columns([boundary.w[1 : n + 1] for boundary in near], known)
    for _ in range(tuned.MULTIPLIER_DRAWS):
        normals = _columns([_drawn_normal(boundary, n, rng) for boundary in near], known)
        try:
            multipliers, unbalanced = nnls(normals, downhill)
        except (ValueError, RuntimeError) as error:  # Values that are not finite; no convergence.
            raise ArithmeticError("The multipliers cannot be found.") from error
        if unbalanced > 2 * np.linalg.norm(_across(normals, downhill)) + 1e-6:
            way = _across(means[:, multipliers > 0], downhill - normals @ multipliers)
            return way / np.linalg.norm(way)
    return None


def _drawn_normal(boundary: ConstraintModel, n: int, rng: Generator) -> Array:
    """Signs say little about a normal's length. A wide draw of that would often turn it round."""
    mean = boundary.w[1 : n + 1]
    error = tuned.MULTIPLIER_SPREAD * rng.standard_normal(boundary.w.size) @ boundary.R
    return mean + _across(mean[:, None], error[1 : n + 1])


def _columns(learned: list[Array], known: Array) -> Array:
    rows = np.vstack([learned, known])
    return rows.T / np.linalg.norm(rows, axis=1)


def _across(normals: Array, v: Array) -> Array:
    """Return the part of v that is orthogonal to all columns."""
    return v - normals @ np.linalg.lstsq(normals, v, rcond=None)[0] if normals.size else v
