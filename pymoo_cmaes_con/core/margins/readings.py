"""Finds out which of a simulator's numbers are margins, and which say only pass or fail."""

import numpy as np

from ..ledger.table import Rows, least
from ..trial import Outcome
from ..values import Array, Bits
from . import constants as tuned

# The square of a larger value would overflow, so it counts as missing.
LARGEST_VALUE = 1e150
# A plane that fits to this share is exact. Without it, rounding errors would choose the power.
_EXACT_FIT = 1e-6
# Coordinates that differ by less than this share of their range differ only by rounding.
_SAME_COORDINATE = 1e-12
# A handicap that no fit makes up for.
_NEVER = 1e100
# The power that stands for the logarithm.
LOGARITHM = 0.0


class Readings:
    """Reads rows as values: f, then G, then H, each with NaN where it tells no more than a sign.

    Attributes:
        flags: Which inequalities have no slope to follow, shape (m,).
        codes: For each inequality, the value that stands for a failure; NaN if there is none.
        stages: Which inequalities have been missing only where a margin was violated, if at all.
        gates: Which margins have left later stages without a value whenever they were violated.
        blanks: Which inequalities are given as 0 where an earlier check has failed.
        powers: For each inequality, the power of its values that is nearest to linear. As usual,
            0 stands for the logarithm.
        knees: For each inequality, the violation above which its logarithm bends away from it.
        f_has_a_penalty: Whether f has proved to carry a penalty outside the feasible region.
        reads_f_outside: Whether f is read at infeasible points.
    """

    def __init__(self, rows: Rows) -> None:
        self.powers = np.ones(rows.G.shape[1])
        self.knees = np.ones(rows.G.shape[1])
        self.f_has_a_penalty = False
        self.classify(rows)

    def values(self, rows: Rows) -> Array:
        """Return the values of k rows, shape (k, 1 + m + p)."""
        is_code = (rows.G == self.codes) | are_blank(rows.G, self.blanks)
        # `told` is f at the infeasible points. Beside a failure code, it is probably one too.
        told_is_true = self.reads_f_outside & ~is_code.any(axis=1, where=~self.flags)
        f = np.where((rows.F < np.inf) | ~told_is_true, rows.F, rows.told)
        margins = np.where(self.flags | is_code, np.nan, self._straight(rows.G, self.powers))
        values = np.c_[f, margins, rows.H]
        return np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)

    def values_at(self, seen: Outcome) -> Array:
        """Return the values of one outcome, shape (1 + m + p,)."""
        return np.asarray(self.values(Rows.of([seen]))[0])

    def raised(self, rows: Rows) -> Bits:
        """Return shape (k, m + 1): the violations that have no value, and failed evaluations.

        If an earlier check has failed, the missing value of a later stage is only unknown.
        """
        m = rows.G.shape[1]
        is_missing = np.isnan(self.values(rows))
        is_unknown = self.stages & self._violate_a_margin(rows.G) & (rows.G == np.inf)
        has_failed = (rows.failed == 1) | is_missing[:, 1 + m :].any(axis=1)
        return np.asarray(np.c_[(rows.G > 0) & is_missing[:, 1 : 1 + m] & ~is_unknown, has_failed])

    def count_missing(self, V: Array) -> Array:
        """Return how many margins are missing in rows of values."""
        margins = V[..., 1 : 1 + self.flags.size]
        return np.asarray((np.isnan(margins) & ~self.flags).sum(axis=-1))

    def classify(self, rows: Rows) -> None:
        """Tell flags and failure codes from margins, and a stand-in for f from its values."""
        self.blanks = blank_columns(rows.G, rows.told)
        self.flags = are_flags(rows.Y, np.where(are_blank(rows.G, self.blanks), np.nan, rows.G))
        highest = np.where(np.isfinite(rows.G), rows.G, 0).max(axis=0, initial=0)
        has_a_code = _are_plateaus(rows.Y, rows.G, highest) & (highest > 0)
        self.codes = np.where(has_a_code, highest, np.nan)
        is_missing_alone = (rows.G == np.inf) & ~self._violate_a_margin(rows.G)
        self.stages = ~is_missing_alone.any(axis=0)
        is_skipped = ((rows.G == np.inf) & self.stages) | are_blank(rows.G, self.blanks)
        is_violated = (rows.G > 0) & (rows.G < np.inf) & ~self.flags
        goes_on = is_violated & ~is_skipped.any(axis=1, keepdims=True)
        self.gates = is_violated.any(axis=0) & ~goes_on.any(axis=0)
        outside = rows.told[np.isfinite(rows.told)]
        self.reads_f_outside = not (
            self.f_has_a_penalty or _is_a_stand_in(outside, rows.Y.shape[1])
        )

    def look_for_a_penalty(self, rows: Rows, step: Array) -> None:
        """Distrust f outside if it changes far faster towards there than it does inside."""
        n = step.size
        best = rows.F.argmin()
        distances = np.linalg.norm((rows.Y - rows.Y[best]) / step, axis=1)
        slopes = np.abs(np.fmin(rows.F, rows.told) - rows.F[best]) / distances
        feasible = np.flatnonzero(np.isfinite(slopes) & (rows.F < np.inf))
        infeasible = np.flatnonzero(np.isfinite(rows.told))
        inside = slopes[least(distances, feasible, 3 * n)]
        outside = slopes[least(distances, infeasible, tuned.PENALTY_WITNESSES)]
        # With equalities, the feasible points show only the slopes along their surface.
        if inside.size >= n and outside.size and not rows.H.size:
            self.f_has_a_penalty = bool(outside.min() > tuned.PENALTY_STEEPNESS * inside.max())

    def straighten(self, rows: Rows, y: Array, step: Array) -> bool:
        """Choose the `powers` by fitting planes near y, and return whether one has changed."""
        n = y.size
        earlier = self.powers
        U = (rows.Y - y) / step
        margins = self.values(rows)[:, 1 : 1 + earlier.size]
        is_complete = np.isfinite(margins)[:, ~self.flags].all(axis=1)
        near = least((U * U).sum(axis=1), np.flatnonzero(is_complete), 3 * (n + 2))
        if near.size <= n + 2:
            return False
        G = rows.G[near]
        knees = _knees(rows.G)
        usual = np.maximum(np.median(np.abs(G), axis=0), knees)
        is_steep = G.max(axis=0) > tuned.STEEP * usual
        is_steep &= np.isfinite(G).all(axis=0)
        # A slight misfit shows only with twice the points that a plane needs.
        has_enough = near.size > 2 * (n + 1)
        if not (has_enough or is_steep.any()):
            return False
        is_logarithmic = earlier == LOGARITHM
        self.knees = knees

        planes, _ = np.linalg.qr(np.c_[np.ones(near.size), U[near]])
        powers = np.array([*tuned.POWERS, LOGARITHM])
        W = self._straight(G, powers[:, None, None])  # Shape (powers, rows, m).
        misfits = np.linalg.norm(W - planes @ (planes.T @ W), axis=1) / W.std(axis=1) + _EXACT_FIT
        for_a_change = tuned.STRAIGHTER if has_enough else _NEVER
        handicaps = np.where(powers[:, None] == earlier, 1.0, for_a_change)
        # On steep values, a step of Newton's method gains only a factor of e, so much is at stake.
        handicaps[-1] = np.where(is_steep | is_logarithmic, 1, _NEVER)
        self.powers = powers[(np.nan_to_num(misfits) * handicaps).argmin(axis=0)]
        return bool((self.powers != earlier).any())

    def _violate_a_margin(self, G: Array) -> Bits:
        """Return which rows show a violation that has a value, shape (k, 1)."""
        has_a_value = (G < np.inf) & (G != self.codes) & ~self.flags
        return np.asarray(((G > 0) & has_a_value).any(axis=1, keepdims=True))

    def _straight(self, G: Array, powers: Array) -> Array:
        """Return these powers of G. Each keeps the sign, and so the boundary."""
        roots = np.sign(G) * np.abs(G) ** powers
        if not (powers == LOGARITHM).any():
            return np.asarray(roots)
        logarithms = np.minimum(G, 0) + self.knees * np.log1p(np.maximum(G, 0) / self.knees)
        return np.where(powers == LOGARITHM, logarithms, roots)


