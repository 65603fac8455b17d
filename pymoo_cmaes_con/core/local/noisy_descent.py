"""Downhill under noise. No single value is trusted: models of all of them choose the points."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..knowledge import Knowledge
from ..phase import Context, Phase
from ..surrogate.planner import Plan, Planner
from ..surrogate.regression import Regression
from ..surrogate.trust_region import exact_walls
from ..surrogate.walls import Walls
from ..trial import Candidate
from ..values import Array

# The share of the plans that aim at the result, and not at knowledge. In this last share of the
# budget, all of them do.
_AIMED, _LAST = 0.25, 0.2
# The decades, in units of the noise, by which a plan may lead uphill: for each of the two kinds.
_UPHILL_IF_AIMED, _UPHILL = (-3, 0.5), (-1, 1.5)
# The spread of the belief about f that a plan for knowledge follows.
_DOUBTS = (0.5, 1.5)
# A plan may go as far as the quadratic holds to so many times the noise, and so many initial steps
# per variable at most. Once the descent has come further than that, it may go as far again.
_REACH, _LONGEST = 3, 2
# The models must put the result's risk of failing at this share of what `pass_rate` allows.
_MARGIN = 0.6
# The margins of the aimed plans vary by these factors, so that one of them is just safe enough.
_MARGINS = 0.85, 1.15
# The incumbent is chosen among so many of the last feasible points.
_CANDIDATES = 80
# After so many calls per variable, a plan serves two points, and so on. That bounds the overhead.
_CALLS_PER_REUSE, _MOST_REUSES = 100, 10
# Failures are taken for a wall once they lead the successes by so many.
_FAILURES = 4
# The first guess of a wall's noise, in initial steps: if the flags are known to be noisy or rough,
# and if not. Too large a guess takes a narrow feasible region for noise.
_BLUR, _SLIGHT_BLUR = 1e-2, 1e-4


class NoisyDescent(Phase):
    """Plans like the surrogate, but on a regression of f and with walls that may be blurred.

    It has no end of its own. The models measure from `origin` in initial steps.

    Attributes:
        y: The incumbent: the evaluated point that the models favour.
        scale: What the noise of f and the blur of the nearest walls amount to, in f.
        unfitted: The calls since the last fit.
        spares: How many more points the last plan serves.
    """

    def __init__(self, context: Context, known: Knowledge) -> None:
        super().__init__(context)
        self.y = self.origin = known.x
        self.f, self.unit = known.f, context.box.step
        noise = context.ledger.noise
        self.objective = Regression(known.x.size, noise.std)
        blur = _BLUR if noise.flags or noise.repeats else _SLIGHT_BLUR
        self.walls = Walls(np.zeros(known.x.size), blur**2 * known.x.size)
        self.evaluated: list[Array] = [known.x]
        self.failures: list[Array] = []
        self.plan: Plan | None = None
        self.calls = self.unfitted = self.spares = 0
        self.radius, self.scale, self.fitted = 1.0, 0.0, False
        self.objective.add(self._step(known.x), known.f)
        with self._safely():
            self._study(known)

    @property
    def wanted(self) -> int:
        return self.context.width

    def propose(self) -> Candidate:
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
        return Candidate(box.fold(self.y + step * self.unit), owner=self)

    def learn(self, candidate: Candidate) -> None:
        point, violated, centre = self._step(candidate.y), candidate.violated, self._step(self.y)
        self.calls, self.unfitted = self.calls + 1, self.unfitted + 1
        with self._safely():
            if candidate.f < math.inf:
                self.objective.add(point, candidate.f)
                self.walls.learn_feasible(point)
                self.evaluated = [*self.evaluated[-_CANDIDATES:], candidate.y]
                del self.failures[:1]
            elif violated is not None and not violated[-1]:
                self.walls.learn_violation(point, violated, violated.size - 1, False, centre)
            else:
                self._learn_failure(point, centre)
            if self.unfitted > self.objective.values.size // 100 + self._reuses:
                self._refit()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge:
        factor = (
            np.diag(self.radius * self.unit)
            if self.plan is None
            else self.unit[:, None] * self.plan.factor
        )
        return Knowledge(self.y, self.f, self.y, factor)

    @property
    def _reuses(self) -> int:
        return min(self.calls // (_CALLS_PER_REUSE * (self.y.size + 1)), _MOST_REUSES)

    def _step(self, y: Array) -> Array:
        return (y - self.origin) / self.unit

    def _study(self, known: Knowledge) -> None:
        if (earlier := known.evaluations) is not None:
            points, valued = self._step(earlier.X), earlier.F < math.inf
            for point, f in zip(points[valued], earlier.F[valued].tolist(), strict=True):
                self.objective.add(point, f)
            order = np.argsort(-np.linalg.norm(points, axis=1))
            self.evaluated += list(earlier.X[order][valued[order]][-_CANDIDATES:])
            self.walls.passed = [*points[order][valued[order]][-3:], *self.walls.passed]
            for bit, flags in enumerate(earlier.flags[order].T[:-1]):
                self.walls.study(bit, points[order], flags, self._step(self.y))
        for _ in range(10):
            self.objective.fit(self._step(self.y))
        self._refit()

    def _learn_failure(self, point: Array, centre: Array) -> None:
        last = self.context.ledger.n_bits - 1
        self.failures.append(point)
        if len(self.failures) >= _FAILURES or any(wall.bit == last for wall in self.walls.models):
            for failure in self.failures:
                self.walls.learn_violation(failure, np.arange(last + 1) == last, 0, False, centre)
            self.failures = []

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
            self.walls.move(points[best])
            objective.fit(points[best])
        self.f, self.fitted = objective.level + float(objective.w[0]), True
        n, self.scale = self.y.size, objective.noise
        slope = float(np.linalg.norm(objective.w[1 : n + 1]))
        for wall in self.walls.models:
            if wall.w[0] ** 2 < 100 * wall.blur:
                blur = math.sqrt(wall.blur) / float(np.linalg.norm(wall.w[1 : n + 1]))
                self.scale = max(self.scale, slope * min(blur, 1))

    @property
    def _allowed_risk(self) -> float:
        return _MARGIN * (1 - self.context.settings.pass_rate)

    def _risks(self, points: Array) -> Array:
        """Return the chance that each of these feasible points violates a constraint next time."""
        ledger, chance = self.context.ledger, np.zeros(len(points))
        for wall in self.walls.models if ledger.noise.flags else ():
            if wall.bit < (ledger.n_ieq or 0):
                chance += log_ndtr(-wall.scores(points))
        return -np.expm1(chance)

    def _next_step(self) -> Array | None:
        context, rng, n = self.context, self.context.rng, self.y.size
        if not self.fitted or self.objective.values.size < n + 2:
            return None
        if self.spares and self.plan is not None:
            self.spares -= 1
            return self.plan.step + self.plan.factor @ rng.standard_normal(n) / math.sqrt(n)
        aimed = rng.random() < _AIMED or context.calls_left < _LAST * context.ledger.n_points
        allowance = self.scale * 10 ** rng.uniform(*(_UPHILL_IF_AIMED if aimed else _UPHILL))
        longest = max(_LONGEST * math.sqrt(n), float(np.linalg.norm(self._step(self.y))))
        self.radius = min(self.objective.reach(_REACH * self.scale + allowance), longest)
        model = self.objective.coefficients(rng, 0 if aimed else rng.choice(_DOUBTS))
        room, flat = exact_walls(context.box, self.y, self.unit)
        planner = Planner(model, self.walls.models, room, self.radius, rng, flat)
        planner.allowance = allowance
        if aimed and context.ledger.noise.flags:
            centre, m = self._step(self.y), context.ledger.n_ieq or 0
            near = sum(wall.score(centre) > -4 for wall in self.walls.models)
            margin = -ndtri(self._allowed_risk / max(near, 1)) * rng.uniform(*_MARGINS)
            planner.keep_clear(np.array([margin * (wall.bit < m) for wall in self.walls.models]))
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
