"""The entrants that differ from the leader in a few discrete variables.

A *move* has shape (d,), and says by how many values each of the d discrete variables changes. A
*choice* is one set of values for all of them.
"""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from ..ledger.table import Rows, key_of
from ..phase import Context
from ..space.lattice import Lattice
from ..values import Array, Indices
from . import constants as tuned
from .branch import USUAL_EFFORT, Branch, Effort
from .entrant import Account
from .hopeless import is_hopeless
from .prediction import predicted_move, predicted_shift
from .replay import Replay, telling_rows


class Tier(NamedTuple):
    """One round of neighbours.

    Attributes:
        moves: "singles" differ from the leader in one discrete variable, "pairs" in two, and
            "predicted" ones in any number.
        effort: How long each of them is kept.
        loose: Whether the other discrete variables follow too, and not only the real ones.
        again: Whether neighbours that have lost get another chance.
        needs_polish: Whether the leader must be polished first.
    """

    moves: Literal["singles", "pairs", "predicted"]
    effort: Effort = USUAL_EFFORT
    loose: bool = False
    again: bool = False
    needs_polish: bool = True


_QUICK_LOOSE = Effort(optimism=tuned.LOOSE_OPTIMISM, calls=tuned.LOOSE_CALLS)
_THOROUGH_LOOSE = Effort(optimism=tuned.THOROUGH_OPTIMISM, calls=tuned.THOROUGH_CALLS)
_THOROUGH = Effort(
    optimism=tuned.THOROUGH_OPTIMISM, patience=tuned.THOROUGH_PATIENCE, memory=tuned.THOROUGH_MEMORY
)

# Quick tries come first, since each gain begins the list anew.
_TIERS = (
    Tier("singles", needs_polish=False),
    Tier("singles", _QUICK_LOOSE, loose=True, again=True, needs_polish=False),
    Tier("pairs"),
    Tier("predicted"),
    Tier("singles", _THOROUGH_LOOSE, loose=True, again=True),
    Tier("singles", _THOROUGH, again=True),
    Tier("singles", _THOROUGH_LOOSE, loose=True, again=True),
)


class Result(NamedTuple):
    """The best value `f` and point `y` of one choice, and the leader's value at that time."""

    f: float
    y: Array
    lead: float


class Reference(NamedTuple):
    """The leader's `rows` for a replay, and its calls and value when they were picked."""

    calls: int
    f: float
    rows: Rows | None


