"""Notices that a repair puts variables on a grid, and so makes them discrete."""

import numpy as np

from ..space.box import Box
from ..space.lattice import Lattice
from ..values import Array
from . import constants as tuned


class Grid:
    """Keeps the first points that were changed before their evaluation.

    Attributes:
        is_due: Whether the last of them has come since `lattice` was last asked.
    """

    def __init__(self) -> None:
        self.points: list[Array] = []
        self.is_due = False

    def note(self, y: Array) -> None:
        """Take in one."""
        if len(self.points) < tuned.GRID_POINTS:
            self.points.append(y)
            self.is_due = len(self.points) == tuned.GRID_POINTS

    def lattice(self, box: Box) -> Lattice | None:
        """Return the variables whose values all lie on an even grid, if there are any."""
        self.is_due = False
        if len(self.points) < tuned.GRID_POINTS // 4 or box.limits.size:
            return None
        indices, catalogues = [], []
        for i in np.flatnonzero(box.closed):
            seen = np.unique([y[i] for y in self.points])
            inner = seen[(seen > box.lower[i]) & (seen < box.upper[i])]
            whole = (
                inner.size
                and not (inner % 1).any()
                and box.upper[i] - box.lower[i] > tuned.GRID_VALUES
            )
            if inner.size < tuned.GRID_VALUES and not whole:
                continue
            gap = 1.0 if whole else float(f"{np.diff(inner).min():.9g}")
            first, last = np.ceil(box.lower[i] / gap - 1e-9), np.floor(box.upper[i] / gap + 1e-9)
            if last - first < tuned.FINEST_GRID and np.allclose(
                inner / gap, np.rint(inner / gap), 0, 1e-6
            ):
                values = np.clip(
                    np.round(np.arange(first, last + 1) * gap, 12), box.lower[i], box.upper[i]
                )
                values[np.abs(values[:, None] - inner).argmin(axis=0)] = inner
                indices.append(i)
                catalogues.append(np.union1d(values, seen))
        return Lattice(np.array(indices), list(catalogues)) if indices else None
