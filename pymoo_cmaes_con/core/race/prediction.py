"""Among many integers, the best neighbour may differ in several. A model can find it."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..values import Array, Indices
from . import constants as tuned


def predicted_move(
    moves: Array, losses: Array, is_new: Callable[[Indices], bool], rng: Generator
) -> Indices | None:
    """Return the new move that is lowest on a quadratic, drawn from those that fit the results.

    `moves` has shape (k, n), and `losses` says by how much each lost to the leader.
    """
    n, typical = moves.shape[1], float(np.median(losses)) + 1e-300
    i, j = np.triu_indices(n)
    weights = np.where(i == j, 1, tuned.MIXED_PRIOR)
    errors = tuned.RESULT_ERROR * (losses / typical + 0.3) * (1 + (moves**2).sum(axis=1) / n)
    P = np.c_[moves, moves[:, i] * moves[:, j] * weights] / errors[:, None]
    # A fit to perturbed data and a perturbed prior is a draw from the posterior.
    prior = np.r_[np.zeros(n), i == j] * 0.5 + 0.5 * rng.standard_normal(P.shape[1])
    values = losses / typical / errors + 0.5 * rng.standard_normal(losses.size)
    w = np.linalg.solve(P.T @ P + np.eye(P.shape[1]), P.T @ values + prior)
    Q = np.zeros((n, n))
    Q[i, j] = w[n:] * weights
    sizes, axes = np.linalg.eigh((Q + Q.T) / 2)
    Q = (axes * np.maximum(sizes, 0.03 * np.abs(sizes).mean())) @ axes.T

    units = np.r_[np.eye(n), -np.eye(n)]
    steps = np.unique((units[:, None] + np.r_[units, np.zeros((1, n))]).reshape(-1, n), axis=0)
    seen: dict[tuple[int, ...], float] = {}
    for move in rng.integers(-1, 2, (tuned.DESCENTS, n)):
        for _ in range(2 * n):
            near = np.clip(move + steps, -tuned.FARTHEST_MOVE, tuned.FARTHEST_MOVE).astype(np.intp)
            heights = ((w[:n] + near @ Q) * near).sum(axis=1)
            order = np.argsort(heights)[: 2 * n]
            seen |= {tuple(near[k].tolist()): float(heights[k]) for k in order}
            if (near[order[0]] == move).all():
                break
            move = near[order[0]]
    ranked = (np.array(move) for move in sorted(seen, key=seen.__getitem__) if any(move))
    return next(filter(is_new, ranked), None)
