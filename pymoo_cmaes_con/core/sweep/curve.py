"""The trade-off as the points so far show it, and how sure each of its points is."""

import math
from typing import NamedTuple

import numpy as np

from ..ledger.table import Rows
from ..values import Array, Bits, Indices
from . import constants as tuned


class Finding(NamedTuple):
    """What one visit has come to.

    Attributes:
        limit: The limit on the swept quantity; -inf for a visit that has minimised that quantity.
        value: The least f that it has found within the limit, or the least swept quantity.
        has_settled: Whether its models saw no more gain that was worth a call.
        doubt: If so, the gain that they still saw. Otherwise what its last calls have gained.
        error: How far apart two values can be by the errors of the outputs.
        stays_apart: Whether it has begun in another basin than that of the best point known.
        radius: That of its last steps.
        calls: How many it has made.
        is_at_a_kink: Whether its models have met a kink or a flag, where they may miss a gain.
    """

    limit: float
    value: float
    has_settled: bool
    doubt: float
    error: float
    stays_apart: bool
    radius: float
    calls: int
    is_at_a_kink: bool


def swept_of(rows: Rows) -> Array:
    """Return the swept quantity of each row; inf where it has no value."""
    if not rows.S.shape[1]:
        return np.full(rows.F.size, math.inf)
    return np.asarray(np.fmin(rows.S.max(axis=1), math.inf))


class Curve:
    """The feasible points that no other beats in both f and the swept quantity s.

    Attributes:
        least: The least s of any feasible point.
        tightest: The limit at which the curve begins. Of the points below it, only the best counts.
        rows: Their places in the table, in the order of rising s and so of falling f.
        Y: The points, shape (k, n).
        s: Their swept quantities.
        f: Their objective values.
        width: The range of s; 0 for a single point.
        height: The range of f, likewise.
    """

    def __init__(self, rows: Rows, lowest: float) -> None:
        """`lowest` is the tightest limit that the user wants."""
        s = swept_of(rows)
        usable = np.flatnonzero(np.isfinite(rows.F) & np.isfinite(s))
        order = usable[np.lexsort((rows.F[usable], s[usable]))]
        best_before = np.minimum.accumulate(np.r_[math.inf, rows.F[order]])[:-1]
        order = order[rows.F[order] < best_before]
        self.least = float(s[order].min(initial=math.inf))
        # Where feasibility ends, f may be anything for the sake of the last digit of s.
        room = tuned.LEAST_GAIN * float(np.ptp(s[order])) if order.size else 0.0
        self.tightest = lowest if self.least <= lowest else self.least + room
        self.rows: Indices = order[max(int((s[order] <= self.tightest).sum()) - 1, 0) :]
        self.Y = rows.Y[self.rows]
        self.s = s[self.rows]
        self.f = rows.F[self.rows]
        self.width = float(np.ptp(self.s)) if self.s.size else 0.0
        self.height = float(np.ptp(self.f)) if self.f.size else 0.0

    def place_at(self, limit: float) -> int:
        """Return the point with the least f within a limit; -1 if there is none."""
        return int(np.searchsorted(self.s, limit, side="right")) - 1

    def visits_of(self, findings: list[Finding]) -> dict[int, list[Finding]]:
        """Return, for each point that is the best within the limit of some visits, those visits."""
        visits: dict[int, list[Finding]] = {}
        for finding in findings:
            place = self.place_at(finding.limit)
            if place >= 0:
                visits.setdefault(place, []).append(finding)
        return visits

    def settled(self, findings: list[Finding]) -> Bits:
        """Return which points are as good as a visit has found possible, within its limit.

        A point that beats such a visit by far shows that it was wrong, and is not settled by it.
        At a kink, a visit from another start must have come to the same value.
        """
        has_a_claim = np.zeros(self.s.size, dtype=bool)
        is_believed = np.zeros(self.s.size, dtype=bool)
        for finding in findings:
            enough = max(tuned.LEAST_GAIN * self.height, tuned.FINEST_GAIN * abs(finding.value))
            enough = max(enough, finding.error)
            agrees = (np.abs(self.f - finding.value) <= enough) & (self.s <= finding.limit)
            if finding.has_settled and finding.doubt <= enough:
                has_a_claim |= agrees
                is_believed |= agrees & (not finding.is_at_a_kink)
            is_believed |= agrees & finding.stays_apart
        return np.asarray(has_a_claim & is_believed)

    def end(self, findings: list[Finding]) -> float | None:
        """Return the swept quantity at which feasibility ends, if a visit has settled there."""
        for finding in findings:
            if finding.limit > -math.inf or not finding.has_settled:
                continue
            enough = max(tuned.LEAST_GAIN * self.width, tuned.FINEST_GAIN * abs(finding.value))
            if max(finding.doubt, finding.value - self.least) <= max(enough, finding.error):
                return self.least
        return None

    def above_the_line(self, among: Indices) -> Array:
        """Return how far each point lies above the line through its neighbours `among` some.

        Those are the nearest on either side or, for the first point, the next two.
        """
        places = np.arange(self.s.size)
        before = np.searchsorted(among, places) - 1
        after = np.searchsorted(among, places, side="right")
        before[:1] = after[:1] + 1
        has_both = (before >= 0) & (np.maximum(before, after) < among.size)
        first = among[before[has_both]]
        second = among[after[has_both]]
        share = (self.s[has_both] - self.s[first]) / (self.s[second] - self.s[first])
        line = self.f[first] + share * (self.f[second] - self.f[first])
        excess = np.zeros(places.size)
        excess[has_both] = self.f[has_both] - line
        return excess

    def design_between(self, first: int, second: int, limit: float) -> Array:
        """Return the design at a limit, on the straight line through the designs of two points."""
        share = (limit - self.s[first]) / (self.s[second] - self.s[first])
        return np.asarray(self.Y[first] + share * (self.Y[second] - self.Y[first]))

    def results(self, findings: list[Finding]) -> Indices:
        """Return the two ends, and the points that visits have ended at."""
        if not self.s.size:
            return np.zeros(0, dtype=np.intp)
        return np.array(sorted({0, self.s.size - 1, *self.visits_of(findings)}))

    def worth_showing(self, findings: list[Finding]) -> Bits:
        """Return the results, and the other points unless they are out of line or add nothing.

        Those were only on the way to somewhere, and would draw knees that are not there.
        """
        results = self.results(findings)
        is_in_line = self.above_the_line(results) <= tuned.LEAST_GAIN * self.height
        is_a_result = np.isin(np.arange(self.s.size), results)
        places = np.c_[self.s / (self.width or 1), self.f / (self.height or 1)]
        is_shown = np.zeros(self.s.size, dtype=bool)
        is_shown[:1] = True
        is_shown[-1:] = True
        for i in np.lexsort((~is_a_result, ~self.settled(findings))):
            nearest = np.abs(places[is_shown] - places[i]).sum(axis=1).min()
            if is_a_result[i]:
                is_shown[i] |= nearest > tuned.SAME_POINT
            else:
                is_shown[i] = is_in_line[i] and nearest > tuned.SAME_LIMIT
        return is_shown
