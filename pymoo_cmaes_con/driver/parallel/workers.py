"""Worker processes of our own, which are replaced when they hang or die."""

import atexit
import math
import numbers
import os
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import cloudpickle
import loky

from ...core.trial import Trial
from ...core.values import as_count
from . import cores, reaper, worker
from .executor_pool import ExecutorPool
from .pool import POLL_SECONDS, Lost, Pool, Raised, Running, outcome_of


def count_workers(n_jobs: Any, executor: Any, timeout: Any) -> int | None:
    """Check the three arguments, and return how many workers of our own they ask for."""
    if timeout is not None and not (isinstance(timeout, numbers.Real) and float(timeout) > 0):
        raise ValueError(f"eval_timeout must be a positive number of seconds, got {timeout!r}.")
    if executor is not None:
        if n_jobs is not None:
            raise ValueError("Give either n_jobs or executor.")
        _check_executor(executor)
        return None
    if n_jobs is None:
        return None if timeout is None else 1  # Only a call in another process can be stopped.
    if n_jobs == -1:
        return int(loky.cpu_count())
    return as_count(n_jobs, "n_jobs", 1)


def _check_executor(executor: Any) -> None:
    is_a_dask_client = hasattr(executor, "get_executor")
    if is_a_dask_client or not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as a ProcessPoolExecutor or a "
            f"Dask client's get_executor(), got {executor!r}."
        )


def make_pool(n_jobs: Any, executor: Any, timeout: Any) -> Pool | None:
    """Return the pool that the arguments ask for, if any. No process starts yet."""
    count = count_workers(n_jobs, executor, timeout)
    if count is not None:
        return Workers(count, timeout)
    return None if executor is None else ExecutorPool(executor, timeout)


class _Slot:
    """One process, in an executor of its own: a death would break one that it shared.

    Attributes:
        loading: Its first task, which loads the job, without a time limit.
        future: Its present task; None if it is idle.
        pid: Its process number once the job is loaded, and 0 until then.
        process: What tells that process from a later one with its number.
    """

    def __init__(self, job: bytes, environment: dict[str, str]) -> None:
        self.executor = loky.ProcessPoolExecutor(
            1, initializer=worker.receive, initargs=(job,), env=environment
        )
        self.loading: Future[Any] = self.executor.submit(worker.prepare)
        self.future: Future[Any] | None = self.loading
        self.pid = 0
        self.process: Any = None

    @property
    def has_died(self) -> bool:
        """Whether the process is gone.

        loky notices a death by a pipe, which a program that the worker started may keep open.
        """
        processes = getattr(self.executor, "_processes", None)
        if not processes:
            return False
        return not all(process.is_alive() for process in list(processes.values()))


