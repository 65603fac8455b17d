"""The search for a first feasible point, or for one whose constraints have values to read."""

import math
from dataclasses import dataclass

import numpy as np

from ...phase import Context, Phase
from ...reports import Found
from ...settings import MAX_MODELLED
from ...trial import Outcome, Proposal
from ...values import Array
from ...warm_start import WarmStart
from . import constants as tuned
from .guesses import likeliest, nearest_feasible
from .walk import Walk


def values_of(context: Context, seen: Outcome) -> Array:
    """Return the sizes that may be read: those of G if the user says so, and those of H."""
    if context.evaluations.surface is not None:  # There, a restoration has been made already.
        return seen.h[:0]
    h = seen.h[: context.ledger.n_curved]
    reads_g = context.settings.start == "violation" or context.settings.reads_values
    return np.r_[seen.g, h] if reads_g else h


def has_values(context: Context, seen: Outcome) -> bool:
    """Whether a restoration could begin at this point."""
    values = values_of(context, seen)
    return bool(values.size and seen.y.size and np.abs(values).max() < tuned.READABLE)


def units_at(context: Context, y: Array, attempts: int) -> Array:
    """Return the scale of each variable. Every other attempt distrusts small ones of x0's."""
    box, units = context.box, context.box.units(y)
    if attempts % 2 == 0:
        return units
    return np.where(box.closed, units, units[~box.closed].max(initial=0))


def first_warm_start(context: Context, start: Outcome) -> WarmStart:
    """Return what a descent begins with. Its steps are longer where the start is far from x0."""
    box, x0, known = context.box, context.x0, WarmStart(start.y, start.f)
    far = 0 * box.step if x0 is None or context.restart else np.abs(start.y - x0)
    if (0.1 * far > box.step).any():
        known.factor = np.diag(np.maximum(box.step, 0.1 * far))
    return known


@dataclass(eq=False)
class _Move(Proposal):
    """A point of the walk, and the name of the move that has led to it."""

    kind: str = ""


class StartSearch(Phase):
    """Walks until it has `Found` a point.

    Attributes:
        attempts: The restorations that have failed.
        pause: The calls of the walk until the next restoration.
        hopeful: Whether a point has met the constraints and awaits its objective value.
        nearby: The point near which the next restoration is to begin.
        last: The first point, or the latest on the way from there to a known feasible one.
    """

    def __init__(self, context: Context, first: Array | None) -> None:
        super().__init__(context)
        self.walk = Walk(context, first)
        self.began = context.ledger.n_points
        self.attempts = self.pause = 0
        self.hopeful = False
        self.nearby: Array | None = None
        self.last: Array | None = None
        self.has_crashed = False

    @property
    def wanted(self) -> int:
        # Once one point has met the constraints, its objective value is all that is missing.
        return 0 if self.hopeful else self.context.width

    def note_feasible(self) -> None:
        self.hopeful = True

    def propose(self) -> Proposal:
        box, nearby, self.nearby = self.context.box, self.nearby, None
        if nearby is None and (guess := self._guess()) is not None:
            return _Move(box.clip(guess), self, "guess")
        if nearby is None:
            y, move = self.walk.move()
            return _Move(box.fold(y), self, move)
        steps = units_at(self.context, nearby, self.attempts) * 2 ** min(self.attempts, 4)
        return Proposal(box.fold(nearby + steps * self.context.rng.standard_normal(box.size)), self)

    def _guess(self) -> Array | None:
        """Return a point that the table suggests, if it is the turn of one."""
        context, walk = self.context, self.walk
        calls = walk.calls / (context.box.size + 2)
        if walk.x is None or self.last is None or context.ledger.n_curved:
            return None
        lost = self.has_crashed or calls > tuned.OWN_WALK
        known = lost and context.restart and context.ledger.best is not None
        if known and (inside := nearest_feasible(context, self.last)) is not None:
            self.last = (self.last + inside) / 2
            return self.last
        modelled = context.settings.surrogate and tuned.MODELS_FROM <= calls < tuned.MODELS_UNTIL
        if (
            modelled
            and context.box.size <= MAX_MODELLED
            and context.rng.random() < tuned.MODELLED_SHARE
        ):
            return likeliest(context, walk.x)
        return None

    def learn(self, seen: Outcome) -> None:
        if seen.violated is None:
            self.hopeful = False
        if seen.f < math.inf:
            self.stop, self.report = {}, Found(seen)
            return
        self.note_infeasible(seen)
        self.last = seen.y if self.last is None else self.last
        self.has_crashed |= seen.has_failed
        self.pause -= 1
        due = not self.gives_up() and self.pause <= 0 and seen.violated is not None
        if due and not self.hopeful and has_values(self.context, seen):
            self.report = Found(seen)

    def note_infeasible(self, seen: Outcome) -> None:
        """Let the walk learn from a point."""
        ledger = self.context.ledger
        violated = np.zeros(ledger.n_flags, dtype=bool)
        if seen.violated is not None:  # A failed evaluation shows no constraint to be met.
            violated |= seen.violated[-1] or seen.violated
        violated[-1] = True
        by_violation = self.context.settings.start == "violation"
        amount = math.inf
        if by_violation or (ledger.n_eq and not ledger.solves_h):  # The sizes of H may be read.
            amount = ledger.amount(seen.g if by_violation else (seen.g > 0).astype(float), seen.h)
        move = seen.proposal
        self.walk.reject(seen.y, violated, amount, move.kind if isinstance(move, _Move) else "")

    def gives_up(self) -> bool:
        """End the search if it has had its calls, and return whether it has ended."""
        context, n = self.context, self.context.box.size
        calls = max(context.ledger.n_points - self.began, self.walk.calls)
        limit = min((context.patience or tuned.PATIENCE) * (n + 2), tuned.MOST_CALLS)
        if calls >= (limit if n else 0) and not self.stop:
            self.stop = {"infeasible" if context.ledger.best is None else "nostart": calls}
        return bool(self.stop)

    def try_elsewhere(self, flat: bool) -> None:
        """Go on after a restoration has failed: nearby at first, later with ever longer walks."""
        self.attempts += 1
        context = self.context
        if flat or self.attempts > tuned.QUICK_ATTEMPTS:
            turn = 2**self.attempts if flat else 3 * self.attempts
            self.pause = (context.box.size + 2) * min(turn, tuned.LONGEST_PAUSE)
        elif context.x0 is None or context.restart:
            self.walk.x = None
        else:
            self.nearby = context.x0
