"""Notices that a repair puts variables on a grid, and so makes them discrete."""

import numpy as np

from ..space.box import Box
from ..space.lattice import Lattice
from ..values import Array

# The evidence is the first so many repaired points, which must have so many values of a variable.
_POINTS, _VALUES = 100, 3
# A finer grid is as good as none.
_FINEST = 10_000


class Grid:
    """Keeps the first points that were changed before their evaluation."""

    def __init__(self) -> None:
        self.points: list[Array] = []

    def note(self, y: Array) -> None:
        """Take in one."""
        if len(self.points) < _POINTS:
            self.points.append(y)

    def lattice(self, box: Box) -> Lattice | None:
        """Return the variables whose values all lie on an even grid, if there are any."""
        if len(self.points) < _POINTS // 4 or box.limits.size:
            return None
        indices, catalogues = [], []
        for i in np.flatnonzero(box.closed):
            seen = np.unique([y[i] for y in self.points])
            inner = seen[(seen > box.lower[i]) & (seen < box.upper[i])]
            whole = inner.size and not (inner % 1).any() and box.upper[i] - box.lower[i] > _VALUES
            if inner.size < _VALUES and not whole:
                continue
            gap = 1.0 if whole else float(f"{np.diff(inner).min():.9g}")
            first, last = np.ceil(box.lower[i] / gap - 1e-9), np.floor(box.upper[i] / gap + 1e-9)
            if last - first < _FINEST and np.allclose(inner / gap, np.rint(inner / gap), 0, 1e-6):
                values = np.clip(
                    np.round(np.arange(first, last + 1) * gap, 12), box.lower[i], box.upper[i]
                )
                values[np.abs(values[:, None] - inner).argmin(axis=0)] = inner
                indices.append(i)
                catalogues.append(np.union1d(values, seen))
        return Lattice(np.array(indices), list(catalogues)) if indices else None
