"""What holds a search on values that has settled on a violation."""

from typing import NamedTuple

import numpy as np

from ..margins.region import ValueRegion
from ..phase import Context
from ..trial import Outcome
from ..values import Array, Bits
from . import constants as tuned


class Standstill(NamedTuple):
    """The point of least violation, among k constraints: the entries of G, and then those of H.

    Attributes:
        y: That point, shape (n,).
        shares: Each violation there, measured by the step that would mend it, shape (k,). A flag
            that may be in the way has the least share that counts.
        holding: Which constraints are met exactly, and are in the way, shape (k,).
        at_lower: Which lower bounds are in the way, shape (n,).
        at_upper: Which upper bounds are, shape (n,).
        is_beside_failures: Whether evaluations fail next to it.
    """

    y: Array
    shares: Array
    holding: Bits
    at_lower: Bits
    at_upper: Bits
    is_beside_failures: bool


def attempts_before_a_conflict(context: Context, at: Outcome) -> int:
    """Return how many other starts must have failed before a standstill at a point is believed."""
    rows = context.evaluations.rows()
    values = np.r_[at.g, at.h]
    is_violated = np.r_[at.g > 0, np.abs(at.h) > context.ledger.tolerance]
    with np.errstate(all="ignore"):  # Values of any size can get here.
        changes = np.abs(np.c_[rows.G, rows.H][:, is_violated] / values[is_violated] - 1)
    if not (changes > tuned.PLATEAU).any():
        return tuned.PLATEAU_ATTEMPTS
    return tuned.DISCRETE_ATTEMPTS if context.lattice.indices.size else 0


def has_a_clear_violation(region: ValueRegion) -> bool:
    """Whether a region's centre violates margins by more than errors could explain."""
    centre = region.centre
    merit = region.merit
    if merit.counts_f or not merit.has_weights or region.flags.are_raised_at(centre.at):
        return False
    violation = float(merit.of(centre.values))
    return violation > max(
        tuned.LEAST_VIOLATION, tuned.ERRORS_TO_A_CONFLICT * region.resolution.error
    )


def standstill_of(region: ValueRegion) -> Standstill:
    """Return what holds a region that `has_a_clear_violation`, and sees no gain."""
    merit = region.merit
    at = region.centre.at
    values = region.centre.values
    frame = region.frame(values, region.radius.value)
    models = region.planner(frame).models
    k = at.g.size + at.h.size
    distances = merit.weights * merit.violations(values)
    shares = np.bincount(merit.columns - 1, distances, k).astype(float)
    shares[shares < tuned.SUSPECT_SHARE * shares.max()] = 0

    # Where nothing is in the way, the slopes of the violations cancel.
    slopes = np.zeros((models.levels.size, at.y.size))
    slopes[models.modelled] = models.outputs.g @ frame.inverse
    normals = slopes[merit.columns] * (merit.sides * merit.weights)[:, None]
    uphill = distances @ normals / distances.sum()

    m = at.g.size
    room = -values[1 : 1 + m] * merit.weights[:m]
    is_touched = (room >= 0) & (room < tuned.ON_A_LIMIT)
    holding = np.zeros(k, dtype=bool)
    holding[:m] = is_touched & (normals[:m] @ uphill < -tuned.HOLDING_SHARE)

    is_near = np.linalg.norm(frame.U, axis=1) < tuned.FLAG_WITHIN
    nearby = region.flags.raised(region.rows.take(is_near))
    raised = np.asarray(nearby.any(axis=0) & models.are_at_a_flag)
    shares[:m][raised[:m]] = tuned.SUSPECT_SHARE * shares.max()

    at_lower, at_upper = _on_the_bounds(region)
    return Standstill(
        y=at.y,
        shares=shares,
        holding=holding,
        at_lower=at_lower & (uphill > tuned.HOLDING_SHARE),
        at_upper=at_upper & (uphill < -tuned.HOLDING_SHARE),
        is_beside_failures=bool(raised[m]),
    )


def _on_the_bounds(region: ValueRegion) -> tuple[Bits, Bits]:
    """Return on which lower and upper bounds the centre lies."""
    box = region.context.box
    lattice = region.context.lattice
    y = region.centre.at.y
    reach = tuned.ON_A_LIMIT * box.step
    reach[lattice.indices] += lattice.gaps(y[lattice.indices]) / 2  # Their bounds lie that far out.
    return y - box.lower <= reach, box.upper - y <= reach
