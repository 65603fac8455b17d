"""The surface H = 0 near a point, as a function of some of the variables."""

import math

import numpy as np
from scipy.linalg import lapack, svdvals

from ..values import Array
from .box import Box
from .linear import pivots, unit_rows

# The points on the surface that its curvature is fitted to. More cost time as their cube.
_MAX_POINTS = 60


def numerical_rank(jacobian: Array, unit: Array, tolerance: float) -> int:
    """Return how many equalities are independent beyond doubt.

    A rank too low shows soon, as equalities that cannot be met. One too high would never show.
    """
    scaled = jacobian * unit
    rows = scaled[np.linalg.norm(scaled, axis=1) > 1e-3 * tolerance]
    return int((svdvals(unit_rows(rows)) > 1e-3).sum()) if rows.size else 0


class Chart:
    """Predicts the dependent variables from the independent ones, u, round an anchor.

    The prediction is the tangent plus the least quadratic that fits the last points found on the
    surface, with the distant ones counting as less exact.

    Attributes:
        box: The independent variables. Its planes are the others' bounds, as the tangent sees them.
        inverse: Maps a change of H to the change of the dependent variables that causes it.
    """

    def __init__(self, outer: Box, y: Array, jacobian: Array, rank: int) -> None:
        self.outer, self.unit = outer, outer.units(y)
        self.dependent, self.independent = pivots(jacobian * self._room(y), rank)
        keep = self.independent
        self.box = Box(outer.lower[keep], outer.upper[keep], outer.step[keep])
        self.sizes = np.maximum(np.linalg.norm(jacobian * self.unit, axis=1), 1e-300)
        self.invert(jacobian[:, self.dependent])
        self.tangent = -self.inverse @ jacobian[:, keep]
        self.anchor, self.points, self.errors = y, [y], [0.0]
        self.steps, self.weights = np.zeros((0, keep.size)), np.zeros((0, rank))
        self._place_planes()

    def invert(self, jacobian: Array) -> None:
        """Take the derivatives of H by the dependent variables."""
        unit, sizes = self.unit[self.dependent], self.sizes
        self.inverse = unit[:, None] * np.linalg.pinv(jacobian * unit / sizes[:, None]) / sizes

    def length(self, step: Array) -> float:
        """Return the length of a step of the dependent variables, in their units."""
        return float(np.abs(step / self.unit[self.dependent]).max())

    def distance(self, u: Array) -> float:
        """Return how far u is from the anchor, in units."""
        return float(
            np.linalg.norm((u - self.anchor[self.independent]) / self.unit[self.independent])
        )

    def predict(self, u: Array) -> Array:
        """Return all variables of the point that is expected on the surface at u."""
        y, step = self.anchor.copy(), u - self.anchor[self.independent]
        products = self.steps @ (step / self.unit[self.independent])
        y[self.independent] = u
        y[self.dependent] += self.tangent @ step + products**2 @ self.weights
        return y

    def embed_steps(self, D: Array) -> Array:
        """Return the columns of D as steps of all variables, along the tangent."""
        steps = np.empty((self.outer.size, D.shape[1]))
        steps[self.independent], steps[self.dependent] = D, self.tangent @ D
        return steps

    def learn(self, y: Array, error: float, as_anchor: bool) -> None:
        """Take in a point that is on the surface up to `error`, in units."""
        n = self.box.size
        keep = min((n + 1) * (n + 2) // 2 + n + 2, _MAX_POINTS)
        self.points, self.errors = [*self.points[-keep:], y], [*self.errors[-keep:], error]
        self.anchor = y if as_anchor else self.anchor
        if n:
            self._fit()
        if as_anchor:
            self._place_planes()

    def shift(self, step: Array) -> None:
        """Move the whole surface by a small step of the dependent variables."""
        offset = np.zeros(self.outer.size)
        offset[self.dependent] = step
        self.anchor, self.points = self.anchor + offset, [point + offset for point in self.points]
        self._place_planes()

    def steepness(self) -> float:
        """How much faster than the others a dependent variable moves, for its room in the box."""
        room = self._room(self.anchor)
        speeds = np.abs(self.tangent) * room[self.independent] / room[self.dependent, None]
        return float(speeds.max(initial=0))

    def _room(self, y: Array) -> Array:
        distance = np.minimum(y - self.outer.lower, self.outer.upper - y)
        return np.clip(distance, 1e-3 * self.unit, 3 * self.unit)

    def _fit(self) -> None:
        """Kriging, with a slope as uncertain as the curvature makes it over the usual step."""
        unit = self.unit[self.independent]
        D = np.array(self.points) - self.anchor
        V = D[:, self.independent] / unit
        misses = D[:, self.dependent] - D[:, self.independent] @ self.tangent.T
        products = V @ V.T
        squares = products.diagonal()
        usual = float(squares[-self.box.size - 2 :].mean())
        kernel = usual * products + products**2
        noise = 0.01 * squares**3 + 100 * np.array(self.errors) ** 2 + 1e-26
        scale = 1 / np.sqrt(kernel.diagonal() + noise)
        system = (kernel + np.diag(noise)) * scale * scale[:, None] + 1e-9 * np.eye(scale.size)
        *_, solved, failed = lapack.dposv(system, misses * scale[:, None])
        if not failed and math.isfinite(solved.sum()):
            self.steps, self.weights = V, solved * scale[:, None]
            self.tangent = self.tangent + usual * (self.weights.T @ V) / unit

    def _place_planes(self) -> None:
        outer, y, u = self.outer, self.anchor, self.anchor[self.independent]
        unit, d = self.unit[self.independent], self.dependent
        own = self.tangent / self.unit[d, None]
        normals = np.vstack([own, -own, outer.normals @ self.embed_steps(np.eye(u.size))])
        above, below = (outer.upper - y)[d] / self.unit[d], (y - outer.lower)[d] / self.unit[d]
        slack = np.maximum(np.r_[above, below, outer.slack(y)], 0)
        lengths = np.linalg.norm(normals * unit, axis=1)
        # A variable that the equalities pin to its bound has a tangent of mere rounding.
        real = np.isfinite(slack) & (lengths > 1e-7)
        normals, slack = normals[real] / lengths[real, None], slack[real] / lengths[real]
        self.box.set_planes(normals, normals @ u + slack, u)
