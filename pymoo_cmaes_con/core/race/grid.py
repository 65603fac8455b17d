"""Notices that a repair puts variables on a grid, and so makes them discrete."""

import numpy as np

from ..space.box import Box
from ..space.lattice import Lattice
from ..values import Array
from . import constants as tuned

# These guard against rounding. A gap keeps this many significant digits.
_GAP_DIGITS = 9
# The values of a grid keep this many decimals.
_DECIMALS = 12
# A value that lies this share of a gap beyond a bound still belongs to the grid.
_BEYOND_A_BOUND = 1e-9
# A point that lies this share of a gap beside the grid is still on it.
_BESIDE_THE_GRID = 1e-6


class Grid:
    """Keeps the first points that were changed before their evaluation, as evidence for a grid.

    Attributes:
        points: Those points, each of shape (n,).
        is_due: Whether the evidence has become complete since `lattice` was last called.
    """

    def __init__(self) -> None:
        self.points: list[Array] = []
        self.is_due = False

    def note(self, y: Array) -> None:
        """Take in a point as it was evaluated after a repair."""
        if len(self.points) < tuned.GRID_POINTS:
            self.points.append(y)
            self.is_due = len(self.points) == tuned.GRID_POINTS

    def lattice(self, box: Box) -> Lattice | None:
        """Return the bounded variables whose values all lie on an even grid, if there are any."""
        self.is_due = False
        if len(self.points) < tuned.LEAST_GRID_POINTS or box.limits.size:
            return None
        indices = []
        catalogues: list[Array | None] = []
        for i in np.flatnonzero(box.closed):
            seen = np.unique([y[i] for y in self.points])
            catalogue = _catalogue(seen, box.lower[i], box.upper[i])
            if catalogue is not None:
                indices.append(i)
                catalogues.append(catalogue)
        return Lattice(np.array(indices), catalogues) if indices else None


def _catalogue(seen: Array, lower: float, upper: float) -> Array | None:
    """Return all values of the grid on which one variable was `seen`; None if there is no grid."""
    # A repair may clip to a bound that is not on the grid.
    inner = seen[(seen > lower) & (seen < upper)]
    gap = _likely_gap(inner, upper - lower)
    if gap is None:
        return None

    first = np.ceil(lower / gap - _BEYOND_A_BOUND)
    last = np.floor(upper / gap + _BEYOND_A_BOUND)
    is_coarse = last - first < tuned.FINEST_GRID
    if not is_coarse:
        return None
    places = inner / gap
    if not np.allclose(places, np.rint(places), rtol=0, atol=_BESIDE_THE_GRID):
        return None

    values = np.round(np.arange(first, last + 1) * gap, _DECIMALS)
    values = np.clip(values, lower, upper)
    # Where the repair's own value is known, it replaces ours, which may differ in the last bits.
    nearest = np.abs(values[:, None] - inner).argmin(axis=0)
    values[nearest] = inner
    return np.union1d(values, seen)


def _likely_gap(values: Array, span: float) -> float | None:
    """Return the gap that these rising values suggest; None if they are too few to tell."""
    are_whole = values.size > 0 and not (values % 1).any()
    if are_whole and span > tuned.GRID_VALUES:
        return 1.0
    if values.size < tuned.GRID_VALUES:
        return None
    return float(f"{np.diff(values).min():.{_GAP_DIGITS}g}")
