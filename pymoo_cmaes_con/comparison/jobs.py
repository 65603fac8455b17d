"""Carry out the runs of a comparison, in this process or in several."""

import multiprocessing
import sys
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import loky
from alive_progress import alive_bar

from ..driver.parallel import cores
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
    # A fork is safe only while there is no other thread, so the workers start before the bar.
    runs = (job() for job in jobs) if workers == 1 else _surviving_deaths(_Pool(jobs, workers))
    progress_bar = alive_bar(len(jobs), disable=not progress, file=sys.stderr, enrich_print=False)
    with closing(runs), progress_bar as advance:
        for run in runs:
            advance()
            yield run


class _Pool:
    """Worker processes that begin on the jobs at once.

    They start in the platform's default way. Where that is a fork, they inherit the jobs and all
    that the user's script has set up, so nothing has to be pickled.
    """

    def __init__(self, jobs: list[Job], size: int) -> None:
        self.jobs = jobs
        self.size = size
        self.executor = loky.ProcessPoolExecutor(
            size,
            context=multiprocessing.get_context(),
            initializer=_receive,
            initargs=(jobs, cores.environment(min(size, len(jobs)))),
        )
        self.futures = [self.executor.submit(_run_job, 0)]  # This starts the processes.

    def runs(self) -> Iterator[Run]:
        """Yield the runs in order, and then end the processes. One death breaks the whole pool."""
        try:
            for index in range(1, len(self.jobs)):
                self.futures.append(self.executor.submit(_run_job, index))
            for future in self.futures:
                yield future.result()
        finally:
            self.executor.shutdown(kill_workers=True)


def _surviving_deaths(pool: _Pool) -> Generator[Run, None, None]:
    """Yield the runs of a pool. A job that kills its process fails alone."""
    left = list(pool.jobs)
    while left:
        try:
            for run in pool.runs():
                del left[0]
                yield run
        except loky.BrokenProcessPool:
            yield _run_alone(left.pop(0))
            if left:
                pool = _Pool(list(left), pool.size)


def _run_alone(job: Job) -> Run:
    """Run a job in a process of its own, which shows whether it is the one that kills."""
    try:
        (run,) = _Pool([job], 1).runs()
    except loky.BrokenProcessPool:
        return replace(job.run, error="The worker process died.")
    return run


# What follows runs in a worker process.

_jobs: list[Job] = []


def _receive(jobs: list[Job], environment: dict[str, str]) -> None:
    _jobs[:] = jobs
    cores.adopt(environment)


def _run_job(index: int) -> Run:
    try:
        return _jobs[index]()
    finally:  # A worker is ended by a kill, which would lose what user code has printed.
        print(end="", flush=True)