def are_flags(Y: Array, G: Array) -> Bits:
    """Return which inequalities have no slope to follow, from their values G at the points Y.

    A flag takes two values at most. While there are so few rows that a margin may have no more,
    they must be round too. A margin that is clipped, or levels off, on the feasible side says
    nothing there, and so counts as a flag.
    """
    n = Y.shape[1]
    G = np.where(np.isfinite(G), G, np.nan)
    low = np.fmin.reduce(G, axis=0, initial=np.nan)
    high = np.fmax.reduce(G, axis=0, initial=np.nan)
    has_two_values = ~((G > low) & (G < high)).any(axis=0)
    are_round = np.isin([low, high], tuned.ROUND_VALUES).all(axis=0)
    rows_are_many = np.isfinite(G).sum(axis=0) > 2 * n + 2
    is_often_zero = (low == 0) & ((G == 0).sum(axis=0) > n + 2)
    levels_off = _are_plateaus(Y, G, low) | is_often_zero
    is_clipped = levels_off & (low <= 0) & (high > 0)
    return np.asarray((has_two_values & (are_round | rows_are_many)) | is_clipped)


def blank_columns(G: Array, told: Array) -> Bits:
    """Return which inequalities are 0, with f missing or 0, wherever some other one is violated."""
    is_zero = (G == 0) & (np.nan_to_num(told, posinf=0) == 0)[:, None]
    candidates = np.flatnonzero(is_zero.any(axis=0) & (G < 0).any(axis=0))
    is_violated = G > 0
    violations = is_violated.sum(axis=0)
    found = np.zeros(violations.size, dtype=bool)
    for j in candidates:
        found[j] = ((is_violated[is_zero[:, j]].sum(axis=0) == violations) & (violations > 0)).any()
    return found


