"""The slopes of f across the q active limits and along them, fitted to points near the result."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ...core.ledger.table import least
from ...core.values import Array, Indices
from .. import constants as tuned
from .neighbourhood import Neighbourhood

# This is added to a divisor that may be 0.
_TINY = 1e-300
# The relative error of a value that is only rounded.
_ROUNDING = 1e-15
# This is added to a squared distance, so that the very nearest points do not take all the weight.
_LEAST_SQUARED_DISTANCE = 1e-12
# Singular values below this share of the largest count as 0 in the fit of the normals.
_SINGULAR_FOR_NORMALS = 1e-12
# Singular values below this count as 0 in the fit of f, whose columns have length 1.
_SINGULAR_FOR_F = 1e-10


class Sample(NamedTuple):
    """k points, in coordinates that follow the limits.

    Attributes:
        across: How far each point lies across each limit, shape (k, q).
        along: Its step in the t directions that keep all those limits constant, shape (k, t).
        distances: Its distance from the result, shape (k,).
        rises: By how much f is higher there than at the result, shape (k,).
    """

    across: Array
    along: Array
    distances: Array
    rises: Array

    def half(self, first: int) -> "Sample":
        """Return every other point, beginning with number `first`."""
        return Sample(*(column[first::2] for column in self))


class Slopes(NamedTuple):
    """The slopes of f. All are NaN if there were too few points.

    Attributes:
        across: The slope across each limit, shape (q,).
        errors: The standard errors of those, shape (q,).
        along: The slopes along the limits, shape (t,).
    """

    across: Array
    errors: Array
    along: Array


def sample_of(
    around: Neighbourhood, F: Array, rows: Indices, limits: Indices
) -> tuple[Sample, Array]:
    """Return these rows as a sample, and the slopes of the limits themselves, shape (q,)."""
    distances = around.distances[rows]
    moved = np.flatnonzero(around.U[rows].any(axis=0))
    U = around.U[np.ix_(rows, moved)]
    changes = around.changes[np.ix_(rows, limits)]
    count = max(rows.size, tuned.NORMAL_ROWS_PER_VARIABLE * moved.size)
    normals = _normals(around, moved, limits, count)
    steepest_seen = (np.abs(changes) / distances[:, None]).max(axis=0)
    lengths = np.hypot.reduce(normals, axis=1)  # Unlike a sum of squares, this does not overflow.
    steepness = np.maximum(lengths, steepest_seen) + _TINY
    tangents = np.eye(moved.size)
    if limits.size:
        tangents = null_space(normals / steepness[:, None], rcond=tuned.DEPENDENT_NORMALS)
    rises = F[rows] - around.evidence.f
    return Sample(changes / steepness, U @ tangents, distances, rises), steepness


def _normals(around: Neighbourhood, variables: Indices, limits: Indices, count: int) -> Array:
    """Return the gradient of each limit in these variables as a row, from `count` points at most.

    All points near the result show the gradients, whether or not they are feasible.
    """
    usable = around.has_values(limits) & (around.distances > tuned.CLOSEST_FOR_NORMALS)
    rows = least(around.distances, np.flatnonzero(usable), count)
    # The error of a linear model grows with the square of the distance.
    weights = 1 / (around.distances[rows, None] ** 2 + _LEAST_SQUARED_DISTANCE)
    steps = around.U[np.ix_(rows, variables)]
    changes = around.changes[np.ix_(rows, limits)]
    return np.linalg.lstsq(steps * weights, changes * weights, rcond=_SINGULAR_FOR_NORMALS)[0].T


def fit(sample: Sample, f: float) -> Slopes:
    """Return the slopes at the result, whose value is f.

    The curvature along the limits is fitted too, if there are enough points.
    """
    k, q = sample.across.shape
    t = sample.along.shape[1]
    is_curved = k > q + t + t * (t + 1) // 2 + tuned.SPARE_ROWS
    columns = [sample.across, sample.along]
    if is_curved:
        i, j = np.triu_indices(t)
        columns.append(sample.along[:, i] * sample.along[:, j])
    A = np.column_stack([*columns, np.ones(k)])
    if k < A.shape[1] + tuned.LEAST_SPARE_ROWS:
        return Slopes(np.full(q, np.nan), np.full(q, np.nan), np.full(t, np.nan))

    # In units of the steepest slope, the squares in the fit neither overflow nor vanish.
    slope = (np.abs(sample.rises) / sample.distances).max() + _TINY
    misfits = _expected_misfits(sample, f / slope, is_curved=is_curved)
    rises = sample.rises / slope
    fitted, unit_errors, spread = _least_squares(A / misfits[:, None], rises / misfits)
    least_spread = tuned.LEAST_SPREAD if is_curved else 1
    errors = max(spread, least_spread) * unit_errors[:q]
    return Slopes(across=slope * fitted[:q], errors=slope * errors, along=slope * fitted[q : q + t])


def fit_kinks(sample: Sample, f: float) -> Slopes:
    """Return by how much the slope of f is higher beyond each limit than before it."""
    q = sample.across.shape[1]
    beyond = np.maximum(sample.across, 0)
    slopes = fit(sample._replace(across=np.c_[sample.across, beyond]), f)
    return slopes._replace(across=slopes.across[q:], errors=slopes.errors[q:])


def _expected_misfits(sample: Sample, f: float, *, is_curved: bool) -> Array:
    """Return the size of what the model leaves out at each point, for a slope of 1, shape (k,).

    That is rounding, and the terms of higher order, which grow with the distance.
    """
    distances = sample.distances
    order = 2 if is_curved else 1
    rounding = _ROUNDING * (abs(f) + 1)
    bending = np.linalg.norm(sample.across, axis=1) + distances**order
    return np.asarray(rounding + distances * bending)


def _least_squares(A: Array, b: Array) -> tuple[Array, Array, float]:
    """Solve A·c ≈ b. Return c, its standard errors if b has errors of 1, and the actual spread.

    A coefficient that the data leave open gets a huge error.
    """
    lengths = np.linalg.norm(A, axis=0) + _TINY
    left, singular, right = np.linalg.svd(A / lengths, full_matrices=False)
    inverse = right.T / np.maximum(singular, _SINGULAR_FOR_F) / lengths[:, None]
    fitted = inverse @ np.where(singular > _SINGULAR_FOR_F, left.T @ b, 0)
    spread = np.linalg.norm(A @ fitted - b) / math.sqrt(A.shape[0] - A.shape[1])
    return fitted, np.linalg.norm(inverse, axis=1), float(spread)
