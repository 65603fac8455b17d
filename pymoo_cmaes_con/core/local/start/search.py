"""The search for a first feasible point, or for one whose constraints have values to read."""

import math
from dataclasses import dataclass

import numpy as np

from ...margins.readings import Readings
from ...margins.search import reads_values
from ...phase import Context, Phase
from ...reports import Found
from ...trial import Outcome, Proposal
from ...values import Array, Bits
from ...warm_start import WarmStart
from . import constants as tuned
from .guesses import likeliest, nearest_feasible
from .walk import Walk


def values_of(context: Context, seen: Outcome) -> Array:
    """Return the values that a restoration may read: G if the user allows it, and then H."""
    if context.evaluations.surface is not None:  # On a surface, H has been restored already.
        return np.zeros(0)
    h = seen.h[: context.ledger.n_curved]
    if context.settings.start == "violation" or context.settings.reads_values:
        return np.r_[seen.g, h]
    return h


def has_values(context: Context, seen: Outcome) -> bool:
    """Whether a restoration could begin at this point."""
    values = values_of(context, seen)
    if not values.size or not seen.y.size:
        return False
    return bool(np.abs(values).max() < tuned.READABLE)


def units_at(context: Context, y: Array, attempts: int) -> Array:
    """Return the scale of each variable for a restoration, after this many failed `attempts`.

    A variable without a box has its scale from x0, where it may be small by chance. So every other
    attempt gives all such variables the largest scale among them.
    """
    box = context.box
    units = box.units(y)
    if attempts % 2 == 0:
        return units
    return np.where(box.closed, units, units[~box.closed].max(initial=0))


def first_warm_start(context: Context, start: Outcome) -> WarmStart:
    """Return what a descent begins with. Its steps are longer where the start is far from x0."""
    known = WarmStart(start.y, start.f)
    if context.x0 is None or context.restart:
        return known
    steps = tuned.STEP_PER_DISTANCE * np.abs(start.y - context.x0)
    if (steps > context.box.step).any():
        known.factor = np.diag(np.maximum(context.box.step, steps))
    return known


@dataclass(eq=False)
class _Move(Proposal):
    """A point of the walk, and the name of the move that has led to it."""

    kind: str = ""


