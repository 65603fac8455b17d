"""Finds out which of a simulator's numbers are margins, and which say only pass or fail."""

import numpy as np

from ..ledger.table import Rows, least, widened
from ..trial import Outcome
from ..values import Array, Bits, Indices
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
# So many rows are looked at for a third value of a constraint. If they lack one, all are.
_ROWS_FOR_A_GLANCE = 8


class Readings:
    """Reads rows as values: f, G, H and the pieces of f, with NaN for no more than a sign.

    Attributes:
        flags: Which inequalities have no slope to follow, shape (m,).
        codes: For each inequality, the value that stands for a failure; NaN if there is none.
        stages: Which inequalities have been missing only where a margin was violated, if at all.
        gates: Which margins have left later stages without a value whenever they were violated.
        blanks: Which inequalities are given as 0 where an earlier check has failed.
        powers: For each inequality, the power of its values that is nearest to linear. As usual,
            0 stands for the logarithm.
        knees: For each inequality, the violation above which its logarithm bends away from it.
        n_pieces: How many pieces f is the largest of; 0 if it is not known to have any.
        f_has_a_penalty: Whether f has proved to carry a penalty outside the feasible region.
        reads_f_outside: Whether f is read at infeasible points.
    """

    def __init__(self, rows: Rows) -> None:
        self.powers = np.ones(rows.G.shape[1])
        self.knees = np.ones(rows.G.shape[1])
        self.n_pieces = rows.P.shape[1]
        self.f_has_a_penalty = False
        self.classify(rows)

    def values(self, rows: Rows) -> Array:
        """Return the values of k rows, shape (k, 1 + m + p + n_pieces)."""
        m = self.flags.size
        pieces = widened(rows.P, self.n_pieces)
        values = np.concatenate([rows.F[:, None], rows.G, rows.H, pieces], axis=1)
        # `told` is f at the infeasible points. Beside a failure code, it is probably one too.
        told_is_true = np.full(rows.F.size, self.reads_f_outside)
        # Most of many thousand margins are read as they are, so only the others are gone through.
        is_odd = self.flags | self.blanks | ~np.isnan(self.codes) | (self.powers != 1)
        if is_odd.any():
            odd = np.flatnonzero(is_odd)
            G = rows.G[:, odd]
            is_code = G == self.codes[odd]
            if self.blanks.any():
                is_code |= are_blank(rows.G, self.blanks)[:, odd]
            told_is_true &= ~is_code.any(axis=1, where=~self.flags[odd])
            straight = _straight(G, self.powers[odd], self.knees[odd])
            values[:, 1 : 1 + m][:, odd] = np.where(self.flags[odd] | is_code, np.nan, straight)
        values[:, 0] = np.where((rows.F < np.inf) | ~told_is_true, rows.F, rows.told)
        values[(values >= LARGEST_VALUE) | (values <= -LARGEST_VALUE)] = np.nan
        if self.n_pieces:
            values[np.isnan(values[:, 0]), -self.n_pieces :] = np.nan
        return values

    def values_at(self, seen: Outcome) -> Array:
        """Return the values of one outcome."""
        return np.asarray(self.values(Rows.of([seen]))[0])

    def raised(self, rows: Rows) -> Bits:
        """Return shape (k, m + 1): the violations that have no value, and failed evaluations.

        If an earlier check has failed, the missing value of a later stage is only unknown.
        """
        m = rows.G.shape[1]
        equalities = slice(1 + m, 1 + m + rows.H.shape[1])
        is_missing = np.isnan(self.values(rows))
        has_failed = (rows.failed == 1) | is_missing[:, equalities].any(axis=1)
        raised = (rows.G > 0) & is_missing[:, 1 : 1 + m]
        if raised.any():
            raised &= ~(self.stages & self._violate_a_margin(rows.G) & (rows.G == np.inf))
        return np.concatenate([raised, has_failed[:, None]], axis=1)

    def count_missing(self, V: Array) -> Array:
        """Return how many margins are missing in rows of values."""
        margins = V[..., 1 : 1 + self.flags.size]
        return np.asarray((np.isnan(margins) & ~self.flags).sum(axis=-1))

    def classify(self, rows: Rows) -> None:
        """Tell flags and failure codes from margins, and a stand-in for f from its values."""
        m = rows.G.shape[1]
        self.blanks = np.zeros(m, dtype=bool)
        self.flags = np.zeros(m, dtype=bool)
        self.codes = np.full(m, np.nan)
        self.stages = np.ones(m, dtype=bool)
        self.gates = np.zeros(m, dtype=bool)
        # A constraint that has always been met, with many values, is a margin and no more.
        low = np.fmin.reduce(rows.G, axis=0, initial=np.inf)
        high = np.fmax.reduce(rows.G, axis=0, initial=-np.inf)
        recent = rows.G[-_ROWS_FOR_A_GLANCE:]
        is_plain = (high < 0) & (low > -np.inf) & ((recent > low) & (recent < high)).any(axis=0)
        others = np.flatnonzero(~is_plain)
        self._classify_margins(rows.Y, rows.G[:, others], rows.told, others)
        outside = rows.told[np.isfinite(rows.told)]
        self.reads_f_outside = not (
            self.f_has_a_penalty or _is_a_stand_in(outside, rows.Y.shape[1])
        )

    def _classify_margins(self, Y: Array, G: Array, told: Array, places: Indices) -> None:
        """Classify the inequalities at these places, which include all that have been violated."""
        blanks = blank_columns(G, told)
        is_blank = are_blank(G, blanks)
        flags = are_flags(Y, np.where(is_blank, np.nan, G) if blanks.any() else G)
        has_no_value = G == np.inf
        highest = np.fmax.reduce(G, axis=0, initial=0, where=~has_no_value)
        codes = np.where(_are_plateaus(Y, G, highest, highest > 0), highest, np.nan)
        is_violated = (G > 0) & ~has_no_value & ~flags
        violates_a_margin = (is_violated & (G != codes)).any(axis=1)
        stages = ~has_no_value[~violates_a_margin].any(axis=0)
        skips_a_stage = ((has_no_value & stages) | is_blank).any(axis=1)
        self.blanks[places] = blanks
        self.flags[places] = flags
        self.codes[places] = codes
        self.stages[places] = stages
        self.gates[places] = is_violated.any(axis=0) & ~is_violated[~skips_a_stage].any(axis=0)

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

    def straighten(self, rows: Rows, y: Array, step: Array, which: Indices) -> bool:
        """Choose some `powers` by fitting planes near y, and return whether one has changed."""
        n = y.size
        earlier = self.powers[which]
        U = (rows.Y - y) / step
        margins = self.values(rows)[:, 1 : 1 + self.flags.size]
        is_complete = (np.isfinite(margins) | self.flags).all(axis=1)
        near = least((U * U).sum(axis=1), np.flatnonzero(is_complete), 3 * (n + 2))
        if near.size <= n + 2:
            return False
        G = rows.G[near][:, which]
        knees = _knees(rows.G[:, which])
        usual = np.maximum(np.median(np.abs(G), axis=0), knees)
        is_steep = G.max(axis=0) > tuned.STEEP * usual
        is_steep &= np.isfinite(G).all(axis=0)
        # A slight misfit shows only with twice the points that a plane needs.
        has_enough = near.size > 2 * (n + 1)
        if not (has_enough or is_steep.any()):
            return False
        is_logarithmic = earlier == LOGARITHM
        self.knees[which] = knees

        planes, _ = np.linalg.qr(np.c_[np.ones(near.size), U[near]])
        powers = np.array([*tuned.POWERS, LOGARITHM])
        misfits = np.array([_misfits(_straight(G, power, knees), planes) for power in powers])
        for_a_change = tuned.STRAIGHTER if has_enough else _NEVER
        handicaps = np.where(powers[:, None] == earlier, 1.0, for_a_change)
        # On steep values, a step of Newton's method gains only a factor of e, so much is at stake.
        handicaps[-1] = np.where(is_steep | is_logarithmic, 1, _NEVER)
        self.powers[which] = powers[(np.nan_to_num(misfits) * handicaps).argmin(axis=0)]
        return bool((self.powers[which] != earlier).any())

    def _violate_a_margin(self, G: Array) -> Bits:
        """Return which rows show a violation that has a value, shape (k, 1)."""
        has_a_value = (G < np.inf) & (G != self.codes) & ~self.flags
        return np.asarray(((G > 0) & has_a_value).any(axis=1, keepdims=True))


