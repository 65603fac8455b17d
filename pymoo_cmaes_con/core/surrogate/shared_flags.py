"""Several walls behind one flag: which of them is to blame for a violation?

A feasible point is inside all walls, but a violation says only that it is beyond one. So the blame
is drawn at random, by each wall's chance to be crossed there, and drawn anew as the walls sharpen.
This is Gibbs sampling. Blame that is given for good, or shared, merges the walls into one wall
that blocks the way along their edge.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from ..values import Array
from .constraint_model import ConstraintModel

# The chance that a wall yet unknown is crossed. More finds walls sooner, and invents more.
_UNKNOWN = 0.05
_MAX_WALLS = 4
# So many violations at most leave a wall at a time, since the chances of the others then change.
_MOVES = 3


def blame(walls: list[ConstraintModel], point: Array, stuck: bool) -> ConstraintModel | None:
    """Return the wall that takes a new violation at first, or None if it calls for a new one.

    A flag gets its second wall only when the search is `stuck`, since walls cost calls.
    """
    if len(walls) == 1:
        return None if stuck else walls[0]
    chances = ndtr([wall.score(point) for wall in walls])
    unforeseen = chances.max() < _UNKNOWN and len(walls) < _MAX_WALLS
    return None if unforeseen else walls[int(chances.argmax())]


def reconsider(wall: ConstraintModel, walls: list[ConstraintModel], rng: Generator) -> None:
    """Draw the blame anew for the violations of one of the `walls`, which may be left with none."""
    i, own = walls.index(wall), np.flatnonzero(wall.signs > 0)
    points = wall.points[own]
    chances = ndtr([other.scores(points, own if other is wall else None) for other in walls])
    if own.size == 1:
        chances[i] = _UNKNOWN
    totals = np.cumsum(np.nan_to_num(chances) + 1e-300, axis=0)
    drawn = (totals < rng.random(own.size) * totals[-1]).sum(axis=0)
    moved = rng.permutation(np.flatnonzero(drawn != i))[:_MOVES]
    if moved.size:
        wall.drop(own[moved])
        wall.fit()
    for j in np.unique(drawn[moved]):
        walls[j].add(points[moved[drawn[moved] == j]], violated=True)
        walls[j].fit()
