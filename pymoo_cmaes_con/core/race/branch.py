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


class Effort(NamedTuple):
    """How long a branch is kept. Less saves calls, and gives up more that would have won.

    Attributes:
        optimism: It may still gain this many times the spread of its last values.
        patience: The calls per variable that it gets to find a feasible point near its first one.
            With None it gets many, and looks near x0 or all over the box.
        calls: The calls per variable that it gets in all.
        memory: Its last values are this many times the usual number.
    """

    optimism: float = 2
    patience: int | None = 25
    calls: float = math.inf
    memory: int = 1


@dataclass(eq=False, kw_only=True)
class _Embedded(Proposal):
    """A point of the `inner` search, with the held variables put back and discrete ones rounded."""

    inner: Proposal


class Branch(Entrant):
    """A local search in the variables `free`, with a guess of how low it may yet get.

    Discrete variables among them are moved like real ones, and rounded before the evaluation.

    Attributes:
        y: All variables of its best point or, until it has one, of its first.
        x: That point as it was evaluated, in the user's variables; None until it has gained.
        rounds: The free variables that are discrete.
        is_continuous: Whether it moves all real variables, and holds all discrete ones.
        is_plain: Whether it holds and rounds nothing, so that its points need no translation.
        recent: Its last values, `window` of them at most.
        unchanged: The answers since its best point last had other discrete values.
        has_waited: Whether a `Replay` has been made for it.
    """

    def __init__(
        self,
        context: Context,
        lattice: Lattice,
        y: Array,
        free: Indices,
        steps: Array,
        begin: Beginning,
        effort: Effort = Effort(),  # noqa: B008
        account: Account | None = None,
    ) -> None:
        super().__init__(context, account)
        self.lattice, self.y, self.free, self.effort = lattice, y, free, effort
        self.rounds = np.intersect1d(free, lattice.indices)
        self.is_continuous = not self.rounds.size and free.size == y.size - lattice.indices.size
        self.is_plain = free.size == y.size and not self.rounds.size
        self.x: Array | None = None
        self.recent: list[float] = []
        self.window = max(effort.memory * (free.size + 4), 2 * self._population)
        self.calls = self.unchanged = 0
        self.flagged_at, self.has_waited = -math.inf, False
        # A search for a feasible point falls back on x0, unless it is to stay near y.
        x0 = (
            context.x0 if effort.patience is None or (context.x0 is None and context.restart) else y
        )
        inner = replace(
            context,
            box=self._box(steps),
            x0=None if x0 is None else x0[free],
            evaluations=context.evaluations.holding(y, free),
            patience=effort.patience,
            lattice=lattice.among(free),
        )
        if isinstance(begin, WarmStart):
            begin = begin.mapped(self._own, self._own)
        self.search = LocalSearch(inner, begin[free] if isinstance(begin, np.ndarray) else begin)
        if known := self.search.warm_start():
            self.y, self.f = self._whole(known.x), known.f

    @property
    def wanted(self) -> int:
        return self.search.inner.wanted

    @property
    def settled(self) -> bool:
        return bool(self.search.settled or self.search.stop)

    @property
    def has_point(self) -> bool:
        return bool(self.free.size) or not self.out

    @property
    def has_ended(self) -> bool:
        """Whether its search has stopped, or has had its calls."""
        return bool(self.search.stop) or self.calls >= self.effort.calls * (self.free.size + 2)

    @property
    def potential(self) -> float:
        """An optimistic guess of what it can still gain, by its last values or by its models."""
        if self.has_ended:
            return 0.0
        spread = max(self.recent) - self._level if len(self.recent) == self.window else math.inf
        outlook = math.inf if self.rounds.size else self.search.inner.outlook
        return self.effort.optimism * min(spread, outlook)

    @property
    def bound(self) -> float:
        if self.has_ended:
            return math.inf
        return -math.inf if self.potential == math.inf else self._level - self.potential

    @property
    def roughly(self) -> float:
        """The share of the run's gain to which its value must be known before a restart is made."""
        if (
            self.context.settings.population
        ):  # It must end first, as the next one is twice as large.
            return -1.0
        if self.context.settings.reads_values and not self.context.ledger.n_curved:
            return tuned.ROUGHLY_AT_A_FLAG if self.is_at_a_flag else tuned.ROUGHLY_WITH_VALUES
        return tuned.ROUGHLY_ON_A_SURFACE if self.context.ledger.n_curved else tuned.ROUGHLY

    @property
    def is_at_a_flag(self) -> bool:
        """Whether flags have rejected its last points, of which one had a lower f."""
        return self.flagged_at > self.calls - self.window

    @property
    def polish_calls(self) -> float:
        """The calls that a polish of its optimum takes; 0 if models make that cheap."""
        return (
            0 if self.context.settings.surrogate else tuned.POLISH_CALLS * (self.free.size + 2) ** 2
        )

    @property
    def optimum(self) -> Optimum:
        """Its best point, and how far that is polished."""
        cut_short = self.has_ended and not self.search.stop
        usual = min(1, Effort().optimism / self.effort.optimism)
        potential = math.inf if cut_short else usual * self.potential
        return Optimum(self.y, self.f, potential, is_converged(self.search.stop), self.x)

    @property
    def has_settled(self) -> bool:
        """Whether it has stopped changing the variables that it rounds."""
        size, unchanged = self.y.size + 2, self.unchanged
        if self.search.has_chosen:
            return True
        if not self.rounds.size or unchanged <= tuned.FROZEN * size or unchanged % size:
            return False
        if self.context.settings.surrogate or unchanged > tuned.STALE * size:
            return True
        known, indices = self.warm_start(), self.lattice.indices
        if known is None or known.factor is None:
            return False
        stds = np.linalg.norm(known.factor[indices], axis=1)
        return bool((stds < 0.5 * self.lattice.gaps(self.y[indices])).all())

    def is_finished(self, lead: float) -> bool:
        return self.bound >= lead or (self.account is not None and self.has_settled)

    def propose(self) -> Proposal:
        self.out += 1
        inner = self.search.inner.propose()
        return _Embedded(inner.y if self.is_plain else self._whole(inner.y), self, inner=inner)

    def note_feasible(self) -> None:
        self.search.inner.note_feasible()

    def holds(self, y: Array) -> bool:
        return self.is_plain or np.array_equal(y, self._embed(y[self.free]))

    def learn(self, seen: Outcome) -> None:
        """Take in the outcome of a point of its own, or of a user's point that it `holds`."""
        inner = self._translate(seen)
        self.calls, self.out = self.calls + 1, self.out - (seen.proposal.source is self)
        self.unchanged += self.f < math.inf
        if (
            inner.told < self.f
            and np.isin(inner.g[inner.g > 0], (0.5, 1)).all()
            and not inner.h.size
        ):
            self.flagged_at = self.calls
        if inner.f < self.f:
            if self.rounds.size and (seen.y[self.rounds] != self.y[self.rounds]).any():
                self.unchanged = 0
            self.y, self.f, self.x = seen.y, inner.f, seen.x if seen.x.size else None
        self.search.learn(inner)
        # Points that only measure slopes or correct H lie too close together to show a spread.
        if inner.f < math.inf and self.search.inner.is_sample(inner.proposal):
            self.recent.append(inner.f)
            del self.recent[: -self.window]

    def warm_start(self) -> WarmStart | None:
        known = self.search.warm_start()
        if known is None or self.is_plain:
            return known
        return replace(known.mapped(self._embed, self._embed_steps), x=self._whole(known.x))

    @property
    def _population(self) -> int:
        return self.context.wide or self.context.settings.population * self.context.width

    @property
    def _level(self) -> float:
        """Where it stands. A population may have left its best point behind."""
        return min(self.recent) if self._population else self.f

    def _translate(self, seen: Outcome) -> Outcome:
        """Return an outcome as its search is to see it."""
        outer = seen.proposal
        inner = outer.inner if isinstance(outer, _Embedded) else Proposal(seen.y[self.free])
        if self.is_plain:
            return seen.to(inner, seen.y)
        if not self.holds(seen.y):  # A repair has moved it out of this branch.
            return seen.to(inner, inner.y)._replace(f=math.inf, moved=False)
        # Models need the point that was evaluated. A strategy does better with its own.
        evaluated = seen.moved or self.context.settings.surrogate
        return seen.to(inner, seen.y[self.free] if evaluated else inner.y)

    def _box(self, steps: Array) -> Box:
        outer, lattice = self.context.box, self.lattice
        if self.is_plain:
            box = Box(outer.lower, outer.upper, steps)
            box.set_planes(outer.normals, outer.limits, outer.inside)
            return box
        lower, upper, steps = outer.lower.copy(), outer.upper.copy(), steps.copy()
        if self.rounds.size:  # The outermost values get as wide a share as the others.
            at = lattice.indices
            below, above = (
                lattice.gaps(np.nan_to_num(b[at], posinf=0, neginf=0)) for b in (lower, upper)
            )
            lower[at] -= below / 2
            upper[at] += above / 2
            steps[at] = np.maximum(steps[at], tuned.LEAST_STEP * np.minimum(below, above))
        box = Box(lower[self.free], upper[self.free], steps[self.free])
        if outer.limits.size:
            normals, own = outer.normals[:, self.free], self.y[self.free]
            box.set_planes(normals, outer.slack(self.y) + normals @ own, own)
        return box

    def _own(self, values: Array) -> Array:
        return values[self.free]

    def _embed(self, v: Array) -> Array:
        y = self.y.copy()
        y[self.free] = v
        return y

    def _whole(self, v: Array) -> Array:
        y = self._embed(v)
        return self.context.box.clip(self.lattice.round(y)) if self.rounds.size else y

    def _embed_steps(self, D: Array) -> Array:
        steps = np.zeros((self.y.size, D.shape[1]))
        steps[self.free] = D
        return steps