class StartSearch(Phase):
    """Walks until it has `Found` a feasible point, or one at which a restoration can begin.

    Attributes:
        began: The number of points in the ledger when this search began.
        attempts: How many restorations have failed.
        pause: How many calls the walk gets before the next restoration.
        hopeful: Whether a point has met the constraints and awaits its objective value.
        nearby: The point near which the next restoration is to begin.
        last: The first point, or the latest on the way from there to a known feasible one.
        has_crashed: Whether an evaluation has failed.
        has_followed_a_margin: Whether it has reported a point at which some margins are missing.
    """

    def __init__(self, context: Context, first: Array | None) -> None:
        super().__init__(context)
        self.walk = Walk(context, first)
        self.began = context.ledger.n_points
        self.attempts = 0
        self.pause = 0
        self.hopeful = False
        self.nearby: Array | None = None
        self.last: Array | None = None
        self.has_crashed = False
        self.has_followed_a_margin = False

    @property
    def wanted(self) -> int:
        # Once one point has met the constraints, its objective value is all that is missing.
        return 0 if self.hopeful else self.context.width

    def note_feasible(self) -> None:
        self.hopeful = True

    def propose(self) -> Proposal:
        box = self.context.box
        if self.nearby is not None:
            y = self._next_attempt(self.nearby)
            self.nearby = None
            return Proposal(box.fold(y), self)
        guess = self._guess()
        if guess is not None:
            return _Move(box.clip(guess), self, "guess")
        y, kind = self.walk.move()
        return _Move(box.fold(y), self, kind)

    def learn(self, seen: Outcome) -> None:
        if seen.violated is None:
            self.hopeful = False
        if seen.f < math.inf:
            self.stop = {}
            self.report = Found(seen)
            return
        self.note_infeasible(seen)
        if self.last is None:
            self.last = seen.y
        if seen.has_failed:
            self.has_crashed = True
        self.pause -= 1
        if self.gives_up():
            return
        restoration_is_due = self.pause <= 0 and seen.violated is not None and not self.hopeful
        if restoration_is_due and (has_values(self.context, seen) or self._has_a_margin(seen)):
            self.report = Found(seen)

    def _has_a_margin(self, seen: Outcome) -> bool:
        """Whether a violated margin can be followed, and the missing ones are only later stages.

        The models get one try. If a margin can be missing by itself, only the walk helps.
        """
        if self.has_followed_a_margin or self.context.refining or not reads_values(self.context):
            return False
        if not ((seen.g > 0) & (seen.g < tuned.READABLE)).any():
            return False
        rows = self.context.evaluations.rows()
        self.has_followed_a_margin = bool(rows.F.size and Readings(rows).stages.all())
        return self.has_followed_a_margin

    def note_infeasible(self, seen: Outcome) -> None:
        """Let the walk learn from a point."""
        kind = seen.proposal.kind if isinstance(seen.proposal, _Move) else ""
        self.walk.reject(seen.y, self._not_shown_met(seen), self._violation(seen), kind)

    def gives_up(self) -> bool:
        """End the search if it has had its calls, and return whether it has ended."""
        context = self.context
        n = context.box.size
        calls = max(context.ledger.n_points - self.began, self.walk.calls)
        patience = context.patience or tuned.PATIENCE
        limit = min(patience * (n + 2), tuned.MOST_CALLS)
        if (n == 0 or calls >= limit) and not self.stop:
            reason = "infeasible" if context.ledger.best is None else "nostart"
            self.stop = {reason: calls}
        return bool(self.stop)

    def try_elsewhere(self, flat: bool) -> None:
        """Go on after a restoration has failed: nearby at first, later with ever longer walks.

        `flat` says that the values had no slope. Only the walk can help then.
        """
        self.attempts += 1
        context = self.context
        if flat:
            self._walk_for(2**self.attempts)
        elif self.attempts > tuned.QUICK_ATTEMPTS:
            self._walk_for(tuned.PAUSE_PER_ATTEMPT * self.attempts)
        elif context.x0 is None or context.restart:
            self.walk.x = None  # A new walk begins anywhere.
        else:
            self.nearby = context.x0

    def _walk_for(self, calls_per_variable: int) -> None:
        self.pause = (self.context.box.size + 2) * min(calls_per_variable, tuned.LONGEST_PAUSE)

    def _next_attempt(self, centre: Array) -> Array:
        """Return a random point for a restoration, further from the centre with each attempt."""
        doublings = min(self.attempts, tuned.ATTEMPT_DOUBLINGS)
        spread = units_at(self.context, centre, self.attempts) * 2**doublings
        return np.asarray(centre + spread * self.context.rng.standard_normal(centre.size))

    def _guess(self) -> Array | None:
        """Return a point that the table suggests, if it is the turn of one."""
        context = self.context
        if self.walk.x is None or self.last is None or context.ledger.n_curved:
            return None
        calls_per_variable = self.walk.calls / (context.box.size + 2)
        is_lost = self.has_crashed or calls_per_variable > tuned.OWN_WALK
        if is_lost and context.restart and context.ledger.best is not None:
            feasible = nearest_feasible(context, self.last)
            if feasible is not None:
                self.last = (self.last + feasible) / 2
                return self.last
        uses_models = (
            context.settings.uses_models(context.box.size)
            and tuned.MODELS_FROM <= calls_per_variable < tuned.MODELS_UNTIL
        )
        if uses_models and context.rng.random() < tuned.MODELLED_SHARE:
            return likeliest(context, self.walk.x)
        return None

    def _not_shown_met(self, seen: Outcome) -> Bits:
        """Return the flags of a point without a value, as the walk counts them."""
        flags = np.zeros(self.context.ledger.n_flags, dtype=bool)
        if seen.violated is not None:
            constraints_failed = seen.violated[-1]
            if constraints_failed:  # A failed evaluation shows no constraint to be met.
                flags[:] = True
            else:
                flags |= seen.violated
        flags[-1] = True  # Nothing shows that f could be evaluated here.
        return flags

    def _violation(self, seen: Outcome) -> float:
        """Return the summed violation of a point; inf if the walk may read only its flags."""
        ledger = self.context.ledger
        if self.context.settings.start == "violation":
            return ledger.amount(seen.g, seen.h)
        if ledger.n_eq and not ledger.solves_h:  # The sizes of H may be read, but not those of G.
            return ledger.amount((seen.g > 0).astype(float), seen.h)
        return math.inf
