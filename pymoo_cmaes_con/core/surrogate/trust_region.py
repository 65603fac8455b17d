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
from .objective_model import ObjectiveModel
from .planner import Plan, Planner


def known_limits(
    box: Box, x: Array, unit: Array
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Return the steps from x to the bounds, and the normals and distances of the box's planes."""
    lengths = np.linalg.norm(box.normals * unit, axis=1)
    flat = box.normals * unit / lengths[:, None], box.slack(x) / lengths
    return ((box.lower - x) / unit, (box.upper - x) / unit), flat


@dataclass(eq=False, kw_only=True)
class Step(Proposal):
    """A point that the models have chosen, with what they expect of it."""

    plan: Plan


class TrustRegion:
    """Holds the models, which measure from `origin` in multiples of `unit`, and a trust radius.

    Attributes:
        doubt: How badly the last values of f were predicted, from 0 to 1. Where f is far from
            quadratic, the boundaries probably are too.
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
        self.n_flags, self.lattice = n_flags, lattice
        self.tried = [x]
        # The points of a batch are planned from the same data, so each tells less than one alone.
        self.width, self.worth = width, width**-0.5
        self.box = box
        self.origin = x
        self.unit = unit
        self.radius = radius
        self.x = x
        self.first_f = f
        self.objective = ObjectiveModel(np.zeros(x.size), f)
        self.boundaries = Boundaries(self.objective.centre)
        self.plan: Plan | None = None
        self.calls = self.fruitless = self.tries = 0.0
        self.most_fruitless = 25 + 4 * x.size
        self.settled = False
        self.accurate = 0
        self.unproven = 0.0
        self.slope = self.steepest = 0.0
        self.doubt, self.long_steps = 0.0, LongSteps(x.size)

    @property
    def proven(self) -> bool:
        """Whether the last few values came out as predicted, or f has just levelled off."""
        return self.accurate >= tuned.ACCURATE

    @property
    def overdue(self) -> bool:
        """Whether the search has taken many times the calls that smooth problems need."""
        return self.calls > 100 + 15 * (self.x.size + 2) ** 2

    @property
    def spent(self) -> bool:
        """Whether the models have stopped paying."""
        n, patience = self.x.size, tuned.PATIENCE_IF_SHARED if self.boundaries.shared else 1
        return (
            self.fruitless > patience * self.most_fruitless
            or self.unproven > 15 + 4 * (n + 2) ** 2
            or self.overdue
        )

    def propose(self, rng: Generator, tolerance: float) -> Step | None:
        """Return the most promising point, or None if there is no gain left.

        `settled` then says whether the models see less than `tolerance`, or have broken down.
        """
        f, (room, flat) = self.objective.f, known_limits(self.box, self.x, self.unit)
        model = self.objective.coefficients(rng)
        self.boundaries.reconsider(rng)
        at, gaps = self.lattice.indices, np.zeros(self.x.size)
        if at.size:
            gaps[at] = self.lattice.gaps(self.x[at]) / self.unit[at]
            self.radius = max(self.radius, tuned.LATTICE_RADIUS * float(np.median(gaps[at])))
        if self._creeps(model[0]) and rng.random() < tuned.LONG_SHARE * self.doubt:
            step = self.long_steps.next(model, room, rng)
            if step is not None and (y := self._point(step)) is not None:
                return Step(y, plan=Plan(step, 0.0, np.zeros(0)))
        boundaries = self.boundaries.models
        doubt = self.doubt if boundaries else 0.0
        planner = Planner(model, boundaries, room, self.radius, rng, flat, self.width, doubt)
        planner.spare_all_but_one(self.boundaries.shared)
        plan = planner.plan(self.plan)
        if plan is not None and at.size:
            known = (np.array(self.tried) - self.x) / self.unit
            steps = LatticeSteps(self.lattice, self.x, self.unit, *room, known)
            reach = np.maximum(1.2 * gaps, np.linalg.norm(plan.factor, axis=1))
            plan = planner.with_step(plan, steps.best(plan.step, reach, planner.ranks, rng))
        self.settled = self.objective.determined and (self.plan or plan) is not None
        if plan is not None and np.isfinite(plan.factor).all():
            self.plan, plan.base, plan.gain = plan, f, self.objective.gain_in_f(plan.gain)
            useful = plan.gain > tolerance or not self.objective.determined
            if useful and (y := self._point(plan.step)) is not None:
                return Step(y, plan=plan)
        if not (self.settled and self.proven and self.plan):
            return None
        axes = np.eye(self.x.size)
        exact = np.vstack([-axes, axes, flat[0]]), np.r_[-room[0], room[1], flat[1]]
        return self._try_a_doubtful_way(model[0], exact, tolerance, rng)

    def _creeps(self, slope: Array) -> bool:
        """Whether boundaries have left the last plan no more gain than a tiny step downhill."""
        if not (self.plan and self.objective.determined and self.boundaries.models):
            return False
        downhill = tuned.CREEPING * float(np.linalg.norm(slope))
        return self.plan.gain < self.objective.gain_in_f(downhill)

    def _try_a_doubtful_way(
        self, slope: Array, exact: tuple[Array, Array], tolerance: float, rng: Generator
    ) -> Step | None:
        """Return a point that tests a way down which the planner may have missed, if any."""
        assert self.plan is not None
        way = doubtful_way(slope, self.boundaries.models, exact, self.plan.factor, rng)
        if way is None:
            return None
        self.tries += self.worth
        length = tuned.TRIAL_GAIN * rng.uniform(1, 2) * tolerance / float(np.linalg.norm(slope))
        step = way * min(length, self.radius)
        y = self._point(step)
        if y is None or self.tries > self.most_fruitless:
            self.settled = False
            return None
        return Step(y, plan=Plan(step, 0.0, self.plan.factor))

    def _point(self, step: Array) -> Array | None:
        y = self.box.clip(self.x + step * self.unit)
        return y if np.isfinite(y).all() and (y != self.x).any() else None

    def learn_violation(self, y: Array, violated: Bits) -> None:
        """Take in a point that was infeasible or whose evaluation failed."""
        self._count(y)
        self.fruitless += self.worth
        self.boundaries.careful |= self.fruitless > tuned.HARD * y.size
        point = (y - self.origin) / self.unit
        centre, stuck = self.objective.centre, self.fruitless > tuned.STUCK * self.most_fruitless
        if not violated[-1]:
            self.boundaries.learn_violation(point, violated, len(violated) - 1, stuck, centre)
        elif self.boundaries.learn_failure(point, violated, stuck, centre):
            self.radius *= 0.6**self.worth  # Long steps fail more often.

    def learn_value(self, y: Array, f: float, plan: Plan, resolution: float) -> None:
        """Take in a feasible point, and judge the models by the `plan` that led to it.

        Of the values that would be rounded to f, the one nearest to the prediction is taken.
        """
        objective = self.objective
        if resolution and objective.determined:
            f = min(max(plan.base - plan.gain, f - resolution / 2), f + resolution / 2)
        self._count(y)
        self.fruitless = 0 if f < objective.f else self.fruitless + self.worth
        if objective.determined and plan.gain:
            self._judge(plan.base - f, plan)
        self.take_value(y, f)

    def study(self, rows: Rows, basin: float) -> None:
        """Learn from the table, the farthest rows first, so that the nearest count most.

        Values of f from more than `basin` initial steps away are left out.
        """
        size = self.x.size + 2
        rows = rows.take(rows.around(self.x, self.unit, tuned.STUDIED * size, (size + 1) * size))
        points, steps = (rows.Y - self.origin) / self.unit, np.abs(rows.Y - self.x) / self.box.step
        near = (steps.max(axis=1, initial=0) <= basin) & steps.any(axis=1)
        for i in np.flatnonzero(near & (rows.F < np.inf) & (rows.F >= self.first_f)):
            # They may end at the optimum, where no step is left for the model to prove itself by.
            if rise := rows.F[i] - self.first_f:
                self._note_accuracy(self.objective.rise(points[i]) / rise)
            self.take_value(rows.Y[i], float(rows.F[i]))
        columns = [*range(rows.G.shape[1]), self.n_flags - 1]
        for column, flags in zip(columns, rows.flags.T, strict=True):
            self.boundaries.study(column, points, flags, self.objective.centre)

    def take_value(self, y: Array, f: float) -> None:
        """Take in a feasible point."""
        point = (y - self.origin) / self.unit
        if f < self.objective.f:
            self.x = y
            self.boundaries.move(point)
        self.objective.learn(point, f)
        self.boundaries.learn_feasible(point)

    def _count(self, y: Array) -> None:
        self.calls, self.tried = self.calls + self.worth, [*self.tried[-tuned.TRIED :], y]

    def _note_accuracy(self, ratio: float) -> None:
        self.accurate = self.accurate + 1 if abs(ratio - 1) < tuned.CLOSE else 0

    def _judge(self, gain: float, plan: Plan) -> None:
        """Compare the real `gain` with the predicted one, and adapt the radius."""
        ratio, length = gain / plan.gain, float(np.linalg.norm(plan.step))
        self._note_accuracy(ratio)
        miss = abs(gain - plan.gain) / (plan.gain + tuned.FINE * abs(self.first_f - plan.base))
        level = float(np.interp(np.log10(miss + 1e-300), tuned.MISSES, (0, 1)))
        self.doubt += tuned.DOUBT_RATE * (level - self.doubt)
        # Near a smooth minimum, gains are hard to predict but f levels off. At a kink it does not.
        self.slope = (self.slope + abs(gain) / length) / 2
        self.steepest = max(self.steepest, self.slope)
        if gain > 0 and self.slope < self.steepest / 30:
            self.steepest, self.accurate = self.slope, tuned.ACCURATE
        self.unproven = 0 if self.proven else self.unproven + self.worth
        if ratio < 0.1:
            shrink = max(0.5, 0.7 * min(1, 2 * length / self.radius))
            self.radius *= shrink**self.worth
        elif ratio > 0.5:
            self.radius = max(
                self.radius * (1.2**self.worth if self.radius < 30 * length else 1), 2 * length
            )
