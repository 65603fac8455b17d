"""A whole search as one state machine: find a start, run a strategy, stop, restart."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from .ledger import Ledger, Record
from .settings import Settings
from .space import Space
from .start import StartSearch
from .stopping import Monitor, Reasons, Tolerances
from .strategy import Candidate, Strategy
from .values import Array, Bits, as_objective

_RECOVERIES = 3
_RETESTS = 3
_FAILED_STARTS = 10
_HOPELESS_STREAK = 1000


class Search:
    """Proposes points and is told their values. It never calls user code.

    A face either gives G and f together (`ask`, `tell`) or works in two stages: `ask` and
    `tell_constraints` until `ready`, then `waiting` and `tell_objective`. Answers may cover only
    the first few points. The points depend on none of these choices. Every `tell` checks all
    its input before it changes anything, and a search goes on past `stop` if it is asked to.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger, rng: Generator) -> None:
        settings.check_size(space.free.size)
        self.space = space
        self.settings = settings
        self.ledger = ledger
        self.rng = rng
        self.tolerances = Tolerances()
        self.stop: Reasons = {}
        self.run = 0
        self.failed_starts = 0
        # A face's own count and the points at its last rise, kept here for the checkpoint.
        self.iterations = self.iteration_points = 0
        self.busy = False  # True only if an update was interrupted.

        self.start = StartSearch(space.box, space.x0, settings.start == "violation", False)
        self.strategy: Strategy | None = None
        self.monitor: Monitor | None = None
        self.stalls: list[Reasons] = []
        # Reasons to stop that wait for the test for noise, and that test's "failures" so far.
        self.suspected: Reasons = {}

        self.injected: list[Array] = []
        self.queue: list[Candidate] = []
        self.passed: list[Candidate] = []

    @property
    def ready(self) -> bool:
        """Whether a full batch has met the constraints and needs only its objective values."""
        return len(self.passed) >= self._wanted

    @property
    def n_waiting(self) -> int:
        """How many points have met the constraints and still need their objective value."""
        return len(self._unanswered)

    @property
    def between_batches(self) -> bool:
        """Whether no batch has been begun."""
        return not (self.queue or self.passed)

    @property
    def mean(self) -> Array:
        """The centre of the distribution; before a start is found, x0 or the box's centre."""
        box = self.space.box
        if self.strategy is not None:
            return self.space.embed(self.strategy.x)
        x0 = self.space.x0
        return self.space.embed((box.lower + box.upper) / 2 if x0 is None else x0)

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable; 0 for fixed ones."""
        stds = np.zeros(self.space.lower.size)
        stds[self.space.free] = self.strategy.stds if self.strategy else self.space.box.step
        return stds

    @property
    def covariance(self) -> Array:
        """The covariance matrix σ²AAᵀ, with rows of zeros for fixed variables."""
        C = np.diag(self.stds**2)
        if self.strategy is not None:
            factor = self.strategy.sigma * self.strategy.metric.A
            C[np.ix_(self.space.free, self.space.free)] = factor @ factor.T
        return C

    def ask(self, limit: float = math.inf) -> list[Array]:
        """Return up to `limit` points whose constraints are needed; the same until told."""
        self.busy = True
        if self.passed and self.ready:
            # A two-stage run was resumed by a face that gives G and f together.
            self.queue = self._unanswered
            self.passed = [c for c in self.passed if c.f is not None]
        queue = self.queue
        if not queue:
            for _ in range(self._wanted - len(self.passed)):
                queue.append(self._propose())
        self.busy = False
        if len(queue) > limit:
            queue = queue[: int(limit)]
        return [self.space.embed(c.y) for c in queue]

    def waiting(self) -> list[Array]:
        """Return the feasible points whose objective value is needed."""
        return [self.space.embed(c.y) for c in self._unanswered]

    def tell_constraints(self, G: Sequence[Any]) -> list[bool]:
        """Take the constraint values of the first points asked; return which are feasible."""
        rows = self.ledger.read(G, None)
        self.busy = True
        feasible = []
        for g, violated, _ in rows:
            feasible.append(self._take_constraints(g, violated) is not None)
        self.busy = False
        return feasible

    def tell_objective(self, F: Sequence[Any]) -> None:
        """Take the objective values of the first points waiting."""
        values = [as_objective(f) for f in F]
        self.busy = True
        for candidate, f in zip(self._unanswered, values, strict=False):
            self._take_objective(candidate, f)
        self.busy = False

    def tell(self, G: Sequence[Any], F: Sequence[Any], called: Sequence[bool]) -> list[bool]:
        """Take G and f of the first points asked; return which are feasible and did not fail.

        F is not read at infeasible points; `called` says whether the user paid for it there.
        """
        rows = self.ledger.read(G, F)
        self.busy = True
        usable = []
        for i, (g, violated, f) in enumerate(rows):
            candidate = self._take_constraints(g, violated)
            if candidate is None:
                self.ledger.n_objective += called[i]
            else:
                self._take_objective(candidate, f)
            usable.append(f < math.inf)
        self.busy = False
        return usable

    def adjust(self, restarts: int, tolerances: Tolerances) -> None:
        """Change when to stop. A search that has stopped goes on if the change allows it."""
        if tolerances != self.tolerances and self.strategy is not None:
            self.stop = {}
        self.tolerances = tolerances
        self.settings.restarts = restarts
        if self.stop:
            self._end_run(self.stop)

    def advice(self) -> str:
        """Say why no feasible point was found, and what to try."""
        return self.start.advice(self.ledger)

    @property
    def _unanswered(self) -> list[Candidate]:
        return [c for c in self.passed if c.f is None]

    @property
    def _wanted(self) -> int:
        return 1 if self.strategy is None or self.suspected else self.strategy.wanted

    def _propose(self) -> Candidate:
        if self.suspected and self.monitor is not None:
            return Candidate(self.monitor.best_y)
        if self.injected and self.start.first is None:
            return Candidate(self.injected.pop(0))
        return (self.strategy or self.start).propose(self.rng)

    def _take_constraints(self, g: Array, violated: Bits | None) -> Candidate | None:
        candidate = self.queue.pop(0)
        self.ledger.n_points += 1
        candidate.g, candidate.number = g, self.ledger.n_points
        if violated is None:
            self.passed.append(candidate)
            if self.strategy is not None:
                self.strategy.note_feasible()
            return candidate
        if self.strategy is None:
            self._reject_start(candidate, violated)
        elif self.suspected:
            self._conclude(math.inf)
        else:
            self.strategy.reject(candidate, violated)
            self._watch(1)
        return None

    def _take_objective(self, candidate: Candidate, f: float) -> None:
        ledger = self.ledger
        assert candidate.g is not None
        ledger.n_objective += 1
        candidate.f = f
        if f < ledger.best_f:
            x = self.space.embed(candidate.y)
            ledger.best = Record(x, f, candidate.g, candidate.number, ledger.n_objective)
        if self.strategy is None or self.monitor is None:
            self.passed = []
            if f == math.inf:
                self._reject_start(candidate, np.zeros(ledger.n_bits, dtype=bool))
            elif candidate.y.size:
                self._launch(candidate.y, f)
            else:
                self.stop = {"fixed": self.space.lower.size}
        elif self.suspected:
            self.passed = []
            self._conclude(f)
        elif self.ready and all(c.f is not None for c in self.passed):
            batch, self.passed = self.passed, []
            for member in batch:
                self.monitor.record(member)
            self.strategy.select(batch)
            self._watch(len(batch))

    def _reject_start(self, candidate: Candidate, violated: Bits) -> None:
        g = candidate.g
        assert g is not None
        if self.ledger.best is None:
            self.ledger.note_unusable(self.space.embed(candidate.y), g, candidate.number)
        if violated[-1]:
            violated[:] = True  # A failed evaluation shows no constraint to be met.
        violated[-1] = True
        amount = self.ledger.amount(g) if self.start.by_violation else math.inf
        self.start.reject(candidate, violated, amount)
        if self.start.calls >= self.start.limit and not self.stop:
            reason = "infeasible" if self.ledger.best is None else "nostart"
            self.failed_starts += 1
            self._end_run({reason: self.start.calls})

    def _launch(self, y: Array, f: float) -> None:
        self.strategy = self.settings.strategy(self.space.box, y, f, self.ledger.n_bits, self.run)
        self.monitor = Monitor(self.strategy)
        self.failed_starts = 0
        self.queue, self.passed, self.stop = [], [], {}

    def _watch(self, calls: int) -> None:
        strategy, monitor = self.strategy, self.monitor
        assert strategy is not None and monitor is not None
        monitor.calls += calls
        # A run ends between batches, unless the batch will evidently never be full.
        if self.stop or self.queue or (self.passed and strategy.streak < _HOPELESS_STREAK):
            return
        reasons = monitor.check(strategy, self.tolerances)
        if self.run < self.settings.restarts and monitor.is_beaten_by(self.ledger.best_f):
            self._end_run({})
        elif reasons and monitor.may_be_noisy(reasons):
            self.suspected, self.passed = reasons, []
        elif reasons:
            self._recover_or_end(reasons)

    def _conclude(self, f: float) -> None:
        """Finish the test for noise: `f` is a second value at the run's best point."""
        assert self.monitor is not None and self.strategy is not None
        failures = self.suspected.pop("failures", 0) + 1
        if f == math.inf and self.strategy.lead is None and failures <= _RETESTS:
            self.suspected["failures"] = failures
            return
        reasons, self.suspected = self.suspected, {}
        if f == math.inf:
            reasons["stalled"] = self.monitor.best_f  # Nothing works any more, not even this point.
        noise = abs(f - self.monitor.best_f)
        if self.monitor.negligible < noise < math.inf:
            reasons.pop("stalled", None)
            self._end_run({**reasons, "noisy": noise})
        else:
            self._recover_or_end(reasons)

    def _recover_or_end(self, reasons: Reasons) -> None:
        """After a stall, try a new distribution at the same point for as long as that helps."""
        monitor = self.monitor
        assert monitor is not None and self.strategy is not None
        if self.stalls and monitor.gain <= monitor.negligible:
            self._end_run(self.stalls[-1])
        elif not monitor.may_be_premature(reasons, self.strategy):
            self._end_run(reasons)
        elif len(self.stalls) < (1 if "tolstagnation" in reasons else _RECOVERIES):
            self.stalls.append(reasons)
            self._launch(monitor.best_y, monitor.best_f)
        else:
            self._end_run({**reasons, "stalled": monitor.best_f})

    def _end_run(self, reasons: Reasons) -> None:
        futile = "unbounded" in reasons or self.failed_starts >= _FAILED_STARTS
        if self.run >= self.settings.restarts or futile or not self.space.free.size:
            self.stop = reasons
            return
        self.run += 1
        self.start = StartSearch(self.space.box, self.space.x0, self.start.by_violation, True)
        if self.run % 2 == 0 and self.ledger.best is not None:  # Good optima often have neighbours.
            self.start.begin_near(self.ledger.best.x[self.space.free], self.rng)
        self.strategy = self.monitor = None
        self.queue, self.passed, self.stalls, self.stop = [], [], [], {}
