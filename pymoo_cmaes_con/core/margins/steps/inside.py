"""Steps that turn an infeasible centre into a result."""

import numpy as np

from ...trial import Outcome
from ...values import Array
from .. import constants as tuned
from ..models.quadratics import Quadratics
from .planner import Aim, Planner


class StepsInside:
    """Takes the shortest step inside from a centre that is infeasible only by a rounding error.

    Attributes:
        depth: How many sizes deep the next step goes. A step that was too shallow is followed by a
            deeper one.
    """

    def __init__(self) -> None:
        self.depth = tuned.FIRST_DEPTH

    def next(self, planner: Planner, best: Outcome | None) -> Array | None:
        """Return the next such step; None if none is needed, or the `best` point is as good."""
        merit = planner.merit
        is_outside = merit.counts_f and merit.violations(planner.models.levels).any()
        if not is_outside or self.depth > tuned.GREATEST_DEPTH:
            return None
        n = planner.frame.y.size
        problem = planner.subproblem()
        inner = problem.limits.plus(self.depth * problem.limits.sizes)
        shortest = problem._replace(objective=Quadratics.squared_length(n), limits=inner)
        u = shortest.solve(np.zeros(n)).u
        f = planner.models.levels[0]
        cost = abs(problem.f_at(u) - f)
        if best is not None and best.f < f + tuned.WORTH_A_STEP_INSIDE * cost:
            return None
        self.depth *= tuned.DEEPER
        return u


class SafeSteps:
    """Now and then, brings the result up to a centre that has got far ahead of it.

    With dozens of active constraints, nearly every planned step violates one. The search does not
    mind, but a run that is stopped has only its best feasible point to show.

    Attributes:
        wait: After how many more points that are no better result such a step is considered.
        retreats: How many steps have gone towards the best point since that was found.
    """

    def __init__(self) -> None:
        self.wait = tuned.SAFE_AFTER
        self.retreats = 0

    def note_a_point(self, is_the_best: bool) -> None:
        """Hear whether a point has become the best feasible one."""
        self.wait -= 1
        if is_the_best:
            self.wait = tuned.SAFE_AFTER
            self.retreats = 0

    def next(
        self, planner: Planner, aim: Aim, best: Outcome, lag: float, clearance: Array
    ) -> Array | None:
        """Return the shortest step that is safely inside; None unless it is worth a call.

        The f of the `best` feasible point is higher than the centre's merit by the `lag`.
        """
        self.wait = tuned.SAFE_AFTER
        if lag < tuned.SAFE_LAG * aim.gain:
            return None
        problem = aim.problem
        n = aim.guess.u.size
        firm = clearance[planner.merit.columns[planner.near]]
        cost = aim.guess.multipliers[: firm.size] @ aim.deviations + 1e-300
        caution = np.clip(tuned.SAFE_COST * lag / cost, *tuned.SAFE_CAUTIONS)
        backoff = planner.with_floors(caution * aim.deviations + firm, problem)
        inner = problem.limits.plus(planner.for_all_limits(backoff, aim.of_signs))
        shortest = problem._replace(objective=Quadratics.squared_length(n), limits=inner)
        centre = np.zeros(n)
        found = planner.holding(shortest, centre).solve(centre, tuned.ROUGH_ACCURACY)
        if not found.is_feasible:
            return self._retreat(planner, best)
        gain = lag + float(planner.merit.of(planner.models.levels)) - problem.f_at(found.u)
        return found.u if gain > tuned.SAFE_SHARE * lag else None

    def _retreat(self, planner: Planner, best: Outcome) -> Array | None:
        """Return a step on the line to the best point, for a region that has no safe room."""
        frame, _, merit = planner
        way = frame.steps_to(best.y)[0]
        at_best = frame.V[np.linalg.norm(frame.U - way, axis=1).argmin()]
        violations = merit.violations(frame.at_centre)
        falls = (frame.at_centre - at_best)[merit.columns] * merit.sides
        needed_if_linear = np.max(violations / falls, initial=0, where=violations > 0)
        # Each retreat goes half of the remaining way to the best point, on a logarithmic scale.
        share = needed_if_linear ** (0.5 ** (self.retreats + 1))
        if not 0 < share < 1 - tuned.SAFE_SHARE:
            return None
        self.retreats += 1
        return np.asarray(share * way)
