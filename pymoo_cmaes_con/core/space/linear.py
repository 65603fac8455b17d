"""Linear constraints, which cost no call: equalities are eliminated, inequalities become planes."""

from dataclasses import dataclass

import numpy as np
import scipy  # Its modules load on first use, which spares a new worker most of its start.

from ..values import Array, Indices, where
from . import constants as tuned
from .box import Box

# A coefficient or a residual this small, relative to its row, is rounding.
_ROUNDING = 1e-10
# The terms of an equality count as at least this large in all, so that a row of zeros has a scale.
_LEAST_TERMS = 1e-3
# A slope below this, in initial steps per initial step, is the solver's rounding of zero.
_ZERO_SLOPE = 1e-14
# A point that is within this many initial steps of the equalities is not projected onto them.
_ON_THE_EQUALITIES = 1e-12
# The constraints leave no room if no point is this many initial steps away from all of them.
_LEAST_DEPTH = 1e-9
# A row of zeros is given this length, so that one can divide by it.
_TINY = 1e-300


@dataclass(eq=False)
class Linear:
    """A_ub·x ≤ b_ub and A_eq·x = b_eq, over all variables."""

    A_ub: Array
    b_ub: Array
    A_eq: Array
    b_eq: Array

    @classmethod
    def none(cls, n: int) -> "Linear":
        """Return no constraints on n variables."""
        return cls(np.zeros((0, n)), np.zeros(0), np.zeros((0, n)), np.zeros(0))


def row_lengths(A: Array) -> Array:
    """Return the length of each row, as a number that it is safe to divide by."""
    return np.maximum(np.linalg.norm(A, axis=1), _TINY)


def unit_rows(A: Array) -> Array:
    """Return A with rows of length 1. A row of zeros stays as it is."""
    return A / row_lengths(A)[:, None]


def pivots(A: Array, rank: int) -> tuple[Indices, Indices]:
    """Return the `rank` columns of A that are best to solve for, and the others."""
    if not rank:
        return np.arange(0), np.arange(A.shape[1])
    _, order = scipy.linalg.qr(unit_rows(A), mode="r", pivoting=True)
    return np.sort(order[:rank]), np.sort(order[rank:])


class Elimination:
    """Solves the linear equalities for r dependent variables, in terms of k independent ones, u.

    The point y with y[independent] = u and y[dependent] = offset + slopes·u meets the equalities.

    Attributes:
        outer: The box of all variables.
        box: The independent variables. Its planes are the inequalities and the others' bounds.
        offset: Shape (r,).
        slopes: Shape (r, k).
    """

    def __init__(self, outer: Box, linear: Linear) -> None:
        self.outer = outer
        self.dependent, self.independent = _split_variables(linear.A_eq, outer)
        self.offset, self.slopes = self._solve_equalities(linear.A_eq, linear.b_eq)
        origin = self._solved(np.zeros(self.independent.size))
        _check_equalities(linear.A_eq, linear.b_eq, origin)
        keep = self.independent
        self.box = Box(outer.lower[keep], outer.upper[keep], outer.step[keep])
        self._add_planes(linear, origin)

    def embed(self, u: Array) -> Array:
        """Return all variables at u, clipped so that rounding takes none out of its bounds."""
        return np.minimum(np.maximum(self._solved(u), self.outer.lower), self.outer.upper)

    def embed_steps(self, D: Array) -> Array:
        """Return the columns of D as steps of all variables."""
        steps = np.empty((self.outer.size, D.shape[1]))
        steps[self.independent] = D
        steps[self.dependent] = self.slopes @ D
        return steps

    def nearest(self, y: Array) -> Array:
        """Return the independent variables of a point near y that meets all the constraints."""
        step = self.outer.step
        u = y[self.independent]
        if self.dependent.size and u.size:
            miss = (y - self._solved(u)) / step
            if np.abs(miss).max() > _ON_THE_EQUALITIES:
                tangent = self.embed_steps(np.eye(u.size)) / step[:, None]
                u = u + np.linalg.lstsq(tangent, miss, rcond=None)[0]
        return self.box.clip(u)

    def _solved(self, u: Array) -> Array:
        """Return all variables at u, whatever their bounds."""
        y = np.empty(self.outer.size)
        y[self.independent] = u
        y[self.dependent] = self.offset + self.slopes @ u
        return y

    def _solve_equalities(self, A: Array, b: Array) -> tuple[Array, Array]:
        """Return the offset and the slopes. The system is solved in units of initial steps."""
        step = self.outer.step
        dependent_step = step[self.dependent]
        sizes = row_lengths(A * step)[:, None]
        matrix = A[:, self.dependent] * dependent_step / sizes
        right_sides = np.c_[b, -A[:, self.independent]] / sizes
        solved = np.linalg.lstsq(matrix, right_sides, rcond=None)[0]
        offset = solved[:, 0]
        slopes = solved[:, 1:]
        slopes[np.abs(slopes) * step[self.independent] < _ZERO_SLOPE] = 0
        return dependent_step * offset, dependent_step[:, None] * slopes

    def _add_planes(self, linear: Linear, origin: Array) -> None:
        """Turn the inequalities and the dependent variables' bounds into planes for u.

        `origin` holds all variables at u = 0.
        """
        box = self.box
        outer = self.outer
        picks = np.eye(outer.size)[self.dependent]
        rows = np.vstack([linear.A_ub, picks, -picks])
        limits = np.r_[linear.b_ub, outer.upper[self.dependent], -outer.lower[self.dependent]]
        normals = rows @ self.embed_steps(np.eye(box.size))
        room = limits - rows @ origin

        # A row that does not depend on u is met everywhere or nowhere.
        lengths = np.linalg.norm(normals * box.step, axis=1)
        constant = lengths <= _ROUNDING * np.linalg.norm(rows * outer.step, axis=1)
        if (room[constant] < -_ROUNDING * (1 + np.abs(limits[constant]))).any():
            raise _contradiction()

        can_bind = ~constant & np.isfinite(room)
        if can_bind.any():
            normals = normals[can_bind] / lengths[can_bind, None]
            room = room[can_bind] / lengths[can_bind]
            box.set_planes(normals, room, _deepest(box, normals, room))


