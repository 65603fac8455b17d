"""Minimises a smooth cost subject to quadratic limits, bounds and the unit ball.

This is sequential quadratic programming with exact second derivatives, an ℓ₁ merit and a
second-order correction (Nocedal and Wright 2006, chapter 18). DAQP solves each quadratic program.
The cost and the limits must be scaled so that they change by about 1 within the ball.
"""

import math
from typing import NamedTuple, Protocol

import daqp
import numpy as np
from scipy.linalg import lapack

from ...breakdown import Breakdown
from ...values import Array, Indices
from .. import constants as tuned
from ..models.quadratics import Quadratics

# DAQP's numbers for "no limit", and for a constraint that is expected to be active at either end.
_NO_LIMIT = 1e30
_AT_THE_UPPER_END = 1
_AT_THE_LOWER_END = 3


class Cost(Protocol):
    """A function of a step."""

    def at(self, u: Array) -> float:
        """Return its value."""

    def derivatives(self, u: Array) -> tuple[Array, Array]:
        """Return its gradient and its Hessian."""


class Iterate(NamedTuple):
    """A step and what holds it.

    Attributes:
        u: The step, shape (n,).
        of_bounds: The multiplier of each variable's bounds, which is negative at the lower one.
        of_limits: That of each of the k limits, and last that of the ball, shape (k + 1,).
        damping: What is added to the curvature, so that the next move is not too long.
    """

    u: Array
    of_bounds: Array
    of_limits: Array
    damping: float

    @classmethod
    def at(cls, u: Array, k: int, damping: float = tuned.FIRST_DAMPING) -> "Iterate":
        """Return a start about which nothing else is known."""
        return cls(u, np.zeros(u.size), np.zeros(k + 1), damping)


class Solver(NamedTuple):
    """One problem, and the accuracy to which it is solved."""

    cost: Cost
    limits: Quadratics
    lower: Array
    upper: Array
    accuracy: float

    def solve(self, now: Iterate) -> Iterate:
        """Return a local minimum. If none is found, the step may violate the limits."""
        values = self._values(now.u)
        height = self.cost.at(now.u)
        weights = np.zeros(values.size)
        priorities = values
        for _ in range(tuned.SOLVER_STEPS):
            program = _Program(self, now, values, _working_set(priorities, now))
            aim = program.solve(values)
            if aim is None:
                break
            reached = self._values(aim.u)
            if program.has_missed(reached):
                priorities = np.maximum(priorities, reached)
                continue

            # The merit weighs each violation by more than its multiplier, as in Powell (1978).
            needed = tuned.SOLVER_WEIGHT * aim.of_limits
            weights = np.maximum(needed, (weights + needed) / 2)
            penalty = weights @ np.maximum(values, 0)
            move = aim.u - now.u
            promise = penalty - program.gradient @ move
            is_close = promise < self.accuracy or move @ move < self.accuracy * tuned.LAST_MOVE
            if is_close and reached.max() < self.accuracy:
                return aim

            before = height + penalty
            share = 1.0
            u = aim.u
            height = self.cost.at(u)
            for attempt in range(tuned.SOLVER_ATTEMPTS):
                gain = before - height - weights @ np.maximum(reached, 0)
                if gain > tuned.SUFFICIENT_GAIN * share * promise or is_close:
                    break
                # Curved limits spoil a good move, unless it is corrected for their curvature.
                if attempt == 0:
                    corrected = program.solve(program.without_slopes(reached, move))
                    u = u if corrected is None else corrected.u
                    bend = u - aim.u
                else:
                    share /= 2
                    u = now.u + share * move + share**2 * bend
                reached = self._values(u)
                height = self.cost.at(u)
            else:
                break
            values = reached
            priorities = values
            now = aim._replace(u=u, damping=program.next_damping(move, share))
        return now

    def _values(self, u: Array) -> Array:
        """Return the values of the limits, and last that of the ball."""
        return np.concatenate((self.limits.at(u), [(u @ u - 1) / 2]))


