"""Evaluation on workers: a new point goes out whenever one comes back."""

import contextlib
import os
import sys
import tempfile
import uuid
from collections.abc import Iterable
from typing import Any

from ...core.ledger.table import key_of
from ...core.trial import Answer, Stage, Trial
from ..caller import Caller
from ..recorder import FATAL_DEATHS, Recorder
from . import progress
from .pool import Lost, Pool, Raised


class Dispatcher:
    """Keeps a pool busy within the budgets, and has every outcome recorded.

    Attributes:
        suspects: The trials that were out when a worker of the user's executor died.
        notes: For each running trial, the file in `folder` that shows its `progress`.
    """

    def __init__(self, recorder: Recorder, pool: Pool) -> None:
        self.recorder, self.search, self.limits = recorder, recorder.search, recorder.limits
        self.pool = pool
        self.suspects: list[Trial] = []
        self.folder = tempfile.TemporaryDirectory(prefix="cmaes-con-", ignore_cleanup_errors=True)
        self.notes: dict[Trial, str] = {}

    def step(self, caller: Caller) -> None:
        """Go on until an evaluation has ended, or until none is running or may begin."""
        pool, ledger = self.pool, self.search.ledger
        answers = ledger.answers
        while ledger.answers == answers:
            with self.recorder.shield:
                while (room := pool.has_room(self.search.width)) and (trial := self._next(caller)):
                    self._start(caller, caller.prepare([trial])[0])
            if not pool.awaited and (room or not self._affords(caller)):
                self._give_up_overdue(caller)
                return
            pool.wait()
            self._take(caller, pool.outcomes())

    def round(self, caller: Caller, trials: list[Trial]) -> None:
        """Evaluate a whole batch, in its order unless files are waiting for each value."""
        pool, due = self.pool, list(trials)
        outcomes: dict[Trial, Any] = {}
        try:
            while due or pool.awaited:
                with self.recorder.shield:
                    while due and pool.has_room(len(trials)):
                        self._start(caller, due.pop(0))
                pool.wait()
                with self.recorder.shield:
                    outcomes.update(pool.outcomes())
                    for trial, outcome in list(outcomes.items()) if self.recorder.files else ():
                        if not isinstance(outcome, Raised):
                            self._take(caller, [(trial, outcomes.pop(trial))])
        finally:
            self._take(caller, [(trial, outcomes[trial]) for trial in trials if trial in outcomes])

    def settle(self, caller: Caller) -> None:
        """Wait for the evaluations that are running, since they are paid for."""
        self._take(caller, self.pool.outcomes())
        while self.pool.awaited:
            self.pool.wait()
            self._take(caller, self.pool.outcomes())
        self._give_up_overdue(caller)

    def rescue(self, caller: Caller) -> None:
        """Settle after an exception. Further ones are passed over, but Ctrl-C ends the waiting."""
        announced = False
        while True:
            with contextlib.suppress(Exception):
                self._take(caller, self.pool.outcomes(), quietly=True)
            if not self.pool.awaited:
                break
            if not announced:
                keeps = ", to keep their results" * self.pool.is_sheltered
                line = f"Waiting for {self.pool.awaited} running evaluations{keeps}."
                print(f"{line} Press Ctrl-C to stop at once.", file=sys.stderr, flush=True)
                announced = True
            self.pool.wait()
        self._give_up_overdue(caller)
        if len(self.suspects) == 1:  # No other point can be the cause.
            self.recorder.deaths[key_of(self.suspects[0].x)] = FATAL_DEATHS

    def _affords(self, caller: Caller) -> bool:
        """Whether the budgets allow another evaluation. Any that is running may cost both calls."""
        running = self.pool.trials
        points = sum(_stage(caller, trial) is Stage.BOTH for trial in running)
        return self.limits.objective_calls_left - len(running) >= 1 and (
            self.limits.points_left - points >= 1
            or (caller.separate and any(t not in running for t in self.search.waiting))
        )

    def _next(self, caller: Caller) -> Trial | None:
        """Return the trial to begin now, if any. One at which a process has died runs alone."""
        running, deaths_at = self.pool.trials, self.recorder.deaths_at
        if not self._affords(caller) or (self.pool.awaited and any(map(deaths_at, running))):
            return None
        idle = [trial for trial in self.search.out if trial not in running]
        idle.sort(key=lambda trial: _stage(caller, trial) is Stage.BOTH)
        trial = next(iter(idle or self.search.ask_new(1)), None)
        return None if trial is not None and deaths_at(trial) and self.pool.awaited else trial

    def _start(self, caller: Caller, trial: Trial) -> None:
        pool, recorder = self.pool, self.recorder
        if recorder.deaths_at(trial) >= FATAL_DEATHS:
            recorder.record_failure(trial, "death")
            return
        task = caller.task(trial, _stage(caller, trial), pool.shares_memory)
        recorder.before_call([trial] if pool.shares_memory else [])
        self.notes[trial] = os.path.join(self.folder.name, uuid.uuid4().hex)
        pool.start(trial, (task, self.notes[trial]))

    def _take(
        self, caller: Caller, outcomes: Iterable[tuple[Trial, Any]], quietly: bool = False
    ) -> None:
        """Record all outcomes, and then raise the first exception among them."""
        recorder, errors = self.recorder, []
        with recorder.shield:
            for trial, outcome in outcomes:
                recorder.adviser.running = self.pool.awaited
                try:
                    self._take_one(caller, trial, outcome)
                except BaseException as error:
                    errors.append(error)
        if errors and not quietly:
            raise errors[0]

    def _take_one(self, caller: Caller, trial: Trial, outcome: Any) -> None:
        recorder = self.recorder
        if isinstance(outcome, Lost) and outcome.kind == "overdue":
            self.search.give_up(trial)
            return
        paid = self._take_note(caller, trial, isinstance(outcome, Raised | Lost))
        if isinstance(outcome, Raised):
            if outcome.is_death:  # One dead worker breaks a whole executor.
                recorder.deaths[key_of(trial.x)] = recorder.deaths_at(trial) + 1
                self.suspects.append(trial)
            else:
                recorder.survived([trial])
            raise outcome.error
        if not isinstance(outcome, Lost):
            recorder.record([caller.answer(trial, _stage(caller, trial), outcome)])
        else:
            recorder.record_failure(trial, outcome.kind, paid)

    def _take_note(self, caller: Caller, trial: Trial, unfinished: bool) -> bool:
        """Record the constraints of an unfinished call; return whether f may have been called."""
        passed = progress.take(self.notes.pop(trial))
        if not (unfinished and caller.separate) or trial.number:
            return True
        if passed:
            self.recorder.record([Answer(trial, passed[0], passed[1], stage=Stage.CONSTRAINTS)])
        return passed != []

    def _give_up_overdue(self, caller: Caller) -> None:
        for future in list(self.pool.running):
            self._take_one(caller, self.pool.running.pop(future)[0], Lost("timeout"))

    def close(self) -> None:
        """Stop the workers, if they are ours."""
        self.pool.close()
        self.folder.cleanup()


def _stage(caller: Caller, trial: Trial) -> Stage:
    return Stage.OBJECTIVE if trial.number and caller.separate else Stage.BOTH
