"""Which limits are active at a result, and their prices, which are the Lagrange multipliers.

A limit is an inequality, an equality or a bound. Near an optimum, f + Σ price·limit is flat. So the
price of a limit is the slope with which f falls across it, and f has no slope along the limits.
"""

import math

import numpy as np

from ...core.breakdown import Breakdown
from ...core.ledger.table import least_first
from ...core.values import Array, Bits, Indices
from .. import constants as tuned
from ..evidence import Evidence
from .active import blocking, contacts_of, slope_of_f
from .modelled import Modelled
from .neighbourhood import Neighbourhood
from .slopes import Sample, Slopes, fit, fit_kinks, sample_of

_INEXACT = "the errors of the outputs hide its effect at the points that were evaluated"
_FEW = "too few points lie close to the result"
_ENDLESS = "f is infinite, and has no slopes"
_FLAG = "a pass-or-fail constraint is active, and has no value to measure by"
_FAILURES = "evaluations fail next to the result, and that limit has no value to measure by"
_SHORT = "f still has a slope along the active constraints, so the result is no optimum yet"
_UNSURE = "the points near the result do not tell its effect from that of the others"
_KINK = "f seems to change its slope at that limit, as with a kink or a penalty"


class Sensitivity:
    """The findings on l limits: the m + p constraints, and then the n variables' nearer bounds.

    Attributes:
        unit: The length in each variable that counts as a distance of 1, shape (n,).
        at_upper: For which variables the upper bound is the nearer one, shape (n,).
        active: Which limits the result touches, shape (l,).
        in_doubt: Which of those it only lies close to, with no price to confirm them, shape (l,).
        blocks: Which limits rule out a neighbouring value of a discrete variable, shape (l,).
        prices: How fast f would fall if a limit were relaxed, shape (l,); NaN if that is not known.
        errors: The standard error of each price, shape (l,); NaN where that is missing.
        reason: Why some prices are missing; empty if only those of held variables are.
    """

    def __init__(self, evidence: Evidence) -> None:
        around = Neighbourhood(evidence)
        self._around = around
        self.unit = around.unit
        self.at_upper = around.at_upper
        self.prices = np.full(around.levels.size, np.nan)
        self.errors = np.full(around.levels.size, np.nan)
        self.blocks = np.zeros(around.levels.size, dtype=bool)
        self.blocks[: evidence.G.shape[1]] = blocking(evidence)
        touches, self._gaps = contacts_of(around)
        self._slope = slope_of_f(around)
        # A flag, or a margin of 0, that stops only a discrete variable is active. Like the
        # bound of such a variable, it has no price.
        stops_discrete = self.blocks & ~touches & (around.is_flag | (around.levels == 0))
        self.active = touches | stops_discrete
        # So is a margin that is 0 whatever the real variables are.
        ignores_the_steps = self.blocks & ~np.nan_to_num(around.changes).any(axis=0)
        self._priced = np.flatnonzero(touches & ~around.is_held & ~ignores_the_steps)
        models = _models_of(around)
        if models is None or not models.is_inexact:
            self.reason = self._find_prices()
            if models is not None and self.reason in ("", _FEW, _SHORT, _UNSURE, _KINK):
                self._ask_the_models_too(models)
            is_close_only = touches & (self._gaps > tuned.TOUCHING)
        else:
            self.reason = self._prices_from(models, stops_discrete)
            is_close_only = ~(around.is_flag | around.is_equality | around.is_held)
            is_close_only[evidence.values.size :] &= around.levels[evidence.values.size :] < 0
        self.in_doubt = self.active & is_close_only & np.isnan(self.prices)
        if evidence.converged and not evidence.noisy:
            self.prices[~self.active] = 0
        self.errors = np.maximum(self.errors, tuned.LEAST_PRICE_ERROR * self.prices)
        self.errors[self.prices == 0] = 0

    def _ask_the_models_too(self, models: Modelled) -> None:
        """Check the prices of exact outputs against the models', and take those that are missing.

        The models can use far points, so they need only few points close to the result.
        """
        around = self._around
        limits = self._priced.tolist()
        if not limits or around.is_beside_failures or not set(limits) <= models.of_limits.keys():
            return
        balance = models.balance(limits)
        prices = np.where(around.is_equality[limits], np.abs(balance.prices), balance.prices)
        if not (balance.is_optimum and (self._gaps[limits] <= tuned.BRIDGED).all()):
            return
        sure = balance.errors < tuned.MOST_ERROR * prices
        own = self.prices[limits]
        errors = np.maximum(self.errors[limits], np.abs(own - prices))
        is_theirs = ~(errors < tuned.MOST_ERROR * own)
        self.prices[self._priced[sure]] = np.where(is_theirs, prices, own)[sure]
        self.errors[self._priced[sure]] = np.where(is_theirs, balance.errors, errors)[sure]
        if sure.any():
            self.prices[~self.active] = 0
            self.reason = _KINK if self.reason == _KINK else _UNSURE
        if not np.isnan(self.prices[limits]).any():
            self.reason = ""

    def _prices_from(self, models: Modelled, stops_discrete: Bits) -> str:
        """Set the active limits and their prices by the models, and return why any are missing."""
        around = self._around
        limits = models.close()
        balance = models.balance(limits)
        if not balance.is_optimum:
            # A run with a tolerance may end farther from a limit than the errors explain.
            not_far = models.not_far()
            with_farther_ones = models.balance(not_far)
            if with_farther_ones.is_optimum:
                limits = not_far
                balance = with_farther_ones
        # A limit that is close, but that f falls away from, holds nothing.
        while limits:
            signed = np.where(around.is_equality[limits], math.inf, balance.prices / balance.errors)
            if not signed.min() < 0:
                break
            del limits[int(signed.argmin())]
            balance = models.balance(limits)
        has_a_model = np.isin(np.arange(self.active.size), list(models.of_limits))
        self.active[has_a_model & ~stops_discrete] = False
        self.active[limits] = True
        if (self.active & around.is_flag & ~stops_discrete).any():
            return _FLAG
        if not balance.is_optimum and (limits or not around.evidence.ended):
            return _FAILURES if around.is_beside_failures else _SHORT
        prices = np.abs(balance.prices)
        sure = balance.errors < tuned.MOST_MODELLED_ERROR * prices
        self.prices[limits] = np.where(sure, prices, np.nan)
        self.errors[limits] = np.where(sure, balance.errors, np.nan)
        is_clear = ~self.active
        is_clear[models.not_far()] = False
        self.prices[is_clear] = 0
        return "" if sure.all() else _INEXACT

    def _find_prices(self) -> str:
        """Set the prices that the data can tell, and return why any are missing."""
        around = self._around
        if around.evidence.noisy:
            return _INEXACT
        if around.evidence.f == -math.inf:
            return _ENDLESS
        if not around.n_free:
            self.prices[~self.active] = 0
            return ""
        if around.is_flag[self._priced].any():
            return _FLAG
        try:
            reason = self._fit_prices(around.F)
            if reason not in ("", _KINK) and np.isfinite(around.evidence.told).any():
                # The values at infeasible points come second, since they may hold a penalty.
                reason = self._fit_prices(np.fmin(around.F, around.told))
        except np.linalg.LinAlgError:
            return _UNSURE
        return reason

    def _fit_prices(self, F: Array) -> str:
        """Do the same for these values of f at the points, which are inf where there is none."""
        around = self._around
        f = around.evidence.f
        needed = around.n_free + tuned.SPARE_ROWS
        usable = self._usable(F)
        n_near = int((around.distances[usable] < tuned.NEAR).sum())
        rows = self._nearest(usable, min(max(n_near, needed), tuned.MOST_ROWS))
        if rows.size < needed or n_near < around.n_free:
            return _FEW

        sample, steepness = sample_of(around, F, rows, self._priced)
        slopes = fit(sample, f)
        # An equality can be relaxed to either side.
        prices = np.where(around.is_equality[self._priced], np.abs(slopes.across), -slopes.across)
        gaps = self._gaps[self._priced]
        # A limit that is merely close, and towards which f is flat, holds nothing.
        highest = np.abs(prices) + tuned.CLEAR_ERRORS * slopes.errors
        is_slack = (gaps > tuned.TOUCHING) & (highest < tuned.FLAT * self._slope)
        if is_slack.any():
            self.active[self._priced[is_slack]] = False
            self._priced = self._priced[~is_slack]
            return self._fit_prices(F)

        # A limit that has no value, such as a region of failures, leaves f a slope even at the end.
        trusted = around.evidence.converged and not around.is_beside_failures
        if not trusted and not self._is_optimum(prices, slopes):
            return _FAILURES if around.is_beside_failures else _SHORT

        # The slopes are those at the result, and they change on the rest of the way to a limit.
        drift = self._slope * gaps
        errors = np.max([slopes.errors, _disagreement_of_halves(sample, f), drift], axis=0)
        has_kink = self._kinks(rows, prices)
        sure = (errors < tuned.MOST_ERROR * prices) & ~has_kink
        self.prices[self._priced[sure]] = (prices / steepness)[sure]
        self.errors[self._priced[sure]] = (errors / steepness)[sure]
        self.prices[self._priced[has_kink]] = np.nan
        self.prices[~self.active] = 0
        if has_kink.any():
            return _KINK
        return "" if sure.all() else _UNSURE

    def _kinks(self, rows: Indices, prices: Array) -> Bits:
        """Return at which of the priced limits f changes its slope, shape (q,).

        Relaxing a limit gains the slope beyond it, but the `rows` that gave the prices may all lie
        before it. Only infeasible points that have a value can show a difference.
        """
        around = self._around
        f = around.evidence.f
        outside = self._nearest(self._usable(around.told), rows.size)
        rises = np.abs(around.told[outside] - f)
        distances = np.maximum(around.distances[outside], tuned.CLOSEST_FOR_SLOPES)
        has_penalty = (rises / distances > tuned.PENALTY_STEEPNESS * self._slope).any()
        if has_penalty or not outside.size:
            return np.zeros(prices.size, dtype=bool)
        F = np.fmin(around.F, around.told)
        # Farther points on the feasible side show how much of a change is only curvature.
        inside = self._nearest(self._usable(around.F), 2 * rows.size)
        sample, _ = sample_of(around, F, np.r_[inside, outside], self._priced)
        kinks = fit_kinks(sample, f)
        harmless = np.maximum(tuned.CLEAR_ERRORS * kinks.errors, tuned.MOST_ERROR * prices)
        return np.asarray(np.abs(kinks.across) > harmless)

    def _usable(self, F: Array) -> Indices:
        """Return the points towards which these values and the priced limits have finite slopes."""
        around = self._around
        slopes = (F - around.evidence.f) / around.distances
        return np.flatnonzero(np.isfinite(slopes) & around.has_values(self._priced))

    def _nearest(self, among: Indices, count: int) -> Indices:
        """Return the `count` nearest of these points, in the order of their distances."""
        return least_first(self._around.distances, among, count)

    def _is_optimum(self, prices: Array, slopes: Slopes) -> bool:
        """Return whether f is flat along the limits, and falls away from none of them."""
        if prices.size:
            scale = math.hypot(*prices)
        else:
            F = self._around.evidence.F
            scale = np.ptp(F[F < math.inf])
        negligible = tuned.FLAT * scale
        is_negative = prices < -tuned.CLEAR_ERRORS * slopes.errors - negligible
        is_flat = math.hypot(*slopes.along) < negligible
        return bool(is_flat and not is_negative.any())


def _models_of(around: Neighbourhood) -> Modelled | None:
    """Return models of the outputs; None if the points are too few, or the variables too many."""
    if not (0 < around.n_free <= tuned.MOST_MODELLED and math.isfinite(around.evidence.f)):
        return None
    try:
        models = Modelled(around)
    except Breakdown:
        return None
    return None if models.of_f is None else models


def _disagreement_of_halves(sample: Sample, f: float) -> Array:
    """Return half the gap between the prices from two halves of a sample, shape (q,).

    Half of a few points is too few, so a gap counts only if the halves' errors cannot explain it.
    """
    even = fit(sample.half(0), f)
    odd = fit(sample.half(1), f)
    gap = np.abs(even.across - odd.across) / 2
    return np.where(gap > even.errors + odd.errors, gap, 0)
