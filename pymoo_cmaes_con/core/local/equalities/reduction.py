"""Equalities by reduction: the strategy moves some variables, and the others follow to H = 0."""

import math
from dataclasses import replace

import numpy as np

from ...knowledge import Evaluations, Knowledge
from ...phase import Context, Wrapper
from ...space.chart import Chart
from ...trial import Candidate
from ...values import Array, Bits
from ..descent import descend
from ..reports import Abandoned, ChartUnfit
from ..start.search import StartSearch, first_knowledge
from .correction import Correction
from .tolerance import ToleranceUse

# The chart is given up when it is so steep or, once corrections fail, so tilted. Less means more
# changes, each of which costs n calls and some of what the strategy has learned.
_STEEP, _TILTED = 30, 2
# The calls per variable for finding a start on the surface, before a restoration elsewhere on it.
_PATIENCE = 150
# An end counts if so many corrections per variable have succeeded since the last that failed.
_SOUND = 20
_VISITED = 100


class Reduction(Wrapper):
    """A layer between the phases of a run and the variables. They still see only flags and f.

    Attributes:
        at: The best point on the surface or, while none is feasible, the last.
        queue: Corrections that need another call.
        noise: The error at which corrections have stopped gaining, in units.
        unmet: How often a correction has ended at a point where H is not 0.
        bias: That point's own error, in units.
        rough: Whether H has shown noise that would carry it over the edge of its tolerance.
        failures: How many corrections have not closed in, and `sound` how many did since.
        visited: Under noise, the last outcomes and their exact points, which may become `at`.
        history: The last outcomes, for the models of a run in another chart.
    """

    def __init__(
        self,
        context: Context,
        at: Candidate,
        jacobian: Array,
        rank: int,
        known: Knowledge | None,
    ) -> None:
        super().__init__(context)
        self.at, self.first_f = at, at.f
        assert at.h is not None
        h = at.h[: len(jacobian)]
        self.edges = ToleranceUse(h, self.context.ledger.tolerance)
        self.chart = chart = Chart(self.context.box, at.y, jacobian, rank)
        self.bias = chart.length(chart.inverse @ (h - self.edges.level))
        chart.shift(chart.inverse @ (self.edges.level - h))
        self.queue: list[Correction] = []
        self.history: list[Candidate] = []
        self.visited: list[tuple[Candidate, Array]] = []
        self.unmet = self.moves = self.failures = 0
        self.noise = 0.0
        self.rough = False
        self.sound = math.inf
        self.earlier = None if known is None else known.evaluations
        context = replace(
            self.context,
            box=chart.box,
            x0=at.y[chart.independent],
            reduced=True,
            patience=self.context.patience or _PATIENCE,
        )
        if at.f < math.inf:
            known = replace(known, x=at.y, f=at.f) if known else Knowledge(at.y, at.f)
            self.inner = descend(context, known.mapped(self._reduce, self._reduce))
        else:
            self.inner = StartSearch(context, context.x0)
        self.stop = self.inner.stop

    @property
    def wanted(self) -> int:
        return max(self.inner.wanted, min(len(self.queue), self.context.width))

    @property
    def settled(self) -> bool:
        return not self.queue and self.inner.settled

    def propose(self) -> Candidate:
        correction = self.queue.pop(0) if self.queue else self._new_correction()
        return Candidate(self.context.box.clip(correction.y), owner=self, note=correction)

    def is_sample(self, candidate: Candidate) -> bool:
        note = candidate.note
        return isinstance(note, Correction) and note not in self.queue and note.square > 0

    def note_feasible(self, candidate: Candidate) -> None:
        """Only the last point of a correction counts, and `learn` passes that on."""

    def learn(self, candidate: Candidate) -> None:
        assert candidate.h is not None
        note, h = candidate.note, candidate.h[: self.context.ledger.n_curved]
        if candidate.owner is not self:
            if candidate.f < self.at.f and not self.context.refining:
                root = candidate.y.copy()
                root[self.chart.dependent] -= self.chart.inverse @ (h - self.edges.level)
                self._pass_on(Candidate(self._reduce(candidate.y)), candidate, None)
                self._take_point(
                    candidate, root, self.chart.length((root - candidate.y)[self.chart.dependent])
                )
        else:
            self._correct(note, candidate, h)
        self._review()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        known, chart = self.inner.knowledge(), self.chart
        if known is None:
            return None
        known = known.mapped(chart.predict, chart.embed_steps)
        evaluations = self._evaluations() if with_evaluations else None
        return replace(known, x=self.at.y, f=self.at.f, evaluations=evaluations)

    def _reduce(self, y: Array) -> Array:
        return y[self.chart.independent]

    def _new_correction(self) -> Correction:
        chart, edges = self.chart, self.edges
        level = edges.take()
        probe = Candidate(self._reduce(chart.anchor), owner=self)
        if level is not None:
            return Correction(probe, chart, level, chart.inverse @ (level - edges.level))
        exact_f = not self.context.ledger.noise.found
        if exact_f and self.at.f < math.inf and self.bias > max(edges.step**2, self.noise, 1e-12):
            # The best point may owe its value to its error, and no later one could beat it.
            self.bias, probe.note = 0.0, "again"
            return Correction(probe, chart, edges.level)
        correction = Correction(self.inner.propose(), chart, edges.level)
        if correction.square == 0:  # A test for noise needs the very same point.
            correction.y, correction.square = self.at.y, math.inf
        return correction

    def _correct(self, correction: Correction, seen: Candidate, h: Array) -> None:
        chart, ledger = self.chart, self.context.ledger
        m, flags = ledger.n_ieq or 0, np.zeros(ledger.n_bits, dtype=bool)
        failed = np.arange(flags.size) == flags.size - 1
        if seen.changed:
            correction.candidate.y, correction.candidate.changed = self._reduce(seen.y), True
        if not np.abs(h).max() < 1e100:
            self._conclude(correction, seen, failed)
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
            if correction.candidate.owner is not self:
                self._take_correction(correction, seen)
        elif beyond.size and (correction.calls > 1 or self._cannot_return(correction)):
            # The flags of H are free to stand for the bounds that the dependent variables hit.
            flags[m + beyond % (2 * h.size)] = True
            self._conclude(correction, seen, flags)
        elif correction.hopeless:
            self.unmet += correction.error * np.linalg.norm(chart.sizes) < 0.1 * np.abs(h).max()
            self.failures, self.sound = self.failures + 1, 0
            self._conclude(correction, seen, failed)
        else:
            self.queue.append(correction)

    def _conclude(self, correction: Correction, seen: Candidate, violated: Bits | None) -> None:
        if correction.candidate.owner is not self:
            self._pass_on(correction.candidate, seen, violated)
            return
        if correction.candidate.note == "again":
            known = self.knowledge(True)
            if violated is None and known is not None and seen.f > self.at.f:
                self.at, known = seen, replace(known, x=seen.y, f=seen.f, evaluations=None)
                self.inner = descend(self.inner.context, known.mapped(self._reduce, self._reduce))
            return
        earlier = self.edges.level
        outcome = replace(seen, f=seen.f if violated is None else math.inf, note=None)
        better = self.edges.judge(outcome, self.at.f)
        if better is not None:
            self.at, self.history = better, []
            self.chart.shift(self.chart.inverse @ (self.edges.level - earlier))
            self._pass_on(Candidate(self._reduce(better.y)), better, None)

    def _take_correction(self, correction: Correction, seen: Candidate) -> None:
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
            edges.note_step(
                math.sqrt(correction.square),
                independent and not (self.rough or self.context.ledger.noise.found),
            )

    def _cannot_return(self, correction: Correction) -> bool:
        excess = (correction.root - self.context.box.clip(correction.root))[self.chart.dependent]
        return self.chart.length(excess) > 0.5 * correction.error

    def _pass_on(self, candidate: Candidate, seen: Candidate, violated: Bits | None) -> None:
        candidate.g, candidate.h, candidate.violated = seen.g, seen.h, violated
        candidate.f = seen.f if violated is None else math.inf
        candidate.last = seen.last and not self.queue
        if violated is None:
            self.inner.note_feasible(candidate)
        if self.inner.concerns(candidate):
            self.inner.learn(candidate)
        if self.inner.report is not None:  # The search for a start on the surface has found one.
            self.inner = descend(self.inner.context, first_knowledge(self.inner.context, candidate))

    def _take_point(self, seen: Candidate, root: Array, error: float) -> None:
        moved = seen.f < self.at.f or self.at.f == math.inf
        if self.context.refining and (known := self.inner.knowledge()):  # The lowest value is luck.
            self.visited = [*self.visited[-_VISITED:], (replace(seen, note=None), root)]
            chosen = next(
                (v for v in self.visited if np.array_equal(self._reduce(v[0].y), known.x)), None
            )
            if chosen is not None and not np.array_equal(chosen[0].y, self.at.y):
                self.at, self.moves = chosen[0], self.moves + 1
                self.chart.learn(chosen[1], self.noise, True)
            moved = False
        self.at, self.moves = seen if moved else self.at, self.moves + moved
        self.bias = error if moved else self.bias
        self.chart.learn(root, 0.1 * error + self.noise, moved)
        self.noise *= 0.95
        if self.context.settings.surrogate:
            self.history = [*self.history[-10 * seen.y.size :], replace(seen, note=None)]

    def _evaluations(self) -> Evaluations | None:
        if not self.history:
            return self.earlier
        X, F = np.array([c.y for c in self.history]), np.array([c.f for c in self.history])
        G = np.array([c.g for c in self.history])
        return Evaluations(X, F, np.c_[~(G <= 0), np.zeros(F.size)])

    def _is_unfit(self) -> bool:
        if self.failures > 10 + 2 * self.at.y.size:
            return True
        return self.chart.steepness() > (_STEEP if self.failures < 2 else _TILTED)

    def _review(self) -> None:
        chart, at, self.stop = self.chart, self.at, self.inner.stop
        rank = chart.dependent.size
        if self.stop:
            self._review_end()
        elif self.unmet > 1 and rank < min(at.y.size, self.context.ledger.n_curved):
            self.report = ChartUnfit(at, self.knowledge(True), rank + 1)
        elif self.moves > 1 and at.f < math.inf and self._is_unfit():
            self.report = ChartUnfit(at, self.knowledge(True))

    def _review_end(self) -> None:
        """Where corrections fail, the descent has met the end of the chart and not an optimum."""
        at = self.at
        if at.f == math.inf:
            self.report = Abandoned(at)
        elif self.sound > _SOUND * (self.chart.box.size + 2) or "noisy" in self.stop:
            return
        elif self.moves > 1 and at.f < self.first_f - 1e-9 * abs(at.f):
            self.report = ChartUnfit(at, Knowledge(at.y, at.f))
        else:
            self.stop = self.inner.stop = self.stop | {"stalled": at.f}
