"""A trust-region search: the models choose the points, for as long as that pays."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..ledger.table import Rows
from ..space.box import Box
from ..space.lattice import Lattice
from ..trial import Proposal
from ..values import Array, Bits
from . import constants as tuned
from .boundaries import Boundaries
from .lattice_steps import LatticeSteps
from .long_steps import LongSteps
from .multipliers import doubtful_way
from .numerics import quotient
from .objective_model import ObjectiveModel
from .planner import Plan, Planner
from .track_record import TrackRecord, next_radius

# The slope of f, shape (n,), and its curvature, shape (n, n).
Model = tuple[Array, Array]
# The steps to the lower and to the upper bounds, shape (n,) each.
Room = tuple[Array, Array]
# Outward normals of length 1, shape (k, n), and the distances along them, shape (k,).
Planes = tuple[Array, Array]


def known_limits(box: Box, x: Array, unit: Array) -> tuple[Room, Planes]:
    """Return the bounds and the planes of the box, as seen from x in multiples of `unit`."""
    lower = (box.lower - x) / unit
    upper = (box.upper - x) / unit
    normals = box.normals * unit
    lengths = np.linalg.norm(normals, axis=1)
    distances = box.slack(x) / lengths
    return (lower, upper), (normals / lengths[:, None], distances)


@dataclass(eq=False, kw_only=True)
class Step(Proposal):
    """A point that the models have chosen, with what they expect of it."""

    plan: Plan


class TrustRegion:
    """One search with models of f and of the boundaries, from their first point to their last.

    A name y stands for a point in the coordinates of the box. The models measure their points
    from `origin`, in multiples of `unit`.

    Attributes:
        x: The best point, in the coordinates of the box. All steps start from it.
        first_f: The value at the `origin`.
        radius: About the longest step that the models are trusted for.
        width: How many points may be out at once.
        worth: What one call counts for. The points of a batch are planned from the same data, so
            each tells less than a single point would. All counts of calls below are in this worth.
        calls: The calls so far.
        fruitless: The calls since f last fell.
        most_fruitless: How many such calls in a row end the search.
        tries: The calls that went to doubtful ways.
        tried: The latest points. A step on the lattice avoids them.
        plan: The last plan of the planner.
        settled: Whether the models take x for the optimum. It counts once `propose` returns None.
    """

    def __init__(
        self,
        box: Box,
        x: Array,
        f: float,
        n_flags: int,
        unit: Array,
        radius: float,
        width: int,
        lattice: Lattice,
    ) -> None:
        self.box = box
        self.lattice = lattice
        self.n_flags = n_flags
        self.origin = x
        self.unit = unit
        self.x = x
        self.first_f = f
        self.radius = radius
        self.width = width
        self.worth = width**-tuned.BATCH_DISCOUNT

        self.objective = ObjectiveModel(np.zeros(x.size), f)
        self.boundaries = Boundaries(self.objective.centre)
        self.record = TrackRecord()
        self.long_steps = LongSteps(x.size)

        self.calls = 0.0
        self.fruitless = 0.0
        self.most_fruitless = tuned.FRUITLESS + tuned.FRUITLESS_PER_VARIABLE * x.size
        self.tries = 0.0
        self.tried = [x]
        self.plan: Plan | None = None
        self.settled = False

    @property
    def proven(self) -> bool:
        """Whether the last few values came out as predicted, or f has just levelled off."""
        return self.record.proven

    @property
    def overdue(self) -> bool:
        """Whether the search has taken many times the calls that smooth problems need."""
        return self.calls > tuned.CALLS + tuned.CALLS_PER_SQUARE * (self.x.size + 2) ** 2

    def reason_to_give_up(self) -> str | None:
        """Return why the models have stopped paying, or None if they should go on."""
        patience = tuned.PATIENCE_IF_SHARED if self.boundaries.shared else 1
        if self.fruitless > patience * self.most_fruitless:
            return "their points have long brought no gain"
        most_unproven = tuned.UNPROVEN + tuned.UNPROVEN_PER_SQUARE * (self.x.size + 2) ** 2
        if self.record.unproven > most_unproven:
            return "they keep predicting f badly"
        if self.overdue:
            return "they have taken many more calls than a smooth problem needs"
        return None

    def propose(self, rng: Generator, tolerance: float) -> Step | None:
        """Return the most promising point, or None if the models have none to offer.

        After None, `settled` says whether that is because they see no gain above `tolerance`.
        """
        room, planes = known_limits(self.box, self.x, self.unit)
        model = self.objective.coefficients(rng)
        slope, _ = model
        self.boundaries.reconsider(rng)
        gaps = self._make_room_for_the_lattice()

        if self._creeps(slope) and rng.random() < tuned.LONG_SHARE * self.record.doubt:
            step = self._long_step(model, rng)
            if step is not None:
                return step

        plan = self._new_plan(model, room, planes, gaps, rng)
        has_planned = plan is not None or self.plan is not None
        self.settled = self.objective.determined and has_planned
        if plan is not None and np.isfinite(plan.factor).all():
            step = self._adopt(plan, tolerance)
            if step is not None:
                return step

        if self.settled and self.proven and self.plan is not None:
            exact = _as_planes(room, planes)
            return self._try_a_doubtful_way(slope, exact, self.plan.factor, tolerance, rng)
        return None

    def learn_violation(self, y: Array, violated: Bits) -> None:
        """Take in a point that was infeasible or whose evaluation failed."""
        self._count(y)
        self.fruitless += self.worth
        if self.fruitless > tuned.HARD * y.size:
            self.boundaries.careful = True
        point = (y - self.origin) / self.unit
        centre = self.objective.centre
        stuck = self.fruitless > tuned.STUCK * self.most_fruitless
        has_failed = violated[-1]
        if has_failed:
            unexpected = self.boundaries.learn_failure(point, violated, stuck, centre)
            if unexpected:
                self.radius *= tuned.SHRINKING_ON_FAILURE**self.worth
        else:
            constraints = len(violated) - 1
            self.boundaries.learn_violation(point, violated, constraints, stuck, centre)

    def learn_value(self, y: Array, f: float, plan: Plan, resolution: float) -> None:
        """Take in a feasible point, and judge the models by the `plan` that led to it.

        `resolution` is the last digit of f if f is rounded, and otherwise 0.
        """
        objective = self.objective
        if resolution and objective.determined:
            # Of the values that would be rounded to f, the one nearest to the prediction is taken.
            predicted = plan.base - plan.gain
            f = min(max(predicted, f - resolution / 2), f + resolution / 2)
        self._count(y)
        if f < objective.f:
            self.fruitless = 0.0
        else:
            self.fruitless += self.worth
        if objective.determined and plan.gain != 0:
            self._judge(plan, f)
        self.take_value(y, f)

    def take_value(self, y: Array, f: float) -> None:
        """Take in a feasible point, without counting a call or judging the models."""
        point = (y - self.origin) / self.unit
        if f < self.objective.f:
            self.x = y
            self.boundaries.move(point)
        self.objective.learn(point, f)
        self.boundaries.learn_feasible(point)

    def study(self, rows: Rows, basin: float) -> None:
        """Learn from the table, the farthest rows first, so that the nearest count most.

        Values of f from more than `basin` initial steps away are left out.
        """
        size = self.x.size + 2
        chosen = rows.around(self.x, self.unit, tuned.STUDIED * size, (size + 1) * size)
        rows = rows.take(chosen)
        points = (rows.Y - self.origin) / self.unit

        distances = np.abs(rows.Y - self.x) / self.box.step
        in_basin = distances.max(axis=1, initial=0) <= basin
        elsewhere = distances.any(axis=1)
        no_better = (rows.F < np.inf) & (rows.F >= self.first_f)
        for i in np.flatnonzero(in_basin & elsewhere & no_better):
            # The rows may end at the optimum, where no step is left by which the models could
            # prove themselves. So they can do that on these values.
            rise = rows.F[i] - self.first_f
            if rise != 0:
                self.record.note_ratio(self.objective.rise(points[i]) / rise)
            self.take_value(rows.Y[i], float(rows.F[i]))

        failure_column = self.n_flags - 1
        columns = [*range(rows.G.shape[1]), failure_column]
        for column, flags in zip(columns, rows.flags.T, strict=True):
            self.boundaries.study(column, points, flags, self.objective.centre)

    def _make_room_for_the_lattice(self) -> Array:
        """Widen the radius so that it reaches other discrete values.

        Returns the gaps between the values at x, shape (n,), with 0 for a real variable.
        """
        discrete = self.lattice.indices
        gaps = np.zeros(self.x.size)
        if discrete.size:
            gaps[discrete] = self.lattice.gaps(self.x[discrete]) / self.unit[discrete]
            usual_gap = float(np.median(gaps[discrete]))
            self.radius = max(self.radius, tuned.LATTICE_RADIUS * usual_gap)
        return gaps

    def _creeps(self, slope: Array) -> bool:
        """Return whether the boundaries left the last plan less gain than a short step downhill."""
        if self.plan is None or not self.objective.determined or not self.boundaries.models:
            return False
        downhill_gain = tuned.CREEPING * float(np.linalg.norm(slope))
        return self.plan.gain < self.objective.gain_in_f(downhill_gain)

    def _long_step(self, model: Model, rng: Generator) -> Step | None:
        """Return a long step in a flat variable, if one is due."""
        lower, upper = self.box.near_bounds
        room = ((lower - self.x) / self.unit, (upper - self.x) / self.unit)
        step = self.long_steps.next(model, room, rng)
        if step is None:
            return None
        return self._proposal(Plan(step, gain=0.0, factor=np.zeros(0)))

    def _new_plan(
        self, model: Model, room: Room, planes: Planes, gaps: Array, rng: Generator
    ) -> Plan | None:
        """Ask the planner for a step, and move it to allowed values of the discrete variables."""
        boundaries = self.boundaries.models
        # Without a boundary to keep away from, doubt would only slow the search.
        doubt = self.record.doubt if boundaries else 0.0
        planner = Planner(model, boundaries, room, self.radius, rng, planes, self.width, doubt)
        planner.spare_all_but_one(self.boundaries.shared)
        plan = planner.plan(self.plan)
        if plan is None or not self.lattice.indices.size:
            return plan
        lower, upper = room
        known = (np.array(self.tried) - self.x) / self.unit
        steps = LatticeSteps(self.lattice, self.x, self.unit, lower, upper, known)
        reach = np.maximum(tuned.LATTICE_REACH * gaps, np.linalg.norm(plan.factor, axis=1))
        return planner.with_step(plan, steps.best(plan.step, reach, planner.ranks, rng))

    def _adopt(self, plan: Plan, tolerance: float) -> Step | None:
        """Keep a new plan, with its gain in the units of f. Return its point if worth a call."""
        plan.gain = self.objective.gain_in_f(plan.gain)
        plan.base = self.objective.f
        self.plan = plan
        if plan.gain > tolerance or not self.objective.determined:
            return self._proposal(plan)
        return None

    def _try_a_doubtful_way(
        self, slope: Array, exact: Planes, factor: Array, tolerance: float, rng: Generator
    ) -> Step | None:
        """Return a point that tests a way down which the planner may have missed, if any."""
        way = doubtful_way(slope, self.boundaries.models, exact, factor, rng)
        if way is None:
            return None
        self.tries += self.worth
        gain = tuned.TRIAL_GAIN * rng.uniform(1, tuned.TRIAL_SPREAD) * tolerance
        length = min(quotient(gain, float(np.linalg.norm(slope))), self.radius)
        step = self._proposal(Plan(way * length, gain=0.0, factor=factor))
        if step is None or self.tries > self.most_fruitless:
            # The way can be neither taken nor ruled out, so the models cannot vouch for x.
            self.settled = False
            return None
        return step

    def _proposal(self, plan: Plan) -> Step | None:
        """Return the point that a plan leads to, unless it is not finite or is x itself."""
        y = self.box.clip(self.x + plan.step * self.unit)
        if np.isfinite(y).all() and (y != self.x).any():
            return Step(y, plan=plan)
        return None

    def _count(self, y: Array) -> None:
        self.calls += self.worth
        self.tried = [*self.tried[-tuned.TRIED :], y]

    def _judge(self, plan: Plan, f: float) -> None:
        """Compare the value that a plan has led to with its prediction, and adapt the radius."""
        gain = plan.base - f
        length = float(np.linalg.norm(plan.step))
        progress = abs(self.first_f - plan.base)
        self.record.note_step(gain, plan.gain, length, progress, self.worth)
        self.radius = next_radius(self.radius, gain / plan.gain, length, self.worth)


def _as_planes(room: Room, planes: Planes) -> Planes:
    """Return the lower bounds, the upper bounds and the planes, all as planes."""
    lower, upper = room
    normals, distances = planes
    axes = np.eye(lower.size)
    return np.vstack([-axes, axes, normals]), np.r_[-lower, upper, distances]
