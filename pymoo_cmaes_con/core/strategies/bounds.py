"""Safeguard: user code never sees a point outside the box, and a corner is no trap."""

from dataclasses import replace

import numpy as np

from ..space.box import Box
from ..values import Array, Indices
from .metric import Metric, squares
from .sample import Sample

# Draws outside the box in a row before one is reflected into it. Rejection alone never leaves
# a corner at large n, and reflecting every draw breaks convergence.
DRAWS = 10


def flatten(metric: Metric, box: Box, outside: Indices, beta: float) -> None:
    """Shorten A along the normals of the bounds and planes that `Box.outside` has named."""
    # With an exact normal and no noise to average out, each gets the paper's whole β, not its
    # share of it.
    rate, W = min(beta, 0.1 / (box.size + 2)), _normals(metric, box, outside)
    if outside.size == 1:
        metric.stretch(W[0], 1 - rate)
    else:  # Planes may be parallel, and must not add up to more than a whole axis.
        metric.deform(W, -min(rate, 0.5 / (1 + (outside >= box.size).sum())) / squares(W))


def _normals(metric: Metric, box: Box, which: Indices) -> Array:
    """Return normals in z-space. That of a bound on variable i is row i of A."""
    if which[-1] < box.size:
        return metric.A[which]
    planes = box.normals[which[which >= box.size] - box.size]
    return np.vstack([metric.A[which[which < box.size]], planes @ metric.A])


def reflect(box: Box, x: Array, sigma: float, metric: Metric, draw: Sample) -> Sample:
    """Bring a draw into the box without making it much less likely under the Gaussian."""
    z = draw.z

    def as_sample(y: Array) -> Sample:
        d = (y - x) / sigma
        return replace(draw, y=y, z=metric.solve(d), d=d)

    y = x + sigma * metric.apply(z)
    folded = as_sample(box.fold(y))
    if folded.z @ folded.z <= 1.5 * (z @ z) and (box.slack(y) >= 0).all():
        return folded
    # Folding coordinates would step off a thin, oblique ellipsoid. Mirroring in z-space
    # does not, and ends inside after finitely many steps (Motzkin and Schoenberg, 1954).
    W = _normals(metric, box, np.arange(box.size + box.limits.size))
    stds = sigma * np.sqrt(squares(W))
    for _ in range(20 + 4 * y.size):
        gap = np.r_[np.clip(y, box.lower, box.upper) - y, np.minimum(box.slack(y), 0)] / stds
        i = np.abs(gap).argmax()
        if gap[i] == 0:
            break
        y = y + (2 * gap[i] * sigma**2 / stds[i]) * metric.apply(W[i])
    return as_sample(box.fold(y))
