"""Linear constraints, which cost no call: equalities are eliminated, inequalities become planes."""

from dataclasses import dataclass

import numpy as np
import scipy  # Its modules load on first use, which spares a new worker most of its start.

from ..values import Array, Indices
from .box import Box

# A coefficient or a residual this small, relative to its row, is rounding.
_ROUNDING = 1e-10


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


def unit_rows(A: Array) -> Array:
    """Return A with rows of length 1, or 0."""
    return A / np.maximum(np.linalg.norm(A, axis=1, keepdims=True), 1e-300)


def pivots(A: Array, rank: int) -> tuple[Indices, Indices]:
    """Return the `rank` columns of A that are best to solve for, and the others."""
    if not rank:
        return np.arange(0), np.arange(A.shape[1])
    order = scipy.linalg.qr(unit_rows(A), mode="r", pivoting=True)[1]
    return np.sort(order[:rank]), np.sort(order[rank:])


class Elimination:
    """y[dependent] = offset + slopes·y[independent] meets the equalities, for y in `outer`.

    Attributes:
        box: The independent variables. Its planes are the inequalities and the others' bounds.
    """

    def __init__(self, outer: Box, linear: Linear) -> None:
        self.outer = outer
        A, b = linear.A_eq, linear.b_eq
        sizes = scipy.linalg.svdvals(unit_rows(A * outer.step)) if A.size else np.zeros(0)
        rank = int((sizes > _ROUNDING).sum())
        # A variable without bounds is the best to solve for, as it brings no plane.
        self.dependent, self.independent = pivots(
            A * outer.step * np.where(outer.closed, 1, 3), rank
        )
        sizes = np.maximum(np.linalg.norm(A * outer.step, axis=1), 1e-300)[:, None]
        steps = outer.step[self.dependent]
        both = np.c_[b, -A[:, self.independent]] / sizes
        solved = np.linalg.lstsq(A[:, self.dependent] * steps / sizes, both, rcond=None)[0]
        solved[:, 1:][np.abs(solved[:, 1:]) * outer.step[self.independent] < 1e-14] = 0
        self.offset, self.slopes = steps * solved[:, 0], steps[:, None] * solved[:, 1:]
        y = self._solved(np.zeros(self.independent.size))
        missed = np.abs(A @ y - b) > _ROUNDING * (np.abs(A) @ np.abs(y) + np.abs(b) + 1e-3)
        if missed.any():
            raise ValueError(
                f"The linear equalities {np.flatnonzero(missed)[:10].tolist()} (counted among "
                "themselves) contradict each other or the fixed variables."
            )
        keep = self.independent
        self.box = Box(outer.lower[keep], outer.upper[keep], outer.step[keep])
        self._add_planes(linear, y)

    def embed(self, u: Array) -> Array:
        """Return all variables. Rounding does not take one out of its bounds."""
        return np.minimum(np.maximum(self._solved(u), self.outer.lower), self.outer.upper)

    def embed_steps(self, D: Array) -> Array:
        """Return the columns of D as steps of all variables."""
        steps = np.empty((self.outer.size, D.shape[1]))
        steps[self.independent], steps[self.dependent] = D, self.slopes @ D
        return steps

    def nearest(self, y: Array) -> Array:
        """Return the independent variables of a point near y that meets all the constraints."""
        step, u = self.outer.step, y[self.independent]
        if self.dependent.size and u.size and np.abs((self._solved(u) - y) / step).max() > 1e-12:
            tangent = self.embed_steps(np.eye(u.size)) / step[:, None]
            u = u + np.linalg.lstsq(tangent, (y - self._solved(u)) / step, rcond=None)[0]
        return self.box.clip(u)

    def _solved(self, u: Array) -> Array:
        y = np.empty(self.outer.size)
        y[self.independent], y[self.dependent] = u, self.offset + self.slopes @ u
        return y

    def _add_planes(self, linear: Linear, origin: Array) -> None:
        box, outer = self.box, self.outer
        picks = np.eye(outer.size)[self.dependent]
        rows = np.vstack([linear.A_ub, picks, -picks])
        limits = np.r_[linear.b_ub, outer.upper[self.dependent], -outer.lower[self.dependent]]
        normals, room = rows @ self.embed_steps(np.eye(box.size)), limits - rows @ origin
        lengths = np.linalg.norm(normals * box.step, axis=1)
        constant = lengths <= _ROUNDING * np.linalg.norm(rows * outer.step, axis=1)
        if (room[constant] < -_ROUNDING * (1 + np.abs(limits[constant]))).any():
            raise _contradiction()
        real = ~constant & np.isfinite(room)
        if real.any():
            normals, room = normals[real] / lengths[real, None], room[real] / lengths[real]
            box.set_planes(normals, room, _deepest(box, normals, room))


def _deepest(box: Box, normals: Array, limits: Array) -> Array:
    """Return a point that is as far from all planes and bounds as it can be, up to one step."""
    picks = np.eye(box.size)
    rows = np.vstack([normals * box.step, picks, -picks])
    room = np.r_[limits, box.upper / box.step, -box.lower / box.step]
    real = np.isfinite(room)
    found = scipy.optimize.linprog(
        np.r_[np.zeros(box.size), -1],
        np.c_[rows[real], np.ones(real.sum())],
        room[real],
        bounds=[(None, None)] * box.size + [(0, 1)],
    )
    if found.x is None:
        raise _contradiction()
    if found.x[-1] < 1e-9:
        raise ValueError(
            "The linear constraints and the bounds leave no room between them. State a pair that "
            "pins a value as one equality (lb == ub), and fix a pinned variable by its bounds."
        )
    point: Array = np.clip(found.x[:-1] * box.step, box.lower, box.upper)
    return point


def _contradiction() -> ValueError:
    return ValueError("The linear constraints contradict each other or the bounds.")
