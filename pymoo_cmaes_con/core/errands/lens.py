"""Restates evaluations for another aim: another objective, and other constraints."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..ledger.feasibility import holds
from ..ledger.table import Rows, View
from ..values import Array


class Lens(ABC):
    """Shows the rows of the table as if they had been evaluated for another problem."""

    @abstractmethod
    def of(self, rows: Rows) -> Rows:
        """Return the same points with the other problem's values."""


def restated(rows: Rows, pieces: Array, G: Array, H: Array, tolerance: float) -> Rows:
    """Return rows with these constraints, whose f is the largest of the `pieces`, shape (k, q)."""
    pieces = np.where(np.isfinite(pieces), pieces, np.nan)
    f = pieces.max(axis=1)
    has_crashed = rows.failed == 1
    meets = holds(G, H, tolerance)
    is_feasible = meets & ~has_crashed & ~np.isnan(f)
    return rows._replace(
        F=np.where(is_feasible, f, math.inf),
        G=G,
        H=H,
        failed=np.where(meets | has_crashed, ~is_feasible, np.nan),
        told=np.where(meets, np.nan, f),
        P=pieces if pieces.shape[1] > 1 else pieces[:, :0],
    )


@dataclass(frozen=True, eq=False)
class ThroughALens(View):
    """A view of the table whose rows are restated."""

    lens: Lens | None = None

    def rows(self) -> Rows:
        assert self.lens is not None
        return self.lens.of(super().rows())
