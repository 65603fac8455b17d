"""Chooses the next visit: the one that may change the area under the curve most."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..phase import Context
from . import constants as tuned
from .curve import Curve
from .findings import Finding, Findings
from .orders import Orders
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
        orders: What writes the orders for them.
    """

    def __init__(
        self, context: Context, curve: Curve, findings: Findings, busy: list[float]
    ) -> None:
        self.curve = curve
        self.findings = findings
        self.busy = busy
        self.orders = Orders(context, curve, findings)

    def end(self) -> Order | None:
        """Return a visit that an end of the curve needs before any other is made."""
        curve = self.curve
        orders = self.orders
        tried = np.r_[self.findings.column("limit"), self.busy]
        tries_downwards = np.count_nonzero(tried == -math.inf)
        if orders.highest not in tried:
            return orders.first(orders.highest, place=-1)
        if curve.least > orders.lowest:
            if not tries_downwards:
                return orders.first(-math.inf, place=0)
            if -math.inf in self.busy:
                return None
            if curve.end(self.findings) is None and tries_downwards < tuned.TRIES_AT_THE_END:
                return orders.further_down()
        if ((tried > -math.inf) & (tried <= curve.tightest)).any() or not curve.width:
            return None
        return orders.at(orders.limit_of(0), 0, tuned.WIDE_RADIUS, tuned.CRAWL * curve.height)

    def best(self, at_least: float = 0.0) -> Order | None:
        """Return the visit that is worth most; None if none is worth that much, or its calls."""
        offers = [*self._widest_gap(), *self._doubtful_points(), *self._lower_end()]
        offers = [offer for offer in offers if offer.order.limit not in self.busy]
        best = max(offers, key=lambda offer: offer.worth, default=None)
        if best is None or best.worth <= max(at_least, tuned.LEAST_AREA):
            return None
        return best.order

    def _widest_gap(self) -> Iterator[_Offer]:
        """Offer the middle of a gap, less the part in which visits have found nothing better."""
        curve = self.curve
        results = curve.results(self.findings)
        if results.size < 2:
            return
        tried = np.sort(np.r_[self.orders.lowest, self.findings.column("limit"), self.busy])
        rights = curve.s[results[1:]]
        lefts = np.maximum(tried[np.searchsorted(tried, rights) - 1], curve.s[results[:-1]])
        drops = -np.diff(curve.f[results])
        gap = int(((rights - lefts) * drops).argmax())
        tighter, looser = results[gap : gap + 2]
        left = float(lefts[gap])
        right = float(rights[gap])
        limit = (left + right) / 2
        if not left < limit < right:
            return
        radius = self.orders.radius_between(tighter, looser)
        order = self.orders.at(
            limit, curve.place_at(limit), radius, tuned.GAIN_IN_A_GAP * drops[gap]
        )
        if right - left < tuned.FLAT_SHARE * (right - curve.s[tighter]):
            # The branch of its own side has led nowhere. That of the other may reach this far.
            order = self.orders.from_another_basin(order, looser)
        else:
            order = self.orders.with_a_guess(order, tighter, looser)
        yield _Offer(tuned.GAP_WORTH * self._area(right - left, drops[gap]), order)

    def _doubtful_points(self) -> Iterator[_Offer]:
        """Offer the results that have not settled, or that are out of line, once more."""
        curve = self.curve
        results = curve.results(self.findings)
        is_settled = curve.settled(self.findings)[results]
        rises = curve.above_the_line(results)[results]
        rises[rises <= tuned.OUT_OF_LINE * curve.height] = 0
        padded = np.r_[results[0], results, results[-1]]
        widths = curve.s[padded[2:]] - curve.s[padded[:-2]]
        is_an_end = (results == results[-1]) | (curve.s[results] <= self.orders.lowest)
        widths[is_an_end] = np.maximum(widths[is_an_end], tuned.WIDTH_BEYOND * curve.width)

        doubtful = np.flatnonzero(~is_settled | (rises > 0))
        for k in doubtful[np.argsort(-widths[doubtful])[: tuned.MOST_DOUBTS]]:
            place = results[k]
            own = self._visits_to(place)
            rise = rises[k]
            if not is_settled[k]:
                radius = self.orders.radius_between(padded[k], padded[k + 2])
                yield self._once_more(place, own, widths[k], radius)
                if own and own[-1].has_settled and own[-1].is_at_a_kink:
                    rise = max(rise, tuned.LEAST_DOUBT * curve.height)
            # Its neighbours may lie on a better branch. Each of the nearest two is tried once.
            neighbours = results[np.argsort(np.abs(curve.s[results] - curve.s[place]))[1:3]]
            tried = sum(finding.stays_apart for finding in own)
            if rise and tried < neighbours.size:
                order = self.orders.from_a_neighbour(place, neighbours.tolist(), tried)
                yield _Offer(tuned.OUT_OF_LINE_WORTH * self._area(widths[k], rise), order)

    def _visits_to(self, place: int) -> list[Finding]:
        """Return the visits within whose limit a point is the best, or that had about its limit."""
        curve = self.curve
        reach = tuned.SAME_LIMIT * curve.width
        following = curve.s[place + 1] if place + 1 < curve.s.size else math.inf
        highest = following if following == math.inf else math.nextafter(following, -math.inf)
        return self.findings.between(curve.s[place] - reach, max(highest, curve.s[place] + reach))

    def _once_more(self, place: int, own: list[Finding], width: float, radius: float) -> _Offer:
        """Offer another visit to a point that has had these, and has not settled."""
        curve = self.curve
        if own and not own[-1].has_settled:  # It was cut short, and goes on as it was.
            radius = min(radius, tuned.RESUMED_RADIUS * own[-1].radius)
        gain = tuned.LEAST_GAIN * curve.height
        order = self.orders.at(self.orders.limit_of(place), place, radius, gain)
        worth = self._area(width, _doubt(own, curve.height)) if curve.height else 1.0
        in_vain = sum(finding.value <= curve.f[place] + gain for finding in own)
        return _Offer(worth / max(in_vain, 1) ** 2, order)

    def _lower_end(self) -> Iterator[_Offer]:
        """Offer to push the swept quantity further down, until that has settled or is enough."""
        curve = self.curve
        if curve.least <= self.orders.lowest or curve.end(self.findings) is not None:
            return
        own = self.findings.between(-math.inf, -math.inf)
        worth = tuned.WIDTH_BEYOND * _doubt(own, curve.width) / curve.width if curve.width else 1.0
        yield _Offer(worth / max(len(own), 1) ** 2, self.orders.further_down())

    def _area(self, width: float, height: float) -> float:
        return float(width / self.curve.width * height / self.curve.height)


def _doubt(findings: list[Finding], extent: float) -> float:
    """Return how far above the truth the last of some visits may have ended, on this range."""
    if not findings:
        return tuned.LEAST_DOUBT * extent
    last = findings[-1]
    if last.has_settled:
        return max(tuned.LEAST_GAIN * extent, last.doubt)
    return max(tuned.LEAST_DOUBT * extent, tuned.STILL_TO_COME * last.doubt)
