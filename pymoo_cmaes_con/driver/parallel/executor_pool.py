"""The user's executor as a pool. Its workers can be neither stopped nor replaced."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

from ...core.trial import Trial
from . import progress
from .beginnings import Beginnings, DaskBeginnings
from .pool import POLL_SECONDS, Lost, Pool, Raised, Running, outcome_of

# The beginning of an evaluation is noticed at most this share of the time limit late.
_CLOCK_ERROR = 0.1


class ExecutorPool(Pool):
    """Gives an executor no more tasks than it has workers, as far as their number is known.

    A task that may be under way is never cancelled: Dask would report success, and go on with it.

    Attributes:
        client: The client behind an executor of Dask's; None for any other.
        beginnings: What tells when an evaluation begins; None without a time limit.
        paths: The file for the `progress` of each task.
        queued: When each task was submitted whose time limit has not begun to count.
        longest_queue: The most seconds that a task has waited for its beginning.
        last_sign: When a task was last submitted, has ended, or has missed its deadline.
        is_blocked: Whether overdue evaluations hold what any other needs, such as a licence.
        processes: Those from which results have come.
        threads: The threads of the Dask cluster, as they were at the time `counted_at`.
    """

    def __init__(self, executor: Any, timeout: float | None) -> None:
        super().__init__(timeout)
        self.executor = executor
        self.shares_memory = isinstance(executor, ThreadPoolExecutor)
        self.is_sheltered = not isinstance(executor, ProcessPoolExecutor)
        self.client: Any = getattr(executor, "_client", None)
        self.size = getattr(executor, "_max_workers", None)
        self.beginnings: Beginnings | None = None
        self.paths: dict[Future[Any], str] = {}
        self.queued: dict[Future[Any], float] = {}
        self.longest_queue = 0.0
        self.last_sign = 0.0
        self.is_blocked = False
        self.processes: set[progress.Process] = set()
        self.threads = 0
        self.counted_at = -math.inf

    @property
    def evaluates_here(self) -> bool:
        # Any executor may have threads behind it, so only its results show where it works.
        is_elsewhere = bool(self.processes) and progress.this_process() not in self.processes
        return bool(self.running) and not is_elsewhere

    def load(self, job: Callable[[Any], Any]) -> None:
        self.job = job
        if self.timeout < math.inf:
            client = self.client
            self.beginnings = DaskBeginnings(client) if client else Beginnings(self.executor)

    def has_room(self, width: int) -> bool:
        workers = self.size or width
        if self.client and self.timeout < math.inf:  # Each overdue evaluation holds a thread.
            workers = max(self._threads(), 1)
        return not self.is_blocked and self.awaited < min(width, workers - len(self.overdue))

    def start(self, trial: Trial, task: Any) -> None:
        argument, path = task
        call: Callable[[], Any] = partial(progress.run_and_sign, self.job, argument, path)
        if self.beginnings is not None:
            call = self.beginnings.watched(call, path)
        future = self.executor.submit(call)
        self.running[future] = Running(trial, deadline=math.inf)
        self.paths[future] = path
        self.last_sign = time.monotonic()
        if self.beginnings is not None:
            self.queued[future] = self.last_sign
        self._watch(future)

    def wait(self) -> None:
        all_are_overdue = bool(self.overdue) and not self.awaited
        if all_are_overdue and time.monotonic() > self.last_sign + self.timeout:
            raise RuntimeError(
                f"All {len(self.overdue)} workers of the executor are stuck in evaluations "
                "past eval_timeout. Use n_jobs instead of executor: its workers are replaced."
            )
        share = _CLOCK_ERROR if self.queued else 1
        self._wait(min(POLL_SECONDS, share * self.timeout))

    def outcomes(self) -> Iterator[tuple[Trial, Any]]:
        self._start_clocks()
        for future, (trial, deadline) in list(self.running.items()):
            if future.done():
                yield trial, self._outcome(future)
            elif future not in self.overdue and time.monotonic() >= deadline:
                self.overdue.add(future)
                self.last_sign = time.monotonic()
                yield trial, Lost("overdue")
        self._free_late_workers()
        if self._waits_in_vain():
            self._withdraw_queued()

    def close(self) -> None:
        if self.beginnings is not None:
            self.beginnings.close()

    def _outcome(self, future: "Future[Any]") -> Any:
        """Forget a future that is done, and return its result or `Raised`."""
        del self.running[future]
        self.queued.pop(future, None)
        self.last_sign = time.monotonic()
        path = self.paths.pop(future)
        outcome = outcome_of(future)
        if isinstance(outcome, Raised):
            return outcome
        process, result = outcome
        self.processes.add(process)
        if self.beginnings is not None:
            self.beginnings.note_return(path)
        return result

    def _start_clocks(self) -> None:
        """Give a deadline to each evaluation that has begun."""
        if self.beginnings is None or not self.queued:
            return
        for future in self.beginnings.among({each: self.paths[each] for each in self.queued}):
            now = time.monotonic()
            self.longest_queue = max(self.longest_queue, now - self.queued.pop(future))
            self.running[future] = self.running[future]._replace(deadline=now + self.timeout)

    def _free_late_workers(self) -> None:
        """Count on the workers again whose overdue evaluations have ended after all."""
        ended = {future for future in self.overdue if future.done()}
        if ended:
            self.overdue -= ended
            self.is_blocked = False

    def _waits_in_vain(self) -> bool:
        """Whether all that is awaited stands in a queue behind overdue evaluations, and stays."""
        if self.size or not (self.overdue and self.queued):  # With a size, a worker is free.
            return False
        if self.awaited > len(self.queued):
            return False
        return time.monotonic() > self.last_sign + self.timeout + self.longest_queue

    def _withdraw_queued(self) -> None:
        """Take back the tasks that have not begun. Their trials stay due, and count as no call."""
        self._start_clocks()
        if self.awaited > len(self.queued):  # One has begun at the last moment.
            return
        for future in list(self.queued):
            if future.cancel():
                del self.running[future]
                del self.paths[future]
                del self.queued[future]
                self.is_blocked = True

    def _threads(self) -> int:
        """Return the threads of a Dask cluster, which may grow and shrink."""
        now = time.monotonic()
        if now > self.counted_at + POLL_SECONDS:
            self.threads = sum(self.client.nthreads().values())
            self.counted_at = now
        return self.threads
