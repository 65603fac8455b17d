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
    is tied to its home by a reach that grows only while nothing is gained. If nothing is gained
    for long, a new walk begins anywhere. Lengths are in initial steps.

    Attributes:
        first: The point to try first, until it has been proposed.
        unanswered: The same point, until any outcome has come back.
        x: The current point, shape (n,); None if a new walk is to begin.
        violated: The flags of x.
        amount: The summed violation of x; inf if the sizes of the constraints may not be read.
        home: Where this walk began, or last gained.
        scale: The usual length of a random step.
        reach: The usual length of a move along an axis.
        span: The longest side of the box.
        fewest: The least violation of this walk: a count of flags, or an amount.
        idle: The calls since that last fell.
        walks: How many walks have begun.
        returns_from: The number of calls from which moves back to x0 or the origin are made.
        axes: The directions that are still to be tried, as 2i for down and 2i + 1 for up.
        met: For each flag, how many points have met it, shape (flags,).
        witnesses: For each flag, the point that met it and raised the fewest others, (flags, n).
        witness_costs: How many flags each of those points has raised.
    """

    def __init__(self, context: Context, first: Array | None) -> None:
        box = context.box
        self.context = context
        self.box = box
        self.first = first
        self.unanswered = first

        self.x: Array | None = None
        self.violated = np.zeros(0, dtype=bool)
        self.amount = math.inf
        self.home = np.zeros(box.size)

        cautious = context.settings.surrogate and context.x0 is not None and not context.restart
        self.first_reach = tuned.SHORT_REACH if cautious else tuned.FIRST_REACH
        self.reach = self.first_reach
        self.scale = 1.0
        self.span = float(((box.upper - box.lower) / box.step).max(initial=0))

        self.fewest = math.inf
        self.idle = 0
        self.calls = 0
        self.walks = 0
        self.returns_from = tuned.CALLS_BEFORE_RETURNS * (box.size + 2) if context.restart else 0
        self.axes: list[int] = []
        self.bisection: Bisection | None = None

        self.met = np.zeros(0)
        self.witnesses = np.zeros((0, box.size))
        self.witness_costs = np.zeros(0)

    def move(self) -> tuple[Array, str]:
        """Return the next point, which may be outside the box, and the name of its move."""
        if self.first is not None:
            y = self.first
            self.first = None
            return y, "first"
        if self.x is None and self.unanswered is not None:
            return self._round_the_first(self.unanswered), "anywhere"
        if self.x is None or not self.x.size:
            return self._anywhere(), "anywhere"
        if self.bisection is not None and not self.bisection.sent:
            return self.bisection.middle(), "halve"
        has_no_clue = self.context.x0 is None and not self.met.any()
        if has_no_clue and self.context.rng.random() < tuned.ANYWHERE_IF_CLUELESS:
            return self._anywhere(), "anywhere"
        return self._drawn_move(self.x)

    def reject(self, y: Array, violated: Bits, amount: float, move: str) -> None:
        """Learn from an infeasible point, with its summed violation and the name of its move."""
        self.unanswered = None
        self._count(y, violated)
        if self.x is None:
            self._begin(y, violated, amount)
            return

        if self.bisection is None:
            self.bisection = Bisection.between(self.x, self.violated, y, violated)
        elif move == "halve":
            self.bisection = self.bisection.narrowed(y, violated)

        change = self._change(violated, amount)
        tether = tuned.FIRST_REACH * (self.reach / tuned.FIRST_REACH) ** tuned.TETHER_POWER
        gains = change < 0
        # On level ground, only random steps are followed, and only near home.
        drifts = change == 0 and move == "step" and self._distance_from_home(y) <= tether
        if gains or drifts:
            self.x = y
            self.violated = violated
            self.amount = amount
        if gains:
            self.home = y
        if move == "step":
            self._adapt_scale(gains or drifts, tether)
        self._watch_progress()

    # The moves

    def _drawn_move(self, x: Array) -> tuple[Array, str]:
        """Draw a kind of move by its share. A random step stands in for one that cannot be made."""
        lot = self.context.rng.random()
        if lot < tuned.AXIS:
            return self._along_an_axis(x), "axis"
        lot -= tuned.AXIS
        if lot < tuned.BORROW:
            borrowed = self._borrowed(x)
            if borrowed is not None:
                return borrowed, "borrow"
        elif self.calls >= self.returns_from:
            lot -= tuned.BORROW
            if lot < tuned.RAY:
                return self._on_the_ray(x), "return"
            if lot < tuned.RAY + tuned.NEAR_X0:
                return self._near_x0(), "return"
        return self._random_step(x), "step"

    def _random_step(self, x: Array) -> Array:
        """Return x after a Gaussian step in a random subset of the variables, at least one."""
        rng = self.context.rng
        draws = rng.random(x.size)
        share = rng.random() ** tuned.SPARSENESS
        moved = draws <= max(share, draws[draws.argmin()])
        length = self.scale * math.exp(rng.standard_normal())
        return x + length * self.box.step * moved * rng.standard_normal(x.size)

    def _along_an_axis(self, x: Array) -> Array:
        """Move one variable far: it may be a margin or a size that need only be large enough."""
        rng = self.context.rng
        origin = self.home if rng.random() < tuned.AXIS_FROM_HOME else x
        if not self.axes:
            self.axes = rng.permutation(2 * x.size).tolist()
        i, up = divmod(self.axes.pop(), 2)
        room = self.box.upper[i] - origin[i] if up else origin[i] - self.box.lower[i]
        length = self.reach * self.box.step[i] * rng.uniform(*tuned.AXIS_LENGTHS)
        if not length < room:
            length = room * (1 - rng.random() ** tuned.NEARNESS_TO_BOUND)
        y = origin.copy()
        y[i] += length if up else -length
        return y

    def _borrowed(self, x: Array) -> Array | None:
        """Go towards a point that has met a constraint which x violates, if there is one."""
        rng = self.context.rng
        met_elsewhere = (self.violated & (self.met > 0)).nonzero()[0]
        if not met_elsewhere.size:
            return None
        flag = met_elsewhere[rng.integers(met_elsewhere.size)]
        way = self.witnesses[flag] - x
        # Either about half of the variables go all the way, or all of them go a part of it.
        if rng.random() < 0.5:
            chosen = rng.random(x.size) < 0.5
            return np.asarray(x + way * chosen)
        return np.asarray(x + way * rng.random())

    def _on_the_ray(self, x: Array) -> Array:
        """Return the same design as x or as x0, smaller or larger."""
        rng = self.context.rng
        x0 = self.context.x0
        if x0 is not None and rng.random() >= 0.5:
            x = x0
        if not x.any():  # Any multiple of the origin would be the same point again.
            return self._near_x0()
        if rng.random() < tuned.RAY_INWARDS:
            return x * rng.random() ** 2
        return x * (1 + tuned.RAY_GROWTH * self.reach * rng.random())

    def _near_x0(self) -> Array:
        """Return a point near x0 or, without one, near the origin, at a log-uniform distance."""
        box = self.box
        rng = self.context.rng
        centre = self.context.x0
        if centre is None:
            centre = box.clip(np.zeros(box.size))
        decades = max(math.log10(box.step.max()) - tuned.NEAREST_DECADE, tuned.LEAST_DECADES)
        distance = 10 ** rng.uniform(-decades, 1)
        return centre + distance * box.step * rng.standard_normal(box.size)

    def _round_the_first(self, first: Array) -> Array:
        """Return a point for a spare worker while the first point is out."""
        rng = self.context.rng
        spread = self.box.step * 2 ** rng.uniform(*tuned.OCTAVES_ROUND_FIRST)
        return first + spread * rng.standard_normal(spread.size)

    def _anywhere(self) -> Array:
        """Return a point that is uniform in the variables with a box, and round x0 in the rest."""
        box = self.box
        rng = self.context.rng
        x0 = self.context.x0
        if x0 is None:  # All variables have a box then.
            y = np.empty(box.size)
        else:
            distance = 10 ** rng.uniform(0, tuned.DECADES_ANYWHERE)
            y = x0 + distance * box.step * rng.standard_normal(box.size)
        closed = box.closed
        y[closed] = rng.uniform(box.lower[closed], box.upper[closed])
        return y

    # Learning

    def _count(self, y: Array, violated: Bits) -> None:
        """Note which flags a point has met, and keep it as their witness if it is the best."""
        self.calls += 1
        if self.met.size != violated.size:
            self._set_number_of_flags(violated.size)
        met = ~violated
        self.met += met
        cost = np.count_nonzero(violated)
        better = met & (cost <= self.witness_costs)
        self.witnesses[better] = y
        self.witness_costs[better] = cost

    def _set_number_of_flags(self, count: int) -> None:
        """Make room for the flags. Their number is unknown for as long as all evaluations fail."""
        self.met = np.zeros(count)
        self.violated = np.ones(count, dtype=bool)
        self.witnesses = np.zeros((count, self.box.size))
        self.witness_costs = np.full(count, math.inf)
        if self.fewest < math.inf:
            self.fewest = count

    def _begin(self, y: Array, violated: Bits, amount: float) -> None:
        """Begin a new walk at an infeasible point."""
        self.walks += 1
        self.x = y
        self.home = y
        self.violated = violated
        self.amount = amount
        self.scale = 1.0
        self.reach = self.first_reach
        self.fewest = math.inf
        self.idle = 0
        self.bisection = None

    def _change(self, violated: Bits, amount: float) -> float:
        """Return by how much a point is worse than x: by its amount, or else by its flags."""
        if amount != self.amount:
            return amount - self.amount
        # A flag weighs more the more rarely it has been met.
        weights = -np.log((self.met + 0.5) / (self.calls + 1))
        return float(weights.dot(np.subtract(violated, self.violated, dtype=float)))

    def _distance_from_home(self, y: Array) -> float:
        return float(np.abs((y - self.home) / self.box.step).max(initial=0))

    def _adapt_scale(self, accepted: bool, tether: float) -> None:
        """Lengthen the random steps after one that was accepted, and else shorten them."""
        excess = 1 - tuned.ACCEPTANCE if accepted else -tuned.ACCEPTANCE
        scale = self.scale * math.exp(tuned.SCALE_RATE * excess)
        self.scale = min(max(scale, tuned.LEAST_SCALE), self.span / tuned.STEPS_ACROSS, tether / 2)

    def _watch_progress(self) -> None:
        """Widen the reach while nothing is gained, and end a walk that has been idle too long."""
        n = self.box.size
        if self.context.settings.start == "violation":
            level = self.amount
        else:
            level = int(np.count_nonzero(self.violated))
        self.idle += 1
        patience = tuned.IDLE_CALLS * (n + 2) * math.sqrt(self.walks)
        if level < tuned.PROGRESS * self.fewest:
            self.fewest = level
            self.idle = 0
        elif self.idle > patience and self.bisection is None:
            self.x = None
        doublings = self.idle / (tuned.DOUBLING * (n + 1))
        doublings %= tuned.MOST_DOUBLINGS * self.walks**0.5
        self.reach = self.first_reach * 2**doublings
