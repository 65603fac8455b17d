"""The entrants that begin somewhere new."""

import math
from dataclasses import replace

import numpy as np

from ..knowledge import Knowledge
from ..phase import Context
from ..space.lattice import Lattice
from ..strategies.maes import default_pop_size
from ..values import Array, Indices
from .accounts import Account, Kind
from .archive import Archive
from .branch import Branch, Effort
from .neighbours import Neighbours
from .optima import Optima, ranges
from .scout import Scout

# A scout tries so many points along one variable, or so many beyond the number of variables.
_ON_A_LINE, _SCOUTED = 5, 10
# So many points are drawn for each that is scouted, to find one where no wall is known.
_DRAWS = 6
# In ranges: the least and the longest distance of a start near the leader, and the first steps of
# a scouted search and of a wide one.
_NEAREST, _FARTHEST, _STEP, _WIDE_STEP = 0.03, 0.4, 0.1, 0.25
# A wide search needs so many calls per variable for each doubling of its population. In a budget
# below the second number, it would take more from the other kinds than it brings.
_WIDE_CALLS, _WIDE_BUDGET = 150, 500
# The models of a new search learn from so many archived points per variable.
_INHERITED = 6
# Scouted searches are paused early. Those with equalities are not, since their first values say
# little about their end, and neither is one that gets a second chance.
_HASTY, _ON_A_SURFACE, _SECOND_CHANCE = 1, 1000, 16
# The calls per variable for a search in one or two variables, and for a second chance.
_FEW_CALLS, _SECOND_CALLS = 12, 30
# The least calls per variable that a restart gets to find a feasible point.
PATIENCE = 25


