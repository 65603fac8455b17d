"""A trust-region search: the models choose the points, for as long as that pays."""

import numpy as np
from numpy.random import Generator

from ..knowledge import Evaluations
from ..space.box import Box
from ..values import Array, Bits
from .multipliers import doubtful_way
from .objective_model import ObjectiveModel
from .planner import Plan, Planner
from .walls import Walls

# Failures are taken for a boundary, and not for bad luck, once they lead the successes by so many.
# After that, one counts at once unless the model is so many standard deviations from expecting it.
_FAILURES, _UNEXPECTED = 3, -2
# The models are proven by so many changes of f in a row that they predict to within this share.
_ACCURATE, _CLOSE = 3, 0.3
# A probe is as long as a step downhill that gains this many tolerances: far for the walls' offsets,
# and near for their curvature.
_PROBE = 1e3
# After this share of the fruitless calls that end the search, a flag may stand for several walls.
# Less slows the search at single walls that are strongly curved.
_STUCK = 0.8
# So many fruitless calls in a row, per variable, show that the walls are hard to model.
_HARD = 2
# With several walls behind a flag, a call tells less, and this many times as many may be fruitless.
_PATIENCE_IF_SHARED = 3


def exact_walls(box: Box, x: Array, unit: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Return the steps from x to the bounds, and the normals and distances of the box's walls."""
    lengths = np.linalg.norm(box.normals * unit, axis=1)
    flat = box.normals * unit / lengths[:, None], box.slack(x) / lengths
    return ((box.lower - x) / unit, (box.upper - x) / unit), flat


class TrustRegion:
    """Holds the models, which measure from `origin` in multiples of `unit`, and a trust radius."""

    def __init__(
        self, box: Box, x: Array, f: float, n_bits: int, unit: Array, radius: float, width: int
    ) -> None:
        self.n_bits = n_bits
        # The points of a batch are planned from the same data, so each tells less than one alone.
        self.width, self.worth = width, width**-0.5
        self.box = box
        self.origin = x
        self.unit = unit
        self.radius = radius
        self.x = x
        self.first_f = f
        self.objective = ObjectiveModel(np.zeros(x.size), f)
        self.walls = Walls(self.objective.centre)
        self.failures: list[Array] = []
        self.plan: Plan | None = None
        self.calls = self.fruitless = self.probes = 0.0
        self.most_fruitless = 25 + 4 * x.size
        self.settled = False
        self.accurate = 0
        self.unproven = 0.0
        self.slope = self.steepest = 0.0

    @property
    def proven(self) -> bool:
        """Whether the last few values came out as predicted, or f has just levelled off."""
        return self.accurate >= _ACCURATE

    @property
    def overdue(self) -> bool:
        """Whether the search has taken many times the calls that smooth problems need."""
        return self.calls > 100 + 15 * (self.x.size + 2) ** 2

    @property
    def spent(self) -> bool:
        """Whether the models have stopped paying."""
        n, patience = self.x.size, _PATIENCE_IF_SHARED if self.walls.shared else 1
        return (
            self.fruitless > patience * self.most_fruitless
            or self.unproven > 15 + 4 * (n + 2) ** 2
            or self.overdue
        )

    def propose(self, rng: Generator, tolerance: float) -> tuple[Array, Plan] | None:
        """Return the most promising point and its plan, or None if there is no gain left.

        `settled` then says whether the models see less than `tolerance`, or have broken down.
        """
        f, (room, flat) = self.objective.f, exact_walls(self.box, self.x, self.unit)
        model = self.objective.coefficients(rng)
        self.walls.reconsider(rng)
        planner = Planner(model, self.walls.models, room, self.radius, rng, flat, self.width)
        planner.spare_all_but_one(self.walls.shared)
        plan = planner.plan(self.plan)
        self.settled = self.objective.determined and (self.plan or plan) is not None
        if plan is not None and np.isfinite(plan.factor).all():
            self.plan, plan.base = plan, f
            useful = plan.gain > tolerance or not self.objective.determined
            if useful and (y := self._point(plan.step)) is not None:
                return y, plan
        if not (self.settled and self.proven and self.plan):
            return None
        axes = np.eye(self.x.size)
        exact = np.vstack([-axes, axes, flat[0]]), np.r_[-room[0], room[1], flat[1]]
        return self._probe(model[0], exact, tolerance, rng)

    def _probe(
        self, slope: Array, exact: tuple[Array, Array], tolerance: float, rng: Generator
    ) -> tuple[Array, Plan] | None:
        """Return a point that tests a way down which the planner may have missed, if any."""
        assert self.plan is not None
        way = doubtful_way(slope, self.walls.models, exact, self.plan.factor, rng)
        if way is None:
            return None
        self.probes += self.worth
        length = _PROBE * rng.uniform(1, 2) * tolerance / float(np.linalg.norm(slope))
        step = way * min(length, self.radius)
        y = self._point(step)
        if y is None or self.probes > self.most_fruitless:
            self.settled = False
            return None
        return y, Plan(step, 0.0, self.plan.factor)

    def _point(self, step: Array) -> Array | None:
        y = self.box.clip(self.x + step * self.unit)
        return y if np.isfinite(y).all() and (y != self.x).any() else None

    def learn_violation(self, y: Array, violated: Bits) -> None:
        """Take in a point that was infeasible or whose evaluation failed."""
        self.calls += self.worth
        self.fruitless += self.worth
        self.walls.careful |= self.fruitless > _HARD * y.size
        point = (y - self.origin) / self.unit
        centre, stuck = self.objective.centre, self.fruitless > _STUCK * self.most_fruitless
        if not violated[-1]:
            self.walls.learn_violation(point, violated, len(violated) - 1, stuck, centre)
            return
        if self.walls.score(self.n_bits - 1, point) > _UNEXPECTED:
            self.walls.learn_violation(point, violated, 0, stuck, centre)
            return
        self.failures.append(point)
        self.radius *= 0.6**self.worth  # Long steps fail more often.
        if len(self.failures) >= _FAILURES:
            for failure in self.failures:
                self.walls.learn_violation(failure, violated, 0, stuck, centre)
            self.failures = []

    def learn_value(self, y: Array, f: float, plan: Plan, resolution: float) -> None:
        """Take in a feasible point, and judge the models by the `plan` that led to it.

        Of the values that would be rounded to f, the one nearest to the prediction is taken.
        """
        objective = self.objective
        if resolution and objective.determined:
            f = min(max(plan.base - plan.gain, f - resolution / 2), f + resolution / 2)
        self.calls += self.worth
        self.fruitless = 0 if f < objective.f else self.fruitless + self.worth
        if objective.determined and plan.gain:
            self._judge(plan.base - f, plan)
        self.take_value(y, f)

    def evaluations(self, m: int) -> Evaluations:
        """Return what the models hold, for a problem with m inequalities."""
        objective = self.objective
        points, flags = [objective.points], [np.zeros((objective.values.size, m + 1))]
        for wall in self.walls.models:
            if wall.bit < m or wall.bit == self.n_bits - 1:
                points.append(wall.points)
                flags.append(np.full((wall.signs.size, m + 1), np.nan))
                flags[-1][:, min(wall.bit, m)] = wall.signs > 0
        X = self.origin + self.unit * np.vstack(points)
        F = np.r_[objective.values, np.full(len(X) - objective.values.size, np.inf)]
        return Evaluations(X, F, np.vstack(flags))

    def study(self, known: Evaluations) -> None:
        """Learn from earlier evaluations, the farthest first, so that the nearest count most."""
        points = (known.X - self.origin) / self.unit
        distances = np.linalg.norm(points, axis=1)
        order = np.argsort(-distances)
        usable = (known.F < np.inf) & (known.F >= self.first_f) & (distances > 0)
        for i in order[usable[order]]:
            # They may end at the optimum, where no step is left for the model to prove itself by.
            if rise := known.F[i] - self.first_f:
                self._note_accuracy(self.objective.rise(points[i]) / rise)
            self.take_value(known.X[i], float(known.F[i]))
        bits = [*range(known.flags.shape[1] - 1), self.n_bits - 1]
        for bit, flags in zip(bits, known.flags[order].T, strict=True):
            self.walls.study(bit, points[order], flags, self.objective.centre)

    def take_value(self, y: Array, f: float) -> None:
        """Take in a feasible point."""
        point = (y - self.origin) / self.unit
        if f < self.objective.f:
            self.x = y
            self.walls.move(point)
        self.objective.learn(point, f)
        self.walls.learn_feasible(point)
        del self.failures[:1]

    def _note_accuracy(self, ratio: float) -> None:
        self.accurate = self.accurate + 1 if abs(ratio - 1) < _CLOSE else 0

    def _judge(self, gain: float, plan: Plan) -> None:
        """Compare the real `gain` with the predicted one, and adapt the radius."""
        ratio, length = gain / plan.gain, float(np.linalg.norm(plan.step))
        self._note_accuracy(ratio)
        # Near a smooth minimum, gains are hard to predict but f levels off. At a kink it does not.
        self.slope = (self.slope + abs(gain) / length) / 2
        self.steepest = max(self.steepest, self.slope)
        if gain > 0 and self.slope < self.steepest / 30:
            self.steepest, self.accurate = self.slope, _ACCURATE
        self.unproven = 0 if self.proven else self.unproven + self.worth
        if ratio < 0.1:
            shrink = max(0.5, 0.7 * min(1, 2 * length / self.radius))
            self.radius *= shrink**self.worth
        elif ratio > 0.5:
            self.radius = max(
                self.radius * (1.2**self.worth if self.radius < 30 * length else 1), 2 * length
            )
