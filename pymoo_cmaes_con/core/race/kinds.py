"""The kinds of new start. Each generates entrants, and is due a share of the calls."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..ledger.table import least
from ..local.start.guesses import nearest_feasible
from ..margins.readings import Readings
from ..phase import Context
from ..space.lattice import Lattice
from ..strategies.maes import default_pop_size
from ..values import Array, Indices
from ..warm_start import WarmStart
from . import constants as tuned
from .branch import Branch, Effort
from .entrant import Account, Entrant
from .neighbours import Neighbours
from .optima import Optima, Optimum, ranges
from .screening import Screening


@dataclass(eq=False)
class Territory:
    """What all kinds of start share: the variables, and the restarts so far.

    Attributes:
        context: That of the latest restart. Its `restart` counts the searches in all variables.
        patience: The calls per variable that a restart gets to find a feasible point.
        neighbours: The generator of the leader's discrete neighbours, once there is one.
        reach: The share of the way from the nearest working point that a screened point goes, and
            of the usual first steps. It is below 1 while many screened points crash.
    """

    context: Context
    lattice: Lattice
    optima: Optima
    patience: int = tuned.PATIENCE
    neighbours: Neighbours | None = None
    reach: float = 1.0

    @property
    def all(self) -> Indices:
        """All variables."""
        return np.arange(self.context.box.size)

    @property
    def real(self) -> Indices:
        """The variables that are not discrete."""
        return np.setdiff1d(self.all, self.lattice.indices)

    @property
    def movable(self) -> Indices:
        """The variables that a strategy can move: all but those without an order."""
        return np.setdiff1d(self.all, self.lattice.unordered)

    @property
    def may_restart(self) -> bool:
        """Whether the user allows another restart."""
        context, settings = self.context, self.context.settings
        affordable = context.ledger.n_objective < settings.restart_budget
        return context.restart < settings.restarts and affordable

    @property
    def allows_special_kinds(self) -> bool:
        """Whether kinds other than `Anywhere` and `Near` may be used.

        They may from the second restart on, unless the user has chosen the population strategy.
        """
        context = self.context
        return bool(context.restart and self.lattice.indices.size < context.box.size) and (
            not context.settings.population
        )

    def steps(self, share: float) -> Array:
        """Return first steps of this share of the ranges. A population keeps the user's."""
        box = self.context.box
        return box.step if self.context.settings.population else share * self.reach * ranges(box)

    def restart(
        self,
        begin: WarmStart | Array | None,
        effort: Effort,
        kind: Account | None,
        wide: int = 0,
        crossing: bool = False,
    ) -> Branch:
        """Count a restart, and return its search. With no `begin`, that looks all over the box."""
        box, self.context = (
            self.context.box,
            replace(self.context, restart=self.context.restart + 1),
        )
        if begin is None:
            y, free, steps = box.clip(np.zeros(box.size)), self.all, box.step
        elif isinstance(begin, WarmStart):
            y, free = begin.x, self.movable
            steps = self.steps(tuned.WIDE_STEP if wide else tuned.STEP)
        else:
            y, free, steps = begin, self.movable, box.step
        context = replace(self.context, wide=wide, crossing=crossing)
        return Branch(context, self.lattice, y, free, steps, begin, effort, kind)


