"""Active limits and prices from outputs that are printed, rough or noisy.

The points nearest to such a result show nothing but errors. So the outputs get the models of the
search on values, which weigh near points against far ones, and say how sure their slopes are.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ...core.margins.models.errors import Errors
from ...core.margins.models.fitting import Fits, groups_of
from ...core.margins.readings import LARGEST_VALUE
from ...core.values import Array, Bits, Indices
from .. import constants as tuned
from .neighbourhood import Neighbourhood


class Slope(NamedTuple):
    """What a model says of one output at the result, in the t variables that are free.

    Attributes:
        level: Its value there, less its error.
        mean: Its gradient, shape (t,).
        error: The standard deviation of one of its values.
        has_a_kink: Whether it seems to have one, so that its gradient means little.
        source: The fits that it comes from, and its place in them; None for a bound.
    """

    level: float
    mean: Array
    error: float
    has_a_kink: bool = False
    source: tuple[Fits, int] | None = None

    def second_order(self) -> tuple[Array, Array]:
        """Return the covariance of the gradient, and the Hessian, both of shape (t, t).

        They are made on demand, since thousands of them would fill the memory.
        """
        if self.source is None:
            exact = np.zeros((self.mean.size, self.mean.size))
            return exact, exact
        fits, place = self.source
        return fits.slope_covariance(place), fits.quadratics.take([place]).hessian(np.ones(1))


class Balance(NamedTuple):
    """The prices with which q limits hold f, and what is left over.

    Attributes:
        prices: Shape (q,).
        errors: Their standard errors, shape (q,).
        is_optimum: Whether the slope that is left along the limits is small, or may be error.
    """

    prices: Array
    errors: Array
    is_optimum: bool


class Modelled:
    """Models of f and of the margins round the result. The bounds are known exactly.

    Attributes:
        of_f: The slope of f; None if too few points have it.
        of_limits: That of each limit, by its place; flags and held variables have none.
    """

    def __init__(self, around: Neighbourhood) -> None:
        evidence = around.evidence
        k = evidence.values.size
        self.around = around
        self.free = np.flatnonzero(~around.is_held[k:])
        self.U = around.U[:, self.free]
        levels = np.r_[evidence.f, evidence.values]
        changes = np.c_[_objective(around) - evidence.f, around.changes[:, :k]]
        changes[:, 1:][:, around.is_flag[:k]] = np.nan
        changes[~(np.abs(changes) < LARGEST_VALUE)] = np.nan
        self.errors = Errors(levels.size)
        points = evidence.x + around.U * around.unit
        self.errors.read_digits(points, changes + levels, around.distances, np.arange(levels.size))

        slopes = self._slopes(changes, levels)
        self.of_f = slopes.pop(0, None)
        self.of_limits = {j - 1: slope for j, slope in slopes.items()}
        for place, i in enumerate(self.free.tolist()):
            mean = np.zeros(self.free.size)
            mean[place] = around.unit[i] if around.at_upper[i] else -around.unit[i]
            self.of_limits[k + i] = Slope(float(around.levels[k + i]), mean, error=0.0)

    @property
    def is_inexact(self) -> bool:
        """Whether errors in f, or in a limit that is close, are too large to be ignored."""
        assert self.of_f is not None
        close = [self.of_limits[j] for j in self.close()]
        for slope in [self.of_f, *close]:
            size = max(float(np.linalg.norm(slope.mean)), abs(slope.level))
            if slope.error > tuned.LEAST_MODELLED_ERROR * size:
                return True
        return False

    @cached_property
    def blur(self) -> float:
        """The distance that the errors of f and of the limits next to the result can hide."""
        assert self.of_f is not None
        touching = [
            slope
            for slope in self.of_limits.values()
            if -slope.level <= tuned.ERRORS_TO_A_LIMIT * slope.error
        ]
        return tuned.ERRORS_TO_A_LIMIT * max(_blur_of(slope) for slope in [self.of_f, *touching])

    def close(self) -> list[int]:
        """Return the limits that may hold the result, which stays a few errors inside them."""
        return self.within(max(min(self.blur, tuned.FARTHEST), tuned.TOUCHING))

    def not_far(self) -> list[int]:
        """Return the limits that may hold the true optimum, although the result lies off them.

        Along a limit with a small price, f changes only with the square of the distance.
        """
        return self.within(math.sqrt(self.blur))

    def within(self, distance: float) -> list[int]:
        """Return the equalities, and the limits within a distance, give or take their errors."""
        found = []
        for j, slope in self.of_limits.items():
            reach = distance * np.linalg.norm(slope.mean) + tuned.ERRORS_TO_A_LIMIT * slope.error
            if self.around.is_equality[j] or -slope.level <= reach:
                found.append(j)
        return found

    def balance(self, limits: list[int]) -> Balance:
        """Return the prices that make f + Σ price·limit flattest at the result."""
        of_f = self.of_f
        assert of_f is not None
        slopes = [self.of_limits[j] for j in limits]
        normals = np.reshape([slope.mean for slope in slopes], (-1, self.free.size)).T
        lengths = np.linalg.norm(normals, axis=0) + 1e-300
        inverse = np.linalg.pinv(normals / lengths) / lengths[:, None]
        prices = -inverse @ of_f.mean
        covariance, hessian = of_f.second_order()
        for price, slope in zip(prices, slopes, strict=True):
            its_covariance, its_hessian = slope.second_order()
            covariance += price**2 * its_covariance
            hessian += price * its_hessian
        left = of_f.mean + normals @ prices
        explained = tuned.CLEAR_ERRORS * math.sqrt(max(np.trace(covariance), 0))
        negligible = max(explained, tuned.NEARLY_FLAT * float(np.linalg.norm(of_f.mean)))
        is_optimum = bool(np.linalg.norm(left) <= negligible)

        tangents = null_space((normals / lengths).T, tuned.DEPENDENT_NORMALS) if limits else None
        are_dependent = tangents is not None and tangents.shape[1] + len(limits) > self.free.size
        if tangents is None or are_dependent or any(each.has_a_kink for each in [of_f, *slopes]):
            return Balance(prices, np.full(len(limits), math.inf), is_optimum)

        # The result lies a little inside the limits, and a little off the optimum along them. The
        # prices are those at the optimum, so they get what the slopes change on the way there.
        levels = np.array([slope.level for slope in slopes])
        across = np.where(self.around.is_equality[limits], 0, -levels) @ inverse
        correction = -inverse @ hessian @ across
        sensitivity = inverse
        drift = np.linalg.norm(left) / math.sqrt(max(tangents.shape[1], 1))
        curvature = tangents.T @ hessian @ tangents
        if curvature.size and _is_a_bowl(curvature):
            along = tangents @ np.linalg.solve(curvature, tangents.T)
            correction += inverse @ hessian @ along @ (left + hessian @ across)
            sensitivity = inverse - inverse @ hessian @ along
            drift *= tuned.DRIFT_IN_A_BOWL
        of_slopes = np.sqrt(np.maximum(np.diag(sensitivity @ covariance @ sensitivity.T), 0))
        errors = np.linalg.norm(
            [
                tuned.MODEL_CAUTION * of_slopes,
                tuned.CORRECTION_ERROR * correction,
                drift * np.linalg.norm(inverse, axis=1),
            ],
            axis=0,
        )
        return Balance(prices + correction, errors, is_optimum)

    def _slopes(self, changes: Array, levels: Array) -> dict[int, Slope]:
        """Fit each column of `changes` that has enough values. Equal rows share the work."""
        has_value = np.isfinite(changes)
        belief = self.errors.belief(levels)
        slopes = {}
        for group in groups_of(has_value, least_rows=self.free.size + tuned.SPARE_ROWS):
            rows = _spread(self.around.distances, has_value[:, group[0]], self.free.size)
            V = changes[rows][:, group]
            matters_from = np.where(group == 0, 0, np.abs(levels[group]))
            fits = Fits(self.U[rows], V, 1.0, matters_from, belief.take(group))
            found = fits.quadratics
            errors = np.maximum(fits.errors, self.errors.of_rounding[group])
            have_kinks = fits.have_kinks
            for place, j in enumerate(group.tolist()):
                slopes[j] = Slope(
                    level=float(levels[j] + found.c[place]),
                    mean=found.g[place],
                    error=float(errors[place]),
                    has_a_kink=bool(have_kinks[place]),
                    source=(fits, place),
                )
        return slopes


def _blur_of(slope: Slope) -> float:
    """Return the distance over which an output changes by its error."""
    return float(slope.error / (np.linalg.norm(slope.mean) + 1e-300))


def _is_a_bowl(curvature: Array) -> bool:
    """Whether f rises clearly in every direction along the limits, so that it has one optimum."""
    eigenvalues = np.linalg.eigvalsh(curvature)
    return bool(eigenvalues[0] > tuned.FLATTEST_BOWL * abs(eigenvalues[-1]))


def _objective(around: Neighbourhood) -> Array:
    """Return f at the points, and at the infeasible ones too unless it has a penalty there."""
    rises = np.abs(np.fmin(around.F, around.told) - around.evidence.f)
    # Very near points show only errors, so all count as at least this far.
    slopes = rises / np.maximum(around.distances, tuned.NEAR)
    inside = slopes[around.F < math.inf]
    outside = slopes[np.isfinite(around.told)]
    is_a_stand_in = outside.size > 1 and np.ptp(around.told[np.isfinite(around.told)]) == 0
    steepest = tuned.PENALTY_STEEPNESS * inside.max(initial=0)
    has_a_penalty = outside.size > 0 and np.median(outside) > steepest
    elsewhere = np.nan if is_a_stand_in or has_a_penalty else around.told
    return np.where(around.F < math.inf, around.F, elsewhere)


def _spread(distances: Array, usable: Bits, n: int) -> Indices:
    """Return the latest usable rows at each decade of distance, from the nearest decade outwards.

    A search leaves most of its points next to the result, where they would fill a fit.
    """
    decades = np.floor(np.log10(np.maximum(distances, tuned.NEAREST_DECADE)))
    most = tuned.MODELLED_ROWS_PER_DECADE * (n + 4)
    picks = [np.flatnonzero(usable & (decades == decade))[-most:] for decade in np.unique(decades)]
    return np.concatenate(picks)[: tuned.MODELLED_DECADES * most]
