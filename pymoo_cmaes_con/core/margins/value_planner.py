"""Plans a step on models of values, and weighs violations against f."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from ..ledger.table import Rows
from ..space.box import Box
from ..space.lattice import Lattice
from ..surrogate.lattice_steps import LatticeSteps
from ..surrogate.trust_region import known_limits
from ..trial import Proposal
from ..values import Array, Bits
from . import constants as tuned
from .local_models import LocalModels, coverage
from .merit import Merit
from .quadratics import Quadratics, stacked
from .subproblem import Subproblem


class Forecast(NamedTuple):
    """What the models expect of a step.

    Attributes:
        length: That of the step, as a share of the radius.
        centre: The values of f, G and H where it begins.
        values: The values that the models predict.
        forms: f as each of the `ObjectiveForms` predicts it.
    """

    length: float
    centre: Array
    values: Array
    forms: Array


@dataclass(eq=False)
class ValueStep(Proposal):
    """A point that models of values have chosen. One that only gathers data has no forecast."""

    forecast: Forecast | None = None


class ValuePlanner:
    """Plans steps from one centre. They are multiples of `unit`, and `U` holds those to `rows`."""

    def __init__(
        self, box: Box, lattice: Lattice, y: Array, unit: Array, rows: Rows, rng: Generator
    ) -> None:
        self.box, self.lattice, self.y, self.unit, self.rng = box, lattice, y, unit, rng
        self.U = (rows.Y - y) / unit
        (lower, upper), (normals, distances) = known_limits(box, y, unit)
        self.lower, self.upper = np.maximum(lower, -1), np.minimum(upper, 1)
        self.planes = Quadratics.linear(1e-9 - distances, normals)

    def point(self, u: Array) -> Array:
        """Return the allowed point that a step leads to."""
        return self.box.clip(self.lattice.round(self.y + u * self.unit))

    def avoid(self, points: list[Array]) -> None:
        """Stay nearer to the centre than to any of these points."""
        B = (np.reshape(points, (-1, self.y.size)) - self.y) / self.unit
        self.planes = stacked(self.planes, Quadratics.linear(-0.5 * (B * B).sum(axis=1), B))

    def least_known(self, known: Bits, out: list[Array], is_free: bool) -> tuple[float, Array]:
        """Return how well the worst direction is covered, and a step along it.

        If the step `is_free` to be infeasible, a direction without any data is explored along an
        axis, because most outputs ignore some variables.
        """
        U = np.vstack([self.U[known], *((y - self.y) / self.unit for y in out)])
        covered, ways = coverage(U)
        way = 0.7 * ways[0]
        if covered[0] < tuned.UNCOVERED and is_free:
            blind = (ways[covered < tuned.UNCOVERED] ** 2).sum(axis=0)
            way = np.eye(way.size)[np.argmax(blind > 0.99 * blind.max())]
        ends = [np.clip(s * way, self.lower, self.upper) for s in self.rng.permutation([1, -1])]
        # Away from the nearest point that has given no values.
        blocked = self.U[~known & ((self.U**2).sum(axis=1) < 2)]
        worth = [
            round(abs(end @ way), 1) * np.linalg.norm(blocked - end, axis=1).min(initial=0.5)
            for end in ends
        ]
        return float(covered[0]), ends[int(np.argmax(worth))]

    def feasible_along(self, way: Array, models: LocalModels, merit: Merit) -> Array:
        """Return the step that goes farthest along a way, or against it, and is safely feasible."""
        found = []
        for aim in (-way, way):
            objective = Quadratics.linear(np.zeros(1), aim[None])
            problem = self._problem(models, merit)._replace(objective=objective)
            u = problem.solve(0 * way, tuned.ROUGH_ACCURACY)[0]
            of_outputs, of_signs = models.aim_at(u)
            limits = self._problem(models, merit).limits
            margins = np.r_[2 * of_outputs[merit.columns], of_signs, 0 * self.planes.c]
            inner = limits._replace(c=limits.c + margins + 1e-4 * limits.sizes)
            found.append(problem._replace(limits=inner).solve(u)[0])
        return max(found, key=lambda u: abs(u @ way))

    def inside(self, models: LocalModels, merit: Merit, depth: float) -> Array:
        """Return the shortest step that ends this deep inside all constraints."""
        problem, n = self._problem(models, merit), self.y.size
        limits = problem.limits._replace(c=problem.limits.c + depth * problem.limits.sizes)
        length = Quadratics(np.zeros(1), np.zeros((1, n)), np.eye(n)[None])
        return problem._replace(objective=length, limits=limits).solve(np.zeros(n))[0]

    def plan(self, models: LocalModels, merit: Merit, caution: float, leads: bool) -> Array:
        """Return the best step that stays `caution` standard deviations inside the constraints.

        That margin may cost only a share of the gain, so the last points lie on the boundaries to
        many digits. A plan that `leads` also adapts the merit.
        """
        problem, k = self._problem(models, merit), merit.columns.size
        u, met = problem.solve(np.zeros(self.y.size), tuned.ROUGH_ACCURACY)
        multipliers, (of_outputs, of_signs) = problem.multipliers(u)[:k], models.aim_at(u)
        objective, limits, *_ = problem = self._problem(models, merit)
        margins, excess, sizes = of_outputs[merit.columns], limits.c[:k], limits.sizes[:k]
        if not merit.counts_f:  # A first feasible point is worth aiming well inside for.
            margins = np.maximum(margins, 0.3 * np.maximum(excess, 0) + 1e-4 * sizes)
        elif met:
            gain = abs(objective.at(u) - objective.c)[0] + multipliers @ np.maximum(excess, 0)
            margins *= min(1, tuned.MARGIN_SHARE * gain / (multipliers @ margins + 1e-300))
        rounding = 1e-11 * sizes + 1e-14 * np.abs(limits.g[:k]) @ np.abs(self.y / self.unit)
        # Deviations that are down to rounding errors are too small, so the last misses count too.
        slight = np.minimum(3 * merit.misses, tuned.SLIGHT_MISS * sizes)
        margins = np.maximum(caution * margins + rounding + slight, 1e-4 * merit.allowed)
        margins = np.where(merit.allowed > 0, np.minimum(margins, 0.999 * merit.allowed), margins)
        margins = np.r_[margins, tuned.SIGN_MARGIN * of_signs, 0 * self.planes.c]
        problem = problem._replace(limits=limits._replace(c=limits.c + margins))
        u = problem.solve(u)[0]
        if leads and merit.counts_f:
            if met or not merit.has_weights:
                merit.adapt(multipliers * met, models.outputs.sizes)
            else:
                merit.tighten()
        if self.lattice.indices.size:
            u = self._real_step(problem, self._discrete_step(u, problem.ranks))
        return u

    def jump(self, models: LocalModels, merit: Merit, out: list[Array]) -> Array | None:
        """Return the best step to discrete values that have had few tries, if it may gain.

        It may if it would with all outputs a standard deviation lower than predicted.
        """
        at = self.lattice.indices
        known = np.vstack([self.U, *((y - self.y) / self.unit for y in out)])[:, at]
        known = known[(known**2).sum(axis=1) < 1.2]
        most = tuned.TRIES if at.size < self.y.size else 1

        def ranks(U: Array) -> list[Array]:
            tried = ((cdist(U[:, at], known) < 1e-9).sum(axis=1) >= most) | ~U[:, at].any(axis=1)
            return [merit.of(models.outputs.at(U)), (U * U).sum(axis=1) > 1.01, tried]

        u = self._discrete_step(
            self._problem(models, merit).solve(0 * self.y, tuned.ROUGH_ACCURACY)[0], ranks
        )
        models.aim_at(u)
        u = self._real_step(self._problem(models, merit), u)
        deviations = models.aim_at(u)[0]
        hope, present = merit.of(np.array([models.outputs.at(u) - deviations, models.outputs.c]))
        return u if hope < present and not ranks(u[None])[-1][0] else None

    def _problem(self, models: LocalModels, merit: Merit) -> Subproblem:
        limits = stacked(models.limits(merit.columns, merit.sides, merit.allowed), self.planes)
        return Subproblem(models.outputs.take([0]), limits, self.lower, self.upper)

    def _discrete_step(self, start: Array, ranks: Callable[[Array], list[Array]]) -> Array:
        """Choose all discrete values at once."""
        near = self.U[(self.U**2).sum(axis=1) < 1.2]
        steps = LatticeSteps(self.lattice, self.y, self.unit, self.lower, self.upper, near)
        return steps.best(start, np.full(start.size, 0.6), ranks, self.rng)

    def _real_step(self, problem: Subproblem, u: Array) -> Array:
        """Return the best step that has the discrete values of u."""
        at, lower, upper = self.lattice.indices, self.lower.copy(), self.upper.copy()
        if at.size == u.size:
            return u
        lower[at] = upper[at] = u[at]
        return problem._replace(lower=lower, upper=upper).solve(u)[0]
