"""Steps that are to improve the models, and not f."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from ...breakdown import Breakdown
from ...values import Array, Bits
from .. import constants as tuned
from ..models.quadratics import Quadratics
from .frame import Frame
from .planner import Planner

# A number that is at least this share of another counts as equal to it.
_TIE = 0.99
# Steps within this squared distance are as good as the same.
_TWINS = 1e-6


class Gap(NamedTuple):
    """The direction about which the data say least.

    Attributes:
        coverage: To what length the known steps add up in that direction.
        ways: A step along it to each side, in the order in which they win a tie.
        blocked: The steps to the points nearby that gave no values, shape (k, n).
    """

    coverage: float
    ways: Array
    blocked: Array

    def step(self, frame: Frame) -> Array:
        """Return a step along it: to a side that no bound cuts short, and that is not blocked."""
        sides = [frame.within_bounds(way) for way in self.ways]
        worth = []
        for step, way in zip(sides, self.ways, strict=True):
            reach = round(abs(step @ way), 1)  # Rounded, so that chance decides among near equals.
            distances = np.linalg.norm(self.blocked - step, axis=1)
            worth.append(reach * distances.min(initial=tuned.CLEAR_OF_BLOCKED))
        return sides[int(np.argmax(worth))]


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
    is_near = (frame.U**2).sum(axis=1) < tuned.BLOCKING_SQUARE
    ways = np.outer(rng.permutation([1, -1]), way)
    # The side that has fewer points goes first. It shows the curvature, and any kink at the centre.
    squares = cdist(ways, frame.U[is_complete & is_near], "sqeuclidean")
    first, second = (1 / (squares + _TWINS)).sum(axis=1)
    if _TIE * first > second:
        ways = -ways
    return Gap(float(covered[0]), ways, frame.U[~is_complete & is_near])


def feasible_step_into(gap: Gap, planner: Planner, errors: Array) -> Array | None:
    """Return the safely feasible step that goes farthest into a gap, on either side.

    `errors` are those of the outputs. Returns None if the
    constraints leave too little room for it to be worth a call.
    """
    way = gap.step(planner.frame)
    steps = [_farthest_against(aim, planner, errors) for aim in (-way, way)]
    u = max(steps, key=lambda u: abs(u @ way))
    is_worth_it = abs(u @ way) > tuned.WORTH_GATHERING * gap.coverage * np.linalg.norm(way)
    return u if is_worth_it else None


def _farthest_against(aim: Array, planner: Planner, errors: Array) -> Array:
    objective = Quadratics.linear(np.zeros(1), aim[None])
    problem = planner.subproblem()._replace(objective=objective)
    guess = problem.solve(np.zeros(aim.size), tuned.ROUGH_ACCURACY)
    of_outputs, of_signs = planner.models.aim_at(guess.u)
    limits = planner.subproblem().limits
    deviations = np.hypot(of_outputs, errors)[planner.merit.columns[planner.near]]
    backoff = planner.for_all_limits(tuned.GATHERING_CAUTION * deviations, of_signs)
    inner = limits.plus(backoff).plus(tuned.CLEARANCE * limits.sizes)
    return problem._replace(limits=inner).solve(guess).u
