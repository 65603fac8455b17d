"""Newer evidence wins: a best point that this process has not evaluated itself is under watch.

It comes from earlier data, or from before a resume, and the user's functions may have changed.
"""

import enum
import math

import numpy as np

from .ledger.ledger import Record
from .ledger.table import Rows, least
from .trial import Outcome
from .values import Array

# A value has come again if it agrees to this share of its size. Up to the second share, it may only
# have been written down with few digits.
_SAME, _ROUNDED = 1e-10, 1e-3
# Outcomes count as near within this many times the distance of the known points round the best one.
# A value there is suspect if it is higher by this many times their spread.
_NEAR, _HIGHER = 10, 200
# This many suspect outcomes per variable, with no other, are cause for doubt. Before the last call
# of a budget, the second number in all is enough.
_SUSPECT, _SUSPECT_AT_THE_END = 10, 15
# Another outcome may be noise or bad luck. It counts as a change if it comes this often in a row.
LOOKS = 3
# Noisy flags can do that too. So a second change within this many calls per variable is noise.
CALLS_PER_CHANGE = 100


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


class Watch:
    """Compares new outcomes with an inherited best point.

    Attributes:
        looking: Whether the point is due to be evaluated again.
        suspect: How many new outcomes near it were infeasible or far too high; -inf once one was
            not.
        outcomes: How many outcomes there have been since the watch began.
        again: The outcomes of the point itself among them, as far as they differ from the old one.
        sizes: What changes in G and H are measured against; None unless their values are read.
        best: The best feasible one among them.
    """

    def __init__(
        self, record: Record, y: Array, rows: Rows, unit: Array, looking: bool, reads_values: bool
    ) -> None:
        self.record, self.y, self.unit, self.looking = record, y, unit, looking
        distances = np.linalg.norm((rows.Y - y) / unit, axis=1)
        near = least(distances, np.flatnonzero(rows.F < math.inf), 2 * y.size + 4)
        self.radius = _NEAR * distances[near].max(initial=0) or math.inf
        self.ceiling = record.f + (_HIGHER * np.ptp(np.r_[rows.F[near], record.f]) or math.inf)
        self.suspect, self.outcomes = 0.0, 0
        self.again: list[Record] = []
        values = np.abs(np.nan_to_num(np.c_[rows.G, rows.H], posinf=0, neginf=0))
        self.sizes = values.max(axis=0, initial=1e-300) if reads_values else None
        self.best: Record | None = None

    def judge(self, seen: Outcome, new: Record, calls_left: float) -> Verdict:
        """Take in an outcome. `new` is the same as it was told."""
        self.outcomes += 1
        if new.f < (math.inf if self.best is None else self.best.f):
            self.best = new
        if np.array_equal(seen.proposal.y, self.y) or np.array_equal(new.x, self.record.x):
            return self._compare(seen, new)
        if np.linalg.norm((seen.y - self.y) / self.unit) <= self.radius:
            self.suspect = -math.inf if seen.f < self.ceiling else self.suspect + 1
        enough = _SUSPECT_AT_THE_END if calls_left <= 2 else _SUSPECT * (self.y.size + 2)
        return Verdict.LOOK if self.suspect >= enough and not self.looking else Verdict.NOTHING

    def _compare(self, seen: Outcome, new: Record) -> Verdict:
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
        if len(self.again) < LOOKS - self._agree(old, new, _ROUNDED):
            return Verdict.LOOK
        return Verdict.ROUNDED if self._agree(old, new, _ROUNDED) else Verdict.CHANGED

    def _agree(self, a: Record, b: Record, share: float) -> bool:
        if not agree(a.f, b.f, share):
            return False
        if self.sizes is None:
            return True
        return not (np.abs(np.r_[a.g - b.g, a.h - b.h]) > share * self.sizes).any()
