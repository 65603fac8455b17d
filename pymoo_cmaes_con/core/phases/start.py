"""The search for a first feasible point: a walk, and landings where there are values to read."""

import math

import numpy as np

from ..knowledge import Knowledge
from ..trial import Candidate
from ..values import Array
from .landing import Landing
from .phase import Context, Phase
from .run import launch
from .walk import Walk

# So many landings are tried one after another before the walk gets a turn.
_QUICK_LANDINGS = 8


class StartSearch(Phase):
    """Walks until a point is feasible, or has values that a landing can begin with.

    Attributes:
        known: What an earlier release had learned in this run, whose best point comes first.
        pause: The calls of the walk until the next landing.
    """

    def __init__(
        self, context: Context, first: Array | None, known: Knowledge | None = None
    ) -> None:
        super().__init__(context)
        self.walk = Walk(context, first)
        self.known = known
        self.began = context.ledger.n_points
        self.landings = self.pause = 0
        self.hopeful = False
        self.nearby: Array | None = None

    @property
    def wanted(self) -> int:
        # Once one point has met the constraints, its objective value is all that is missing.
        return 0 if self.hopeful else self.context.width

    def note_feasible(self, candidate: Candidate) -> None:
        self.hopeful = True

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        return self.known

    def propose(self) -> Candidate:
        box, nearby, self.nearby = self.context.box, self.nearby, None
        if nearby is None:
            y, move = self.walk.move()
            return Candidate(box.fold(y), owner=self, note=move)
        steps = self.units(nearby) * 2 ** min(self.landings, 4)
        return Candidate(
            box.fold(nearby + steps * self.context.rng.standard_normal(box.size)), owner=self
        )

    def learn(self, candidate: Candidate) -> Phase:
        ledger, values, known = self.context.ledger, self.values(candidate), self.known
        readable = bool(values.size and candidate.y.size and np.abs(values).max() < 1e150)
        if candidate.violated is None:
            self.known, self.hopeful = None, False
        if candidate.f < math.inf:
            curved = readable and ledger.n_curved
            return self.land(candidate, known) if curved else self.begin_run(candidate, known)
        self.note_infeasible(candidate)
        self.pause -= 1
        if self.gives_up(False) or self.pause > 0 or not readable or candidate.violated is None:
            return self
        return self.land(candidate, None)

    def note_infeasible(self, candidate: Candidate) -> None:
        """Let the walk learn from a point."""
        ledger = self.context.ledger
        assert candidate.g is not None and candidate.h is not None
        violated = np.zeros(ledger.n_bits, dtype=bool)
        if candidate.violated is not None:  # A failed evaluation shows no constraint to be met.
            violated |= candidate.violated[-1] or candidate.violated
        violated[-1] = True
        by_violation = self.context.settings.start == "violation"
        amount = ledger.amount(candidate.g, candidate.h) if by_violation else math.inf
        self.walk.reject(
            candidate.y, violated, amount, candidate.note if candidate.owner is self else ""
        )

    def values(self, candidate: Candidate) -> Array:
        """Return the sizes that a landing may read: those of G if the user says so, and of H."""
        assert candidate.g is not None and candidate.h is not None
        context = self.context
        if context.reduced:
            return candidate.h[:0]
        h = candidate.h[: context.ledger.n_curved]
        return np.r_[candidate.g, h] if context.settings.start == "violation" else h

    def units(self, y: Array) -> Array:
        """Return the scale of each variable. Every other landing distrusts small ones of x0's."""
        box, units = self.context.box, self.context.box.units(y)
        if self.landings % 2 == 0:
            return units
        return np.where(box.closed, units, units[~box.closed].max(initial=0))

    def gives_up(self, running: bool) -> bool:
        """End the search if it has had its calls, and return whether it has ended."""
        context, n = self.context, self.context.box.size
        calls = max(context.ledger.n_points - self.began, self.walk.calls)
        limit = context.patience * (n + 2) if context.patience else min(10_000 + 5_000 * n, 100_000)
        if calls >= (limit if n else 0) and not self.stop and not running:
            self.stop = {"infeasible" if context.ledger.best is None else "nostart": calls}
        return bool(self.stop) and not running

    def land(self, at: Candidate, known: Knowledge | None, least_rank: int = 0) -> Phase:
        """Return a landing that begins at a point with values."""
        landing = Landing(self, at, known, least_rank)
        return landing if landing.differences.remaining else landing.give_up()

    def after_landing(self, at: Candidate, flat: bool) -> Phase:
        """Go on after a landing has failed: nearby at first, later with ever longer walks."""
        self.landings += 1
        x0 = self.context.x0
        if flat or self.landings > _QUICK_LANDINGS:
            self.pause = (at.y.size + 2) * min(2**self.landings if flat else 3 * self.landings, 300)
        elif x0 is None or self.context.run:
            self.walk.x = None
        else:
            self.nearby = x0
        return self

    def begin_run(self, start: Candidate, known: Knowledge | None = None) -> Phase:
        """Return a run from a feasible point, with longer steps where it had to go far from x0."""
        context, box, x0 = self.context, self.context.box, self.context.x0
        if known is None:
            known = Knowledge(start.y, start.f)
            far = 0 * box.step if x0 is None or context.run else np.abs(start.y - x0) * ~box.closed
            if (0.1 * far > box.step).any():
                known.factor = np.diag(np.maximum(box.step, 0.1 * far))
        return launch(context, known)
