"""The trade-off as the points so far show it, and how sure each of its points is."""

import math

import numpy as np

from ..ledger.table import Rows
from ..values import Array, Bits, Indices
from . import constants as tuned
from .findings import Findings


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

    def settled(self, findings: Findings) -> Bits:
        """Return which points are as good as a visit has found possible, within its limit.

        A point that beats such a visit by far shows that it was wrong, and is not settled by it.
        At a kink, a visit from another start must have come to the same value.
        """
        values = np.nan_to_num(findings.column("value"), posinf=np.finfo(float).max / 2)
        enough = np.maximum(tuned.LEAST_GAIN * self.height, tuned.FINEST_GAIN * np.abs(values))
        enough = np.maximum(enough, findings.column("error"))
        # The points that agree with a finding lie side by side, from `firsts` up to `ends`.
        firsts = np.searchsorted(-self.f, -values - enough)
        within_the_limit = np.searchsorted(self.s, findings.column("limit"), side="right")
        ends = np.minimum(np.searchsorted(-self.f, enough - values, side="right"), within_the_limit)

        def agree_with(which: Bits) -> Bits:
            which = which & (firsts < ends)
            size = self.s.size + 1
            changes = np.bincount(firsts[which], None, size) - np.bincount(ends[which], None, size)
            return np.asarray(changes.cumsum()[:-1] > 0)

        are_claims = (findings.column("has_settled") > 0) & (findings.column("doubt") <= enough)
        are_smooth = are_claims & (findings.column("is_at_a_kink") == 0)
        return agree_with(are_claims) & agree_with(
            are_smooth | (findings.column("stays_apart") > 0)
        )

    def end(self, findings: Findings) -> float | None:
        """Return the swept quantity at which feasibility ends, if a visit has settled there."""
        for finding in findings.between(-math.inf, -math.inf):
            enough = max(tuned.LEAST_GAIN * self.width, tuned.FINEST_GAIN * abs(finding.value))
            is_close = max(finding.doubt, finding.value - self.least) <= max(enough, finding.error)
            if finding.has_settled and is_close:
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

    def results(self, findings: Findings) -> Indices:
        """Return the two ends, and the points that visits have ended at."""
        if not self.s.size:
            return np.zeros(0, dtype=np.intp)
        places = np.searchsorted(self.s, findings.column("limit"), side="right") - 1
        return np.unique(np.r_[0, np.maximum(places, 0), self.s.size - 1])

    def worth_showing(self, findings: Findings) -> Bits:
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
