"""Kramer's (2010) linear model of a constraint boundary, from signs alone."""

from typing import NamedTuple

import numpy as np

from ..core.values import Array
from .stepwise import Baseline, Steps

_HALVINGS = 30


class Plane(NamedTuple):
    """A point on the boundary, and the normal of length 1 that points out of the feasible side."""

    support: Array
    normal: Array

    def beyond(self, X: Array) -> Array:
        """Return how far points lie on the infeasible side."""
        return (X - self.support) @ self.normal


def bisect(inside: Array, outside: Array, j: int) -> Steps[Array]:
    """Return where the lines from a point to the rows of `outside` cross boundary j."""
    near, far = np.tile(inside, (len(outside), 1)), outside
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        violated = (yield middle).excess[:, j, None] > 0
        near, far = np.where(violated, near, middle), np.where(violated, middle, far)
    return (near + far) / 2


def estimate_plane(method: Baseline, inside: Array, outside: Array, j: int) -> Steps[Plane]:
    """Find n infeasible points on a sphere round a feasible one, and bisect towards each."""
    n, radius, found = inside.size, float(np.linalg.norm(outside - inside)), [outside]
    while len(found) < n:
        Z = method.rng.standard_normal((n, n))
        X = method.reflect(inside + radius * Z / np.linalg.norm(Z, axis=1, keepdims=True))
        found += list(X[(yield X).excess[:, j] > 0])
        radius *= 1.1  # The first sphere may only graze the boundary.
    points = yield from bisect(inside, np.array(found[:n]), j)
    normal = np.linalg.svd(points - points[0])[2][-1].astype(float)
    return Plane(points[0], normal if normal @ (outside - inside) > 0 else -normal)
