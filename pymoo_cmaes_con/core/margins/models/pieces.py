"""An f that is the largest of several smooth pieces, and so has a kink wherever two of them tie.

The piece that is largest at the centre is modelled in place of f. Each other piece is modelled by
its *rise* over that one. f is then the first model plus the largest rise, if any is positive.
"""

import numpy as np

from ...values import Array


def as_rises(V: Array, centre: Array, count: int) -> tuple[Array, Array]:
    """Return rows of values and those at the centre, with the last `count` columns as rises.

    The piece that takes the place of f has no rise, and becomes NaN. So do all pieces if any point
    has an f without them.
    """
    values = np.vstack([V, centre])
    pieces = values[:, -count:]
    lacks_pieces = np.asarray(np.isnan(pieces).any(axis=1))
    if lacks_pieces[-1] or (lacks_pieces & ~np.isnan(values[:, 0])).any():
        pieces[:] = np.nan
    else:
        largest = pieces[-1].argmax()
        values[:, 0] = pieces[:, largest]
        pieces -= values[:, :1]
        pieces[:, largest] = np.nan
    return values[:-1], values[-1]


def largest_rise(rises: Array) -> Array:
    """Return what the rises on the last axis add to f."""
    return np.asarray(rises.max(axis=-1, initial=0))
