"""Safeguard: user code never sees a point outside the box, and a corner is no trap."""

from typing import TYPE_CHECKING

import numpy as np

from ..trial import Candidate
from ..values import Array, Indices
from .metric import Metric, squares

if TYPE_CHECKING:
    from .strategy import Strategy

# Draws outside the box in a row before one is reflected into it. Rejection alone never leaves
# a corner at large n, and reflecting every draw breaks convergence.
DRAWS = 10


def flatten(metric: Metric, outside: Indices, beta: float) -> None:
    """Shorten A along the normals of the bounds of the variables `outside`."""
    # Row i of A is the exact normal, in z-space, of a bound on variable i. With no noise
    # to average out, each bound gets the paper's whole β, not its share of it.
    rate = min(beta, 0.1 / (len(metric.A) + 2))
    if outside.size == 1:
        metric.stretch(metric.A[outside[0]].copy(), 1 - rate)
    else:
        W = metric.A[outside]
        metric.deform(W, -rate / squares(W))


def reflect(strategy: "Strategy", draw: Candidate) -> Candidate:
    """Bring a draw into the box without making it much less likely under the Gaussian."""
    box, metric, sigma, z = strategy.box, strategy.metric, strategy.sigma, draw.z
    assert z is not None
    y = strategy.x + sigma * metric.apply(z)
    folded = _as_sample(strategy, box.fold(y), draw)
    assert folded.z is not None
    if folded.z @ folded.z <= 1.5 * (z @ z):
        return folded
    # Folding coordinates would step off a thin, oblique ellipsoid. Mirroring in z-space
    # does not, and ends inside after finitely many steps (Motzkin and Schoenberg, 1954).
    stds = strategy.stds
    for _ in range(20 + 4 * y.size):
        gap = (np.clip(y, box.lower, box.upper) - y) / stds
        i = np.abs(gap).argmax()
        if gap[i] == 0:
            break
        y = y + (2 * gap[i] * sigma**2 / stds[i]) * metric.apply(metric.A[i])
    return _as_sample(strategy, box.fold(y), draw)


def _as_sample(strategy: "Strategy", y: Array, draw: Candidate) -> Candidate:
    d = (y - strategy.x) / strategy.sigma
    return Candidate(y, strategy.metric.solve(d), d, note=draw.note)