class Starts:
    """Makes the next entrant, of the kind that has had least for its share.

    Attributes:
        made: The restarts so far, which are the searches in all variables.
        patience: The calls per variable that a restart gets to find a feasible point.
        turns: The real variables that are next to be moved alone.
    """

    def __init__(
        self, context: Context, lattice: Lattice, archive: Archive, optima: Optima
    ) -> None:
        self.context, self.lattice, self.archive, self.optima = context, lattice, archive, optima
        self.accounts = [Account(int(kind)) for kind in Kind]
        self.range, self.all = ranges(context.box), np.arange(context.box.size)
        self.made = self.wide_runs = 0
        self.patience = PATIENCE
        self.turns: list[int] = []
        self.use(lattice)

    @property
    def may_restart(self) -> bool:
        """Whether the user allows another."""
        settings, ledger = self.context.settings, self.context.ledger
        return self.made < settings.restarts and ledger.n_objective < settings.restart_budget

    def use(self, lattice: Lattice) -> None:
        """Take these variables for the discrete ones. A search can move all but the unordered."""
        self.lattice, self.turns = lattice, []
        self.movable = np.setdiff1d(self.all, lattice.unordered)
        self.real = np.setdiff1d(self.all, lattice.indices)

    def next(self, leader: Branch, neighbours: Neighbours | None) -> Branch | Scout:
        """Return a branch, or a scout for `after_scouting`."""
        if leader.f == math.inf:
            return self._restart(None, None, Effort(patience=None))
        account = self._next_account(neighbours)
        if account.kind == Kind.WIDE:
            self.wide_runs += 1
            size = default_pop_size(leader.y.size) << min(self.wide_runs + 1, 8)
            return self._restart(account, Knowledge(leader.y, leader.f), Effort(), size)
        if account.kind == Kind.PAUSED:
            paused = next(each for each in self.optima.found if each.potential and not each.resumed)
            paused.resumed += 1
            effort = Effort(_SECOND_CHANCE, calls=_SECOND_CALLS)
            return self._in_some(account, paused.y, paused.f, self.real, effort)
        if (
            account.kind == Kind.PREDICTED
            and neighbours
            and (branch := neighbours.predicted_branch())
        ):
            branch.origin = account
            return branch
        free = self._variables(account.kind)
        if self.context.ledger.n_curved:  # No scout would hit the surface H = 0.
            y = self._draw(account.kind, leader.y, free, 0)
            return self._restart(account, y, Effort(_ON_A_SURFACE, 6 * self.patience))
        count = _ON_A_LINE if free.size == 1 else _SCOUTED + min(free.size, 5 * _SCOUTED)
        strata = (np.arange(count) + self.context.rng.random()) / count
        due = [self._likely_point(account.kind, leader.y, free, u) for u in strata.tolist()]
        return Scout(account, leader.optimum, free, due)

    def after_scouting(self, scout: Scout, leader: Branch) -> Branch | None:
        """Return the search that follows from a scout's points, if any."""
        account, best = scout.origin, scout.choice([leader.optimum, *self.optima.found], self.range)
        few = account.kind in (Kind.ONE, Kind.TWO)
        if best is not None and few:
            return self._in_some(
                account, best.y, best.f, scout.free, Effort(_HASTY, calls=_FEW_CALLS)
            )
        if not self.may_restart:  # Another scout has taken the last one.
            return None
        if best is not None:
            return self._restart(account, self.inherit(best.y, best.f, self.real), Effort(_HASTY))
        if few or not scout.blocked:
            return None
        return self._restart(account, scout.blocked[0], Effort(patience=self.patience))

    def inherit(self, y: Array, f: float, free: Indices) -> Knowledge:
        """Return a start at y, with what other searches have seen of the walls near it."""
        known = Knowledge(y, f)
        if self.context.settings.surrogate:
            count, held = _INHERITED * (y.size + 2), np.setdiff1d(self.all, free)
            known.evaluations = earlier = self.archive.near(y, self.range, count, held)
            if earlier is not None:  # The values in another basin would mislead.
                earlier.F[np.abs((earlier.X - y) / self.range).max(axis=1) > 2 * _STEP] = math.inf
        return known

    def _next_account(self, neighbours: Neighbours | None) -> Account:
        possible = (each for each in self.accounts if self._suits(each.kind, neighbours))
        account = min(possible, key=lambda each: each.debt)
        for each in self.accounts:  # A kind that was not possible has saved nothing meanwhile.
            each.debt = max(each.debt, account.debt)
        account.charge(self.all.size)
        return account

    def _suits(self, kind: int, neighbours: Neighbours | None) -> bool:
        """The first restart is in all variables, and so are all of the user's population."""
        context, settings = self.context, self.context.settings
        if kind in (Kind.ANYWHERE, Kind.NEAR):
            return True
        if not self.made or settings.population or not self.real.size:
            return False
        if kind == Kind.PREDICTED:
            return neighbours is not None and neighbours.can_predict
        if kind == Kind.WIDE:
            means = context.calls_left if context.calls_left < math.inf else context.ledger.n_points
            affordable = _WIDE_CALLS * (self.all.size + 1) << self.wide_runs <= means
            affordable &= _WIDE_BUDGET * (self.all.size + 1) <= settings.horizon
            # Long steps leave the chart of the equalities.
            return affordable and not (settings.published or context.ledger.n_curved)
        if kind == Kind.PAUSED:
            return self.made > 2 and any(
                o.potential and not o.resumed for o in self.optima.found[:3]
            )
        return not context.ledger.n_curved and self.real.size > (1 if kind == Kind.ONE else 2)

    def _variables(self, kind: int) -> Indices:
        rng = self.context.rng
        if kind == Kind.ONE:
            self.turns = self.turns or rng.permutation(self.real).tolist()
            return np.array([self.turns.pop()])
        return np.sort(rng.choice(self.real, 2, replace=False)) if kind == Kind.TWO else self.all

    def _likely_point(self, kind: int, base: Array, free: Indices, stratum: float) -> Array:
        """Draw points until one lies nearer to a feasible one than to an infeasible one."""
        # A population's points must not depend on the order in which the archive was filled.
        for _ in range(1 if free.size == 1 or self.context.settings.population else _DRAWS):
            y = self._draw(kind, base, free, stratum)
            if self.archive.looks_feasible(y, self.range):
                break
        return y

    def _draw(self, kind: int, base: Array, free: Indices, stratum: float) -> Array:
        """On a line, `stratum` is the share of the range at which the point lies."""
        box, rng, indices = self.context.box, self.context.rng, self.lattice.indices
        y, margin = base.copy(), np.zeros(base.size)
        margin[indices] = self.lattice.gaps(base[indices]) / 2
        if kind == Kind.NEAR:
            length = _NEAREST * (_FARTHEST / _NEAREST) ** rng.random()
            y = box.fold(y + np.maximum(length * self.range, margin) * rng.standard_normal(y.size))
        else:
            lower = (
                np.where(box.closed, box.lower, np.maximum(base - self.range, box.lower)) - margin
            )
            upper = (
                np.where(box.closed, box.upper, np.minimum(base + self.range, box.upper)) + margin
            )
            shares = stratum if free.size == 1 and stratum else rng.random(y.size)
            y[free] = (lower + shares * (upper - lower))[free]
        return box.clip(self.lattice.round(y))

    def _steps(self, share: float) -> Array:
        box = self.context.box
        return box.step if self.context.settings.population else share * self.range

    def _in_some(
        self, account: Account, y: Array, f: float, free: Indices, effort: Effort
    ) -> Branch:
        start = self.inherit(y, f, free)
        branch = Branch(self.context, self.lattice, y, free, self._steps(_STEP), effort, start)
        branch.origin = account
        return branch

    def _restart(
        self,
        account: Account | None,
        start: Knowledge | Array | None,
        effort: Effort,
        wide: int = 0,
    ) -> Branch:
        """Without a `start`, it searches the whole box for a feasible point."""
        self.made += 1
        box, context = self.context.box, replace(self.context, run=self.made, wide=wide)
        if start is None:
            y, free, steps = box.clip(np.zeros(box.size)), self.all, box.step
        elif isinstance(start, Knowledge):
            y, free, steps = start.x, self.movable, self._steps(_WIDE_STEP if wide else _STEP)
        else:
            y, free, steps = start, self.movable, box.step
        branch = Branch(context, self.lattice, y, free, steps, effort, start)
        branch.origin = account
        return branch
