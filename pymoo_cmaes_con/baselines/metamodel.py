"""Kramer's (2010) linear model of a constraint boundary, from signs alone."""

from typing import NamedTuple

import numpy as np

from ..core.values import Array
from . import constants as tuned
from .stepwise import Baseline, Steps


class Plane(NamedTuple):
    """A point on the boundary, and the normal of length 1 that points out of the feasible side."""

    support: Array
    normal: Array

    def beyond(self, X: Array) -> Array:
        """Return how far points lie on the infeasible side."""
        return (X - self.support) @ self.normal


def bisect(inside: Array, outside: Array, j: int) -> Steps[Array]:
    """Return where the lines from a point to the rows of `outside` cross boundary j."""
    near = np.tile(inside, (len(outside), 1))
    far = outside
    for _ in range(tuned.HALVINGS):
        middle = (near + far) / 2
        values = yield middle
        violated = values.excess[:, j, None] > 0
        near = np.where(violated, near, middle)
        far = np.where(violated, middle, far)
    return (near + far) / 2


def estimate_plane(method: Baseline, inside: Array, outside: Array, j: int) -> Steps[Plane]:
    """Return the plane of constraint j, which the point `inside` meets and `outside` violates.

    It passes through n points of the boundary. They come from bisections towards n infeasible
    points on a sphere round `inside`.
    """
    n = inside.size
    radius = float(np.linalg.norm(outside - inside))
    infeasible = [outside]
    while len(infeasible) < n:
        Z = method.rng.standard_normal((n, n))
        X = method.reflect(inside + radius * Z / np.linalg.norm(Z, axis=1, keepdims=True))
        values = yield X
        infeasible.extend(X[values.excess[:, j] > 0])
        radius *= tuned.SPHERE_GROWTH
    points = yield from bisect(inside, np.array(infeasible[:n]), j)
    # The normal is the direction in which those points have no spread.
    normal = np.linalg.svd(points - points[0]).Vh[-1].astype(float)
    points_outwards = normal @ (outside - inside) > 0
    return Plane(points[0], normal if points_outwards else -normal)