def _split_variables(A: Array, box: Box) -> tuple[Indices, Indices]:
    """Return the variables to solve the equalities with the matrix A for, and the others."""
    scaled = A * box.step
    rank = 0
    if A.size:
        rank = int((scipy.linalg.svdvals(unit_rows(scaled)) > _ROUNDING).sum())
    preference = np.where(box.closed, 1, tuned.PREFERENCE_FOR_OPEN_VARIABLES)
    return pivots(scaled * preference, rank)


def _check_equalities(A: Array, b: Array, y: Array) -> None:
    """Raise unless y, which solves Ay = b by least squares, solves it up to rounding."""
    terms = np.abs(A) @ np.abs(y) + np.abs(b) + _LEAST_TERMS
    missed = np.abs(A @ y - b) > _ROUNDING * terms
    if missed.any():
        raise ValueError(
            f"The linear equalities {where(missed)} (counted among "
            "themselves) contradict each other or the fixed variables."
        )


def _deepest(box: Box, normals: Array, limits: Array) -> Array:
    """Return a point that is as far from all planes and bounds as it can be, up to one step."""
    picks = np.eye(box.size)
    rows = np.vstack([normals * box.step, picks, -picks])
    room = np.r_[limits, box.upper / box.step, -box.lower / box.step]
    # The solver may end at any corner, even at one of limits like 1e20 that stand for "no bound".
    # So remote limits come in only if the point lies too near to them without.
    is_near = room < tuned.REMOTE_PER_SIZE
    centre, depth = _centre(rows[is_near], room[is_near])
    if (rows[~is_near] @ centre + depth > room[~is_near]).any():
        finite = np.isfinite(room)
        centre, depth = _centre(rows[finite], room[finite])
    if depth < _LEAST_DEPTH:
        raise ValueError(
            "The linear constraints and the bounds leave no room between them. State a pair that "
            "pins a value as one equality (lb == ub), and fix a pinned variable by its bounds."
        )
    point: Array = np.clip(centre * box.step, box.lower, box.upper)
    return point


def _centre(rows: Array, room: Array) -> tuple[Array, float]:
    """Return the point v that lies deepest within rows·v ≤ room, and its depth, up to 1."""
    k, n = rows.shape
    # The unknowns are the point and then its depth, which is maximised.
    found = scipy.optimize.linprog(
        c=np.r_[np.zeros(n), -1],
        A_ub=np.c_[rows, np.ones(k)],
        b_ub=room,
        bounds=[(None, None)] * n + [(0, 1)],
    )
    if found.x is None:
        raise _contradiction()
    return found.x[:-1], float(found.x[-1])


def _contradiction() -> ValueError:
    return ValueError("The linear constraints contradict each other or the bounds.")
