"""Restoration: secant steps to H = 0 and, if the user lets their sizes be read, to G < 0."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from ...phase import Context, Phase
from ...reports import Abandoned, Found, Restored
from ...space.chart import numerical_rank
from ...trial import Outcome, Proposal
from ...values import Array
from ..start.search import units_at, values_of
from . import constants as tuned
from .differences import Difference, Differences


@dataclass(eq=False)
class _Step(Proposal):
    """A secant step. It is out of date once the restoration has made more than these `moves`."""

    moves: int = 0


class Restoration(Phase):
    """Takes the shortest step in the box that meets a linear model, and updates it after Broyden.

    Where a step fails, it takes new differences, and then shorter steps. Where those fail too,
    it is `Abandoned`.

    Attributes:
        at: The best point so far.
        renewing: Whether H = 0 holds already, and only a new Jacobian is wanted.
        least_rank: How many equalities have shown themselves to be independent.
        fresh: Whether the Jacobian comes from differences at the current point.
        exact: Whether it has predicted every step since to several digits.
    """

    def __init__(
        self, context: Context, at: Outcome, attempts: int, renewing: bool, least_rank: int = 0
    ) -> None:
        super().__init__(context)
        self.at, self.attempts, self.renewing, self.least_rank = at, attempts, renewing, least_rank
        self.values = values_of(context, at)
        self.m = self.values.size - self.context.ledger.n_curved
        self.jacobians = self.slow = self.tries = self.moves = 0
        self.earlier, self.last_jacobian = self.values, np.zeros((1, at.y.size))
        self.reach = math.inf
        self._differentiate()
        if not self.differences.remaining:
            self._give_up()

    @property
    def wanted(self) -> int:
        return min(self.context.width, self.differences.remaining or 3)

    def is_sample(self, proposal: Proposal) -> bool:
        return False

    def propose(self) -> Proposal:
        box, y = self.context.box, self.at.y
        if self.differences.due:
            return self.differences.take()
        if self.differences.remaining or not self.jacobian.any():
            return Proposal(box.fold(y + box.step * self.context.rng.standard_normal(y.size)), self)
        # Workers to spare try shorter steps at the same time.
        self.tries += 1
        return _Step(box.clip(y + self.step / self.tries**2), self, self.moves)

    def learn(self, seen: Outcome) -> None:
        values, proposal = values_of(self.context, seen), seen.proposal
        current = (
            isinstance(proposal, _Step) and proposal.source is self and proposal.moves == self.moves
        )
        if seen.f < math.inf and not self.context.ledger.n_curved:
            self.report = Found(seen)
        elif isinstance(proposal, Difference) and proposal.source is self.differences:
            self.differences.learn(proposal, seen.y, values)
            if not self.differences.remaining:
                self._take_jacobian()
        elif current and not self.differences.remaining:
            self.tries -= 1
            if self._violation(values) < self._violation(self.values):
                self._move(seen, values)
            elif self.tries <= 0:
                self._retry(seen.y)

    def _differentiate(self) -> None:
        box = self.context.box
        self.differences = Differences(box, self.at.y, self.values)
        self.jacobian = np.zeros((self.values.size, box.size))
        self.unit = units_at(self.context, self.at.y, self.attempts)
        self.fresh = self.exact = True

    def _take_jacobian(self) -> None:
        self.jacobian = self.differences.jacobian
        # A variable that enters linearly and has no bounds can safely go far.
        change = np.abs(self.jacobian - self.last_jacobian).max(axis=0)
        linear = (change < 1e-6 * np.abs(self.jacobian).max(axis=0)) & ~self.context.box.closed
        if self.slow:
            self.unit = np.where(linear, 30.0**self.slow, 1) * self.unit
        self.last_jacobian = self.jacobian
        lengths = np.linalg.norm(self.jacobian * self.unit, axis=1)
        self.sizes = np.where(lengths > 0, lengths, math.inf)
        self.jacobians += 1
        self.slow += self._violation(self.values) > self._violation(self.earlier) / 2
        self.earlier = self.values
        if self._is_restored(tuned.EXACT) or self.renewing:
            self._finish()
        elif self.jacobians > tuned.JACOBIANS or self.slow > tuned.SLOW_JACOBIANS:
            self._give_up()
        else:
            self._plan()

    def _move(self, seen: Outcome, values: Array) -> None:
        step, change = (seen.y - self.at.y) / self.unit, values - self.values
        miss = change - self.jacobian @ (step * self.unit)
        length = float(np.linalg.norm(step))
        self.exact &= float(np.linalg.norm(miss / self.sizes)) < 1e-3 * length or length < 1e-3
        self.jacobian = self.jacobian + np.outer(miss, step / self.unit) / (length**2 + 1e-300)
        stuck = self._violation(values) > 0.9 * self._violation(self.values) and not self.fresh
        self.at, self.values, self.fresh, self.moves = seen, values, False, self.moves + 1
        self.reach = max(self.reach, 3 * length)
        restored = self._is_restored(math.inf if stuck else tuned.EXACT)
        if restored and self.exact:
            self._finish()
        elif restored or stuck:
            self._differentiate()
        else:
            self._plan()

    def _retry(self, failed: Array) -> None:
        if self._is_restored(math.inf) and (self.exact or self.fresh):
            self._finish()  # H is as near to 0 as its noise allows.
        elif not self.fresh:
            self._differentiate()
        else:
            self.reach = float(np.linalg.norm((failed - self.at.y) / self.unit)) / 4
            self._plan() if self.reach > tuned.SHORTEST else self._give_up()

    def _plan(self) -> None:
        """Find the next step. Within a short reach, it turns towards the steepest descent."""
        try:
            with np.errstate(all="ignore"):
                for weight in tuned.WEIGHTS:
                    step = self._solve(weight)
                    length = float(np.linalg.norm(step))
                    if not length > 2 * self.reach:
                        break
        except (np.linalg.LinAlgError, ValueError):  # Values of any size can get here.
            self._give_up()
            return
        if 0 < length < math.inf:
            self.step, self.tries = self.unit * step * min(1, self.reach / length), 0
        else:
            self._retry(self.at.y)

    def _solve(self, weight: float) -> Array:
        """Return the step, in units, that minimises its length and the weighted violations."""
        box, y, scaled = self.context.box, self.at.y, self.values / self.sizes
        # The planes count as exact inequalities. Of many inequalities, only the nearest can matter.
        rows = np.vstack([box.normals, self.jacobian / self.sizes[:, None]]) * self.unit
        levels, p = np.r_[-box.slack(y), scaled], box.limits.size + self.m
        levels[:p] += 0.1 * min(1.0, float(scaled[: self.m].max(initial=0)))  # A margin.
        near = np.r_[np.argsort(-levels[:p])[: 20 + 3 * y.size], np.arange(p, levels.size)]
        slacks = int((near < p).sum())
        system = weight * np.c_[rows[near], np.eye(near.size, slacks)]
        system = np.vstack([system, np.eye(y.size, y.size + slacks)])
        lower = np.r_[(box.lower - y) / self.unit, np.zeros(slacks)]
        upper = np.r_[(box.upper - y) / self.unit, np.full(slacks, math.inf)]
        aim = np.r_[-weight * levels[near], np.zeros(y.size)]
        step: Array = lsq_linear(system, aim, (lower, upper), "bvls", tol=1e-14).x[: y.size]
        return step

    def _violation(self, values: Array) -> float:
        if not np.isfinite(values).all():
            return math.inf
        scaled = values / self.sizes
        return math.hypot(*np.maximum(scaled[: self.m], 0), *scaled[self.m :])

    def _is_restored(self, exactness: float) -> bool:
        g, h = self.values[: self.m], np.abs(self.values[self.m :])
        near = (h <= self.context.ledger.tolerance) & (h / self.sizes[self.m :] <= exactness)
        return bool(h.size and near.all() and (g <= 0).all())

    def _finish(self) -> None:
        jacobian = self.jacobian[self.m :]
        rank = numerical_rank(
            jacobian, self.context.box.units(self.at.y), self.context.ledger.tolerance
        )
        rank = min(max(rank, self.least_rank), *jacobian.shape)
        if rank:
            self.report = Restored(self.at, jacobian, rank)
        else:
            self._give_up()  # H is flat, or a sign.

    def _give_up(self) -> None:
        self.report = Abandoned(self.at, flat=not self.jacobian.any())
