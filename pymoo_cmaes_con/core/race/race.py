"""The race: which local search gets the next call.

The leader has the best point. A challenger runs for as long as it may catch up, and is then paused.
New challengers are the leader's discrete neighbours first, and then new starts. The race stops
when the leader has ended and no challenger is left.
"""

import math
from dataclasses import replace

import numpy as np

from ..knowledge import Knowledge
from ..local.start.given_points import Given, GivenPoints
from ..phase import Context, Phase
from ..reasons import Reasons
from ..space.lattice import Lattice
from ..trial import Candidate
from ..values import Array
from .archive import Archive
from .branch import Branch, Effort
from .grid import Grid
from .neighbours import Neighbours
from .optima import Optima, Optimum
from .scout import Scout
from .starts import PATIENCE, Starts

# So many restarts in a row that find no feasible point end the search.
_FAILED_STARTS = 10
# The leader makes way for new starts once it can gain no more than this share of what the run has
# gained so far. A leader in one or two variables makes way for one in all at this share.
_ROUGHLY, _VERY_ROUGHLY = 0.01, 0.03
# The same with equalities, where a search often goes on after a long lull.
_ON_A_SURFACE = 1e-9
# At this share, a leader is as good as polished.
_POLISHED = 1e-7
# The share of a budget that is kept for polishing the leader, and the share up to which that is
# cheap enough to be done at once.
_POLISH, _CHEAP = 0.1, 0.05
# Without models, a polish takes so many times (n + 2)² calls, however small the budget is.
_UNMODELLED = 30
# The first steps, in ranges, of a search that goes on where one in a few variables has led.
_FOLLOWING_STEP = 0.02
# The plot of a run shows so many searches.
_PLOTTED = 200

Entrant = Branch | Scout


