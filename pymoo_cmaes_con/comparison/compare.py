"""Set up a comparison: its problems, algorithms, seeds and targets."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.algorithm import Algorithm
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.problems import get_problem

from ..baselines import BASELINES
from ..core.values import as_count, as_floats, suggestion
from ..plugin.algorithms import ConstrainedMAES, ConstrainedOnePlusOneCMAES
from ..plugin.problem.variables import Variables
from ..problems import PAPER_PROBLEMS, paper_problem
from .jobs import Job, carry_out
from .meter import Run
from .report import Comparison

_TOLERANCE = 1e-4
_RIVALS: dict[str, Any] = {
    "DE": DE,
    "GA": GA,
    "PSO": PSO,
    "ISRES": ISRES,
    "CMAES": partial(CMAES, restarts=9),
}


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
    named = _labelled(problems, Problem)
    given = None if algorithms is None else _labelled(algorithms, Algorithm)
    chosen = list(
        seeds if isinstance(seeds, Iterable) else range(1, as_count(seeds, "seeds", 1) + 1)
    )
    chosen = [as_count(seed, "A seed", 0) for seed in chosen]
    if not chosen:
        raise ValueError("seeds is empty. Give a list of seeds, or how many.")
    budget = as_count(budget, "budget", 1)
    workers = (os.cpu_count() or 1) if n_jobs == -1 else as_count(n_jobs, "n_jobs", 1)
    targets = _targets(named, target)

    jobs = [
        Job(Run(name, label, seed), problem, algorithm, budget, targets.get(name, -math.inf))
        for name, problem in named.items()
        for label, algorithm in (given or _default_algorithms(problem)).items()
        for seed in chosen
    ]
    runs: list[Run] = []
    try:
        for run in carry_out(jobs, workers, progress):
            runs.append(run)
    except KeyboardInterrupt as error:
        if runs:
            error.add_note(f"The runs finished so far:\n{_outcome(runs, targets, budget)}")
        raise
    return _outcome(runs, targets, budget)


def _outcome(runs: list[Run], targets: dict[str, float], budget: int) -> Comparison:
    """Where a problem has no target, its best run that did not crash sets one."""
    inferred = {}
    for name in dict.fromkeys(run.problem for run in runs if run.problem not in targets):
        values = [run.best_f for run in runs if run.problem == name and run.error is None]
        best = min(values, default=math.inf)
        inferred[name] = _near(best) if math.isfinite(best) else -math.inf
    return Comparison(runs, targets | inferred, budget, frozenset(inferred))


def _default_algorithms(problem: Any) -> dict[str, Any]:
    # With restarts, the local searches use their budget as the others do.
    variables = Variables(problem)
    x0 = None if _has_box(variables) else getattr(problem, "x0", None)
    ours = [kind(x0, restarts=math.inf) for kind in (ConstrainedOnePlusOneCMAES, ConstrainedMAES)]
    if variables.names is not None:
        return _labelled([*ours, MixedVariableGA()], Algorithm)
    if variables.dtype.kind != "f":  # pymoo's other algorithms would try values in between.
        rounding = {"vtype": float, "repair": RoundingRepair()}
        genetic = GA(
            sampling=IntegerRandomSampling(), crossover=SBX(**rounding), mutation=PM(**rounding)
        )
        return _labelled([*ours, *[genetic] * (variables.dtype != bool)], Algorithm)
    return _labelled([*ours, *(make() for make in _RIVALS.values())], Algorithm)


def _has_box(variables: Variables) -> bool:
    bounds = np.r_[
        as_floats(variables.lower, "xl").ravel(), as_floats(variables.upper, "xu").ravel()
    ]
    return bool(np.isfinite(bounds).all())


def _labelled(given: Any, kind: type) -> dict[str, Any]:
    noun = kind.__name__.lower()
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        many = isinstance(given, Iterable) and not isinstance(given, str)
        items = given if many else [given]
        pairs = [(item if isinstance(item, str) else type(item).__name__, item) for item in items]
    if not pairs:
        raise ValueError(f"There is no {noun} to compare.")
    labelled: dict[str, Any] = {}
    for name, entry in pairs:
        named = _problem_named if kind is Problem else _algorithm_named
        item = named(entry) if isinstance(entry, str) else entry
        if not isinstance(item, kind):
            raise TypeError(f"Expected an instance of a pymoo {noun}, got {item!r}.")
        if kind is Problem and getattr(item, "n_obj", 1) != 1:
            raise ValueError(f"{name} has several objectives; compare needs a single one.")
        if getattr(item, "problem", None) is not None and kind is Algorithm:
            raise ValueError(f"{name} has already been set up for a problem. Pass a new one.")
        label, count = str(name), 1
        while label in labelled:
            count += 1
            label = f"{name} ({count})"
        labelled[label] = item
    return labelled


def _algorithm_named(name: str) -> Any:
    ours = (ConstrainedOnePlusOneCMAES, ConstrainedMAES)
    known = {kind.__name__: partial(kind, restarts=math.inf) for kind in ours} | _RIVALS
    known["MixedVariableGA"] = MixedVariableGA
    known |= {label: partial(BASELINES.__getitem__, label) for label in BASELINES}
    if name not in known:
        raise ValueError(
            f"Unknown algorithm {name!r}; choose from {', '.join(known)}.{suggestion(name, known)}"
        )
    return known[name]()


def _problem_named(name: str) -> Any:
    if name in PAPER_PROBLEMS:
        return paper_problem(name)
    try:
        return get_problem(name)
    except Exception as error:  # pymoo raises a bare Exception.
        raise ValueError(
            f"Unknown problem {name!r}. Use one of pymoo's, such as g1 to g24, "
            f"or one of {', '.join(PAPER_PROBLEMS)}."
        ) from error


def _targets(problems: dict[str, Any], target: Any) -> dict[str, float]:
    given = target if isinstance(target, Mapping) else dict.fromkeys(problems, target)
    if unknown := [name for name in given if name not in problems]:
        raise ValueError(f"target names {unknown}, but the problems are {list(problems)}.")
    targets = {}
    for name, problem in problems.items():
        value = given.get(name)
        if value is None and (front := problem.pareto_front()) is not None:
            value = _near(float(np.min(front)))
        if value is not None:
            if not isinstance(value, numbers.Real) or math.isnan(value):
                raise ValueError(f"target must be a number or a dict of numbers, got {value!r}.")
            targets[name] = float(value)
    return targets


def _near(f: float) -> float:
    return f + _TOLERANCE * max(1, abs(f))