def are_blank(G: Array, columns: Bits) -> Bits:
    """Return which values of these `blank_columns` only stand for "not computed"."""
    return np.asarray(columns & (G == 0) & (G > 0).any(axis=1, keepdims=True))


def _is_a_stand_in(outside: Array, n: int) -> bool:
    """Whether the values of f at infeasible points are missing, or are one constant."""
    if not outside.size:
        return True
    if not (outside == outside[0]).all():
        return False
    # A true f may be equal at the first points, but hardly at a whole number or at many.
    return bool(outside[0] % 1 == 0 or outside.size > n)


def _knees(G: Array) -> Array:
    """Return for each inequality the size of a usual value.

    A margin such as stress / limit − 1 levels off on the feasible side, and that depth is its unit.
    Until it has been met, it is taken to be relative to its limit, unless its values are smaller.
    """
    finite = np.where(np.isfinite(G), G, np.nan)
    lowest = np.abs(np.fmin.reduce(finite, axis=0, initial=1))
    return np.where(lowest > 0, lowest, 1)


def _are_plateaus(Y: Array, G: Array, levels: Array) -> Bits:
    """Return whether each inequality has its level at two points with no coordinate in common.

    Two points often tie by symmetry: with few variables, or among the first steps along the axes,
    which begin where the constraints hold. It then takes a third.
    """
    is_at_level = G == levels
    may_tie = (Y.shape[1] < 3) | (levels < 0)
    needed = np.where(may_tie, 3, 2)
    found = np.zeros(levels.size, dtype=bool)
    for j in np.flatnonzero(is_at_level.sum(axis=0) >= needed):
        points = Y[is_at_level[:, j]]
        are_apart = np.abs(points[1:] - points[0]) > _SAME_COORDINATE * np.ptp(Y, axis=0)
        found[j] = are_apart.all(axis=1).any()
    return found
