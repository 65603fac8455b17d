"""Which limits are active at a result, and their Lagrange multipliers, from the points near it.

A limit is an inequality, an equality or a bound. Distances are in the units of the `Evidence`.
"""

import math

import numpy as np
from scipy.linalg import null_space

from ..core.ledger.table import least
from ..core.margins.readings import are_flags
from ..core.values import Array, Bits, Indices
from .evidence import Evidence

# A limit is active within the first distance of the result, and a flag within the second. After a
# run that was cut short, that grows to the distance of the nearest points, but not past the third.
_TOUCHING, _FLAG_TOUCHING, _FARTHEST = 1e-5, 1e-3, 0.05
# A value ties with the result's if it is higher by less than this share.
_TIE = 1e-9
# A variable's unit is cut down to its size, but to no less than this share.
_TOO_WIDE = 1e-3
# Prices come from this many of the nearest feasible points at most, within this distance.
_MOST_ROWS, _NEAR = 1500, 0.1
# A price is given if its standard error is below this share of it, and two halves of the data agree
# to within twice that.
_ERROR = 0.05

_NOISE = "f is noisy, so its slopes cannot be measured"
_FEW = "too few points lie close to the result; let the run converge"
_FLAG = "a pass-or-fail constraint is active, and has no value to measure by"
_FAILURES = "evaluations fail next to the result, and that limit has no value to measure by"
_SHORT = "f still has a slope along the active constraints, so the result is no optimum yet"
_UNSURE = "the points near the result do not tell its effect from that of the others"