def _straight(G: Array, powers: Array, knees: Array) -> Array:
    """Return these powers of G. Each keeps the sign, and so the boundary."""
    roots = G if (powers == 1).all() else np.sign(G) * np.abs(G) ** powers
    if not (powers == LOGARITHM).any():
        return np.asarray(roots)
    logarithms = np.minimum(G, 0) + knees * np.log1p(np.maximum(G, 0) / knees)
    return np.where(powers == LOGARITHM, logarithms, roots)


def _misfits(W: Array, planes: Array) -> Array:
    """Return how far each column is from the span of the orthonormal `planes`, for its spread."""
    misses = np.linalg.norm(W - planes @ (planes.T @ W), axis=0)
    return np.asarray(misses / W.std(axis=0) + _EXACT_FIT)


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
    has_both_sides = (low <= 0) & (high > 0)
    is_clipped = _are_plateaus(Y, G, low, has_both_sides) | (is_often_zero & has_both_sides)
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


def _are_plateaus(Y: Array, G: Array, levels: Array, among: Bits) -> Bits:
    """Return which of some inequalities have their level at two points with no common coordinate.

    Two points often tie by symmetry: with few variables, or among the first steps along the axes,
    which begin where the constraints hold. It then takes a third.
    """
    is_at_level = G == levels
    may_tie = (Y.shape[1] < 3) | (levels < 0)
    needed = np.where(may_tie, 3, 2)
    found = np.zeros(levels.size, dtype=bool)
    same = _SAME_COORDINATE * np.ptp(Y, axis=0) if len(Y) else 0
    for j in np.flatnonzero(among & (is_at_level.sum(axis=0) >= needed)):
        points = Y[is_at_level[:, j]]
        are_apart = np.abs(points[1:] - points[0]) > same
        found[j] = are_apart.all(axis=1).any()
    return found
