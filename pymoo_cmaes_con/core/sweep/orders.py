"""Writes the orders for visits: where each begins, and what it is content with."""

import math

import numpy as np

from ..errands.errand import Brief
from ..phase import Context
from ..race.optima import ranges
from . import constants as tuned
from .curve import Curve
from .findings import Findings
from .visits import Order


class Orders:
    """A *place* is that of a point on the curve.

    Attributes:
        lowest: The tightest limit that the user wants.
        highest: The loosest.
        are_dear: Whether visits have usually taken many calls.
    """

    def __init__(self, context: Context, curve: Curve, findings: Findings) -> None:
        sweep = context.ledger.statement.sweep
        assert sweep is not None
        self.context = context
        self.curve = curve
        self.lowest = sweep.lowest
        self.highest = sweep.highest
        usual_calls = np.median(findings.column("calls")) if findings.all else 0
        self.are_dear = usual_calls >= tuned.DEAR * (context.box.size + 2)

    def at(self, limit: float, place: int, radius: float, gain: float) -> Order:
        """Return a visit from a point of the curve, which lets less than this `gain` pass."""
        curve = self.curve
        settings = self.context.settings
        if limit > -math.inf:
            gain = max(gain, settings.tolerances.enough(curve.f[place]))
        is_an_end = limit in (self.highest, self.lowest, -math.inf)
        per_variable = tuned.PATIENCE_AT_AN_END if is_an_end else tuned.PATIENCE
        patience = per_variable * (self.context.box.size + 2)
        calls = max(tuned.BUDGET_SHARE * settings.horizon, patience)
        crawl = max(gain, tuned.CRAWL * self._extent_for(limit)) if gain else 0.0
        brief = Brief(curve.Y[place], radius, calls, gain, tuned.FINEST_GAIN)
        return Order(limit, brief, patience, crawl)

    def first(self, limit: float, place: int) -> Order:
        """Return the first visit to an end, which is made before the curve has a range."""
        order = self.at(limit, place, tuned.WIDE_RADIUS, gain=0)
        return order._replace(brief=order.brief._replace(least_share=tuned.FIRST_GAIN))

    def further_down(self) -> Order:
        """Return a further visit that minimises the swept quantity."""
        radius = self.radius_between(0, min(1, self.curve.s.size - 1))
        return self.at(-math.inf, 0, radius, gain=tuned.LEAST_GAIN * self.curve.width / 2)

    def from_a_neighbour(self, place: int, neighbours: list[int], which: int) -> Order:
        """Return a visit to the limit of a point, from one of its nearest neighbours."""
        radius = self.radius_between(place, neighbours[0])
        order = self.at(self.limit_of(place), place, radius, tuned.LEAST_GAIN * self.curve.height)
        order = self.from_another_basin(order, neighbours[which])
        may_guess = not which and len(neighbours) > 1 and order.limit < self.highest
        return self.with_a_guess(order, *neighbours) if may_guess else order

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
            limit = self.lowest if curve.least <= self.lowest else -math.inf

        y = curve.Y[place]
        span = ranges(box)
        lower = np.where(box.closed, box.lower, y - span)
        far = lower + np.where(box.closed, span, 2 * span) * rng.random(y.size)
        is_moved = rng.permutation(y.size) < rng.integers(1, y.size + 1)
        start = box.clip(self.context.lattice.round(np.where(is_moved, far, y)))

        order = self.at(
            limit, place, tuned.WIDE_RADIUS, tuned.EXPLORING_GAIN * self._extent_for(limit)
        )
        order = self.from_another_basin(order, place)
        patience = tuned.PATIENCE * (y.size + 2)
        return order._replace(guess=start, patience=patience, is_a_new_start=True)

    def with_a_guess(self, order: Order, first: int, second: int) -> Order:
        """Let a visit try the line through two designs first, if visits are dear."""
        if not self.are_dear:
            return order
        guess = self.context.lattice.round(self.curve.design_between(first, second, order.limit))
        return order._replace(guess=self.context.box.clip(guess))

    def from_another_basin(self, order: Order, place: int) -> Order:
        """Return the same visit from another point, which it does not leave for better ones."""
        curve = self.curve
        brief = order.brief._replace(start=curve.Y[place], stays_apart=True)
        at_the_limit = curve.place_at(order.limit)
        if order.limit == -math.inf:
            to_beat = curve.least
        else:
            to_beat = curve.f[at_the_limit] if at_the_limit >= 0 else math.inf
        return order._replace(brief=brief, to_beat=to_beat)

    def limit_of(self, place: int) -> float:
        """Return the limit for another visit to a point."""
        curve = self.curve
        if place == curve.s.size - 1:
            return self.highest
        if curve.s[place] <= self.lowest:
            return self.lowest
        if place == 0:  # This leaves room to move, and stays within the curve's tightest limit.
            return max(float(curve.s[0]), (curve.least + curve.tightest) / 2)
        return float(curve.s[place])

    def radius_between(self, first: int, second: int) -> float:
        """Return a first radius that suits the distance between two points."""
        steps = (self.curve.Y[first] - self.curve.Y[second]) / self.context.box.step
        return float(np.clip(np.linalg.norm(steps), *tuned.RADII))

    def _extent_for(self, limit: float) -> float:
        """Return the curve's range in what a visit with this limit minimises."""
        return self.curve.width if limit == -math.inf else self.curve.height
