"""Several boundaries behind one flag: which of them is to blame for a violation?

A feasible point is inside all boundaries, but a violation says only that it is beyond one. So the
blame is drawn at random, by each boundary's chance to be crossed there, and drawn anew as the
boundaries sharpen. This is Gibbs sampling. Blame that is given for good, or shared, merges the
boundaries into one boundary that blocks the way along their edge.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from ..values import Array
from . import constants as tuned
from .constraint_model import ConstraintModel


def blame(boundaries: list[ConstraintModel], point: Array, stuck: bool) -> ConstraintModel | None:
    """Return the boundary that takes a new violation at first, or None if it calls for a new one.

    A flag gets its second boundary only when the search is `stuck`, since boundaries cost calls.
    """
    if len(boundaries) == 1:
        return None if stuck else boundaries[0]
    chances = ndtr([boundary.score(point) for boundary in boundaries])
    unforeseen = chances.max() < tuned.UNKNOWN_BOUNDARY and len(boundaries) < tuned.MOST_BOUNDARIES
    return None if unforeseen else boundaries[int(chances.argmax())]


def reconsider(
    boundary: ConstraintModel, boundaries: list[ConstraintModel], rng: Generator
) -> None:
    """Draw the blame anew for the violations of one boundary, which may be left with none."""
    i, own = boundaries.index(boundary), np.flatnonzero(boundary.signs > 0)
    points = boundary.points[own]
    chances = ndtr(
        [other.scores(points, own if other is boundary else None) for other in boundaries]
    )
    if own.size == 1:
        chances[i] = tuned.UNKNOWN_BOUNDARY
    totals = np.cumsum(np.nan_to_num(chances) + 1e-300, axis=0)
    drawn = (totals < rng.random(own.size) * totals[-1]).sum(axis=0)
    moved = rng.permutation(np.flatnonzero(drawn != i))[: tuned.REASSIGNED]
    if moved.size:
        boundary.drop(own[moved])
        boundary.fit()
    for j in np.unique(drawn[moved]):
        boundaries[j].add(points[moved[drawn[moved] == j]], violated=True)
        boundaries[j].fit()
