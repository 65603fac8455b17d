"""Chooses the next visit: the one that may change the area under the curve most."""

import itertools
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
        """Return a visit that an end of the curve needs before any other is made."""
        curve = self.curve
        tried = [*(finding.limit for finding in self.findings), *self.busy]
        if self.highest not in tried:
            return self._first_visit(self.highest, place=-1)
        if curve.least > self.lowest:
            if -math.inf not in tried:
                return self._first_visit(-math.inf, place=0)
            if -math.inf in self.busy:
                return None
            if curve.end(self.findings) is None and tried.count(-math.inf) < tuned.TRIES_AT_THE_END:
                return self._further_down()
        if any(-math.inf < limit <= curve.tightest for limit in tried) or not curve.width:
            return None
        return self._order(self._limit_of(0), 0, tuned.WIDE_RADIUS, tuned.CRAWL * curve.height)

    def _first_visit(self, limit: float, place: int) -> Order:
        order = self._order(limit, place, tuned.WIDE_RADIUS, gain=0)
        return order._replace(brief=order.brief._replace(least_share=tuned.FIRST_GAIN))

    def _further_down(self) -> Order:
        """Return a further visit that minimises the swept quantity."""
        radius = self._radius(0, min(1, self.curve.s.size - 1))
        return self._order(-math.inf, 0, radius, gain=tuned.LEAST_GAIN * self.curve.width / 2)

    def best(self, at_least: float = 0.0) -> Order | None:
        """Return the visit that is worth most; None if none is worth that much, or its calls."""
        offers = [*self._gaps(), *self._doubtful_points(), *self._lower_end()]
        offers = [offer for offer in offers if offer.order.limit not in self.busy]
        best = max(offers, key=lambda offer: offer.worth, default=None)
        return (
            best.order
            if best is not None and best.worth > max(at_least, tuned.LEAST_AREA)
            else None
        )

    def new_start(self) -> Order:
        """Return a visit that begins far from a point of the curve, in some variables or in all."""
        curve = self.curve
        box = self.context.box
        rng = self.context.rng
        limit = curve.s[0] + curve.width * rng.uniform(*tuned.EXPLORED_RANGE)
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
        gain = tuned.EXPLORING_GAIN * (curve.width if limit == -math.inf else curve.height)
        order = self._from_another_basin(self._order(limit, place, tuned.WIDE_RADIUS, gain), place)
        patience = tuned.PATIENCE * (start.size + 2)
        return order._replace(guess=start, patience=patience, is_a_new_start=True)

    # The offers

    def _gaps(self) -> Iterator[_Offer]:
        """Offer the middle of each gap, less the part in which visits have found nothing better."""
        curve = self.curve
        limits = np.array([*(finding.limit for finding in self.findings), *self.busy])
        for i, j in itertools.pairwise(curve.results(self.findings).tolist()):
            right = curve.s[j]
            inside = limits[(limits >= curve.s[i]) & (limits < right)]
            left = max(inside.max(initial=curve.s[i]), self.lowest)
            limit = (left + right) / 2
            if not left < limit < right:
                continue
            drop = curve.f[i] - curve.f[j]
            gain = tuned.GAIN_IN_A_GAP * drop
            order = self._order(limit, curve.place_at(limit), self._radius(i, j), gain)
            if right - left < tuned.FLAT_SHARE * (right - curve.s[i]):
                # The branch of its own side has led nowhere. That of the other may reach this far.
                order = self._from_another_basin(order, j)
            else:
                order = self._with_a_guess(order, i, j)
            yield _Offer(tuned.GAP_WORTH * self._area(right - left, drop), order)

    def _doubtful_points(self) -> Iterator[_Offer]:
        """Offer each result that has not settled, or that is out of line, once more."""
        curve = self.curve
        visits = curve.visits_of(self.findings)
        last = curve.s.size - 1
        results = curve.results(self.findings)
        settled = curve.settled(self.findings)
        excess = curve.above_the_line(results)
        padded = [0, *results.tolist(), last]
        for before, i, after in zip(padded, padded[1:], padded[2:], strict=False):
            limit = self._limit_of(i)
            reach = tuned.SAME_LIMIT * curve.width
            nearby = [
                each for each in self.findings if limit - reach <= each.limit <= limit + reach
            ]
            own = visits.get(i, []) or nearby
            width = curve.s[after] - curve.s[before]
            if i == last or curve.s[i] <= self.lowest:  # It stands for an end of the range.
                width = max(width, tuned.WIDTH_BEYOND * curve.width)
            radius = self._radius(before, after)
            if own and not own[-1].has_settled:  # It was cut short, and goes on as it was.
                radius = min(radius, tuned.RESUMED_RADIUS * own[-1].radius)
            order = self._order(limit, i, radius, gain=tuned.LEAST_GAIN * curve.height)
            level = curve.f[i] + tuned.LEAST_GAIN * curve.height
            tries = max(sum(each.value <= level for each in {*own, *nearby}), 1)
            if not settled[i]:
                worth = self._area(width, _doubt(own, curve.height)) if curve.height else 1.0
                yield _Offer(worth / tries**2, order)

            # Its neighbours may lie on a better branch. Each of them is tried once as a start.
            repeats = sum(finding.stays_apart for finding in nearby)
            rise = excess[i] if excess[i] > tuned.OUT_OF_LINE * curve.height else 0.0
            if not settled[i] and own and own[-1].has_settled and own[-1].is_at_a_kink:
                rise = max(rise, tuned.LEAST_DOUBT * curve.height)
            others = results[np.argsort(np.abs(curve.s[results] - curve.s[i]))[1:3]]
            if rise and repeats < others.size:
                order = self._order(limit, i, self._radius(i, others[0]), order.brief.least_gain)
                order = self._from_another_basin(order, others[repeats])
                if not repeats and others.size > 1 and i < last:
                    order = self._with_a_guess(order, *others)
                yield _Offer(tuned.OUT_OF_LINE_WORTH * self._area(width, rise), order)

    def _lower_end(self) -> Iterator[_Offer]:
        """Offer to push the swept quantity further down, until that has settled or is enough."""
        curve = self.curve
        own = [finding for finding in self.findings if finding.limit == -math.inf]
        if curve.least <= self.lowest or curve.end(own) is not None:
            return
        worth = tuned.WIDTH_BEYOND * _doubt(own, curve.width) / curve.width if curve.width else 1.0
        yield _Offer(worth / max(len(own), 1) ** 2, self._further_down())

    # Their parts

    def _limit_of(self, place: int) -> float:
        """Return the limit for another visit to a point."""
        curve = self.curve
        if place == curve.s.size - 1:
            return self.highest
        if curve.s[place] <= self.lowest:
            return self.lowest
        if place == 0:  # This leaves room to move, and stays within the curve's tightest limit.
            return max(float(curve.s[0]), (curve.least + curve.tightest) / 2)
        return float(curve.s[place])

    def _area(self, width: float, height: float) -> float:
        return width / self.curve.width * height / self.curve.height

    def _radius(self, first: int, second: int) -> float:
        steps: Array = (self.curve.Y[first] - self.curve.Y[second]) / self.context.box.step
        return float(np.clip(np.linalg.norm(steps), *tuned.RADII))

    def _order(self, limit: float, place: int, radius: float, gain: float) -> Order:
        """Return a visit from a point of the curve, which lets less than this `gain` pass."""
        start = self.curve.Y[place]
        if limit > -math.inf:
            gain = max(gain, self.context.settings.tolerances.enough(self.curve.f[place]))
        is_an_end = limit in (self.highest, self.lowest, -math.inf)
        patience = (tuned.PATIENCE_AT_AN_END if is_an_end else tuned.PATIENCE) * (start.size + 2)
        calls = max(tuned.BUDGET_SHARE * self.context.settings.horizon, patience)
        extent = self.curve.width if limit == -math.inf else self.curve.height
        crawl = max(gain, tuned.CRAWL * (extent if gain else 0))
        return Order(limit, Brief(start, radius, calls, gain, tuned.FINEST_GAIN), patience, crawl)

    def _with_a_guess(self, order: Order, first: int, second: int) -> Order:
        """Let a visit try the line through two designs first, if visits are dear."""
        calls = [finding.calls for finding in self.findings]
        if np.median(calls or [0]) < tuned.DEAR * (self.context.box.size + 2):
            return order
        guess = self.context.lattice.round(self.curve.design_between(first, second, order.limit))
        return order._replace(guess=self.context.box.clip(guess))

    def _from_another_basin(self, order: Order, place: int) -> Order:
        """Return the same visit from another point, which it does not leave for better ones."""
        curve = self.curve
        brief = order.brief._replace(start=curve.Y[place], stays_apart=True)
        at_the_limit = curve.place_at(order.limit)
        if order.limit == -math.inf:
            to_beat = curve.least
        else:
            to_beat = curve.f[at_the_limit] if at_the_limit >= 0 else math.inf
        return order._replace(brief=brief, to_beat=to_beat)


def _doubt(findings: list[Finding], extent: float) -> float:
    """Return how far above the truth the last of some visits may have ended, on this range."""
    if findings and findings[-1].has_settled:
        return max(findings[-1].doubt, tuned.LEAST_GAIN * extent)
    return max(
        tuned.LEAST_DOUBT * extent, tuned.STILL_TO_COME * findings[-1].doubt if findings else 0
    )
