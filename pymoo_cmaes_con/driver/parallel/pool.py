"""Workers that evaluate while the search goes on, and the user's executor as such a pool."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.trial import Trial
from . import progress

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


class Running(NamedTuple):
    """A trial with a worker. Its deadline is on the monotonic clock, and inf until it is set."""

    trial: Trial
    deadline: float


class Pool(ABC):
    """Runs one job on many tasks.

    Attributes:
        running: The trial and the deadline of each evaluation that has no outcome yet.
        overdue: Those that are past their deadline, but could not be stopped.
        size: The number of workers, if it is known.
        shares_memory: Whether the workers are threads of this process.
        is_sheltered: Whether Ctrl-C leaves the evaluations running.
    """

    shares_memory = False
    is_sheltered = True
    size: int | None = None

    def __init__(self, timeout: float | None) -> None:
        self.timeout = math.inf if timeout is None else timeout
        self.running: dict[Future[Any], Running] = {}
        self.overdue: set[Future[Any]] = set()

    @property
    def awaited(self) -> int:
        """How many evaluations are worth waiting for."""
        return len(self.running.keys() - self.overdue)

    @property
    def trials(self) -> list[Trial]:
        """The trials that have no outcome yet."""
        return [each.trial for each in self.running.values()]

    @abstractmethod
    def load(self, job: Callable[[Any], Any]) -> None:
        """Take the function to apply to each task."""

    @abstractmethod
    def has_room(self, width: int) -> bool:
        """Whether a task could begin now, with at most `width` at a time."""

    @abstractmethod
    def start(self, trial: Trial, task: Any) -> None:
        """Hand a task, with the path for its `progress`, to a worker."""

    @abstractmethod
    def wait(self) -> None:
        """Wait until something has happened, or for a moment."""

    @abstractmethod
    def outcomes(self) -> Iterator[tuple[Trial, Any]]:
        """Yield what has ended, as a result, `Raised` or `Lost`."""

    def close(self) -> None:  # noqa: B027
        """Stop the workers, if they are ours."""

    def _wait(self, futures: list["Future[Any]"]) -> None:
        """Wait until a future is done or the next deadline has come, or for a moment."""
        seconds = min(POLL_SECONDS, self.timeout)
        for future, running in self.running.items():
            if future not in self.overdue:
                seconds = min(seconds, running.deadline - time.monotonic())
        wait(futures, timeout=max(seconds, 0), return_when=FIRST_COMPLETED)


class ExecutorPool(Pool):
    """The user's executor. It never gets more tasks than it has workers, so none is cancelled.

    Cancelling would be unsafe: Dask reports success for a task that is under way.

    Attributes:
        client: The client behind an executor of Dask's; None for any other.
        last_overdue: The deadline that was missed last.
        threads: The threads of the Dask cluster, as they were at the time `counted_at`.
    """

    def __init__(self, executor: Any, timeout: float | None) -> None:
        super().__init__(timeout)
        self.executor = executor
        self.shares_memory = isinstance(executor, ThreadPoolExecutor)
        self.is_sheltered = not isinstance(executor, ProcessPoolExecutor)
        self.client: Any = getattr(executor, "_client", None)
        self.size = getattr(executor, "_max_workers", None)
        self.last_overdue = 0.0
        self.threads = 0
        self.counted_at = -math.inf

    def load(self, job: Callable[[Any], Any]) -> None:
        self.job = job

    def has_room(self, width: int) -> bool:
        workers = self.size or width
        # Dask does not say when a task begins. For a time limit, none must wait in its queue.
        if self.client and self.timeout < math.inf:
            workers = max(self._threads(), 1)
        return self.awaited < min(width, workers - len(self.overdue))

    def start(self, trial: Trial, task: Any) -> None:
        future = self.executor.submit(progress.run, self.job, *task)
        self.running[future] = Running(trial, deadline=math.inf)
        self._start_clocks()

    def wait(self) -> None:
        all_are_overdue = bool(self.overdue) and not self.awaited
        if all_are_overdue and time.monotonic() > self.last_overdue + self.timeout:
            raise RuntimeError(
                f"All {len(self.overdue)} workers of the executor are stuck in evaluations "
                "past eval_timeout. Use n_jobs instead of executor: its workers are replaced."
            )
        self._wait([*self.running, *self.overdue])

    def outcomes(self) -> Iterator[tuple[Trial, Any]]:
        self.overdue = {future for future in self.overdue if not future.done()}
        self._start_clocks()
        for future, (trial, deadline) in list(self.running.items()):
            if future.done():
                del self.running[future]
                yield trial, outcome_of(future)
            elif future not in self.overdue and time.monotonic() >= deadline:
                self.overdue.add(future)
                self.last_overdue = deadline
                yield trial, Lost("overdue")

    def _start_clocks(self) -> None:
        """Give a deadline to each evaluation that has begun. Time in a queue does not count."""
        if self.timeout == math.inf:
            return
        for future, (trial, deadline) in self.running.items():
            if deadline == math.inf and self._has_begun(future):
                self.running[future] = Running(trial, time.monotonic() + self.timeout)

    def _has_begun(self, future: "Future[Any]") -> bool:
        """Whether a task has left the queue. An executor that cannot tell is taken to have none."""
        if self.client:
            return self._threads() > 0
        return future.running() or not self.size

    def _threads(self) -> int:
        """Return the threads of a Dask cluster, which may grow and shrink."""
        now = time.monotonic()
        if now > self.counted_at + POLL_SECONDS:
            self.threads = sum(self.client.nthreads().values())
            self.counted_at = now
        return self.threads


def outcome_of(future: "Future[Any]") -> Any:
    """Return the result of a future that is done, or `Raised`."""
    if future.cancelled():
        return Raised(RuntimeError("The executor has cancelled an evaluation."))
    error = future.exception()
    return future.result() if error is None else Raised(error)
