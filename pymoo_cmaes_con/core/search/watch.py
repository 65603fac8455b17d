"""Compares new outcomes with a best point that this process has not evaluated itself."""

import enum
import math

import numpy as np

from ..ledger.ledger import Record
from ..ledger.table import Rows, least
from ..trial import Outcome
from ..values import Array

# A value has come again if it agrees to this share of its size.
_SAME = 1e-10
# Up to this share, it may only have been written down with few digits.
_ROUNDED = 1e-3
# The usual size of a constraint is the one that this share of the rows stays within. The largest
# would let one huge violation hide a changed spec.
_USUAL = 0.75
# Outcomes count as near within this many times the distance of the known points round the best one.
_NEAR = 10
# A value there is suspect if it is higher by this many times the spread of those points.
_HIGHER = 200
# This many suspect outcomes per variable, with no other, are cause to evaluate the point again.
_SUSPECT = 10
# Within this many calls of the end of a budget it is now or never, and fewer in all are enough.
_LAST_CALLS = 2
_SUSPECT_AT_THE_END = 15
# Another outcome may be noise or bad luck. It counts as a change if it comes this often in a row.
LOOKS = 3


class Verdict(enum.Enum):
    """What an outcome says about the point under watch."""

    NOTHING = enum.auto()
    LOOK = enum.auto()  # It must be evaluated again.
    CONFIRMED = enum.auto()
    ROUNDED = enum.auto()  # Its value was not exact.
    CHANGED = enum.auto()
    NOISY = enum.auto()


def agree(old: float, new: float, share: float = _ROUNDED) -> bool:
    """Whether two values of f, each inf if there is none, are the same to this share."""
    return old == new or abs(new - old) <= share * min(abs(old), abs(new))


def _usual_sizes(at_best: Array, rows: Rows, distances: Array) -> Array:
    """Return how large each of G and H usually is, shape (m + p,), whatever a few rows have.

    `distances` lead from the rows to the best point, in initial steps. Rows that have closed in on
    a boundary have tiny values, so the change per initial step counts as a size too.
    """
    own = np.abs(np.nan_to_num(at_best, posinf=0, neginf=0))
    is_elsewhere = distances > 0
    if not is_elsewhere.any():
        return own
    values = np.c_[rows.G, rows.H][is_elsewhere]
    with np.errstate(over="ignore", invalid="ignore"):  # Values of any size can get here.
        slopes = np.abs(values - at_best) / distances[is_elsewhere, None]
    sizes = np.nan_to_num(np.maximum(np.abs(values), slopes), posinf=0)
    return np.asarray(np.maximum(own, np.quantile(sizes, _USUAL, axis=0, method="lower")))


class Watch:
    """Gives a verdict on an inherited best point after each new outcome.

    Attributes:
        record: That point, as it was inherited.
        y: The same in the coordinates of the run, shape (n,).
        unit: The initial steps, in which distances are measured, shape (n,).
        looking: Whether the point is due to be evaluated again.
        radius: The distance within which an outcome counts as near it.
        ceiling: The value of f from which on a near outcome is suspect.
        suspect: How many new outcomes near it were infeasible or above the ceiling; -inf once one
            was not.
        outcomes: How many outcomes there have been since the watch began.
        best: The best feasible one among them.
        again: The outcomes of the point itself among them, as far as they differ from the old one.
        sizes: What changes in G and H are measured against, shape (m + p,); None unless their
            values are read.
    """

    def __init__(
        self, record: Record, y: Array, rows: Rows, unit: Array, looking: bool, reads_values: bool
    ) -> None:
        self.record = record
        self.y = y
        self.unit = unit
        self.looking = looking
        distances = np.linalg.norm((rows.Y - y) / unit, axis=1)
        near = least(distances, np.flatnonzero(rows.F < math.inf), 2 * y.size + 4)
        reach = distances[near].max(initial=0)
        spread = np.ptp(np.r_[rows.F[near], record.f]) if near.size else 0
        self.radius = _NEAR * reach if reach else math.inf
        self.ceiling = record.f + _HIGHER * spread if spread else math.inf
        self.suspect = 0.0
        self.outcomes = 0
        self.best: Record | None = None
        self.again: list[Record] = []
        self.sizes: Array | None = None
        if reads_values:
            self.sizes = _usual_sizes(np.r_[record.g, record.h], rows, distances)

    def judge(self, seen: Outcome, new: Record, calls_left: float) -> Verdict:
        """Take in an outcome. `new` is the same as it was told."""
        self.outcomes += 1
        lowest = math.inf if self.best is None else self.best.f
        if new.f < lowest:
            self.best = new
        if np.array_equal(seen.proposal.y, self.y) or np.array_equal(new.x, self.record.x):
            return self._compare(seen, new)
        if np.linalg.norm((seen.y - self.y) / self.unit) <= self.radius:
            self.suspect = -math.inf if seen.f < self.ceiling else self.suspect + 1
        enough = _SUSPECT_AT_THE_END if calls_left <= _LAST_CALLS else _SUSPECT * (self.y.size + 2)
        if self.suspect >= enough and not self.looking:
            return Verdict.LOOK
        return Verdict.NOTHING

    def _compare(self, seen: Outcome, new: Record) -> Verdict:
        """Judge a new outcome of the watched point itself."""
        old = self.record
        if not agree(old.f, new.f):  # That settles it, however noisy the margins are.
            self.sizes = None
        if self._agree(old, new, _SAME) and not self.again:
            return Verdict.CONFIRMED
        if seen.moved:  # A repair does not allow the old point, but nothing has changed.
            return Verdict.ROUNDED
        self.again.append(new)
        if not self._agree(self.again[0], new, _SAME):
            return Verdict.NOISY
        if self._agree(old, new, _ROUNDED):  # Less is at stake, so one look less will do.
            return Verdict.LOOK if len(self.again) < LOOKS - 1 else Verdict.ROUNDED
        return Verdict.LOOK if len(self.again) < LOOKS else Verdict.CHANGED

    def _agree(self, a: Record, b: Record, share: float) -> bool:
        if not agree(a.f, b.f, share):
            return False
        if self.sizes is None:
            return True
        changes = np.abs(np.r_[a.g - b.g, a.h - b.h])
        return not (changes > share * self.sizes).any()
