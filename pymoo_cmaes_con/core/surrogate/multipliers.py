"""Tests whether the models are sure that every boundary at their best point holds it back.

The planner keeps clear of uncertain boundaries. It can therefore settle against a boundary that it
would pay to leave, by a narrow way between the others. That boundary's Lagrange multiplier is then
negative. Where the beliefs allow for this, steps along that way sharpen them until the way is open
or ruled out.
"""

import numpy as np
from numpy.random import Generator
from scipy.optimize import nnls

from ..breakdown import Breakdown
from ..values import Array
from . import constants as tuned
from .constraint_model import ConstraintModel

# A residual below this, for a slope of length 1, may be due to rounding.
_ROUNDING = 1e-6


def doubtful_way(
    slope: Array,
    boundaries: list[ConstraintModel],
    exact: tuple[Array, Array],
    factor: Array,
    rng: Generator,
) -> Array | None:
    """Return a direction of length 1 that may lead down, or None if the beliefs allow for none.

    The direction runs along some of the active boundaries, and away from the others.

    Args:
        slope: The gradient of f at the centre, shape (n,).
        boundaries: The models of the constraints, which measure from the centre.
        exact: The outward normals, shape (k, n), and the distances, shape (k,), of the bounds
            and the planes.
        factor: That of the last plan, shape (n, n). It shows which boundaries are active.
        rng: The source of the draws from the beliefs.
    """
    n = slope.size
    reach = tuned.ACTIVE_WITHIN * factor
    exact_normals, distances = exact
    known = exact_normals[distances < np.linalg.norm(exact_normals @ reach, axis=1)]
    active = [boundary for boundary in boundaries if _is_within(boundary, reach)]
    has_slope = np.isfinite(slope).all() and slope.any()
    if not active or not has_slope:
        return None

    downhill = -slope / np.linalg.norm(slope)
    mean_normals = _unit_columns([boundary.w[1 : n + 1] for boundary in active], known)
    for _ in range(tuned.MULTIPLIER_DRAWS):
        normals = _unit_columns([_drawn_normal(boundary, n, rng) for boundary in active], known)
        multipliers, residual = _nonnegative_multipliers(normals, downhill)
        # If multipliers of any sign balance the slope much better, one of them is negative.
        free_residual = np.linalg.norm(_across(normals, downhill))
        if residual > tuned.UNBALANCED * free_residual + _ROUNDING:
            holding = mean_normals[:, multipliers > 0]
            way = _across(holding, downhill - normals @ multipliers)
            return way / np.linalg.norm(way)
    return None


def _is_within(boundary: ConstraintModel, reach: Array) -> bool:
    """Return whether a boundary's linear part cuts the ellipsoid with the factor `reach`."""
    normal = boundary.w[1 : len(reach) + 1]
    return bool(-boundary.w[0] < np.linalg.norm(normal @ reach))


def _nonnegative_multipliers(normals: Array, downhill: Array) -> tuple[Array, float]:
    """Return the λ ≥ 0 that brings `normals` @ λ nearest to `downhill`, and the distance left."""
    if not (np.isfinite(normals).all() and np.isfinite(downhill).all()):
        raise Breakdown("The normals of the boundaries or the slope of f are not finite.")
    try:
        multipliers, residual = nnls(normals, downhill)
    except RuntimeError as error:  # This is how SciPy says that it has run out of iterations.
        raise Breakdown("The multipliers do not converge.") from error
    return multipliers, residual


def _drawn_normal(boundary: ConstraintModel, n: int, rng: Generator) -> Array:
    """Return a normal from the widened belief, with the error only across the mean normal.

    Signs say little about a normal's length, so a wide draw of that would often turn it round.
    """
    mean = boundary.w[1 : n + 1]
    error = tuned.MULTIPLIER_SPREAD * rng.standard_normal(boundary.w.size) @ boundary.R
    return mean + _across(mean[:, None], error[1 : n + 1])


def _unit_columns(learned: list[Array], known: Array) -> Array:
    """Return the learned normals and then the known ones, as columns of length 1."""
    rows = np.vstack([learned, known])
    return rows.T / np.linalg.norm(rows, axis=1)


def _across(columns: Array, vector: Array) -> Array:
    """Return the part of `vector` that is orthogonal to all `columns`."""
    if not columns.size:
        return vector
    weights = np.linalg.lstsq(columns, vector, rcond=None)[0]
    return vector - columns @ weights
