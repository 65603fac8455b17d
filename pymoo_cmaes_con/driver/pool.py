"""Workers that evaluate while the search goes on, and the user's executor as such a pool."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass
from typing import Any

from ..core.trial import Trial

# Waiting is cut into such spans, since Ctrl-C cannot interrupt it on Windows.
POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Raised:
    """An exception in place of a value."""

    error: BaseException

    @property
    def is_death(self) -> bool:
        """Whether the executor has lost a worker. The second name is Dask's."""
        return isinstance(self.error, BrokenExecutor) or type(self.error).__name__ == "KilledWorker"


@dataclass(frozen=True)
class Lost:
    """No value at all. `kind` is "timeout", "death", or "overdue" if one may still come."""

    kind: str


class Pool(ABC):
    """Runs one job on many tasks.

    Attributes:
        running: The trial and the deadline of each evaluation that has no outcome yet.
        overdue: Those that are past their deadline, but could not be stopped.
        size: The number of workers, if it is known.
        shares_memory: Whether the workers are threads of this process.
    """

    shares_memory = False
    size: int | None = None

    def __init__(self, timeout: float | None) -> None:
        self.timeout = math.inf if timeout is None else timeout
        self.running: dict[Future[Any], tuple[Trial, float]] = {}
        self.overdue: set[Future[Any]] = set()

    @property
    def awaited(self) -> int:
        """How many evaluations are worth waiting for."""
        return len(self.running.keys() - self.overdue)

    @property
    def trials(self) -> list[Trial]:
        """The trials that have no outcome yet."""
        return [trial for trial, _ in self.running.values()]

    @abstractmethod
    def load(self, job: Callable[[Any], Any]) -> None:
        """Take the function to apply to each task."""

    @abstractmethod
    def has_room(self, width: int) -> bool:
        """Whether a task could begin now, with at most `width` at a time."""

    @abstractmethod
    def start(self, trial: Trial, task: Any) -> None:
        """Hand a task to a worker."""

    @abstractmethod
    def wait(self) -> None:
        """Wait until something has happened, or for a moment."""

    @abstractmethod
    def outcomes(self) -> Iterator[tuple[Trial, Any]]:
        """Yield what has ended, as a result, `Raised` or `Lost`."""

    def close(self) -> None:  # noqa: B027
        """Stop the workers, if they are ours."""

    def _wait(self, futures: list["Future[Any]"]) -> None:
        deadlines = [end for f, (_, end) in self.running.items() if f not in self.overdue]
        seconds = min([POLL_SECONDS, self.timeout, *(end - time.monotonic() for end in deadlines)])
        wait(futures, max(seconds, 0), FIRST_COMPLETED)


class ExecutorPool(Pool):
    """The user's executor. It never gets more tasks than it has workers, so none is cancelled.

    Cancelling would be unsafe: Dask reports success for a task that is under way.
    """

    def __init__(self, executor: Any, timeout: float | None) -> None:
        super().__init__(timeout)
        self.executor = executor
        self.shares_memory = isinstance(executor, ThreadPoolExecutor)

        self.size = getattr(executor, "_max_workers", None)
        self.last_overdue = 0.0

    def load(self, job: Callable[[Any], Any]) -> None:
        self.job = job

    def has_room(self, width: int) -> bool:
        return self.awaited < min(width, (self.size or width) - len(self.overdue))

    def start(self, trial: Trial, task: Any) -> None:
        self.running[self.executor.submit(self.job, task)] = trial, time.monotonic() + self.timeout

    def wait(self) -> None:
        if (
            self.overdue
            and not self.awaited
            and time.monotonic() > self.last_overdue + self.timeout
        ):
            raise RuntimeError(
                f"All {len(self.overdue)} workers of the executor are stuck in evaluations "
                "past eval_timeout. Use n_jobs instead of executor: its workers are replaced."
            )
        self._wait([*self.running, *self.overdue])

    def outcomes(self) -> Iterator[tuple[Trial, Any]]:
        self.overdue = {future for future in self.overdue if not future.done()}
        for future, (trial, deadline) in list(self.running.items()):
            if future.done():
                del self.running[future]
                yield trial, outcome_of(future)
            elif future not in self.overdue and time.monotonic() >= deadline:
                self.overdue.add(future)
                self.last_overdue = deadline
                yield trial, Lost("overdue")


def outcome_of(future: "Future[Any]") -> Any:
    """Return the result of a future that is done, or `Raised`."""
    if future.cancelled():
        return Raised(RuntimeError("The executor has cancelled an evaluation."))
    error = future.exception()
    return future.result() if error is None else Raised(error)
