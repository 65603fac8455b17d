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
from .kinds import all_kinds
from .neighbours import Neighbours
from .optima import Optima, ranges
from .territory import Territory


class Starts(Territory):
    """Makes the challengers, and the searches that take over from a leader which has done its part.

    Where a method takes a `gain`, that is what the whole run has gained.

    Attributes:
        kinds: The kinds of new start, each with the calls that it has had.
        grid: The evidence that a repair makes variables discrete.
        failed: How many restarts in a row have found no feasible point.
    """

    def __init__(self, context: Context, lattice: Lattice) -> None:
        super().__init__(context, lattice, Optima(context.box, lattice))
        self.kinds = all_kinds()
        self.grid = Grid()
        self.failed = 0

    # Challengers

    def challenger(self, leader: Branch, gain: float) -> Entrant | None:
        """Return a discrete neighbour of the leader or, once none is left, a new start."""
        if "unbounded" in leader.search.stop or not self.context.box.size:
            return None
        if self.neighbours is not None:
            # While restarts may follow, the leader's polish may come last, so no tier waits for it.
            counts_as_polished = (
                leader.has_ended or self.may_restart or leader.potential <= tuned.EXACT * gain
            )
            neighbour = self.neighbours.next_branch(counts_as_polished)
            if neighbour is not None:
                return neighbour
        return self._new_start(leader)

    def _new_start(self, leader: Branch) -> Entrant | None:
        """Return a start of the kind that has used least of its share, if another is allowed."""
        none_is_feasible = leader.f == math.inf
        failed_starts = self.failed
        if none_is_feasible:
            failed_starts += 1  # The first search has failed too.
        if not self.may_restart or failed_starts >= tuned.FAILED_STARTS:
            return None
        if none_is_feasible:
            return self.restart(begin=None, effort=Effort(patience=None), account=None)

        possible = [kind for kind in self.kinds if kind.is_possible(self, leader)]
        chosen = min(possible, key=lambda kind: kind.used)
        for kind in self.kinds:  # A kind does not save up calls while it is not possible.
            kind.used = max(kind.used, chosen.used)
        chosen.charge()
        return chosen.entrant(self, leader)

    def after(self, branch: Branch) -> Branch | None:
        """Note how a challenger has fared, and return the search that follows from it, if any."""
        is_feasible = branch.f < math.inf
        is_a_start = branch.account is not None or branch.effort.patience is None
        if is_a_start and branch.context.restart:
            self.failed = 0 if is_feasible else self.failed + 1

        if self.neighbours is None:
            return None
        if branch.is_continuous:
            self.neighbours.note_result(branch)
        elif branch.rounded.size and is_feasible and self.neighbours.is_new(branch.y):
            # Its discrete values are new, and deserve a search of their own.
            follower = self.continuous(branch.y, branch.f)
            follower.account = branch.account
            return follower
        return None

    def continuous(
        self, y: Array, f: float, factor: Array | None = None, widest: float = 0.0
    ) -> Branch:
        """Return a search that moves all real variables from a feasible point.

        `factor` and `widest` are those of a `WarmStart`.
        """
        box = self.context.box
        if self.neighbours is not None:
            steps = self.neighbours.steps
        elif self.context.restart:
            steps = np.minimum(box.step, tuned.FOLLOWING_STEP * ranges(box))
        else:
            steps = box.step
        begin = WarmStart(y, f, factor=factor, widest=widest, basin=tuned.BASIN)
        return Branch(self.context, self.lattice, y, self.real, steps, begin)

    # The leader's successors

    def successor(self, leader: Branch, gain: float) -> Branch:
        """Return the leader, or the search that replaces it.

        Only a continuous search can be polished and have neighbours, so any other makes way.
        """
        if leader.f == math.inf or "unbounded" in leader.search.stop:
            return leader

        grid = self._new_grid(leader)
        if grid is not None:
            successor = self._move_to_the_grid(leader, grid)
        elif self._moves_options(leader):
            successor = self._holding_options(leader)
        elif not leader.is_continuous and self._has_done_its_part(leader, gain):
            successor = self._holding_discrete_values(leader, gain)
        else:
            successor = leader
        successor.x = leader.x

        if self.lattice.indices.size and successor.is_continuous:
            if self.neighbours is None:
                self.neighbours = Neighbours(self.context, self.lattice, successor)
            self.neighbours.follow(successor, gain)
        return successor

    def _new_grid(self, leader: Branch) -> Lattice | None:
        """Return the variables that a repair has made discrete, if it is time to look for them."""
        if self.lattice.indices.size:
            return None
        if leader.search.stop or self.grid.is_due:
            return self.grid.lattice(self.context.box)
        return None

    def _move_to_the_grid(self, leader: Branch, grid: Lattice) -> Branch:
        """Take the variables of a grid for discrete, and return a search that rounds them."""
        self.lattice = grid
        self.optima.radius[grid.indices] = 0
        y = grid.round(leader.y)
        steps = self.context.box.step
        return Branch(self.context, grid, y, self.all, steps, WarmStart(y, leader.f))

    def _moves_options(self, leader: Branch) -> bool:
        """Whether it moves variables without an order, which serves only to become feasible."""
        if not leader.rounded.size:
            return False
        return np.intersect1d(leader.rounded, self.lattice.unordered).size > 0

    def _holding_options(self, leader: Branch) -> Branch:
        """Return a search that goes on from the leader, and holds the variables without order."""
        begin = leader.warm_start()
        if begin is None:
            begin = WarmStart(leader.y, leader.f)
        steps = self.context.box.step
        return Branch(leader.context, self.lattice, leader.y, self.movable, steps, begin)

    def _holding_discrete_values(self, leader: Branch, gain: float) -> Branch:
        """Return a search that goes on from the leader in all real variables, and in no others."""
        factor = None
        if leader.rounded.size and not leader.has_ended:
            known = leader.warm_start()
            if known is not None:
                factor = known.factor
        # It may begin at the optimum, where it would see no scale for its tolerances.
        return self.continuous(leader.y, leader.f, factor, widest=gain)

    def _has_done_its_part(self, leader: Branch, gain: float) -> bool:
        """Whether a leader that is not continuous should now make way for one that is."""
        potential = leader.potential
        is_roughly_known = potential <= tuned.VERY_ROUGHLY * gain
        if not leader.rounded.size:
            return is_roughly_known
        if leader.has_ended or leader.has_chosen_discrete_values:
            return True
        # An integer without effect never settles, so a value that is nearly known will do.
        if potential <= tuned.NEARLY * gain:
            return True
        # A neighbour that lets other integers follow has done its part by taking the lead.
        if self.neighbours is not None and leader.account is None:
            return True
        # Other options cannot be tried until the leader has neighbours.
        return is_roughly_known and self.lattice.unordered.size > 0
