"""Steps from a centre that is infeasible only by a rounding error."""

import numpy as np

from ...trial import Outcome
from ...values import Array
from .. import constants as tuned
from ..models.quadratics import Quadratics
from .planner import Planner


class StepsInside:
    """Makes such a centre into a result by the shortest step that ends inside all constraints.

    Attributes:
        depth: How many sizes deep the next step goes. A step that was too shallow is followed by a
            deeper one.
    """

    def __init__(self) -> None:
        self.depth = tuned.FIRST_DEPTH

    def next(self, planner: Planner, best: Outcome | None) -> Array | None:
        """Return the next such step; None if none is needed, or the `best` point is as good."""
        outputs = planner.models.outputs
        merit = planner.merit
        is_outside = merit.counts_f and merit.violations(outputs.c).any()
        if not is_outside or self.depth > tuned.GREATEST_DEPTH:
            return None
        n = planner.frame.y.size
        problem = planner.subproblem()
        inner = problem.limits.plus(self.depth * problem.limits.sizes)
        shortest = problem._replace(objective=Quadratics.squared_length(n), limits=inner)
        u, _ = shortest.solve(np.zeros(n))
        f = outputs.c[0]
        cost = abs(outputs.at(u)[0] - f)
        if best is not None and best.f < f + tuned.WORTH_A_STEP_INSIDE * cost:
            return None
        self.depth *= tuned.DEEPER
        return u
