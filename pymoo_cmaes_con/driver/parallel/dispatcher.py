"""Evaluation on workers: a new point goes out whenever one comes back."""

import logging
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

_logger = logging.getLogger(__name__)


class Dispatcher:
    """Keeps a pool busy within the budgets, and has every outcome recorded.

    Attributes:
        suspects: The trials that were out when a worker of the user's executor died.
        notes: For each running trial, the file in `folder` that shows its `progress`.
    """

    def __init__(self, recorder: Recorder, pool: Pool) -> None:
        self.recorder = recorder
        self.search = recorder.search
        self.limits = recorder.limits
        self.pool = pool
        self.suspects: list[Trial] = []
        self.folder = tempfile.TemporaryDirectory(prefix="cmaes-con-", ignore_cleanup_errors=True)
        self.notes: dict[Trial, str] = {}

    def step(self, caller: Caller) -> None:
        """Go on until an evaluation has ended, or until none is running or may begin."""
        pool = self.pool
        ledger = self.search.ledger
        answers_before = ledger.answers
        while ledger.answers == answers_before:
            has_room = self._fill(caller)
            # Without room, the workers are still loading or are stuck, so waiting may help.
            if not pool.awaited and (has_room or not self._affords(caller)):
                self._give_up_overdue(caller)
                return
            pool.wait()
            self._take(caller, pool.outcomes())

    def round(self, caller: Caller, trials: list[Trial]) -> None:
        """Evaluate a whole batch, in its order unless files are waiting for each value."""
        pool = self.pool
        due = list(trials)
        outcomes: dict[Trial, Any] = {}
        try:
            while due or pool.awaited:
                with self.recorder.shield:
                    while due and pool.has_room(len(trials)):
                        self._start(caller, due.pop(0))
                pool.wait()
                with self.recorder.shield:
                    outcomes.update(pool.outcomes())
                    if self.recorder.files is not None:
                        self._take_all_but_exceptions(caller, outcomes)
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
            self._take_quietly(caller)
            if not self.pool.awaited:
                break
            if not announced:
                self._announce_waiting()
                announced = True
            self.pool.wait()
        self._give_up_overdue(caller)
        if len(self.suspects) == 1:  # No other point can be the cause.
            self.recorder.deaths[key_of(self.suspects[0].x)] = FATAL_DEATHS

    def close(self) -> None:
        """Stop the workers, if they are ours."""
        self.pool.close()
        self.folder.cleanup()

    def _announce_waiting(self) -> None:
        line = f"Waiting for {self.pool.awaited} running evaluations"
        if self.pool.is_sheltered:
            line += ", to keep their results"
        print(f"{line}. Press Ctrl-C to stop at once.", file=sys.stderr, flush=True)

    # Trials go out

    def _fill(self, caller: Caller) -> bool:
        """Begin as many evaluations as possible, and return whether the pool still has room."""
        with self.recorder.shield:
            while self.pool.has_room(self.search.width):
                trial = self._next(caller)
                if trial is None:
                    return True
                self._start(caller, caller.prepare([trial])[0])
        return False

    def _affords(self, caller: Caller) -> bool:
        """Whether the budgets allow another evaluation. Any that is running may cost both calls."""
        running = self.pool.trials
        if self.limits.objective_calls_left - len(running) < 1:
            return False
        uncounted = [trial for trial in running if _stage(caller, trial) is Stage.BOTH]
        if self.limits.points_left - len(uncounted) >= 1:
            return True
        # A trial that has passed the constraints costs no further point.
        return caller.separate and any(trial not in running for trial in self.search.waiting)

    def _next(self, caller: Caller) -> Trial | None:
        """Return the trial to begin now, if any. One at which a process has died runs alone."""
        if not self._affords(caller):
            return None
        running = self.pool.trials
        is_busy = self.pool.awaited > 0
        deaths_at = self.recorder.deaths_at
        if is_busy and any(map(deaths_at, running)):
            return None
        idle = [trial for trial in self.search.out if trial not in running]
        idle.sort(key=lambda trial: _stage(caller, trial) is Stage.BOTH)  # Checked ones come first.
        if not idle:
            with self.recorder.computing():
                idle = self.search.ask_new(1)
        if not idle or (is_busy and deaths_at(idle[0])):
            return None
        return idle[0]

    def _start(self, caller: Caller, trial: Trial) -> None:
        pool = self.pool
        recorder = self.recorder
        if recorder.deaths_at(trial) >= FATAL_DEATHS:
            recorder.record_failure(trial, "death")
            return
        task = caller.task(trial, _stage(caller, trial), pool.shares_memory)
        # Only a thread can take this process down with it.
        recorder.before_call(risked=[trial] if pool.shares_memory else [])
        self.notes[trial] = os.path.join(self.folder.name, uuid.uuid4().hex)
        pool.start(trial, (task, self.notes[trial]))
        recorder.evaluates_here = pool.evaluates_here

    # Outcomes come back

    def _take(self, caller: Caller, outcomes: Iterable[tuple[Trial, Any]]) -> None:
        """Record all outcomes, and then raise the first exception among them."""
        errors = self._take_each(caller, outcomes)
        if errors:
            raise errors[0]

    def _take_quietly(self, caller: Caller) -> None:
        """Record what has ended, while an exception is on its way to the user.

        That exception is the one to be seen. A further one may come from user code or from the
        user's executor, and must not cost the other results, so it is only logged.
        """
        try:
            errors = self._take_each(caller, self.pool.outcomes())
        except Exception as error:
            errors = [error]
        for each in errors:
            _logger.info("A further exception came while the run was ending.", exc_info=each)

    def _take_all_but_exceptions(self, caller: Caller, outcomes: dict[Trial, Any]) -> None:
        """Record and remove the outcomes. Exceptions stay, since they would end the batch."""
        for trial, outcome in list(outcomes.items()):
            if not isinstance(outcome, Raised):
                del outcomes[trial]
                self._take(caller, [(trial, outcome)])

    def _take_each(
        self, caller: Caller, outcomes: Iterable[tuple[Trial, Any]]
    ) -> list[BaseException]:
        """Record all outcomes, and return the exceptions, so that none costs another's result."""
        errors = []
        with self.recorder.shield:
            for trial, outcome in outcomes:
                self.recorder.adviser.running = self.pool.awaited
                self.recorder.evaluates_here = self.pool.evaluates_here
                try:
                    self._take_one(caller, trial, outcome)
                except BaseException as error:
                    errors.append(error)
        return errors

    def _take_one(self, caller: Caller, trial: Trial, outcome: Any) -> None:
        recorder = self.recorder
        if isinstance(outcome, Lost) and outcome.kind == "overdue":
            with recorder.computing():
                self.search.give_up(trial)
            return
        paid = self._take_note(caller, trial, unfinished=isinstance(outcome, Raised | Lost))
        if isinstance(outcome, Raised):
            if outcome.is_death:  # One dead worker breaks a whole executor.
                recorder.deaths[key_of(trial.x)] = recorder.deaths_at(trial) + 1
                self.suspects.append(trial)
            else:
                recorder.survived([trial])
            raise outcome.error
        if isinstance(outcome, Lost):
            recorder.record_failure(trial, outcome.kind, paid)
        else:
            recorder.record([caller.answer(trial, _stage(caller, trial), outcome)])

    def _take_note(self, caller: Caller, trial: Trial, unfinished: bool) -> bool:
        """Record the constraints of an unfinished call; return whether f may have been called."""
        passed = progress.take(self.notes.pop(trial))
        if not unfinished or not caller.separate or trial.number:
            return True
        if passed is None:  # Nothing is known of how far the call has got.
            return True
        if not passed:
            return False
        g, h = passed
        self.recorder.record([Answer(trial, g, h, stage=Stage.CONSTRAINTS)])
        return True

    def _give_up_overdue(self, caller: Caller) -> None:
        """Count as timeouts the evaluations that are still running when none is awaited."""
        for future in list(self.pool.running):
            trial = self.pool.running.pop(future).trial
            self._take_one(caller, trial, Lost("timeout"))


def _stage(caller: Caller, trial: Trial) -> Stage:
    """Return which of the user's functions a worker has to call for a trial."""
    return Stage.OBJECTIVE if trial.number and caller.separate else Stage.BOTH
