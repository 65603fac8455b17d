"""Whether the models are sure that every wall at their best point holds it back.

The planner keeps clear of uncertain walls, so it can settle against one that it would pay to leave
by a narrow way between the others. That wall's Lagrange multiplier is then negative. Where the
beliefs allow for this, steps along that way sharpen them until it is open or ruled out.
"""

import numpy as np
from numpy.random import Generator
from scipy.optimize import nnls

from ..values import Array
from .constraint_model import ConstraintModel

# A wall is active within so many times the last plan's ellipsoid.
_NEAR = 30
# So many draws from the beliefs, with their spread multiplied by this, must all agree. Beliefs
# from signs alone can be too sure.
_DRAWS, _SPREAD = 20, 3.0


def doubtful_way(
    slope: Array,
    walls: list[ConstraintModel],
    exact: tuple[Array, Array],
    factor: Array,
    rng: Generator,
) -> Array | None:
    """Return a direction along some active walls and away from others that may lead down.

    `exact` has the normals and distances of the known walls, and `factor` is the last plan's.
    """
    n, reach = slope.size, _NEAR * factor
    known = exact[0][exact[1] < np.linalg.norm(exact[0] @ reach, axis=1)]
    near = [wall for wall in walls if -wall.w[0] < np.linalg.norm(wall.w[1 : n + 1] @ reach)]
    if not (near and np.isfinite(slope).all() and slope.any()):
        return None
    downhill = -slope / np.linalg.norm(slope)
    means = _columns([wall.w[1 : n + 1] for wall in near], known)
    for _ in range(_DRAWS):
        drawn = [wall.w + _SPREAD * rng.standard_normal(wall.w.size) @ wall.R for wall in near]
        normals = _columns([w[1 : n + 1] for w in drawn], known)
        try:
            multipliers, unbalanced = nnls(normals, downhill)
        except (ValueError, RuntimeError) as error:  # Values that are not finite; no convergence.
            raise ArithmeticError("The multipliers cannot be found.") from error
        if unbalanced > 2 * np.linalg.norm(_across(normals, downhill)) + 1e-6:
            way = _across(means[:, multipliers > 0], downhill - normals @ multipliers)
            return way / np.linalg.norm(way)
    return None


def _columns(learned: list[Array], known: Array) -> Array:
    rows = np.vstack([learned, known])
    return rows.T / np.linalg.norm(rows, axis=1)


def _across(normals: Array, v: Array) -> Array:
    """Return the part of v that is orthogonal to all columns."""
    return v - normals @ np.linalg.lstsq(normals, v, rcond=None)[0] if normals.size else v
