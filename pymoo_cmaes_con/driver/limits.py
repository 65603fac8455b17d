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
        first_point: The points that the search had at the start, as after a resume.
        began: The time of that start, on the monotonic clock.
    """

    def __init__(self, search: Search, in_place: InPlace) -> None:
        self.search = search
        self.in_place = in_place
        self.points = math.inf
        self.objective_calls = math.inf
        self.seconds = math.inf
        self.other_points = 0
        self.first_point = search.ledger.n_points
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
        """The points that user code has answered, also if the answer is still held back."""
        used = self.search.ledger.n_points
        if self.in_place.held:
            used += self.in_place.points
        return used

    @property
    def objective_calls_used(self) -> int:
        """The objective calls that it has answered, likewise."""
        used = self.search.ledger.n_objective
        if self.in_place.held:
            used += self.in_place.objective_calls
        return used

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
        if self.search.noise.found:
            points = min(points, rounds)
        ledger = self.search.ledger
        points_per_call = (ledger.n_points + 1) / (ledger.n_objective + 1)
        left = (objective_calls - ledger.n_objective) * points_per_call
        done = ledger.n_points - self.first_point
        if seconds < math.inf and done > _TIMED:
            elapsed = self.elapsed
            left = min(left, (seconds - elapsed) * done / elapsed)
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
