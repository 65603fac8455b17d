"""The coordinates in which one step is planned."""

import numpy as np

from ...space.box import Box
from ...space.lattice import Lattice
from ...surrogate.trust_region import known_limits
from ...values import Array
from .. import constants as tuned
from ..models.quadratics import Quadratics, stacked

# Steps stay this far inside the planes, so that rounding errors do not take them across.
_INSIDE_PLANES = 1e-9


class Frame:
    """Measures steps u from the centre y, so that the trust region is the unit ball.

    Attributes:
        radius: That of the trust region, in initial steps.
        unit: How far u = 1 moves each variable, shape (n,).
        U: The steps to the k known points, shape (k, n).
        V: The values of f, G and H there, shape (k, 1 + m + p); NaN where there is none.
        at_centre: The same at the centre.
        lower, upper: The bounds on u, shape (n,).
        gates: The inequalities that a step must meet for the others to be computed.
        planes: Linear functions of u that must not be positive.
    """

    def __init__(
        self,
        box: Box,
        lattice: Lattice,
        y: Array,
        radius: float,
        lengths: Array,
        Y: Array,
        V: Array,
        at_centre: Array,
    ) -> None:
        """`lengths` says how far the region reaches along each axis, in initial steps."""
        self.box = box
        self.lattice = lattice
        self.y = y
        self.radius = radius
        self.unit = lengths * box.step
        discrete = lattice.indices
        self.unit[discrete] = np.maximum(
            self.unit[discrete], tuned.GAPS * lattice.gaps(y[discrete])
        )
        self.U = self.steps_to(Y)
        self.gates: tuple[int, ...] = ()
        self.V = V
        self.at_centre = at_centre
        (lower, upper), (normals, distances) = known_limits(box, y, self.unit)
        self.lower = np.maximum(lower, -1)
        self.upper = np.minimum(upper, 1)
        self.planes = Quadratics.linear(_INSIDE_PLANES - distances, normals)

    def point(self, u: Array) -> Array:
        """Return the allowed point that a step leads to."""
        return self.box.clip(self.lattice.round(self.y + u * self.unit))

    def steps_to(self, points: Array | list[Array]) -> Array:
        """Return the steps to k points, shape (k, n)."""
        return (np.reshape(points, (-1, self.y.size)) - self.y) / self.unit

    def avoid(self, points: list[Array]) -> None:
        """Keep the steps nearer to the centre than to any of these points."""
        B = self.steps_to(points)
        halfway = Quadratics.linear(-0.5 * (B * B).sum(axis=1), B)
        self.planes = stacked(self.planes, halfway)
