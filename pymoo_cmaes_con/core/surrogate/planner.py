"""Find the step that promises most: a large gain with a fair chance of being feasible."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack
from scipy.special import log_ndtr

from ..values import Array
from . import constants as tuned
from .basis import basis
from .constraint_model import ConstraintModel, hazard, inverse_factor

_DECADES = np.logspace(0, -12, 13)[:, None]
_SCATTERS = np.array([1, -1, 0.5, -0.5, 0.1, 0])[:, None]
_LENGTHS = np.array([8, 4, 2, 1, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4, 1e-6])[:, None]


@dataclass(eq=False)
class Plan:
    """A step, its predicted gain, and a factor whose ellipsoid holds steps about as good.

    `base` is the value that the gain is measured from.
    """

    step: Array
    gain: float
    factor: Array
    base: float = 0.0


class Planner:
    """Minimises −greed·ln(gain) − ln P(feasible) + barriers, within about `radius`.

    The logarithms make the cost the same at every scale, and keep steps away from a boundary by
    as much as is unknown about it. The greater the `doubt` in the models, from 0 to 1, the further
    the steps keep from boundaries and bounds, as in an interior-point method.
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
        # The planes of the box, as normals of length 1 and their distances.
        self.normals, self.distances = flat or (np.zeros((0, objective[0].size)), np.zeros(0))
        self.g, self.H = objective
        self.lower, self.upper = room
        # The same for all planes and bounds that are near enough to matter.
        axes = basis(self.g.size).identity[: self.g.size, : self.g.size]
        distances = np.concatenate([-room[0], room[1], self.distances])
        near = distances < 20 * radius
        self.barriers = np.concatenate([-axes, axes, self.normals])[near], distances[near]
        self.radius = radius
        # The plans of one batch differ more and dare more, since only one of them has to succeed.
        # For single points, that saves a few calls on easy problems and fails on curved ridges.
        self.boldness = width**0.3
        self.greed, self.caution = tuned.GREED * self.boldness, tuned.CAUTION / self.boldness
        self.greed *= tuned.GREED_IN_DOUBT**doubt
        self.barrier = tuned.BARRIER * tuned.BARRIER_IN_DOUBT**doubt
        self.max_score = tuned.MAX_SCORE / self.boldness**2
        self.rng = rng
        self.terms = basis(self.g.size)
        k, size = len(boundaries), self.terms.size
        self.R = np.array([boundary.R for boundary in boundaries]).reshape(k, size, size)
        self.noise_variances = np.array([boundary.noise_variance for boundary in boundaries])
        self.allowance = 0.0  # Added to every gain, so that a step may also lead uphill.
        self.curvature_priors = np.array([boundary.curvature_prior for boundary in boundaries])
        # Partly a draw from each belief, so that doubtful directions get tried.
        draws = (rng.standard_normal((k, 1, size)) @ self.R)[:, 0]
        drawn = draws * tuned.DRAW * self.boldness / math.sqrt(self.g.size)
        self.bias = rng.uniform(-1, 1, k) if width > 1 else np.zeros(k)
        self.means = np.array([boundary.w for boundary in boundaries]).reshape(k, size)
        self.W = self.means + drawn
        self.stacked = np.concatenate([self.W, self.R.reshape(-1, size)])

    def keep_clear(self, margins: Array) -> None:
        """Stay at least this many standard deviations inside each boundary."""
        self.bias = margins + self.max_score
        self.W[:] = self.stacked[: len(self.W)] = self.means

    def spare_all_but_one(self, groups: list[list[int]]) -> None:
        """Risk only one boundary of each group, so that a violation shows which it was."""
        for group in groups:
            self.bias[self.rng.permutation(group)[1:]] += tuned.SPARED

    def plan(self, last: Plan | None) -> Plan | None:
        """Return the next step, or None if the models see no gain."""
        x, cost = self._cheapest(self._starts(last))
        if not math.isfinite(cost):
            return None
        for _ in range(tuned.NEWTON_STEPS):
            slope, factor = self._newton_terms(x)
            whitened = slope @ factor
            if whitened @ whitened < tuned.NEAR_ENOUGH:
                break
            y, lower = self._cheapest(x - _LENGTHS * (factor @ whitened))
            if not lower < cost:
                break
            x, cost = y, lower
        # Optimal steps alone would fall on a line, and leave the models blind across it.
        scatter = (
            factor
            @ self.rng.standard_normal(x.size)
            * tuned.SCATTER
            * self.boldness
            / math.sqrt(x.size)
        )
        X = x + _SCATTERS * scatter
        x = X[np.argmax(self._costs(X) < cost + 2)]
        return Plan(x, float(self._gains(x[None])[0]), factor)

    def ranks(self, X: Array) -> list[Array]:
        """Return keys for `lexsort` by which rows of steps are ranked, the best first."""
        return [self._costs(X)]

    def with_step(self, plan: Plan, x: Array) -> Plan:
        """Return the plan with another step, unless that one promises nothing."""
        promising = math.isfinite(self._costs(x[None])[0])
        return Plan(x, float(self._gains(x[None])[0]), plan.factor) if promising else plan

    def _starts(self, last: Plan | None) -> Array:
        downhill = -self.radius * self.g / (np.linalg.norm(self.g) + 1e-300)
        X = _DECADES * np.clip(downhill, self.lower / 2, self.upper / 2)
        if last is not None:
            whitened = self.g @ last.factor
            step = -last.factor @ whitened / (np.linalg.norm(whitened) + 1e-300)
            around = self.rng.standard_normal((4, step.size)) @ last.factor.T
            X = np.vstack([X, step, 4 * step, step - around * np.sign(around @ self.g)[:, None]])
        if self.distances.size:  # Downhill may lead straight into a plane.
            ways = self.rng.standard_normal((8, self.g.size)) / math.sqrt(self.g.size)
            ways -= np.outer(ways @ self.g + np.abs(ways @ self.g), self.g) / (
                self.g @ self.g + 1e-300
            )
            X = np.vstack([X, *(self.radius * size * ways for size in (0.3, 1e-3, 1e-6))])
        nudge = 1e-3 * np.abs(X).max(axis=1, keepdims=True)  # Off a bound that the centre is on.
        lower = np.where(self.lower == 0, nudge, 0.9 * self.lower)
        return np.clip(X, lower, np.where(self.upper == 0, -nudge, 0.9 * self.upper))

    def _cheapest(self, X: Array) -> tuple[Array, float]:
        costs = self._costs(X)
        best = costs.argmin()
        return X[best], float(costs[best])

    def _gains(self, X: Array) -> Array:
        return self.allowance - ((self.g + X @ self.H) * X).sum(axis=1)

    def _costs(self, X: Array) -> Array:
        squares = (X * X).sum(axis=1)
        slack = np.minimum(self.barriers[1] - X @ self.barriers[0].T, 10 * self.radius)
        P = self.terms.features(X).T
        both, k = self.stacked @ P, len(self.W)
        spread = both[k:].reshape(k, *P.shape)
        error = self.terms.error(squares, self.curvature_priors[:, None])[0]
        total = np.sqrt(
            np.einsum("kpi,kpi->ki", spread, spread) + error + self.noise_variances[:, None]
        )
        z = (both[:k] + self.caution * np.sqrt(error)) / total + self.bias[:, None]
        costs = (
            self.greed * (squares / (2 * self.radius**2) - np.log(self._gains(X)))
            - self.barrier * np.log(slack).sum(axis=1)
            + (tuned.PENALTY * np.maximum(z - self.max_score, 0) ** 2 - log_ndtr(-z)).sum(axis=0)
        )
        return np.where(np.isnan(costs), np.inf, costs)

    def _newton_terms(self, x: Array) -> tuple[Array, Array]:
        """Return the cost's gradient, and a factor of the inverse of a convex model's Hessian."""
        gain = self._gains(x[None])[0]
        loss = (self.g + 2 * self.H @ x) / gain
        slope, rows, curvature = self._boundary_terms(x)
        normals, distances = self.barriers
        slack = distances - normals @ x
        pushes = normals * ((slack < 10 * self.radius) / slack)[:, None]
        slope += self.greed * (x / self.radius**2 + loss) + self.barrier * pushes.sum(axis=0)
        sizes, axes, failed = lapack.dsyev(curvature + 2 * self.greed / gain * self.H)
        if failed:
            raise ArithmeticError("The curvature is not finite.")
        convex = (axes * np.sqrt(np.maximum(sizes, 0) + self.greed / self.radius**2)).T
        stacked = np.concatenate(
            [rows, math.sqrt(self.barrier) * pushes, math.sqrt(self.greed) * loss[None], convex]
        )
        return slope, inverse_factor(stacked)

    def _boundary_terms(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the boundaries' gradient, Gauss-Newton rows and remaining curvature."""
        n = x.size
        features = self.terms.features(x[None])[0]
        spread = self.R @ features
        both = self.terms.times_jacobian(self.stacked, x)
        RJ, WJ = both[len(self.W) :].reshape(*spread.shape, n), both[: len(self.W)]
        error, growth = self.terms.error(float(x @ x), self.curvature_priors)
        margin_growth = self.caution * growth / np.sqrt(error)
        total = np.sqrt((spread * spread).sum(axis=1) + error + self.noise_variances)
        z = (self.W @ features + self.caution * np.sqrt(error)) / total
        d_total = ((spread[:, None] @ RJ)[:, 0] + growth[:, None] * x) / total[:, None]
        d_mean = WJ + margin_growth[:, None] * x
        d_z = (d_mean - z[:, None] * d_total) / total[:, None]

        z = z + self.bias
        first = hazard(-z)
        second = np.minimum(np.maximum(first * (first - z), 0), 1) + 2 * tuned.PENALTY * (
            z > self.max_score
        )
        first += 2 * tuned.PENALTY * np.maximum(z - self.max_score, 0)
        weight = first * np.maximum(-z, 0.2) / total**2
        across = RJ - (spread / total[:, None])[:, :, None] * d_total[:, None]
        across = (across * np.sqrt(weight)[:, None, None]).reshape(-1, n)
        curvature = self.terms.hessian(first / total @ self.W) + across.T @ across
        curvature.flat[:: n + 1] += weight @ growth + first / total @ margin_growth
        return first @ d_z, d_z * np.sqrt(second)[:, None], curvature
