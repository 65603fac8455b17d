"""Equalities by reduction: the strategy moves some variables, and the others follow to H = 0."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...ledger.feasibility import failure
from ...phase import Context, Wrapper
from ...reports import Abandoned, ChartUnfit
from ...space.chart import Chart
from ...trial import Outcome, Proposal
from ...values import Array, Bits
from ...warm_start import WarmStart
from ..descent import descend
from ..start.search import StartSearch, first_warm_start
from . import constants as tuned
from .correction import Correction, EdgeCorrection
from .tolerance import ToleranceUse


@dataclass(eq=False, kw_only=True)
class _Call(Proposal):
    """One of the points of a correction."""

    correction: Correction

    @property
    def is_probe(self) -> bool:
        return self.correction.proposal.is_probe


class Reduction(Wrapper):
    """Runs a search in the independent variables, and brings each of its points onto H = 0.

    That inner search still sees only flags and f. One of its points may take several calls, which
    make up a `Correction`. The source of a correction's proposal says what it is for: `edges` for
    a try at an edge of the tolerance, the reduction itself for a second correction of the best
    point, and anything else for a point of the inner search.

    Attributes:
        at: The best point on the surface or, while none is feasible, the last.
        first_f: The value of the point at which the reduction began.
        moves: How often `at` has moved to a point of the search.
        bias: The error of that point, in the units of the variables.
        edges: The level of H that corrections aim at, and the tries of other levels.
        queue: Corrections that need another call.
        noise: The error at which corrections have stopped gaining, in the units of the variables.
        rough: Whether H has shown noise that would carry it over the edge of its tolerance.
        failures: How many corrections have not closed in.
        unmet: How many of those have ended where the dependent variables could not mend H.
        sound: How many have closed in since the last one that did not; inf if all have.
        visited: Under noise, the last outcomes and their exact points, which may become `at`.
    """

    def __init__(
        self, context: Context, at: Outcome, jacobian: Array, rank: int, known: WarmStart | None
    ) -> None:
        super().__init__(context)
        self.at = at
        self.first_f = at.f
        self.moves = 0

        h = at.h[: len(jacobian)]
        self.edges = ToleranceUse(h, context.ledger.tolerance)
        self.chart = Chart(context.box, at.y, jacobian, rank)
        to_the_level = self.chart.inverse @ (self.edges.level - h)
        self.bias = self.chart.length(to_the_level)
        self.chart.shift(to_the_level)

        self.queue: list[Correction] = []
        self.noise = 0.0
        self.rough = False
        self.failures = 0
        self.unmet = 0
        self.sound = math.inf
        self.visited: list[tuple[Outcome, Array]] = []

        inner = self._inner_context()
        if at.f < math.inf:
            self._descend(inner, known)
        else:
            self.inner = StartSearch(inner, inner.x0)
        self.stop = self.inner.stop

    @property
    def wanted(self) -> int:
        return max(self.inner.wanted, min(len(self.queue), self.context.width))

    @property
    def settled(self) -> bool:
        return not self.queue and self.inner.settled

    def propose(self) -> Proposal:
        correction = self.queue.pop(0) if self.queue else self._new_correction()
        return _Call(self.context.box.clip(correction.y), self, correction=correction)

    def is_sample(self, proposal: Proposal) -> bool:
        if not isinstance(proposal, _Call):
            return False
        return proposal.correction not in self.queue and proposal.correction.square > 0

    def learn(self, seen: Outcome) -> None:
        call = seen.proposal
        h = seen.h[: self.context.ledger.n_curved]
        if isinstance(call, _Call) and call.source is self:
            self._correct(call.correction, seen, h)
        elif seen.f < self.at.f and not self.context.refining:
            self._adopt(seen, h)
        self._review()

    def warm_start(self) -> WarmStart | None:
        known = self.inner.warm_start()
        if known is None:
            return None
        embedded = known.mapped(self.chart.predict, self.chart.embed_steps)
        return replace(embedded, x=self.at.y, f=self.at.f)

    # The inner search

    def _reduce(self, y: Array) -> Array:
        """Return the independent variables of a point, or those rows of a matrix of steps."""
        return y[self.chart.independent]

    def _inner_context(self) -> Context:
        context = self.context
        independent = self.chart.independent
        share = tuned.ON_THE_SURFACE_IF_NOISY if context.refining else tuned.ON_THE_SURFACE
        tolerance = context.ledger.tolerance
        evaluations = context.evaluations.on_surface(
            independent,
            unit=self._reduce(self.chart.unit),
            level=self.edges.level,
            near_error=share * tolerance,
            far_error=tolerance,
        )
        return replace(
            context,
            box=self.chart.box,
            x0=self._reduce(self.at.y),
            evaluations=evaluations,
            lattice=context.lattice.among(independent),
            patience=context.patience or tuned.SURFACE_PATIENCE,
        )

    def _descend(self, context: Context, known: WarmStart | None) -> None:
        """Begin a descent at the best point, with the distribution that is `known` if any is."""
        if known is None:
            start = WarmStart(self.at.y, self.at.f)
        else:
            start = replace(known, x=self.at.y, f=self.at.f)
        self.inner = descend(context, start.mapped(self._reduce, self._reduce))

    def _pass_on(self, seen: Outcome) -> None:
        """Tell the inner search an outcome in its own variables."""
        if seen.violated is None:
            self.inner.note_feasible()
        none_is_out = seen.last and not self.queue
        self.inner.learn(seen._replace(last=none_is_out))
        if self.inner.report is not None:  # The search for a start on the surface has found one.
            context = self.inner.context
            self.inner = descend(context, first_warm_start(context, seen))

    # Corrections

    def _new_correction(self) -> Correction:
        """Begin a try at an edge, or a second correction of the best point, or a new point."""
        chart = self.chart
        edges = self.edges
        level = edges.take()
        if level is not None:
            shift = chart.inverse @ (level - edges.level)
            return EdgeCorrection(Proposal(self._reduce(chart.anchor), edges), chart, level, shift)
        if self._best_is_biased():
            self.bias = 0.0
            return Correction(Proposal(self._reduce(chart.anchor), self), chart, edges.level)
        correction = Correction(self.inner.propose(), chart, edges.level)
        if correction.square == 0:
            # A test for noise needs the very same point. The infinite square marks this repeat.
            correction.y = self.at.y
            correction.square = math.inf
        return correction

    def _best_is_biased(self) -> bool:
        """Whether the best point may owe its value to its error, so that no other could beat it."""
        if self.context.noise.estimate.found or self.at.f == math.inf:
            return False
        return self.bias > max(self.edges.step**2, self.noise, tuned.LEAST_BIAS)

    def _correct(self, correction: Correction, seen: Outcome, h: Array) -> None:
        """Take in one call of a correction, and conclude it or queue its next call."""
        ledger = self.context.ledger
        if seen.moved:
            correction.u = self._reduce(seen.y)
            correction.moved = True
        largest = np.abs(h).max()
        if not largest < tuned.LARGEST_VALUE:  # That includes NaN.
            self._conclude(correction, seen, failure(ledger.n_flags))
            return
        correction.learn(self.chart, seen.y, h)

        m = ledger.n_ieq or 0
        flags = np.zeros(ledger.n_flags, dtype=bool)
        if seen.violated is not None:
            flags[:m] = seen.violated[:m]
        tolerated = largest <= ledger.tolerance
        is_best = seen.f < self.at.f and correction.square < math.inf
        exact = correction.is_exact(self.chart, is_best, self.noise)
        beyond = self.context.box.outside(correction.root)
        has_stalled = correction.setbacks > 0 and correction.error < tuned.LARGEST_NOISE
        if tolerated and has_stalled and not exact and not beyond.size:
            self._note_noise(correction, h)
            exact = True

        if exact and (tolerated or flags.any()):
            self._conclude(correction, seen, flags if flags.any() else None)
            if correction.proposal.source not in (self, self.edges):
                self._take_correction(correction, seen)
        elif beyond.size and (correction.calls > 1 or self._cannot_return(correction)):
            # The flags of H are free to stand for the bounds that the dependent variables hit.
            flags[m + beyond % (2 * h.size)] = True
            self._conclude(correction, seen, flags)
        elif correction.hopeless:
            self._note_failure(correction, largest)
            self._conclude(correction, seen, failure(ledger.n_flags))
        else:
            self.queue.append(correction)

    def _note_noise(self, correction: Correction, h: Array) -> None:
        """Take the error at which a correction has stalled for the noise of H."""
        self.noise = tuned.NOISE_MARGIN * correction.error
        miss = np.abs(h - correction.level).max()
        self.rough = bool(miss > tuned.ROUGH_SHARE * self.context.ledger.tolerance)

    def _note_failure(self, correction: Correction, largest: float) -> None:
        """Count a correction that has not closed in. `largest` is the largest |H| at its end."""
        self.failures += 1
        self.sound = 0
        explained = correction.error * np.linalg.norm(self.chart.sizes)
        if explained < tuned.UNEXPLAINED * largest:
            self.unmet += 1

    def _cannot_return(self, correction: Correction) -> bool:
        """Whether the root lies so far beyond a bound that no later step will bring it back."""
        excess = correction.root - self.context.box.clip(correction.root)
        distance = self.chart.length(excess[self.chart.dependent])
        return distance > tuned.BEYOND_SHARE * correction.error

    def _conclude(self, correction: Correction, seen: Outcome, violated: Bits | None) -> None:
        """Give the last outcome of a correction, with these flags, to whichever asked for it."""
        f = seen.f if violated is None else math.inf
        seen = seen._replace(violated=violated, f=f)
        source = correction.proposal.source
        if source is self.edges:
            self._judge_the_edge(correction, seen)
        elif source is not self:
            reduced = seen.to(correction.proposal, correction.u)
            self._pass_on(reduced._replace(moved=correction.moved))
        elif violated is None and seen.f > self.at.f:
            # The best point did owe its value to its error, so the descent begins at the true one.
            known = self.warm_start()
            self.at = seen
            self._descend(self.inner.context, known)

    def _judge_the_edge(self, correction: Correction, seen: Outcome) -> None:
        """If an edge of the tolerance pays, move the chart to where that edge was found."""
        chart = self.chart
        edges = self.edges
        if seen.violated is None:
            chart.inverse = correction.inverse
        better = edges.judge(seen, self.at.f)
        if better is None:
            return
        self.at = better
        u = self._reduce(better.y)
        to_the_point = (better.y - chart.predict(u))[chart.dependent]
        on_to_the_level = chart.inverse @ (edges.level - better.h[: edges.level.size])
        chart.shift(to_the_point + on_to_the_level)
        self._pass_on(better._replace(y=u).unasked)

    # Points on the surface

    def _adopt(self, seen: Outcome, h: Array) -> None:
        """Take in a new best point that another phase or the user has proposed."""
        step = self.chart.inverse @ (h - self.edges.level)
        root = seen.y.copy()
        root[self.chart.dependent] -= step
        self._pass_on(seen._replace(y=self._reduce(seen.y)).unasked)
        self._take_point(seen, root, self.chart.length(step))

    def _take_correction(self, correction: Correction, seen: Outcome) -> None:
        """Learn from a point of the inner search that has reached the surface."""
        chart = self.chart
        edges = self.edges
        # The level may have moved to an edge while the correction was under way.
        root = correction.root.copy()
        root[chart.dependent] += chart.inverse @ (edges.level - correction.level)
        root = np.clip(root, chart.outer.lower, chart.outer.upper)
        self._take_point(seen, root, correction.error)
        if seen is self.at and not self.noise:
            chart.inverse = correction.inverse
        self.sound += 1
        if self.at.f < math.inf and correction.square < math.inf:
            has_full_rank = chart.dependent.size == edges.level.size
            is_noisy = self.rough or self.context.noise.estimate.found
            edges.note_step(math.sqrt(correction.square), usable=has_full_rank and not is_noisy)

    def _take_point(self, seen: Outcome, root: Array, error: float) -> None:
        """Teach the chart the `root`, which lies `error` units from the point that was seen."""
        favoured = self.inner.warm_start() if self.context.refining else None
        moves_here = False
        if favoured is not None:  # Under noise the lowest value is luck, so the models choose.
            self.visited = [*self.visited[-tuned.VISITED :], (seen.unasked, root)]
            self._follow(favoured.x)
        elif seen.f < self.at.f or self.at.f == math.inf:
            moves_here = True
            self.at = seen
            self.moves += 1
            self.bias = error
        self.chart.learn(root, tuned.ERROR_LEFT * error + self.noise, as_anchor=moves_here)
        self.noise *= tuned.NOISE_DECAY

    def _follow(self, u: Array) -> None:
        """Move to the visited point that has the independent variables u, if there is one."""
        for seen, root in self.visited:
            if not np.array_equal(self._reduce(seen.y), u):
                continue
            if not np.array_equal(seen.y, self.at.y):
                self.at = seen
                self.moves += 1
                self.chart.learn(root, self.noise, as_anchor=True)
            return

    # The end of the chart

    def _review(self) -> None:
        """Take over the end of the inner search, or ask for a new chart if this one is unfit."""
        self.stop = self.inner.stop
        at = self.at
        rank = self.chart.dependent.size
        if self.stop:
            self._review_end()
        elif self.unmet > 1 and rank < min(at.y.size, self.context.ledger.n_curved):
            # More of the equalities are independent than it seemed.
            self.report = ChartUnfit(at, self.warm_start(), rank + 1)
        elif self.moves > 1 and at.f < math.inf and self._is_unfit():
            self.report = ChartUnfit(at, self.warm_start())

    def _is_unfit(self) -> bool:
        if self.failures > tuned.SPARE_FAILURES + 2 * self.at.y.size:
            return True
        steepest = tuned.STEEP if self.failures < tuned.FAILURES_IF_TILTED else tuned.TILTED
        return self.chart.steepness() > steepest

    def _review_end(self) -> None:
        """Where corrections fail, the descent has met the end of the chart and not an optimum."""
        at = self.at
        if at.f == math.inf:
            self.report = Abandoned(at)
            return
        is_sound = self.sound > tuned.SOUND * (self.chart.box.size + 2)
        if is_sound or "noisy" in self.stop:
            return
        has_gained = at.f < self.first_f - tuned.LEAST_GAIN * abs(at.f)
        if self.moves > 1 and has_gained:
            self.report = ChartUnfit(at, WarmStart(at.y, at.f))
        else:
            self.stop = self.stop | {"stalled": at.f}
            self.inner.stop = self.stop