class Race(Phase):
    """Without restarts and discrete variables, the leader is the only entrant.

    A branch is "usual" if it moves all real variables and holds all discrete ones.

    Attributes:
        base: The context of the first search. `context` is that of the latest restart.
        open: The challengers and scouts that are running.
        active: The entrants that get the next calls.
        first_f: The first feasible value.
        pauses: The calls so far and the value reached, where the last challengers were paused.
        credit: The calls that challengers have had, less those that the leader has had since.
    """

    active: list[Entrant]

    def __init__(self, context: Context, lattice: Lattice) -> None:
        super().__init__(context)
        self.base, self.lattice = context, lattice
        self.archive, self.optima = Archive(context.box.size), Optima(context.box, lattice)
        self.starts = Starts(context, lattice, self.archive, self.optima)
        self.grid = Grid()
        self.pauses: list[tuple[int, float]] = []
        self.first_f, self.failed_starts, self.credit = math.inf, 0, 0
        self.begin(context.x0)
        self.review()

    @property
    def wanted(self) -> int:
        entrant = self.active[0]
        if len(self.active) > 1:
            return self.context.width
        if isinstance(entrant, Scout):
            return min(self.context.width, len(entrant.due) + entrant.out)
        return entrant.phase.wanted

    @property
    def settled(self) -> bool:
        if not self.context.settings.population:
            return True
        return all(isinstance(e, Scout) or e.phase.settled or e.phase.stop for e in self.active)

    @property
    def obstacles(self) -> list[int]:
        return self.leader.phase.obstacles

    @property
    def due(self) -> list[Array]:
        """The user's points that the first search has yet to try."""
        phase = self.leader.phase.inner
        return phase.due if isinstance(phase, GivenPoints) else []

    def begin(self, start: Knowledge | Given | Array | None) -> None:
        """Begin anew with one search in all variables, since an option may be infeasible."""
        context, box = self.context, self.context.box
        y = np.zeros(box.size) if context.x0 is None else context.x0
        if isinstance(start, Knowledge | np.ndarray):
            y = start.x if isinstance(start, Knowledge) else start
        y, effort = box.clip(self.lattice.round(y)), Effort(patience=None)
        self.leader = Branch(context, self.lattice, y, self.starts.all, box.step, effort, start)
        self.open: list[Entrant] = []
        self.neighbours: Neighbours | None = None
        self.active, self.stop = [self.leader], {}
        self.first_f = self.leader.f

    def resume(
        self, restarts: int, known: Knowledge | None, best: Knowledge | None, stop: Reasons
    ) -> None:
        """Go on with the search that is `known`, beside the `best` point if that is another's."""
        self.starts.made, self.context = restarts, replace(self.base, run=restarts)
        self.begin(known or best)
        if stop:
            self.leader = (
                self._usual(best.x, best.f) if best and self.lattice.indices.size else self.leader
            )
            self.leader.phase.stop = self.stop = stop
            self.active = [self.leader]
        elif best is not None and best.f < self.leader.f and restarts:
            self.open, self.leader = [self.leader], self._usual(best.x, best.f)

    def has_point(self) -> bool:
        return any(map(_has_point, self.active))

    def propose(self) -> Candidate:
        if len(self.active) == 1 and isinstance(entrant := self.active[0], Branch):
            return entrant.propose()
        ready = [each for each in self.active if _has_point(each)] or [self.leader]
        return min(ready, key=lambda each: each.out).propose()

    def note_feasible(self, candidate: Candidate) -> None:
        if isinstance(entrant := candidate.branch or self.leader, Branch):
            entrant.note_feasible(candidate)

    def learn(self, candidate: Candidate) -> None:
        leader, ledger, y = self.leader, self.context.ledger, candidate.y
        racing = self.open or self.lattice.indices.size or self.context.settings.restarts
        if racing or self.archive.count < self.archive.size or ledger.noise.found:
            self.archive.add(candidate, ledger.n_ieq or 0)
        if candidate.changed and not self.lattice.indices.size:
            self.grid.note(y)
        if (entrant := candidate.branch) is None:  # A point of the user's.
            current = self.active[0]
            entrant = current if isinstance(current, Branch) and current.plain else leader
        if candidate.branch is not None or entrant.holds(y):
            entrant.learn(candidate)
        if entrant is not leader and entrant.origin is not None:
            entrant.origin.charge(y.size)
        self.credit = self.credit + 1 if entrant is not leader else max(self.credit - 1, 0)
        if candidate.f < math.inf:
            self._note_value(entrant, candidate)
        elif (
            candidate.violated is None
            and ledger.best_f in ledger.codes.recognised
            and leader.f < math.inf
        ):
            self.begin(leader.y)  # It stands on a failure code, and must find a working point.
        if (racing or self.leader.phase.stop or self.stop) and self.settled:
            self.review()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        """That of the current search if it moves all real variables, else the leader's."""
        for branch in (self.active[0], self.leader):
            whole = isinstance(branch, Branch) and branch.free.size >= self.starts.real.size
            if whole and (known := branch.knowledge(with_evaluations)):  # type: ignore[union-attr]
                return known
        return Knowledge(self.leader.y, self.leader.f) if self.leader.f < math.inf else None

    def reopen(self) -> None:
        self.leader.phase.reopen()

    def all_optima(self) -> list[Optimum]:
        """Return the distinct optima, the leader's included."""
        if self.leader.f == math.inf:
            return []
        optimum = self.leader.optimum
        optimum.converged |= "neighbours" in self.stop
        return self.optima.including(optimum)

    def review(self) -> None:
        """Pause those that cannot win, open new challengers, and choose who gets the calls."""
        self._make_the_leader_usual()
        for entrant in list(self.open):
            self._judge(entrant)
        lanes = self._lanes()
        if not self.context.settings.population:  # A scout that only waits needs no more workers.
            lanes += sum(isinstance(each, Scout) and not each.due for each in self.open)
        while len(self.open) < lanes and not self._leader_is_due() and self._open_next():
            self._make_the_leader_usual()
        leader, entrants = self.leader, sorted(self.open, key=_hope)
        # Among neighbours, the leader is one more entrant that may end lowest.
        ahead = entrants and not self.starts.made and leader.hope < _hope(entrants[0])
        if not entrants or ahead or self._leader_is_due():
            entrants.insert(0, leader)
        self.active = entrants[:lanes]
        self.stop = {} if self.open else leader.phase.stop
        if self.stop and self.neighbours and not self.starts.real.size:
            self.stop = {"neighbours": len(self.neighbours.results)}

    def _lanes(self) -> int:
        """How many searches share the workers. One can use about n + 2 of them."""
        if self.context.settings.population or not (self.starts.made or self.neighbours):
            return 1
        return max(1, self.context.width // (self.starts.real.size + 2))

    # The leader

    def _note_value(self, entrant: Entrant, seen: Candidate) -> None:
        if self.first_f == math.inf:
            self.first_f = seen.f
            needed = self.context.ledger.n_points // (seen.y.size + 2)
            self.starts.patience = max(PATIENCE, 2 * needed)
        if seen.f < self.leader.f and isinstance(entrant, Branch):
            self._lead(entrant if entrant.f <= seen.f else self._usual(seen.y, seen.f))

    def _lead(self, branch: Branch) -> None:
        earlier, self.leader = self.leader, branch
        branch.effort = Effort()
        self.open = [each for each in self.open if each is not branch]
        if earlier.f < math.inf:
            if branch.origin is not None and not self.optima.are_close(earlier.y, branch.y):
                branch.origin.reward()
            if self._is_usual(earlier):
                self.open.append(earlier)

    def _leader_is_due(self) -> bool:
        """Whether the leader must be known better before others are tried, or is to be polished."""
        leader, context, horizon = self.leader, self.context, self.context.settings.horizon
        if leader.has_ended:
            return False
        if leader.f == math.inf or not self._is_usual(leader):
            return True  # It has not come to a point that others could be measured against.
        if self.neighbours and leader.potential > min(self.neighbours.gaps, default=1e300):
            return True  # It is known less well than its neighbours lose by.
        if not context.settings.restarts:
            # It gets the calls anyway once no neighbour is left. Models polish it cheaply before.
            rough = leader.potential > _POLISHED * (self.first_f - leader.f)
            return context.settings.surrogate and rough and self.credit > 0
        roughly = _ON_A_SURFACE if context.ledger.n_curved else _ROUGHLY
        if context.settings.population or leader.potential > roughly * (self.first_f - leader.f):
            return True  # It is still gaining, or has a population that the next search outgrows.
        unbeaten = not (leader.outer.run or self.neighbours)  # Its basin may well be the only one.
        slow = unbeaten and not context.settings.surrogate
        needed = _UNMODELLED * (leader.free.size + 2) ** 2 if slow else 0
        if self.credit > 0 and leader.calls < max(_POLISH * horizon, needed):
            return True  # It gets half the calls, since the run may end at a target or any moment.
        return horizon < math.inf and (
            context.calls_left <= _POLISH * horizon or leader.calls < _CHEAP * horizon
        )

    def _is_usual(self, branch: Branch) -> bool:
        return not branch.rounds.size and branch.free.size == self.starts.real.size

    def _usual(self, y: Array, f: float, factor: Array | None = None) -> Branch:
        """Return a usual branch from a feasible point."""
        starts, steps, known = self.starts, self.context.box.step, Knowledge(y, f)
        if starts.made:
            steps, known = (
                np.minimum(steps, _FOLLOWING_STEP * starts.range),
                starts.inherit(y, f, starts.real),
            )
        steps, known.factor = self.neighbours.steps if self.neighbours else steps, factor
        return Branch(self.context, self.lattice, y, starts.real, steps, Effort(), known)

    def _make_the_leader_usual(self) -> None:
        """Replace a leader of another sort when it has done its part."""
        leader, phase, box = self.leader, self.leader.phase, self.context.box
        if (
            leader.f == math.inf
            or "unbounded" in phase.stop
            or isinstance(phase.inner, GivenPoints)
        ):
            return
        if phase.stop and not self.lattice.indices.size and (lattice := self.grid.lattice(box)):
            self.lattice = lattice  # A repair has made some variables discrete.
            self.starts.use(lattice)
            self.leader = self._usual(lattice.round(leader.y), leader.f)
        elif leader.rounds.size and np.intersect1d(leader.rounds, self.lattice.unordered).size:
            free, known = self.starts.movable, leader.knowledge(True)
            self.leader = Branch(
                leader.outer, self.lattice, leader.y, free, box.step, Effort(), known
            )
        elif not self._is_usual(leader) and self._has_done_its_part(leader):
            known = leader.knowledge() if leader.rounds.size and not leader.has_ended else None
            self.leader = self._usual(leader.y, leader.f, None if known is None else known.factor)
        if self.lattice.indices.size and self._is_usual(self.leader):
            self.neighbours = self.neighbours or Neighbours(self.context, self.lattice, self.leader)
            self.neighbours.follow(self.leader)

    def _has_done_its_part(self, branch: Branch) -> bool:
        roughly_known = branch.potential <= _VERY_ROUGHLY * (self.first_f - branch.f)
        if not branch.rounds.size:
            return roughly_known
        # A neighbour that lets other integers follow has done its part by leading.
        neighbour = self.neighbours is not None and branch.origin is None
        options_wait = roughly_known and bool(self.lattice.unordered.size)
        return branch.has_ended or branch.has_settled or neighbour or options_wait

    # The challengers

    def _open_next(self) -> bool:
        """Open a challenger, and return whether there was one."""
        leader, starts = self.leader, self.starts
        if "unbounded" in leader.phase.stop or not self.context.box.size:
            return False
        known = leader.has_ended or starts.may_restart
        if self.neighbours and (neighbour := self.neighbours.next_branch(known)):
            self._enter(neighbour)
        elif starts.may_restart and self.failed_starts + (leader.f == math.inf) < _FAILED_STARTS:
            self._enter(starts.next(leader, self.neighbours))
        else:
            return False
        return True

    def _enter(self, entrant: Entrant) -> None:
        self.open.append(entrant)
        if self.context.run != self.starts.made:
            self.context = replace(self.base, run=self.starts.made)
        if isinstance(entrant, Branch) and entrant.f < self.leader.f:
            self._lead(entrant)
        else:
            self._judge(entrant)

    def _judge(self, entrant: Entrant) -> None:
        """Replace a scout by its search, and pause a challenger that cannot win."""
        if isinstance(entrant, Scout):
            if entrant.is_done(self.leader.f):
                self.open.remove(entrant)
                if branch := self.starts.after_scouting(entrant, self.leader):
                    self._enter(branch)
            return
        settled = entrant.rounds.size and entrant.origin is not None and entrant.has_settled
        if settled or entrant.hope >= self.leader.f or self._is_in_a_known_basin(entrant):
            self._pause(entrant)

    def _is_in_a_known_basin(self, branch: Branch) -> bool:
        if branch.origin is None or branch.f == math.inf or branch.outer.wide or branch.rounds.size:
            return False
        if self.context.ledger.n_curved:  # On a surface, a second search often gets further.
            return False
        known = self.optima.at(branch.y)
        better = known is not None and known.f < branch.f
        return better or self.optima.are_close(branch.y, self.leader.y)

    def _pause(self, branch: Branch) -> None:
        self.open.remove(branch)
        y, f, neighbours = branch.y, branch.f, self.neighbours
        if branch.outer.run and (branch.origin is not None or branch.effort.patience is None):
            self.failed_starts = self.failed_starts + 1 if f == math.inf else 0
        if self._is_usual(branch):
            if neighbours:
                neighbours.note_result(branch)
            if f < math.inf:
                self.optima.found = self.optima.including(branch.optimum)
                self.pauses = [*self.pauses[-_PLOTTED:], (self.context.ledger.n_points, f)]
        elif branch.rounds.size and f < math.inf and neighbours and neighbours.is_new(y):
            self.open.append(held := self._usual(y, f))
            held.origin = branch.origin


def _hope(entrant: Entrant) -> float:
    return -math.inf if isinstance(entrant, Scout) else entrant.hope


def _has_point(entrant: Entrant) -> bool:
    if isinstance(entrant, Scout):
        return bool(entrant.due)
    return bool(entrant.free.size) or not entrant.out
