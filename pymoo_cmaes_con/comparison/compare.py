"""Set up a comparison: its problems, algorithms, seeds and targets."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core.values import as_count
from .entries import default_algorithms, labelled_algorithms, labelled_problems
from .jobs import Job, carry_out
from .meter import Run
from .report import Comparison

# A default target lies this far above the optimum: relatively, or absolutely if that is below 1.
_TOLERANCE = 1e-4


def compare(
    problems: Any,
    algorithms: Any = None,
    seeds: int | Iterable[int] = 11,
    budget: int = 20_000,
    target: float | Mapping[str, float] | None = None,
    *,
    n_jobs: int = 1,
    progress: bool = True,
) -> Comparison:
    """Run each algorithm on each problem with each seed, and count the calls in one way for all.

    Args:
        problems: A pymoo problem or its name, a list of them, or a dict from label to problem.
        algorithms: A pymoo algorithm or the label of a baseline, a list of them, or a dict from
            label to algorithm. Default: our two, with restarts, and pymoo's DE, GA, PSO, ISRES
            and CMAES.
        seeds: The seeds, or a number n for seeds 1 to n.
        budget: The points that one run may hand to the problem. A run ends there, at the target,
            or when the algorithm stops by itself; the algorithm's own termination is replaced.
        target: The feasible f at which a problem is solved: one value, or a dict by label.
            Default: within 1e-4 of the known optimum or, without one, of the best value that
            any run found; relative to that value, or absolute where it is below 1 in size.
        n_jobs: The number of processes; -1 is one per core.
        progress: Whether to show a progress bar.
    """
    problems = labelled_problems(problems)
    if algorithms is not None:
        algorithms = labelled_algorithms(algorithms)
    seeds = _seeds(seeds)
    budget = as_count(budget, "budget", 1)
    workers = _workers(n_jobs)
    targets = _targets(problems, target)

    jobs = []
    for name, problem in problems.items():
        contestants = default_algorithms(problem) if algorithms is None else algorithms
        # Without a target, a run spends its whole budget.
        stop_at = targets.get(name, -math.inf)
        for label, algorithm in contestants.items():
            jobs += [
                Job(Run(name, label, seed), problem, algorithm, budget, stop_at) for seed in seeds
            ]

    runs: list[Run] = []
    try:
        for run in carry_out(jobs, workers, progress=progress):
            runs.append(run)
    except KeyboardInterrupt as error:
        if runs:
            error.add_note(f"The runs finished so far:\n{_outcome(runs, targets, budget)}")
        raise
    return _outcome(runs, targets, budget)


def _seeds(given: int | Iterable[int]) -> list[int]:
    if not isinstance(given, Iterable):
        return list(range(1, as_count(given, "seeds", 1) + 1))
    seeds = [as_count(seed, "A seed", 0) for seed in given]
    if not seeds:
        raise ValueError("seeds is empty. Give a list of seeds, or how many.")
    return seeds


def _workers(n_jobs: int) -> int:
    if n_jobs == -1:
        return os.cpu_count() or 1
    return as_count(n_jobs, "n_jobs", 1)


def _targets(problems: dict[str, Any], target: Any) -> dict[str, float]:
    """Return the targets that are known before the runs: the user's, or the known optima."""
    given = target if isinstance(target, Mapping) else dict.fromkeys(problems, target)
    unknown = [name for name in given if name not in problems]
    if unknown:
        raise ValueError(f"target names {unknown}, but the problems are {list(problems)}.")
    targets = {}
    for name, problem in problems.items():
        value = given.get(name)
        if value is None:
            optimum = problem.pareto_front()
            if optimum is None:
                continue
            value = _just_above(float(np.min(optimum)))
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise ValueError(f"target must be a number or a dict of numbers, got {value!r}.")
        targets[name] = float(value)
    return targets


def _outcome(runs: list[Run], targets: dict[str, float], budget: int) -> Comparison:
    """Return the comparison. A problem without a target gets one from its best intact run."""
    inferred = {}
    for name in dict.fromkeys(run.problem for run in runs):
        if name in targets:
            continue
        values = [run.best_f for run in runs if run.problem == name and run.error is None]
        best = min(values, default=math.inf)
        inferred[name] = _just_above(best) if math.isfinite(best) else -math.inf
    return Comparison(runs, targets | inferred, budget, frozenset(inferred))


def _just_above(f: float) -> float:
    return f + _TOLERANCE * max(1, abs(f))
