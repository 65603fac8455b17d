"""Several walls behind one flag: which of them is to blame for a violation?

A feasible point is inside all faces, but a violation says only that it is beyond one. So the blame
is drawn at random, by each face's chance to be crossed there, and drawn anew as the faces sharpen.
This is Gibbs sampling. Blame that is given for good, or shared, merges the faces into one wall
that blocks the way along their edge.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from ..values import Array
from .constraint_model import ConstraintModel

# The chance that a face yet unknown is crossed. More finds faces sooner, and invents more.
_UNKNOWN = 0.05
_MAX_FACES = 4
# So many violations at most leave a face at a time, since the chances of the others then change.
_MOVES = 2


def blame(faces: list[ConstraintModel], point: Array, stuck: bool) -> ConstraintModel | None:
    """Return the face that takes a new violation at first, or None if it calls for a new one.

    A flag gets its second face only when the search is `stuck`, since faces cost calls.
    """
    if len(faces) == 1:
        return None if stuck else faces[0]
    chances = ndtr([face.score(point) for face in faces])
    unforeseen = chances.max() < _UNKNOWN and len(faces) < _MAX_FACES
    return None if unforeseen else faces[int(chances.argmax())]


def reconsider(faces: list[ConstraintModel], rng: Generator) -> None:
    """Draw the blame for earlier violations anew. A face may be left with none."""
    for i, face in enumerate(faces):
        own = np.flatnonzero(face.signs > 0)
        points = face.points[own]
        chances = ndtr([other.scores(points, own if other is face else None) for other in faces])
        if own.size == 1:
            chances[i] = _UNKNOWN
        drawn = np.array([_draw(column, rng) for column in chances.T], dtype=np.intp)
        moved = rng.permutation(np.flatnonzero(drawn != i))[:_MOVES]
        if moved.size:
            face.drop(own[moved])
        for k in moved:
            faces[drawn[k]].take(points[k], violated=True, refit=True)


def _draw(weights: Array, rng: Generator) -> int:
    totals = np.cumsum(np.nan_to_num(weights) + 1e-300)
    return int(np.searchsorted(totals, rng.random() * totals[-1]))
