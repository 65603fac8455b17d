"""The entrants that differ from the leader in one or two discrete variables."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..ledger.table import Rows, key_of
from ..phase import Context
from ..space.lattice import Lattice
from ..values import Array, Indices
from . import constants as tuned
from .branch import Branch, Effort
from .entrant import Account
from .prediction import predicted_move
from .replay import Replay, telling_rows


class Tier(NamedTuple):
    """One round of neighbours.

    Attributes:
        moves: "singles" differ from the leader in one discrete variable, "pairs" in two, and
            "predicted" ones in any number.
        loose: Whether the other discrete variables follow too, and not only the real ones.
        again: Whether neighbours that have lost get another chance.
        converged: Whether the leader must be polished first.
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
    Tier("predicted"),
    Tier("singles", Effort(optimism=16, calls=80), loose=True, again=True),
    Tier("singles", Effort(optimism=16, patience=100, memory=4), again=True),
    Tier("singles", Effort(optimism=16, calls=80), loose=True, again=True),
)


class Result(NamedTuple):
    """The best value and point of one choice of the discrete variables, and the leader's then."""

    f: float
    y: Array
    lead: float


class Neighbours:
    """Opens a branch for each neighbour of the leader, one by one and tier after tier.

    Attributes:
        best: The leader.
        listed_for: The leader whose neighbours the moves lead to. A later one may only have tied.
        results: One for each choice of the discrete variables so far.
        gain: That of the whole run.
        steps: The first steps of a new branch: as far as the real variables have had to follow.
        moves: The moves of this tier that are still due.
        predictions: How many predicted ones are.
        gaps: By how much the last neighbours lost.
        telling: The leader's calls and its value when the last neighbour was opened, and the rows
            by which to tell whether a neighbour differs from it.
        twins: The choices that have shown no difference.
        polished_at: The leader's value at the first tier that needs it polished; NaN before.
    """

    moves: list[Indices]
    predictions: int
    listed_for: Branch
    polished_at: float

    def __init__(self, context: Context, lattice: Lattice, leader: Branch) -> None:
        self.context, self.lattice, self.best = context, lattice, leader
        self.real = np.setdiff1d(np.arange(context.box.size), lattice.indices)
        self.results: dict[str, Result] = {}
        self.gain = math.inf
        self.steps = tuned.NEIGHBOUR_STEP * context.box.step
        self.gaps: list[float] = []
        self.telling: tuple[int, float, Rows | None] = -1, math.nan, None
        self.twins: list[str] = []
        self._list_moves(None)

    def follow(self, leader: Branch, gain: float) -> None:
        """Begin the list anew if the leader has moved on. `gain` is that of the whole run.

        It has if it has gained by other discrete values, or has gained much although it seemed
        polished, as when it has left a plateau.
        """
        self.gain = gain
        earlier, self.best, indices = self.listed_for, leader, self.lattice.indices
        if self._key(earlier.y) != self._key(leader.y):
            if not self._ties(earlier.f):
                self._list_moves(self.lattice.counts(earlier.y[indices], leader.y[indices]))
        elif self._is_far_below(self.polished_at):
            self._list_moves(None)
        else:
            self.listed_for = leader

    def is_new(self, y: Array) -> bool:
        """Whether no branch has ended with these discrete values."""
        return self._key(y) not in self.results

    def note_result(self, branch: Branch) -> None:
        """Hear how a branch with held discrete values has ended."""
        y, best = branch.y, self.best
        if branch.f <= self.results.get(self._key(y), (math.inf,))[0]:
            self.results[self._key(y)] = Result(branch.f, y, best.f)
        if self.real.size and len(self.results) > tuned.REMEMBERED:
            del self.results[next(iter(self.results))]
        if best.f < branch.f < math.inf and branch.account is None:
            self.gaps = [*self.gaps, branch.f - best.f][-10:]
            way = np.maximum(
                tuned.NEIGHBOUR_STEP * np.abs(y - best.y), 0.03 * self.context.box.step
            )
            self.steps = np.sqrt(0.7 * self.steps**2 + 0.3 * way**2)

    def replay_for(self, branch: Branch) -> Replay | None:
        """Return what is to take a neighbour's place, if it ties exactly with the leader."""
        _, f, rows = self.telling
        ties = branch.f == f == self.best.f and branch.account is None
        if not ties or rows is None or branch is self.best or branch.has_waited:
            return None
        branch.has_waited = True
        return Replay(branch, self.best, rows, self.real)

    def after_replay(self, replay: Replay) -> Branch | None:
        """Return the neighbour if it is to go on."""
        branch = replay.neighbour
        if replay.differs or branch.f < self.best.f:
            return branch
        self.twins = [*self.twins[-tuned.REMEMBERED :], self._key(branch.y)]
        self.results[self._key(branch.y)] = Result(branch.f, branch.y, self.best.f)
        return None

    def next_branch(self, leader_known: bool) -> Branch | None:
        """Return the next neighbour that is due. `leader_known` says that it is polished."""
        box, lattice, indices = self.context.box, self.lattice, self.lattice.indices
        if self.real.size and self.telling[:2] != (self.best.calls, self.best.f):
            self.telling = self.best.calls, self.best.f, telling_rows(self.best)
        while self.moves or self.predictions or self._next_tier(leader_known):
            if self.predictions:
                branch = self.predicted_branch()
                self.predictions = self.predictions - 1 if branch else 0
                if branch:
                    return branch
                continue
            move, tier = self.moves.pop(0), _TIERS[self.tier]
            y, free, steps = self._moved(move), self.real, self.steps
            tried, is_twin = self.results.get(self._key(y)), self._key(y) in self.twins
            if (
                box.outside(y).size
                or np.isnan(y).any()
                or (tried and (not tier.again or (is_twin and self._ties(tried.f))))
            ):
                continue
            if tried and not (is_twin or self._is_far_below(tried.lead)):
                y[self.real] = tried.y[self.real]
            if tier.again:
                steps = np.maximum(steps, tuned.NEIGHBOUR_STEP * box.step)
                steps[indices] = np.maximum(
                    0.7 * lattice.gaps(y[indices]), tuned.NEIGHBOUR_STEP * box.step[indices]
                )
            if tier.loose:
                free = np.union1d(free, np.intersect1d(indices[move == 0], lattice.ordered))
            y = box.clip(y)
            return Branch(self.context, lattice, y, free, steps, y, tier.effort)
        return None

    @property
    def has_many_integers(self) -> bool:
        """Whether a model of the results is worth its while."""
        plain = self.real.size and not self.lattice.unordered.size
        return bool(
            plain and tuned.MANY_INTEGERS <= self.lattice.indices.size <= tuned.TOO_MANY_INTEGERS
        )

    @property
    def can_predict(self) -> bool:
        """Whether there are also enough results for one."""
        return self.has_many_integers and len(self.results) > 2 * self.lattice.indices.size

    def predicted_branch(self, account: Account | None = None) -> Branch | None:
        """Return a branch for the move that a model of all results favours."""
        box, lattice, best = self.context.box, self.lattice, self.best
        known = [(f, y) for f, y, _ in self.results.values() if best.f <= f < math.inf]
        if len(known) <= lattice.indices.size:
            return None
        at = best.y[lattice.indices]
        moves = np.array([lattice.counts(at, y[lattice.indices]) for _, y in known], dtype=float)
        losses = np.array([f for f, _ in known]) - best.f

        def is_new(move: Indices) -> bool:
            y = self._moved(move)
            return not (np.isnan(y).any() or box.outside(y).size) and self.is_new(y)

        move = predicted_move(moves, losses, is_new, self.context.rng)
        if move is None:
            return None
        # The real variables have followed the integers roughly linearly.
        weights = 1 / (losses + np.median(losses) + 1e-300)[:, None]
        ways = np.array([y[self.real] for _, y in known]) - best.y[self.real]
        y = self._moved(move)
        y[self.real] += move @ np.linalg.lstsq(moves * weights, ways * weights, rcond=None)[0]
        y = box.clip(y)
        return Branch(self.context, lattice, y, self.real, self.steps, y, Effort(), account)

    def _ties(self, f: float) -> bool:
        """Whether f is as good as the leader's, as where a variable has no effect."""
        return bool(self.real.size and abs(f - self.best.f) <= tuned.TIE * abs(self.best.f))

    def _is_far_below(self, lead: float) -> bool:
        """Whether the leader has gained so much since then that it may be in another region."""
        return lead - self.best.f > tuned.VERY_ROUGHLY * self.gain

    def _key(self, y: Array) -> str:
        return key_of(y[self.lattice.indices])

    def _list_moves(self, last: Indices | None) -> None:
        """A variable with an order moves by one value, and one without to any other."""
        box, lattice, y = self.context.box, self.lattice, self.best.y
        self.singles, self.tier, self.predictions, self.listed_for = [], 0, 0, self.best
        self.polished_at = math.nan
        for unit in self.context.rng.permutation(np.eye(lattice.indices.size, dtype=np.intp)):
            i = lattice.indices[unit.argmax()]
            labels = i in lattice.unordered
            counts = (
                range(int(box.lower[i] - y[i]), int(box.upper[i] - y[i]) + 1) if labels else (-1, 1)
            )
            self.singles += [count * unit for count in counts if count]
        # What has gained once is tried again, also twice as far: a long way takes few branches.
        self.moves = self.singles.copy()
        if last is not None and not last[np.isin(lattice.indices, lattice.unordered)].any():
            self.moves[:0] = 2 * last, last
        # An option that has never been tried may gain far more than such a step.
        if (at := lattice.unordered).size:
            seen = np.array([y[at], *(known.y[at] for known in self.results.values())])
            self.moves.sort(
                key=lambda move: bool((seen == self._moved(move)[at]).any(axis=0).all())
            )

    def _next_tier(self, leader_known: bool) -> bool:
        while not self.moves and self.tier + 1 < len(_TIERS):
            tier = _TIERS[self.tier + 1]
            if tier.converged and not leader_known:
                return False
            if tier.converged and math.isnan(self.polished_at):
                self.polished_at = self.best.f
            self.tier += 1
            early = not tier.converged or self.context.settings.restarts
            if tier.again and early and self.has_many_integers:
                continue  # Predicted moves do its job in far fewer calls.
            if tier.moves == "predicted":
                self.predictions = tuned.PREDICTED * self.lattice.indices.size * self.can_predict
                if self.predictions:
                    return True
            elif tier.moves == "pairs":
                self.moves = self._promising_pairs()
            elif self.lattice.ordered.size > 1 if tier.loose else self.real.size:
                self.moves = sorted(self.singles, key=self._loss)
        return bool(self.moves)

    def _moved(self, move: Indices) -> Array:
        y, indices = self.best.y.copy(), self.lattice.indices
        y[indices] = self.lattice.shifted(y[indices], move)
        return y

    def _loss(self, move: Indices) -> float:
        """Return how much worse a neighbour was; inf if it was infeasible or has not been tried."""
        return self.results.get(self._key(self._moved(move)), (math.inf,))[0] - self.best.f

    def _promising_pairs(self) -> list[Indices]:
        """A move that was infeasible alone counts as free: another may make room for it."""
        costs = [(np.nan_to_num(self._loss(move), posinf=0), move) for move in self.singles]
        pairs = [
            (a + b, u + v)
            for (a, u), (b, v) in itertools.combinations(costs, 2)
            if not (u * v).any()
        ]
        count = tuned.PAIRS * len(self.singles) // 2 if self.real.size else tuned.MOST_PAIRS
        return [move for _, move in sorted(pairs, key=lambda pair: pair[0])[:count]]
