"""What an interface drives a search with, whichever way its points are evaluated."""

import contextlib
from collections.abc import Iterator
from typing import Any

from ..core.search.search import Search
from ..core.trial import Trial
from ..specs.sheet import Sheet
from .ask_tell import AskTell
from .caller import Caller
from .calls import Calls, at_most
from .parallel.dispatcher import Dispatcher
from .parallel.pool import Pool
from .recorder import Recorder


class Driver:
    """Owns each point from the moment it is proposed until its answer is recorded and stored.

    A point is evaluated by `calls` in this process, by the `dispatcher` on workers, or in the
    user's own loop, through the `ask_tell`. All three end in the `recorder`.
    """

    def __init__(
        self, fresh: Search, checkpoint: Any, log: Any, resume: bool, sheet: Sheet | None = None
    ) -> None:
        self.recorder = Recorder(fresh, checkpoint, log, resume, sheet)
        self.search = self.recorder.search
        self.limits = self.recorder.limits
        self.adviser = self.recorder.adviser
        self.calls = Calls(self.recorder)
        self.ask_tell = AskTell(self.recorder, self.calls)
        self.dispatcher: Dispatcher | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "dispatcher": None}  # In a copy, what was running goes out again.

    @property
    def running(self) -> int:
        """How many evaluations are with the workers."""
        return 0 if self.dispatcher is None else len(self.dispatcher.pool.running)

    def use(self, pool: Pool, caller: Caller) -> None:
        """Evaluate on these workers until the run ends or pauses."""
        if self.search.width == 1 and pool.size != 1:
            self.adviser.say(
                "With batch_size=1, one point is out at a time. Set it to the number of workers."
            )
        pool.load(caller.job(pool.shares_memory))
        self.dispatcher = Dispatcher(self.recorder, pool)

    def step(self, caller: Caller) -> None:
        """Make one call of user code, or take what the workers finish next."""
        self.recorder.given = {}  # If the user has asked, they have now left the evaluation to us.
        if self.dispatcher is None:
            self.calls.step(caller)
        else:
            self.dispatcher.step(caller)

    def batch(self, caller: Caller) -> list[Trial]:
        """Check points here until a batch is feasible, get its objective values, and return it."""
        self.recorder.given = {}
        size = self.limits.objective_calls_left
        if self.search.cut_short:  # A batch that was interrupted is finished, and not filled up.
            size = len(self.search.waiting)
        trials = self.calls.feasible(caller, size)
        self._objectives(caller, trials)
        return trials

    def settle(self, caller: Caller) -> None:
        """See through what has been begun: points with the workers, or checked ones without f."""
        waiting = self.search.waiting
        if self.dispatcher is not None:
            self.dispatcher.settle(caller)
        if not caller.separate:
            return
        due = [t for t in waiting if t in self.search.out and t not in self.recorder.given]
        self._objectives(caller, at_most(due, self.limits.objective_calls_left))

    def _objectives(self, caller: Caller, trials: list[Trial]) -> None:
        """Get the objective values of checked trials, on the workers if there are any."""
        if self.dispatcher is None:
            self.calls.objectives(caller, trials)
        else:
            self.dispatcher.round(caller, trials)

    def pause(self, failed: bool = False) -> None:
        """Stop the workers, write what is new, and give up the files."""
        dispatcher = self.dispatcher
        self.dispatcher = None
        self.adviser.running = None
        self.recorder.evaluates_here = False
        try:
            self.recorder.close(failed)
        finally:
            if dispatcher is not None:
                dispatcher.close()

    def wind_up(self) -> None:
        """End the run, and warn of what is wrong with the result."""
        try:
            self.recorder.wind_up()
        finally:
            self.pause()

    @contextlib.contextmanager
    def guard(self, caller: Caller, workers: bool = False) -> Iterator[None]:
        """On any exception, keep what is running or finished, and note the best point on it."""
        recorder = self.recorder
        if recorder.guarded:
            yield
            return
        recorder.guarded = True
        try:
            with recorder.shield.armed(wanted=workers or recorder.files is not None):
                yield
        except BaseException as error:
            self._rescue(caller, error)
            raise
        finally:
            recorder.guarded = False

    def _rescue(self, caller: Caller, error: BaseException) -> None:
        """Wait for the workers, add a note to the exception, and save."""
        dispatcher = self.dispatcher
        files = self.recorder.files
        try:
            # A search that was torn in the middle of an update can take no further answer.
            if dispatcher is not None and not self.search.busy:
                with self.recorder.shield.armed(wanted=True):
                    dispatcher.rescue(caller)
        finally:
            path = None if files is None else files.paths[0]
            suspects = [] if dispatcher is None else [trial.x for trial in dispatcher.suspects]
            error.add_note(self.adviser.note(path, suspects))
            self.pause(failed=True)
