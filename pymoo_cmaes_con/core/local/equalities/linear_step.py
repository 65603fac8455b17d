"""One step of a restoration: the shortest in the box that meets a linear model of the values."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from ...breakdown import Breakdown
from ...space.box import Box
from ...values import Array
from . import constants as tuned


def damped_step(
    box: Box, y: Array, unit: Array, values: Array, jacobian: Array, m: int, reach: float
) -> Array:
    """Return a step from y, in units. For a short reach it turns towards the steepest descent.

    Args:
        box: The bounds and the planes that the step must respect.
        y: The current point, shape (n,).
        unit: The scale of each variable, shape (n,).
        values: The m inequalities and then the p equalities at y, shape (m + p,). Each is divided
            by the length of its gradient, so that it is a distance in units.
        jacobian: Their derivatives, divided likewise, shape (m + p, n).
        m: The number of inequalities.
        reach: The length that the step should not exceed by much.

    Raises:
        Breakdown: If the numbers are too large or too small to be solved for.
    """
    # The planes count as inequalities whose model is exact.
    rows = np.vstack([box.normals, jacobian]) * unit
    levels = np.r_[-box.slack(y), values]
    inequalities = box.limits.size + m
    largest_violation = float(values[:m].max(initial=0))
    levels[:inequalities] += tuned.MARGIN * min(1.0, largest_violation)

    most = tuned.NEAR_INEQUALITIES + tuned.NEAR_PER_VARIABLE * y.size
    nearest = np.argsort(-levels[:inequalities])[:most]
    kept = np.r_[nearest, np.arange(inequalities, levels.size)]
    lower = (box.lower - y) / unit
    upper = (box.upper - y) / unit
    for weight in tuned.WEIGHTS:
        step = _least_squares(rows[kept], levels[kept], nearest.size, lower, upper, weight)
        too_long = np.linalg.norm(step) > tuned.OVERREACH * reach
        if not too_long:
            break
    return step


def _least_squares(
    rows: Array, levels: Array, slacks: int, lower: Array, upper: Array, weight: float
) -> Array:
    """Return the step between the bounds that minimises |step|² + weight² |violations|².

    The model of the constraints is `levels + rows @ step`. Its first `slacks` entries are
    inequalities. Each of those gets a further unknown, at least 0, that takes up its slack.
    """
    n = lower.size
    constraints = weight * np.c_[rows, np.eye(levels.size, slacks)]
    if not np.isfinite(constraints).all():
        raise Breakdown("The slopes of the constraints are not finite.")
    if (lower >= upper).any():
        raise Breakdown("The room between two bounds has vanished in rounding.")
    system = np.vstack([constraints, np.eye(n, n + slacks)])
    aim = np.r_[-weight * levels, np.zeros(n)]
    bounds = (np.r_[lower, np.zeros(slacks)], np.r_[upper, np.full(slacks, math.inf)])
    try:
        solution = lsq_linear(system, aim, bounds, method="bvls", tol=tuned.SOLVER_TOLERANCE)
    except np.linalg.LinAlgError as error:
        raise Breakdown("The least-squares solver has not converged.") from error
    step: Array = solution.x[:n]
    return step
