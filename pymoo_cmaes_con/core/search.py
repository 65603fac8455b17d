"""The contract that the driver works with: trials go out, and answers come back in any order."""

import math
import zlib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from .knowledge import Data, Knowledge
from .ledger.ledger import Ledger, Reading
from .ledger.noise import resolution_of
from .noise.watch import NoiseWatch
from .phase import Context
from .race.optima import Optimum
from .race.race import Race
from .race.recall import Recall
from .reasons import Reasons, explain
from .settings import Settings, Tolerances
from .space.space import Space
from .trial import Answer, Candidate, Stage, Trial
from .values import Array, as_objective, is_rounded

# So many finished points are remembered, to notice one that is told a second time.
_LATELY = 200


class Search:
    """Passes points from the current phase to the driver, and their outcomes back.

    An answer has the constraints and the objective together, or one of the two stages. `tell`
    checks all its input before it changes anything, and a search goes on past `stop` if it is
    asked to.

    Attributes:
        out: The trials that have been proposed and are not yet fully answered, oldest first.
        injected: Points of the user's that go out before the next ones of the phase.
        iterations: An interface's own count, kept here for the checkpoint.
        iteration_points: The points evaluated when that count last rose.
        half_told: Whether only some of the waiting trials have got their objective value.
        busy: True only if an update was interrupted.
        lately: Digests of the last points that were finished.
        fed: The earlier data, until the first point goes out.
        finished: The trials that the log has yet to write; None without a log.
        logged: The size and the checksum of the log.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger, rng: Generator) -> None:
        ledger.n_linear, ledger.solves_h = space.linear.b_eq.size, not space.all_discrete
        self.space = space
        self.settings = settings
        self.ledger = ledger
        self.rng = rng
        self.race = Race(Context(space.box, space.x0, settings, ledger, rng), space.moving_lattice)
        self.recall = Recall(self.race) if space.all_discrete else None
        self.phase = NoiseWatch(self.recall or self.race, self.race, space)
        self.out: list[Trial] = []
        self.injected: list[Array] = []
        self.iterations = self.iteration_points = 0
        self.half_told = self.busy = False
        self.lately: list[int] = []
        self.fed: list[Data] = []
        self.finished: list[Trial] | None = None
        self.logged: tuple[int, int] | None = None

    @property
    def stop(self) -> Reasons:
        """Why the search has ended by itself; empty until then."""
        return self.phase.stop

    @property
    def doubts(self) -> Reasons:
        """What casts doubt on the best point, however the search ends."""
        best = self.ledger.best
        suspicious = best is not None and self.ledger.codes.is_suspicious(best.f)
        doubts = {"suspicious": self.ledger.best_f} if suspicious else {}
        return doubts | self.phase.doubts | self.ledger.doubts

    @property
    def run(self) -> int:
        """The restarts made."""
        return self.race.starts.made

    @property
    def waiting(self) -> list[Trial]:
        """The trials that have met the constraints and need their objective value."""
        return [trial for trial in self.out if trial.number]

    @property
    def ready(self) -> bool:
        """Whether a full batch has met the constraints and needs only its objective values."""
        out = self.out
        if not (out and out[-1].number and all(trial.number for trial in out)):
            return False
        return len(out) >= self.phase.wanted or not self.phase.has_point()

    @property
    def cut_short(self) -> bool:
        """Whether a batch has got some of its objective values, and waits for the rest."""
        return self.half_told and bool(self.waiting)

    @property
    def width(self) -> int:
        """How many points make a batch."""
        return self.race.context.width

    @property
    def untried(self) -> list[Array]:
        """The points of the user's that have not gone out yet."""
        return self.injected + [self.space.embed(y) for y in self.race.due]

    @property
    def between_batches(self) -> bool:
        """Whether no batch has been begun."""
        return not self.out and self.phase.settled

    def ask(self, limit: float = math.inf) -> list[Trial]:
        """Return up to `limit` trials of the current round; a new round begins once all are told.

        So the points depend on the order of the answers, but not on how many come at a time.
        """
        trials = [trial for trial in self.out if not trial.number] if self.out else []
        if not trials:
            trials = self.ask_new(max(self.phase.wanted, 1) - len(self.out)) or list(self.out)
        return trials[: int(limit)] if len(trials) > limit else trials

    def ask_new(self, count: int) -> list[Trial]:
        """Return `count` more trials, whatever is out; fewer only if discrete points run short."""
        self.busy, self.half_told, self.fed = True, False, []
        trials: list[Trial] = []
        scarce = self.race.lattice.indices.size or self.settings.restarts  # Else none runs short.
        while len(trials) < count and (not scarce or self.injected or self.phase.has_point()):
            trials.append(self._propose())
            self.out.append(trials[-1])
        self.busy = False
        return trials

    def ask_at(self, x: Array) -> Trial:
        """Return a trial at a point of the driver's choice."""
        self.out.append(Trial(x, Candidate(self.space.reduce(x))))
        self.phase.note_out(self.out[-1].candidate)
        return self.out[-1]

    def find(self, x: Array, besides: Collection[Trial] = ()) -> Trial | None:
        """Return the trial at x, if it is out or is among the next ones that would go out."""
        for attempt in range(2 + len(untried := self.untried)):
            near = [t for t in self.out if t not in besides and is_rounded(x, t.x)]
            if near:
                return min(near, key=lambda trial: float(np.abs(trial.x - x).sum()))
            if not attempt:
                self.ask()
            elif any(np.array_equal(x, point) for point in untried):
                self.ask_new(1)
            else:
                break
        return None

    def move(self, trial: Trial, x: Array) -> None:
        """Put a trial at the point that is evaluated in its place."""
        if not is_rounded(x, trial.x):
            trial.candidate.y, trial.candidate.changed = self.space.reduce(x), True
        trial.x = trial.candidate.told = x

    def has_finished(self, x: Array) -> bool:
        """Whether x is one of the last points that were finished."""
        return zlib.crc32(x.tobytes()) in self.lately

    def check(self, answers: Sequence[Answer]) -> None:
        """Raise if the answers could not be taken."""
        self._read(answers, commit=False)

    def tell(self, answers: Sequence[Answer]) -> list[Trial]:
        """Take the answers, and return their trials."""
        readings, trials = self._read(answers), []
        self.busy = True
        for answer, reading in zip(answers, readings, strict=True):
            trial = answer.trial
            if answer.stage is not Stage.OBJECTIVE or trial is None:
                trial = self._take_constraints(trial, reading)
            trials.append(trial)
            if reading.violated is not None:
                if answer.paid and answer.stage is Stage.BOTH:
                    self.ledger.n_objective += 1
                    trial.f = None if self.finished is None else _for_the_log(answer.f)
                self._finish(trial, answer.failure)
            elif answer.stage is not Stage.CONSTRAINTS:
                self.ledger.n_objective += 1
                trial.f = trial.candidate.f = reading.f
                self._finish(trial, answer.failure)
            if answer.stage is Stage.OBJECTIVE:
                self.half_told = bool(self.waiting)
        self.busy = False
        return trials

    def give_up(self, trial: Trial) -> None:
        """Let the search take a trial for failed. It stays out, in case its answer still comes."""
        candidate, ledger = trial.candidate, self.ledger
        trial.candidate = Candidate(candidate.y, g=candidate.g, h=candidate.h)
        candidate.g, candidate.h = (np.full(k or 0, np.nan) for k in (ledger.n_ieq, ledger.n_eq))
        candidate.violated = np.arange(ledger.n_bits) == ledger.n_bits - 1
        self.phase.learn(candidate)

    def discard(self, trials: Sequence[Trial]) -> None:
        """Take back trials that the user has thrown away, as failed. They count as no call."""
        for trial in trials:
            self.out.remove(trial)
            self.give_up(trial)

    def adjust(self, restarts: float, tolerances: Tolerances) -> None:
        """Change when to stop. A search that has stopped goes on if the change allows it."""
        if tolerances != self.settings.tolerances:
            self.race.reopen()
        self.settings.restarts, self.settings.tolerances = restarts, tolerances
        self.review()

    def forget_what_is_out(self) -> None:
        """Drop the trials that are out, and whatever waits for them."""
        self.out.clear()
        self.phase = NoiseWatch(self.recall or self.race, self.race, self.space)
        if self.recall is not None:
            self.recall.in_flight = {}

    def review(self) -> None:
        """Bring `stop` up to date after a change from outside."""
        self.race.review()
        if self.recall is not None:
            self.recall.look_ahead()
        self.phase.review()

    def optima(self) -> list[dict[str, Any]]:
        """Return the distinct local optima as plain data, best first. The first is the result."""
        best, embed = self.ledger.best, self.space.embed
        if best is None:
            return []
        first, *others = self.race.all_optima() or [Optimum(best.x, best.f, math.inf, False)]
        rows = [(best.x, best.f, first.potential, first.converged and not self.doubts)]
        others = [each for each in others if each.f >= best.f]  # A lower one was a lucky draw.
        rows += [(embed(each.y), each.f, each.potential, each.converged) for each in others]
        return [
            {"X": x.tolist(), "F": float(f), "potential": float(potential), "converged": converged}
            for x, f, potential, converged in rows
        ]

    def message(self, reasons: Reasons) -> str:
        """Put the reasons of an end in words."""
        ledger, horizon = self.ledger, self.settings.horizon
        idle = self.stop and ledger.best is not None and ledger.n_points < horizon / 2 < math.inf
        useless = {"unbounded", "fixed"} & set(self.stop) or self.run < self.settings.restarts
        hint = "; most of the budget is left, and restarts=math.inf would use it"
        return explain(reasons) + (hint if idle and not useless else "")

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        """Return the state of the current run in the user's variables; None before its start."""
        known = self.phase.knowledge(with_evaluations)
        return known and known.mapped(self.space.embed, self.space.embed_steps)

    def distribution(self) -> tuple[Array, Array]:
        """Return the mean and a factor of the covariance matrix, in the user's variables."""
        known, space = self.knowledge(), self.space
        if known is None or known.mean is None or known.factor is None:
            mean, factor = space.embed(space.centre), space.embed_steps(np.diag(space.box.step))
        else:
            mean, factor = known.mean, known.factor
        if space.logs.size:  # From decades to the user's units.
            factor = factor.copy()
            factor[space.logs] *= math.log(10) * mean[space.logs, None]
        return mean, factor

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable; 0 for fixed ones."""
        return np.linalg.norm(self.distribution()[1], axis=1)

    def _propose(self) -> Trial:
        if self.injected and (self.out or self.ledger.n_points or self.space.x0 is None):
            x = self.injected.pop(0)
            self.phase.note_out(candidate := Candidate(self.space.reduce(x)))
            return Trial(x, candidate)
        candidate = self.phase.propose()
        return Trial(self.space.embed(candidate.y), candidate)

    def _read(self, answers: Sequence[Answer], commit: bool = True) -> list[Reading]:
        trials, X = [], []
        for answer in answers:
            if answer.trial is not None:
                trials.append(answer.trial)
            X.append(None if answer.x is None else self.space.told(answer.x, "A told point"))
        if trials != self.out and len(set(trials).intersection(self.out)) != len(trials):
            raise ValueError("A point is told twice. Call ask before each tell.")
        return self.ledger.read(answers, X, commit)

    def _take_constraints(self, trial: Trial | None, reading: Reading) -> Trial:
        x = reading.x
        if trial is None:
            assert x is not None
            trial = self.ask_at(x)
        elif x is not None:
            self.move(trial, x)
        candidate = trial.candidate
        candidate.g, candidate.h, candidate.violated = reading.g, reading.h, reading.violated
        self.ledger.n_points += 1
        self.ledger.n_rechecks += trial.number > 0
        trial.number = self.ledger.n_points
        if reading.violated is None:
            self.phase.note_feasible(candidate)
        return trial

    def _note_resolution(self) -> None:
        if not self.space.moving_lattice.indices.size and self.settings.noise in (None, True):
            self.ledger.noise.resolution = resolution_of(self.ledger.codes.lowest)

    def _finish(self, trial: Trial, failure: str) -> None:
        self.out.remove(trial)
        candidate = trial.candidate
        candidate.last = not self.out
        self.ledger.enter(trial, failure)
        self.lately.append(zlib.crc32(trial.x.tobytes()))
        del self.lately[:-_LATELY]
        if self.finished is not None:
            self.finished.append(trial)
        if candidate.changed and not self.space.is_reachable(trial.x):
            candidate.f = math.inf  # Its value is not that of its coordinates.
        if candidate.f < math.inf:
            candidate.f = self.ledger.codes.screen(trial.x, candidate.f)
            if self.ledger.best_f == candidate.f or self.ledger.noise.resolution:
                self._note_resolution()
        self.phase.learn(candidate)


def _for_the_log(f: Any) -> float:
    """The objective at an infeasible point steers nothing, so it may be anything."""
    try:
        return as_objective(f)
    except ValueError:
        return math.inf
