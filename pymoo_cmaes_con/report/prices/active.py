"""Which limits hold the result where it is."""

import math
from typing import NamedTuple

import numpy as np

from ...core.values import Array, Bits, Indices
from .. import constants as tuned
from ..evidence import Evidence
from .neighbourhood import Neighbourhood


class Contacts(NamedTuple):
    """Where the l limits lie.

    Attributes:
        touches: Which limits the result touches, or may be heading for, shape (l,).
        gaps: The distance to each of those, shape (l,); 0 for equalities and flags.
    """

    touches: Bits
    gaps: Array


def contacts_of(around: Neighbourhood) -> Contacts:
    """Return which limits the result touches. It touches every equality."""
    f = around.evidence.f
    nearest_first = np.argsort(around.distances)
    # Points that tie with the result show which variables have no effect, or that f is rounded.
    is_tie = around.F - f <= tuned.TIE * abs(f)
    tie_widths = np.abs(around.U[is_tie]).max(axis=0, initial=0)
    reach = _reach(around, nearest_first, tie_widths)

    # A limit with a value is touched if its slope would take it to 0 within a short distance.
    slopes = _slopes(around, around.changes, nearest_first)
    slopes[around.evidence.values.size :] = around.unit  # The slopes of the bounds are known.
    gaps = np.where(around.levels == 0, 0, -around.levels / slopes)
    touches = gaps <= max(tuned.TOUCHING, reach)

    # A flag is touched if a point nearby has raised it. Variables without effect add no distance.
    flags = np.flatnonzero(around.is_flag)
    has_effect = tie_widths < tuned.FARTHEST
    nearby = np.linalg.norm(around.U[:, has_effect], axis=1) <= max(tuned.FLAG_TOUCHING, reach)
    touches[flags] = around.violated[np.ix_(nearby, flags)].any(axis=0)

    # A discrete or fixed variable either sits on its bound exactly, or does not touch it.
    touches[around.is_held] = around.levels[around.is_held] == 0
    gaps[around.is_flag | around.is_equality] = 0
    return Contacts(touches | around.is_equality, gaps)


def slope_of_f(around: Neighbourhood) -> float:
    """Return the steepest slope that f has shown at the feasible points near the result."""
    nearest_first = np.argsort(around.distances)
    feasible = nearest_first[around.F[nearest_first] < math.inf]
    rises = around.F - around.evidence.f
    return float(_slopes(around, rises[:, None], feasible)[0])


def _reach(around: Neighbourhood, nearest_first: Indices, tie_widths: Array) -> float:
    """Return how far the result may still be from the limits that it is heading for."""
    if around.evidence.converged:
        # A search ends when its gains are tiny beside |f|, which is early if f has a large offset.
        slope = slope_of_f(around)
        unresolved = tuned.UNRESOLVED * abs(around.evidence.f)
        return min(unresolved / slope, tuned.FARTHEST) if slope else 0
    values = around.F[around.F < math.inf]
    if values.size and (values == around.evidence.f).all():
        return 0  # f is constant, so the result is heading nowhere.
    n = around.U.shape[1]
    differing = nearest_first[around.F[nearest_first] != around.evidence.f]
    resolution = max(around.distances[differing[: n + 2]].max(initial=0), tie_widths.max(initial=0))
    return float(min(tuned.REACH * resolution, tuned.FARTHEST))


def _slopes(around: Neighbourhood, changes: Array, nearest_first: Indices) -> Array:
    """Return the steepest slope that each column of `changes` has shown near the result."""
    n = around.U.shape[1]
    apart = around.distances[nearest_first] > tuned.CLOSEST_FOR_SLOPES
    rows = nearest_first[apart][: tuned.MOST_ROWS]
    n_near = int((around.distances[rows] < tuned.NEAR).sum())
    rows = rows[: max(tuned.SLOPE_ROWS_PER_VARIABLE * n, n_near)]
    ratios = np.abs(changes[rows]) / around.distances[rows, None]
    slopes: Array = np.where(np.isfinite(ratios), ratios, 0).max(axis=0, initial=0)
    return slopes


def blocking(evidence: Evidence) -> Bits:
    """Return which inequalities have ruled out the next value of one discrete variable, shape (m,).

    All points with that value must have violated the inequality. It does not count if all of those
    points are known to be worse than the result anyway.
    """
    x = evidence.x
    assert x is not None
    differs_in_one = ((evidence.X != x) & evidence.discrete).sum(axis=1) == 1
    blocks = np.zeros(evidence.G.shape[1], dtype=bool)
    for i in np.flatnonzero(evidence.discrete):
        upwards = evidence.X[:, i] - x[i]
        for offsets in (upwards, -upwards):
            next_offset = offsets[offsets > 0].min(initial=math.inf)
            rows = (offsets == next_offset) & differs_in_one
            # This also holds if there are no such points.
            worse_anyway = (evidence.told[rows] >= evidence.f).all()
            if not worse_anyway:
                blocks |= (evidence.G[rows] > 0).all(axis=0)
    return blocks
