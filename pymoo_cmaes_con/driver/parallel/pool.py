"""Workers that evaluate while the search goes on."""

import contextlib
import math
import queue
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.trial import Trial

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
        ended: Gets an entry whenever a future that is watched is done.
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
        self.ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    @property
    def awaited(self) -> int:
        """How many evaluations are worth waiting for."""
        return len(self.running.keys() - self.overdue)

    @property
    def trials(self) -> list[Trial]:
        """The trials that have no outcome yet."""
        return [each.trial for each in self.running.values()]

    @property
    def evaluates_here(self) -> bool:
        """Whether user code may be running in this very process now."""
        return False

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

    def _watch(self, future: "Future[Any]") -> None:
        """Have `_wait` end when this future is done."""
        future.add_done_callback(self.ended.put)

    def _wait(self, seconds: float = POLL_SECONDS) -> None:
        """Wait until a future is done or the next deadline has come, or for so many seconds."""
        for future, running in self.running.items():
            if future not in self.overdue:
                seconds = min(seconds, running.deadline - time.monotonic())
        # `concurrent.futures.wait` takes the lock of each future. Ctrl-C at that moment would leave
        # them locked, so that no running evaluation could ever hand in its result.
        with contextlib.suppress(queue.Empty):
            self.ended.get(timeout=max(seconds, 0))
        while not self.ended.empty():
            self.ended.get()


def outcome_of(future: "Future[Any]") -> Any:
    """Return the result of a future that is done, or `Raised`."""
    if future.cancelled():
        return Raised(RuntimeError("The executor has cancelled an evaluation."))
    error = future.exception()
    return future.result() if error is None else Raised(error)
