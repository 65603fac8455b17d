"""The best step on quadratic models within the unit ball."""

from typing import NamedTuple

import numpy as np

from ...breakdown import Breakdown
from ...values import Array, Bits, Indices
from .. import constants as tuned
from ..models.pieces import largest_rise
from ..models.quadratics import Quadratics, stacked
from .minimax import Piece, lowest
from .solver import Iterate, Solver

# A step lies outside the ball if its squared length is above this.
_EDGE_ENDS = 1.01
# Beyond this squared length, the solver has lost its way, and its step is not taken.
_ASTRAY = 1.1
# A limit of a smaller size is constant.
_CONSTANT = 1e-200
_NONE = np.zeros(0, dtype=np.intp)


class Room(NamedTuple):
    """The bounds of the variables: on u itself, and in a turned region as linear `walls` ≤ 0."""

    lower: Array
    upper: Array
    walls: Quadratics

    @classmethod
    def upright(cls, lower: Array, upper: Array) -> "Room":
        """Return bounds on u alone."""
        return cls(lower, upper, Quadratics.linear(np.zeros(0), np.zeros((0, lower.size))))


class Solution(NamedTuple):
    """The best step of a `Subproblem`.

    Attributes:
        u: The step.
        is_feasible: Whether it meets the limits.
        multipliers: How fast the objective would fall there if each limit were relaxed.
        last: Where the solver has ended, with a multiplier for each limit, for a similar problem.
    """

    u: Array
    is_feasible: bool
    multipliers: Array
    last: Iterate


class Subproblem(NamedTuple):
    """Minimise the `objective` subject to `limits` ≤ 0, the `room`, and |u| ≤ 1.

    If the objective has further functions, the largest of them is added while it is positive.
    If the limits cannot all be met, the `firm` ones, given by their places, are met first.
    Each violation then counts in its limit's size, times its `emphasis` if there is one.
    """

    objective: Quadratics
    limits: Quadratics
    room: Room
    firm: Indices = _NONE
    emphasis: Array | None = None

    def solve(self, start: Array | Solution, accuracy: float = tuned.ACCURACY) -> Solution:
        """Return the best step, looked for from another step or from a similar problem's.

        If no step meets the limits, it is the best of those that violate them about as little as
        any.
        """
        room = self.room
        if not (room.lower <= room.upper).all():
            raise Breakdown("the bounds leave no step")
        if not np.isfinite(self.objective.sizes).all():
            raise Breakdown("the slopes are not finite")
        limits, is_near = self._within_reach()
        is_kept = np.concatenate([is_near, np.ones(room.walls.c.size + 1, dtype=bool)])
        if isinstance(start, Solution):
            begin = start.last._replace(of_limits=start.last.of_limits[is_kept])
        else:
            begin = Iterate.at(np.clip(start, room.lower, room.upper), is_kept.sum() - 1)
        end, is_feasible = self._solve(limits, is_near, begin, accuracy)

        of_limits = np.zeros(is_kept.size)
        of_limits[is_kept] = end.of_limits
        # Nearly opposed limits have huge multipliers, which the least error of a model overturns.
        moderate = np.minimum(of_limits[: is_near.size], tuned.MOST_MULTIPLIER)
        multipliers = moderate * self.objective.sizes[0] / self.limits.sizes
        return Solution(end.u, is_feasible, multipliers, end._replace(of_limits=of_limits))

    def _solve(
        self, limits: Quadratics, is_near: Bits, begin: Iterate, accuracy: float
    ) -> tuple[Iterate, bool]:
        cost = Piece(self.objective)
        lower, upper, walls = self.room
        solver = Solver(cost, stacked(limits, walls), lower, upper, accuracy)
        violations = np.maximum(limits.at(begin.u), 0)
        squared = float(violations @ violations)
        if not squared:
            return self._lowest(solver, begin), True
        mended = tuned.MENDED * squared**0.5
        if squared < tuned.SLIGHT**2:
            end = self._lowest(solver, begin)
            if limits.at(end.u).max() < min(accuracy, mended):
                return end, True

        is_firm = np.zeros(is_near.size, dtype=bool)
        is_firm[self.firm] = True
        is_firm = is_firm[is_near]
        emphasis = 1.0 if self.emphasis is None else self.emphasis[is_near]
        weighted = limits.times(emphasis * np.where(is_firm, tuned.FIRMNESS, 1.0))
        violation = _SquaredViolation(weighted, begin.u)
        least = Solver(violation, walls, lower, upper, tuned.VIOLATION_ACCURACY)
        start = Iterate.at(begin.u, walls.c.size, tuned.VIOLATION_DAMPING)
        u = _unless_astray(least.solve(start), start).u
        left = limits.at(u)
        with_room = left + tuned.GIVEN_BACK * np.abs(violations - left)
        conceded = np.where(left > mended, np.where(is_firm, left, with_room), 0)
        relaxed = solver._replace(limits=stacked(limits.plus(-conceded), walls))
        return self._lowest(relaxed, Iterate.at(u, solver.limits.c.size)), not conceded.any()

    def _lowest(self, solver: Solver, begin: Iterate) -> Iterate:
        return _unless_astray(lowest(self.objective, solver, begin), begin)

    def f_at(self, U: Array) -> Array:
        """Return the objective at one step, or at rows of steps."""
        values = self.objective.at(U)
        return np.asarray(values[..., 0] + largest_rise(values[..., 1:]))

    def ranks(self, U: Array) -> list[Array]:
        """Return keys for `lexsort` by which rows of steps are ranked, the best first."""
        limits, _ = self._within_reach()
        violations = np.maximum(limits.at(U), 0).sum(axis=1)
        return [self.f_at(U), violations, are_outside_the_ball(U)]

    def _within_reach(self) -> tuple[Quadratics, Bits]:
        """Return the limits that a step can reach and change, divided by their sizes, and which."""
        sizes = self.limits.sizes
        is_near = (self.limits.c + tuned.REACH * sizes > 0) & (sizes > _CONSTANT)
        return self.limits.take(is_near).times(1 / sizes[is_near]), is_near


def are_outside_the_ball(U: Array) -> Array:
    """Return which rows of steps leave the trust region."""
    return np.asarray((U * U).sum(axis=1) > _EDGE_ENDS)


def nearest_step(u: Array, room: Room) -> Array:
    """Return the step within the room that is nearest to u."""
    clipped = np.clip(u, room.lower, room.upper)
    if not (room.walls.at(clipped) > 0).any():
        return clipped
    distance = Quadratics.squared_length(u.size)._replace(g=-2 * u[None])
    no_limits = room.walls.take(slice(0))
    return Subproblem(distance, no_limits, room).solve(np.zeros(u.size), tuned.ROUGH_ACCURACY).u


def _unless_astray(end: Iterate, begin: Iterate) -> Iterate:
    return end if end.u @ end.u < _ASTRAY else begin


class _SquaredViolation:
    """The sum of the squared violations of some limits, as a share of that at the `start`."""

    def __init__(self, limits: Quadratics, start: Array) -> None:
        self.limits = limits
        self.unit = 1.0
        self.unit = self.at(start)

    def at(self, u: Array) -> float:
        excess = np.maximum(self.limits.at(u), 0)
        return float(excess @ excess / self.unit)

    def derivatives(self, u: Array) -> tuple[Array, Array]:
        values = self.limits.at(u)
        violated = self.limits.take(values > 0)
        excess = values[values > 0]
        normals = violated.slopes(u)
        hessian = normals.T @ normals + violated.hessian(excess)
        return 2 * excess @ normals / self.unit, 2 * hessian / self.unit
