"""Several boundaries behind one flag: which of them is to blame for a violation?

A feasible point is inside all boundaries, but a violation says only that it is beyond one of them.
A new violation goes to the likeliest boundary. Before each plan the blame is drawn anew, by each
boundary's chance to be crossed at that point. This is Gibbs sampling. If the blame were given for
good, or shared, the models would merge into one boundary that blocks the way along their edge.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from ..values import Array, Indices
from . import constants as tuned
from .constraint_model import ConstraintModel

# This makes the draw even where all chances have underflowed.
_LEAST_CHANCE = 1e-300


def blame(boundaries: list[ConstraintModel], point: Array, stuck: bool) -> ConstraintModel | None:
    """Return the boundary that takes a new violation, or None if a new boundary should take it.

    `boundaries` are the models of the raised flag. A flag gets its second boundary only when the
    search is `stuck`, since each boundary costs calls to learn.
    """
    if not boundaries:
        return None
    if len(boundaries) == 1:
        return None if stuck else boundaries[0]
    chances = ndtr([boundary.score(point) for boundary in boundaries])
    unforeseen = chances.max() < tuned.UNKNOWN_BOUNDARY
    if unforeseen and len(boundaries) < tuned.MOST_BOUNDARIES:
        return None
    return boundaries[int(chances.argmax())]


def reconsider(
    boundary: ConstraintModel, boundaries: list[ConstraintModel], rng: Generator
) -> None:
    """Draw the blame anew for the violations of one of a flag's `boundaries`.

    That boundary may be left with no violation.
    """
    place = boundaries.index(boundary)
    own = np.flatnonzero(boundary.signs > 0)
    points = boundary.points[own]
    # The boundary must not count a violation as evidence that it is to blame for that violation.
    scores = [other.scores(points, own if other is boundary else None) for other in boundaries]
    chances = ndtr(scores)
    if own.size == 1:
        # Without its only violation, this boundary would not be known at all.
        chances[place] = tuned.UNKNOWN_BOUNDARY
    blamed = _draw_rows(chances, rng)

    moved = rng.permutation(np.flatnonzero(blamed != place))[: tuned.REASSIGNED]
    if moved.size:
        boundary.drop(own[moved])
        boundary.fit()
    for receiver in np.unique(blamed[moved]):
        received = moved[blamed[moved] == receiver]
        boundaries[receiver].add(points[received], violated=True)
        boundaries[receiver].fit()


def _draw_rows(chances: Array, rng: Generator) -> Indices:
    """Draw a row for each column of `chances`, in proportion to the column's entries."""
    totals = np.cumsum(np.nan_to_num(chances) + _LEAST_CHANCE, axis=0)
    thresholds = rng.random(chances.shape[1]) * totals[-1]
    rows: Indices = (totals < thresholds).sum(axis=0)
    return rows
