"""The coordinates in which one step is planned."""

import numpy as np

from ...space.box import Box
from ...space.lattice import Lattice
from ...values import Array
from .. import constants as tuned
from ..models.quadratics import Quadratics, stacked
from .subproblem import Room, nearest_step

# Steps stay this far inside the planes, so that rounding errors do not take them across.
_INSIDE_PLANES = 1e-9
# A variable that ends nearer to a bound than this share of its reach was meant to lie on it.
_ON_A_BOUND = 1e-11


class Frame:
    """Measures steps u from the centre y, so that the trust region is the unit ball.

    Attributes:
        radius: That of the trust region, in initial steps.
        spans: Turns a step into initial steps, shape (n, n). Discrete variables keep it
            diagonal.
        inverse: The inverse of that matrix.
        unit: How far a step can move each variable, shape (n,).
        U: The steps to the k known points, shape (k, n).
        V: The values of f, G and H there, shape (k, 1 + m + p); NaN where there is none.
        at_centre: The same at the centre.
        room: The bounds of the variables, as limits on u.
        gates: The inequalities that a step must meet for the others to be computed.
        planes: Linear functions of u that must not be positive.
    """

    def __init__(
        self,
        box: Box,
        lattice: Lattice,
        y: Array,
        radius: float,
        spans: tuple[Array, Array],
        Y: Array,
        V: Array,
        at_centre: Array,
    ) -> None:
        """`spans` holds that matrix and its inverse."""
        self.box = box
        self.lattice = lattice
        self.y = y
        self.radius = radius
        self.spans, self.inverse = spans
        discrete = lattice.indices
        if discrete.size:
            least = tuned.GAPS * lattice.gaps(y[discrete]) / box.step[discrete]
            self.spans[discrete, discrete] = np.maximum(self.spans[discrete, discrete], least)
            self.inverse[discrete, discrete] = 1 / self.spans[discrete, discrete]
        self._moves = box.step[:, None] * self.spans
        self.unit = box.step * np.linalg.norm(self.spans, axis=1)
        self.U = self.steps_to(Y)
        self.gates: tuple[int, ...] = ()
        self.V = V
        self.at_centre = at_centre
        self.room = self._room()
        normals = box.normals @ self._moves
        lengths = np.linalg.norm(normals, axis=1)
        distances = box.slack(y) / lengths
        self.planes = Quadratics.linear(_INSIDE_PLANES - distances, normals / lengths[:, None])

    def point(self, u: Array) -> Array:
        """Return the allowed point that a step leads to."""
        box = self.box
        y = self.y + self._moves @ u
        y = np.where(y < box.lower + _ON_A_BOUND * self.unit, box.lower, y)
        y = np.where(y > box.upper - _ON_A_BOUND * self.unit, box.upper, y)
        return box.clip(self.lattice.round(y))

    def steps_to(self, points: Array | list[Array]) -> Array:
        """Return the steps to k points, shape (k, n)."""
        changes = np.reshape(points, (-1, self.y.size)) - self.y
        return np.asarray(changes / self.box.step @ self.inverse.T)

    def within_bounds(self, u: Array) -> Array:
        """Return the nearest step that keeps to the bounds."""
        return nearest_step(u, self.room)

    def avoid(self, points: list[Array]) -> None:
        """Keep the steps nearer to the centre than to any of these points."""
        B = self.steps_to(points)
        halfway = Quadratics.linear(-0.5 * (B * B).sum(axis=1), B)
        self.planes = stacked(self.planes, halfway)

    def _room(self) -> Room:
        n = self.y.size
        lower = np.maximum((self.box.lower - self.y) / self.unit, -1)
        upper = np.minimum((self.box.upper - self.y) / self.unit, 1)
        is_upright = np.count_nonzero(self.spans) == n
        if is_upright:
            return Room.upright(lower, upper)
        normals = self._moves / self.unit[:, None]
        has_a_floor = lower > -1
        has_a_ceiling = upper < 1
        levels = np.concatenate([lower[has_a_floor], -upper[has_a_ceiling]])
        slopes = np.concatenate([-normals[has_a_floor], normals[has_a_ceiling]])
        return Room(-np.ones(n), np.ones(n), Quadratics.linear(levels, slopes))
