"""The race: which local search gets the next call.

The leader has the best point. A challenger runs for as long as it may catch up, and is then paused.
New challengers are the leader's discrete neighbours first, and then new starts.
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
from .starts import Scout, Starts, T

# So many starts in a row that find no feasible point end the search.
_FAILED_STARTS = 10
# The plot of a run shows so many searches.
_PLOTTED = 200
# The leader makes way for new starts once it can gain no more than this share of what the search
# has gained so far.
_ROUGHLY = T("RO", 3e-3)
# The share of a budget that is kept for polishing the leader, and the share up to which that is
# cheap enough to be done at once.
_POLISH, _CHEAP = T("PO", 0.1), 0.05


class Race(Phase):
    """Without restarts and discrete variables, the leader is the only entrant.

    Attributes:
        open: The challengers and scouts that are running.
        active: The entrants that get the next calls.
        first_f: The first feasible value.
        ends: The calls so far and the value reached, where the last challengers were paused.
        credit: The calls that challengers have had, less those that have polished the leader.
    """

    active: list[Branch | Scout]

    def __init__(self, context: Context, lattice: Lattice) -> None:
        super().__init__(context)
        self.base, self.lattice = context, lattice
        self.archive, self.optima = Archive(context.box.size), Optima(context.box, lattice)
        self.starts = Starts(context, lattice, self.archive, self.optima)
        self.grid = Grid()
        self.ends: list[tuple[int, float]] = []
        self.neighbours: Neighbours | None = None
        self.first_f, self.failed_starts, self.credit = math.inf, 0, 0
        self.begin(context.x0)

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
        return all(
            isinstance(each, Scout) or each.phase.settled or each.phase.stop for each in self.active
        )

    @property
    def obstacles(self) -> list[int]:
        return self.leader.phase.obstacles

    @property
    def due(self) -> list[Array]:
        """The user's points that the first search has yet to try."""
        phase = self.leader.phase.inner
        return phase.due if isinstance(phase, GivenPoints) else []

    def begin(self, start: Knowledge | Given | Array | None) -> None:
        """Begin anew with one search, from a point, from the user's points, or from anywhere."""
        context, lattice, box = self.context, self.lattice, self.context.box
        y = (
            start.x
            if isinstance(start, Knowledge)
            else start
            if isinstance(start, np.ndarray)
            else context.x0
        )
        y = box.clip(lattice.round(np.zeros(box.size) if y is None else y))
        free = np.arange(box.size)  # An option may have no feasible point at all.
        self.leader = Branch(context, lattice, y, free, box.step, Effort(patience=None), start)
        self.open: list[Branch | Scout] = []
        self.neighbours, self.stop = None, {}
        self.review()

    def resume(
        self, restarts: int, known: Knowledge | None, best: Knowledge | None, stop: Reasons
    ) -> None:
        """Go on with the search that is `known`, beside the `best` point if that is another's."""
        self.starts.made, self.context = restarts, replace(self.base, run=restarts)
        limit, self.context.settings.restarts = self.context.settings.restarts, 0
        self.begin(known)
        self.context.settings.restarts = limit
        if stop:
            self.leader.phase.stop = self.stop = stop
        elif best is not None and best.f < self.leader.f:
            self.open, self.leader = [self.leader], self._held_at(best.x, best.f)
            self.active = list(self.open)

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
        entrant, leader, ledger = candidate.branch, self.leader, self.context.ledger
        racing = self.open or self.lattice.indices.size or self.context.settings.restarts
        if racing or self.archive.count < self.archive.size or ledger.noise.found:
            self.archive.add(candidate, ledger.n_ieq or 0)
        if candidate.changed and not self.lattice.indices.size:
            self.grid.note(candidate.y)
        if entrant is None:
            current = self.active[0]
            entrant = current if isinstance(current, Branch) and current.plain else leader
        if candidate.branch is not None or entrant.holds(candidate.y):
            entrant.learn(candidate)
        if self.first_f == math.inf and candidate.f < math.inf:
            self.first_f = candidate.f
            self.starts.patience = max(25, 2 * ledger.n_points // (candidate.y.size + 2))
        if candidate.f < leader.f and not isinstance(entrant, Scout):
            self._lead(
                entrant if entrant.f <= candidate.f else self._held_at(candidate.y, candidate.f)
            )
        if entrant is not leader and entrant.origin is not None:
            entrant.origin.charge(candidate.y.size)
        self.credit += 1 if entrant is not leader else -1 if self.credit > 0 else 0
        if candidate.violated is None and candidate.f == math.inf:
            self._leave_a_code()
        if self.settled and (racing or self.leader.phase.stop or self.stop):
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
        leader = self.leader
        if leader.f == math.inf:
            return []
        return self.optima.including(Optimum(leader.y, leader.f, leader.potential))

    def review(self) -> None:
        """Pause those that cannot win, open new challengers, and choose who gets the calls."""
        self._hold_the_leader()
        for entrant in list(self.open):
            self._judge(entrant)
        lanes = self._lanes()
        while len(self.open) < lanes and not self._leader_is_due() and self._open_next():
            self._judge(self.open[-1])
        leader = self.leader
        entrants = sorted(self.open, key=_hope)
        if (
            not entrants
            or self._leader_is_due()
            or (not leader.has_ended and leader.hope < _hope(entrants[0]) and self.starts.made == 0)
        ):
            entrants.insert(0, leader)
        self.active = entrants[:lanes]
        self.stop = {} if self.open else leader.phase.stop
        if self.stop and self.neighbours and not self.starts.real.size:
            self.stop = {"neighbours": len(self.neighbours.results)}

    def _lanes(self) -> int:
        """How many searches share the workers. One can use about n + 2 of them."""
        context = self.context
        if context.settings.population or not (self.starts.made or self.neighbours):
            return 1
        return max(1, context.width // (self.starts.real.size + 2))

    def _leader_is_due(self) -> bool:
        """Whether the leader must be known better first, or is to be polished now."""
        leader, context = self.leader, self.context
        if leader.has_ended:
            return False
        if not self._is_held(leader) or leader.f == math.inf:
            return True
        if self.neighbours and leader.potential > min(self.neighbours.gaps, default=1e300):
            return True
        if not context.settings.restarts:
            return False
        horizon = context.settings.horizon
        if context.settings.population or context.calls_left <= _POLISH * horizon < math.inf:
            return True
        if leader.potential > _ROUGHLY * (self.first_f - leader.f):
            return True
        return leader.calls < _CHEAP * horizon if horizon < math.inf else self.credit > 0

    def _is_held(self, branch: Branch) -> bool:
        """Whether it moves all real variables, and no others."""
        return not branch.rounds.size and branch.free.size == self.starts.real.size

    def _held_at(self, y: Array, f: float, factor: Array | None = None) -> Branch:
        steps = self.neighbours.steps if self.neighbours else self.context.box.step
        if self.starts.made and not self.neighbours:
            steps = np.minimum(steps, T("HS", 0.02) * self.starts.range)
        known = replace(
            self.starts.inherit(y, f) if self.starts.made else Knowledge(y, f), factor=factor
        )
        return Branch(self.context, self.lattice, y, self.starts.real, steps, Effort(), known)

    def _hold_the_leader(self) -> None:
        """A leader in a few variables, or with rounded ones, is followed by one in the real ones."""
        leader = self.leader
        ended = leader.phase.stop and leader.f < math.inf and not self.lattice.indices.size
        if ended and (lattice := self.grid.lattice(self.context.box)):
            self.lattice, made = lattice, self.starts.made
            self.starts = Starts(self.base, lattice, self.archive, self.optima)
            self.starts.made = made
            self.leader = leader = self._held_at(lattice.round(leader.y), leader.f)
        if (
            leader.f == math.inf
            or "unbounded" in leader.phase.stop
            or isinstance(leader.phase.inner, GivenPoints)
        ):
            return
        if np.intersect1d(leader.rounds, self.lattice.unordered).size:
            start, box = leader.knowledge(True), self.context.box
            movable = self.starts.movable
            self.leader = leader = Branch(
                leader.outer, self.lattice, leader.y, movable, box.step, Effort(), start
            )
        if not self._is_held(leader) and self._has_done_its_part(leader):
            known = leader.knowledge() if leader.rounds.size and not leader.has_ended else None
            self.leader = self._held_at(leader.y, leader.f, None if known is None else known.factor)
        if self.lattice.indices.size and self._is_held(self.leader):
            self.neighbours = self.neighbours or Neighbours(self.context, self.lattice, self.leader)
            self.neighbours.follow(self.leader)

    def _has_done_its_part(self, branch: Branch) -> bool:
        if branch.has_ended:
            return True
        if branch.rounds.size:
            return branch.has_settled or (self.neighbours is not None and branch.origin is None)
        return branch.potential <= T("PP", 10) * _ROUGHLY * (self.first_f - branch.f)

    def _lead(self, branch: Branch) -> None:
        earlier, self.leader = self.leader, branch
        branch.optimism, branch.effort = Effort().optimism, Effort()
        self.open = [each for each in self.open if each is not branch]
        if earlier is not branch and earlier.f < math.inf:
            if branch.origin is not None and not self.optima.are_close(earlier.y, branch.y):
                branch.origin.reward()
            if self._is_held(earlier):
                self.open.append(earlier)

    def _judge(self, entrant: Branch | Scout) -> None:
        """Replace a scout by its search, and pause or drop a challenger that cannot win."""
        leader = self.leader
        if isinstance(entrant, Scout):
            if entrant.out or (entrant.due and all(c.f >= leader.f for c in entrant.seen)):
                return
            self.open.remove(entrant)
            self._enter(self.starts.after_scouting(entrant, leader))
            return
        settled = bool(entrant.rounds.size) and entrant.origin is not None and entrant.has_settled
        if not (settled or entrant.hope >= leader.f or self._is_in_a_known_basin(entrant)):
            return
        self.open.remove(entrant)
        y, f = entrant.y, entrant.f
        if entrant.outer.run:
            self.failed_starts = self.failed_starts + 1 if f == math.inf else 0
        if self._is_held(entrant):
            if self.neighbours:
                self.neighbours.note_result(entrant)
            if f < math.inf:
                self.optima.found = self.optima.including(Optimum(y, f, entrant.potential))
                self.ends = [*self.ends[-_PLOTTED:], (self.context.ledger.n_points, f)]
        elif entrant.rounds.size and f < math.inf and self.neighbours and self.neighbours.is_new(y):
            self.open.append(held := self._held_at(y, f))
            held.origin = entrant.origin

    def _is_in_a_known_basin(self, branch: Branch) -> bool:
        if branch.origin is None or branch.f == math.inf or branch.outer.wide or branch.rounds.size:
            return False
        known = self.optima.at(branch.y)
        return self.optima.are_close(branch.y, self.leader.y) or (
            known is not None and known.f < branch.f
        )

    def _open_next(self) -> bool:
        """Open a challenger, and return whether there was one."""
        leader, starts = self.leader, self.starts
        if "unbounded" in leader.phase.stop or not self.context.box.size:
            return False
        known = leader.has_ended or starts.may_restart
        if self.neighbours and (neighbour := self.neighbours.next_branch(known)):
            self.open.append(neighbour)
        elif starts.may_restart and self.failed_starts + (leader.f == math.inf) < _FAILED_STARTS:
            self.open.append(starts.next(leader, self.neighbours))
            self._count_restarts()
            if isinstance(entrant := self.open[-1], Branch) and entrant.f < leader.f:
                self._lead(entrant)
        else:
            return False
        return bool(self.open)

    def _enter(self, branch: Branch | None) -> None:
        if branch is not None:
            self.open.append(branch)
            self._count_restarts()
            self._lead(branch) if branch.f < self.leader.f else self._judge(branch)

    def _count_restarts(self) -> None:
        if self.context.run != self.starts.made:
            self.context = replace(self.base, run=self.starts.made)

    def _leave_a_code(self) -> None:
        """Search for a working point if the leader stands on what has turned out to be a code."""
        ledger = self.context.ledger
        if ledger.best_f in ledger.codes.recognised and self.leader.f < math.inf:
            self.first_f = math.inf
            self.begin(self.leader.y)


def _hope(entrant: Branch | Scout) -> float:
    return -math.inf if isinstance(entrant, Scout) else entrant.hope


def _has_point(entrant: Branch | Scout) -> bool:
    if isinstance(entrant, Scout):
        return bool(entrant.due)
    return bool(entrant.free.size) or not entrant.out
