"""The surface H = 0 near a point, as a function of some of the variables."""

import math

import numpy as np
from scipy.linalg import lapack, svdvals

from ..values import Array, Indices
from . import constants as tuned
from .box import Box
from .linear import pivots, row_lengths, unit_rows

# The variance of the rounding in a point, in units. It keeps the anchor's own variance above zero.
_ROUNDING_VARIANCE = 1e-26
# This is added to the unit diagonal of the fit's system, since points may all but coincide.
_RIDGE = 1e-9
# A variable that the equalities pin to its bound has a tangent of mere rounding, below this length.
_SHORTEST_NORMAL = 1e-7


def numerical_rank(jacobian: Array, unit: Array, tolerance: float) -> int:
    """Return how many equalities are independent beyond doubt, from a Jacobian of shape (p, n).

    A rank that is too low soon shows, as equalities that cannot be met. One that is too high would
    never show.
    """
    scaled = jacobian * unit
    varies = np.linalg.norm(scaled, axis=1) > tuned.CONSTANT_SHARE_OF_TOLERANCE * tolerance
    rows = scaled[varies]
    if not rows.size:
        return 0
    return int((svdvals(unit_rows(rows)) > tuned.LEAST_SINGULAR_VALUE).sum())


def _flattest_split(A: Array, rank: int) -> tuple[Indices, Indices]:
    """Return the dependent variables and the others, so that none moves much faster than those.

    `pivots` is greedy. It solves for a variable that appears in many equalities, even where that
    makes the chart steep. So the pair with the steepest slope swap their roles until none is steep.
    Each swap multiplies the volume that the dependent columns of A span by that slope.
    """
    dependent, independent = pivots(A, rank)
    if not (dependent.size and independent.size):
        return dependent, independent
    rows = unit_rows(A)
    for _ in range(A.shape[1]):  # Rounding could otherwise make it go round in a circle.
        slopes = np.abs(np.linalg.pinv(rows[:, dependent]) @ rows[:, independent])
        i, j = np.unravel_index(slopes.argmax(), slopes.shape)
        if slopes[i, j] <= tuned.STEEPEST_AT_FIRST:
            break
        dependent[i], independent[j] = independent[j], dependent[i]
    return np.sort(dependent), np.sort(independent)


