"""The distinct local optima that the race has found."""

from dataclasses import dataclass

import numpy as np

from ..space.box import Box
from ..space.lattice import Lattice
from ..values import Array
from . import constants as tuned


def ranges(box: Box) -> Array:
    """Return the range of each variable or, where it has none, ten initial steps."""
    return np.where(box.closed, box.upper - box.lower, 10 * box.step)


@dataclass(eq=False)
class Optimum:
    """The best point of a search.

    Attributes:
        potential: A guess of how much lower the basin goes; 0 if the search has ended by itself.
        converged: Whether it has done so beyond doubt.
        x: The point in the user's variables exactly as it was evaluated, if that is known.
    """

    y: Array
    f: float
    potential: float
    converged: bool
    x: Array | None = None


class Optima:
    """A list of them, best first, with one for each basin."""

    def __init__(self, box: Box, lattice: Lattice) -> None:
        self.radius = tuned.SAME_BASIN * ranges(box)
        self.radius[lattice.indices] = 0
        self.found: list[Optimum] = []

    def are_close(self, a: Array, b: Array) -> bool:
        """Whether two points lie in one basin."""
        return bool((np.abs(a - b) <= self.radius).all())

    def at(self, y: Array) -> Optimum | None:
        """Return the best optimum in whose basin y lies, if any."""
        if not self.found:
            return None
        close = (np.abs([each.y - y for each in self.found]) <= self.radius).all(axis=1)
        return self.found[int(close.argmax())] if close.any() else None

    def unsettled(self, leader: Optimum) -> list[Optimum]:
        """Return the points that may only lie on the way to a better one, the lowest first.

        A search that was paused early may stand in a valley that leads to a known optimum. Points
        with discrete values that no better one has are distinct anyway.
        """
        better, doubtful = [leader], []
        for each in (each for each in self.found if not self.are_close(each.y, leader.y)):
            shared = any((other.y == each.y)[self.radius == 0].all() for other in better)
            if shared and each.potential > tuned.SETTLED * (each.f - leader.f):
                doubtful.append(each)
            better.append(each)
        return doubtful

    def including(self, new: Optimum) -> list[Optimum]:
        """Return the list with one more, unless its basin has a better one."""
        known = self.at(new.y)
        if known is not None and known.f < new.f:
            return self.found
        others = [each for each in self.found if not self.are_close(each.y, new.y)]
        return sorted([new, *others], key=lambda each: each.f)[: tuned.MOST_OPTIMA]