class Neighbours:
    """Opens a branch for each neighbour of the leader, one by one and tier after tier.

    Attributes:
        leader: The leader of the race.
        real: The variables that are not discrete.
        gain: What the whole run has gained.
        results: The result of each choice so far, by its key.
        steps: The first steps of a new branch, shape (n,). They adapt to how far the real variables
            have had to follow.
        recent_losses: By how much the last neighbours have lost.
        reference: What tells whether a neighbour that ties with the leader differs from it.
        twins: The keys of the choices that have shown no difference.
        hopeless: The keys of the choices that no real values can make feasible.
        listed_for: The leader for which the moves were listed. A later one may only have tied.
        singles: All moves in one variable.
        tier: The index of the current tier.
        moves: The moves of this tier that are still due.
        predictions: How many predicted moves are still due.
        polished_at: The leader's value at the first tier that needs it polished; NaN before.
    """

    listed_for: Branch
    singles: list[Indices]
    tier: int
    moves: list[Indices]
    predictions: int
    polished_at: float

    def __init__(self, context: Context, lattice: Lattice, leader: Branch) -> None:
        self.context = context
        self.lattice = lattice
        self.leader = leader
        self.real = np.setdiff1d(np.arange(context.box.size), lattice.indices)
        self.gain = math.inf
        self.results: dict[str, Result] = {}
        self.steps = tuned.NEIGHBOUR_STEP * context.box.step
        self.recent_losses: list[float] = []
        self.reference = Reference(calls=-1, f=math.nan, rows=None)
        self.twins: list[str] = []
        self.hopeless: list[str] = []
        self._begin_the_list()

    # What the race reports

    def follow(self, leader: Branch, gain: float) -> None:
        """Begin the list anew if the leader has moved on. `gain` is that of the whole run.

        The leader has moved on if it has gained by other discrete values. It has also moved on if
        it has gained much although it seemed polished, as when it has left a plateau.
        """
        self.gain = gain
        self.leader = leader
        earlier = self.listed_for
        if self._key(earlier.y) != self._key(leader.y):
            if not self._ties(earlier.f):
                self._begin_the_list(winning_move=self._move_between(earlier.y, leader.y))
        elif self._has_gained_much_since(self.polished_at):
            self._begin_the_list()
        else:
            self.listed_for = leader

    def is_new(self, y: Array) -> bool:
        """Whether no branch has ended with the discrete values of y."""
        return self._key(y) not in self.results

    def note_result(self, branch: Branch) -> None:
        """Hear how a branch with held discrete values has ended."""
        lead = self.leader.f
        if branch.f <= self._value_of(branch.y):
            self.results[self._key(branch.y)] = Result(branch.f, branch.y, lead)
        if self.real.size and len(self.results) > tuned.REMEMBERED:
            oldest = next(iter(self.results))
            del self.results[oldest]
        is_neighbour = branch.account is None
        if is_neighbour and lead < branch.f < math.inf:
            self.recent_losses.append(branch.f - lead)
            del self.recent_losses[: -tuned.RECENT_LOSSES]
            self._adapt_steps(branch.y)

    def gives_up_on(self, branch: Branch) -> bool:
        """Whether a branch holds discrete values that have proved hopeless. They are remembered."""
        if branch.f < math.inf or not (branch.is_continuous and self.real.size and branch.calls):
            return False
        if branch.calls % (self.real.size + 1):
            return False  # Looking at the table takes time, so it is not done after every call.
        if not is_hopeless(self.context, branch.y, self.leader.y, self.real):
            return False
        del self.hopeless[: -tuned.REMEMBERED]
        self.hopeless.append(self._key(branch.y))
        return True

    def _adapt_steps(self, y: Array) -> None:
        """Move the first steps towards those that would have suited a neighbour that ended at y."""
        suitable = np.maximum(
            tuned.NEIGHBOUR_STEP * np.abs(y - self.leader.y),
            tuned.LEAST_NEIGHBOUR_STEP * self.context.box.step,
        )
        squares = tuned.OLD_STEPS_WEIGHT * self.steps**2 + tuned.NEW_STEPS_WEIGHT * suitable**2
        self.steps = np.sqrt(squares)

    # The next neighbour

    def next_branch(self, leader_is_polished: bool) -> Branch | None:
        """Return the next neighbour that is due, if any. Some wait until the leader is polished."""
        self._update_reference()
        while self.moves or self.predictions or self._begin_next_tier(leader_is_polished):
            if self.predictions:
                branch = self.predicted_branch()
                self.predictions = 0 if branch is None else self.predictions - 1
            else:
                branch = self._branch_for(self.moves.pop(0), _TIERS[self.tier])
            if branch is not None:
                return branch
        return None

    def _branch_for(self, move: Indices, tier: Tier) -> Branch | None:
        """Return the search for one move; None if the move is not allowed or would show nothing."""
        y = self._moved(move)
        if not self._is_allowed(y):
            return None

        key = self._key(y)
        if key in self.hopeless and not tier.loose:  # In a loose tier, other values may make room.
            return None
        earlier = self.results.get(key)
        if earlier is not None:
            is_twin = key in self.twins
            if not tier.again or (is_twin and self._ties(earlier.f)):
                return None
            if not is_twin and not self._has_gained_much_since(earlier.lead):
                y[self.real] = earlier.y[self.real]  # It goes on from where it was paused.

        steps = self._steps_for_another_try(y) if tier.again else self.steps
        free = self.real
        if tier.loose:
            unmoved = self.lattice.indices[move == 0]
            free = np.union1d(free, np.intersect1d(unmoved, self.lattice.ordered))
        y = self.context.box.clip(y)
        return Branch(self.context, self.lattice, y, free, steps, begin=y, effort=tier.effort)

    def _steps_for_another_try(self, y: Array) -> Array:
        """Return first steps that have not shrunk, and with which integers reach other values."""
        discrete = self.lattice.indices
        unshrunk = tuned.NEIGHBOUR_STEP * self.context.box.step
        steps = np.maximum(self.steps, unshrunk)
        across_gaps = tuned.FOLLOWING_INTEGER_STEP * self.lattice.gaps(y[discrete])
        steps[discrete] = np.maximum(across_gaps, unshrunk[discrete])
        return steps

    # The list of moves

    def _begin_the_list(self, winning_move: Indices | None = None) -> None:
        """List the moves of the first tier. `winning_move` has led to this leader."""
        self.listed_for = self.leader
        self.tier = 0
        self.predictions = 0
        self.polished_at = math.nan
        self.singles = self._single_moves()
        self.moves = self.singles.copy()

        # What has gained once is tried again, also twice as far: a long way takes few branches.
        if winning_move is not None and not self._changes_an_option(winning_move):
            self.moves = [2 * winning_move, winning_move, *self.moves]
        # An option that has never been tried may gain far more than such a step.
        if self.lattice.unordered.size:
            self._put_untried_options_first()

    def _single_moves(self) -> list[Indices]:
        """Return the moves in one variable, with the variables in random order.

        A variable with an order moves by one value, and one without moves to any other option.
        """
        box = self.context.box
        lattice = self.lattice
        y = self.leader.y
        moves: list[Indices] = []
        for unit in self.context.rng.permutation(np.eye(lattice.indices.size, dtype=np.intp)):
            i = lattice.indices[unit.argmax()]
            if i in lattice.unordered:
                counts = range(int(box.lower[i] - y[i]), int(box.upper[i] - y[i]) + 1)
            else:
                counts = range(-1, 2)
            moves += [count * unit for count in counts if count != 0]
        return moves

    def _changes_an_option(self, move: Indices) -> bool:
        """Whether a move changes a variable that has no order."""
        is_unordered = np.isin(self.lattice.indices, self.lattice.unordered)
        return bool(move[is_unordered].any())

    def _put_untried_options_first(self) -> None:
        unordered = self.lattice.unordered
        points = [self.leader.y, *(result.y for result in self.results.values())]
        tried = np.array([y[unordered] for y in points])

        def has_only_tried_options(move: Indices) -> bool:
            options = self._moved(move)[unordered]
            return bool((tried == options).any(axis=0).all())

        self.moves.sort(key=has_only_tried_options)

    def _begin_next_tier(self, leader_is_polished: bool) -> bool:
        """Go on to the next tier that has moves. Return whether there is one that can begin now."""
        while self.tier + 1 < len(_TIERS):
            tier = _TIERS[self.tier + 1]
            if tier.needs_polish:
                if not leader_is_polished:
                    return False
                if math.isnan(self.polished_at):
                    self.polished_at = self.leader.f
            self.tier += 1
            if not self._is_left_to_predictions(tier):
                self._list_tier(tier)
            if self.moves or self.predictions:
                return True
        return False

    def _is_left_to_predictions(self, tier: Tier) -> bool:
        """Whether a tier of second tries is skipped, as predicted moves do its job in fewer calls.

        The late tiers are kept if there are no restarts, as nothing else then follows them.
        """
        is_last_chance = tier.needs_polish and not self.context.settings.restarts
        return tier.again and not is_last_chance and self.has_many_integers

    def _list_tier(self, tier: Tier) -> None:
        if tier.moves == "predicted":
            if self.can_predict:
                self.predictions = tuned.PREDICTED * self.lattice.indices.size
        elif tier.moves == "pairs":
            self.moves = self._promising_pairs()
        elif self._has_variables_that_follow(tier):
            self.moves = sorted(self.singles, key=self._loss)

    def _has_variables_that_follow(self, tier: Tier) -> bool:
        """Whether a second try at a single move has anything to search."""
        if tier.loose:
            return self.lattice.ordered.size > 1
        return self.real.size > 0

    def _promising_pairs(self) -> list[Indices]:
        """Return the moves in two variables whose parts have lost least, the best first."""
        # A move that was infeasible alone counts as free, since another may make room for it.
        singles = [(np.nan_to_num(self._loss(move), posinf=0), move) for move in self.singles]
        pairs = []
        for (loss, move), (other_loss, other_move) in itertools.combinations(singles, 2):
            share_a_variable = (move * other_move).any()
            if not share_a_variable:
                pairs.append((loss + other_loss, move + other_move))
        pairs.sort(key=lambda pair: pair[0])
        # A variable with an order has two single moves.
        count = tuned.PAIRS * len(self.singles) // 2 if self.real.size else tuned.MOST_PAIRS
        return [move for _, move in pairs[:count]]

    # Predicted moves

    @property
    def has_many_integers(self) -> bool:
        """Whether a model of the results suits the problem. If not, no move is ever predicted."""
        if not self.real.size or self.lattice.unordered.size:
            return False
        return tuned.MANY_INTEGERS <= self.lattice.indices.size <= tuned.TOO_MANY_INTEGERS

    @property
    def can_predict(self) -> bool:
        """Whether a model suits the problem, and there are enough results for one."""
        needed = tuned.RESULTS_PER_INTEGER * self.lattice.indices.size
        return self.has_many_integers and len(self.results) > needed

    def predicted_branch(self, account: Account | None = None) -> Branch | None:
        """Return a branch for the new move that a model of all results favours, if there is one."""
        leader = self.leader
        known = [result for result in self.results.values() if leader.f <= result.f < math.inf]
        if len(known) <= self.lattice.indices.size:
            return None
        moves = np.array([self._move_between(leader.y, result.y) for result in known], dtype=float)
        losses = np.array([result.f for result in known]) - leader.f
        move = predicted_move(moves, losses, self._leads_to_a_new_choice, self.context.rng)
        if move is None:
            return None

        shifts = np.array([result.y[self.real] for result in known]) - leader.y[self.real]
        y = self._moved(move)
        y[self.real] += predicted_shift(move, moves, losses, shifts)
        y = self.context.box.clip(y)
        return Branch(
            self.context, self.lattice, y, self.real, self.steps, begin=y, account=account
        )

    def _leads_to_a_new_choice(self, move: Indices) -> bool:
        y = self._moved(move)
        return self._is_allowed(y) and self.is_new(y)

    # Replays

    def replay_for(self, branch: Branch) -> Replay | None:
        """Return the replay that is to take a neighbour's place, if it ties with the leader."""
        reference = self.reference
        if reference.rows is None or branch.was_replayed:
            return None
        is_neighbour = branch.account is None and branch is not self.leader
        ties_exactly = branch.f == reference.f == self.leader.f
        if not (is_neighbour and ties_exactly):
            return None
        branch.was_replayed = True
        return Replay(branch, self.leader, reference.rows, self.real)

    def after_replay(self, replay: Replay) -> Branch | None:
        """Return the neighbour if it is to go on. Otherwise, note it as a twin of the leader."""
        branch = replay.neighbour
        if replay.differs or branch.f < self.leader.f:
            return branch
        key = self._key(branch.y)
        del self.twins[: -tuned.REMEMBERED]
        self.twins.append(key)
        self.results[key] = Result(branch.f, branch.y, self.leader.f)
        return None

    def _update_reference(self) -> None:
        """Pick the leader's rows for replays anew if it has had calls since they were picked."""
        leader = self.leader
        is_current = self.reference.calls == leader.calls and self.reference.f == leader.f
        if self.real.size and not is_current:
            self.reference = Reference(leader.calls, leader.f, telling_rows(leader))

    # Moves, choices and their values

    def _key(self, y: Array) -> str:
        return key_of(y[self.lattice.indices])

    def _moved(self, move: Indices) -> Array:
        """Return the leader's point after a move, with NaN where that leaves a catalogue."""
        discrete = self.lattice.indices
        y = self.leader.y.copy()
        y[discrete] = self.lattice.shifted(y[discrete], move)
        return y

    def _move_between(self, start: Array, end: Array) -> Indices:
        discrete = self.lattice.indices
        return self.lattice.counts(start[discrete], end[discrete])

    def _is_allowed(self, y: Array) -> bool:
        return not np.isnan(y).any() and not self.context.box.outside(y).size

    def _value_of(self, y: Array) -> float:
        """Return the best value with the discrete values of y; inf if none is known."""
        result = self.results.get(self._key(y))
        return math.inf if result is None else result.f

    def _loss(self, move: Indices) -> float:
        """Return how much worse a neighbour was; inf if it was infeasible or has not been tried."""
        return self._value_of(self._moved(move)) - self.leader.f

    def _ties(self, f: float) -> bool:
        """Whether f is as good as the leader's, as where a variable has no effect."""
        lead = self.leader.f
        return self.real.size > 0 and abs(f - lead) <= tuned.TIE * abs(lead)

    def _has_gained_much_since(self, earlier_lead: float) -> bool:
        """Whether the leader is so far below an earlier value that it may be in another region."""
        return earlier_lead - self.leader.f > tuned.OUTDATING_GAIN * self.gain
