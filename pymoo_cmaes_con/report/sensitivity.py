"""Which limits are active at a result, and their prices, which are the Lagrange multipliers.

A limit is an inequality, an equality or a bound. Near an optimum, f + Σ price·limit is flat. So the
price of a limit is the slope with which f falls across it, and f has no slope along the limits.
"""

import math

import numpy as np

from ..core.ledger.table import least
from ..core.values import Array, Indices
from . import constants as tuned
from .active import blocking, touching
from .evidence import Evidence
from .neighbourhood import Neighbourhood
from .slopes import Sample, Slopes, fit, sample_of

_NOISE = "f is noisy, so its slopes cannot be measured"
_FEW = "too few points lie close to the result; let the run converge"
_FLAG = "a pass-or-fail constraint is active, and has no value to measure by"
_FAILURES = "evaluations fail next to the result, and that limit has no value to measure by"
_SHORT = "f still has a slope along the active constraints, so the result is no optimum yet"
_UNSURE = "the points near the result do not tell its effect from that of the others"


class Sensitivity:
    """The findings on l limits: the m + p constraints, and then the n variables' nearer bounds.

    Attributes:
        at_upper: For which variables the upper bound is the nearer one, shape (n,).
        active: Which limits the result touches, shape (l,).
        blocks: Which limits rule out a neighbouring value of a discrete variable, shape (l,).
        prices: How fast f would fall if a limit were relaxed, shape (l,); NaN if that is not known.
        reason: Why some prices are missing; empty if none is.
    """

    def __init__(self, evidence: Evidence) -> None:
        around = Neighbourhood(evidence)
        self._around = around
        self.at_upper = around.at_upper
        self.prices = np.full(around.levels.size, np.nan)
        self.blocks = np.zeros(around.levels.size, dtype=bool)
        self.blocks[: evidence.G.shape[1]] = blocking(evidence)
        with np.errstate(all="ignore"):
            touches = touching(around)
            # A flag, or a margin of 0, that stops only a discrete variable is active. Like the
            # bound of such a variable, it has no price.
            stops_discrete = self.blocks & ~touches & (around.is_flag | (around.levels == 0))
            self.active = touches | stops_discrete
            self._priced = np.flatnonzero(touches & ~around.is_held)
            self.reason = self._find_prices()
        if evidence.converged and not evidence.noisy:
            self.prices[~self.active] = 0

    def _find_prices(self) -> str:
        """Set the prices that the data can tell, and return why any are missing."""
        around = self._around
        if around.evidence.noisy:
            return _NOISE
        if around.is_flag[self._priced].any():
            return _FLAG
        try:
            reason = self._fit_prices(around.F)
            if reason and np.isfinite(around.evidence.told).any():
                # The values at infeasible points come second, since they may hold a penalty.
                reason = self._fit_prices(np.fmin(around.F, around.told))
        except np.linalg.LinAlgError:
            return _UNSURE
        return reason

    def _fit_prices(self, F: Array) -> str:
        """Do the same for these values of f at the points, which are inf where there is none."""
        around = self._around
        f = around.evidence.f
        n = around.U.shape[1]
        needed = n + tuned.SPARE_ROWS
        usable = np.flatnonzero(F < math.inf)
        n_near = int((around.distances[usable] < tuned.NEAR).sum())
        rows = self._nearest(usable, min(max(n_near, needed), tuned.MOST_ROWS))
        if rows.size < needed or n_near < n:
            return _FEW

        sample, steepness = sample_of(around, F, rows, self._priced)
        slopes = fit(sample, f)
        disagreement = _disagreement_of_halves(sample, f, needed)
        # An equality can be relaxed to either side.
        prices = np.where(around.is_equality[self._priced], np.abs(slopes.across), -slopes.across)
        # A limit that has no value, such as a region of failures, leaves f a slope even at the end.
        trusted = around.evidence.converged and not around.is_beside_failures
        if not trusted and not self._is_optimum(prices, slopes):
            return _FAILURES if around.is_beside_failures else _SHORT

        sure = np.maximum(slopes.errors, disagreement) < tuned.MOST_ERROR * prices
        self.prices[self._priced[sure]] = (prices / steepness)[sure]
        self.prices[~self.active] = 0
        return "" if sure.all() else _UNSURE

    def _nearest(self, among: Indices, count: int) -> Indices:
        """Return the `count` nearest of these points, in the order of their distances."""
        distances = self._around.distances
        rows = least(distances, among, count)
        return rows[np.argsort(distances[rows])]

    def _is_optimum(self, prices: Array, slopes: Slopes) -> bool:
        """Return whether f is flat along the limits, and falls away from none of them."""
        if prices.size:
            scale = np.linalg.norm(prices)
        else:
            F = self._around.evidence.F
            scale = np.ptp(F[F < math.inf])
        negligible = tuned.FLAT * scale
        is_negative = prices < -tuned.NEGATIVE_ERRORS * slopes.errors - negligible
        is_flat = np.linalg.norm(slopes.along) < negligible
        return bool(is_flat and not is_negative.any())


def _disagreement_of_halves(sample: Sample, f: float, needed: int) -> Array:
    """Return half the gap between the prices from two halves of a sample, shape (q,).

    `needed` is the number of points that one fit needs.
    """
    even = fit(sample.half(0), f)
    odd = fit(sample.half(1), f)
    gap: Array = np.nan_to_num(np.abs(even.across - odd.across)) / 2
    if sample.F.size >= tuned.ROWS_FOR_HALVES * needed:
        return gap
    # Half of a few points is too few, so a gap counts only if the halves' errors cannot explain it.
    return np.where(gap > even.errors + odd.errors, gap, 0)
