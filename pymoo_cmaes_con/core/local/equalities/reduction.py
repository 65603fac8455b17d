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
from .correction import Correction
from .tolerance import ToleranceUse


@dataclass(eq=False, kw_only=True)
class _Call(Proposal):
    """One of the points of a correction."""

    correction: Correction


class Reduction(Wrapper):
    """Runs a search in the independent variables, and brings each of its points onto H = 0.

    That search still sees only flags and f. One of its points may take several calls.

    Attributes:
        at: The best point on the surface or, while none is feasible, the last.
        bias: The error of that point, in the units of the variables.
        queue: Corrections that need another call.
        noise: The error at which corrections have stopped gaining, in the same units.
        unmet: How often a correction has ended at a point where H is not 0.
        rough: Whether H has shown noise that would carry it over the edge of its tolerance.
        failures: How many corrections have not closed in.
        sound: How many have closed in since the last one that did not.
        visited: Under noise, the last outcomes and their exact points, which may become `at`.
    """

    def __init__(
        self, context: Context, at: Outcome, jacobian: Array, rank: int, known: WarmStart | None
    ) -> None:
        super().__init__(context)
        self.at, self.first_f = at, at.f
        h, tolerance = at.h[: len(jacobian)], context.ledger.tolerance
        self.edges = ToleranceUse(h, tolerance)
        self.chart = chart = Chart(context.box, at.y, jacobian, rank)
        self.bias = chart.length(chart.inverse @ (h - self.edges.level))
        chart.shift(chart.inverse @ (self.edges.level - h))
        self.queue: list[Correction] = []
        self.visited: list[tuple[Outcome, Array]] = []
        self.unmet = self.moves = self.failures = 0
        self.noise, self.rough, self.sound = 0.0, False, math.inf
        error = tolerance * (2 if context.refining else tuned.ON_THE_SURFACE)
        inner = replace(
            context,
            box=chart.box,
            x0=self._reduce(at.y),
            evaluations=context.evaluations.on_surface(chart.independent, self.edges.level, error),
            lattice=context.lattice.among(chart.independent),
            patience=context.patience or tuned.SURFACE_PATIENCE,
        )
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
        correction = proposal.correction if isinstance(proposal, _Call) else None
        return correction is not None and correction not in self.queue and correction.square > 0

    def learn(self, seen: Outcome) -> None:
        call, chart, h = seen.proposal, self.chart, seen.h[: self.context.ledger.n_curved]
        if isinstance(call, _Call) and call.source is self:
            self._correct(call.correction, seen, h)
        elif seen.f < self.at.f and not self.context.refining:
            root, step = seen.y.copy(), chart.inverse @ (h - self.edges.level)
            root[chart.dependent] -= step
            self._pass_on(seen._replace(y=self._reduce(seen.y)).unasked)
            self._take_point(seen, root, chart.length(step))
        self._review()

    def warm_start(self) -> WarmStart | None:
        known, chart = self.inner.warm_start(), self.chart
        return known and replace(
            known.mapped(chart.predict, chart.embed_steps), x=self.at.y, f=self.at.f
        )

    def _reduce(self, y: Array) -> Array:
        return y[self.chart.independent]

    def _descend(self, context: Context, known: WarmStart | None) -> None:
        at = self.at
        known = replace(known, x=at.y, f=at.f) if known else WarmStart(at.y, at.f)
        self.inner = descend(context, known.mapped(self._reduce, self._reduce))

    def _new_correction(self) -> Correction:
        chart, edges, anchor = self.chart, self.edges, self._reduce(self.chart.anchor)
        if (level := edges.take()) is not None:
            shift = chart.inverse @ (level - edges.level)
            return Correction(Proposal(anchor, edges), chart, level, shift)
        exact_f = not self.context.noise.estimate.found
        if exact_f and self.at.f < math.inf and self.bias > max(edges.step**2, self.noise, 1e-12):
            # The best point may owe its value to its error, and no later one could beat it.
            self.bias = 0.0
            return Correction(Proposal(anchor, self), chart, edges.level)
        correction = Correction(self.inner.propose(), chart, edges.level)
        if correction.square == 0:  # A test for noise needs the very same point.
            correction.y, correction.square = self.at.y, math.inf
        return correction

    def _correct(self, correction: Correction, seen: Outcome, h: Array) -> None:
        chart, ledger = self.chart, self.context.ledger
        m, flags = ledger.n_ieq or 0, np.zeros(ledger.n_flags, dtype=bool)
        if seen.moved:
            correction.u, correction.moved = self._reduce(seen.y), True
        if not np.abs(h).max() < 1e100:
            self._conclude(correction, seen, failure(flags.size))
            return
        correction.learn(chart, seen.y, h)
        if seen.violated is not None:
            flags[:m] = seen.violated[:m]
        met = np.abs(h).max() <= ledger.tolerance
        best = seen.f < self.at.f and correction.square < math.inf
        exact = correction.is_exact(chart, best, self.noise)
        beyond = self.context.box.outside(correction.root)
        if met and correction.setbacks and not (exact or beyond.size) and correction.error < 1e-3:
            self.noise, exact = 3 * correction.error, True
            self.rough = bool(np.abs(h - correction.level).max() > 1e-3 * ledger.tolerance)
        if exact and (met or flags.any()):
            self._conclude(correction, seen, flags if flags.any() else None)
            if correction.proposal.source not in (self, self.edges):
                self._take_correction(correction, seen)
        elif beyond.size and (correction.calls > 1 or self._cannot_return(correction)):
            # The flags of H are free to stand for the bounds that the dependent variables hit.
            flags[m + beyond % (2 * h.size)] = True
            self._conclude(correction, seen, flags)
        elif correction.hopeless:
            self.unmet += correction.error * np.linalg.norm(chart.sizes) < 0.1 * np.abs(h).max()
            self.failures, self.sound = self.failures + 1, 0
            self._conclude(correction, seen, failure(flags.size))
        else:
            self.queue.append(correction)

    def _conclude(self, correction: Correction, seen: Outcome, violated: Bits | None) -> None:
        """Give the last outcome of a correction to whichever has asked for it."""
        seen = seen._replace(violated=violated, f=seen.f if violated is None else math.inf)
        source = correction.proposal.source
        if source is self:  # The best point, corrected once more.
            if violated is None and seen.f > self.at.f:
                known, self.at = self.warm_start(), seen
                self._descend(self.inner.context, known)
        elif source is not self.edges:
            self._pass_on(
                seen.to(correction.proposal, correction.u)._replace(moved=correction.moved)
            )
        else:
            self._judge_the_edge(correction, seen)

    def _judge_the_edge(self, correction: Correction, seen: Outcome) -> None:
        """If an edge of the tolerance pays, move the chart to where that edge was found."""
        chart, edges = self.chart, self.edges
        if seen.violated is None:
            chart.inverse = correction.inverse
        if (better := edges.judge(seen, self.at.f)) is not None:
            self.at, u = better, self._reduce(better.y)
            left = chart.inverse @ (edges.level - better.h[: edges.level.size])
            chart.shift((better.y - chart.predict(u))[chart.dependent] + left)
            self._pass_on(better._replace(y=u).unasked)

    def _take_correction(self, correction: Correction, seen: Outcome) -> None:
        chart, edges, root = self.chart, self.edges, correction.root.copy()
        root[chart.dependent] += chart.inverse @ (edges.level - correction.level)
        self._take_point(
            seen, np.clip(root, chart.outer.lower, chart.outer.upper), correction.error
        )
        if seen is self.at and not self.noise:
            chart.inverse = correction.inverse
        self.sound += 1
        if self.at.f < math.inf and correction.square < math.inf:
            independent = chart.dependent.size == edges.level.size
            steady = not (self.rough or self.context.noise.estimate.found)
            edges.note_step(math.sqrt(correction.square), independent and steady)

    def _cannot_return(self, correction: Correction) -> bool:
        excess = (correction.root - self.context.box.clip(correction.root))[self.chart.dependent]
        return self.chart.length(excess) > 0.5 * correction.error

    def _pass_on(self, seen: Outcome) -> None:
        if seen.violated is None:
            self.inner.note_feasible()
        self.inner.learn(seen._replace(last=seen.last and not self.queue))
        if self.inner.report is not None:  # The search for a start on the surface has found one.
            self.inner = descend(self.inner.context, first_warm_start(self.inner.context, seen))

    def _take_point(self, seen: Outcome, root: Array, error: float) -> None:
        moved = seen.f < self.at.f or self.at.f == math.inf
        if self.context.refining and (
            known := self.inner.warm_start()
        ):  # The lowest value is luck.
            self.visited = [*self.visited[-tuned.VISITED :], (seen.unasked, root)]
            chosen = next(
                (v for v in self.visited if np.array_equal(self._reduce(v[0].y), known.x)), None
            )
            if chosen is not None and not np.array_equal(chosen[0].y, self.at.y):
                self.at, self.moves = chosen[0], self.moves + 1
                self.chart.learn(chosen[1], self.noise, True)
            moved = False
        if moved:
            self.at, self.moves, self.bias = seen, self.moves + 1, error
        self.chart.learn(root, 0.1 * error + self.noise, moved)
        self.noise *= 0.95

    def _is_unfit(self) -> bool:
        if self.failures > 10 + 2 * self.at.y.size:
            return True
        return self.chart.steepness() > (tuned.STEEP if self.failures < 2 else tuned.TILTED)

    def _review(self) -> None:
        chart, at, self.stop = self.chart, self.at, self.inner.stop
        rank = chart.dependent.size
        if self.stop:
            self._review_end()
        elif self.unmet > 1 and rank < min(at.y.size, self.context.ledger.n_curved):
            self.report = ChartUnfit(at, self.warm_start(), rank + 1)
        elif self.moves > 1 and at.f < math.inf and self._is_unfit():
            self.report = ChartUnfit(at, self.warm_start())

    def _review_end(self) -> None:
        """Where corrections fail, the descent has met the end of the chart and not an optimum."""
        at = self.at
        if at.f == math.inf:
            self.report = Abandoned(at)
        elif self.sound > tuned.SOUND * (self.chart.box.size + 2) or "noisy" in self.stop:
            return
        elif self.moves > 1 and at.f < self.first_f - 1e-9 * abs(at.f):
            self.report = ChartUnfit(at, WarmStart(at.y, at.f))
        else:
            self.stop = self.inner.stop = self.stop | {"stalled": at.f}
