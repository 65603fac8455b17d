"""The evaluations near the best point, which a report needs after the table has dropped them."""

import math

import numpy as np

from ..values import Array
from . import constants as tuned
from .table import Rows


def near_the_best(rows: Rows, unit: Array, most: int) -> Rows:
    """Return at most `most` rows: the best one, and the last ones at each decade of distance."""
    distances = np.linalg.norm((rows.Y - rows.Y[rows.F.argmin()]) / unit, axis=1)
    decades = np.floor(np.log10(np.maximum(distances, 1e-300)))
    each, picks = most // (2 * tuned.NEAR_DECADES), [np.array([rows.F.argmin()])]
    for decade in range(-tuned.NEAR_DECADES, 0):
        for kind in (rows.F < math.inf, rows.F == math.inf):
            picks.append(np.flatnonzero(kind & (decades == decade))[::-1][:each])
    return rows.take(np.unique(np.concatenate(picks)))
