"""The one way in for answers: each is told to the search and stored, exactly once."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterable
from typing import Any

from .. import blas
from ..core.ledger.table import key_of
from ..core.search.search import Search
from ..core.trial import Answer, Stage, Trial
from ..core.values import Array
from ..specs.sheet import Sheet
from ..storage import lock
from ..storage.files import Files
from ..storage.logs.outputs import scalars
from .advice import Adviser
from .heartbeat import Heartbeat
from .interrupts import Shield
from .limits import Limits
from .user_loop.in_place import InPlace

# A point at which a process has died so often in a row counts as failed.
FATAL_DEATHS = 2
# Up to this many variables, the updates of a strategy are too small for BLAS to share them out.
_FEW_VARIABLES = 50
_UNLIMITED = contextlib.nullcontext()


class Recorder:
    """Holds a search, its files, and the points that have no recorded answer yet.

    Attributes:
        search: `fresh`, or the stored search when resuming.
        files: Its checkpoint and its log; None if it has neither.
        given: The user's copy of each trial that is in their hands.
        risked: The trials whose evaluation is under way in this very process.
        deaths: How often in a row a process has died at a point, by its key.
        recorded: Each trial and its answer, until an interface takes them; None if none does.
        has_asked: Whether the user has asked for points, or told some, in a loop of their own.
        evaluates_here: Whether an executor may be running user code in this process now.
        guarded: Whether an exception would lead to `close`.
    """

    evaluates_here = False
    files: Files | None = None  # `__del__` reads it, also if `__init__` has raised.

    def __init__(
        self, fresh: Search, checkpoint: Any, log: Any, resume: bool, sheet: Sheet | None
    ) -> None:
        if resume not in (True, False, None):
            raise ValueError(f"resume must be True or False, got {resume!r}.")
        self.search = fresh
        if resume or checkpoint is not None or log is not None:
            self._open(Files(checkpoint, log, resume), sheet)
        self.in_place = InPlace(self.search)
        self.limits = Limits(self.search, self.in_place)
        self.adviser = Adviser(self.search)
        self.heartbeat = Heartbeat()
        self.shield = Shield()
        self.given: dict[Trial, Array] = {}
        self.risked: list[Trial] = []
        self.deaths = {} if self.files is None else self.files.journal.deaths
        self.recorded: list[tuple[Trial, Answer]] | None = None
        self.has_asked = False
        self.guarded = False
        if log is None and self.files is not None and self.files.log_mark is not None:
            self.adviser.say("This run has had a log, which gets a gap unless you pass log= again.")

    def __getstate__(self) -> dict[str, Any]:
        at_rest = {"risked": [], "evaluates_here": False, "guarded": False}
        return {**vars(self), **at_rest, "heartbeat": Heartbeat()}

    def __del__(self, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        # At exit, `lock` has closed all files, and the globals of modules may be gone.
        if is_finalizing():
            return
        # Nobody could catch an error of the disk here, or a warning that is turned into an error.
        with contextlib.suppress(OSError, Warning):
            self.close()

    def _open(self, files: Files, sheet: Sheet | None) -> None:
        """Take the files, and go on with the search in them if there is one."""
        lock.acquire(files.paths, self, again=False)
        try:
            with blas.one_thread():
                self.search = files.open(self.search, sheet)
        except BaseException:
            lock.release(files.paths, self)
            raise
        self.files = files
        self.search.verifier.distrust_the_best(self.search.run.noise, look=False)

    def computing(self) -> contextlib.AbstractContextManager[Any]:
        """Return the context for the search's own work, which gives it one thread of BLAS.

        That limit holds for the whole process, so it is left out while user code may be running.
        """
        if _is_light(self.search) or self.evaluates_here:
            return _UNLIMITED
        if self.given and threading.active_count() > 1:  # The user's loop may have threads.
            return _UNLIMITED
        return blas.one_thread()

    def record(self, answers: list[Answer]) -> None:
        """Tell the search, and bring the files up to date."""
        with self.shield:
            answers = [self._with_scalars(a) if a.outputs else a for a in answers]
            with self.computing():
                trials = self.search.tell(answers)
            for trial, answer in zip(trials, answers, strict=True):
                if self.recorded is not None:
                    self.recorded.append((trial, answer))
                if self.deaths and answer.stage is not Stage.CONSTRAINTS:
                    self.deaths.pop(key_of(trial.x), None)
                if trial in self.risked:
                    self.risked.remove(trial)
            if self.files is not None:
                self.files.note_told(self.search, trials)
                self.files.update(self.search, self.guarded, self.risked)
        self.adviser.in_passing()

    def record_failure(self, trial: Trial, kind: str, paid: bool = True) -> None:
        """Record an evaluation that has ended without an answer; `paid` if f was called."""
        stage = Stage.OBJECTIVE if trial.number else Stage.BOTH
        self.record([Answer(trial, g=None, h=None, paid=paid, stage=stage, failure=kind)])
        self.adviser.on_failure(kind, trial.x)

    def deaths_at(self, trial: Trial) -> int:
        """Return how often in a row a process has died at a trial."""
        return self.deaths.get(key_of(trial.x), 0) if self.deaths else 0

    def before_call(self, risked: Iterable[Trial]) -> None:
        """Leave a trace, in case this process does not survive a call at these trials."""
        if self.adviser.verbose:
            self.heartbeat.keep_going(self)
        if self.files is not None:
            self.hold_files()
            self.risked += risked
            self.files.before_call(self.search, self.risked)

    def survived(self, trials: Iterable[Trial]) -> None:
        """Note that these calls have raised an exception, which is no death."""
        for trial in trials:
            self.deaths.pop(key_of(trial.x), None)
            self.risked = [other for other in self.risked if other is not trial]

    def hold_files(self) -> None:
        """Make sure that nobody else writes the files."""
        if self.files is not None and not lock.holds(self.files.paths[0], self):
            lock.acquire(self.files.paths, self, again=True)

    def wind_up(self) -> None:
        """End the run: save, and warn of what is wrong with the result."""
        self.hold_files()
        self._release_held()
        if self.files is not None:
            self.files.save(self.search)
        self.close()
        self.adviser.at_the_end()

    def close(self, failed: bool = False) -> None:
        """Write what is new, and give up the files. The run can still go on."""
        if self.files is None or not lock.holds(self.files.paths[0], self):
            return
        self.risked = []
        self._release_held()
        # The files say which points the user may tell in their next script. If this one ends with
        # an error, the points in the user's hands are gone with it.
        newly_kept = []
        if not failed and not _script_has_failed():
            newly_kept = [trial for trial in self.given if not trial.kept]
        for trial in newly_kept:
            trial.kept = True
        self.files.close(self.search, in_a_loop=self.has_asked)
        for trial in newly_kept:
            trial.kept = False
        lock.release(self.files.paths, self)

    def _with_scalars(self, answer: Answer) -> Answer:
        """Return the answer with only those outputs that fit into a cell."""
        outputs, others = scalars(answer.outputs)
        if others and self.files is not None and self.files.log is not None:
            self.adviser.say(
                f"The log has room only for single numbers and texts, so it leaves out {others}."
            )
        return answer._replace(outputs=outputs)

    def _release_held(self) -> None:
        if self.in_place.held:
            self.record(self.in_place.give_up())


def _is_light(search: Search) -> bool:
    """Whether a search only updates a small strategy, for which BLAS uses one thread anyway.

    Setting a limit would add a quarter to the time of such a search.
    """
    space = search.space
    fits_models = search.settings.surrogate or search.ledger.n_eq or search.noise.found
    return not (fits_models or space.lattice.indices.size or space.lower.size > _FEW_VARIABLES)


def _script_has_failed() -> bool:
    """Whether an exception has reached the top, and no prompt lets the user go on."""
    return hasattr(sys, "last_value") and not hasattr(sys, "ps1")
