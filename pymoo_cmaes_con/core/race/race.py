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
from .branch import USUAL_EFFORT, Branch, Effort
from .entrant import Entrant
from .kinds import Anywhere
from .optima import Optimum
from .replay import Replay
from .schedule import Standing, leader_is_due
from .screening import Screening
from .starts import Starts

# The plot of a run shows about this many of the last searches.
_PLOTTED = 200


class Race:
    """Hands out the points of its entrants. Without restarts or discrete variables there is one.

    Attributes:
        starts: What makes new entrants.
        optima: The best points of the searches that were paused or have ended.
        leader: The branch with the best point.
        challengers: The entrants besides the leader that are running.
        active: The entrants that get the next calls.
        first_f: The first feasible value; inf until there is one.
        owed: The calls that challengers have had, less those that the leader has had since.
        pauses: For each of the last paused challengers, the run's calls so far and its own value.
    """

    leader: Branch
    challengers: list[Entrant]
    active: list[Entrant]
    first_f: float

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
        has_discrete_variables = starts.lattice.indices.size > 0
        allows_restarts = starts.context.settings.restarts > 0
        return has_discrete_variables or allows_restarts or bool(self.challengers)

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
        """Begin anew with one search.

        It moves all variables, even those without an order, since an option may be infeasible.
        """
        context = self.context
        if isinstance(begin, np.ndarray):
            y = begin
        elif isinstance(begin, WarmStart):
            y = begin.x
        elif context.x0 is not None:
            y = context.x0
        else:
            y = np.zeros(context.box.size)
        lattice = self.starts.lattice
        self.leader = Branch(
            context,
            lattice,
            context.box.clip(lattice.round(y)),
            free=self.starts.all,
            steps=context.box.step,
            begin=begin,
            effort=Effort(patience=None),
        )
        self.challengers = []
        self.active = [self.leader]
        self.first_f = self.leader.f
        self.starts.neighbours = None

    def propose(self) -> Proposal:
        """Return a point of the active entrant that has fewest out."""
        if len(self.active) == 1 and self.active[0] is self.leader:  # This is the usual case.
            return self.leader.propose()
        ready = [each for each in self.active if each.has_point]
        if not ready:
            return self.leader.propose()
        return min(ready, key=lambda each: each.out).propose()

    def learn(self, seen: Outcome) -> None:
        """Give an outcome to the entrant that has asked for it, and see who goes on."""
        source = seen.proposal.source
        entrant = source if isinstance(source, Entrant) else self._host()
        if entrant is source or entrant.holds(seen.y):
            entrant.learn(seen)
        if seen.moved:
            self.starts.grid.note(seen.y)

        if entrant is not self.leader:
            self.owed += 1
            if entrant.account is not None:
                entrant.account.charge()
        elif self.owed > 0:
            self.owed -= 1

        if seen.f < math.inf:
            self._note_value(entrant, seen)
        elif seen.violated is None and self.leader.f in self.context.ledger.codes.recognised:
            # The leader's value has turned out to be a failure code. It must find a working point.
            self.begin(self.leader.y)

        may_change = bool(self.leader.search.stop) or self.starts.grid.is_due or self.is_contested
        if may_change and self.settled:
            self.review()

    def review(self) -> None:
        """Retire the challengers that cannot win, open new ones, and choose who gets the calls."""
        self._renew_the_leader()
        for entrant in list(self.challengers):
            self._judge(entrant)
        lanes = self._lanes()
        while len(self.challengers) < lanes and not self._leader_is_due():
            challenger = self.starts.challenger(self.leader, self.gain)
            if challenger is None:
                break
            self._enter(challenger)
            self._renew_the_leader()
        self.active = self._ranked_entrants()[:lanes]

    def warm_start(self) -> WarmStart | None:
        """Return that of the current search if it moves all real variables, else the leader's."""
        for entrant in (self.active[0], self.leader):
            if isinstance(entrant, Branch) and (entrant.is_continuous or entrant.rounded.size):
                known = entrant.warm_start()
                if known is not None:
                    return known
        if self.leader.f < math.inf:
            return WarmStart(self.leader.y, self.leader.f)
        return None

    def all_optima(self) -> list[Optimum]:
        """Return the distinct optima, the leader's included, the lowest first."""
        if self.leader.f == math.inf:
            return []
        leader = self.leader.optimum
        unsettled = self.optima.unsettled(leader)
        return [each for each in self.optima.including(leader) if each not in unsettled]

    # Who gets the calls

    def _host(self) -> Entrant:
        """Return the search that hears of a point which the user has brought."""
        current = self.active[0]
        return current if isinstance(current, Branch) and current.is_plain else self.leader

    def _lanes(self) -> int:
        """Return how many entrants share the workers. One search can use about n + 2 of them."""
        context = self.context
        if context.settings.population:
            return 1
        lanes = 1
        if context.restart or self.starts.neighbours is not None:
            lanes = max(1, context.width // (self.starts.real.size + 2))
        for entrant in self.challengers:
            # A screening that only waits for its last answers leaves its workers to another.
            if isinstance(entrant, Screening) and not entrant.due:
                lanes += 1
        return lanes

    def _ranked_entrants(self) -> list[Entrant]:
        """Return the challengers by how low they may get, after the leader if it goes first."""
        challengers = sorted(self.challengers, key=lambda each: each.bound)
        if not challengers:
            return [self.leader]
        # Until the first restart, the leader is one more entrant that may end lowest.
        may_end_lowest = not self.context.restart and self.leader.bound < challengers[0].bound
        if may_end_lowest or self._leader_is_due():
            return [self.leader, *challengers]
        return challengers

    def _leader_is_due(self) -> bool:
        """Gather the facts about the leader, and ask the schedule whether it goes first."""
        leader = self.leader
        if leader.has_ended:
            return False
        context = self.context
        neighbours = self.starts.neighbours
        gain = self.gain
        restarts = context.settings.restarts > 0

        margin = leader.accuracy_before_restarts * gain if restarts else math.inf
        if neighbours is not None:
            margin = min([margin, *neighbours.recent_losses])
        is_comparable = leader.f < math.inf and leader.is_continuous
        potential = leader.potential if is_comparable else math.inf
        standing = Standing(
            potential,
            margin=margin,
            polished=potential <= tuned.POLISHED * gain,
            polish_calls=leader.polish_calls,
            calls=leader.calls,
            owed=self.owed,
            is_only_search=not leader.context.restart and neighbours is None,
            restarts=restarts,
            horizon=context.settings.horizon,
            calls_left=context.calls_left,
        )
        return leader_is_due(standing)

    # Who leads

    def _note_value(self, entrant: Entrant, seen: Outcome) -> None:
        """Take in a feasible point with a value, which may change the lead."""
        if self.first_f == math.inf:
            self.first_f = seen.f
            calls_per_variable = self.context.ledger.n_points // (seen.y.size + 2)
            self.starts.patience = max(tuned.PATIENCE, tuned.PATIENCE_FACTOR * calls_per_variable)
        if seen.f < self.leader.f and isinstance(entrant, Branch):
            if entrant.f <= seen.f:
                self._lead(entrant)
            else:  # The point lies outside that branch, so it needs a search of its own.
                self._lead(self.starts.continuous(seen.y, seen.f))

    def _lead(self, branch: Branch) -> None:
        """Make a branch the leader. The earlier leader goes on as a challenger if it can."""
        earlier = self.leader
        self.leader = branch
        branch.effort = USUAL_EFFORT
        self.challengers = [each for each in self.challengers if each is not branch]
        if earlier.f < math.inf and earlier.is_continuous:
            self.challengers.append(earlier)

    def _renew_the_leader(self) -> None:
        """Let a successor take over if one is due, but not before the user's points are tried."""
        if not isinstance(self.leader.search.inner, GivenPoints):
            self.leader = self.starts.successor(self.leader, self.gain)

    # Who enters and who leaves

    def _enter(self, entrant: Entrant) -> None:
        self.challengers.append(entrant)
        if isinstance(entrant, Branch) and entrant.f < self.leader.f:
            self._lead(entrant)
        else:
            self._judge(entrant)

    def _judge(self, entrant: Entrant) -> None:
        """Retire a challenger that is finished, and enter the search that follows from it."""
        neighbours = self.starts.neighbours
        is_hopeless = False
        if isinstance(entrant, Branch) and neighbours is not None:
            replay = neighbours.replay_for(entrant)
            if replay is not None:
                self.challengers[self.challengers.index(entrant)] = replay
                return
            is_hopeless = neighbours.gives_up_on(entrant)
        if is_hopeless or entrant.is_finished(self.leader.f) or self._is_in_a_known_basin(entrant):
            self.challengers.remove(entrant)
            follower = self._retire(entrant)
            if follower is not None:
                self._enter(follower)

    def _retire(self, entrant: Entrant) -> Branch | None:
        """Keep what an entrant has found, and return the search that follows from it, if any."""
        neighbours = self.starts.neighbours
        if isinstance(entrant, Replay) and neighbours is not None:
            return neighbours.after_replay(entrant)
        if isinstance(entrant, Screening) and isinstance(entrant.account, Anywhere):
            known = [self.leader.optimum, *self.optima.found]
            return entrant.account.search_after(entrant, self.starts, known)
        assert isinstance(entrant, Branch)
        if entrant.is_continuous and entrant.f < math.inf:
            self.optima.found = self.optima.including(entrant.optimum)
            pause = (self.context.ledger.n_points, entrant.f)
            self.pauses = [*self.pauses[-_PLOTTED:], pause]
        return self.starts.after(entrant)

    def _is_in_a_known_basin(self, entrant: Entrant) -> bool:
        """Whether an entrant is a new start that would only find a better optimum again."""
        if not isinstance(entrant, Branch) or entrant.account is None or entrant.f == math.inf:
            return False
        may_leave_its_basin = entrant.context.wide or entrant.context.crossing
        if may_leave_its_basin or entrant.rounded.size:
            return False
        if self.context.ledger.n_curved:  # On a surface, a second search often gets further.
            return False
        known = self.optima.at(entrant.y)
        if known is not None and known.f < entrant.f:
            return True
        return self.optima.are_close(entrant.y, self.leader.y)