class Chart:
    """Predicts the r dependent variables from the k independent ones, u, round an anchor.

    The prediction is the tangent plus the least quadratic that fits the last points found on the
    surface, with the distant ones counting as less exact. There are p equalities of rank r.

    Attributes:
        outer: The box of all n = r + k variables.
        unit: The scale of each of them, shape (n,).
        box: The independent variables. Its planes are the others' bounds, as the tangent sees them.
        sizes: How much each equality changes over one unit, shape (p,).
        inverse: Shape (r, p). It maps a change of H to the change of the dependent variables that
            causes it.
        tangent: The derivatives of the dependent variables by u at the anchor, shape (r, k).
        anchor: The point on the surface from which predictions start, shape (n,).
        points: The last points that were found on the surface, each of shape (n,).
        errors: How far each of them may be off the surface, in units.
        steps: The j fitted points as steps of u from the anchor, in units, shape (j, k).
        weights: Shape (j, r). The quadratic at a step v is (steps·v)²·weights.
    """

    def __init__(self, outer: Box, y: Array, jacobian: Array, rank: int) -> None:
        self.outer = outer
        self.unit = outer.units(y)
        self.dependent, self.independent = _flattest_split(jacobian * self._room(y), rank)
        keep = self.independent
        self.box = Box(outer.lower[keep], outer.upper[keep], outer.step[keep])
        self.sizes = row_lengths(jacobian * self.unit)
        self.invert(jacobian[:, self.dependent])
        self.tangent = -self.inverse @ jacobian[:, keep]
        self.anchor = y
        self.points = [y]
        self.errors = [0.0]
        self.steps = np.zeros((0, keep.size))
        self.weights = np.zeros((0, rank))
        self._place_planes()

    def invert(self, jacobian: Array) -> None:
        """Set `inverse` from the derivatives of H by the dependent variables, shape (p, r)."""
        unit = self.unit[self.dependent]
        scaled = jacobian * unit / self.sizes[:, None]
        self.inverse = unit[:, None] * np.linalg.pinv(scaled) / self.sizes

    def length(self, step: Array) -> float:
        """Return the length of a step of the dependent variables, in their units."""
        return float(np.abs(step / self.unit[self.dependent]).max())

    def distance(self, u: Array) -> float:
        """Return how far u is from the anchor, in units."""
        step = u - self.anchor[self.independent]
        return float(np.linalg.norm(step / self.unit[self.independent]))

    def predict(self, u: Array) -> Array:
        """Return all variables of the point that is expected on the surface at u."""
        step = u - self.anchor[self.independent]
        products = self.steps @ (step / self.unit[self.independent])
        y = self.anchor.copy()
        y[self.independent] = u
        y[self.dependent] += self.tangent @ step + products**2 @ self.weights
        return y

    def embed_steps(self, D: Array) -> Array:
        """Return the columns of D as steps of all variables, along the tangent."""
        steps = np.empty((self.outer.size, D.shape[1]))
        steps[self.independent] = D
        steps[self.dependent] = self.tangent @ D
        return steps

    def learn(self, y: Array, error: float, as_anchor: bool) -> None:
        """Take in a point that is on the surface up to `error`, in units."""
        k = self.box.size
        terms_of_a_quadratic = (k + 1) * (k + 2) // 2
        keep = min(terms_of_a_quadratic + k + 2, tuned.MAX_CHART_POINTS)
        self.points = [*self.points[-keep:], y]
        self.errors = [*self.errors[-keep:], error]
        if as_anchor:
            self.anchor = y
        if k:
            self._fit()
        if as_anchor:
            self._place_planes()

    def shift(self, step: Array) -> None:
        """Move the whole surface by a small step of the dependent variables."""
        offset = np.zeros(self.outer.size)
        offset[self.dependent] = step
        self.anchor = self.anchor + offset
        self.points = [point + offset for point in self.points]
        self._place_planes()

    def steepness(self) -> float:
        """Return the steepest slope of the tangent, with each variable measured by its room."""
        room = self._room(self.anchor)
        speeds = np.abs(self.tangent) * room[self.independent] / room[self.dependent, None]
        return float(speeds.max(initial=0))

    def _room(self, y: Array) -> Array:
        """Return how far each variable can move from y before it meets a bound, within limits."""
        distance = np.minimum(y - self.outer.lower, self.outer.upper - y)
        return np.clip(distance, tuned.LEAST_ROOM * self.unit, tuned.MOST_ROOM * self.unit)

    def _fit(self) -> None:
        """Fit the quadratic, and a correction of the tangent, to what the tangent misses.

        This is kriging with a linear and a quadratic kernel. The slope is taken to be as uncertain
        as the curvature makes it over the usual step.
        """
        unit = self.unit[self.independent]
        offsets = np.array(self.points) - self.anchor
        steps = offsets[:, self.independent] / unit
        misses = offsets[:, self.dependent] - offsets[:, self.independent] @ self.tangent.T
        products = steps @ steps.T
        squares = products.diagonal()
        usual_square = float(squares[-(self.box.size + 2) :].mean())
        kernel = usual_square * products + products**2
        noise = (
            tuned.CUBIC_VARIANCE * squares**3
            + tuned.ERROR_VARIANCE * np.array(self.errors) ** 2
            + _ROUNDING_VARIANCE
        )
        # The distances span many decades, so the system is scaled to a unit diagonal.
        scale = 1 / np.sqrt(kernel.diagonal() + noise)
        system = (kernel + np.diag(noise)) * scale * scale[:, None] + _RIDGE * np.eye(scale.size)
        _, solved, failed = lapack.dposv(system, misses * scale[:, None])
        if failed or not math.isfinite(solved.sum()):
            return  # The last fit stays in force.
        self.steps = steps
        self.weights = solved * scale[:, None]
        self.tangent = self.tangent + usual_square * (self.weights.T @ steps) / unit

    def _place_planes(self) -> None:
        """Turn the bounds of the dependent variables, and the outer planes, into planes for u."""
        outer = self.outer
        y = self.anchor
        u = y[self.independent]
        dependent_unit = self.unit[self.dependent]
        slopes = self.tangent / dependent_unit[:, None]
        outer_normals = outer.normals @ self.embed_steps(np.eye(u.size))
        normals = np.vstack([slopes, -slopes, outer_normals])
        room_above = (outer.upper - y)[self.dependent] / dependent_unit
        room_below = (y - outer.lower)[self.dependent] / dependent_unit
        slack = np.maximum(np.r_[room_above, room_below, outer.slack(y)], 0)

        lengths = np.linalg.norm(normals * self.unit[self.independent], axis=1)
        can_bind = np.isfinite(slack) & (lengths > _SHORTEST_NORMAL)
        normals = normals[can_bind] / lengths[can_bind, None]
        slack = slack[can_bind] / lengths[can_bind]
        self.box.set_planes(normals, normals @ u + slack, u)
