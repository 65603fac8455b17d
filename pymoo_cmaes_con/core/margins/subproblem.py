"""The best step on quadratic models within the unit ball."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from ..values import Array, Bits
from . import constants as tuned
from .quadratics import Quadratics, stacked


class Subproblem(NamedTuple):
    """Minimise one `objective` subject to `limits` ≤ 0, the bounds, and |u| ≤ 1."""

    objective: Quadratics
    limits: Quadratics
    lower: Array
    upper: Array

    def solve(self, start: Array, accuracy: float = tuned.ACCURACY) -> tuple[Array, bool]:
        """Return the best step, and whether it meets the limits. Else it violates least."""
        limits, n = self._within_reach()[0], start.size
        ball = Quadratics(-np.ones(1), np.zeros((1, n)), np.eye(n)[None])
        f = self.objective.times(1 / self.objective.sizes)._replace(c=np.zeros(1))

        def cost(u: Array) -> tuple[float, Array]:
            return f.at(u)[0], f.slopes(u)[0]

        def violation(u: Array) -> tuple[float, Array]:
            excess = np.maximum(limits.at(u), 0)
            return excess @ excess / unit, 2 * excess @ limits.slopes(u) / unit

        before, left = np.maximum(limits.at(start), 0), 0 * limits.c
        if (unit := before @ before) > 0:
            if unit < tuned.SLIGHT**2:  # The solver mends that on its way, if it can be mended.
                u = self._minimum(cost, stacked(limits, ball), start, accuracy)
                if limits.at(u).max() < min(accuracy, 1e-4 * unit**0.5):
                    return u, True
            start = self._minimum(violation, ball, start, 1e-10)
            left = limits.at(start)
            left = np.where(left > 1e-4 * unit**0.5, left + 0.02 * np.abs(before - left), 0)
        both = stacked(limits._replace(c=limits.c - left), ball)
        return self._minimum(cost, both, start, accuracy), not left.any()

    def multipliers(self, u: Array) -> Array:
        """Return how fast the objective would fall at a solution if each limit were relaxed."""
        (limits, near), found = self._within_reach(), np.zeros(self.limits.c.size)
        active, axes = limits.at(u) > -10 * tuned.ROUGH_ACCURACY, np.eye(u.size)
        if active.any():
            others = -axes[u <= self.lower + 1e-9], axes[u >= self.upper - 1e-9], u * (u @ u > 0.99)
            normals, size = np.vstack([limits.slopes(u)[active], *others]), self.objective.sizes[0]
            # Of nearly parallel limits, each gets a part, and none a huge multiplier.
            system = np.vstack([normals.T, 1e-4 * np.eye(len(normals))])
            aim = np.r_[-self.objective.slopes(u)[0] / size, np.zeros(len(normals))]
            found[np.flatnonzero(near)[active]] = size * nnls(system, aim)[0][: active.sum()]
        return found / self.limits.sizes

    def ranks(self, U: Array) -> list[Array]:
        """Return keys for `lexsort` by which rows of steps are ranked, the best first."""
        violations = np.maximum(self._within_reach()[0].at(U), 0).sum(axis=1)
        return [self.objective.at(U)[:, 0], violations, (U * U).sum(axis=1) > 1.01]

    def _within_reach(self) -> tuple[Quadratics, Bits]:
        """Return the limits that a step can reach and change, each in units of its size."""
        sizes = self.limits.sizes
        near = (self.limits.c + 1.5 * sizes > 0) & (sizes > 1e-200)
        return self.limits.take(near).times(1 / sizes[near]), near

    def _minimum(
        self, cost: Callable[[Array], tuple[float, Array]], q: Quadratics, start: Array, ftol: float
    ) -> Array:
        rule = {"type": "ineq", "fun": lambda u: -q.at(u), "jac": lambda u: -q.slopes(u)}
        u = minimize(
            cost,
            start,
            method="SLSQP",
            jac=True,
            bounds=Bounds(self.lower, self.upper),
            constraints=rule,
            options={"maxiter": tuned.SLSQP_STEPS, "ftol": ftol},
        ).x
        return np.clip(u if u @ u < 1.1 else start, self.lower, self.upper)
