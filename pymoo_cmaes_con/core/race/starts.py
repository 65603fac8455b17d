"""Where the next search of the race comes from."""

import math

import numpy as np

from ..phase import Context
from ..space.lattice import Lattice
from ..values import Array
from ..warm_start import WarmStart
from . import constants as tuned
from .branch import Branch, Effort
from .entrant import Entrant
from .grid import Grid
from .kinds import Territory, all_kinds
from .neighbours import Neighbours
from .optima import Optima, ranges


class Starts(Territory):
    """Makes the challengers, and the searches that take over from a leader which has done its part.

    Attributes:
        failed: How many restarts in a row have found no feasible point.
    """

    def __init__(self, context: Context, lattice: Lattice) -> None:
        super().__init__(context, lattice, Optima(context.box, lattice))
        self.kinds, self.grid, self.failed = all_kinds(), Grid(), 0

    def challenger(self, leader: Branch, gain: float) -> Entrant | None:
        """Return a discrete neighbour of the leader or, once none is left, a new start.

        `gain` is that of the whole run.
        """
        if "unbounded" in leader.search.stop or not self.context.box.size:
            return None
        known = leader.has_ended or self.may_restart or leader.potential <= tuned.EXACT * gain
        if self.neighbours and (neighbour := self.neighbours.next_branch(known)):
            return neighbour
        if not self.may_restart or self.failed + (leader.f == math.inf) >= tuned.FAILED_STARTS:
            return None
        if leader.f == math.inf:
            return self.restart(None, Effort(patience=None), None)
        # It is the turn of the kind that has used least of its share.
        kind = min((k for k in self.kinds if k.is_possible(self, leader)), key=lambda k: k.used)
        for other in self.kinds:  # A kind that was not possible has saved nothing meanwhile.
            other.used = max(other.used, kind.used)
        kind.charge()
        return kind.entrant(self, leader)

    def after(self, branch: Branch) -> Branch | None:
        """Note how a challenger has fared, and return the search that follows from it, if any."""
        y, f, neighbours = branch.y, branch.f, self.neighbours
        if branch.context.restart and (branch.account or branch.effort.patience is None):
            self.failed = self.failed + 1 if f == math.inf else 0
        if neighbours and branch.is_continuous:
            neighbours.note_result(branch)
        elif neighbours and branch.rounds.size and f < math.inf and neighbours.is_new(y):
            # Its discrete values are new, and deserve a search of their own.
            follower = self.continuous(y, f)
            follower.account = branch.account
            return follower
        return None

    def continuous(
        self, y: Array, f: float, factor: Array | None = None, widest: float = 0.0
    ) -> Branch:
        """Return a search that moves all real variables from a feasible point.

        `factor` and `widest` are those of a `WarmStart`.
        """
        context, steps = self.context, self.context.box.step
        if self.neighbours:
            steps = self.neighbours.steps
        elif context.restart:
            steps = np.minimum(steps, tuned.FOLLOWING_STEP * ranges(context.box))
        begin = WarmStart(y, f, factor=factor, widest=widest, basin=tuned.BASIN)
        return Branch(context, self.lattice, y, self.real, steps, begin)

    def successor(self, leader: Branch, gain: float) -> Branch:
        """Return the leader, or the search that replaces it. `gain` is that of the whole run.

        Only a continuous search can be polished and have neighbours, so any other makes way.
        """
        search, box, x = leader.search, self.context.box, leader.x
        if leader.f == math.inf or "unbounded" in search.stop:
            return leader
        due = (search.stop or self.grid.is_due) and not self.lattice.indices.size
        if due and (lattice := self.grid.lattice(box)):
            self.lattice = lattice  # A repair has made some variables discrete.
            self.optima.radius[lattice.indices] = 0
            y = lattice.round(leader.y)
            leader = Branch(self.context, lattice, y, self.all, box.step, WarmStart(y, leader.f))
        elif leader.rounds.size and np.intersect1d(leader.rounds, self.lattice.unordered).size:
            # Options without an order move only until a feasible point is found.
            begin = leader.warm_start() or WarmStart(leader.y, leader.f)
            leader = Branch(leader.context, self.lattice, leader.y, self.movable, box.step, begin)
        elif not leader.is_continuous and self._has_done_its_part(leader, gain):
            known = leader.warm_start() if leader.rounds.size and not leader.has_ended else None
            # It may begin at the optimum, where it would see no scale for its tolerances.
            leader = self.continuous(leader.y, leader.f, known.factor if known else None, gain)
        leader.x = x
        if self.lattice.indices.size and leader.is_continuous:
            self.neighbours = self.neighbours or Neighbours(self.context, self.lattice, leader)
            self.neighbours.follow(leader, gain)
        return leader

    def _has_done_its_part(self, leader: Branch, gain: float) -> bool:
        roughly_known = leader.potential <= tuned.VERY_ROUGHLY * gain
        if not leader.rounds.size:
            return roughly_known
        # A neighbour that lets other integers follow has done its part by leading.
        neighbour = self.neighbours is not None and leader.account is None
        options_wait = roughly_known and bool(self.lattice.unordered.size)
        # An integer without effect never settles.
        settled = leader.has_settled or leader.potential <= tuned.NEARLY * gain
        return leader.has_ended or settled or neighbour or options_wait
