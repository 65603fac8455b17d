"""Carry out the runs of a comparison, in this process or in several."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from typing import Any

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


def carry_out(jobs: list[Job], workers: int) -> Iterator[Run]:
    """Yield the finished runs, in the order of `jobs`."""
    return (job() for job in jobs) if workers == 1 else _in_parallel(jobs, workers)


_worker_jobs: list[Job] = []


def _run_job(index: int) -> Run:
    return _worker_jobs[index]()


def _receive(jobs: list[Job]) -> None:
    _worker_jobs[:] = jobs


def _in_parallel(jobs: list[Job], workers: int) -> Iterator[Run]:
    """A job that kills its process fails alone."""
    done = 0
    while done < len(jobs):
        try:
            for run in _in_pool(jobs[done:], workers):
                done += 1
                yield run
        except BrokenProcessPool:
            try:
                yield from _in_pool([jobs[done]], 1)
            except BrokenProcessPool:
                yield replace(jobs[done].run, error="The worker process died.")
            done += 1


def _in_pool(jobs: list[Job], workers: int) -> Iterator[Run]:
    # Forked workers inherit the initializer's arguments, so there lambdas need no pickling.
    pool = ProcessPoolExecutor(workers, initializer=_receive, initargs=(jobs,))
    try:
        yield from pool.map(_run_job, range(len(jobs)))
    finally:
        pool.shutdown(cancel_futures=True)
