"""Budgets, target and clock: the reasons to stop that do not come from the search itself."""

import enum
import math
import time
from typing import Any

from .search import Search


class Measure(enum.Enum):
    """What a limit is set on."""

    POINTS = enum.auto()
    OBJECTIVE_CALLS = enum.auto()
    ITERATIONS = enum.auto()
    SECONDS = enum.auto()
    TARGET = enum.auto()


class Limits:
    """Holds a search against limits. The faces pass their values anew, as users may change them.

    Attributes:
        other_points: Points that count against the budget although the search has not seen them.
    """

    def __init__(self, search: Search, other_points: int = 0) -> None:
        self.search = search
        self.other_points = other_points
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

    def left(self, measure: Measure, limit: float | None) -> float:
        """Return what is left of a budget of points or of objective calls."""
        ledger = self.search.ledger
        if limit is None:
            return math.inf
        if measure is Measure.POINTS:
            return limit - ledger.n_points - self.other_points
        return limit - ledger.n_objective

    def reached(self, measure: Measure, limit: float | None) -> bool:
        """Return whether a limit is reached; None is no limit."""
        if limit is None:
            return False
        if measure is Measure.ITERATIONS:
            return self.search.iterations >= limit
        if measure is Measure.SECONDS:
            return self.elapsed >= limit
        if measure is Measure.TARGET:
            best = self.search.ledger.best
            return best is not None and best.f <= limit
        return self.left(measure, limit) < 1
