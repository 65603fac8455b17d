"""The evaluated points as they are seen from the result."""

import math

import numpy as np

from ...core.margins.readings import are_blank, are_flags, blank_columns
from ...core.values import Array, Bits, Indices
from .. import constants as tuned
from ..evidence import Evidence


class Neighbourhood:
    """The k other points that share the result's discrete values, and the limits at those points.

    There are l = m + p + n limits: the inequalities, the equalities, and for each variable the
    bound that is nearer to the result. A limit's value is positive where it is violated.

    Attributes:
        unit: The length in each variable that counts as a distance of 1, shape (n,).
        U: The steps from the result to the points, in those units, shape (k, n).
        distances: The lengths of those steps, shape (k,).
        F: f at the points, shape (k,); inf where a point is infeasible.
        told: f at the infeasible points, shape (k,); NaN where there is none.
        levels: The value of each limit at the result, shape (l,).
        violated: Which inequalities the points violate, shape (k, m).
        changes: By how much each limit is higher at the points than at the result, shape (k, l).
        at_upper: For which variables the upper bound is the nearer one, shape (n,).
        is_flag: Which limits only say pass or fail, shape (l,).
        is_equality: Which limits are equalities, shape (l,).
        is_held: Which limits are the bounds of discrete or fixed variables, shape (l,).
        n_free: How many variables are neither discrete nor fixed.
        is_beside_failures: Whether evaluations fail next to the result.
    """

    def __init__(self, evidence: Evidence) -> None:
        x = evidence.x
        assert x is not None
        self.evidence = evidence
        shares_discrete = (evidence.X[:, evidence.discrete] == x[evidence.discrete]).all(axis=1)
        rows = shares_discrete & (evidence.X != x).any(axis=1)
        steps = evidence.X[rows] - x
        self.unit = _unit(evidence, x)
        self.U = steps / self.unit
        self.distances = np.linalg.norm(self.U, axis=1)
        self.F = evidence.F[rows]
        is_blank = are_blank(evidence.G, blank_columns(evidence.G, evidence.told))
        G = np.where(is_blank, np.nan, evidence.G)
        self.told = np.where(is_blank.any(axis=1), np.nan, evidence.told)[rows]
        self.violated = evidence.G[rows] > 0

        room_above = evidence.upper - x
        room_below = x - evidence.lower
        self.at_upper = room_above < room_below
        self.levels = np.r_[evidence.values, -np.minimum(room_above, room_below)]
        constraint_changes = np.c_[G, evidence.H][rows] - evidence.values
        bound_changes = np.where(self.at_upper, steps, -steps)
        self.changes = np.c_[constraint_changes, bound_changes]

        m = evidence.G.shape[1]
        first_bound = evidence.values.size
        self.is_flag = np.zeros(self.levels.size, dtype=bool)
        self.is_flag[:m] = are_flags(evidence.X, G)
        self.is_equality = np.zeros(self.levels.size, dtype=bool)
        self.is_equality[m:first_bound] = True
        self.is_held = np.zeros(self.levels.size, dtype=bool)
        self.is_held[first_bound:] = evidence.discrete | (evidence.lower == evidence.upper)
        self.n_free = int((~self.is_held[first_bound:]).sum())

        failed_nearby = _failed(evidence)[rows] & (self.distances <= tuned.FLAG_TOUCHING)
        self.is_beside_failures = bool(failed_nearby.sum() >= tuned.LEAST_FAILURES)

    def has_values(self, limits: Indices) -> Bits:
        """Return at which points all these limits have a finite slope from the result."""
        slopes = self.changes[:, limits] / self.distances[:, None]
        return np.asarray(np.isfinite(slopes).all(axis=1))


def _unit(evidence: Evidence, x: Array) -> Array:
    """Return the unit of each variable.

    That is its initial step. Where the step was far too short or too long, the variable's size is
    the better measure.
    """
    sizes = np.minimum(np.abs(x), evidence.upper - evidence.lower)
    shortest = tuned.LEAST_UNIT * sizes
    longest = np.maximum(np.maximum(sizes, 1), tuned.DEEPEST_CUT * evidence.unit)
    return np.clip(evidence.unit, shortest, longest)


def _failed(evidence: Evidence) -> Bits:
    """Return which points are infeasible although they violate no constraint."""
    violates_g = (evidence.G > 0).any(axis=1)
    violates_h = (np.abs(evidence.H) > evidence.tolerance).any(axis=1)
    return np.asarray((evidence.F == math.inf) & ~violates_g & ~violates_h)
