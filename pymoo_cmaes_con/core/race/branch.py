"""A search in which some of the discrete variables are held."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..knowledge import Knowledge
from ..local.search import LocalSearch
from ..phase import Context
from ..space.box import Box
from ..trial import Candidate
from ..values import Array, Indices


class Effort(NamedTuple):
    """How long a branch is kept. Less saves calls, and gives up more that would have won.

    Attributes:
        optimism: It may still gain this many times the spread of its last values.
        patience: The calls per variable that it gets to find a feasible point.
        calls: The calls per variable that it gets in all.
    """

    optimism: float = 2
    patience: int = 25
    calls: float = math.inf


class Branch:
    """A run in the variables `free`, and how low it may yet get.

    Attributes:
        y: All variables of its best point or, until it has one, of its first.
        calls_left: What it may still spend.
    """

    def __init__(
        self,
        outer: Context,
        y: Array,
        free: Indices,
        steps: Array,
        effort: Effort,
        known: Knowledge | None = None,
    ) -> None:
        self.y, self.free, self.f = y, free, math.inf if known is None else known.f
        box = Box(outer.box.lower[free], outer.box.upper[free], steps[free])
        context = replace(outer, box=box, x0=y[free], patience=effort.patience)
        known = known and known.mapped(lambda v: v[free], lambda D: D[free])
        self.phase = LocalSearch(context, y[free], known)
        self.recent: list[float] = []
        self.calls_left, self.optimism = effort.calls * (free.size + 2), effort.optimism

    @property
    def hope(self) -> float:
        """An optimistic guess of where it will end; -inf until it has shown a spread."""
        if self.phase.stop or self.calls_left <= 0:
            return math.inf
        if len(self.recent) <= self.free.size + 3:
            return -math.inf
        return self.f - self.optimism * (max(self.recent) - self.f)

    def embed(self, v: Array) -> Array:
        """Return all variables, given the free ones."""
        y = self.y.copy()
        y[self.free] = v
        return y

    def embed_steps(self, D: Array) -> Array:
        """Return the columns of D as steps of all variables."""
        steps = np.zeros((self.y.size, D.shape[1]))
        steps[self.free] = D
        return steps

    def learn(self, candidate: Candidate, y: Array) -> None:
        """Take in the outcome of a candidate of its own, which was evaluated at y."""
        self.calls_left -= 1
        if candidate.f < self.f:
            self.y, self.f = y, candidate.f
        if not self.phase.concerns(candidate):
            return
        self.phase.learn(candidate)
        # Points that only measure slopes or correct H lie too close together to show a spread.
        if candidate.f < math.inf and self.phase.is_sample(candidate):
            self.recent = [*self.recent, candidate.f][-self.free.size - 4 :]
