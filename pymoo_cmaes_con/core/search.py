"""The contract that both faces drive: trials go out, and answers come back in any order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from .knowledge import Knowledge
from .phases.phase import Context
from .phases.restarts import Restarts
from .reasons import Reasons
from .records.ledger import Ledger, Reading
from .settings import Settings, Tolerances
from .space.space import Space
from .trial import Answer, Candidate, Trial
from .values import Array


class Search:
    """Passes points from the current phase to a face, and their outcomes back.

    A face either gives constraints and objective together (`ask`, `tell`) or works in two
    stages: `ask` and `tell_constraints` until `ready`, then `waiting` and `tell_objective`.
    Every `tell` checks all its input before it changes anything, and a search goes on past
    `stop` if it is asked to.

    Attributes:
        out: The trials that have been proposed and are not yet fully answered, oldest first.
        injected: Points of the user's that go out before the next ones of the phase.
        iterations: A face's own count, kept here for the checkpoint.
        iteration_points: The points evaluated when that count last rose.
        busy: True only if an update was interrupted.
    """

    def __init__(self, space: Space, settings: Settings, ledger: Ledger, rng: Generator) -> None:
        settings.check_size(space.box.size)
        ledger.n_linear = space.linear.b_eq.size
        self.space = space
        self.settings = settings
        self.ledger = ledger
        self.rng = rng
        self.phase = Restarts(Context(space.box, space.x0, settings, ledger, rng), space)
        self.out: list[Trial] = []
        self.injected: list[Array] = []
        self.iterations = self.iteration_points = 0
        self.busy = False

    @property
    def stop(self) -> Reasons:
        """Why the search has ended by itself; empty until then."""
        return self.phase.stop

    @property
    def doubts(self) -> Reasons:
        """What casts doubt on the best point, however the search ends."""
        best = self.ledger.best
        return {"suspicious": best.f} if best and self.ledger.codes.is_suspicious(best.f) else {}

    @property
    def run(self) -> int:
        """The restarts made."""
        return self.phase.context.run

    @property
    def waiting(self) -> list[Trial]:
        """The trials that have met the constraints and need their objective value."""
        return [trial for trial in self.out if trial.number]

    @property
    def ready(self) -> bool:
        """Whether a full batch has met the constraints and needs only its objective values."""
        return 0 < len(self.out) >= self.phase.wanted and all(trial.number for trial in self.out)

    @property
    def between_batches(self) -> bool:
        """Whether no batch has been begun."""
        return not self.out and self.phase.settled

    def ask(self, limit: float = math.inf) -> list[Trial]:
        """Return up to `limit` trials of the current round; a new round begins once all are told.

        So the points depend on the order of the answers, but not on how many come at a time.
        """
        trials = [trial for trial in self.out if not trial.number]
        if not trials:
            trials = self.ask_new(self.phase.wanted - len(self.out)) or list(self.out)
        return trials[: int(limit)] if len(trials) > limit else trials

    def ask_new(self, count: int) -> list[Trial]:
        """Return `count` more trials, whatever is out already."""
        self.busy = True
        trials = [self._propose() for _ in range(count)]
        self.out += trials
        self.busy = False
        return trials

    def tell(self, answers: Sequence[Answer]) -> list[bool]:
        """Take constraints and objective; return which points are feasible and did not fail."""
        readings = self._read(answers, with_objective=True)
        self.busy = True
        for answer, reading in zip(answers, readings, strict=True):
            trial = self._take_constraints(answer.trial, reading)
            if reading.violated is None:
                self._take_objective(trial, reading.f)
            else:
                self.ledger.n_objective += answer.paid
                self._finish(trial)
        self.busy = False
        return [reading.f < math.inf for reading in readings]

    def tell_constraints(self, answers: Sequence[Answer]) -> list[bool]:
        """Take the constraints alone; return which points now wait for their objective value."""
        readings = self._read(answers, with_objective=False)
        self.busy = True
        for answer, reading in zip(answers, readings, strict=True):
            trial = self._take_constraints(answer.trial, reading)
            if reading.violated is not None:
                self._finish(trial)
        self.busy = False
        return [reading.violated is None for reading in readings]

    def tell_objective(self, trials: Sequence[Trial], F: Sequence[Any]) -> None:
        """Take the objective values of trials that are waiting."""
        self._check_out(trials)
        values = [self.ledger.read_objective(f) for f in F]
        self.busy = True
        for trial, f in zip(trials, values, strict=True):
            self._take_objective(trial, f)
        self.busy = False

    def adjust(self, restarts: int, tolerances: Tolerances) -> None:
        """Change when to stop. A search that has stopped goes on if the change allows it."""
        if tolerances != self.settings.tolerances:
            self.phase.reopen()
        self.settings.restarts, self.settings.tolerances = restarts, tolerances
        self.phase.review()

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        """Return the state of the current run in the user's variables; None before its start."""
        known = self.phase.knowledge(with_evaluations)
        return known and known.mapped(self.space.embed, self.space.embed_steps)

    def distribution(self) -> tuple[Array, Array]:
        """Return the mean and a factor of the covariance matrix, in the user's variables."""
        known, space = self.knowledge(), self.space
        if known is None or known.mean is None or known.factor is None:
            return space.embed(space.centre), space.embed_steps(np.diag(space.box.step))
        return known.mean, known.factor

    @property
    def stds(self) -> Array:
        """The standard deviation of each variable; 0 for fixed ones."""
        return np.linalg.norm(self.distribution()[1], axis=1)

    def _propose(self) -> Trial:
        if self.injected and (self.out or self.ledger.n_points or self.space.x0 is None):
            x = self.injected.pop(0)
            return Trial(x, Candidate(self.space.reduce(x)))
        candidate = self.phase.propose()
        return Trial(self.space.embed(candidate.y), candidate)

    def _check_out(self, trials: Sequence[Trial]) -> None:
        if len(set(trials).intersection(self.out)) != len(trials):
            raise ValueError("A point is told twice. Call ask before each tell.")

    def _read(self, answers: Sequence[Answer], with_objective: bool) -> list[Reading]:
        self._check_out([answer.trial for answer in answers if answer.trial is not None])
        X = [None if a.x is None else self.space.point(a.x, "A told point") for a in answers]
        return self.ledger.read(answers, X, with_objective)

    def _take_constraints(self, trial: Trial | None, reading: Reading) -> Trial:
        x = reading.x
        if trial is None:
            assert x is not None
            trial = Trial(x, Candidate(self.space.reduce(x)))
            self.out.append(trial)
        elif x is not None and not np.array_equal(x, trial.x):
            trial.x, trial.candidate.y, trial.candidate.changed = x, self.space.reduce(x), True
        candidate = trial.candidate
        candidate.g, candidate.h, candidate.violated = reading.g, reading.h, reading.violated
        self.ledger.n_points += 1
        trial.number = self.ledger.n_points
        if reading.violated is None:
            self.phase.note_feasible(candidate)
        return trial

    def _take_objective(self, trial: Trial, f: float) -> None:
        self.ledger.n_objective += 1
        trial.candidate.f = f
        self._finish(trial)

    def _finish(self, trial: Trial) -> None:
        self.out.remove(trial)
        trial.candidate.last = not self.out
        self.ledger.enter(trial)
        if trial.candidate.f < math.inf:
            trial.candidate.f = self.ledger.codes.screen(trial.x, trial.candidate.f)
        self.phase.learn(trial.candidate)
