"""The point from which a search on values takes its steps."""

import math

import numpy as np

from ..ledger.ledger import Ledger
from ..ledger.table import Rows
from ..trial import Outcome
from ..values import Array
from . import constants as tuned
from .flags import Flags
from .readings import Readings
from .steps.merit import Merit


class Centre:
    """Keeps the centre at the point of least merit, which may be infeasible.

    Attributes:
        at: The centre.
        best: The lowest feasible point, if any.
        candidates: The last points. One may become the centre when the merit's weights change.
    """

    def __init__(self, at: Outcome, readings: Readings, flags: Flags, merit: Merit) -> None:
        self.readings = readings
        self.flags = flags
        self.merit = merit
        self.at = at
        self.best = at if at.f < math.inf else None
        self.candidates = [at]

    @property
    def values(self) -> Array:
        """f, G and H at the centre."""
        return self.readings.values_at(self.at)

    def merits(self, points: list[Outcome]) -> Array:
        """Return the merit of each point."""
        return self.merit.of(self.readings.values(Rows.of(points)))

    def merit_below_best(self) -> float:
        """Return by how much the centre's merit is below the best feasible f; inf without one."""
        if self.best is None:
            return math.inf
        return float(self.best.f - self.merits([self.at])[0])

    def is_outranked(self) -> bool:
        """Whether the best feasible point has a lower merit than the centre."""
        return self.merit_below_best() < 0

    def add(self, seen: Outcome, width: int) -> None:
        """Make an outcome a candidate. It joins the last 2n of them and a batch of `width`."""
        lowest = math.inf if self.best is None else self.best.f
        if seen.f < lowest:
            self.best = seen
        kept = 2 * seen.y.size + width
        self.candidates = [*self.candidates[-kept:], seen]

    def add_rivals(self, rows: Rows, ledger: Ledger) -> None:
        """Make candidates of the known points that trade violation for f at the best rates.

        After a spec has been tightened, the old optimum is among them, and is the better centre.
        """
        if self.best is None:
            return
        V = self.readings.values(rows)
        f = V[:, 0]
        excess = self.merit.violations(V).sum(axis=1)
        is_flagged = self.flags.raised(rows).any(axis=1)
        lower = np.flatnonzero((f < self.best.f) & (excess > 0) & ~is_flagged)
        if not lower.size:
            return
        with np.errstate(all="ignore"):
            # At a weight of 1, a typical violation costs as much as the lowest point gains.
            cost = (self.best.f - f[lower].min()) * excess[lower] / np.median(excess[lower])
            picks = {lower[(f[lower] + weight * cost).argmin()] for weight in tuned.RIVALS}
        self.candidates += [ledger.outcome_of(rows, i) for i in sorted(picks)]

    def move(self) -> Array:
        """Move to the point of least merit, and return its f, G and H, shape (1 + m + p,).

        A point that raises no flag beats any that does, and one with fewer missing margins comes
        next, since its merit hides less. Of equals, the best feasible point wins.
        """
        merit = self.merit
        points = [self.best or self.at, self.at, *self.candidates]
        rows = Rows.of(points)
        V = self.readings.values(rows)
        is_flagged = self.flags.raised(rows).any(axis=1)
        is_feasible = ~is_flagged & np.isfinite(V[:, 0]) & ~merit.violations(V).any(axis=1)
        if is_feasible.any() and not merit.counts_f:
            merit.begin_to_count_f()
        # The first data are gathered round one point, until slopes show what violations weigh.
        can_rank = merit.counts_f or merit.has_weights
        merits = merit.of(V) if can_rank else np.zeros(len(V))
        chosen = int(np.lexsort((merits, self.readings.count_missing(V), is_flagged))[0])
        self.at = points[chosen]
        self.flags.move(self.at.y)
        return np.asarray(V[chosen])
