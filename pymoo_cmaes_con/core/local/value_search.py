"""`surrogate="values"`: one search for a feasible point, for H = 0 and for the way down."""

import math

import numpy as np

from ..ledger.table import Rows
from ..phase import Context, Phase
from ..settings import MAX_MODELLED
from ..surrogate.boundaries import Boundaries
from ..surrogate.local_models import LocalModels
from ..surrogate.readings import Readings
from ..surrogate.value_model import Quadratics
from ..surrogate.value_planner import Merit, ValuePlanner, ValueStep
from ..surrogate import constants as modelling
from ..trial import Outcome, Proposal
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned
from .feasible_set import spans_a_volume
from .reports import Exhausted, NoneFeasible


def reads_values(context: Context) -> bool:
    """Whether a local search is to begin with models of values."""
    plain = not (context.wide or context.refining)
    return context.settings.reads_values and plain and 0 < context.box.size <= MAX_MODELLED


class ValueSearch(Phase):
    """A trust-region search on models that are fitted anew from the table for each step.

    It never ends a run. Once its models see no more gain, or stop paying, it reports that it is
    `Exhausted`, and the descent from signs goes on from its best point.

    Attributes:
        best: Its lowest feasible point, if any.
        own: Its last points and those that it began with. The one of least merit is the centre.
        at: The centre, as one row.
        radius: That of the trust region, in initial steps.
        out: Its steps that are being evaluated.
        leading: The one among them by which the radius is judged.
        in_doubt: Whether the last such step has failed, so that the data must be checked.
        idle: The calls since the merit last fell by much.
        curvature: That of the last model of f, per squared initial step.
        regret: By how much of late, in logarithms, it has predicted worse with that curvature.
        f_misleads: Whether f jumps at the boundary; None until that has been tested.
    """

    def __init__(self, context: Context, at: Outcome, known: WarmStart | None) -> None:
        super().__init__(context)
        box, ledger, n = context.box, context.ledger, context.box.size
        self.own, self.at = [at], at
        self.best = at if at.f < math.inf else None
        self.known = known or WarmStart(at.y, at.f)
        self.radius = 1.0
        if self.known.factor is not None:
            steps = np.linalg.norm(self.known.factor, axis=1) / box.step
            self.radius = min(1.0, max(10 * float(steps.max()), tuned.LEAST_RESUMED_RADIUS))
        self.merit = Merit(at.g.size, at.h.size, ledger.tolerance)
        self.out: list[ValueStep] = []
        self.leading: ValueStep | None = None
        self.in_doubt = self.done = False
        self.calls = self.idle = self.blocked = 0.0
        self.milestone, self.widest = at, self.known.widest
        self.curvature, self.regret = np.zeros((n, n)), 0.0
        self.guesses: list[Quadratics] = []
        self.f_misleads: bool | None = None
        self.origin, self.boundaries = at.y, Boundaries(np.zeros(n))
        rows = self._read()
        raised = self.readings.raised(Rows.of([at]))[0]
        if raised.any() and rows.F.size > n and not context.crossing:
            self.report = NoneFeasible()  # No value leads out of a raised flag.
        elif self._has_only_flags(rows):
            self._give_up()
        else:
            self._study(rows)

    @property
    def wanted(self) -> int:
        return self.context.width

    def warm_start(self) -> WarmStart | None:
        if self.best is None:
            return None
        y, f, factor = self.best.y, self.best.f, np.diag(0.1 * self.radius * self.context.box.step)
        return WarmStart(y, f, y, factor, self.widest, self.known.has_volume, self.known.basin)

    def propose(self) -> Proposal:
        box = self.context.box
        try:
            with np.errstate(all="ignore"):
                step = self._next_step()
        except (ArithmeticError, RuntimeError, ValueError):  # Values of any size can get here.
            step = None
        if step is None:
            self.done = True
            way = self.radius * box.step * self.context.rng.standard_normal(box.size)
            step = ValueStep(box.fold(self.at.y + way))
        step.source = self
        self.out.append(step)
        return step

    def learn(self, seen: Outcome) -> None:
        step = seen.proposal
        if isinstance(step, ValueStep) and step in self.out:
            self.out.remove(step)
        if seen.f < (self.best.f if self.best else math.inf):
            self.best = seen
        if seen.f < math.inf and self.best:
            self.widest = max(self.widest, seen.f - self.best.f, (self.known.f - seen.f) if self.known.f < math.inf else 0)
        self.own = [*self.own[-2 * seen.y.size - self.context.width :], seen]
        worth, size = self.context.width**-0.5, seen.y.size + 2
        self.calls, self.idle = self.calls + worth, self.idle + worth
        rows = self._read()
        try:
            with np.errstate(all="ignore"):
                self._take_in(seen, worth)
        except (ArithmeticError, ValueError):
            self.done = True
        if step is self.leading:
            self.leading = None
        hopeless = self.idle > tuned.VALUE_PATIENCE * size or self.blocked > tuned.BLOCKED * size
        if self.done or hopeless or self._has_only_flags(rows):
            self._give_up()

    def _read(self) -> Rows:
        rows = self.context.evaluations.rows()
        rows = rows if rows.F.size else Rows.of(self.own)
        self.readings = Readings(rows, bool(self.f_misleads))
        return rows

    def _has_only_flags(self, rows: Rows) -> bool:
        """Whether the values are of no use, because the signs are all that is known or needed."""
        ledger, enough = self.context.ledger, rows.F.size > self.at.y.size
        if ledger.n_curved:  # No sample lies on the surface, so f must be known beside it.
            return enough and self.best is not None and not self.readings.reads_f_outside
        flags = self.readings.flags
        return bool(enough and flags.size and flags.all() and not self.context.crossing)

    def _give_up(self) -> None:
        known, rows = self.warm_start(), self.context.evaluations.rows()
        if known is not None:
            inside = rows.Y[rows.F < math.inf]
            known.has_volume |= spans_a_volume(inside[: 10 * (known.x.size + 5)], self.context.box)
            if not self.done:
                known.factor = self.known.factor if self.radius >= 1 else known.factor
        flagged = self.readings.raised(Rows.of([self.at])).any() and self.best is None
        self.report = NoneFeasible() if flagged else Exhausted(self.best or self.at, known)

    def _scaled(self, y: Array) -> Array:
        return (y - self.origin) / self.context.box.step

    def _raised(self, rows: Rows) -> Array:
        raised = self.readings.raised(rows)
        if self.context.crossing and self.best is None:
            raised[:, :-1] &= ~self.readings.flags
        return raised

    def _study(self, rows: Rows) -> None:
        """Model the flags that were raised nearby before this search began."""
        distances = np.linalg.norm(self._scaled(rows.Y), axis=1)
        rows = rows.take(np.argsort(-distances)[-modelling.STUDIED * (self.origin.size + 2) :])
        if not self._raised(Rows.of([self.at])).any():
            for column, flags in enumerate(self._raised(rows).T):
                self.boundaries.study(column, self._scaled(rows.Y), 1.0 * flags, 0 * self.origin)

    def _take_in(self, seen: Outcome, worth: float) -> None:
        step, row = seen.proposal, Rows.of([seen])
        raised, values = self._raised(row)[0], self.readings.values(row)[0]
        point, centre = self._scaled(seen.y), self._scaled(self.at.y)
        if not raised.any():
            self.boundaries.learn_feasible(point)
        elif not self._raised(Rows.of([self.at])).any():
            self.blocked += worth
            if not raised[-1]:
                self.boundaries.learn_violation(point, raised, raised.size - 1, False, centre)
            else:
                self.boundaries.learn_failure(point, raised, False, centre)
            self.radius *= tuned.AFTER_A_FLAG**worth
        if not isinstance(step, ValueStep) or step.before is None or raised.any():
            return
        if len(self.guesses) == 2 and step is self.leading and np.isfinite(values[0]):
            misses = [abs(q.at(point - centre)[0] - values[0]) + 1e-300 for q in self.guesses]
            self.regret += 0.2 * (math.log(misses[1] / misses[0]) - self.regret)
        if step is self.leading and step.expected is not None:
            before, expected, found = self.merit.of(np.array([step.before, step.expected, values]))
            self._judge((before - found) / (before - expected), step.length)

    def _judge(self, ratio: float, length: float) -> None:
        """Adapt the radius to the share of the predicted gain that a step has brought."""
        if ratio > 0.6:
            widest = tuned.WIDEST_RADIUS if self.context.box.closed.all() else 1e6
            self.radius = min(self.radius * max(1 if length > 0.1 else 0.5, 2 * length), widest)
        self.in_doubt, self.length = not ratio >= 0.1, length

    def _choose_the_centre(self) -> Array:
        """Move to the point of least merit, and return its values."""
        merit, points = self.merit, [self.at, *self.own, self.milestone]
        points[:0] = [self.best] if self.best else []
        rows = Rows.of(points)
        V, flagged = self.readings.values(rows), self._raised(rows).any(axis=1)
        inside = ~flagged & np.isfinite(V[:, 0]) & ~merit.violations(V).any(axis=1)
        if inside.any() and not merit.counts_f:
            merit.weights, merit.counts_f = np.full(merit.weights.size, 1e200), True
        merits = merit.of(V if merit.counts_f or merit.weights.max(initial=0) < 1e200 else 0 * V)
        i = int(np.lexsort((merits, flagged))[0])
        self.at = points[i]
        self.boundaries.move(self._scaled(self.at.y))
        if flagged[i] < flagged[-1] or merits[i] < merits[-1] - self._progress(merits[i]):
            self.milestone, self.idle, self.blocked = self.at, 0, self.blocked / 2
        return np.asarray(V[i])

    def _progress(self, merit: float) -> float:
        """Return by how much the merit must fall for the search to count as getting on."""
        if not self.merit.counts_f:
            return 0.05 * merit
        return max(self.context.noise.estimate.std, 1e-9 * max(abs(merit), min(self.widest, 1)))

    def _next_step(self) -> ValueStep | None:
        context, rows, leads = self.context, self._read(), self.leading is None
        for _ in range(tuned.SHRINKINGS):
            centre = self._choose_the_centre()
            V, radius = self.readings.values(rows), self.radius
            if radius < tuned.LEAST_RADIUS or self.done:
                return None
            radius *= 1 if leads else 2 ** context.rng.uniform(-1.5, 1.5)
            planner = self._planner(rows, radius)
            needed = np.isfinite(centre) & ((np.arange(centre.size) > 0) | self.merit.counts_f)
            known = np.isfinite(V[:, needed]).all(axis=1) & (rows.failed != 1)
            covered, way = planner.least_known(known, [step.y for step in self.out])
            blind = covered < modelling.UNCOVERED
            if blind or (self.in_doubt and leads and covered < tuned.WELL_COVERED):
                self.in_doubt, self.radius = False, self.radius * (1 if blind else 0.9)
                return self._gathering_step(planner, V, centre, way, known)
            if self.in_doubt and leads:
                self.in_doubt, self.radius = False, radius * max(0.3, 0.6 * min(1, 2 * self.length))
                continue
            if self._raised(Rows.of([self.at])).any():
                return None
            if step := self._planned_step(planner, V, centre, radius, leads):
                return step
            if not leads:
                return ValueStep(planner.point(way))
            self.in_doubt, self.length = True, 0.0
        return None

    def _planner(self, rows: Rows, radius: float) -> ValuePlanner:
        context, y = self.context, self.at.y
        unit, at = radius * context.box.step, context.lattice.indices
        unit[at] = np.maximum(unit[at], tuned.GAPS * context.lattice.gaps(y[at]))
        planner = ValuePlanner(context.box, context.lattice, y, unit, rows, context.rng)
        planner.avoid([self.origin + context.box.step * each for each in self.boundaries.failures])
        return planner

    def _models(self, planner: ValuePlanner, V: Array, centre: Array, radius: float) -> LocalModels:
        """Fit the models. f is fitted twice, with and without the curvature of its last model."""
        scale, U, flags = planner.unit / self.context.box.step, planner.U, self.readings
        raising = np.r_[flags.flags | np.isfinite(flags.codes), True]
        raising[:-1] |= np.isnan(V[:, 1 : raising.size]).any(axis=0)
        self.boundaries.models = [m for m in self.boundaries.models if raising[m.column]]
        remembered = self.curvature * np.outer(scale, scale)
        V = np.c_[V, V[:, 0] - ((U @ remembered) * U).sum(axis=1)]
        models = LocalModels(U, V, np.r_[centre, centre[0]], radius, self.boundaries.models, scale)
        fitted = models.outputs
        fitted.H[-1] += remembered
        both = fitted.take([0, -1])
        both = Quadratics(both.c, both.g / scale, both.H / np.outer(scale, scale))
        self.guesses, pick = [both.take([0]), both.take([1])], int(self.regret <= 0)
        self.curvature = both.H[0 if self.regret > 0.5 else 1]
        fitted.g[0], fitted.H[0] = fitted.g[-pick], fitted.H[-pick]
        models.outputs = fitted
        return models

    def _gathering_step(
        self, planner: ValuePlanner, V: Array, centre: Array, way: Array, known: Array
    ) -> ValueStep:
        """Return a step along a direction without data. If f needs that, it stays feasible."""
        violated = self.merit.violations(V).any()
        if self.merit.counts_f and violated and not self.readings.reads_f_outside:
            models = self._models(planner, V, centre, self.radius)
            aims = (Quadratics.linear(np.zeros(1), side * way[None]) for side in (-1, 1))
            ways = [planner.plan(models, self.merit, aim, 1, False) for aim in aims]
            way = max(ways, key=lambda u: abs(u @ way))
        return ValueStep(planner.point(way))

    def _planned_step(
        self, planner: ValuePlanner, V: Array, centre: Array, radius: float, leads: bool
    ) -> ValueStep | None:
        """Return the step that the models favour; None if they see no gain."""
        merit, rng, models = self.merit, self.context.rng, self._models(planner, V, centre, radius)
        if not merit.counts_f:
            sizes = models.outputs.sizes[merit.columns]
            merit.weights = np.where(sizes > 1e-100, radius / sizes, 1e-100)
        caution = 1 if leads else 3 ** rng.uniform(-1, 1)
        u = planner.plan(models, merit, models.outputs.take([0]), caution, leads)
        if not leads:
            way = rng.standard_normal(u.size) * rng.random() ** 2 / (2 * math.sqrt(u.size))
            u = np.clip(u + np.linalg.norm(u) * way, planner.lower, planner.upper)
        before, expected = models.outputs.c[:-1], models.outputs.at(u)[:-1]
        gain, length = merit.of(before) - merit.of(expected), float(np.linalg.norm(u))
        least = 1e-13 * abs(merit.of(before))
        if not length > 1e-6 or (leads and not gain > least):
            return None
        step = ValueStep(planner.point(u), None, length, before, expected)
        self.leading = self.leading or step
        return step