class Sensitivity:
    """Looks at the m + p constraints, and then at the n variables' nearer bounds.

    Attributes:
        U: The steps from the result to the points that have its discrete values.
        changes: By how much each limit's value is higher at those points than at the result.
        active: Which limits the result touches.
        blocks: Which limits rule out a neighbouring value of a discrete variable.
        prices: How fast f would fall if a limit were relaxed; NaN if the data cannot tell.
        reason: Why some prices are missing; empty if none is.
    """

    def __init__(self, evidence: Evidence) -> None:
        e, x = evidence, evidence.x
        assert x is not None
        same = (e.X[:, e.discrete] == x[e.discrete]).all(axis=1) & (e.X != x).any(axis=1)
        # Where the steps were far too short or too long, a variable's size is the better measure.
        sizes = np.minimum(np.abs(x), e.upper - e.lower)
        self.unit = np.clip(
            e.unit, 0.1 * sizes, np.maximum(np.maximum(sizes, 1), _TOO_WIDE * e.unit)
        )
        self.evidence, self.U, self.F = e, (e.X[same] - x) / self.unit, e.F[same]
        self.distances, m = np.linalg.norm(self.U, axis=1), e.G.shape[1]
        self.at_upper = e.upper - x < x - e.lower
        self.levels = np.r_[e.values, -np.minimum(e.upper - x, x - e.lower)]
        bounds = (e.X[same] - x) * np.where(self.at_upper, 1, -1)
        self.changes = np.c_[np.c_[e.G, e.H][same] - e.values, bounds]
        self.is_flag = np.r_[are_flags(e.X, e.G), np.zeros(self.levels.size - m, dtype=bool)]
        self.is_equality = np.isin(np.arange(self.levels.size), np.arange(m, e.values.size))
        self.is_held = np.r_[np.zeros(e.values.size, dtype=bool), e.discrete | (e.lower == e.upper)]
        self.prices = np.full(self.levels.size, np.nan)
        failed = (e.F == math.inf) & ~(e.G > 0).any(axis=1) & ~(np.abs(e.H) > e.tolerance).any(1)
        self.is_beside_failures = bool((self.distances[failed[same]] <= _FLAG_TOUCHING).sum() > 1)
        self.blocks = np.r_[_blocking(e), np.zeros(self.levels.size - m, dtype=bool)]
        with np.errstate(all="ignore"):
            self.active = self._active()
            # A flag, or a margin of 0, that stops only a discrete variable has no price either.
            held = self.blocks & ~self.active & (self.is_flag | (self.levels == 0))
            self.active, self.is_held = self.active | held, self.is_held | held
            try:
                self.reason = self._find_prices()
                if self.reason and np.isfinite(e.told).any():  # A penalty there would not fit.
                    self.F = np.fmin(self.F, e.told[same])
                    self.reason = self._find_prices()
            except np.linalg.LinAlgError:
                self.reason = _UNSURE
        if e.converged and not e.noisy:
            self.prices[~self.active] = 0

    def _active(self) -> Bits:
        e, n = self.evidence, self.U.shape[1]
        order, k = np.argsort(self.distances), e.values.size
        # Points that tie with the result show which variables have no effect, or that f is rounded.
        ties = np.abs(self.U[self.F - e.f <= _TIE * abs(e.f)]).max(axis=0, initial=0)
        differing = order[self.F[order] != e.f]
        nearest = max(self.distances[differing[: n + 2]].max(initial=0), ties.max(initial=0))
        reach = 0 if e.converged else min(3 * nearest, _FARTHEST)
        # Points much closer than that show only rounding errors in a value.
        near = order[self.distances[order] > 1e-9][:_MOST_ROWS]
        near = near[: max(10 * n, int((self.distances[near] < _NEAR).sum()))]
        ratios = np.abs(self.changes[near]) / self.distances[near, None]
        slopes = np.where(np.isfinite(ratios), ratios, 0).max(axis=0, initial=0)
        slopes[k:] = self.unit
        touches = -self.levels <= max(_TOUCHING, reach) * slopes
        raised = self.changes[:, self.is_flag] + self.levels[self.is_flag] > 0
        within = np.linalg.norm(self.U[:, ties < _FARTHEST], axis=1) <= max(_FLAG_TOUCHING, reach)
        touches[self.is_flag] = raised[within].any(axis=0)
        touches[self.is_held] = self.levels[self.is_held] == 0
        return np.asarray(touches | self.is_equality)

    def _find_prices(self) -> str:
        """Near an optimum, f + Σ price·limit is flat. Fit that, and return why it fails, if so."""
        if self.evidence.noisy:
            return _NOISE
        if (self.active & self.is_flag & ~self.is_held).any():
            return _FLAG
        usable, needed = np.flatnonzero(self.F < math.inf), self.U.shape[1] + 4
        near = int((self.distances[usable] < _NEAR).sum())
        rows = least(self.distances, usable, min(max(near, needed), _MOST_ROWS))
        rows = rows[np.argsort(self.distances[rows])]
        priced = np.flatnonzero(self.active & ~self.is_held)
        if rows.size < needed or near < needed - 4:
            return _FEW
        across, along, sizes = self._coordinates(rows, priced)
        (fitted, errors), *halves = (
            self._fit(rows[part], across[part], along[part])
            for part in (slice(None), slice(0, None, 2), slice(1, None, 2))
        )
        prices, tilt = -fitted[: priced.size], np.linalg.norm(fitted[priced.size :])
        prices = np.where(self.is_equality[priced], np.abs(prices), prices)
        scale = (
            np.linalg.norm(prices)
            if priced.size
            else np.ptp(self.evidence.F[self.evidence.F < math.inf])
        )
        wrong_side = (prices < -3 * errors[: priced.size] - 1e-3 * scale).any()
        # A limit that has no value, such as a region of failures, leaves f a slope too.
        trusted = self.evidence.converged and not self.is_beside_failures
        if not trusted and (wrong_side or not tilt < 1e-3 * scale):
            return _FAILURES if self.is_beside_failures else _SHORT
        gap = np.nan_to_num(np.abs(halves[0][0] - halves[1][0]))[: priced.size] / 2
        # Half of a few rows is too few, so that gap counts only if the halves' errors rule it out.
        gap *= (rows.size >= 4 * needed) | (gap > (halves[0][1] + halves[1][1])[: priced.size])
        sure = np.maximum(errors[: priced.size], gap) < _ERROR * prices
        self.prices[priced[sure]], self.prices[~self.active] = (prices / sizes)[sure], 0
        return "" if sure.all() else _UNSURE

    def _coordinates(self, rows: Indices, priced: Indices) -> tuple[Array, Array, Array]:
        """Return the steps across the limits and along them, and the slopes of the limits."""
        distances, moved = self.distances[rows, None], self.U[rows].any(axis=0)
        U, changes = self.U[np.ix_(rows, moved)], self.changes[np.ix_(rows, priced)]
        # All points near the result show the normals, whether or not they are feasible.
        known = np.isfinite(self.changes[:, priced]).all(axis=1) & (self.distances > 1e-10)
        near = least(self.distances, np.flatnonzero(known), max(rows.size, 20 * U.shape[1]))
        weights = 1 / (self.distances[near, None] ** 2 + 1e-12)
        steps, values = self.U[np.ix_(near, moved)], self.changes[np.ix_(near, priced)]
        normals = np.linalg.lstsq(steps * weights, values * weights, rcond=1e-12)[0].T
        seen = (np.abs(changes) / distances).max(axis=0)
        sizes = np.maximum(np.linalg.norm(normals, axis=1), seen) + 1e-300
        tangents = null_space(normals / sizes[:, None], 1e-3) if priced.size else np.eye(U.shape[1])
        return changes / sizes, U @ tangents, sizes

    def _fit(self, rows: Indices, across: Array, along: Array) -> tuple[Array, Array]:
        """Return the slopes of f across and along, and their standard errors.

        Its curvature along the limits is fitted too, if the rows allow. What is left grows with the
        distance.
        """
        f, d, t = self.evidence.f, self.distances[rows], along.shape[1]
        rises, k = self.F[rows] - f, across.shape[1] + t
        curved = t * (t + 1) // 2 + k + 4 < rows.size
        i, j = np.triu_indices(t * curved)
        A = np.c_[across, along, along[:, i] * along[:, j], np.ones(rows.size)]
        if rows.size < A.shape[1] + 2:
            return np.full(k, np.nan), np.full(k, np.nan)
        slope = (np.abs(rises) / d).max() + 1e-300
        errors = 1e-15 * (abs(f) + slope) + slope * d * (
            np.linalg.norm(across, axis=1) + d ** (1 + curved)
        )
        A, b = A / errors[:, None], rises / errors
        lengths = np.linalg.norm(A, axis=0) + 1e-300
        left, values, right = np.linalg.svd(A / lengths, full_matrices=False)
        inverse = right.T / np.maximum(values, 1e-10) / lengths[:, None]
        fitted = inverse @ (left.T @ b * (values > 1e-10))
        spread = np.linalg.norm(A @ fitted - b) / math.sqrt(rows.size - A.shape[1])
        return fitted[:k], max(spread, 1e-3 if curved else 1) * np.linalg.norm(inverse[:k], axis=1)


def _blocking(e: Evidence) -> Bits:
    """Return the inequalities that have ruled out the next value of one discrete variable.

    All points with that value must have violated them, and not all be known to be worse anyway.
    """
    assert e.x is not None
    differs, found = (e.X != e.x) & e.discrete, np.zeros(e.G.shape[1], dtype=bool)
    for i in np.flatnonzero(e.discrete):
        for way in (e.X[:, i] - e.x[i], e.x[i] - e.X[:, i]):
            rows = (way == way[way > 0].min(initial=math.inf)) & (differs.sum(axis=1) == 1)
            if not (e.told[rows] >= e.f).all():
                found |= (e.G[rows] > 0).all(axis=0)
    return found