@dataclass(eq=False)
class Anywhere(Account):
    """Screens points all over the box, and searches from a good one. It suits unrelated basins."""

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        """Whether this kind of start applies to the problem, and can be afforded."""
        return True

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        """Return a new entrant."""
        context, free = territory.context, self.variables(territory)
        if context.ledger.n_curved:  # No screened point would lie on the surface H = 0.
            effort = Effort(tuned.ON_A_SURFACE, 6 * territory.patience)
            return territory.restart(self.points(territory, leader.y, free, 1)[0], effort, self)
        count = tuned.SCREENED + min(free.size, 5 * tuned.SCREENED)
        due = self.points(territory, leader.y, free, tuned.ON_A_LINE if free.size == 1 else count)
        return Screening(context, self, leader.optimum, free, due)

    def after(
        self, screening: Screening, territory: Territory, known: list[Optimum]
    ) -> Branch | None:
        """Return the search that follows from a screening, if any. The leader is `known[0]`."""
        best = screening.choice(known, ranges(territory.context.box))
        crashed = [seen.has_failed for seen in screening.seen] or [False]
        territory.reach *= math.exp(
            tuned.REACH_RATE * (tuned.CRASHES - sum(crashed) / len(crashed))
        )
        territory.reach = min(max(territory.reach, tuned.LEAST_REACH), 1)
        blocked = [seen.y for seen in screening.seen if seen.f == math.inf]
        # Another screening may have taken the last restart. A new best point needs a search anyway.
        if not (territory.may_restart or (best is not None and best.f < known[0].f)):
            return None
        if best is not None:
            begin = WarmStart(best.y, best.f, basin=tuned.BASIN)
            return territory.restart(begin, Effort(tuned.HASTY), self)
        effort = Effort(patience=territory.patience)
        return territory.restart(blocked[0], effort, self) if blocked else None

    def variables(self, territory: Territory) -> Indices:
        """Return the variables in which the next points differ from the leader."""
        return territory.all

    def points(self, territory: Territory, base: Array, free: Indices, count: int) -> list[Array]:
        """Return points to screen, preferably ones whose nearest known point has a value."""
        context, lattice, box = territory.context, territory.lattice, territory.context.box
        rows, unit, points = context.evaluations.rows(), ranges(box), []
        # The outermost discrete values get as wide a share as the others.
        margin = np.zeros(base.size)
        margin[lattice.indices] = lattice.gaps(base[lattice.indices]) / 2
        # A population's points must not depend on the order in which the table was filled.
        draws = 1 if free.size == 1 or context.settings.population else tuned.DRAWS
        for stratum in (np.arange(count) + context.rng.random()) / count:
            for _ in range(draws):
                shares = (
                    np.full(base.size, stratum) if free.size == 1 else context.rng.random(base.size)
                )
                y = base.copy()
                y[free] = self.draw(context, base, margin, shares)[free]
                if territory.reach < 1:
                    inside = nearest_feasible(context, y) if free.size > 1 else None
                    y += (1 - territory.reach) * ((base if inside is None else inside) - y)
                y = box.clip(lattice.round(y))
                nearest = np.argsort((((rows.Y - y) / unit) ** 2).sum(axis=1))[:1]
                if (rows.F[nearest] < math.inf).all():
                    break
            points.append(y)
        return points

    def draw(self, context: Context, base: Array, margin: Array, shares: Array) -> Array:
        """Return the point at these `shares` of the box, which is widened by `margin`."""
        box, reach = context.box, ranges(context.box)
        lower = np.where(box.closed, box.lower, np.maximum(base - reach, box.lower)) - margin
        upper = np.where(box.closed, box.upper, np.minimum(base + reach, box.upper)) + margin
        return lower + shares * (upper - lower)


@dataclass(eq=False)
class Near(Anywhere):
    """The same round the leader, at several distances. It suits optima that lie close together."""

    def draw(self, context: Context, base: Array, margin: Array, shares: Array) -> Array:
        length = tuned.NEAREST * (tuned.FARTHEST / tuned.NEAREST) ** context.rng.random()
        spread = np.maximum(length * ranges(context.box), margin)
        return context.box.fold(base + spread * context.rng.standard_normal(base.size))


@dataclass(eq=False)
class OneVariable(Anywhere):
    """Moves only one real variable of the leader. It suits variables that hardly interact.

    Attributes:
        turns: The variables that are next.
    """

    turns: list[int] = field(default_factory=list)

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        few = territory.real.size > 1 and not territory.context.ledger.n_curved
        return territory.allows_special_kinds and few

    def variables(self, territory: Territory) -> Indices:
        self.turns = self.turns or territory.context.rng.permutation(territory.real).tolist()
        return np.array([self.turns.pop()])

    def after(
        self, screening: Screening, territory: Territory, known: list[Optimum]
    ) -> Branch | None:
        context, effort = territory.context, Effort(tuned.HASTY, calls=tuned.FEW_CALLS)
        if (best := screening.choice(known, ranges(context.box))) is None:
            return None
        begin, steps = WarmStart(best.y, best.f, basin=tuned.BASIN), territory.steps(tuned.STEP)
        return Branch(
            context, territory.lattice, best.y, screening.free, steps, begin, effort, self
        )