class _Program:
    """The quadratic program at one iterate, on the limits in `rows`. The last is the ball."""

    def __init__(self, solver: Solver, now: Iterate, values: Array, rows: Indices) -> None:
        u = now.u
        self.solver = solver
        self.now = now
        self.rows = rows
        limits = solver.limits if rows.size == values.size else solver.limits.take(rows[:-1])
        multipliers = now.of_limits[rows]
        self.normals = np.concatenate((limits.slopes(u), u[None]))
        self.gradient, hessian = solver.cost.derivatives(u)
        hessian = hessian + limits.hessian(multipliers[:-1])
        hessian.flat[:: u.size + 1] += multipliers[-1]

        # Only the curvature along the active limits matters. So a penalty on leaving them makes the
        # program convex and well conditioned, and does not move its solution.
        self.is_held = multipliers > 0
        self.stiffness = tuned.STIFFNESS * math.sqrt(np.vdot(hessian, hessian)) + 1
        self.held = self.normals[self.is_held]
        hessian += self.stiffness * (self.held.T @ self.held)
        hessian.flat[:: u.size + 1] += self.stiffness * (now.of_bounds != 0)
        self.hessian = _convex(hessian, now.damping)

    def solve(self, values: Array) -> Iterate | None:
        """Return its solution if the limits have these values; None if there is none."""
        now = self.now
        solver = self.solver
        n = now.u.size
        values = values[self.rows]
        up = solver.upper - now.u
        down = solver.lower - now.u
        to_the_bounds = np.where(now.of_bounds > 0, up, down) * (now.of_bounds != 0)
        slope = self.gradient + self.stiffness * (values[self.is_held] @ self.held - to_the_bounds)
        expected = np.concatenate((now.of_bounds, now.of_limits[self.rows]))
        sense = np.where(expected < 0, _AT_THE_LOWER_END, _AT_THE_UPPER_END * (expected > 0))
        move, _, status, found = daqp.solve(
            self.hessian,
            slope,
            self.normals,
            np.concatenate((up, -values)),
            np.concatenate((down, np.full(values.size, -_NO_LIMIT))),
            sense.astype(np.intc),
            primal_tol=solver.accuracy / 10,
        )
        if status < 1 or not math.isfinite(move @ move):
            return None
        of_limits = np.zeros(now.of_limits.size)
        of_limits[self.rows] = np.maximum(found["lam"][n:], 0)
        u = np.minimum(np.maximum(now.u + move, solver.lower), solver.upper)
        return Iterate(u, found["lam"][:n], of_limits, now.damping)

    def has_missed(self, reached: Array) -> bool:
        """Whether a step with these values violates a limit that was left out."""
        if self.rows.size == reached.size:
            return False
        return bool(np.delete(reached, self.rows).max() > self.solver.accuracy)

    def without_slopes(self, reached: Array, move: Array) -> Array:
        """Return the values that a move has reached, less what the slopes have added."""
        values = reached.copy()
        values[self.rows] -= self.normals @ move
        return values

    def next_damping(self, move: Array, share: float) -> float:
        """Return the damping after a move of which this share was taken."""
        damping = self.now.damping
        if share < 1:
            # With this curvature, the slope of the cost alone would have led to twice that move.
            curvature = float(abs(self.gradient @ move) / (move @ move + 1e-300) / 2)
            return max(damping, curvature) / share
        return max(damping * tuned.LESS_DAMPING, tuned.LEAST_DAMPING)


def _working_set(priorities: Array, now: Iterate) -> Indices:
    """Return the limits that are active or violated, the nearest others, and last the ball."""
    count = tuned.WORKING_PER_VARIABLE * (now.u.size + tuned.WORKING_EXTRA)
    if priorities.size <= count:
        return np.arange(priorities.size)
    is_working = (priorities > 0) | (now.of_limits > 0)
    is_working[np.argpartition(-priorities, count)[:count]] = True
    is_working[-1] = True
    return np.flatnonzero(is_working)


def _convex(hessian: Array, damping: float) -> Array:
    """Return a symmetric matrix with positive eigenvalues: its own in size, plus the damping."""
    if not math.isfinite(hessian.sum()):
        raise Breakdown("the slopes are not finite")
    n = len(hessian)
    hessian.flat[:: n + 1] += damping / 2
    _, is_indefinite = lapack.dpotrf(hessian)
    if is_indefinite:
        eigenvalues, axes = np.linalg.eigh(hessian)
        hessian = (axes * np.abs(eigenvalues)) @ axes.T
    hessian.flat[:: n + 1] += damping / 2
    return hessian
