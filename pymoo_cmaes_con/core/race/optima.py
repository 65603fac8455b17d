"""The distinct local optima that the race has found."""

from dataclasses import dataclass

import numpy as np

from ..space.box import Box
from ..space.lattice import Lattice
from ..values import Array
from . import constants as tuned


def ranges(box: Box) -> Array:
    """Return the range of each variable or, where it has none, a multiple of its initial step."""
    return np.where(box.closed, box.upper - box.lower, tuned.STEPS_IN_A_RANGE * box.step)


@dataclass(eq=False)
class Optimum:
    """The best point of a search.

    Attributes:
        y: The point, shape (n,).
        f: Its objective value.
        potential: A guess of how much lower the basin goes; 0 if the search has ended by itself.
        converged: Whether the search has ended for a reason that casts no doubt on the point.
        x: The point in the user's variables exactly as it was evaluated, if that is known.
    """

    y: Array
    f: float
    potential: float
    converged: bool
    x: Array | None = None


class Optima:
    """The best points of paused and ended searches, with one for each basin.

    Attributes:
        radius: How far each variable may differ within one basin, shape (n,); 0 if it is discrete.
        found: The optima, the lowest first.
    """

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
        distances = np.abs([each.y - y for each in self.found])
        is_close = (distances <= self.radius).all(axis=1)
        if not is_close.any():
            return None
        return self.found[int(is_close.argmax())]

    def unsettled(self, leader: Optimum) -> list[Optimum]:
        """Return the points that may only lie on the way to a better one, the lowest first.

        A search that was paused early may stand in a valley that leads to a known optimum. Points
        with discrete values that no better one has are distinct anyway.
        """
        better = [leader]
        doubtful = []
        for each in self.found:
            if self.are_close(each.y, leader.y):
                continue
            may_go_lower = each.potential > tuned.SETTLED * (each.f - leader.f)
            if may_go_lower and any(self._share_discrete_values(each, other) for other in better):
                doubtful.append(each)
            better.append(each)
        return doubtful

    def including(self, new: Optimum) -> list[Optimum]:
        """Return the optima with `new` among them, unless its basin has a better one."""
        known = self.at(new.y)
        if known is not None and known.f < new.f:
            return self.found
        others = [each for each in self.found if not self.are_close(each.y, new.y)]
        ranked = sorted([new, *others], key=lambda each: each.f)
        return ranked[: tuned.MOST_OPTIMA]

    def _share_discrete_values(self, a: Optimum, b: Optimum) -> bool:
        is_discrete = self.radius == 0
        return bool((a.y == b.y)[is_discrete].all())
