"""Evaluation in this process: one point at a time, or a batch in one call."""

import math
import time
from collections.abc import Collection

from ..core.trial import Stage, Trial
from .caller import Caller
from .recorder import FATAL_DEATHS, Recorder

# A caller who asks on after the search has stopped gets this many checks of the constraints.
_CHECKS_PAST_STOP = 1000
# Checks of the constraints that take longer than this go singly, so that limits and saves get in.
_SLOW_CHECK = 1e-3


class Calls:
    """Calls user code for the trials that are due, and has the answers recorded."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.search, self.limits = recorder, recorder.search, recorder.limits
        self.slow_checks = True

    def step(self, caller: Caller) -> None:
        """Make the next call, or those for the objective values of a batch that is feasible."""
        search = self.search
        if (
            caller.separate
            and search.waiting
            and (search.ready or search.cut_short or not caller.staged)
        ):
            self.objectives(caller, search.waiting)
        elif caller.staged:
            began = time.monotonic()
            trials = self._due(caller, self.slow_checks)
            self.call(caller, trials, Stage.CONSTRAINTS)
            self.slow_checks = time.monotonic() - began > _SLOW_CHECK * len(trials)
        else:
            self.call(caller, self._due(caller, caller.singly), Stage.BOTH)

    def feasible(
        self,
        caller: Caller,
        size: float,
        away: Collection[Trial] = (),
        exactly: bool = False,
        tries: float = math.inf,
    ) -> list[Trial]:
        """Check points until a batch, or `size` of them, is feasible, or until something runs out.

        Trials that are `away` are left out. With `exactly`, a full batch is no reason to stop.
        """
        search, limits, ledger = self.search, self.limits, self.search.ledger
        size = min(size, limits.objective_calls - ledger.n_objective - len(away))
        most = ledger.n_points + min(limits.points_left, tries) - 1
        last = ledger.n_points + _CHECKS_PAST_STOP if search.stop else 0
        found = [trial for trial in search.waiting if trial not in away]
        while len(found) + 1 <= size and (exactly or not search.ready):
            late = limits.seconds < math.inf and limits.elapsed >= limits.seconds
            if ledger.n_points > most or late or (search.stop and ledger.n_points >= last):
                break
            with self.recorder.shield:
                trials = search.ask_new(1) if exactly and search.ready else search.ask(1)
            if not trials or trials[0].number:
                break
            self.call(caller, trials, Stage.CONSTRAINTS)
            found += [trial for trial in trials if trial in search.out]
        return found[: int(max(0, min(size, len(found))))]

    def objectives(self, caller: Caller, trials: list[Trial]) -> None:
        """Get the objective values of trials that have met the constraints."""
        for batch in [[trial] for trial in trials] if caller.singly else [trials] * bool(trials):
            self.call(caller, batch, Stage.OBJECTIVE)

    def call(self, caller: Caller, trials: list[Trial], stage: Stage) -> None:
        """Call user code. A point at which a process has died is tried alone."""
        recorder = self.recorder
        if not trials:  # Every discrete point within reach is known.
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
        search = self.search
        # After a resume, more than a batch may be out.
        batch = search.run.wanted if search.settings.population else 0
        size = 1 if singly else min(self.limits.points_left, max(search.width, batch))
        with self.recorder.shield:
            trials = search.ask(size)
        return caller.prepare(trials)
