"""Evaluation in this process: one point at a time, or a batch in one call."""

import math
import time
from collections.abc import Collection

from ..core.trial import Stage, Trial
from .caller import Caller
from .recorder import FATAL_DEATHS, Recorder

# A caller who asks on after the search has stopped gets this many checks of the constraints.
_CHECKS_PAST_STOP = 1000
# Checks that take more seconds than this go singly, so that limits and saves get in between.
_SLOW_CHECK = 1e-3


def at_most(trials: list[Trial], budget: float) -> list[Trial]:
    """Return the first trials, as many as a budget allows. It may be negative or infinite."""
    count = int(max(0, min(budget, len(trials))))
    return trials[:count]


class Calls:
    """Calls user code for the trials that are due, and has the answers recorded.

    Attributes:
        slow_checks: Whether the last checks of the constraints were slow, or none has been timed.
    """

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.search = recorder.search
        self.limits = recorder.limits
        self.slow_checks = True

    def step(self, caller: Caller) -> None:
        """Make the next call, or those for the objective values of a batch that is feasible."""
        search = self.search
        waiting = search.waiting if caller.separate else []
        if waiting and (search.ready or search.cut_short or not caller.staged):
            self.objectives(caller, waiting)
        elif caller.staged:
            began = time.monotonic()
            trials = self._due(caller, singly=self.slow_checks)
            self.call(caller, trials, Stage.CONSTRAINTS)
            self.slow_checks = time.monotonic() - began > _SLOW_CHECK * len(trials)
        else:
            self.call(caller, self._due(caller, singly=caller.singly), Stage.BOTH)

    def feasible(
        self,
        caller: Caller,
        size: float,
        away: Collection[Trial] = (),
        exactly: bool = False,
        tries: float = math.inf,
    ) -> list[Trial]:
        """Check points until a batch, or `size` of them, is feasible, or until something runs out.

        Trials that are `away` are left out. With `exactly`, a full batch is no reason to stop. At
        most `tries` points are checked.
        """
        search = self.search
        limits = self.limits
        ledger = search.ledger
        size = min(size, limits.objective_calls - ledger.n_objective - len(away))
        # No check begins once the count of points is above this.
        most_points = ledger.n_points + min(limits.points_left, tries) - 1
        # If the search stops in this loop, so do the checks.
        end_past_stop = ledger.n_points + _CHECKS_PAST_STOP if search.stop else 0
        found = [trial for trial in search.waiting if trial not in away]
        while len(found) + 1 <= size and (exactly or not search.ready):
            is_late = limits.seconds < math.inf and limits.elapsed >= limits.seconds
            if is_late or ledger.n_points > most_points:
                break
            if search.stop and ledger.n_points >= end_past_stop:
                break
            with self.recorder.shield, self.recorder.computing():
                trials = search.ask_new(1) if exactly and search.ready else search.ask(1)
            if not trials or trials[0].number:  # No unchecked point is left.
                break
            self.call(caller, trials, Stage.CONSTRAINTS)
            found += [trial for trial in trials if trial in search.out]
        return at_most(found, size)

    def objectives(self, caller: Caller, trials: list[Trial]) -> None:
        """Get the objective values of trials that have met the constraints."""
        if caller.singly:
            for trial in trials:
                self.call(caller, [trial], Stage.OBJECTIVE)
        else:
            self.call(caller, trials, Stage.OBJECTIVE)

    def call(self, caller: Caller, trials: list[Trial], stage: Stage) -> None:
        """Call user code. A point at which a process has died is tried alone."""
        recorder = self.recorder
        if not trials:  # For instance, every discrete point within reach is known.
            return
        if recorder.deaths and any(map(recorder.deaths_at, trials)):
            if len(trials) > 1:
                for trial in trials:
                    self.call(caller, [trial], stage)
                return
            if recorder.deaths_at(trials[0]) >= FATAL_DEATHS:
                recorder.record_failure(trials[0], "death")
                return
        recorder.before_call(trials)
        errors: list[BaseException] = []
        try:
            for answer in caller.call(trials, stage):
                try:
                    recorder.record([answer])
                except ValueError as error:  # An answer that cannot be read costs no other.
                    errors.append(error)
        except BaseException as error:
            errors.append(error)
        if errors:
            recorder.survived(trials)
            raise errors[-1]

    def _due(self, caller: Caller, singly: bool) -> list[Trial]:
        """Return the trials for the next call: one, or as much of a batch as the budget allows."""
        search = self.search
        size: float = 1
        if not singly:
            # After a resume, more than a batch may be out.
            generation = search.run.wanted if search.settings.population else 0
            size = min(self.limits.points_left, max(search.width, generation))
        with self.recorder.shield, self.recorder.computing():
            trials = search.ask(size)
        return caller.prepare(trials)
