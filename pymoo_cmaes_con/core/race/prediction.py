"""Predicts good moves of many integers, where the best neighbour may differ in several of them.

A *move* says by how many values each of the d discrete variables differs from the leader's. Its
*loss* is how much higher its best value was than the leader's. A quadratic model of the losses is
drawn at random from those that fit the results, and its lowest new move is tried next.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..values import Array, Indices
from . import constants as tuned

# This guards against a division by zero where the losses are all 0.
_TINY = 1e-300


def predicted_move(
    moves: Array, losses: Array, is_new: Callable[[Indices], bool], rng: Generator
) -> Indices | None:
    """Return the new move that is lowest on a model, or None if all its low moves are known.

    The k `moves` so far have shape (k, d), and their `losses` have shape (k,).
    """
    slope, curvature = _draw_model(moves, losses, rng)
    heights = _low_moves(slope, curvature, rng)
    for counts in sorted(heights, key=lambda counts: heights[counts]):
        move = np.array(counts)
        if any(counts) and is_new(move):
            return move
    return None


def predicted_shift(move: Indices, moves: Array, losses: Array, shifts: Array) -> Array:
    """Return how far the r real variables will have to follow a move, shape (r,).

    They have followed the earlier `moves` by `shifts`, of shape (k, r), and do so roughly linearly.
    The fit gives most weight to the moves that have lost least.
    """
    weights = 1 / (losses + np.median(losses) + _TINY)[:, None]
    shift_per_count = np.linalg.lstsq(moves * weights, shifts * weights, rcond=None)[0]
    return np.asarray(move @ shift_per_count)


def _draw_model(moves: Array, losses: Array, rng: Generator) -> tuple[Array, Array]:
    """Return g of shape (d,) and a convex Q of shape (d, d), for the model g·z + z·Q·z.

    The model is in units of the median loss.
    """
    d = moves.shape[1]
    typical_loss = float(np.median(losses)) + _TINY
    relative_losses = losses / typical_loss
    # A quadratic describes long moves less well than short ones.
    remoteness = 1 + (moves**2).sum(axis=1) / d
    errors = tuned.RESULT_ERROR * (relative_losses + tuned.LEAST_LOSS) * remoteness

    # The terms are scaled so that each coefficient has the prior variance 1.
    i, j = np.triu_indices(d)
    is_square = i == j
    prior_sizes = np.where(is_square, 1, tuned.MIXED_PRIOR)
    products = moves[:, i] * moves[:, j] * prior_sizes
    design = np.c_[moves, products] / errors[:, None]
    n_terms = design.shape[1]
    prior_mean = np.r_[np.zeros(d), np.where(is_square, tuned.SQUARE_PRIOR, 0)]

    # A fit to perturbed data and a perturbed prior is a draw from the posterior.
    prior = prior_mean + tuned.DRAW_SPREAD * rng.standard_normal(n_terms)
    data = relative_losses / errors + tuned.DRAW_SPREAD * rng.standard_normal(losses.size)
    coefficients = np.linalg.solve(design.T @ design + np.eye(n_terms), design.T @ data + prior)

    triangle = np.zeros((d, d))
    triangle[i, j] = coefficients[d:] * prior_sizes
    return coefficients[:d], _made_convex((triangle + triangle.T) / 2)


def _made_convex(curvature: Array) -> Array:
    """Return a symmetric matrix with its small and negative eigenvalues raised."""
    eigenvalues, axes = np.linalg.eigh(curvature)
    floor = tuned.LEAST_CURVATURE * np.abs(eigenvalues).mean()
    return np.asarray((axes * np.maximum(eigenvalues, floor)) @ axes.T)


def _low_moves(slope: Array, curvature: Array, rng: Generator) -> dict[tuple[int, ...], float]:
    """Descend the model from random moves, and return the low moves on the way, with heights."""
    d = slope.size
    steps = _short_steps(d)
    found: dict[tuple[int, ...], float] = {}
    for move in rng.integers(-1, 2, (tuned.DESCENTS, d)):
        for _ in range(2 * d):
            near = np.clip(move + steps, -tuned.FARTHEST_MOVE, tuned.FARTHEST_MOVE).astype(np.intp)
            heights = ((slope + near @ curvature) * near).sum(axis=1)
            lowest = np.argsort(heights)[: 2 * d]
            for k in lowest:
                found[tuple(near[k].tolist())] = float(heights[k])
            best = near[lowest[0]]
            if (best == move).all():
                break
            move = best
    return found


def _short_steps(d: int) -> Array:
    """Return, as rows, all sums of at most two unit steps up or down in d variables."""
    units = np.r_[np.eye(d), -np.eye(d)]
    units_or_none = np.r_[units, np.zeros((1, d))]
    sums = units[:, None] + units_or_none
    return np.unique(sums.reshape(-1, d), axis=0)
