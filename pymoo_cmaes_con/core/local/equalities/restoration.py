"""Restoration: secant steps to H = 0 and, if the user lets their sizes be read, to G < 0."""

import math
from dataclasses import dataclass

import numpy as np

from ...breakdown import Breakdown
from ...phase import Context, Phase
from ...reports import Abandoned, Found, Restored
from ...space.chart import numerical_rank
from ...trial import Outcome, Proposal
from ...values import Array
from ..start.search import units_at, values_of
from . import constants as tuned
from .differences import Difference, Differences
from .linear_step import damped_step

# This keeps Broyden's update finite for a step of length 0.
_TINY = 1e-300


@dataclass(eq=False)
class _Step(Proposal):
    """A secant step. It is out of date once the restoration has made more than these `moves`."""

    moves: int = 0


class Restoration(Phase):
    """Takes the shortest step in the box that meets a linear model, and updates it after Broyden.

    Where a step fails, it takes new differences, and then shorter steps. Where those fail too,
    it reports `Abandoned`. Otherwise it reports `Restored`, or `Found` if there are no equalities.

    Attributes:
        at: The best point so far.
        attempts: How many restorations have failed before this one.
        renewing: Whether H = 0 holds already, and only a new Jacobian is wanted.
        least_rank: How many equalities have shown themselves to be independent.
        m: The number of inequalities whose values are read.
        values: Those inequalities and then the p equalities at the best point, shape (m + p,).
        jacobian: Their derivatives, shape (m + p, n).
        unit: The scale of each variable, shape (n,).
        sizes: The length of each gradient in those units, shape (m + p,); inf where it is 0.
        fresh: Whether the Jacobian comes from differences at the current point.
        exact: Whether it has predicted every step since to several digits.
        last_values: The values at the last point where differences were taken.
        last_jacobian: The Jacobian that those gave.
        jacobians: How often differences have been taken.
        slow: How often the violation had not been halved since the time before.
        step: The step that is being tried, shape (n,).
        reach: The greatest length of a step, in units.
        tries: How many points along that step are out.
        moves: How many steps have gained.
    """

    sizes: Array
    step: Array

    def __init__(
        self, context: Context, at: Outcome, attempts: int, renewing: bool, least_rank: int = 0
    ) -> None:
        super().__init__(context)
        self.at = at
        self.attempts = attempts
        self.renewing = renewing
        self.least_rank = least_rank
        self.values = values_of(context, at)
        self.m = self.values.size - context.ledger.n_curved
        self.last_values = self.values
        self.last_jacobian = np.zeros((1, at.y.size))
        self.jacobians = 0
        self.slow = 0
        self.reach = math.inf
        self.tries = 0
        self.moves = 0
        self._differentiate()
        if not self.differences.remaining:
            self._give_up()

    @property
    def wanted(self) -> int:
        if self.differences.remaining:
            return min(self.context.width, self.differences.remaining)
        return min(self.context.width, tuned.STEPS_AT_ONCE)

    def is_sample(self, proposal: Proposal) -> bool:
        return False

    def propose(self) -> Proposal:
        box = self.context.box
        y = self.at.y
        if self.differences.due:
            return self.differences.take()
        if self.differences.remaining or not self.jacobian.any():
            # There is no step to take yet, so a spare worker gets a random point.
            random_step = box.step * self.context.rng.standard_normal(y.size)
            return Proposal(box.fold(y + random_step), self)
        # Spare workers try shorter steps at the same time.
        self.tries += 1
        return _Step(box.clip(y + self.step / self.tries**2), self, self.moves)

    def learn(self, seen: Outcome) -> None:
        values = values_of(self.context, seen)
        proposal = seen.proposal
        if seen.f < math.inf and not self.context.ledger.n_curved:
            self.report = Found(seen)
        elif isinstance(proposal, Difference) and proposal.source is self.differences:
            self.differences.learn(proposal, seen.y, values)
            if not self.differences.remaining:
                self._take_jacobian()
        elif self._is_current_step(proposal):
            self.tries -= 1
            if self._violation(values) < self._violation(self.values):
                self._move(seen, values)
            elif self.tries <= 0:
                self._retry(seen.y)

    def _is_current_step(self, proposal: Proposal) -> bool:
        """Whether this is a step from the current point, and no new Jacobian is being gathered."""
        if not isinstance(proposal, _Step) or proposal.source is not self:
            return False
        return proposal.moves == self.moves and not self.differences.remaining

    def _differentiate(self) -> None:
        """Begin to gather a new Jacobian at the current point."""
        box = self.context.box
        self.differences = Differences(box, self.at.y, self.values)
        self.jacobian = np.zeros((self.values.size, box.size))
        self.unit = units_at(self.context, self.at.y, self.attempts)
        self.fresh = True
        self.exact = True

    def _take_jacobian(self) -> None:
        """Go on once all differences have come back."""
        self.jacobian = self.differences.jacobian
        self.jacobians += 1
        if self.slow:
            self._stretch_linear_variables()
        lengths = np.linalg.norm(self.jacobian * self.unit, axis=1)
        self.sizes = np.where(lengths > 0, lengths, math.inf)
        if self._violation(self.values) > self._violation(self.last_values) / 2:
            self.slow += 1
        self.last_values = self.values
        self.last_jacobian = self.jacobian

        if self._is_restored(tuned.EXACT) or self.renewing:
            self._finish()
        elif self.jacobians > tuned.JACOBIANS or self.slow > tuned.SLOW_JACOBIANS:
            self._give_up()
        else:
            self._plan()

    def _stretch_linear_variables(self) -> None:
        """Enlarge the units of variables that enter linearly and have no box: they can go far."""
        change = np.abs(self.jacobian - self.last_jacobian).max(axis=0)
        linear = change < tuned.LINEAR * np.abs(self.jacobian).max(axis=0)
        can_go_far = linear & ~self.context.box.closed
        self.unit = np.where(can_go_far, tuned.LINEAR_GROWTH**self.slow, 1) * self.unit

    def _move(self, seen: Outcome, values: Array) -> None:
        """Go on from a step that has lowered the violation."""
        step = (seen.y - self.at.y) / self.unit
        length = float(np.linalg.norm(step))
        self._update_jacobian(step, length, values - self.values)
        gains_little = self._violation(values) > tuned.STUCK * self._violation(self.values)
        stuck = gains_little and not self.fresh
        self.at = seen
        self.values = values
        self.fresh = False
        self.moves += 1
        self.reach = max(self.reach, tuned.REACH_GROWTH * length)

        # Where the steps gain little, it is enough to be within the tolerance.
        restored = self._is_restored(math.inf if stuck else tuned.EXACT)
        if restored and self.exact:
            self._finish()
        elif restored or stuck:  # The chart needs a good Jacobian, and so do further steps.
            self._differentiate()
        else:
            self._plan()

    def _update_jacobian(self, step: Array, length: float, change: Array) -> None:
        """Make Broyden's update for a step, in units, that has changed the values by `change`."""
        miss = change - self.jacobian @ (step * self.unit)
        predicted = np.linalg.norm(miss / self.sizes) < tuned.EXACT_PREDICTION * length
        if not (predicted or length < tuned.TELLING_STEP):
            self.exact = False
        self.jacobian = self.jacobian + np.outer(miss, step / self.unit) / (length**2 + _TINY)

    def _retry(self, failed: Array) -> None:
        """Go on after the step to the point `failed` has not lowered the violation."""
        if self._is_restored(math.inf) and (self.exact or self.fresh):
            self._finish()  # H is as near to 0 as its noise allows.
            return
        if not self.fresh:
            self._differentiate()
            return
        length = float(np.linalg.norm((failed - self.at.y) / self.unit))
        self.reach = length / tuned.REACH_CUT
        if self.reach > tuned.SHORTEST:
            self._plan()
        else:
            self._give_up()

    def _plan(self) -> None:
        """Find the next step, within the reach."""
        try:
            with np.errstate(all="ignore"):  # Values of any size can get here.
                values = self.values / self.sizes
                jacobian = self.jacobian / self.sizes[:, None]
                step = damped_step(
                    self.context.box, self.at.y, self.unit, values, jacobian, self.m, self.reach
                )
                length = float(np.linalg.norm(step))
        except Breakdown:
            self._give_up()
            return
        if 0 < length < math.inf:
            self.step = self.unit * step * min(1, self.reach / length)
            self.tries = 0
        else:
            self._retry(self.at.y)

    def _violation(self, values: Array) -> float:
        """Return the norm of the violations, each as a distance in units."""
        if not np.isfinite(values).all():
            return math.inf
        distances = values / self.sizes
        return math.hypot(*np.maximum(distances[: self.m], 0), *distances[self.m :])

    def _is_restored(self, exactness: float) -> bool:
        """Whether G is met, and H is within its tolerance and within `exactness` units of 0."""
        g = self.values[: self.m]
        h = np.abs(self.values[self.m :])
        if not h.size:  # Without equalities, only a feasible point ends the restoration.
            return False
        tolerated = h <= self.context.ledger.tolerance
        exact = h / self.sizes[self.m :] <= exactness
        return bool((tolerated & exact).all() and (g <= 0).all())

    def _finish(self) -> None:
        jacobian = self.jacobian[self.m :]
        units = self.context.box.units(self.at.y)
        rank = numerical_rank(jacobian, units, self.context.ledger.tolerance)
        rank = min(max(rank, self.least_rank), *jacobian.shape)
        if rank:
            self.report = Restored(self.at, jacobian, rank)
        else:
            self._give_up()  # H is flat, or gives only signs.

    def _give_up(self) -> None:
        self.report = Abandoned(self.at, flat=not self.jacobian.any())
