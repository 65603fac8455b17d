"""Downhill under noise. No single value is trusted: models of all of them choose the points."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..ledger.feasibility import failure
from ..ledger.table import Rows
from ..phase import Context, Phase
from ..surrogate.boundaries import Boundaries
from ..surrogate.planner import Plan, Planner
from ..surrogate.regression import Regression
from ..surrogate.trust_region import known_limits
from ..trial import Outcome, Proposal
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned


class NoisyDescent(Phase):
    """Plans like the surrogate, but on a regression of f and with boundaries that may be noisy.

    It has no end of its own. The models measure from `origin` in initial steps.

    Attributes:
        y: The incumbent: the evaluated point that the models favour.
        scale: What the noise of f and that of the nearest boundaries amount to, in f.
        unfitted: The calls since the last fit.
        spares: How many more points the last plan serves.
    """

    def __init__(self, context: Context, known: WarmStart) -> None:
        super().__init__(context)
        self.y = self.origin = known.x
        self.f, self.unit = known.f, context.box.step
        noise = context.noise.estimate
        self.objective = Regression(known.x.size, noise.std)
        width = tuned.BOUNDARY_NOISE if noise.flags or noise.rough else tuned.SLIGHT_BOUNDARY_NOISE
        self.boundaries = Boundaries(np.zeros(known.x.size), width**2 * known.x.size)
        self.evaluated: list[Array] = [known.x]
        self.plan: Plan | None = None
        self.calls = self.unfitted = self.spares = 0
        self.radius, self.scale, self.fitted = 1.0, 0.0, False
        self.objective.add(self._step(known.x), known.f)
        with self._safely():
            self._study(context.evaluations.rows())

    @property
    def wanted(self) -> int:
        return self.context.width

    def propose(self) -> Proposal:
        box, rng, step = self.context.box, self.context.rng, None
        with self._safely():
            step = self._next_step()
        if step is None or not np.isfinite(step).all():
            step = (
                10 ** rng.uniform(-3, 0)
                * self.radius
                * rng.standard_normal(self.y.size)
                / self.y.size**0.5
            )
        return Proposal(box.fold(self.y + step * self.unit), self)

    def learn(self, seen: Outcome) -> None:
        point, violated, centre = self._step(seen.y), seen.violated, self._step(self.y)
        self.calls, self.unfitted = self.calls + 1, self.unfitted + 1
        with self._safely():
            if seen.f < math.inf:
                self.objective.add(point, seen.f)
                self.boundaries.learn_feasible(point)
                self.evaluated = [*self.evaluated[-tuned.CANDIDATES :], seen.y]
            elif violated is not None and not violated[-1]:
                self.boundaries.learn_violation(point, violated, violated.size - 1, False, centre)
            else:
                self.boundaries.learn_failure(
                    point, failure(self.context.ledger.n_flags), False, centre
                )
            if self.unfitted > self.objective.values.size // 100 + self._reuses:
                self._refit()

    def warm_start(self) -> WarmStart:
        factor = (
            np.diag(self.radius * self.unit)
            if self.plan is None
            else self.unit[:, None] * self.plan.factor
        )
        return WarmStart(self.y, self.f, self.y, factor)

    @property
    def _reuses(self) -> int:
        return min(self.calls // (tuned.CALLS_PER_REUSE * (self.y.size + 1)), tuned.MOST_REUSES)

    def _step(self, y: Array) -> Array:
        return (y - self.origin) / self.unit

    def _study(self, rows: Rows) -> None:
        """Learn from the evaluations so far, the farthest first."""
        rows = rows.take(np.argsort(-np.linalg.norm(self._step(rows.Y), axis=1)))
        points, valued = self._step(rows.Y), rows.F < math.inf
        for point, f in zip(points[valued], rows.F[valued].tolist(), strict=True):
            self.objective.add(point, f)
        self.evaluated += list(rows.Y[valued][-tuned.CANDIDATES :])
        self.boundaries.passed = [*points[valued][-3:], *self.boundaries.passed]
        for column, flags in enumerate(rows.flags.T[:-1]):
            self.boundaries.study(column, points, flags, self._step(self.y))
        for _ in range(10):
            self.objective.fit(self._step(self.y))
        self._refit()

    def _refit(self) -> None:
        """Fit f, and move to the point that is lowest by one standard deviation more, and safe."""
        objective, self.unfitted, self.spares = self.objective, 0, 0
        objective.fit(self._step(self.y))
        candidates = [self.y, *self.evaluated]
        points = self._step(np.array(candidates))
        mean, error = objective.differences(points)
        risk = self._risks(points)
        safe = risk <= max(self._allowed_risk, risk.min())
        best = int(np.where(safe, mean + error, math.inf).argmin())
        if best:
            self.y = candidates[best]
            self.boundaries.move(points[best])
            objective.fit(points[best])
        self.f, self.fitted = objective.level + float(objective.w[0]), True
        n, self.scale = self.y.size, objective.noise
        slope = float(np.linalg.norm(objective.w[1 : n + 1]))
        for boundary in self.boundaries.models:
            if boundary.w[0] ** 2 < 100 * boundary.noise_variance:
                width = math.sqrt(boundary.noise_variance) / float(
                    np.linalg.norm(boundary.w[1 : n + 1])
                )
                self.scale = max(self.scale, slope * min(width, 1))

    @property
    def _allowed_risk(self) -> float:
        return tuned.RISK_SHARE * (1 - self.context.settings.pass_rate)

    def _risks(self, points: Array) -> Array:
        """Return the chance that each of these feasible points violates a constraint next time."""
        ledger, chance = self.context.ledger, np.zeros(len(points))
        for boundary in self.boundaries.models if self.context.noise.estimate.flags else ():
            if boundary.column < (ledger.n_ieq or 0):
                chance += log_ndtr(-boundary.scores(points))
        return -np.expm1(chance)

    def _next_step(self) -> Array | None:
        context, rng, n = self.context, self.context.rng, self.y.size
        if not self.fitted or self.objective.values.size < n + 2:
            return None
        if self.spares and self.plan is not None:
            self.spares -= 1
            return self.plan.step + self.plan.factor @ rng.standard_normal(n) / math.sqrt(n)
        aimed = (
            rng.random() < tuned.AIMED
            or context.calls_left < tuned.AIMED_AT_THE_END * context.ledger.n_points
        )
        allowance = self.scale * 10 ** rng.uniform(
            *(tuned.UPHILL_IF_AIMED if aimed else tuned.UPHILL)
        )
        longest = max(tuned.LONGEST * math.sqrt(n), float(np.linalg.norm(self._step(self.y))))
        self.radius = min(self.objective.reach(tuned.REACH * self.scale + allowance), longest)
        model = self.objective.coefficients(rng, 0 if aimed else rng.choice(tuned.DRAWS))
        room, flat = known_limits(context.box, self.y, self.unit)
        planner = Planner(model, self.boundaries.models, room, self.radius, rng, flat)
        planner.allowance = allowance
        if aimed and context.noise.estimate.flags:
            centre, m = self._step(self.y), context.ledger.n_ieq or 0
            near = sum(boundary.score(centre) > -4 for boundary in self.boundaries.models)
            margin = -ndtri(self._allowed_risk / max(near, 1)) * rng.uniform(*tuned.MARGINS)
            planner.keep_clear(
                np.array([margin * (boundary.column < m) for boundary in self.boundaries.models])
            )
        plan = planner.plan(self.plan)
        if plan is None or not np.isfinite(plan.factor).all():
            return None
        self.plan, self.spares = plan, 0 if aimed else self._reuses
        return plan.step

    @contextlib.contextmanager
    def _safely(self) -> Iterator[None]:
        """Values of any size can reach the models. A step that breaks them is left out."""
        with np.errstate(all="ignore"), contextlib.suppress(ArithmeticError, np.linalg.LinAlgError):
            yield
