"""Carry out the runs of a comparison, in this process or in several."""

import functools
import pickle
import signal
import sys
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import loky
from alive_progress import alive_bar
from pymoo.core.individual import Individual

from .meter import Run, measure


@dataclass(frozen=True)
class Job:
    """A run that is still to be made."""

    run: Run
    problem: Any
    algorithm: Any
    budget: int
    target: float

    def __call__(self) -> Run:
        return measure(self.run, self.problem, self.algorithm, self.budget, self.target)


def carry_out(jobs: list[Job], workers: int, *, progress: bool) -> Iterator[Run]:
    """Yield the finished runs in the order of `jobs`, with a progress bar if that is wanted."""
    runs = (job() for job in jobs) if workers == 1 else _in_parallel(jobs, workers)
    progress_bar = alive_bar(len(jobs), disable=not progress, file=sys.stderr, enrich_print=False)
    with closing(runs), progress_bar as advance:
        for run in runs:
            advance()
            yield run


def _in_parallel(jobs: list[Job], size: int) -> Generator[Run, None, None]:
    """Yield the runs in order, from `size` processes. A job that kills its process fails alone."""
    with closing(_Workers(jobs, size)) as workers:
        for index, job in enumerate(jobs):
            try:
                run = workers.result_of(index)
            except loky.BrokenProcessPool:
                run = replace(job.run, error="The worker process died.")
            yield run


class _Workers:
    """Processes that work through a list of jobs.

    Each process has an executor of its own, since a death would break one that it shared.

    Attributes:
        futures: The future of each job that has been started, in the order of the jobs.
        executors: For each process, the executor by the future of its latest job.
    """

    def __init__(self, jobs: list[Job], size: int) -> None:
        try:
            # A user sets the tolerance of equalities by replacing `default_config`.
            self.pickled_jobs = cloudpickle.dumps((jobs, Individual.default_config))
        except Exception as error:  # Pickling runs user code, which may raise anything.
            raise TypeError(
                f"A problem or an algorithm cannot be sent to a worker process: {error}. "
                "Create such objects inside your function, or use n_jobs=1."
            ) from error
        self.n_jobs = len(jobs)
        self.size = min(size, len(jobs))
        self.futures: list[Future[Run]] = []
        self.executors: dict[Future[Run], Any] = {}

    def result_of(self, index: int) -> Run:
        """Wait for one job, and keep all processes busy meanwhile. Ask for the jobs in order."""
        while len(self.executors) < self.size and len(self.futures) < self.n_jobs:
            self._start_next(self._new_executor())
        while len(self.futures) < self.n_jobs and not self._is_done(index):
            for future in wait(self.executors, return_when=FIRST_COMPLETED).done:
                if len(self.futures) < self.n_jobs:
                    self._start_next(self.executors.pop(future))
        return self.futures[index].result()

    def close(self) -> None:
        """End all processes, without waiting for their jobs."""
        for executor in self.executors.values():
            executor.shutdown(kill_workers=True)

    def _is_done(self, index: int) -> bool:
        return index < len(self.futures) and self.futures[index].done()

    def _new_executor(self) -> Any:
        return loky.ProcessPoolExecutor(1, initializer=_receive, initargs=(self.pickled_jobs,))

    def _start_next(self, executor: Any) -> None:
        """Give the next job to this executor, or to a new one if its process has died."""
        index = len(self.futures)
        try:
            future = executor.submit(_run_job, index)
        except loky.BrokenProcessPool:
            executor.shutdown(kill_workers=True)
            executor = self._new_executor()
            future = executor.submit(_run_job, index)
        self.futures.append(future)
        self.executors[future] = executor


# What follows runs in a worker process.

_pickled_jobs = b""


def _receive(pickled_jobs: bytes) -> None:
    """Keep the jobs. Ctrl-C is left to the main process, which then ends the workers."""
    global _pickled_jobs
    _pickled_jobs = pickled_jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@functools.cache
def _jobs() -> list[Job]:
    """Load the jobs. An error in `_receive` would look like a death, so it is not done there."""
    try:
        jobs, default_config = pickle.loads(_pickled_jobs)
    except Exception as error:  # Loading imports the user's modules, which may raise anything.
        raise RuntimeError(
            f"A worker process could not load the problems and algorithms: {error!r}. The modules "
            "that they use must be importable in a new Python process."
        ) from error
    Individual.default_config = default_config
    return list(jobs)


def _run_job(index: int) -> Run:
    try:
        return _jobs()[index]()
    finally:  # A worker is ended by a kill, which would lose what user code has printed.
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()
