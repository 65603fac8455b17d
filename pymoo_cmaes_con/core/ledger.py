"""What has been evaluated: the counts, the best point, and the verdict on each G."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .values import Array, Bits, as_constraints, as_objective

# pymoo counts an equality as met within this.
EQUALITY_TOLERANCE = 1e-4


@dataclass(eq=False)
class Record:
    """An evaluated point: all variables, f, the raw G followed by H, and when it was seen."""

    x: Array
    f: float
    g: Array
    point_number: int
    objective_number: int


class Ledger:
    """Turns the values of G into bits, which are all that the strategies read."""

    def __init__(self, n_ieq: int | None, n_eq: int) -> None:
        self.n_ieq = n_ieq
        self.n_eq = n_eq
        self.n_points = 0
        self.n_objective = 0
        self.best: Record | None = None
        self.closest: Record | None = None
        self.closest_amount = math.inf

    @property
    def answers(self) -> int:
        """A count that rises with everything that is told."""
        return self.n_points + self.n_objective

    @property
    def best_f(self) -> float:
        """The best feasible f; inf if there is none."""
        return math.inf if self.best is None else self.best.f

    @property
    def n_bits(self) -> int:
        """One bit per inequality, two per equality, and a last one for a failed evaluation."""
        return (self.n_ieq or 0) + 2 * self.n_eq + 1

    def reaches(self, target: float) -> bool:
        """Return whether a feasible point has f <= `target`."""
        return self.best is not None and self.best.f <= target

    def read(
        self, G: Sequence[Any], F: Sequence[Any] | None
    ) -> list[tuple[Array, Bits | None, float]]:
        """Return clean G, its violations and f for each point; raise before anything changes.

        The violations are None at a feasible point, and only there is F read.
        """
        width = None if self.n_ieq is None else self.n_ieq + self.n_eq
        rows = []
        for i in range(len(G)):
            g = as_constraints(G[i], width)
            if width is None and not (g.size == 1 and math.isnan(g[0])):
                width = g.size
            violated = self._violations(g, width)
            f = as_objective(F[i]) if violated is None and F is not None else math.inf
            rows.append((g, violated, f))
        if self.n_ieq is None:
            self.n_ieq = width
        return rows

    def _violations(self, g: Array, width: int | None) -> Bits | None:
        """NaN is a violation. Nothing but NaN is a failed evaluation, which sets the last bit."""
        values = (self._inequalities(g) if self.n_eq else g).tolist()
        bits = [not value <= 0 for value in values]
        if True not in bits:
            return None
        if math.isnan(values[0]) and np.isnan(g).all():
            return np.array([False] * (0 if width is None else len(bits)) + [True])
        bits.append(False)
        return np.array(bits)

    def amount(self, g: Array) -> float:
        """Return the summed violation."""
        total = sum(np.maximum(self._inequalities(g), 0).tolist())
        return math.inf if math.isnan(total) else total

    def names(self, bits: Iterable[int]) -> str:
        """Return the user's names for the first few constraint bits."""
        m = self.n_ieq or 0
        names = [f"G[{bit}]" if bit < m else f"H[{(bit - m) % self.n_eq}]" for bit in bits]
        names = list(dict.fromkeys(names))
        return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")

    def note_unusable(self, x: Array, g: Array, number: int) -> None:
        """Keep the least infeasible point, for users who ask for it. It steers nothing."""
        amount = self.amount(g)
        if self.closest is None or amount < self.closest_amount:
            self.closest = Record(x, math.inf, g, number, self.n_objective)
            self.closest_amount = amount

    def _inequalities(self, g: Array) -> Array:
        if not self.n_eq:
            return g
        h = g[self.n_ieq :]
        return np.concatenate([g[: self.n_ieq], h - EQUALITY_TOLERANCE, -h - EQUALITY_TOLERANCE])
