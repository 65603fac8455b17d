"""Discrete variables as a layer: user code sees allowed values only, and no point is paid twice."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..knowledge import Knowledge
from ..phase import Context, Phase, Wrapper
from ..space.box import Box
from ..space.lattice import Lattice, key_of
from ..trial import Candidate
from ..values import Array
from .neighbours import Neighbours

# The first stage ends when the best discrete values have stood for so many answers per variable:
# with steps too short to change them, or with any.
_FROZEN, _STALE = 5, 30
# So many known points in a row mean that there is no other within reach.
_MAX_FREE = 3000


class Memory:
    """The outcome of each point that the search has seen, if all variables are discrete."""

    def __init__(self) -> None:
        self.outcomes: dict[str, Candidate] = {}

    def add(self, seen: Candidate) -> None:
        """Keep an outcome."""
        self.outcomes[key_of(seen.y)] = replace(seen, owner=None, note=None)


class Rounding(Wrapper):
    """At first the strategy moves all variables, and its points are rounded.

    That finds the region quickly, but freezes a variable once its step falls below the grid. Then
    `Neighbours` takes over.

    Attributes:
        memory: If all variables are discrete, the outcome of each point that the search has seen.
        ahead: Then also the next new point, found in advance so that an end shows at once.
        in_flight: Then also the points that are out, each with the twins that wait for it.
    """

    def __init__(
        self, context: Context, lattice: Lattice, memory: Memory, first: Callable[[Context], Phase]
    ) -> None:
        super().__init__(context)
        self.lattice, self.memory = lattice, memory
        box, indices = context.box, lattice.indices
        self.all_discrete = indices.size == box.size
        # The outermost values get as wide a share as the others.
        lower, upper, step = box.lower.copy(), box.upper.copy(), box.step.copy()
        below, above = (
            lattice.gaps(np.nan_to_num(b[indices], posinf=0, neginf=0)) for b in (lower, upper)
        )
        lower[indices] -= below / 2
        upper[indices] += above / 2
        step[indices] = np.maximum(step[indices], 0.4 * np.minimum(below, above))
        self.inner = first(replace(context, box=Box(lower, upper, step)))
        self.best = self.inner.knowledge()
        self.idle = 0
        self.ahead: Candidate | None = None
        self.in_flight: dict[str, list[Candidate]] = {}
        self._look_ahead()

    @property
    def relaxed(self) -> bool:
        """Whether this is the first stage."""
        return not isinstance(self.inner, Neighbours)

    def has_point(self) -> bool:
        if sum(map(len, self.in_flight.values())) < self.context.width:
            self._look_ahead()
        return not self.all_discrete or self.ahead is not None or not self.in_flight

    def propose(self) -> Candidate:
        candidate, self.ahead = self.ahead or self._draw(), None
        if self.all_discrete:
            self.in_flight.setdefault(candidate.note[1], [])
        return candidate

    def note_feasible(self, candidate: Candidate) -> None:
        if candidate.owner is self:
            self.inner.note_feasible(candidate.note[0])

    def learn(self, candidate: Candidate) -> None:
        twins = self.in_flight.pop(candidate.note[1], []) if candidate.owner is self else []
        for each in (candidate, *twins):
            self._pass_on(each, candidate)
        self._look_ahead()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        known = self.inner.knowledge(with_evaluations)
        return known and replace(known, x=self._rounded(known.x))

    def _rounded(self, y: Array) -> Array:
        return self.context.box.clip(self.lattice.round(y))

    def _draw(self) -> Candidate:
        inner = self.inner.propose()
        y = self._rounded(inner.y)
        return Candidate(y, owner=self, note=(inner, key_of(y) if self.all_discrete else ""))

    def _look_ahead(self) -> None:
        """Answer known points from memory until a new one comes up."""
        for _ in range(_MAX_FREE if self.all_discrete else 0):
            if self.stop or (
                self.ahead is not None and self.ahead.note[1] not in self.memory.outcomes
            ):
                return
            candidate, self.ahead = self.ahead or self._draw(), None
            key = candidate.note[1]
            if key in self.memory.outcomes:
                self._pass_on(candidate, self.memory.outcomes[key])
            elif key not in self.in_flight:
                self.ahead = candidate
            else:
                self.in_flight[key].append(candidate)
                if sum(map(len, self.in_flight.values())) >= self.context.width:
                    return
        if self.all_discrete and not self.in_flight and self.ahead is None and not self.stop:
            ledger = self.context.ledger
            self.stop = {"infeasible" if ledger.best is None else "nostart": ledger.n_points}

    def _pass_on(self, candidate: Candidate, seen: Candidate) -> None:
        inner = candidate.note[0] if candidate.owner is self else Candidate(seen.y)
        inner.g, inner.h, inner.last = seen.g, seen.h, seen.last
        inner.violated, inner.f = seen.violated, seen.f
        # Models need the point that was evaluated. A strategy does better with its own.
        if candidate.changed or (self.context.settings.surrogate and self.relaxed):
            inner.y, inner.changed = seen.y, candidate.changed
        if not self.inner.concerns(inner):
            inner = replace(seen, owner=None, note=None)
        self.inner.learn(inner)
        if self.relaxed:
            self._watch(seen)
        self.stop = self.inner.stop

    def _watch(self, seen: Candidate) -> None:
        """End the first stage when it no longer changes the discrete variables."""
        best, indices, n = self.best, self.lattice.indices, self.context.box.size
        self.idle += best is not None
        if seen.f < (math.inf if best is None else best.f):
            if best is None or (seen.y[indices] != best.x[indices]).any():
                self.idle = 0
            self.best = best = Knowledge(seen.y, seen.f)
        if (
            best is None
            or "unbounded" in self.inner.stop
            or not (self.inner.stop or self.idle % (n + 2) == 0)
        ):
            return
        known, x = self.inner.knowledge(), self._rounded(best.x)
        factor = None if known is None else known.factor
        stds = np.inf if factor is None else np.linalg.norm(factor[indices], axis=1)
        frozen = self.context.settings.surrogate or np.all(
            stds < 0.5 * self.lattice.gaps(x[indices])
        )
        if self.inner.stop or self.idle > (_FROZEN if frozen else _STALE) * (n + 2):
            factor = None if self.inner.stop else factor
            self.inner = Neighbours(self.context, self.lattice, Knowledge(x, best.f, factor=factor))
