"""The evaluations near the best point, which a report needs after the table has dropped them."""

import math

import numpy as np

from ..values import Array
from . import constants as tuned
from .table import Rows

# The best point has a distance of 0, which has no logarithm. It counts as this instead.
_TINY = 1e-300


def near_the_best(rows: Rows, unit: Array, most: int) -> Rows:
    """Return the best row, and the latest ones at each decade of distance from it.

    Distances are measured in `unit`, of shape (n,). The `most` rows are shared evenly among the
    decades, and within a decade between points with a value and points without one.
    """
    best = rows.F.argmin()
    distances = np.linalg.norm((rows.Y - rows.Y[best]) / unit, axis=1)
    decades = np.floor(np.log10(np.maximum(distances, _TINY)))
    per_group = most // (2 * tuned.NEAR_DECADES)
    picks = [np.array([best])]
    for decade in range(-tuned.NEAR_DECADES, 0):
        for kind in (rows.F < math.inf, rows.F == math.inf):
            latest_first = np.flatnonzero(kind & (decades == decade))[::-1]
            picks.append(latest_first[:per_group])
    return rows.take(np.unique(np.concatenate(picks)))