@dataclass(eq=False)
class Wide(Anywhere):
    """A large population with long steps, twice as large each time. It smooths out small optima."""

    made: int = 0

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        context, size = territory.context, territory.context.box.size + 1
        means = context.calls_left if context.calls_left < math.inf else context.ledger.n_points
        affordable = tuned.WIDE_CALLS * size << self.made <= means
        affordable &= tuned.WIDE_BUDGET * size <= context.settings.horizon
        # Long steps leave the chart of the equalities.
        allowed = not (context.settings.published or context.ledger.n_curved)
        return territory.allows_special_kinds and affordable and allowed

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        self.made += 1
        size = default_pop_size(leader.y.size) << min(self.made + 1, 8)
        return territory.restart(WarmStart(leader.y, leader.f), Effort(), self, size)


@dataclass(eq=False)
class Predicted(Anywhere):
    """Discrete values that a model of the neighbours' results favours. It suits many integers."""

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        return territory.allows_special_kinds and bool(
            territory.neighbours and territory.neighbours.can_predict
        )

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        assert territory.neighbours is not None
        return territory.neighbours.predicted_branch(self) or super().entrant(territory, leader)


@dataclass(eq=False)
class Across(Anywhere):
    """Follows f through a raised flag, where values are read. It suits islands of feasibility.

    It begins a few variables away from one of the lowest points that only flags have rejected.
    """

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        return bool(self._beyond(territory, leader).size)

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        context, points = territory.context, self._beyond(territory, leader)
        box, rng = context.box, context.rng
        moved = rng.random(box.size) < 2 / box.size
        way = tuned.STEP * ranges(box) * rng.standard_normal(box.size) * np.where(moved, 1, 0.01)
        y = box.clip(territory.lattice.round(box.fold(points[rng.integers(len(points))] + way)))
        return territory.restart(y, Effort(calls=tuned.CROSSING_CALLS), self, crossing=True)

    def _beyond(self, territory: Territory, leader: Branch) -> Array:
        """Return the lowest such points, if they are lower than the leader."""
        rows = territory.context.evaluations.rows()
        lower = np.flatnonzero(rows.told < leader.f)
        if lower.size:
            readings = Readings(rows)
            within = ~((rows.G > 0) & ~readings.flags).any(axis=1) & readings.reads_f_outside
            lower = np.intersect1d(lower, np.flatnonzero(within & (rows.G > 0).any(axis=1)))
        return rows.Y[least(rows.told, lower, tuned.CROSSING_POINTS)]


@dataclass(eq=False)
class Unsettled(Anywhere):
    """Takes a paused search on to its optimum, to find out whether that is a distinct one."""

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        return bool(territory.optima.unsettled(leader.optimum))

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        paused = territory.optima.unsettled(leader.optimum)[0]
        territory.optima.found.remove(paused)
        effort = Effort(Effort().optimism / tuned.SETTLED, calls=tuned.SETTLING_CALLS)
        begin, real = WarmStart(paused.y, paused.f, basin=tuned.BASIN), territory.real
        steps = territory.steps(tuned.FOLLOWING_STEP)
        branch = Branch(
            territory.context, territory.lattice, paused.y, real, steps, begin, effort, self
        )
        branch.x = paused.x
        return branch


def all_kinds() -> list[Anywhere]:
    """Return the kinds with their shares. The two largest apply to few problems."""
    return [
        Across(3),
        Anywhere(2),
        Near(0.7),
        OneVariable(1.5),
        Wide(5),
        Predicted(12),
        Unsettled(0.7),
    ]
