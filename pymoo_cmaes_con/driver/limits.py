"""Budgets, target and clock: the reasons to stop that do not come from the search itself."""

import enum
import math
import time
from typing import Any

from ..core.search.search import Search
from .user_loop.in_place import InPlace

# After this many points, their pace tells how many a time limit will allow.
_TIMED = 5


class Measure(enum.Enum):
    """What a limit is set on."""

    POINTS = enum.auto()
    OBJECTIVE_CALLS = enum.auto()
    ITERATIONS = enum.auto()
    SECONDS = enum.auto()
    TARGET = enum.auto()


class Limits:
    """Holds a search against limits. The interfaces set them anew, since users may change them.

    Attributes:
        points: The budget of points that the driver keeps to.
        objective_calls: The budget of objective calls, likewise.
        seconds: The time after which it begins no more checks of constraints.
        other_points: Points that count against the budget although the search has not seen them.
    """

    def __init__(self, search: Search, in_place: InPlace) -> None:
        self.search, self.in_place = search, in_place
        self.points = self.objective_calls = self.seconds = math.inf
        self.other_points, self.first_point = 0, search.ledger.n_points
        self.began = time.monotonic()

    def __getstate__(self) -> dict[str, Any]:
        # Time spent in a pickle does not count.
        return {**vars(self), "began": -self.elapsed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, began=state["began"] + time.monotonic())

    @property
    def elapsed(self) -> float:
        """The seconds since the start."""
        return time.monotonic() - self.began

    @property
    def points_used(self) -> int:
        """The points that user code has answered."""
        return self.search.ledger.n_points + (self.in_place.counts[0] if self.in_place.held else 0)

    @property
    def objective_calls_used(self) -> int:
        """The objective calls that it has answered."""
        return self.search.ledger.n_objective + self.in_place.counts[1]

    @property
    def points_left(self) -> float:
        """What is left of `points`."""
        return self.points - self.points_used

    @property
    def objective_calls_left(self) -> float:
        """What is left of `objective_calls`."""
        return self.objective_calls - self.objective_calls_used

    def pace(self, points: float, objective_calls: float, seconds: float, rounds: float) -> None:
        """Tell the search how many points these limits will probably allow in all.

        `rounds` is the points that a limit on generations or batches allows. Scripts extend such
        limits bit by bit, so they count only under noise, where the end must be known.
        """
        points = min(points, rounds) if self.search.noise.found else points
        ledger = self.search.ledger
        ratio = (ledger.n_points + 1) / (ledger.n_objective + 1)
        left = (objective_calls - ledger.n_objective) * ratio
        if seconds < math.inf and (done := ledger.n_points - self.first_point) > _TIMED:
            left = min(left, (seconds - self.elapsed) * done / self.elapsed)
        self.search.settings.horizon = min(points, ledger.n_points + left)

    def left(self, measure: Measure, limit: float | None) -> float:
        """Return what is left of a budget of points or of objective calls."""
        if limit is None:
            return math.inf
        if measure is Measure.POINTS:
            return limit - self.points_used - self.other_points
        return limit - self.objective_calls_used

    def reached(self, measure: Measure, limit: float | None) -> bool:
        """Return whether a limit is reached; None is no limit."""
        if limit is None:
            return False
        if measure is Measure.ITERATIONS:
            return self.search.notes.iterations >= limit
        if measure is Measure.SECONDS:
            return self.elapsed >= limit
        if measure is Measure.TARGET:
            return self.search.meets(limit)
        return self.left(measure, limit) < 1
