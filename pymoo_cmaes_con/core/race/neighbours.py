"""Discrete variables, second stage: each neighbour gets a fair try, and the others follow."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..knowledge import Knowledge
from ..phase import Context, Phase
from ..space.lattice import Lattice, key_of
from ..trial import Candidate
from ..values import Array, Indices
from .branch import Branch, Effort

# Of the neighbours that differ in two variables, so many per variable are tried if each takes a
# run, and so many in all if each takes one call.
_PAIRS, _MAX_PAIRS = 4, 2000
# The first steps of a branch, as a share of the initial ones and of how far others had to go.
_STEP = 0.3


class Tier(NamedTuple):
    """One round of neighbours.

    Attributes:
        moves: "singles" differ from the best in one discrete variable, and "pairs" in two.
        loose: Whether the other discrete variables follow too, and not only the real ones.
        again: Whether neighbours that have lost get another chance.
        converged: Whether the best branch must have ended first.
    """

    moves: str
    effort: Effort = Effort()
    loose: bool = False
    again: bool = False
    converged: bool = True


# Quick tries come first, since each gain begins the list anew.
_TIERS = (
    Tier("singles", converged=False),
    Tier("singles", Effort(optimism=6, calls=50), loose=True, again=True, converged=False),
    Tier("pairs"),
    Tier("singles", Effort(optimism=16, calls=80), loose=True, again=True),
    Tier("singles", Effort(optimism=16, patience=100), again=True),
    Tier("singles", Effort(optimism=16, calls=80), loose=True, again=True),
)


class Neighbours(Phase):
    """A race between branches. Calls go to the one that may end lowest, until none can win.

    The neighbours of the best branch are opened one by one, tier after tier.

    Attributes:
        results: The best value and point of each choice of the discrete variables so far.
        steps: The first steps of a new branch: as far as the real variables have had to follow.
        gaps: By how much the last neighbours lost.
    """

    def __init__(self, context: Context, lattice: Lattice, known: Knowledge) -> None:
        super().__init__(context)
        self.lattice = lattice
        self.real = np.setdiff1d(np.arange(context.box.size), lattice.indices)
        self.best = self.current = Branch(
            context, known.x, self.real, context.box.step, Effort(), known
        )
        self.open: list[Branch] = []
        self.results: dict[str, tuple[float, Array]] = {}
        self.steps = _STEP * context.box.step
        self.gaps: list[float] = []
        self._list_moves(None)
        self._schedule()

    @property
    def wanted(self) -> int:
        return self.current.phase.wanted

    @property
    def obstacles(self) -> list[int]:
        return self.best.phase.obstacles

    def has_point(self) -> bool:
        return bool(self.current.free.size) or not self.sent

    def propose(self) -> Candidate:
        branch, self.sent = self.current, True
        inner = branch.phase.propose()
        return Candidate(self._rounded(branch.embed(inner.y)), owner=self, note=(branch, inner))

    def note_feasible(self, candidate: Candidate) -> None:
        if candidate.owner is self:
            candidate.note[0].phase.note_feasible(candidate.note[1])

    def learn(self, candidate: Candidate) -> None:
        y = candidate.y
        if candidate.owner is self:
            branch, inner = candidate.note
            own = np.array_equal(y, branch.embed(y[branch.free]))  # Unless a repair has moved it.
            inner.g, inner.h, inner.last = candidate.g, candidate.h, candidate.last
            inner.violated, inner.f = candidate.violated, candidate.f if own else math.inf
            if own and (candidate.changed or self.context.settings.surrogate):
                inner.y, inner.changed = y[branch.free], candidate.changed
            branch.learn(inner, y)
            if branch.f < self.best.f and not self._is_loose(branch):
                self._lead(branch)
        if candidate.f < self.best.f:
            self._lead(self._held_at(y, candidate.f))
        if not self.stop:
            self._schedule()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge:
        best = self.best
        known = best.phase.knowledge(with_evaluations)
        return known.mapped(best.embed, best.embed_steps) if known else Knowledge(best.y, best.f)

    def reopen(self) -> None:
        self.best.phase.reopen()
        self.stop = self.stop if self.best.phase.stop else {}

    def _rounded(self, y: Array) -> Array:
        return self.context.box.clip(self.lattice.round(y))

    def _key(self, y: Array) -> str:
        return key_of(y[self.lattice.indices])

    def _is_loose(self, branch: Branch) -> bool:
        return branch.free.size > self.real.size

    def _held_at(self, y: Array, f: float) -> Branch:
        return Branch(self.context, y, self.real, self.steps, Effort(), Knowledge(y, f))

    def _lead(self, branch: Branch) -> None:
        """Make a branch the best one. A loose one has done its job if it led here."""
        earlier, self.best = self.best, branch
        branch.optimism = Effort().optimism
        if self._key(earlier.y) != self._key(branch.y):
            self.open = [
                b for b in (earlier, *self.open) if b is not branch and not self._is_loose(b)
            ]
            self._list_moves(
                self.lattice.counts(earlier.y[self.lattice.indices], branch.y[self.lattice.indices])
            )

    def _list_moves(self, last: Indices | None) -> None:
        units = self.context.rng.permutation(np.eye(self.lattice.indices.size, dtype=np.intp))
        self.singles = [sign * unit for unit in units for sign in (-1, 1)]
        self.tier = 0
        # What has gained once is tried again, also twice as far: a long way takes few branches.
        self.moves = self.singles.copy() if last is None else [2 * last, last, *self.singles]

    def _schedule(self) -> None:
        self.sent = False
        for branch in [branch for branch in self.open if branch.hope >= self.best.f]:
            self._close(branch)
        best = self.best
        # A neighbour is measured against the best, so that must be known well enough.
        vague = best.f - best.hope > min(self.gaps, default=1e300)
        if self.open or vague:
            self.current = min([best, *self.open], key=lambda branch: branch.hope)
        elif not self._open_next():
            self.current = best
            self.stop = best.phase.stop if self.real.size else {"neighbours": len(self.results)}

    def _close(self, branch: Branch) -> None:
        self.open.remove(branch)
        y, best = branch.y, self.best
        if self._is_loose(branch):
            if branch.f < math.inf and self._key(y) not in self.results:
                self.open.append(self._held_at(y, branch.f))
            return
        self.results[self._key(y)] = branch.f, y
        if best.f < branch.f < math.inf:
            self.gaps = [*self.gaps, branch.f - best.f][-10:]
            way = np.maximum(_STEP * np.abs(y - best.y), 0.03 * self.context.box.step)
            self.steps = np.sqrt(0.7 * self.steps**2 + 0.3 * way**2)

    def _open_next(self) -> bool:
        """Open the next neighbour, if one is due."""
        box, indices = self.context.box, self.lattice.indices
        while self.moves or self._next_tier():
            move, tier = self.moves.pop(0), _TIERS[self.tier]
            y, free, steps = self._moved(move), self.real, self.steps
            tried = self.results.get(self._key(y))
            if box.outside(y).size or np.isnan(y).any() or (tried and not tier.again):
                continue
            y[self.real] = tried[1][self.real] if tried else y[self.real] + self._expected_way(move)
            if tier.again:
                steps = np.maximum(steps, _STEP * box.step)
                steps[indices] = np.maximum(
                    0.7 * self.lattice.gaps(y[indices]), _STEP * box.step[indices]
                )
                free = np.union1d(free, indices[move == 0]) if tier.loose else free
            self.current = Branch(self.context, box.clip(y), free, steps, tier.effort)
            self.open.append(self.current)
            return True
        return False

    def _next_tier(self) -> bool:
        while not self.moves and self.tier + 1 < len(_TIERS):
            tier = _TIERS[self.tier + 1]
            if tier.converged and not self.best.phase.stop:
                return False
            self.tier += 1
            if tier.moves == "pairs":
                self.moves = self._promising_pairs()
            elif self.lattice.indices.size > 1 if tier.loose else self.real.size:
                self.moves = sorted(
                    self.singles, key=lambda m: (self._outcome(m) or (math.inf,))[0]
                )
        return bool(self.moves)

    def _moved(self, move: Indices) -> Array:
        y, indices = self.best.y.copy(), self.lattice.indices
        y[indices] = self.lattice.shifted(y[indices], move)
        return y

    def _outcome(self, move: Indices) -> tuple[float, Array] | None:
        """Return how much worse a neighbour was, and where its real variables went, if known."""
        f, y = self.results.get(self._key(self._moved(move)), (math.inf, self.best.y))
        return None if f == math.inf else (f - self.best.f, (y - self.best.y)[self.real])

    def _expected_way(self, move: Indices) -> Array:
        """Guess where the real variables go, from the opposite move or from its parts."""
        if (opposite := self._outcome(-move)) is not None:
            return -opposite[1]
        parts = [self._outcome(part) for part in np.diag(move)[move != 0]]
        return sum((part[1] for part in parts if part is not None), np.zeros(self.real.size))

    def _promising_pairs(self) -> list[Indices]:
        """A move that was infeasible alone counts as free: another may make room for it."""
        costs = [((self._outcome(move) or (0.0,))[0], move) for move in self.singles]
        pairs = [
            (a + b, u + v) for (a, u), (b, v) in itertools.combinations(costs, 2) if (u + v).any()
        ]
        count = _PAIRS * self.lattice.indices.size if self.real.size else _MAX_PAIRS
        return [move for _, move in sorted(pairs, key=lambda pair: pair[0])[:count]]
