"""The kinds of new start. Each makes entrants, and is due a share of the calls."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..ledger.table import Rows, least
from ..local.start.guesses import nearest_feasible
from ..margins.readings import Readings
from ..phase import Context
from ..strategies.maes import default_pop_size
from ..values import Array, Indices
from ..warm_start import WarmStart
from . import constants as tuned
from .branch import USUAL_EFFORT, Branch, Effort
from .entrant import Account, Entrant
from .optima import Optimum, ranges
from .screening import Screening
from .territory import Territory


@dataclass(eq=False)
class Anywhere(Account):
    """Screens points all over the box, and searches from a good one. It suits unrelated basins.

    The other kinds derive from it, and replace the steps that they do differently.
    """

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        """Whether this kind of start applies to the problem, and can be afforded."""
        return True

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        """Return a new entrant."""
        free = self.variables(territory)
        if territory.context.ledger.n_curved:
            # No screened point would lie on the surface H = 0, so the search begins at once.
            (start,) = self._points(territory, leader.y, free, count=1)
            patience = tuned.PATIENCE_FACTOR_ON_A_SURFACE * territory.patience
            effort = Effort(optimism=tuned.OPTIMISM_ON_A_SURFACE, patience=patience)
            return territory.restart(start, effort, self)

        if free.size == 1:
            count = tuned.ON_A_LINE
        else:
            count = tuned.SCREENED + min(free.size, tuned.MOST_COUNTED_VARIABLES)
        due = self._points(territory, leader.y, free, count)
        return Screening(territory.context, self, leader.optimum, free, due)

    def search_after(
        self, screening: Screening, territory: Territory, known: list[Optimum]
    ) -> Branch | None:
        """Return the search that follows from a screening, if any. The leader is `known[0]`."""
        choice = screening.choice(known, ranges(territory.context.box))
        territory.reach = _adapted_reach(territory.reach, screening.crash_rate)

        # Another screening may have taken the last restart. A new best point needs a search anyway.
        is_new_best = choice is not None and choice.f < known[0].f
        if not (territory.may_restart or is_new_best):
            return None
        if choice is not None:
            begin = WarmStart(choice.y, choice.f, basin=tuned.BASIN)
            return territory.restart(begin, Effort(optimism=tuned.HASTY_OPTIMISM), self)
        without_value = [seen.y for seen in screening.seen if seen.f == math.inf]
        if without_value:
            return territory.restart(without_value[0], Effort(patience=territory.patience), self)
        return None

    def variables(self, territory: Territory) -> Indices:
        """Return the variables in which the next points differ from the leader."""
        return territory.all

    def draw(self, context: Context, base: Array, margin: Array, shares: Array) -> Array:
        """Return the point at these `shares` of the box, which is widened by `margin`.

        A variable without two bounds stays within one range of `base`. All arrays have shape (n,).
        """
        box = context.box
        span = ranges(box)
        lower = np.where(box.closed, box.lower, np.maximum(base - span, box.lower)) - margin
        upper = np.where(box.closed, box.upper, np.minimum(base + span, box.upper)) + margin
        return lower + shares * (upper - lower)

    def _points(self, territory: Territory, base: Array, free: Indices, count: int) -> list[Array]:
        """Return points that differ from `base` in `free`, preferably ones that look feasible."""
        context = territory.context
        lattice = territory.lattice
        rows = context.evaluations.rows()
        unit = ranges(context.box)
        # Half a gap beyond each bound gives the outermost values as wide a share as the others.
        margin = np.zeros(base.size)
        margin[lattice.indices] = lattice.gaps(base[lattice.indices]) / 2

        # Points on a line are evenly spaced, so they are not drawn again. Nor are those of a
        # population, which must not depend on the order in which the table was filled.
        is_line = free.size == 1
        draws = 1 if is_line or context.settings.population else tuned.DRAWS
        places_on_a_line = (np.arange(count) + context.rng.random()) / count

        points = []
        for place in places_on_a_line:
            for _ in range(draws):
                shares = np.full(base.size, place) if is_line else context.rng.random(base.size)
                y = base.copy()
                y[free] = self.draw(context, base, margin, shares)[free]
                y = _within_reach(territory, y, base, free)
                y = context.box.clip(lattice.round(y))
                if _looks_feasible(y, rows, unit):
                    break
            points.append(y)
        return points


def _adapted_reach(reach: float, crash_rate: float) -> float:
    """Return the reach after a screening: shorter if many points have crashed, and else longer."""
    reach *= math.exp(tuned.REACH_RATE * (tuned.TOLERATED_CRASHES - crash_rate))
    return min(max(reach, tuned.LEAST_REACH), 1)


def _within_reach(territory: Territory, y: Array, base: Array, free: Indices) -> Array:
    """Return y, pulled towards a point that has worked if many screened points crash."""
    if territory.reach >= 1:
        return y
    anchor = base
    if free.size > 1:  # A point on a line through `base` must stay on it.
        nearest = nearest_feasible(territory.context, y)
        if nearest is not None:
            anchor = nearest
    return y + (1 - territory.reach) * (anchor - y)


def _looks_feasible(y: Array, rows: Rows, unit: Array) -> bool:
    """Whether the known point that is nearest to y has a value, or no point is known."""
    squared_distances = (((rows.Y - y) / unit) ** 2).sum(axis=1)
    nearest = np.argsort(squared_distances)[:1]
    return bool((rows.F[nearest] < math.inf).all())


@dataclass(eq=False)
class Near(Anywhere):
    """Screens points round the leader, at many distances. It suits optima that lie close."""

    def draw(self, context: Context, base: Array, margin: Array, shares: Array) -> Array:
        """Return a normal sample round `base`, at a distance whose logarithm is uniform."""
        distance = tuned.NEAREST * (tuned.FARTHEST / tuned.NEAREST) ** context.rng.random()
        spread = np.maximum(distance * ranges(context.box), margin)
        return context.box.fold(base + spread * context.rng.standard_normal(base.size))


@dataclass(eq=False)
class OneVariable(Anywhere):
    """Moves only one real variable of the leader. It suits variables that hardly interact.

    Attributes:
        turns: The variables that have yet to have their turn in this round.
    """

    turns: list[int] = field(default_factory=list)

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        if territory.context.ledger.n_curved:
            return False  # A move in one variable would leave the surface H = 0.
        return territory.allows_special_kinds and territory.real.size > 1

    def variables(self, territory: Territory) -> Indices:
        if not self.turns:
            self.turns = territory.context.rng.permutation(territory.real).tolist()
        return np.array([self.turns.pop()])

    def search_after(
        self, screening: Screening, territory: Territory, known: list[Optimum]
    ) -> Branch | None:
        choice = screening.choice(known, ranges(territory.context.box))
        if choice is None:
            return None
        return Branch(
            territory.context,
            territory.lattice,
            choice.y,
            free=screening.free,
            steps=territory.steps(tuned.STEP),
            begin=WarmStart(choice.y, choice.f, basin=tuned.BASIN),
            effort=Effort(optimism=tuned.HASTY_OPTIMISM, calls=tuned.FEW_CALLS),
            account=self,
        )


@dataclass(eq=False)
class Wide(Anywhere):
    """Runs a large population with long steps from the leader. It smooths out small optima.

    Attributes:
        made: How many such searches there have been. Each is twice as large as the last.
    """

    made: int = 0

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        context = territory.context
        # Long steps would leave the chart of the equalities.
        if context.settings.published or context.ledger.n_curved:
            return False
        return territory.allows_special_kinds and self._is_affordable(context)

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        self.made += 1
        doublings = min(self.made + 1, tuned.MOST_DOUBLINGS)
        pop_size = default_pop_size(leader.y.size) * 2**doublings
        return territory.restart(WarmStart(leader.y, leader.f), USUAL_EFFORT, self, wide=pop_size)

    def _is_affordable(self, context: Context) -> bool:
        size = context.box.size + 1
        if context.settings.horizon < tuned.WIDE_BUDGET * size:
            return False
        needed: int = tuned.WIDE_CALLS * size * 2**self.made
        if context.calls_left < math.inf:
            return needed <= context.calls_left
        # Without a budget, it may cost as much as the whole run so far.
        return needed <= context.ledger.n_points


@dataclass(eq=False)
class Predicted(Anywhere):
    """Tries discrete values that a model of the neighbours favours. It suits many integers."""

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        neighbours = territory.neighbours
        return territory.allows_special_kinds and neighbours is not None and neighbours.can_predict

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        assert territory.neighbours is not None
        branch = territory.neighbours.predicted_branch(self)
        if branch is None:
            return super().entrant(territory, leader)
        return branch


@dataclass(eq=False)
class Across(Anywhere):
    """Follows f through a raised flag, where values are read. It suits islands of feasibility.

    It begins a few variables away from one of the lowest points that only flags have rejected.
    """

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        context = territory.context
        return context.settings.reads_values and _lowest_beyond_flags(context, leader.f).size > 0

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        box = territory.context.box
        rng = territory.context.rng
        origins = _lowest_beyond_flags(territory.context, leader.f)
        is_moved = rng.random(box.size) < tuned.CROSSING_VARIABLES / box.size
        lengths = np.where(is_moved, 1, tuned.CROSSING_JITTER)
        step = tuned.STEP * ranges(box) * rng.standard_normal(box.size) * lengths
        origin = origins[rng.integers(len(origins))]
        y = box.clip(territory.lattice.round(box.fold(origin + step)))
        return territory.restart(y, Effort(calls=tuned.CROSSING_CALLS), self, crossing=True)


def _lowest_beyond_flags(context: Context, lead: float) -> Array:
    """Return, as rows, the lowest few points below `lead` that only flags have rejected."""
    rows = context.evaluations.rows()
    candidates = np.flatnonzero(rows.told < lead)
    if candidates.size:
        readings = Readings(rows)
        if not readings.reads_f_outside:
            return rows.Y[:0]
        violated = rows.G > 0
        violates_a_margin = (violated & ~readings.flags).any(axis=1)
        violates_only_flags = violated.any(axis=1) & ~violates_a_margin
        candidates = np.intersect1d(candidates, np.flatnonzero(violates_only_flags))
    return rows.Y[least(rows.told, candidates, tuned.CROSSING_POINTS)]


@dataclass(eq=False)
class Unsettled(Anywhere):
    """Takes a paused search on to its optimum, to find out whether that is a distinct one."""

    def is_possible(self, territory: Territory, leader: Branch) -> bool:
        return bool(territory.optima.unsettled(leader.optimum))

    def entrant(self, territory: Territory, leader: Branch) -> Entrant:
        paused = territory.optima.unsettled(leader.optimum)[0]
        territory.optima.found.remove(paused)
        # With this optimism, the race pauses the search just when it counts as settled.
        optimism = tuned.USUAL_OPTIMISM / tuned.SETTLED
        branch = Branch(
            territory.context,
            territory.lattice,
            paused.y,
            free=territory.real,
            steps=territory.steps(tuned.FOLLOWING_STEP),
            begin=WarmStart(paused.y, paused.f, basin=tuned.BASIN),
            effort=Effort(optimism=optimism, calls=tuned.SETTLING_CALLS),
            account=self,
        )
        branch.x = paused.x
        return branch


def all_kinds() -> list[Anywhere]:
    """Return the kinds with their shares. Of those that are equally due, the first goes next."""
    return [
        Across(tuned.ACROSS_SHARE),
        Anywhere(tuned.ANYWHERE_SHARE),
        Near(tuned.NEAR_SHARE),
        OneVariable(tuned.ONE_VARIABLE_SHARE),
        Wide(tuned.WIDE_SHARE),
        Predicted(tuned.PREDICTED_SHARE),
        Unsettled(tuned.UNSETTLED_SHARE),
    ]
