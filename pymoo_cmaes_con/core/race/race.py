"""The race: several local searches, of which only those that may still win get calls.

The leader has the best point. A challenger runs for as long as it may catch up, and is then paused.
`schedule.py` says when the leader goes first, and `starts.py` where challengers come from.
"""

import math

import numpy as np

from ..local.search import Beginning
from ..local.start.given_points import GivenPoints
from ..phase import Context
from ..space.lattice import Lattice
from ..trial import Outcome, Proposal
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned
from .branch import Branch, Effort
from .entrant import Entrant
from .kinds import Anywhere
from .optima import Optimum
from .replay import Replay
from .schedule import Standing, leader_is_due
from .screening import Screening
from .starts import Starts

# The plot of a run shows this many searches.
_PLOTTED = 200


class Race:
    """Hands out the points of its entrants. Without restarts or discrete variables there is one.

    Attributes:
        challengers: The entrants besides the leader that are running.
        active: The entrants that get the next calls.
        first_f: The first feasible value.
        owed: The calls that challengers have had, less those that the leader has had since.
        pauses: The calls so far and the value reached, where the last challengers were paused.
    """

    def __init__(self, context: Context, lattice: Lattice) -> None:
        self.starts = Starts(context, lattice)
        self.optima = self.starts.optima
        self.pauses: list[tuple[int, float]] = []
        self.owed = 0
        self.begin(context.x0)
        self.review()

    @property
    def context(self) -> Context:
        """The context of the latest restart."""
        return self.starts.context

    @property
    def gain(self) -> float:
        """How far the leader is below the first feasible value; NaN while there is none."""
        return self.first_f - self.leader.f

    @property
    def is_over(self) -> bool:
        """Whether the leader has ended, and no challenger is left."""
        return not self.challengers and bool(self.leader.search.stop)

    @property
    def is_contested(self) -> bool:
        """Whether there may be other entrants than the leader."""
        starts = self.starts
        return bool(
            starts.lattice.indices.size or starts.context.settings.restarts or self.challengers
        )

    @property
    def wanted(self) -> int:
        """How many points should be out at once."""
        return self.active[0].wanted if len(self.active) == 1 else self.context.width

    @property
    def settled(self) -> bool:
        """Whether no outcome is held back for the rest of its generation."""
        return not self.context.settings.population or all(each.settled for each in self.active)

    @property
    def has_point(self) -> bool:
        """Whether a point is worth proposing before those that are out have come back."""
        return any(each.has_point for each in self.active)

    @property
    def due(self) -> list[Array]:
        """The user's points that the first search has yet to try."""
        phase = self.leader.search.inner
        return phase.due if isinstance(phase, GivenPoints) else []

    def begin(self, begin: Beginning) -> None:
        """Begin anew with one search in all variables, since an option may be infeasible."""
        context, lattice, box = self.context, self.starts.lattice, self.context.box
        y = begin.x if isinstance(begin, WarmStart) else context.x0
        y = begin if isinstance(begin, np.ndarray) else np.zeros(box.size) if y is None else y
        y, effort = box.clip(lattice.round(y)), Effort(patience=None)
        self.leader = Branch(context, lattice, y, self.starts.all, box.step, begin, effort)
        self.challengers: list[Entrant] = []
        self.active: list[Entrant] = [self.leader]
        self.first_f, self.starts.neighbours = self.leader.f, None

    def propose(self) -> Proposal:
        """Return a point of the active entrant that has fewest out."""
        if len(self.active) == 1 and self.active[0] is self.leader:  # The usual case, quickly.
            return self.leader.propose()
        ready: list[Entrant] = [each for each in self.active if each.has_point] or [self.leader]
        return min(ready, key=lambda each: each.out).propose()

    def learn(self, seen: Outcome) -> None:
        """Give an outcome to the entrant that has asked for it, and see who goes on."""
        leader, source = self.leader, seen.proposal.source
        entrant = source if isinstance(source, Entrant) else self._host()
        if entrant is source or entrant.holds(seen.y):
            entrant.learn(seen)
        if seen.moved:
            self.starts.grid.note(seen.y)
        if entrant is not leader and entrant.account is not None:
            entrant.account.charge()
        self.owed = self.owed + 1 if entrant is not leader else max(self.owed - 1, 0)
        if seen.f < math.inf:
            self._note_value(entrant, seen)
        elif seen.violated is None and leader.f in self.context.ledger.codes.recognised:
            self.begin(leader.y)  # It stands on a failure code, and must find a working point.
        due = self.leader.search.stop or self.starts.grid.is_due or self.is_contested
        if due and self.settled:
            self.review()

    def warm_start(self) -> WarmStart | None:
        """Return that of the current search if it moves all real variables, else the leader's."""
        for each in (self.active[0], self.leader):
            whole = isinstance(each, Branch) and (each.is_continuous or each.rounds.size)
            if whole and (known := each.warm_start()):
                return known
        return WarmStart(self.leader.y, self.leader.f) if self.leader.f < math.inf else None

    def all_optima(self) -> list[Optimum]:
        """Return the distinct optima, the leader's included."""
        if self.leader.f == math.inf:
            return []
        leader = self.leader.optimum
        unsettled = self.optima.unsettled(leader)
        return [each for each in self.optima.including(leader) if each not in unsettled]

    def review(self) -> None:
        """Retire the challengers that cannot win, open new ones, and choose who gets the calls."""
        self._renew_the_leader()
        for entrant in list(self.challengers):
            self._judge(entrant)
        lanes = self._lanes()
        while len(self.challengers) < lanes and not self._leader_is_due():
            if (challenger := self.starts.challenger(self.leader, self.gain)) is None:
                break
            self._enter(challenger)
            self._renew_the_leader()
        entrants = sorted(self.challengers, key=lambda each: each.bound)
        # Until the first restart, the leader is one more entrant that may end lowest.
        promising = not entrants or (
            not self.context.restart and self.leader.bound < entrants[0].bound
        )
        if promising or self._leader_is_due():
            entrants.insert(0, self.leader)
        self.active = entrants[:lanes]

    def _host(self) -> Entrant:
        """Return the search that hears of a point which the user has brought."""
        current = self.active[0]
        return current if isinstance(current, Branch) and current.is_plain else self.leader

    def _lanes(self) -> int:
        """How many entrants share the workers. One search can use about n + 2 of them."""
        context = self.context
        if context.settings.population:
            return 1
        several = context.restart or self.starts.neighbours
        lanes = max(1, context.width // (self.starts.real.size + 2)) if several else 1
        return lanes + sum(isinstance(e, Screening) and not e.due for e in self.challengers)

    def _leader_is_due(self) -> bool:
        leader, context, neighbours = self.leader, self.context, self.starts.neighbours
        if leader.has_ended:
            return False
        gain, restarts = self.gain, context.settings.restarts > 0
        margins = [leader.roughly * gain if restarts else math.inf]
        margins += neighbours.gaps if neighbours else []
        potential = leader.potential if leader.f < math.inf and leader.is_continuous else math.inf
        standing = Standing(
            potential,
            margin=min(margins),
            polished=potential <= tuned.POLISHED * gain,
            polish_calls=leader.polish_calls,
            calls=leader.calls,
            owed=self.owed,
            is_only_search=not (leader.context.restart or neighbours),
            restarts=restarts,
            horizon=context.settings.horizon,
            calls_left=context.calls_left,
        )
        return leader_is_due(standing)

    def _note_value(self, entrant: Entrant, seen: Outcome) -> None:
        if self.first_f == math.inf:  # A restart gets twice the calls that the first start took.
            needed = self.context.ledger.n_points // (seen.y.size + 2)
            self.first_f, self.starts.patience = seen.f, max(tuned.PATIENCE, 2 * needed)
        if seen.f < self.leader.f and isinstance(entrant, Branch):
            self._lead(entrant if entrant.f <= seen.f else self.starts.continuous(seen.y, seen.f))

    def _lead(self, branch: Branch) -> None:
        earlier, self.leader, branch.effort = self.leader, branch, Effort()
        self.challengers = [each for each in self.challengers if each is not branch]
        if earlier.f < math.inf and earlier.is_continuous:
            self.challengers.append(earlier)

    def _renew_the_leader(self) -> None:
        if not isinstance(self.leader.search.inner, GivenPoints):
            self.leader = self.starts.successor(self.leader, self.gain)

    def _enter(self, entrant: Entrant) -> None:
        self.challengers.append(entrant)
        if isinstance(entrant, Branch) and entrant.f < self.leader.f:
            self._lead(entrant)
        else:
            self._judge(entrant)

    def _judge(self, entrant: Entrant) -> None:
        """Retire a challenger that is finished, and enter the search that follows from it."""
        neighbours = self.starts.neighbours
        if (
            isinstance(entrant, Branch)
            and neighbours
            and (replay := neighbours.replay_for(entrant))
        ):
            self.challengers[self.challengers.index(entrant)] = replay
            return
        known_basin = isinstance(entrant, Branch) and self._is_in_a_known_basin(entrant)
        if entrant.is_finished(self.leader.f) or known_basin:
            self.challengers.remove(entrant)
            if follower := self._retire(entrant):
                self._enter(follower)

    def _retire(self, entrant: Entrant) -> Branch | None:
        if isinstance(entrant, Replay) and self.starts.neighbours:
            return self.starts.neighbours.after_replay(entrant)
        if isinstance(entrant, Screening) and isinstance(entrant.account, Anywhere):
            known = [self.leader.optimum, *self.optima.found]
            return entrant.account.after(entrant, self.starts, known)
        assert isinstance(entrant, Branch)
        if entrant.is_continuous and entrant.f < math.inf:
            self.optima.found = self.optima.including(entrant.optimum)
            self.pauses = [*self.pauses[-_PLOTTED:], (self.context.ledger.n_points, entrant.f)]
        return self.starts.after(entrant)

    def _is_in_a_known_basin(self, branch: Branch) -> bool:
        if (
            branch.account is None
            or branch.f == math.inf
            or branch.context.wide
            or branch.context.crossing
            or branch.rounds.size
        ):
            return False
        if self.context.ledger.n_curved:  # On a surface, a second search often gets further.
            return False
        known = self.optima.at(branch.y)
        better = known is not None and known.f < branch.f
        return better or self.optima.are_close(branch.y, self.leader.y)