class Workers(Pool):
    """`size` workers, and spares that are ready to take the place of a lost one.

    A new process takes seconds to load the problem. So a loss that finds no spare ready adds one,
    up to half of `size`.

    Attributes:
        reaper: The process that ends the workers if this one is killed.
    """

    size: int

    def __init__(self, size: int, timeout: float | None) -> None:
        super().__init__(timeout)
        self.size = size
        self.spares = 0
        self.slots: list[_Slot] = []
        self.reaper: subprocess.Popen[bytes] | None = None

    def __del__(self) -> None:
        self.close()

    def load(self, job: Callable[[Any], Any]) -> None:
        try:
            self.job = cloudpickle.dumps(job)
        except Exception as error:  # The user's objects may raise anything.
            raise TypeError(
                f"The problem cannot be sent to a worker process: {error}. Create such objects "
                "inside your function, or use executor= with threads."
            ) from error

    def has_room(self, width: int) -> bool:
        wanted = min(self.size, width)
        self._start_processes(wanted)
        one_is_idle = any(slot.future is None for slot in self.slots)
        return one_is_idle and len(self.running) < wanted

    def _start_processes(self, wanted: int) -> None:
        """Start the reaper, the `wanted` workers and the spares, as far as they are not running."""
        if self.reaper is None:
            self.reaper = subprocess.Popen(
                [sys.executable, "-P", reaper.__file__],
                stdin=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
            )
        while len(self.slots) < wanted + self.spares:
            slot = _Slot(self.job, cores.environment(wanted))
            self.slots.append(slot)
            self._watch(slot.loading)
            if self not in _open:
                _open.add(self)
                # At exit, loky waits for running tasks. This must come before it.
                register = getattr(threading, "_register_atexit", atexit.register)
                register(_close_all)

    def start(self, trial: Trial, task: Any) -> None:
        slot = next(slot for slot in self.slots if slot.future is None)
        try:
            slot.future = slot.executor.submit(worker.apply, task)
        except loky.BrokenProcessPool:  # It has died while idle. The trial stays due.
            self._discard(slot)
            return
        self.running[slot.future] = Running(trial, time.monotonic() + self.timeout)
        self._watch(slot.future)

    def wait(self) -> None:
        self._wait(min(POLL_SECONDS, self.timeout))

    def outcomes(self) -> Iterator[tuple[Trial, Any]]:
        for slot in list(self.slots):
            future = slot.future
            if future is None:
                continue
            # A slot that is still loading the job has no trial.
            trial, deadline = self.running.get(future, (None, math.inf))
            if future.done():
                outcome = self._outcome(slot, outcome_of(future), loading=trial is None)
            elif time.monotonic() >= deadline:
                self._discard(slot)
                outcome = Lost("timeout")
            elif trial is not None and slot.has_died:
                self._discard(slot)
                outcome = Lost("death")
            else:
                continue
            if trial is not None:
                del self.running[future]
                yield trial, outcome

    def close(self) -> None:
        for slot in list(self.slots):
            self._discard(slot)
        if self.reaper is not None:
            self._tell_reaper(0)
            self.reaper.communicate()
            self.reaper = None

    def _outcome(self, slot: _Slot, outcome: Any, loading: bool) -> Any:
        """Free a slot whose task is done, and return the result, `Raised` or `Lost`."""
        slot.future = None
        if not isinstance(outcome, Raised):
            pid, result = outcome
            if pid != slot.pid:
                slot.pid = pid
                slot.process = reaper.identify(pid)
                self._tell_reaper(pid)
            return result
        if loading:
            self._discard(slot)
            raise RuntimeError(
                f"A worker process could not load the problem: {outcome.error!r}. The modules that "
                "it uses must be importable in a new Python process."
            ) from outcome.error
        if outcome.is_death or isinstance(outcome.error, SystemExit):
            self._discard(slot)
            return Lost("death")
        return outcome

    def _discard(self, slot: _Slot) -> None:
        """End a worker and whatever it has started."""
        self.slots.remove(slot)
        ready = [each for each in self.slots if each.pid]
        if len(ready) < self.size:
            self.spares = min(self.spares + 1, (self.size + 1) // 2)
        if slot.pid:
            reaper.kill(slot.pid, slot.process)
            self._tell_reaper(-slot.pid)
        slot.executor.shutdown(kill_workers=True)

    def _tell_reaper(self, pid: int) -> None:
        """Send the number of a new worker, the negated number of one that is gone, or 0 to end."""
        if self.reaper is not None and self.reaper.stdin and self.reaper.poll() is None:
            self.reaper.stdin.write(b"%d\n" % pid)


# The pools that have started processes.
_open: "weakref.WeakSet[Workers]" = weakref.WeakSet()


def _disown() -> None:
    """A forked child must neither end the workers nor keep the reaper waiting for its input."""
    for workers in _open:
        if workers.reaper is not None and workers.reaper.stdin is not None:
            workers.reaper.stdin.close()
        workers.slots = []
        workers.reaper = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)


def _close_all() -> None:
    for workers in list(_open):
        workers.close()
