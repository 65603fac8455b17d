"""A trust-region search on models that are fitted anew from the table for each step."""

import math

import numpy as np

from ..ledger.table import Rows, least
from ..phase import Context
from ..surrogate.boundaries import Boundaries
from ..trial import Outcome
from ..values import Array, Bits
from . import constants as modelling
from . import constants as tuned
from .local_models import LocalModels
from .merit import Merit
from .objective_forms import ObjectiveForms
from .readings import Readings
from .value_planner import Forecast, ValuePlanner, ValueStep


class ValueRegion:
    """Chooses steps from the point of least merit, which may be infeasible.

    Attributes:
        at: That point, the centre.
        best: The lowest feasible point, if any.
        own: The last points, which may become the centre when the merit changes.
        radius: That of the trust region, in initial steps.
        stretch: For each variable, how many times as far as that the region reaches.
        caution: The margin from the constraints, in standard deviations.
        leading: The step by which the radius is judged, while it is out. Others vary it.
        failed_at: If the last such step has failed, its length as a share of the radius.
        gains: What the last two such steps were to gain, or were off by; inf at the radius.
        jumps: How many jumps to other discrete values have been planned since the last gain.
        calm: How often in a row the models have seen no gain, although they had data.
        is_smooth: Whether those models had no kink and no flag, and steps that suit f.
        depth: How far the next step that only leads inside goes, as a share of the radius.
        boundaries: The models of signs. They measure from `origin`, in initial steps.
    """

    def __init__(self, context: Context, at: Outcome, radius: float) -> None:
        self.context, self.at, self.own, self.radius = context, at, [at], radius
        self.best = at if at.f < math.inf else None
        self.is_discrete, self.jumps = bool(context.lattice.indices.size), 0
        self.merit = Merit(at.g.size, at.h.size, context.ledger.tolerance, self.is_discrete)
        self.forms, self.caution, self.calls = ObjectiveForms(at.y.size), 1.0, 0
        self.stretch = np.ones(at.y.size)
        self.leading: ValueStep | None = None
        self.failed_at: float | None = None
        self.calm, self.depth, self.is_smooth = 0, 1e-9, False
        self.record, self.gains = context.ledger.best_f, [math.inf]
        self.origin, self.boundaries = at.y, Boundaries(0 * at.y)
        self.rows = self._rows()
        self.readings = Readings(self.rows)
        if not self.is_flagged(at):
            self._study_the_flags()
        if self.best is not None and not context.restart:
            self.own += self._rivals(self.best)

    @property
    def is_crossing(self) -> bool:
        """Whether it ignores flags, as it may until it has beaten the best point of the run."""
        return self.context.crossing and not (self.best and self.best.f < self.record)

    @property
    def tolerance(self) -> float:
        """The predicted gain that counts as none."""
        values = self.rows.F[self.rows.F < math.inf]
        if not (self.merit.counts_f and values.size):
            return 0.0
        return tuned.VALUE_TOLERANCE * max(abs(float(values.min())), min(float(np.ptp(values)), 1))

    @property
    def has_settled(self) -> bool:
        """Whether smooth models, on good data, see no gain from a centre that is the best point."""
        return self.calm >= tuned.CALM and self.is_smooth and self._is_at_the_best()

    @property
    def outlook(self) -> float:
        """What the last steps suggest that it can still gain on its best point."""
        above = self.best.f - self.merits([self.at])[0] if self.best else math.inf
        return float(max(above, 0) + tuned.OUTLOOK * max(self.gains))

    def is_flagged(self, seen: Outcome) -> bool:
        """Whether a point has failed, or has violated a constraint that has no value there."""
        return bool(self._raised(Rows.of([seen])).any())

    def merits(self, points: list[Outcome]) -> Array:
        """Return the merit of each point."""
        return self.merit.of(self.readings.values(Rows.of(points)))

    def learn(self, seen: Outcome, worth: float) -> None:
        """Take in an outcome. In a batch, each is `worth` less than one."""
        step, row, n = seen.proposal, Rows.of([seen]), seen.y.size
        self.best = seen if seen.f < (self.best.f if self.best else math.inf) else self.best
        self.own, self.calls = [*self.own[-2 * n - self.context.width :], seen], self.calls + 1
        self.rows = self._rows()
        self.readings.look_for_a_jump(self.rows, self.context.box.step)
        self.readings.classify(self.rows)
        raised, point, centre = self._raised(row)[0], self._scaled(seen.y), self._scaled(self.at.y)
        if not raised.any():
            self.boundaries.learn_feasible(point)
            if isinstance(step, ValueStep) and step.forecast is not None:
                self._judge(step.forecast, self.readings.values(row)[0], step is self.leading)
        elif not self.is_flagged(self.at):
            self.radius *= tuned.AFTER_A_FLAG**worth
            if raised[-1]:
                self.boundaries.learn_failure(point, raised, False, centre)
            else:
                self.boundaries.learn_violation(point, raised, raised.size - 1, False, centre)
        self.leading = None if step is self.leading else self.leading
        if self.jumps:
            self._choose_the_centre()
            if self.at is seen:  # The real variables are to follow.
                self.radius, self.jumps = max(self.radius, 2.5 * tuned.JUMPS_FROM), 0
        if not self.calls % (n + 2) and self.readings.straighten(
            self.rows, self.at.y, self.context.box.step
        ):
            self.merit.forget()

    def propose(self, out: list[Array]) -> ValueStep | None:
        """Return the next step, given the points that are out; None if there is no gain left."""
        V, may_jump = self.readings.values(self.rows), self.is_discrete and self.best is not None
        step = None if self.jumps else self._step(V, out, may_jump)
        return self._jump(V, out) if step is None and may_jump else step

    def _step(self, V: Array, out: list[Array], may_jump: bool) -> ValueStep | None:
        """Return a step within the trust region, which gains or gathers data."""
        leads = self.leading is None
        floor = tuned.JUMPS_FROM if may_jump else tuned.LEAST_RADIUS
        is_narrow = False  # Whether a corner leaves no room for better data.
        while self.radius > floor and self.calm < tuned.CALM:
            centre, stays_inside = self._choose_the_centre(), self._lacks_f_outside(V)
            radius = self.radius * (1 if leads else 2 ** self.context.rng.uniform(-1.5, 1.5))
            planner, doubts = self._planner(radius), leads and self.failed_at is not None
            needed = np.isfinite(centre) & ((np.arange(centre.size) > 0) | self.merit.counts_f)
            known = np.isfinite(V[:, needed]).all(axis=1) & (self.rows.failed != 1)
            covered, way = planner.least_known(known, out, not stays_inside)
            # A step may fail for lack of data. Only if there is none does the radius shrink.
            if covered < (tuned.WELL_COVERED if doubts else modelling.UNCOVERED):
                u = way
                if stays_inside:
                    models = self._models(planner, V, centre, self.radius)
                    u = planner.feasible_along(way, models, self.merit)
                if not stays_inside or abs(u @ way) > 2 * covered * np.linalg.norm(way):
                    self.failed_at, self.radius = None, self.radius * (0.9 if doubts else 1)
                    return ValueStep(planner.point(u))
                is_narrow = True
            if leads and self.failed_at is not None:
                self.radius *= max(0.3, 0.6 * min(1, 2 * self.failed_at))
                self.failed_at = None
            elif self.is_flagged(self.at):
                break
            elif step := self._planned_step(planner, V, centre, radius):
                self.leading = self.leading or (step if step.forecast else None)
                return step
            elif not leads:
                return ValueStep(planner.point(way))
            elif may_jump or (covered >= tuned.WELL_COVERED and self._may_give_up()):
                break
            else:
                self._note_no_gain(is_narrow or covered >= tuned.WELL_COVERED)
        return None

    def _jump(self, V: Array, out: list[Array]) -> ValueStep | None:
        """Return a point with other discrete values, for as long as some may gain."""
        while self.jumps < tuned.JUMPS * (self.at.y.size + 2):
            centre, radius = self._choose_the_centre(), self.context.rng.uniform(*tuned.JUMP_RADII)
            planner, self.jumps = self._planner(radius), self.jumps + 1
            u = planner.jump(self._models(planner, V, centre, radius), self.merit, out)
            if u is not None:
                return ValueStep(planner.point(u))
        return None

    def _note_no_gain(self, has_data: bool) -> None:
        """A claim that there is no gain is tested on new data, at a fixed and small radius."""
        tested = tuned.TEST_RADIUS / 10 < self.radius <= tuned.TEST_RADIUS
        self.calm, self.failed_at = self.calm + (tested and has_data), 0.5
        if self._is_at_the_best() and not tested:
            self.gains = [0.0] if has_data else self.gains
            self.radius = tuned.TEST_RADIUS

    def _may_give_up(self) -> bool:
        """Whether it has no feasible point, small steps, and others that wait for its calls."""
        is_brief = self.context.patience is not None
        return is_brief and not self.merit.counts_f and self.radius < tuned.STUCK_WITHIN

    def _is_at_the_best(self) -> bool:
        """Whether a feasible point is as good as the centre."""
        above = self.best.f - self.merits([self.at])[0] if self.best else math.inf
        return bool(above <= 1e3 * self.tolerance)

    def _rows(self) -> Rows:
        rows = self.context.evaluations.rows()
        return rows if rows.F.size else Rows.of(self.own)

    def _scaled(self, y: Array) -> Array:
        return (y - self.origin) / self.context.box.step

    def _raised(self, rows: Rows) -> Bits:
        raised = self.readings.raised(rows)
        if self.is_crossing:
            raised[:, :-1] &= ~self.readings.flags
        return raised

    def _rivals(self, best: Outcome) -> list[Outcome]:
        """Return known points that trade violation for a lower f at the best rates.

        After a spec has been tightened, the old optimum is among them, and is the better centre.
        """
        V = self.readings.values(self.rows)
        f, excess = V[:, 0], self.merit.violations(V).sum(axis=1)
        lower = np.flatnonzero((f < best.f) & (excess > 0) & ~self._raised(self.rows).any(axis=1))
        if not lower.size:
            return []
        with np.errstate(all="ignore"):
            cost = (best.f - f[lower].min()) * excess[lower] / np.median(excess[lower])
            picks = {lower[(f[lower] + weight * cost).argmin()] for weight in tuned.RIVALS}
        return [self.context.ledger.outcome_of(self.rows, i) for i in sorted(picks)]

    def _study_the_flags(self) -> None:
        points = self._scaled(self.rows.Y)
        near = np.argsort(-(points**2).sum(axis=1))[-modelling.STUDIED * (self.origin.size + 2) :]
        for column, flags in enumerate(self._raised(self.rows.take(near)).T):
            self.boundaries.study(column, points[near], 1.0 * flags, 0 * self.origin)

    def _judge(self, forecast: Forecast, values: Array, leads: bool) -> None:
        """Adapt the caution and the radius to how well the models have predicted."""
        merit, length = self.merit, forecast.length
        self.forms.judge(forecast.forms, values[0])
        if not leads:
            return
        surprised = merit.violations(values).any() > merit.violations(forecast.values).any()
        self.caution *= tuned.CAUTION_FACTOR ** (1 if surprised else -1)
        self.caution = min(max(self.caution, 1), tuned.MOST_CAUTION)
        before, expected, found = merit.of(np.array([forecast.centre, forecast.values, values]))
        ratio, gain = (before - found) / (before - expected), before - expected
        inside = merit.counts_f and length < 0.9
        self.gains = [self.gains[-1], max(gain, abs(expected - found)) if inside else math.inf]
        merit.misses = (merit.misses + merit.violations(values)) * (found == math.inf)
        if found == math.inf:  # It has no f, but the model of a constraint has learned from it.
            self.radius *= min(max(4 * length, 0.2), tuned.AFTER_A_FLAG)
        elif ratio > 0.6:
            widest = tuned.WIDEST_RADIUS if self.context.box.closed.all() else 1e6
            growth = tuned.GROWTH_IF_EXACT if abs(ratio - 1) < 0.1 else tuned.GROWTH
            self.radius = min(self.radius * max(min(1, 5 * length), 0.2, growth * length), widest)
        elif not ratio >= 0.1:
            self.failed_at = length

    def _choose_the_centre(self) -> Array:
        """Move to the point of least merit, and return its values."""
        merit, points = self.merit, [self.best or self.at, self.at, *self.own]
        rows = Rows.of(points)
        V, flagged = self.readings.values(rows), self._raised(rows).any(axis=1)
        inside = ~flagged & np.isfinite(V[:, 0]) & ~merit.violations(V).any(axis=1)
        if inside.any() and not merit.counts_f:
            merit.counts_f = True
            merit.forget()
        # The first data are gathered round one point, until slopes show what violations weigh.
        merits = merit.of(V) if merit.counts_f or merit.has_weights else np.zeros(len(V))
        i = int(np.lexsort((merits, flagged))[0])
        self.at = points[i]
        self.boundaries.move(self._scaled(self.at.y))
        return np.asarray(V[i])

    def _planner(self, radius: float) -> ValuePlanner:
        context, y = self.context, self.at.y
        lengths = np.minimum(radius * self.stretch, max(radius, tuned.STRETCHED_UP_TO))
        unit, at = lengths * context.box.step, context.lattice.indices
        unit[at] = np.maximum(unit[at], tuned.GAPS * context.lattice.gaps(y[at]))
        planner = ValuePlanner(context.box, context.lattice, y, unit, self.rows, context.rng)
        planner.avoid([self.origin + context.box.step * each for each in self.boundaries.failures])
        return planner

    def _models(self, planner: ValuePlanner, V: Array, centre: Array, radius: float) -> LocalModels:
        scale, m = planner.unit / self.context.box.step, self.readings.flags.size
        lacks_values = np.r_[np.isnan(V[:, 1 : 1 + m]).any(axis=0), True]
        signs = self.boundaries.models = [
            model for model in self.boundaries.models if lacks_values[model.column]
        ]
        return LocalModels(planner.U, V, centre, self.forms, signs, scale, radius)

    def _lacks_f_outside(self, V: Array) -> bool:
        """Whether a step that is to gather data on f must be feasible."""
        merit = self.merit
        return (
            bool(merit.counts_f and merit.violations(V).any()) and not self.readings.reads_f_outside
        )

    def _planned_step(
        self, planner: ValuePlanner, V: Array, centre: Array, radius: float
    ) -> ValueStep | None:
        """Return the step that the models favour; None if they see no gain."""
        merit, rng, leads = self.merit, self.context.rng, self.leading is None
        models = self._models(planner, V, centre, radius)
        if not merit.counts_f:
            merit.weigh_by_slopes(models.outputs.sizes / radius)
        caution = self.caution * (1 if leads else 3 ** rng.uniform(-1, 1))
        for share in (1, 0.2, 0):  # The margin may be all that stands in the way.
            u = planner.plan(models, merit, share * caution, leads and share == 1)
            if not leads:  # The other steps of a batch are scattered, to improve the models.
                way = rng.standard_normal(u.size) * rng.random() ** 2 / (2 * math.sqrt(u.size))
                u = np.clip(u + np.linalg.norm(u) * way, planner.lower, planner.upper)
            forecast = Forecast(float(np.linalg.norm(u)), models.outputs.c, *models.predict(u))
            gain = merit.of(forecast.centre) - merit.of(forecast.values)
            is_stuck = self._may_give_up() and forecast.length < 0.9
            enough = tuned.STUCK * merit.of(forecast.centre) if is_stuck else self.tolerance
            if forecast.length > 1e-6 and (gain > enough or not leads):
                self.calm = 0
                self._adapt_the_shape(models)
                return ValueStep(planner.point(u), None, forecast)
        coarse = models.outputs.sizes[0] > tuned.COARSE * self.tolerance
        # Steps that are too short for the digits of f show no slope either.
        lengths = np.linalg.norm(planner.U, axis=1)
        near = np.flatnonzero(np.isfinite(V[:, 0]) & (lengths > tuned.WELL_COVERED))
        near = least(lengths, near, u.size + 2)
        rounded = np.unique(V[near, 0]).size <= near.size / 2
        self.is_smooth = not (models.signs or models.have_kinks or coarse or rounded)
        return self._step_inside(planner, models) if leads else None

    def _adapt_the_shape(self, models: LocalModels) -> None:
        """A kink across some variables keeps the radius small. The others must not wait for it."""
        if self.merit.counts_f and not self.is_discrete:
            effects = models.effects / models.unit + 1e-300
            wanted = np.minimum(np.sqrt(effects.max() / effects), tuned.MOST_STRETCH)
            self.stretch *= (wanted / self.stretch) ** tuned.STRETCH_RATE

    def _step_inside(self, planner: ValuePlanner, models: LocalModels) -> ValueStep | None:
        """A centre may be infeasible by a rounding error. Step just inside, if that pays."""
        centre, merit = models.outputs.c, self.merit
        if not (merit.counts_f and merit.violations(centre).any()) or self.depth > 1e-3:
            return None
        u = planner.inside(models, merit, self.depth)
        loss = abs(models.outputs.at(u)[0] - centre[0])
        if self.best and self.best.f < centre[0] + 10 * loss:
            return None
        self.depth *= 10
        return ValueStep(planner.point(u))
