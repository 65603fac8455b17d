"""The search for a first feasible point, or for one whose constraints have values to read."""

import math

import numpy as np

from ...knowledge import Knowledge
from ...phase import Context, Phase
from ...trial import Candidate
from ...values import Array
from ..reports import Found
from .walk import Walk

# So many restorations are tried one after another before the walk gets a turn.
_QUICK_ATTEMPTS = 8
# The walk's longest turn, in calls per variable.
_LONGEST_PAUSE = 300
# The search gives up after so many calls per variable, unless it is told otherwise, and in all.
_PATIENCE, _MOST_CALLS = 5000, 100_000
# Larger values would overflow when they are squared.
_READABLE = 1e150


def values_of(context: Context, candidate: Candidate) -> Array:
    """Return the sizes that may be read: those of G if the user says so, and those of H."""
    assert candidate.g is not None and candidate.h is not None
    if context.reduced:
        return candidate.h[:0]
    h = candidate.h[: context.ledger.n_curved]
    return np.r_[candidate.g, h] if context.settings.start == "violation" else h


def has_values(context: Context, candidate: Candidate) -> bool:
    """Whether a restoration could begin at this point."""
    values = values_of(context, candidate)
    return bool(values.size and candidate.y.size and np.abs(values).max() < _READABLE)


def units_at(context: Context, y: Array, attempts: int) -> Array:
    """Return the scale of each variable. Every other attempt distrusts small ones of x0's."""
    box, units = context.box, context.box.units(y)
    if attempts % 2 == 0:
        return units
    return np.where(box.closed, units, units[~box.closed].max(initial=0))


def first_knowledge(context: Context, start: Candidate) -> Knowledge:
    """Return what a descent begins with. Its steps are longer where the start is far from x0."""
    box, x0, known = context.box, context.x0, Knowledge(start.y, start.f)
    far = 0 * box.step if x0 is None or context.run else np.abs(start.y - x0) * ~box.closed
    if (0.1 * far > box.step).any():
        known.factor = np.diag(np.maximum(box.step, 0.1 * far))
    return known


class StartSearch(Phase):
    """Walks until it has `Found` a point.

    Attributes:
        attempts: The restorations that have failed.
        pause: The calls of the walk until the next restoration.
        hopeful: Whether a point has met the constraints and awaits its objective value.
        nearby: The point near which the next restoration is to begin.
    """

    def __init__(self, context: Context, first: Array | None) -> None:
        super().__init__(context)
        self.walk = Walk(context, first)
        self.began = context.ledger.n_points
        self.attempts = self.pause = 0
        self.hopeful = False
        self.nearby: Array | None = None

    @property
    def wanted(self) -> int:
        # Once one point has met the constraints, its objective value is all that is missing.
        return 0 if self.hopeful else self.context.width

    def note_feasible(self, candidate: Candidate) -> None:
        self.hopeful = True

    def propose(self) -> Candidate:
        box, nearby, self.nearby = self.context.box, self.nearby, None
        if nearby is None:
            y, move = self.walk.move()
            return Candidate(box.fold(y), owner=self, note=move)
        steps = units_at(self.context, nearby, self.attempts) * 2 ** min(self.attempts, 4)
        return Candidate(
            box.fold(nearby + steps * self.context.rng.standard_normal(box.size)), owner=self
        )

    def learn(self, candidate: Candidate) -> None:
        if candidate.violated is None:
            self.hopeful = False
        if candidate.f < math.inf:
            self.stop, self.report = {}, Found(candidate)
            return
        self.note_infeasible(candidate)
        self.pause -= 1
        due = not self.gives_up() and self.pause <= 0 and candidate.violated is not None
        if due and has_values(self.context, candidate):
            self.report = Found(candidate)

    def note_infeasible(self, candidate: Candidate) -> None:
        """Let the walk learn from a point."""
        ledger = self.context.ledger
        assert candidate.g is not None and candidate.h is not None
        violated = np.zeros(ledger.n_bits, dtype=bool)
        if candidate.violated is not None:  # A failed evaluation shows no constraint to be met.
            violated |= candidate.violated[-1] or candidate.violated
        violated[-1] = True
        by_violation = self.context.settings.start == "violation"
        amount = math.inf
        if by_violation or (ledger.n_eq and not ledger.solves_h):  # The sizes of H may be read.
            amount = ledger.amount(
                candidate.g if by_violation else (candidate.g > 0).astype(float), candidate.h
            )
        self.walk.reject(
            candidate.y, violated, amount, candidate.note if candidate.owner is self else ""
        )

    def gives_up(self) -> bool:
        """End the search if it has had its calls, and return whether it has ended."""
        context, n = self.context, self.context.box.size
        calls = max(context.ledger.n_points - self.began, self.walk.calls)
        limit = min((context.patience or _PATIENCE) * (n + 2), _MOST_CALLS)
        if calls >= (limit if n else 0) and not self.stop:
            self.stop = {"infeasible" if context.ledger.best is None else "nostart": calls}
        return bool(self.stop)

    def try_elsewhere(self, flat: bool) -> None:
        """Go on after a restoration has failed: nearby at first, later with ever longer walks."""
        self.attempts += 1
        context = self.context
        if flat or self.attempts > _QUICK_ATTEMPTS:
            turn = 2**self.attempts if flat else 3 * self.attempts
            self.pause = (context.box.size + 2) * min(turn, _LONGEST_PAUSE)
        elif context.x0 is None or context.run:
            self.walk.x = None
        else:
            self.nearby = context.x0
