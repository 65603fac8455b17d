"""What is known while no point is feasible: the nearest points, and what stands in the way."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # Its modules load on first use, which spares a new worker most of its start.

from ..values import Array, Bits, Indices
from . import constants as tuned
from .feasibility import excess
from .record import Record


@dataclass(eq=False)
class Conflict:
    """Specs that cannot be met together near a point of least violation.

    A spec goes by its place: among the specs of a `SpecProblem`, or else among G and then H.

    Attributes:
        members: Those specs.
        reliefs: For each, by how much a point that meets all other specs has violated it; or NaN.
        rough: The members whose relief may be too large, since its search has not settled.
        at_lower: The variables of the search whose lower bound is in the way.
        at_upper: The same for the upper bounds.
        is_smallest: Whether each member has been shown to be needed.
        is_beside_failures: Whether failed evaluations may be in the way too.
        g: The inequalities at the point of least violation.
        h: The equalities there.
    """

    members: list[int]
    reliefs: list[float]
    rough: list[int]
    at_lower: list[int]
    at_upper: list[int]
    is_smallest: bool
    is_beside_failures: bool
    g: Array
    h: Array


class Shortfall:
    """Follows the points of a run for as long as none is feasible. It steers no search.

    Attributes:
        weights: What a unit of each value of `excess` weighs, by the slopes that models have
            found. It is None without models of values, and all then weigh alike.
        closest: The point with the least sum of weighted violations.
        fewest: The same among the points that violate fewest specs.
        patterns: The sets of specs that points have violated, as rows, less those that contain
            another. It is None if they have become too many to keep.
        conflict: What the last search for one has found, if any has.
        standstills: How many searches have ended on a violation.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.weights: Array | None = None
        self.closest: Record | None = None
        self.fewest: Record | None = None
        self.patterns: Bits | None = np.zeros((0, 0), dtype=bool)
        self.conflict: Conflict | None = None
        self.standstills = 0

    def amount(self, g: Array, h: Array) -> float:
        """Return the sum of the weighted violations; inf if a value is missing."""
        violations = np.maximum(excess(g, h, self.tolerance), 0)
        if self.weights is not None and self.weights.size == violations.size:
            with np.errstate(over="ignore", invalid="ignore"):  # Values of any size can get here.
                violations = violations * self.weights
        total = sum(violations.tolist())
        return math.inf if math.isnan(total) else total

    def add(self, point: Record, owners: Indices) -> None:
        """Take in a point. `owners` has the spec of each entry of G and H."""
        amount = self.amount(point.g, point.h)
        if self.closest is None or amount < self.amount(self.closest.g, self.closest.h):
            self.closest = point
        values = np.r_[point.g, point.h]
        if values.size != owners.size or np.isnan(values).all():  # Its evaluation has failed.
            return
        pattern = self._pattern_of(point, owners)
        self._note(pattern)
        if amount == math.inf:
            return
        fewest = self.fewest
        if fewest is not None:
            standing = (self._pattern_of(fewest, owners).sum(), self.amount(fewest.g, fewest.h))
            if standing <= (pattern.sum(), amount):
                return
        self.fewest = point

    def _pattern_of(self, point: Record, owners: Indices) -> Bits:
        return violated_specs(point.g[None], point.h[None], self.tolerance, owners)[0]

    def _note(self, pattern: Bits) -> None:
        if self.patterns is None:
            return
        patterns = self.patterns.reshape(-1, pattern.size)
        if (patterns <= pattern).all(axis=1).any():
            return
        patterns = np.vstack([patterns[~(patterns >= pattern).all(axis=1)], pattern])
        self.patterns = patterns if len(patterns) <= tuned.MOST_PATTERNS else None

    def never_met_together(self) -> list[int]:
        """Return a smallest set of specs of which every point has violated one; or none."""
        return [] if self.patterns is None else smallest_cover(self.patterns)


def violated_specs(G: Array, H: Array, tolerance: float, owners: Indices) -> Bits:
    """Return which specs each of k points violates. The entries of a spec stand side by side."""
    is_violated = np.concatenate([~(G <= 0), ~(np.abs(H) <= tolerance)], axis=1)
    if not owners.size or owners[-1] == owners.size - 1:
        return is_violated
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    return np.asarray(np.logical_or.reduceat(is_violated, firsts, axis=1))


def smallest_cover(patterns: Bits) -> list[int]:
    """Return fewest columns such that each row is true in one of them; none if there are none."""
    if not (patterns.size and patterns.any(axis=1).all()):
        return []
    columns = np.flatnonzero(patterns.any(axis=0))
    found = scipy.optimize.milp(
        np.ones(columns.size),
        constraints=scipy.optimize.LinearConstraint(np.unique(patterns[:, columns], axis=0), lb=1),
        integrality=1,
        bounds=(0, 1),
        options={"node_limit": tuned.MOST_NODES},
    )
    return [] if found.x is None else columns[found.x > 0.5].tolist()
