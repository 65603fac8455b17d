"""Evaluation on the user's workers, for both faces: no finished value is lost to an error."""

import traceback
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import Any

from .core.search import Search
from .core.trial import Trial

Take = Callable[[Trial, Any], None]


@dataclass(frozen=True)
class Raised:
    """An exception in place of a value."""

    error: Exception


@dataclass(frozen=True)
class Catching:
    """Calls `function`, and returns its exception, so that the rest of a batch comes back too."""

    function: Callable[..., Any]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self.function(*args, **kwargs)
        except Exception as error:
            # A traceback does not survive the way back from another process.
            error.add_note(
                "Raised in a batch, at:\n" + traceback.format_tb(error.__traceback__)[-1].rstrip()
            )
            return Raised(error)


def check_executor(executor: Any, search: Search) -> str | None:
    """Raise unless `executor` is one, and return a warning if it would have one worker busy."""
    if not callable(getattr(executor, "submit", None)) or hasattr(executor, "get_executor"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as a ProcessPoolExecutor or a "
            f"Dask client's get_executor(), got {executor!r}."
        )
    if search.phase.context.width == 1:
        return "With batch_size=1, one point is out at a time. Set it to the number of workers."
    return None


class Workers:
    """Keeps a batch of trials with an executor: a new one goes out whenever one comes back."""

    def __init__(self) -> None:
        self.running: dict[Future[Any], Trial] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, ()  # In a copy, the trials that were running go out again.

    def step(
        self,
        executor: Executor,
        job: Callable[..., Any],
        search: Search,
        limit: float,
        take: Take,
        prepare: Callable[[Trial], Any],
    ) -> None:
        """Fill up to a batch, but to no more than `limit`, and `take` what comes back first.

        `prepare` makes the argument of `job` for a trial.
        """
        try:
            while len(self.running) + 1 <= min(search.phase.context.width, limit):
                busy = set(self.running.values())
                spare = [t for t in search.out if t not in busy] or search.ask_new(1)
                if not spare:
                    break
                trial = spare[0]
                self.running[executor.submit(job, prepare(trial))] = trial
            wait(self.running, return_when=FIRST_COMPLETED)
            self._collect(take)
        except BaseException:
            self.abandon(take)
            raise

    def finish(self, take: Take) -> None:
        """Call back what has not begun, and wait for the rest, which has been paid for."""
        self.running = {future: t for future, t in self.running.items() if not future.cancel()}
        try:
            while self.running:
                wait(self.running, return_when=FIRST_COMPLETED)
                self._collect(take)
        finally:
            self.abandon(take)

    def abandon(self, take: Take) -> None:
        """Keep what is finished, and wait for nothing. The other trials stay out."""
        running, self.running = self.running, {}
        for future, trial in running.items():
            if not future.cancel() and future.done() and future.exception() is None:
                take(trial, future.result())

    def _collect(self, take: Take) -> None:
        for future in [future for future in self.running if future.done()]:
            trial = self.running.pop(future)
            take(trial, future.result())
