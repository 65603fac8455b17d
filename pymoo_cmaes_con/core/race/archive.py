"""A sample of all evaluations, from which new searches learn where walls and crashes are."""

import math

import numpy as np

from ..knowledge import Evaluations
from ..settings import MAX_MODELLED
from ..trial import Candidate
from ..values import Array, Indices

# Its size: per variable, and at most. More knows more of the walls, and slows every new start.
_PER_VARIABLE, _MOST = 50, 600


class Archive:
    """Once it is full, each new point replaces an arbitrary old one."""

    def __init__(self, n: int) -> None:
        self.size = min(_PER_VARIABLE * (n + 1), _MOST) if n <= MAX_MODELLED else 0
        self.count = 0
        self.X, self.F = np.zeros((self.size, n)), np.full(self.size, math.inf)
        self.flags = np.zeros((self.size, 0), dtype=np.int8)

    @property
    def filled(self) -> int:
        """How many rows are in use."""
        return min(self.count, self.size)

    def add(self, seen: Candidate, m: int) -> None:
        """Keep an outcome, with m inequalities, unless only an equality was in its way."""
        violated = seen.violated
        if not self.size or (violated is not None and violated[m:-1].any()):
            return
        if self.flags.shape[1] != m + 1:
            self.flags, self.count = np.zeros((self.size, m + 1), dtype=np.int8), 0
        row = self.count if self.count < self.size else self.count * 7919 % self.size
        self.X[row], self.F[row], self.flags[row] = seen.y, seen.f, 0
        if seen.f == math.inf:  # -1 is "not known".
            failed = violated is None or violated[-1]
            self.flags[row, :m] = -1 if violated is None or failed else violated[:m]
            self.flags[row, m] = 1 if failed else -1
        self.count += 1

    def nearest(self, y: Array, unit: Array, count: int) -> Indices:
        """Return the rows of the nearest points."""
        distances = (((self.X[: self.filled] - y) / unit) ** 2).sum(axis=1)
        return np.argsort(distances)[:count]

    def looks_feasible(self, y: Array, unit: Array) -> bool:
        """Whether the nearest point, if there is one, had a value."""
        return bool((self.F[self.nearest(y, unit, 1)] < math.inf).all())

    def near(self, y: Array, unit: Array, count: int, held: Indices) -> Evaluations | None:
        """Return those of the nearest points that share the variables `held` with y."""
        rows = self.nearest(y, unit, count)
        rows = rows[(self.X[rows][:, held] == y[held]).all(axis=1)]
        flags = np.where(self.flags[rows] < 0, np.nan, self.flags[rows])
        return Evaluations(self.X[rows], self.F[rows], flags) if rows.size else None
