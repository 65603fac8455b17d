"""Minimises the largest of several quadratics, by solving for one of them at a time."""

import numpy as np

from ...values import Array
from ..models.quadratics import Quadratics, stacked
from .solver import Iterate, Solver

# A gap between two pieces whose size is below this share of theirs is constant.
_CONSTANT_GAP = 1e-12
# The largest piece changes this often at most. Once is usual, and few pieces tie at an optimum.
_MOST_CHANGES = 8


class Piece:
    """One piece as a cost: the first of some functions plus one of the others, over its size."""

    def __init__(self, functions: Quadratics, place: int = 0) -> None:
        factors = np.zeros(functions.c.size)
        factors[[0, place]] = 1 / functions.sizes[0]
        self.slope = factors @ functions.g
        self.hessian = functions.hessian(factors)

    def at(self, u: Array) -> float:
        return float((self.slope + self.hessian @ u / 2) @ u)

    def derivatives(self, u: Array) -> tuple[Array, Array]:
        return self.slope + self.hessian @ u, self.hessian


def lowest(objective: Quadratics, solver: Solver, begin: Iterate) -> Iterate:
    """Minimise the first function of the `objective`, plus the largest other one if it is positive.

    One piece is minimised where it is the largest. The multipliers of the other pieces are their
    shares in the optimum. If those add up to more than 1, this piece should have none, and the one
    with the largest share takes its place. The `solver` has the limits, and the first piece.
    """
    k = objective.c.size
    if k == 1:
        return solver.solve(begin)
    size = objective.sizes[0]
    rises = objective.times(np.minimum(np.arange(k), 1.0))
    largest = int(rises.at(begin.u).argmax())
    now = begin
    for _ in range(_MOST_CHANGES):
        gaps = rises.minus(rises.take(np.full(k, largest)))
        # The slopes and the curvatures of two pieces may cancel, and the gap's size must show it.
        gaps = gaps._replace(bends=np.linalg.norm(gaps.images(), axis=(1, 2)))
        others = np.flatnonzero((gaps.sizes > _CONSTANT_GAP * size) & (np.arange(k) != largest))
        gaps = gaps.take(others)
        limits = stacked(gaps.times(1 / gaps.sizes), solver.limits)
        start = now._replace(of_limits=np.r_[np.zeros(others.size), now.of_limits])
        end = solver._replace(cost=Piece(objective, largest), limits=limits).solve(start)
        now = end._replace(of_limits=end.of_limits[others.size :])
        shares = end.of_limits[: others.size] * size / gaps.sizes
        if shares.sum() <= 1:
            break
        largest = int(others[shares.argmax()])
    return now
