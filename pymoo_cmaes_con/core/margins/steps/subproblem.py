"""The best step on quadratic models within the unit ball."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy.optimize import Bounds, minimize, nnls

from ...breakdown import Breakdown
from ...values import Array, Bits
from .. import constants as tuned
from ..models.quadratics import Quadratics, stacked

# A function of a step that returns its value and its gradient.
Cost = Callable[[Array], tuple[float, Array]]

# A step lies on the edge of the ball if its squared length is between these two.
_EDGE_BEGINS = 0.99
_EDGE_ENDS = 1.01
# Beyond this squared length, the solver has lost its way, and its step is not taken.
_ASTRAY = 1.1
# A step touches a bound within this distance, and a limit within this many sizes.
_AT_A_BOUND = 1e-9
_AT_A_LIMIT = 10 * tuned.ROUGH_ACCURACY
# The penalty on multipliers. Of nearly parallel limits, each then gets a part, and none a huge one.
_RIDGE = 1e-4
# A limit of a smaller size is constant.
_CONSTANT = 1e-200
# Before SciPy 1.16, SLSQP warns whenever rounding takes it past a bound. A filter on warnings would
# be global state, so there the bounds are given as limits, which it may overstep in silence.
_BOUNDS_ARE_SILENT = np.lib.NumpyVersion(scipy.__version__) >= "1.16.0"


class Subproblem(NamedTuple):
    """Minimise one `objective` subject to `limits` ≤ 0, the bounds, and |u| ≤ 1.

    If the limits cannot all be met, the `firm` ones, given by their places, are met first.
    """

    objective: Quadratics
    limits: Quadratics
    lower: Array
    upper: Array
    firm: tuple[int, ...] = ()

    def solve(self, start: Array, accuracy: float = tuned.ACCURACY) -> tuple[Array, bool]:
        """Return the best step, and whether it meets the limits.

        If no step meets them, it is the best of those that violate them about as little as any.
        """
        limits, is_near = self._within_reach()
        ball = Quadratics.squared_length(start.size).plus(-np.ones(1))
        f = self.objective.times(1 / self.objective.sizes)._replace(c=np.zeros(1))

        def cost(u: Array) -> tuple[float, Array]:
            return f.at(u)[0], f.slopes(u)[0]

        violations = np.maximum(limits.at(start), 0)
        squared = float(violations @ violations)
        conceded = np.zeros(limits.c.size)
        if squared > 0:
            mended = tuned.MENDED * squared**0.5
            if squared < tuned.SLIGHT**2:
                u = self._minimum(cost, stacked(limits, ball), start, accuracy)
                if limits.at(u).max() < min(accuracy, mended):
                    return u, True
            is_firm = np.isin(np.flatnonzero(is_near), self.firm)
            weighted = limits.times(np.where(is_firm, tuned.FIRMNESS, 1.0))
            violation = _squared_violation(weighted, squared)
            start = self._minimum(violation, ball, start, tuned.VIOLATION_ACCURACY)
            left = limits.at(start)
            with_room = left + tuned.GIVEN_BACK * np.abs(violations - left)
            conceded = np.where(left > mended, np.where(is_firm, left, with_room), 0)
        u = self._minimum(cost, stacked(limits.plus(-conceded), ball), start, accuracy)
        return u, not conceded.any()

    def multipliers(self, u: Array) -> Array:
        """Return how fast the objective would fall at a solution if each limit were relaxed."""
        limits, is_near = self._within_reach()
        is_active = limits.at(u) > -_AT_A_LIMIT
        found = np.zeros(self.limits.c.size)
        if is_active.any():
            axes = np.eye(u.size)
            on_the_edge = u if u @ u > _EDGE_BEGINS else np.zeros(u.size)
            normals = np.vstack(
                [
                    limits.slopes(u)[is_active],
                    -axes[u <= self.lower + _AT_A_BOUND],
                    axes[u >= self.upper - _AT_A_BOUND],
                    on_the_edge,
                ]
            )
            size = self.objective.sizes[0]
            weights = _balance(normals, -self.objective.slopes(u)[0] / size)
            found[np.flatnonzero(is_near)[is_active]] = size * weights[: is_active.sum()]
        return found / self.limits.sizes

    def ranks(self, U: Array) -> list[Array]:
        """Return keys for `lexsort` by which rows of steps are ranked, the best first."""
        limits, _ = self._within_reach()
        violations = np.maximum(limits.at(U), 0).sum(axis=1)
        return [self.objective.at(U)[:, 0], violations, are_outside_the_ball(U)]

    def _within_reach(self) -> tuple[Quadratics, Bits]:
        """Return the limits that a step can reach and change, divided by their sizes, and which."""
        sizes = self.limits.sizes
        is_near = (self.limits.c + tuned.REACH * sizes > 0) & (sizes > _CONSTANT)
        return self.limits.take(is_near).times(1 / sizes[is_near]), is_near

    def _minimum(self, cost: Cost, limits: Quadratics, start: Array, accuracy: float) -> Array:
        if not (self.lower <= self.upper).all():
            raise Breakdown("the bounds leave no step")
        bounds = Bounds(self.lower, self.upper)
        if not _BOUNDS_ARE_SILENT:
            axes = np.eye(start.size)
            as_limits = Quadratics.linear(np.r_[self.lower, -self.upper], np.vstack([-axes, axes]))
            limits = stacked(limits, as_limits)
            start = np.clip(start, self.lower, self.upper)
            bounds = None
        rule = {"type": "ineq", "fun": lambda u: -limits.at(u), "jac": lambda u: -limits.slopes(u)}
        u = minimize(
            cost,
            start,
            method="SLSQP",
            jac=True,
            bounds=bounds,
            constraints=rule,
            options={"maxiter": tuned.SLSQP_STEPS, "ftol": accuracy},
        ).x
        return np.clip(u if u @ u < _ASTRAY else start, self.lower, self.upper)


def are_outside_the_ball(U: Array) -> Array:
    """Return which rows of steps leave the trust region."""
    return np.asarray((U * U).sum(axis=1) > _EDGE_ENDS)


def _squared_violation(limits: Quadratics, unit: float) -> Cost:
    def cost(u: Array) -> tuple[float, Array]:
        excess = np.maximum(limits.at(u), 0)
        return excess @ excess / unit, 2 * excess @ limits.slopes(u) / unit

    return cost


def _balance(normals: Array, downhill: Array) -> Array:
    """Return weights ≥ 0 with which the rows of `normals` add up most nearly to `downhill`."""
    system = np.vstack([normals.T, _RIDGE * np.eye(len(normals))])
    aim = np.r_[downhill, np.zeros(len(normals))]
    if not (np.isfinite(system).all() and np.isfinite(aim).all()):
        raise Breakdown("the slopes are not finite")
    try:
        weights, _ = nnls(system, aim)
    except (RuntimeError, np.linalg.LinAlgError) as error:  # SciPy's words for no convergence.
        raise Breakdown("the multipliers cannot be found") from error
    return np.asarray(weights)
