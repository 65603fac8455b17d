"""The random walk that searches for a feasible point from the signs of the constraints."""

import math

import numpy as np

from ...phase import Context
from ...values import Array, Bits
from . import constants as tuned
from .bisection import Bisection


class Walk:
    """A random walk that is drawn to points which violate few constraints, and easy ones.

    Uniform sampling needs 1/volume calls; the walk meets the constraints one after another. It
    is tied to where it began, by a reach that grows only while nothing is gained.

    Attributes:
        met: For each flag, how many points have met it.
        witnesses: For each flag, the point that met it and violated the fewest others.
        home: Where the walk began, or last gained.
    """

    def __init__(self, context: Context, first: Array | None) -> None:
        self.context = context
        self.box = box = context.box
        self.first = self.unanswered = first
        # Some moves lead back to where the first run began, so a restart tries without them first.
        self.returns_from = 100 * (box.size + 2) if context.restart else 0
        self.span = float(((box.upper - box.lower) / box.step).max(initial=0))
        self.calls = self.walks = self.idle = 0
        self.met = np.zeros(0)
        self.witnesses, self.witness_costs = np.zeros((0, box.size)), np.zeros(0)
        self.x: Array | None = None
        self.home = np.zeros(box.size)
        self.violated = np.zeros(0, dtype=bool)
        self.amount = self.fewest = math.inf
        # Where calls are dear, no descent can make up for a start far from x0.
        cautious = context.settings.surrogate and context.x0 is not None and not context.restart
        self.first_reach = tuned.SHORT_REACH if cautious else tuned.FIRST_REACH
        self.scale, self.reach = 1.0, self.first_reach
        self.axes: list[int] = []
        self.bisection: Bisection | None = None

    def move(self) -> tuple[Array, str]:
        """Return the next point, which may be outside the box, and the name of its move."""
        x, rng = self.x, self.context.rng
        if self.first is not None:
            y, self.first = self.first, None
            return y, "first"
        if x is None and self.unanswered is not None:
            # Workers to spare look round the first point.
            spread = self.box.step * 2 ** rng.uniform(-1, 2)
            return self.unanswered + spread * rng.standard_normal(spread.size), "anywhere"
        if x is None or not x.size:
            return self._anywhere(), "anywhere"
        if self.bisection is not None and not self.bisection.sent:
            return self.bisection.middle(), "halve"
        if self.context.x0 is None and not self.met.any() and rng.random() < 0.5:
            return self._anywhere(), "anywhere"  # With no clue at all, any place is as good.
        lot = rng.random()
        if (lot := lot - tuned.AXIS) < 0:
            return self._along_an_axis(self.home if rng.random() < 0.6 else x), "axis"
        if (lot := lot - tuned.BORROW) < 0 and (borrowed := self._borrowed(x)) is not None:
            return borrowed, "borrow"
        if 0 <= lot < tuned.RAY + tuned.NEAR_X0 and self.calls >= self.returns_from:
            return (self._on_the_ray(x) if lot < tuned.RAY else self._near_x0()), "return"
        draws = rng.random(x.size)
        moved = draws <= max(rng.random() ** 3, draws[draws.argmin()])
        length = self.scale * math.exp(rng.standard_normal())
        return x + length * self.box.step * moved * rng.standard_normal(x.size), "step"

    def _along_an_axis(self, x: Array) -> Array:
        """One variable alone, far: it may be a margin or a size that need only be large enough."""
        rng, y = self.context.rng, x.copy()
        self.axes = self.axes or rng.permutation(2 * x.size).tolist()
        i, up = divmod(self.axes.pop(), 2)
        room = self.box.upper[i] - x[i] if up else x[i] - self.box.lower[i]
        length = self.reach * self.box.step[i] * rng.uniform(0.5, 2)
        y[i] += (1 if up else -1) * (length if length < room else room * (1 - rng.random() ** 3))
        return y

    def _borrowed(self, x: Array) -> Array | None:
        """Some of the way to a point that has met a constraint which x violates."""
        rng, known = self.context.rng, (self.violated & (self.met > 0)).nonzero()[0]
        if not known.size:
            return None
        way = self.witnesses[known[rng.integers(known.size)]] - x
        return x + way * (rng.random(x.size) < 0.5 if rng.random() < 0.5 else rng.random())

    def _on_the_ray(self, x: Array) -> Array:
        """The same design, smaller or larger."""
        rng, x0 = self.context.rng, self.context.x0
        x = x if x0 is None or rng.random() < 0.5 else x0
        if not x.any():  # That would be the same point again.
            return self._near_x0()
        return x * (
            rng.random() ** 2 if rng.random() < 0.6 else 1 + 0.1 * self.reach * rng.random()
        )

    def _near_x0(self) -> Array:
        """A point near x0 or, without one, near the origin, at a log-uniform distance."""
        box, x0, rng = self.box, self.context.x0, self.context.rng
        centre = box.clip(np.zeros(box.size)) if x0 is None else x0
        decades = max(math.log10(box.step.max()) + 2, 3)
        return centre + 10 ** rng.uniform(-decades, 1) * box.step * rng.standard_normal(box.size)

    def _anywhere(self) -> Array:
        """Uniform where there is a box; elsewhere round x0, at any of a few distances."""
        box, x0, rng, closed = self.box, self.context.x0, self.context.rng, self.box.closed
        y = np.empty(box.size)
        if x0 is not None:
            y = x0 + 10 ** rng.uniform(0, 2) * box.step * rng.standard_normal(box.size)
        y[closed] = rng.uniform(box.lower[closed], box.upper[closed])
        return y

    def reject(self, y: Array, violated: Bits, amount: float, move: str) -> None:
        """Learn from an infeasible point. `amount`, its summed violation, needs the opt-in."""
        weights, self.unanswered = self._count(y, violated), None
        if self.x is None:
            self.begin(y, violated, amount)
            return
        if move == "halve" and self.bisection is not None:
            self.bisection = self.bisection.narrowed(y, violated)
        elif self.bisection is None:
            self.bisection = Bisection.between(self.x, self.violated, y, violated)
        if amount != self.amount:
            change = amount - self.amount
        else:
            change = weights.dot(np.subtract(violated, self.violated, dtype=float))
        # A step in all variables leads astray sooner than one along an axis.
        tether = tuned.FIRST_REACH * (self.reach / tuned.FIRST_REACH) ** 0.6
        near = np.abs((y - self.home) / self.box.step).max(initial=0) <= tether
        accepted = change < 0 or (change == 0 and move == "step" and near)
        if accepted:
            self.x, self.violated, self.amount = y, violated, amount
        if change < 0:
            self.home = y
        if move == "step":
            self.scale *= math.exp(0.2 * (accepted - tuned.ACCEPTANCE))
            self.scale = min(max(self.scale, 1e-12), self.span / 3, tether / 2)
        self._watch_progress()

    def _count(self, y: Array, violated: Bits) -> Array:
        """Note which flags a point met, and return the weight of each: high if it is rarely met."""
        self.calls += 1
        m = violated.size
        if self.met.size != m:
            # Only now is the number of constraints known. All earlier evaluations failed.
            self.met, self.violated = np.zeros(m), np.ones(m, dtype=bool)
            self.witnesses, self.witness_costs = np.zeros((m, y.size)), np.full(m, math.inf)
            self.fewest = m if self.fewest < math.inf else math.inf
        self.met += ~violated
        cost = np.count_nonzero(violated)
        better = ~violated & (cost <= self.witness_costs)
        self.witnesses[better], self.witness_costs[better] = y, cost
        return np.asarray(-np.log((self.met + 0.5) / (self.calls + 1)))

    def begin(self, y: Array, violated: Bits, amount: float) -> None:
        """Begin a new walk at an infeasible point."""
        self.x, self.home, self.violated, self.amount = y, y, violated, amount
        self.scale, self.reach, self.fewest, self.idle = 1.0, self.first_reach, math.inf, 0
        self.bisection = None
        self.walks += 1

    def _watch_progress(self) -> None:
        n, by_violation = self.box.size, self.context.settings.start == "violation"
        level = self.amount if by_violation else int(np.count_nonzero(self.violated))
        self.idle += 1
        if level < 0.99 * self.fewest:
            self.fewest, self.idle = level, 0
        elif self.idle > 60 * (n + 2) * math.sqrt(self.walks) and self.bisection is None:
            self.x = None
        doublings = self.idle / (tuned.DOUBLING * (n + 1))
        self.reach = self.first_reach * 2 ** (doublings % (12 * self.walks**0.5))
