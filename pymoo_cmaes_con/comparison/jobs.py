"""Carry out the runs of a comparison, in this process or in several."""

import sys
from collections.abc import Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from alive_progress import alive_bar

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


def carry_out(jobs: list[Job], workers: int, progress: bool) -> Iterator[Run]:
    """Yield the finished runs in the order of `jobs`, with a progress bar if that is wanted."""
    runs = (job() for job in jobs) if workers == 1 else _in_parallel(jobs, workers)
    with closing(runs):
        if workers > 1:
            next(runs)  # The first None: the workers are forked before the bar starts its thread.
        with alive_bar(len(jobs), disable=not progress, file=sys.stderr, enrich_print=False) as bar:
            for run in runs:
                if run is not None:
                    bar()
                    yield run


_worker_jobs: list[Job] = []


def _run_job(index: int) -> Run:
    return _worker_jobs[index]()


def _receive(jobs: list[Job]) -> None:
    _worker_jobs[:] = jobs


def _in_parallel(jobs: list[Job], workers: int) -> Generator[Run | None, None, None]:
    """Like `_in_pool`, but a job that kills its process fails alone."""
    done = 0
    while done < len(jobs):
        try:
            for run in _in_pool(jobs[done:], workers):
                done += run is not None
                yield run
        except BrokenProcessPool:
            try:
                yield from _in_pool([jobs[done]], 1)
            except BrokenProcessPool:
                yield replace(jobs[done].run, error="The worker process died.")
            done += 1


def _in_pool(jobs: list[Job], workers: int) -> Iterator[Run | None]:
    """Yield None once the workers have started, and then the runs."""
    # Forked workers inherit the initializer's arguments, so there lambdas need no pickling.
    pool = ProcessPoolExecutor(workers, initializer=_receive, initargs=(jobs,))
    try:
        runs = pool.map(_run_job, range(len(jobs)))
        yield None
        yield from runs
    finally:
        pool.shutdown(cancel_futures=True)
