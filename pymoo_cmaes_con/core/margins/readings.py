"""Finds out which of a simulator's numbers are margins, and which say only pass or fail."""

import numpy as np

from ..ledger.table import Rows, least
from ..values import Array, Bits
from . import constants as tuned


class Readings:
    """Reads rows as values: f, then G, then H, each with NaN where it tells no more than a sign.

    Attributes:
        flags: Which inequalities have no slope to follow.
        codes: For each inequality, the value that stands for a failure; NaN if there is none.
        powers: For each inequality, the power of its values that is nearest to linear.
        f_jumps: Whether f has proved to carry a penalty outside the feasible region.
        reads_f_outside: Whether f is read at infeasible points.
    """

    def __init__(self, rows: Rows) -> None:
        self.powers, self.f_jumps = np.ones(rows.G.shape[1]), False
        self.classify(rows)

    def values(self, rows: Rows) -> Array:
        """Return shape (k, 1 + m + p)."""
        coded = rows.G == self.codes
        trusted = self.reads_f_outside & ~coded.any(axis=1, where=~self.flags)
        f = np.where((rows.F < np.inf) | ~trusted, rows.F, rows.told)
        values = np.c_[f, np.where(self.flags | coded, np.nan, _power(rows.G, self.powers)), rows.H]
        return np.where(np.abs(values) < 1e150, values, np.nan)

    def raised(self, rows: Rows) -> Bits:
        """Return shape (k, m + 1): the violations that have no value, and failed evaluations."""
        m, values = rows.G.shape[1], self.values(rows)
        failed = (rows.failed == 1) | np.isnan(values[:, 1 + m :]).any(axis=1)
        return np.asarray(np.c_[(rows.G > 0) & np.isnan(values[:, 1 : 1 + m]), failed])

    def classify(self, rows: Rows) -> None:
        """Tell flags and failure codes from margins, and a stand-in for f from its values."""
        high = np.where(np.isfinite(rows.G), rows.G, 0).max(axis=0, initial=0)
        self.flags, n = are_flags(rows.Y, rows.G), rows.Y.shape[1]
        self.codes = np.where(_are_plateaus(rows.Y, rows.G, high) & (high > 0), high, np.nan)
        outside = rows.told[np.isfinite(rows.told)]
        constant = outside.size and (outside == outside[0]).all()
        stands_in = constant and (outside[0] % 1 == 0 or outside.size > n)
        self.reads_f_outside = bool(outside.size and not (self.f_jumps or stands_in))

    def look_for_a_jump(self, rows: Rows, step: Array) -> None:
        """Distrust f outside if it changes far faster towards there than it does inside."""
        best = rows.F.argmin()
        distances = np.linalg.norm((rows.Y - rows.Y[best]) / step, axis=1)
        slopes = np.abs(np.fmin(rows.F, rows.told) - rows.F[best]) / distances
        feasible = np.flatnonzero(np.isfinite(slopes) & (rows.F < np.inf))
        inside = slopes[least(distances, feasible, 3 * step.size)]
        outside = slopes[least(distances, np.flatnonzero(np.isfinite(rows.told)), 3)]
        if inside.size >= step.size and outside.size and not rows.H.size:
            self.f_jumps = bool(outside.min() > tuned.JUMP * inside.max())

    def straighten(self, rows: Rows, y: Array, step: Array) -> bool:
        """Choose the `powers` by linear fits near y, and return whether one has changed."""
        U, earlier = (rows.Y - y) / step, self.powers.copy()
        usable = np.isfinite(self.values(rows)[:, 1 : 1 + earlier.size])[:, ~self.flags].all(axis=1)
        near = least((U * U).sum(axis=1), np.flatnonzero(usable), 3 * y.size + 6)
        if near.size < 2 * y.size + 3:
            return False
        Q, powers = np.linalg.qr(np.c_[np.ones(near.size), U[near]])[0], np.array(tuned.POWERS)
        W = _power(rows.G[near], powers[:, None, None])
        misfits = np.linalg.norm(W - Q @ (Q.T @ W), axis=1) / W.std(axis=1) + 1e-6
        misfits = np.nan_to_num(misfits) * np.where(powers[:, None] == earlier, 1, tuned.STRAIGHTER)
        self.powers = powers[misfits.argmin(axis=0)]
        return bool((self.powers != earlier).any())


def are_flags(Y: Array, G: Array) -> Bits:
    """Return which inequalities have no slope to follow, from their values G at the points Y.

    A flag takes two values at most. While there are so few rows that a margin may have no more,
    they must be round too. A margin that is clipped, or levels off, on the feasible side says
    nothing there, and so counts as a flag.
    """
    G, (k, n) = np.where(np.isfinite(G), G, np.nan), Y.shape
    low, high = (end.reduce(G, axis=0, initial=np.nan) for end in (np.fmin, np.fmax))
    two_values, many = ~((G > low) & (G < high)).any(axis=0), k > 2 * n + 2
    are_round = np.isin([low, high], (-1, -0.5, 0, 0.5, 1)).all(axis=0)
    clipped = _are_plateaus(Y, G, low) | ((low == 0) & ((G == 0).sum(axis=0) > n + 2))
    return np.asarray((two_values & (are_round | many)) | (clipped & (low <= 0) & (high > 0)))


def _power(G: Array, powers: Array) -> Array:
    return np.asarray(np.sign(G) * np.abs(G) ** powers)


def _are_plateaus(Y: Array, G: Array, levels: Array) -> Bits:
    """Return whether each inequality has its level at two points with no coordinate in common.

    Two points often tie by symmetry: with few variables, or among the first steps along the axes,
    which begin where the constraints hold. It then takes a third.
    """
    found, at = np.zeros(levels.size, dtype=bool), G == levels
    for j in np.flatnonzero(at.sum(axis=0) > 1 + ((Y.shape[1] < 3) | (levels < 0))):
        points = Y[at[:, j]]
        found[j] = (points[1:] != points[0]).all(axis=1).any()
    return found
