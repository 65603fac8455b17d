"""One entrant of the race: a local search in some of the variables, with the others held."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..local.search import Beginning, LocalSearch
from ..phase import Context
from ..reasons import is_converged
from ..space.box import Box
from ..space.lattice import Lattice
from ..trial import Outcome, Proposal
from ..values import Array, Indices
from ..warm_start import WarmStart
from . import constants as tuned
from .entrant import Account, Entrant
from .optima import Optimum

# An inequality that is violated by exactly one of these values is taken for a flag.
_RAISED_FLAG = (0.5, 1)

# No potential is below a negative share of the gain, so with this one a leader runs to its end.
_TO_THE_END = -1.0


class Effort(NamedTuple):
    """How long a branch is kept. Less effort saves calls, and gives up more that would have won.

    Attributes:
        optimism: The branch may still gain this many times the spread of its last values.
        patience: The calls per variable that it gets to find a feasible point near its first one.
            With None it gets many, and looks near x0 or all over the box.
        calls: The calls per variable that it gets in all.
        memory: The spread is taken over this many times the usual number of values.
    """

    optimism: float = tuned.USUAL_OPTIMISM
    patience: int | None = tuned.USUAL_PATIENCE
    calls: float = math.inf
    memory: int = 1


USUAL_EFFORT = Effort()


@dataclass(eq=False, kw_only=True)
class _Embedded(Proposal):
    """A point of the `inner` search, with the held variables put back and discrete ones rounded."""

    inner: Proposal

    @property
    def is_probe(self) -> bool:
        return self.inner.is_probe


class Branch(Entrant):
    """A local search in some of the n variables, with a guess of how low it may yet get.

    Discrete variables among them are moved like real ones, and rounded before the evaluation.

    Attributes:
        free: The variables that it moves, shape (k,). It holds the others at their values in `y`.
        rounded: The free variables that are discrete.
        search: The local search, which sees only the free variables.
        y: Its best point or, until it has one, its first, shape (n,).
        x: That point as it was evaluated, in the user's variables; None until it has gained.
        is_continuous: Whether it moves all real variables, and holds all discrete ones.
        is_plain: Whether it holds and rounds nothing, so that its points need no translation.
        recent: Its last values, `window` of them at most.
        calls: The outcomes that it has learned.
        unchanged: The outcomes since its best point last had other discrete values.
        flagged_at: The value of `calls` when flags last rejected a point with a lower f.
        was_replayed: Whether a `Replay` has been made for it.
    """

    def __init__(
        self,
        context: Context,
        lattice: Lattice,
        y: Array,
        free: Indices,
        steps: Array,
        begin: Beginning,
        effort: Effort = USUAL_EFFORT,
        account: Account | None = None,
    ) -> None:
        """Begin the search. `y`, the first `steps` and `begin` are given in all n variables."""
        super().__init__(context, account)
        self.lattice = lattice
        self.y = y
        self.x: Array | None = None
        self.effort = effort

        self.free = free
        self.rounded = np.intersect1d(free, lattice.indices)
        n_real = y.size - lattice.indices.size
        self.is_continuous = not self.rounded.size and free.size == n_real
        self.is_plain = not self.rounded.size and free.size == y.size

        self.recent: list[float] = []
        self.window = max(
            effort.memory * (free.size + tuned.EXTRA_RECENT_VALUES),
            tuned.RECENT_GENERATIONS * self._pop_size,
        )
        self.calls = 0
        self.unchanged = 0
        self.flagged_at = -math.inf
        self.was_replayed = False

        self.search = LocalSearch(self._inner_context(steps), self._inner_beginning(begin))
        known = self.search.warm_start()
        if known is not None:
            self.y = self._embed_and_round(known.x)
            self.f = known.f

    # Proposing and learning

    @property
    def wanted(self) -> int:
        return self.search.inner.wanted

    @property
    def settled(self) -> bool:
        return bool(self.search.settled or self.search.stop)

    @property
    def has_point(self) -> bool:
        # With no free variable, there is only one point to try.
        return self.free.size > 0 or not self.out

    def propose(self) -> Proposal:
        self.out += 1
        inner = self.search.inner.propose()
        y = inner.y if self.is_plain else self._embed_and_round(inner.y)
        return _Embedded(y, self, inner=inner)

    def note_feasible(self) -> None:
        self.search.inner.note_feasible()

    def holds(self, y: Array) -> bool:
        return self.is_plain or np.array_equal(y, self._embed(y[self.free]))

    def learn(self, seen: Outcome) -> None:
        """Take in the outcome of a point of its own, or of a user's point that it `holds`."""
        inner = self._translate(seen)
        self.calls += 1
        if seen.proposal.source is self:
            self.out -= 1
        if self.f < math.inf:
            self.unchanged += 1
        is_lower_outside = self.context.settings.reads_values and inner.told < self.f
        if is_lower_outside and _violates_only_flags(inner):
            self.flagged_at = self.calls
        if inner.f < self.f:
            if self.rounded.size and (seen.y[self.rounded] != self.y[self.rounded]).any():
                self.unchanged = 0
            self.y = seen.y
            self.f = inner.f
            self.x = seen.x if seen.x.size else None
        self.search.learn(inner)
        # Points that only measure slopes or correct H lie too close together to show a spread.
        if inner.f < math.inf and self.search.inner.is_sample(inner.proposal):
            self.recent.append(inner.f)
            del self.recent[: -self.window]

    def warm_start(self) -> WarmStart | None:
        known = self.search.warm_start()
        if known is None or self.is_plain:
            return known
        embedded = known.mapped(self._embed, self._embed_steps)
        return replace(embedded, x=self._embed_and_round(known.x))

    # Its prospects in the race

    @property
    def has_ended(self) -> bool:
        """Whether its search has stopped, or has had its calls."""
        return bool(self.search.stop) or self.calls >= self.effort.calls * (self.free.size + 2)

    @property
    def potential(self) -> float:
        """An optimistic guess of what it can still gain, by its last values or by its models."""
        if self.has_ended:
            return 0.0
        spread = math.inf
        if len(self.recent) == self.window:
            spread = max(self.recent) - self._level
        outlook = math.inf if self.rounded.size else self.search.inner.outlook
        return self.effort.optimism * min(spread, outlook)

    @property
    def bound(self) -> float:
        if self.has_ended:
            return math.inf
        potential = self.potential
        if potential == math.inf:
            return -math.inf
        return self._level - potential

    def is_finished(self, lead: float) -> bool:
        if self.bound >= lead:
            return True
        # A new start that has settled on its discrete values makes way for one that holds them.
        return self.account is not None and self.has_chosen_discrete_values

    @property
    def accuracy_before_restarts(self) -> float:
        """The share of the run's gain to which its value must be known before a restart is made."""
        settings = self.context.settings
        if settings.population:
            return _TO_THE_END  # The next population is twice as large, so this one must end first.
        if self.context.ledger.n_curved:
            return tuned.ROUGHLY_ON_A_SURFACE
        if not settings.reads_values:
            return tuned.ROUGHLY
        is_at_a_flag = self.flagged_at > self.calls - self.window
        if is_at_a_flag:
            return tuned.ROUGHLY_AT_A_FLAG
        noise = self.context.noise.estimate
        is_inexact = noise.resolution > 0 or noise.std > 0
        if is_inexact and settings.horizon < math.inf:
            return tuned.ROUGHLY_IF_INEXACT
        return tuned.ROUGHLY_WITH_VALUES

    @property
    def polish_calls(self) -> float:
        """The calls that a polish of its optimum takes; 0 if models make that cheap."""
        if self.context.settings.surrogate:
            return 0
        return tuned.POLISH_CALLS * (self.free.size + 2) ** 2

    @property
    def optimum(self) -> Optimum:
        """Its best point, and how far that is polished."""
        was_cut_short = self.has_ended and not self.search.stop
        if was_cut_short:
            potential = math.inf
        else:
            # Optimism beyond the usual only serves to keep a search going, so it is taken out.
            discount = min(1, tuned.USUAL_OPTIMISM / self.effort.optimism)
            potential = discount * self.potential
        return Optimum(self.y, self.f, potential, is_converged(self.search.stop), self.x)

    @property
    def has_chosen_discrete_values(self) -> bool:
        """Whether it has stopped changing the variables that it rounds."""
        if self.search.has_chosen:
            return True
        period = self.y.size + 2
        if not self.rounded.size or self.unchanged <= tuned.FROZEN * period:
            return False
        if self.unchanged % period:
            return False  # Looking at the steps takes time, so it is done once in a period.
        if self.context.settings.surrogate or self.unchanged > tuned.STALE * period:
            return True
        return self._steps_are_below_the_grid()

    def _steps_are_below_the_grid(self) -> bool:
        """Whether rounding takes back a typical step of every discrete variable."""
        known = self.warm_start()
        if known is None or known.factor is None:
            return False
        discrete = self.lattice.indices
        stds = np.linalg.norm(known.factor[discrete], axis=1)
        return bool((stds < 0.5 * self.lattice.gaps(self.y[discrete])).all())

    @property
    def _pop_size(self) -> int:
        """The size of its population; 0 if it runs the (1+1) strategy."""
        context = self.context
        if context.wide:
            return context.wide
        return context.width if context.settings.population else 0

    @property
    def _level(self) -> float:
        """The value at which it stands now. A population may have left its best point behind."""
        return min(self.recent) if self._pop_size else self.f

    # From all n variables to the k free ones, and back

    def _inner_context(self, steps: Array) -> Context:
        """Return the context of its search, in the free variables."""
        context = self.context
        # The search for a feasible point keeps near y. It falls back on x0 instead if its patience
        # has no limit, and a restart without an x0 looks all over the box.
        may_roam = self.effort.patience is None or (context.x0 is None and context.restart > 0)
        x0 = context.x0 if may_roam else self.y
        return replace(
            context,
            box=self._inner_box(steps),
            x0=None if x0 is None else x0[self.free],
            evaluations=context.evaluations.holding(self.y, self.free),
            patience=self.effort.patience,
            lattice=self.lattice.among(self.free),
        )

    def _inner_beginning(self, begin: Beginning) -> Beginning:
        if isinstance(begin, WarmStart):
            return begin.mapped(self._free_part, self._free_part)
        if isinstance(begin, np.ndarray):
            return self._free_part(begin)
        return begin

    def _inner_box(self, steps: Array) -> Box:
        """Return the bounds, the first steps and the known planes of the free variables."""
        outer = self.context.box
        if self.is_plain:
            box = Box(outer.lower, outer.upper, steps)
            box.set_planes(outer.normals, outer.limits, outer.inside)
            return box

        lower = outer.lower.copy()
        upper = outer.upper.copy()
        steps = steps.copy()
        if self.rounded.size:
            # Half a gap beyond each bound gives the outermost values as wide a share as the others.
            discrete = self.lattice.indices
            gaps_below = self._gaps_at(lower)
            gaps_above = self._gaps_at(upper)
            lower[discrete] -= gaps_below / 2
            upper[discrete] += gaps_above / 2
            least_steps = tuned.LEAST_STEP * np.minimum(gaps_below, gaps_above)
            steps[discrete] = np.maximum(steps[discrete], least_steps)

        box = Box(lower[self.free], upper[self.free], steps[self.free])
        if outer.limits.size:
            normals = outer.normals[:, self.free]
            inside = self.y[self.free]
            box.set_planes(normals, outer.slack(self.y) + normals @ inside, inside)
        return box

    def _gaps_at(self, bounds: Array) -> Array:
        """Return the gap of each discrete variable at its bound, or at 0 where it has none."""
        finite = np.nan_to_num(bounds[self.lattice.indices], posinf=0, neginf=0)
        return self.lattice.gaps(finite)

    def _translate(self, seen: Outcome) -> Outcome:
        """Return an outcome as its search is to see it."""
        outer = seen.proposal
        inner = outer.inner if isinstance(outer, _Embedded) else Proposal(seen.y[self.free])
        if self.is_plain:
            return seen.to(inner, seen.y)
        if not self.holds(seen.y):  # A repair has moved the point out of this branch.
            return seen.to(inner, inner.y)._replace(f=math.inf, moved=False)
        # Models need the point that was evaluated. A strategy does better with its unrounded one.
        if seen.moved or self.context.settings.surrogate:
            return seen.to(inner, seen.y[self.free])
        return seen.to(inner, inner.y)

    def _free_part(self, values: Array) -> Array:
        return values[self.free]

    def _embed(self, free_values: Array) -> Array:
        """Return the point of shape (n,) that has these free values, and the held ones."""
        y = self.y.copy()
        y[self.free] = free_values
        return y

    def _embed_and_round(self, free_values: Array) -> Array:
        y = self._embed(free_values)
        if self.rounded.size:
            return self.context.box.clip(self.lattice.round(y))
        return y

    def _embed_steps(self, free_steps: Array) -> Array:
        """Return steps of shape (k, r) as steps of shape (n, r) that move no held variable."""
        steps = np.zeros((self.y.size, free_steps.shape[1]))
        steps[self.free] = free_steps
        return steps


def _violates_only_flags(seen: Outcome) -> bool:
    """Whether there are no equalities, and each violated inequality has the value of a flag."""
    return not seen.h.size and bool(np.isin(seen.g[seen.g > 0], _RAISED_FLAG).all())
