"""One entrant of the race: a local search in some of the variables, with the others held."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..knowledge import Knowledge
from ..local.search import LocalSearch
from ..local.start.given_points import Given
from ..phase import Context
from ..reasons import is_converged
from ..space.box import Box
from ..space.lattice import Lattice
from ..trial import Candidate
from ..values import Array, Indices
from .optima import Optimum

# Rounded variables have settled when their best values have stood for so many answers per
# variable: with steps too short to change them, or with any.
_FROZEN, _STALE = 5, 30
# The least step of a rounded variable, as a share of the gap between its values.
_LEAST_STEP = 0.4


class Effort(NamedTuple):
    """How long a branch is kept. Less saves calls, and gives up more that would have won.

    Attributes:
        optimism: It may still gain this many times the spread of its last values.
        patience: The calls per variable that it gets to find a feasible point; None for many.
        calls: The calls per variable that it gets in all.
        memory: Its last values are this many times the usual number.
    """

    optimism: float = 2
    patience: int | None = 25
    calls: float = math.inf
    memory: int = 1


class Branch:
    """A local search in the variables `free`, and how low it may yet get.

    Discrete variables among them are moved like real ones, and rounded before the evaluation.

    Attributes:
        y: All variables of its best point or, until it has one, of its first.
        rounds: The free variables that are discrete.
        origin: The kind of start that it comes from, which its calls are charged to.
        recent: Its last values.
        unchanged: The answers since its best point last had other discrete values.
        out: How many of its points are being evaluated.
    """

    def __init__(
        self,
        outer: Context,
        lattice: Lattice,
        y: Array,
        free: Indices,
        steps: Array,
        effort: Effort,
        start: Knowledge | Given | Array | None,
    ) -> None:
        self.outer, self.lattice, self.y, self.free = outer, lattice, y, free
        self.rounds = np.intersect1d(free, lattice.indices)
        self.plain = free.size == y.size and not self.rounds.size
        self.f = start.f if isinstance(start, Knowledge) else math.inf
        self.effort = effort
        self.origin: Any = None
        self.recent: list[float] = []
        self.window = max(effort.memory * (free.size + 4), 2 * self._population)
        self.calls = self.unchanged = self.out = 0
        # A search for a feasible point falls back on x0, unless it is to stay near y.
        x0 = outer.x0 if effort.patience is None or (outer.x0 is None and outer.run) else y
        context = replace(
            outer,
            box=self._box(steps),
            x0=None if x0 is None else x0[free],
            patience=effort.patience,
        )
        if isinstance(start, Knowledge):
            self.phase = LocalSearch(context, known=start.mapped(self._own, self._own))
        elif isinstance(start, Given):
            self.phase = LocalSearch(context, given=start)
            if known := self.phase.knowledge():
                self.y, self.f = self._whole(known.x), known.f
        else:
            self.phase = LocalSearch(context, None if start is None else start[free])

    @property
    def has_ended(self) -> bool:
        """Whether its search has stopped, or has had its calls."""
        return bool(self.phase.stop) or self.calls >= self.effort.calls * (self.free.size + 2)

    @property
    def potential(self) -> float:
        """An optimistic guess of what it can still gain; inf until its values show a spread."""
        if self.has_ended:
            return 0.0
        if len(self.recent) < self.window:
            return math.inf
        return self.effort.optimism * (max(self.recent) - self._level)

    @property
    def hope(self) -> float:
        """The lowest value that it may reach; inf if it has ended."""
        if self.has_ended:
            return math.inf
        return -math.inf if self.potential == math.inf else self._level - self.potential

    @property
    def optimum(self) -> Optimum:
        """Its best point, and how far that is polished."""
        converged = is_converged(self.phase.stop)
        return Optimum(
            self.y,
            self.f,
            self.potential if self.phase.stop or not self.has_ended else math.inf,
            converged,
        )

    @property
    def has_settled(self) -> bool:
        """Whether it has stopped changing the variables that it rounds."""
        n, context = self.y.size, self.outer
        if self.f == math.inf or self.unchanged <= _FROZEN * (n + 2) or self.unchanged % (n + 2):
            return False
        if context.settings.surrogate or self.unchanged > _STALE * (n + 2):
            return True
        known, indices = self.knowledge(), self.lattice.indices
        if known is None or known.factor is None:
            return False
        stds = np.linalg.norm(known.factor[indices], axis=1)
        return bool((stds < 0.5 * self.lattice.gaps(self.y[indices])).all())

    def propose(self) -> Candidate:
        """Return its next point, in all variables."""
        self.out += 1
        inner = self.phase.propose()
        candidate = inner if self.plain else Candidate(self._whole(inner.y), owner=self, note=inner)
        candidate.branch = self
        return candidate

    def note_feasible(self, candidate: Candidate) -> None:
        """Hear that one of its points has met the constraints."""
        self.phase.note_feasible(candidate.note if candidate.owner is self else candidate)

    def holds(self, y: Array) -> bool:
        """Whether y has the values that this branch holds."""
        return self.plain or np.array_equal(y, self._embed(y[self.free]))

    def learn(self, seen: Candidate) -> None:
        """Take in the outcome of a point of its own, or of another one that it `holds`."""
        self.calls += 1
        self.out -= seen.branch is self
        inner = seen if self.plain else self._translate(seen)
        self.unchanged += self.f < math.inf
        if inner.f < self.f:
            if self.rounds.size and (seen.y[self.rounds] != self.y[self.rounds]).any():
                self.unchanged = 0
            self.y, self.f = seen.y, inner.f
        self.phase.learn(inner)
        # Points that only measure slopes or correct H lie too close together to show a spread.
        if inner.f < math.inf and self.phase.is_sample(inner):
            self.recent.append(inner.f)
            del self.recent[: -self.window]

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        """Return what it has learned, in all variables."""
        known = self.phase.knowledge(with_evaluations)
        if known is None or self.plain:
            return known
        return replace(known.mapped(self._embed, self._embed_steps), x=self._whole(known.x))

    @property
    def _population(self) -> int:
        return self.outer.wide or self.outer.settings.population * self.outer.width

    @property
    def _level(self) -> float:
        """Where it stands. A population may have left its best point behind."""
        return min(self.recent) if self._population else self.f

    def _translate(self, seen: Candidate) -> Candidate:
        inner = seen.note if seen.owner is self else Candidate(seen.y[self.free])
        own = self.holds(seen.y)  # Unless a repair has moved it.
        inner.g, inner.h, inner.last, inner.violated = seen.g, seen.h, seen.last, seen.violated
        inner.f = seen.f if own else math.inf
        # Models need the point that was evaluated. A strategy does better with its own.
        if own and (seen.changed or self.outer.settings.surrogate):
            inner.y, inner.changed = seen.y[self.free], seen.changed
        return inner

    def _box(self, steps: Array) -> Box:
        outer, lattice = self.outer.box, self.lattice
        if self.plain:
            box = Box(outer.lower, outer.upper, steps)
            box.set_walls(outer.normals, outer.limits, outer.inside)
            return box
        lower, upper, steps = outer.lower.copy(), outer.upper.copy(), steps.copy()
        if self.rounds.size:  # The outermost values get as wide a share as the others.
            at = lattice.indices
            below, above = (
                lattice.gaps(np.nan_to_num(b[at], posinf=0, neginf=0)) for b in (lower, upper)
            )
            lower[at] -= below / 2
            upper[at] += above / 2
            steps[at] = np.maximum(steps[at], _LEAST_STEP * np.minimum(below, above))
        box = Box(lower[self.free], upper[self.free], steps[self.free])
        if outer.limits.size:
            normals, own = outer.normals[:, self.free], self.y[self.free]
            box.set_walls(normals, outer.slack(self.y) + normals @ own, own)
        return box

    def _own(self, values: Array) -> Array:
        return values[self.free]

    def _embed(self, v: Array) -> Array:
        y = self.y.copy()
        y[self.free] = v
        return y

    def _whole(self, v: Array) -> Array:
        y = self._embed(v)
        return self.outer.box.clip(self.lattice.round(y)) if self.rounds.size else y

    def _embed_steps(self, D: Array) -> Array:
        steps = np.zeros((self.y.size, D.shape[1]))
        steps[self.free] = D
        return steps
