"""Which of the numbers that a simulator gives are margins, and which say only pass or fail."""

import numpy as np

from ..ledger.table import Rows
from ..values import Array, Bits


def are_flags(G: Array) -> Bits:
    """Return which columns have no slope to follow.

    A flag takes two round values at most. A margin that is clipped at 0 says nothing about a
    feasible point, so it counts as one too.
    """
    known = np.where(np.isfinite(G), G, np.nan)
    low, high = (ends.reduce(known, axis=0, initial=np.nan) for ends in (np.fmin, np.fmax))
    two_values = ~((known > low) & (known < high)).any(axis=0)
    round_values = ~((2 * low % 1 > 0) | (2 * high % 1 > 0))
    return np.asarray((two_values & round_values) | ((low == 0) & ((G == 0).sum(axis=0) > 1)))


def failure_codes(rows: Rows) -> Array:
    """Return for each inequality the value that stands for a failure, or NaN if there is none.

    That is its highest value, if it has come at two points which have no coordinate in common.
    """
    G = np.where(np.isfinite(rows.G), rows.G, -np.inf)
    codes = G.max(axis=0, initial=0)
    for j, at in enumerate(((G == codes) & (codes > 0)).T):
        points = rows.Y[at]
        if not (points[1:] != points[:1]).all(axis=1).any():
            codes[j] = np.nan
    return np.asarray(codes)


class Readings:
    """Reads rows as values: f, then G, then H, each with NaN where it tells no more than a sign.

    Attributes:
        flags: Which inequalities are flags.
        codes: The failure code of each inequality.
        reads_f_outside: Whether f is read at infeasible points.
    """

    def __init__(self, rows: Rows, f_is_misleading: bool) -> None:
        self.flags, self.codes = are_flags(rows.G), failure_codes(rows)
        outside = rows.take(np.isfinite(rows.told) & (rows.F == np.inf))
        stand_in = outside.F.size > 0 and (outside.told == outside.told[0]).all()
        stand_in = stand_in and (outside.told[0] % 1 == 0 or outside.F.size > rows.Y.shape[1])
        self.reads_f_outside = bool(outside.F.size) and not (f_is_misleading or stand_in)

    def values(self, rows: Rows) -> Array:
        """Return shape (k, 1 + m + p)."""
        coded = rows.G == self.codes
        trusted = self.reads_f_outside & ~coded.any(axis=1, where=~self.flags)
        f = np.where((rows.F < np.inf) | ~trusted, rows.F, rows.told)
        values = np.c_[f, np.where(self.flags | coded, np.nan, rows.G), rows.H]
        return np.where(np.abs(values) < 1e150, values, np.nan)

    def raised(self, rows: Rows) -> Bits:
        """Return shape (k, m + 1): the violations that have no value, and failed evaluations."""
        m, values = rows.G.shape[1], self.values(rows)
        failed = (rows.failed == 1) | np.isnan(values[:, 1 + m :]).any(axis=1)
        return np.c_[(rows.G > 0) & np.isnan(values[:, 1 : 1 + m]), failed]
