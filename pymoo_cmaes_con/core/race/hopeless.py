"""Finds out early that no real values can make a choice of the discrete variables feasible."""

import numpy as np

from ..ledger.table import Rows
from ..margins.readings import are_flags
from ..phase import Context
from ..values import Array, Indices
from . import constants as tuned


def is_hopeless(context: Context, y: Array, leader: Array, real: Indices) -> bool:
    """Whether an inequality rules out the discrete values of y, whatever the `real` variables are.

    It must have been violated at every point with those values. It must also have been met at every
    point with the values of the `leader`, so that nothing suggests that it depends on real ones.
    """
    rows = context.evaluations.rows()
    own = _with_the_values_of(y, rows, real)
    leaders = _with_the_values_of(leader, rows, real)
    always_violated = (own.G > 0).all(axis=0) & ~(leaders.G > 0).any(axis=0)
    if own.F.size <= real.size or not always_violated.any():
        return False
    offsets = (own.Y[:, real] - own.Y[0, real]) / context.box.step[real]

    if context.settings.reads_values:
        # A margin shows at once that it ignores the real variables: it stays the same.
        is_constant = np.isfinite(own.G[0]) & (own.G == own.G[0]).all(axis=0)
        is_margin = ~are_flags(rows.Y, rows.G)
        moves_all = np.linalg.matrix_rank(offsets) == real.size
        if moves_all and (always_violated & is_constant & is_margin).any():
            return True

    # A sign shows it only by staying the same at many points, far apart in each variable.
    has_many = own.F.size >= tuned.HOPELESS_POINTS * (real.size + 2)
    return has_many and bool((np.ptp(offsets, axis=0) >= tuned.HOPELESS_SPREAD).all())


def _with_the_values_of(y: Array, rows: Rows, real: Indices) -> Rows:
    """Return the rows that differ from y in real variables only."""
    is_same = rows.Y == y
    is_same[:, real] = True
    return rows.take(is_same.all(axis=1))
