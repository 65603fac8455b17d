"""Downhill under noise. No single value is trusted: models of all of them choose the points."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..breakdown import Breakdown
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

    Some plans aim at the result, and the others explore in order to improve the models. The
    descent has no end of its own. The models' coordinates are (y − origin) / unit.

    Attributes:
        origin: The point at which the descent began, shape (n,).
        unit: The initial steps, shape (n,).
        y: The incumbent, which is the evaluated point that the models favour; shape (n,).
        f: The value that the regression gives it.
        evaluated: The last feasible points, among which the incumbent is chosen.
        fitted: Whether a fit has succeeded yet.
        unfitted: The calls since the last fit.
        scale: What the noise of f and that of the nearest boundaries amount to, in f.
        radius: How far a plan may go, in the models' coordinates.
        plan: The last plan, if there has been one.
        spares: How many more points that plan serves.
    """

    def __init__(self, context: Context, known: WarmStart) -> None:
        super().__init__(context)
        n = known.x.size
        self.origin = known.x
        self.unit = context.box.step
        self.y = known.x
        self.f = known.f
        self.evaluated: list[Array] = [known.x]
        self.calls = 0

        noise = context.noise.estimate
        width = tuned.BOUNDARY_NOISE if noise.flags or noise.rough else tuned.SLIGHT_BOUNDARY_NOISE
        self.objective = Regression(n, noise.std)
        self.boundaries = Boundaries(np.zeros(n), width**2 * n)
        self.fitted = False
        self.unfitted = 0
        self.scale = 0.0

        self.radius = 1.0
        self.plan: Plan | None = None
        self.spares = 0

        self.objective.add(self._scaled(known.x), known.f)
        with _despite_breakdowns():
            self._study(context.evaluations.rows())

    @property
    def wanted(self) -> int:
        return self.context.width

    def propose(self) -> Proposal:
        step = None
        with _despite_breakdowns():
            step = self._planned_step()
        if step is None or not np.isfinite(step).all():
            step = self._blind_step()
        return Proposal(self.context.box.fold(self.y + step * self.unit), self)

    def learn(self, seen: Outcome) -> None:
        point = self._scaled(seen.y)
        centre = self._scaled(self.y)
        violated = seen.violated
        self.calls += 1
        self.unfitted += 1
        with _despite_breakdowns():
            if seen.f < math.inf:
                self.objective.add(point, seen.f)
                self.boundaries.learn_feasible(point)
                self.evaluated = [*self.evaluated[-tuned.CANDIDATES :], seen.y]
            elif violated is not None and not violated[-1]:
                n_constraints = violated.size - 1
                self.boundaries.learn_violation(
                    point, violated, n_constraints, stuck=False, centre=centre
                )
            else:
                failed = failure(self.context.ledger.n_flags)
                self.boundaries.learn_failure(point, failed, stuck=False, centre=centre)

            skipped_fits = self.objective.values.size // tuned.VALUES_PER_SKIPPED_FIT
            if self.unfitted > skipped_fits + self._reuses:
                self._refit()

    def warm_start(self) -> WarmStart:
        if self.plan is None:
            factor = np.diag(self.radius * self.unit)
        else:
            factor = self.unit[:, None] * self.plan.factor
        return WarmStart(self.y, self.f, mean=self.y, factor=factor)

    @property
    def _reuses(self) -> int:
        """How many further points a plan that explores may serve by now."""
        calls_per_reuse = tuned.CALLS_PER_REUSE * (self.y.size + 1)
        return min(self.calls // calls_per_reuse, tuned.MOST_REUSES)

    @property
    def _allowed_risk(self) -> float:
        """The chance of violating a constraint that the models may give the result."""
        return tuned.RISK_SHARE * (1 - self.context.settings.pass_rate)

    def _scaled(self, y: Array) -> Array:
        """Return a point, or each row of points, in the models' coordinates."""
        return (y - self.origin) / self.unit

    def _is_inequality(self, column: int) -> bool:
        """Whether a flag stands for an inequality. `pass_rate` concerns no others."""
        n_ieq = self.context.ledger.n_ieq
        return n_ieq is not None and column < n_ieq

    # Fitting the models

    def _study(self, rows: Rows) -> None:
        """Learn from the evaluations so far.

        The farthest come first, so that the nearest stay wherever only the last few are kept.
        """
        distances = np.linalg.norm(self._scaled(rows.Y), axis=1)
        rows = rows.take(np.argsort(-distances))
        points = self._scaled(rows.Y)
        centre = self._scaled(self.y)

        has_value = rows.F < math.inf
        feasible = points[has_value]
        for point, f in zip(feasible, rows.F[has_value].tolist(), strict=True):
            self.objective.add(point, f)
        self.evaluated += list(rows.Y[has_value][-tuned.CANDIDATES :])

        self.boundaries.passed = [*feasible[-tuned.FIRST_PASSED :], *self.boundaries.passed]
        for column, flags in enumerate(rows.flags.T[:-1]):
            self.boundaries.study(column, points, flags, centre)

        for _ in range(tuned.FIRST_FITS):
            self.objective.fit(centre)
        self._refit()

    def _refit(self) -> None:
        """Fit f, and renew all that rests on the fit."""
        objective = self.objective
        self.unfitted = 0
        self.spares = 0
        objective.fit(self._scaled(self.y))
        self._choose_incumbent()
        self.f = objective.level + float(objective.w[0])
        self.fitted = True
        self._measure_scale()

    def _choose_incumbent(self) -> None:
        """Move to the safe point whose predicted value, plus its standard error, is lowest.

        If no point is safe enough, the safest one is taken.
        """
        candidates = [self.y, *self.evaluated]
        points = self._scaled(np.array(candidates))
        mean, error = self.objective.differences(points)
        risks = self._risks(points)
        is_safe = risks <= max(self._allowed_risk, risks.min())
        best = int(np.where(is_safe, mean + error, math.inf).argmin())
        if best > 0:
            self.y = candidates[best]
            self.boundaries.move(points[best])
            self.objective.fit(points[best])

    def _risks(self, points: Array) -> Array:
        """Return the chance that each of k feasible points violates an inequality next time.

        `points` has shape (k, n), and the result has shape (k,).
        """
        log_pass = np.zeros(len(points))
        if self.context.noise.estimate.flags:
            for boundary in self.boundaries.models:
                if self._is_inequality(boundary.column):
                    log_pass += log_ndtr(-boundary.scores(points))
        return -np.expm1(log_pass)

    def _measure_scale(self) -> None:
        """Set `scale` to the noise of f, or to what f varies across a blurred boundary nearby."""
        linear = slice(1, self.y.size + 1)  # In each model, w[0] is the value and these the slope.
        self.scale = self.objective.noise
        slope = float(np.linalg.norm(self.objective.w[linear]))
        for boundary in self.boundaries.models:
            is_near = boundary.w[0] ** 2 < tuned.BLURRING_WITHIN**2 * boundary.noise_variance
            steepness = float(np.linalg.norm(boundary.w[linear]))
            # A flag that depends only on discrete variables has no slope, and blurs no boundary.
            if is_near and steepness > 0:
                width = math.sqrt(boundary.noise_variance) / steepness
                self.scale = max(self.scale, slope * min(width, 1))

    # Choosing steps. All are from the incumbent, in the models' coordinates, and have shape (n,).

    def _blind_step(self) -> Array:
        """Return a random step of random length, for when the models have no plan."""
        rng = self.context.rng
        n = self.y.size
        length = 10 ** rng.uniform(*tuned.BLIND_STEP) * self.radius
        return length * rng.standard_normal(n) / n**0.5

    def _planned_step(self) -> Array | None:
        """Return the models' next step, or None if they cannot give one."""
        context = self.context
        rng = context.rng
        n = self.y.size
        if not self.fitted or self.objective.values.size < n + 2:
            return None
        if self.spares and self.plan is not None:
            self.spares -= 1
            return self.plan.step + self.plan.factor @ rng.standard_normal(n) / math.sqrt(n)

        is_drawn_to_aim = rng.random() < tuned.AIMED
        is_near_the_end = context.calls_left < tuned.AIMED_AT_THE_END * context.ledger.n_points
        aimed = is_drawn_to_aim or is_near_the_end
        plan = self._make_plan(aimed)
        if plan is None or not np.isfinite(plan.factor).all():
            return None
        self.plan = plan
        self.spares = 0 if aimed else self._reuses
        return plan.step

    def _make_plan(self, aimed: bool) -> Plan | None:
        """Set the radius, and plan a step that aims at the result or else explores."""
        context = self.context
        rng = context.rng
        powers = tuned.UPHILL_IF_AIMED if aimed else tuned.UPHILL_IF_EXPLORING
        allowance = self.scale * 10 ** rng.uniform(*powers)
        travelled = float(np.linalg.norm(self._scaled(self.y)))
        longest = max(tuned.LONGEST * math.sqrt(self.y.size), travelled)
        self.radius = min(self.objective.reach(tuned.REACH * self.scale + allowance), longest)

        doubt = 0 if aimed else rng.choice(tuned.BELIEF_SPREADS)
        model = self.objective.coefficients(rng, doubt)
        room, planes = known_limits(context.box, self.y, self.unit)
        planner = Planner(model, self.boundaries.models, room, self.radius, rng, planes)
        planner.allowance = allowance
        if aimed and context.noise.estimate.flags:
            planner.keep_clear(self._safety_margins())
        return planner.plan(self.plan)

    def _safety_margins(self) -> Array:
        """Return how many standard deviations a step must stay inside each modelled boundary."""
        models = self.boundaries.models
        centre = self._scaled(self.y)
        near = [model for model in models if model.score(centre) > -tuned.RISKY_WITHIN]
        risk_of_each = self._allowed_risk / max(len(near), 1)
        margin = -ndtri(risk_of_each) * self.context.rng.uniform(*tuned.MARGIN_FACTORS)
        return np.array([margin if self._is_inequality(model.column) else 0.0 for model in models])


@contextlib.contextmanager
def _despite_breakdowns() -> Iterator[None]:
    """Leave out the rest of a fit or a plan that the numbers defeat. They may have any size."""
    with np.errstate(all="ignore"), contextlib.suppress(Breakdown, np.linalg.LinAlgError):
        yield
