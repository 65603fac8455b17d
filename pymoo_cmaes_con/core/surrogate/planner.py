"""Finds the step that promises most: a large gain with a fair chance of being feasible."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from ..breakdown import Breakdown
from ..values import Array
from . import constants as tuned
from .basis import basis
from .constraint_model import ConstraintModel
from .numerics import inverse_factor, squared
from .risk import Risk

# As columns, these turn one step into the rows of its multiples.
_DECADES = np.logspace(0, -tuned.START_DECADES, tuned.START_DECADES + 1)[:, None]
_NEWTON_LENGTHS = np.array(tuned.NEWTON_LENGTHS)[:, None]
_SCATTER_SHARES = np.array(tuned.SCATTER_SHARES)[:, None]
# This keeps a slope of 0 out of the divisors.
_TINY = 1e-300


@dataclass(eq=False)
class Plan:
    """A step, and what the models expect of it.

    Attributes:
        step: The step from the models' centre, shape (n,).
        gain: By how much f is predicted to fall. It is 0 for a step that makes no prediction.
        factor: A matrix F, shape (n, n), such that step + Fz is about as good for all ‖z‖ ≤ 1.
        base: The value of f from which the gain is measured.
    """

    step: Array
    gain: float
    factor: Array
    base: float = 0.0


class Planner:
    """Minimises greed·(‖x‖²/(2·radius²) − ln gain) − ln P(feasible) + barriers over the steps x.

    The logarithms make the cost the same at every scale, and keep a step away from a boundary by
    as much as is unknown about it. The greater the doubt in the models, the further the step keeps
    from boundaries and bounds, as in an interior-point method. A planner serves for one plan.

    Attributes:
        allowance: This is added to every gain, so that a step may also lead uphill.
        boldness: How much more this plan dares than a plan for a single point would.
        greed: The weight of the gain.
        barrier: The weight of the barriers.
        normals, distances: The bounds and the planes that are near enough to get a barrier, as
            outward normals, shape (k, n), and distances, shape (k,).
        risk: The part of the cost that is due to the learned boundaries.
    """

    def __init__(
        self,
        objective: tuple[Array, Array],
        boundaries: list[ConstraintModel],
        room: tuple[Array, Array],
        radius: float,
        rng: Generator,
        flat: tuple[Array, Array] | None = None,
        width: int = 1,
        doubt: float = 0.0,
    ) -> None:
        """Set up the cost.

        Args:
            objective: g, shape (n,), and H, shape (n, n). A step x raises f by gᵀx + xᵀHx.
            boundaries: The models of the constraints, which measure from the same centre.
            room: The steps to the lower and to the upper bounds, shape (n,) each.
            radius: About the longest step that the models are trusted for.
            rng: The source of all that is random in the plan.
            flat: The planes, as outward normals of length 1, shape (k, n), and their distances.
            width: How many points are planned from the same data.
            doubt: How badly the models have predicted of late, from 0 to 1.
        """
        self.g, self.H = objective
        self.lower, self.upper = room
        self.radius = radius
        self.rng = rng
        self.allowance = 0.0
        n = self.g.size
        terms = basis(n)

        if flat is None:
            flat = (np.zeros((0, n)), np.zeros(0))
        plane_normals, plane_distances = flat
        self.has_planes = plane_distances.size > 0
        axes = terms.identity[:n, :n]
        normals = np.concatenate([-axes, axes, plane_normals])
        distances = np.concatenate([-self.lower, self.upper, plane_distances])
        near = distances < tuned.NEAR_LIMIT * radius
        self.normals = normals[near]
        self.distances = distances[near]

        self.boldness = width**tuned.BOLDNESS
        self.greed = tuned.GREED * self.boldness * tuned.GREED_IN_DOUBT**doubt
        self.barrier = tuned.BARRIER * tuned.BARRIER_IN_DOUBT**doubt
        self.risk = Risk(boundaries, terms, self.boldness, in_batch=width > 1, rng=rng)

    def keep_clear(self, margins: Array) -> None:
        """Stay inside each boundary by at least its entry of `margins`, in standard deviations."""
        self.risk.keep_clear(margins)

    def spare_all_but_one(self, groups: list[list[int]]) -> None:
        """Risk only one boundary of each group, so that a violation shows which it was."""
        for group in groups:
            spared = self.rng.permutation(group)[1:]
            self.risk.bias[spared] += tuned.SPARED

    def plan(self, last: Plan | None) -> Plan | None:
        """Return the next step, or None if the models see no gain. `last` suggests its shape."""
        x, cost = self._cheapest(self._starts(last))
        if not math.isfinite(cost):
            return None
        x, cost, factor = self._minimise(x, cost)
        x = self._scatter(x, cost, factor)
        return Plan(x, float(self._gains(x[None])[0]), factor)

    def ranks(self, X: Array) -> list[Array]:
        """Return the keys by which `np.lexsort` puts the best of the steps in X first."""
        return [self._costs(X)]

    def with_step(self, plan: Plan, x: Array) -> Plan:
        """Return the plan with the step x instead of its own, unless x promises nothing."""
        if not math.isfinite(self._costs(x[None])[0]):
            return plan
        return Plan(x, float(self._gains(x[None])[0]), plan.factor)

    def _starts(self, last: Plan | None) -> Array:
        """Return rows of steps within the bounds. Newton's method begins at the cheapest."""
        downhill = -self.radius * self.g / (np.linalg.norm(self.g) + _TINY)
        X = _DECADES * np.clip(downhill, self.lower / 2, self.upper / 2)
        if last is not None:
            X = np.vstack([X, *self._starts_shaped_by(last.factor)])
        if self.has_planes:  # Straight downhill may lead into a plane.
            X = np.vstack([X, *self._random_starts()])
        # The barrier is infinite on a bound, so a start must leave any bound that the centre is on.
        nudge = tuned.NUDGE * np.abs(X).max(axis=1, keepdims=True)
        lower = np.where(self.lower == 0, nudge, tuned.START_ROOM * self.lower)
        upper = np.where(self.upper == 0, -nudge, tuned.START_ROOM * self.upper)
        return np.clip(X, lower, upper)

    def _starts_shaped_by(self, factor: Array) -> list[Array]:
        """Return the steepest step in the ellipsoid of `factor`, a longer one, and some near it."""
        whitened = self.g @ factor
        steepest = -factor @ whitened / (np.linalg.norm(whitened) + _TINY)
        draws = self.rng.standard_normal((tuned.SHAPED_STARTS, steepest.size)) @ factor.T
        uphill_draws = draws * np.sign(draws @ self.g)[:, None]
        return [steepest, tuned.LONGER_START * steepest, steepest - uphill_draws]

    def _random_starts(self) -> list[Array]:
        """Return steps in random directions that lead down, at several lengths."""
        n = self.g.size
        ways = self.rng.standard_normal((tuned.RANDOM_STARTS, n)) / math.sqrt(n)
        # A way that leads up is mirrored at the level plane.
        rises = ways @ self.g
        ways -= np.outer(rises + np.abs(rises), self.g) / (self.g @ self.g + _TINY)
        return [self.radius * length * ways for length in tuned.RANDOM_START_LENGTHS]

    def _minimise(self, x: Array, cost: float) -> tuple[Array, float, Array]:
        """Run Newton's method from x, and return the step, its cost, and the `Plan`'s factor."""
        for _ in range(tuned.NEWTON_STEPS):
            gradient, factor = self._newton_terms(x)
            whitened = gradient @ factor
            if whitened @ whitened < tuned.NEAR_ENOUGH:
                break
            new_x, new_cost = self._cheapest(x - _NEWTON_LENGTHS * (factor @ whitened))
            if new_cost >= cost:
                break
            x = new_x
            cost = new_cost
        return x, cost, factor

    def _scatter(self, x: Array, cost: float, factor: Array) -> Array:
        """Return a random step near x that costs little more.

        Optimal steps alone would fall on a line, and leave the models blind across it.
        """
        draw = factor @ self.rng.standard_normal(x.size)
        scatter = draw * tuned.SCATTER * self.boldness / math.sqrt(x.size)
        X = x + _SCATTER_SHARES * scatter
        affordable = self._costs(X) < cost + tuned.SCATTER_COST
        return np.asarray(X[np.argmax(affordable)])

    def _cheapest(self, X: Array) -> tuple[Array, float]:
        costs = self._costs(X)
        best = costs.argmin()
        return X[best], float(costs[best])

    def _gains(self, X: Array) -> Array:
        return self.allowance - ((self.g + X @ self.H) * X).sum(axis=1)

    def _costs(self, X: Array) -> Array:
        """Return the cost of each row of X. It is inf without a gain, and outside the limits."""
        squares = (X * X).sum(axis=1)
        length_costs = squares / (2 * squared(self.radius))
        slack = np.minimum(self.distances - X @ self.normals.T, tuned.BARRIER_RANGE * self.radius)
        costs = (
            self.greed * (length_costs - np.log(self._gains(X)))
            - self.barrier * np.log(slack).sum(axis=1)
            + self.risk.costs(X, squares)
        )
        return np.where(np.isnan(costs), np.inf, costs)

    def _newton_terms(self, x: Array) -> tuple[Array, Array]:
        """Return the cost's gradient at x, and an F whose FFᵀ inverts a convex form of its Hessian.

        The cost at x must be finite.
        """
        gain = self._gains(x[None])[0]
        # These are the gradients of −ln(gain), and of −ln(slack) at each limit.
        loss = (self.g + 2 * self.H @ x) / gain
        slack = self.distances - self.normals @ x
        strengths = 1 / slack
        strengths[slack >= tuned.BARRIER_RANGE * self.radius] = 0
        pushes = self.normals * strengths[:, None]

        gradient, risk_rows, risk_curvature = self.risk.newton_terms(x)
        gradient += self.greed * (x / self.radius**2 + loss) + self.barrier * pushes.sum(axis=0)

        # Only this part of the Hessian can be indefinite. Its negative eigenvalues are left out.
        curvature = risk_curvature + 2 * self.greed / gain * self.H
        eigenvalues, axes, failed = lapack.dsyev(curvature)
        if failed:
            raise Breakdown("The curvature is not finite.")
        convex = np.maximum(eigenvalues, 0) + self.greed / self.radius**2
        # The Hessian is AᵀA for these rows A.
        rows = [
            risk_rows,
            math.sqrt(self.barrier) * pushes,
            math.sqrt(self.greed) * loss[None],
            (axes * np.sqrt(convex)).T,
        ]
        return gradient, inverse_factor(np.concatenate(rows))
