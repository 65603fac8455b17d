"""Safeguard: user code never sees a point outside the box, and a corner is no trap."""

from dataclasses import replace

import numpy as np

from ..space.box import Box
from ..values import Array, Indices
from . import constants as tuned
from .metric import Metric, squares
from .sample import Sample


def flatten(metric: Metric, box: Box, outside: Indices, beta: float) -> None:
    """Shorten A along the normals of the bounds and planes that `Box.outside` has named."""
    # These normals are exact, so there is no noise to average out. Each gets the whole rate, where
    # Eq. (7) would share it among them.
    rate = min(beta, tuned.BOUND_RATE / (box.size + 2))
    W = _normals(metric, box, outside)
    if outside.size == 1:
        metric.stretch(W[0], 1 - rate)
        return
    n_planes = (outside >= box.size).sum()
    rate = min(rate, tuned.MAX_RATE_OF_PLANES / (1 + n_planes))
    metric.deform(W, -rate / squares(W))


def reflect(box: Box, x: Array, sigma: float, metric: Metric, draw: Sample) -> Sample:
    """Bring a draw into the box without making it much less likely under the Gaussian."""

    def as_sample(y: Array) -> Sample:
        d = (y - x) / sigma
        return replace(draw, y=y, z=metric.solve(d), d=d)

    # The draw is placed anew, because A has been flattened since it was made.
    y = x + sigma * metric.apply(draw.z)
    folded = as_sample(box.fold(y))
    is_likely = folded.z @ folded.z <= tuned.MAX_GROWTH_BY_FOLDING * (draw.z @ draw.z)
    if is_likely and (box.slack(y) >= 0).all():
        return folded
    return as_sample(box.fold(_mirrored(y, box, sigma, metric)))


def _mirrored(y: Array, box: Box, sigma: float, metric: Metric) -> Array:
    """Mirror y in z-space, again and again, at the bound or plane that it crosses the most.

    Folding single coordinates would step off a thin, oblique ellipsoid. Mirroring in z-space does
    not, and it ends inside after finitely many steps (Motzkin and Schoenberg, 1954).
    """
    W = _normals(metric, box, np.arange(box.size + box.limits.size))
    stds = sigma * np.sqrt(squares(W))
    for _ in range(tuned.MIRRORINGS + tuned.MIRRORINGS_PER_VARIABLE * y.size):
        to_bounds = np.clip(y, box.lower, box.upper) - y
        to_planes = np.minimum(box.slack(y), 0)
        gaps = np.r_[to_bounds, to_planes] / stds
        worst = np.abs(gaps).argmax()
        if gaps[worst] == 0:
            break
        y = y + (2 * gaps[worst] * sigma**2 / stds[worst]) * metric.apply(W[worst])
    return y


def _normals(metric: Metric, box: Box, which: Indices) -> Array:
    """Return normals in z-space, shape (k, n), for k rising indices as `Box.outside` gives them.

    The normal of a bound on variable i is row i of A.
    """
    if which[-1] < box.size:
        return metric.A[which]
    variables = which[which < box.size]
    planes = which[which >= box.size] - box.size
    return np.vstack([metric.A[variables], box.normals[planes] @ metric.A])
