"""Chooses the next visit: the one that may change the area under the curve most."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errands.errand import Brief
from ..phase import Context
from ..race.optima import ranges
from ..values import Array
from . import constants as tuned
from .curve import Curve, Finding
from .visits import Order


class _Offer(NamedTuple):
    """A visit, and the share of the curve's box that it may gain."""

    worth: float
    order: Order


class Plan:
    """The visits that suggest themselves on one state of the curve.

    Attributes:
        findings: Those of the visits that are over.
        busy: The limits of the visits that are under way.
        lowest: The tightest limit that the user wants.
        highest: The loosest.
    """

    def __init__(
        self, context: Context, curve: Curve, findings: list[Finding], busy: list[float]
    ) -> None:
        sweep = context.ledger.statement.sweep
        assert sweep is not None
        self.context = context
        self.curve = curve
        self.findings = findings
        self.busy = busy
        self.lowest = sweep.lowest
        self.highest = sweep.highest

    def end(self) -> Order | None:
        """Return the visit to an end of the curve, if one has never had any."""
        tried = [*(finding.limit for finding in self.findings), *self.busy]
        if self.highest not in tried:
            return self._order(self.highest, -1, tuned.WIDE_RADIUS, tuned.CALLS_AT_AN_END)
        if -math.inf not in tried and self.curve.s[0] > self.lowest:
            return self._order(-math.inf, 0, tuned.WIDE_RADIUS, tuned.CALLS_AT_AN_END)
        return None

    def best(self) -> Order | None:
        """Return the visit that is worth most; None if none is worth its calls."""
        offers = [*self._gaps(), *self._doubtful_points(), *self._lower_end()]
        offers = [offer for offer in offers if offer.order.limit not in self.busy]
        best = max(offers, key=lambda offer: offer.worth, default=None)
        return best.order if best is not None and best.worth > tuned.LEAST_AREA else None

    def new_start(self) -> Order:
        """Return a visit that begins far from a point of the curve, in some variables or in all."""
        curve = self.curve
        box = self.context.box
        rng = self.context.rng
        # Each end gets a quarter of them, since the widest gains lie there.
        limit = curve.s[0] + curve.width * rng.uniform(-0.5, 1.5)
        place = max(curve.place_at(limit), 0)
        if limit >= curve.s[-1]:
            limit = self.highest
        elif limit <= curve.s[0]:
            limit = self.lowest if curve.s[0] <= self.lowest else -math.inf
        y = curve.Y[place]
        span = ranges(box)
        lower = np.where(box.closed, box.lower, y - span)
        far = lower + np.where(box.closed, span, 2 * span) * rng.random(y.size)
        is_moved = rng.permutation(y.size) < rng.integers(1, y.size + 1)
        start = box.clip(self.context.lattice.round(np.where(is_moved, far, y)))
        brief = self._order(limit, place, tuned.WIDE_RADIUS, tuned.CALLS).brief
        return Order(limit, brief._replace(start=start, stays_apart=True), is_a_new_start=True)

    # The offers

    def _gaps(self) -> Iterator[_Offer]:
        """Offer the middle of each gap, less the part in which visits have found nothing better."""
        curve = self.curve
        limits = np.sort([*(finding.limit for finding in self.findings), *self.busy])
        for i in range(curve.s.size - 1):
            inside = limits[(limits >= curve.s[i]) & (limits < curve.s[i + 1])]
            left = max(inside.max(initial=curve.s[i]), self.lowest)
            right = curve.s[i + 1]
            limit = (left + right) / 2
            drop = curve.f[i] - curve.f[i + 1]
            if not left < limit < right:
                continue
            # If its own side has led nowhere, the branch of the other side may reach that far.
            has_led_nowhere = left > (curve.s[i] + right) / 2 - tuned.LEAST_GAIN * curve.width
            order = self._order(
                limit, i + has_led_nowhere, self._radius(i, i + 1), tuned.CALLS, drop
            )
            order = order._replace(brief=order.brief._replace(stays_apart=bool(has_led_nowhere)))
            yield _Offer(self._area(right - left, drop) / 4, order)

    def _doubtful_points(self) -> Iterator[_Offer]:
        """Offer each result that has not settled, or that is out of line, once more."""
        curve = self.curve
        visits = curve.visits_of(self.findings)
        last = curve.s.size - 1
        results = np.array(sorted({0, last, *visits}))
        settled = curve.settled(self.findings)
        excess = curve.above_the_line(results)
        for before, i, after in zip(
            np.r_[0, results[:-1]], results, np.r_[results[1:], last], strict=True
        ):
            own = visits.get(i, [])
            limit = self._limit_of(i)
            width = curve.width if i in (0, last) else curve.s[after] - curve.s[before]
            radius = self._radius(before, after)
            if not settled[i]:
                doubt = max(
                    [tuned.LEAST_DOUBT * curve.height, *(each.late_gain for each in own[-1:])]
                )
                order = self._order(limit, i, radius, tuned.CALLS)
                worth = self._area(width, doubt) if curve.height else 1.0
                yield _Offer(worth / max(len(own), 1) ** 2, order)
            # Its neighbours may lie on a better branch. Each of them is tried once as a start.
            repeats = sum(finding.limit == limit for finding in own)
            if excess[i] > tuned.OUT_OF_LINE * curve.height and repeats < 2:
                order = self._order(limit, (after, before)[repeats], radius, tuned.CALLS)
                order = order._replace(brief=order.brief._replace(stays_apart=True))
                yield _Offer(self._area(width, excess[i]) / 2, order)

    def _lower_end(self) -> Iterator[_Offer]:
        """Offer to push the swept quantity further down, until that has settled or is enough."""
        curve = self.curve
        own = [finding for finding in self.findings if finding.limit == -math.inf]
        if curve.s[0] <= self.lowest or end_of(curve, own) is not None:
            return
        doubt = max([tuned.LEAST_DOUBT * curve.width, *(each.late_gain for each in own[-1:])])
        worth = doubt / curve.width if curve.width else 1.0
        order = self._order(-math.inf, 0, self._radius(0, min(1, curve.s.size - 1)), tuned.CALLS)
        yield _Offer(worth / max(len(own), 1) ** 2, order)

    # Their parts

    def _limit_of(self, place: int) -> float:
        """Return the limit for another visit to a point."""
        curve = self.curve
        if place == curve.s.size - 1:
            return self.highest
        if curve.s[place] <= self.lowest:
            return self.lowest
        # Where feasibility ends, a limit at the point itself would leave no room to move.
        room = min(tuned.LEAST_GAIN * curve.width, (curve.s[place + 1] - curve.s[place]) / 2)
        return float(curve.s[place] + room * (place == 0))

    def _area(self, width: float, height: float) -> float:
        return width / self.curve.width * height / self.curve.height

    def _radius(self, first: int, second: int) -> float:
        steps: Array = (self.curve.Y[first] - self.curve.Y[second]) / self.context.box.step
        return float(np.clip(np.linalg.norm(steps), *tuned.RADII))

    def _order(
        self, limit: float, place: int, radius: float, calls: float, drop: float = math.inf
    ) -> Order:
        """Return a visit from a point of the curve, with calls per variable."""
        curve = self.curve
        if limit == -math.inf:
            least_gain = tuned.LEAST_GAIN * curve.width
        else:
            wanted = min(tuned.LEAST_GAIN * curve.height, tuned.GAIN_IN_A_GAP * drop)
            least_gain = max(wanted, self.context.settings.tolerances.enough(curve.f[place]))
        share = 0.0 if least_gain else tuned.FIRST_GAIN
        start = curve.Y[place]
        return Order(limit, Brief(start, radius, calls * (start.size + 2), least_gain, share))


def end_of(curve: Curve, findings: list[Finding]) -> float | None:
    """Return the swept quantity at which feasibility ends, if a visit has settled there."""
    for finding in findings:
        is_the_end = curve.s.size and abs(finding.value - curve.s[0]) <= finding.tolerance
        if finding.limit == -math.inf and finding.has_settled and is_the_end:
            return float(curve.s[0])
    return None
