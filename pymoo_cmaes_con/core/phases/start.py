"""The search for a first feasible point."""

import math

import numpy as np
from numpy.random import Generator

from ..knowledge import Knowledge
from ..trial import Candidate
from ..values import Array, Bits
from .phase import Context, Phase
from .run import launch

_ACCEPTANCE = 0.25
_PROBE_SHARE = 0.1
_MAX_HALVINGS = 60


class StartSearch(Phase):
    """A random walk that is drawn to points which violate few constraints, and easy ones.

    Uniform sampling needs 1/volume calls; the walk meets the constraints one after another.
    Two more moves reach what a walk cannot: bisection between points that violate different
    constraints finds thin regions, and probes at every scale find small ones in a huge box.
    """

    def __init__(self, context: Context, first: Array | None) -> None:
        super().__init__(context)
        self.box = box = context.box
        self.x0 = context.x0
        self.by_violation = context.settings.start == "violation"
        self.first = first
        # Probes lead back to where the first run began, so a restart tries without them first.
        self.probes_from = 100 * (box.size + 2) if context.run else 0
        self.span = float(((box.upper - box.lower) / box.step).max(initial=0))
        self.calls = 0
        self.met = np.zeros(0)
        self.walks = 0
        self.x: Array | None = None
        self.violated = np.zeros(0, dtype=bool)
        self.amount = math.inf
        self.scale = 1.0
        self.fewest = math.inf
        self.idle = 0
        self.ends: list[Array] = []
        self.end_bits: list[Bits] = []
        self.halvings = 0

    @property
    def limit(self) -> int:
        """The calls after which the search gives up."""
        return min(10_000 + 5_000 * self.box.step.size, 100_000) if self.box.step.size else 1

    def propose(self) -> Candidate:
        box, rng, move = self.box, self.context.rng, "probe"
        if self.first is not None:
            y, self.first = self.first, None
        elif self.x is None or not self.x.size:
            y = self._anywhere(rng)
        elif self.ends:
            move, y = "halve", (self.ends[0] + self.ends[1]) / 2
        elif rng.random() < _PROBE_SHARE and self.calls >= self.probes_from:
            y = self._probe(rng)
        else:
            n = self.x.size
            draws = rng.random(n)
            moved = draws <= max(rng.random() ** 3, draws[draws.argmin()])
            length = self.scale * math.exp(rng.standard_normal())
            move, y = "step", self.x + length * box.step * moved * rng.standard_normal(n)
        return Candidate(box.fold(y), owner=self, note=move)

    def learn(self, candidate: Candidate) -> Phase:
        ledger = self.context.ledger
        if candidate.f < math.inf:
            return launch(self.context, Knowledge(candidate.y, candidate.f))
        assert candidate.g is not None and candidate.h is not None
        violated = np.zeros(ledger.n_bits, dtype=bool)
        if candidate.violated is not None:  # A failed evaluation shows no constraint to be met.
            violated |= candidate.violated[-1] or candidate.violated
        violated[-1] = True
        amount = ledger.amount(candidate.g, candidate.h) if self.by_violation else math.inf
        self._reject(candidate, violated, amount)
        if self.calls >= self.limit and not self.stop:
            self.stop = {"infeasible" if ledger.best is None else "nostart": self.calls}
        return self

    def _reject(self, candidate: Candidate, violated: Bits, amount: float) -> None:
        """Learn from an infeasible point. `amount`, its summed violation, needs the opt-in."""
        self.calls += 1
        move = candidate.note if candidate.owner is self else "probe"
        if self.met.size != violated.size:
            # Only now is the number of constraints known. All earlier evaluations failed.
            self.met, self.violated = np.zeros(violated.size), np.ones(violated.size, dtype=bool)
            self.fewest = violated.size if self.fewest < math.inf else math.inf
        self.met += ~violated
        if self.x is None:
            self._begin_walk(candidate.y, violated, amount)
            return
        if move == "halve" and self.ends:
            self._narrow(candidate.y, violated)
        else:
            self._bracket(self.x, candidate.y, violated)
        if self.by_violation and amount != self.amount:
            change = amount - self.amount
        else:
            weights = -np.log((self.met + 0.5) / (self.calls + 1))
            change = weights.dot(np.subtract(violated, self.violated, dtype=float))
        accepted = change < 0 or (change == 0 and move == "step")
        if accepted:
            self.x, self.violated, self.amount = candidate.y, violated, amount
        if move == "step":
            self._steer(accepted)
        self._watch_progress()

    def _begin_walk(self, y: Array, violated: Bits, amount: float) -> None:
        self.x, self.violated, self.amount = y, violated, amount
        self.scale, self.fewest, self.idle, self.ends = 1.0, math.inf, 0, []
        self.walks += 1

    def _steer(self, accepted: bool) -> None:
        self.scale *= math.exp(0.08 * (accepted - _ACCEPTANCE))
        # Where every step is accepted it grows without end, so every other walk stays near.
        reach = min(self.span / 3, 10.0 if self.walks % 2 else 1e9)
        self.scale = min(max(self.scale, 1e-12), reach)

    def _watch_progress(self) -> None:
        assert self.x is not None
        level = self.amount if self.by_violation else int(np.count_nonzero(self.violated))
        patience = 60 * (self.x.size + 2) * math.sqrt(self.walks)
        self.idle += 1
        if level < 0.99 * self.fewest:
            self.fewest, self.idle = level, 0
        elif self.idle > patience and not self.ends:
            self.x = None

    def _bracket(self, x: Array, y: Array, violated: Bits) -> None:
        """Start a bisection if each point meets a constraint that the other violates."""
        gained = np.count_nonzero(self.violated > violated)
        lost = np.count_nonzero(violated > self.violated)
        if gained and 0 < lost <= gained:
            self.ends, self.end_bits, self.halvings = [x, y], [self.violated, violated], 0

    def _narrow(self, y: Array, violated: Bits) -> None:
        a, b = self.end_bits
        like_a, like_b = (violated & a & ~b).any(), (violated & b & ~a).any()
        self.halvings += 1
        if like_a == like_b or (violated & ~a & ~b).any() or self.halvings >= _MAX_HALVINGS:
            self.ends = []
        else:
            self.ends[int(like_b)], self.end_bits[int(like_b)] = y, violated

    def _anywhere(self, rng: Generator) -> Array:
        """Uniform where there is a box; elsewhere round x0, at any of a few distances."""
        box, closed = self.box, self.box.closed
        y = np.empty(closed.size)
        if self.x0 is not None:
            spread = 10 ** rng.uniform(0, 2)
            y = self.x0 + spread * box.step * rng.standard_normal(closed.size)
        y[closed] = rng.uniform(box.lower[closed], box.upper[closed])
        return y

    def _probe(self, rng: Generator) -> Array:
        """A point near x0 or, without one, near the origin, at a log-uniform distance."""
        box = self.box
        centre = np.clip(0.0, box.lower, box.upper) if self.x0 is None else self.x0
        decades = max(math.log10(box.step.max()) + 2, 3)
        return centre + 10 ** rng.uniform(-decades, 1.5) * box.step * rng.standard_normal(
            centre.size
        )
