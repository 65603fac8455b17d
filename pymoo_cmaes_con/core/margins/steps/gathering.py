"""Steps that are to improve the models, and not f."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...breakdown import Breakdown
from ...values import Array, Bits
from .. import constants as tuned
from ..models.quadratics import Quadratics
from .frame import Frame
from .planner import Planner

# Axes whose share in the unknown directions is at least this part of the largest count as equal.
_TIE = 0.99


class Gap(NamedTuple):
    """The direction about which the data say least.

    Attributes:
        coverage: To what length the known steps add up in that direction.
        step: A step along it, within the bounds.
    """

    coverage: float
    step: Array


def coverage(U: Array) -> tuple[Array, Array]:
    """Return how well the steps U cover n directions, the worst first, and those as rows.

    A step beyond the trust region counts the less the farther it goes.
    """
    weighted = U / np.maximum((U * U).sum(axis=1, keepdims=True), 1)
    products = weighted.T @ weighted
    if not np.isfinite(products).all():
        raise Breakdown("the steps to the known points are not finite")
    squares, axes = np.linalg.eigh(products)
    return np.sqrt(np.maximum(squares, 0)), axes.T


def widest_gap(
    frame: Frame, is_complete: Bits, out: list[Array], must_be_feasible: bool, rng: Generator
) -> Gap:
    """Return the gap that is left by the rows that have all values, and the points that are out."""
    covered, directions = coverage(np.vstack([frame.U[is_complete], frame.steps_to(out)]))
    if covered[0] < tuned.UNCOVERED and not must_be_feasible:
        # Most outputs ignore some variables, which only a step along an axis shows exactly.
        shares = (directions[covered < tuned.UNCOVERED] ** 2).sum(axis=0)
        way = np.eye(shares.size)[np.argmax(shares > _TIE * shares.max())]
    else:
        way = tuned.GATHERING_LENGTH * directions[0]

    # Of the two sides, prefer one that no bound cuts short, away from points that gave no values.
    sides = [np.clip(sign * way, frame.lower, frame.upper) for sign in rng.permutation([1, -1])]
    is_near = (frame.U**2).sum(axis=1) < tuned.BLOCKING_SQUARE
    blocked = frame.U[~is_complete & is_near]
    worth = []
    for step in sides:
        reach = round(abs(step @ way), 1)  # Rounded, so that chance decides between near equals.
        clearance = np.linalg.norm(blocked - step, axis=1).min(initial=tuned.CLEAR_OF_BLOCKED)
        worth.append(reach * clearance)
    return Gap(float(covered[0]), sides[int(np.argmax(worth))])


def feasible_step_into(gap: Gap, planner: Planner, errors: Array) -> Array | None:
    """Return the safely feasible step that goes farthest into a gap, on either side.

    `errors` are those of the outputs. Returns None if the
    constraints leave too little room for it to be worth a call.
    """
    way = gap.step
    steps = [_farthest_against(aim, planner, errors) for aim in (-way, way)]
    u = max(steps, key=lambda u: abs(u @ way))
    is_worth_it = abs(u @ way) > tuned.WORTH_GATHERING * gap.coverage * np.linalg.norm(way)
    return u if is_worth_it else None


def _farthest_against(aim: Array, planner: Planner, errors: Array) -> Array:
    objective = Quadratics.linear(np.zeros(1), aim[None])
    problem = planner.subproblem()._replace(objective=objective)
    guess, _ = problem.solve(np.zeros(aim.size), tuned.ROUGH_ACCURACY)
    of_outputs, of_signs = planner.models.aim_at(guess)
    limits = planner.subproblem().limits
    deviations = np.hypot(of_outputs, errors)[planner.merit.columns]
    backoff = planner.for_all_limits(tuned.GATHERING_CAUTION * deviations, of_signs)
    inner = limits.plus(backoff).plus(tuned.CLEARANCE * limits.sizes)
    u, _ = problem._replace(limits=inner).solve(guess)
    return u
