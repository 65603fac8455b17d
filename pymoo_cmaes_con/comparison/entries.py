"""The problems and the algorithms of a comparison, each under a label of its own."""

import math
from collections.abc import Callable, Iterable, Mapping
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
from ..core.values import as_floats, suggestion
from ..plugin.algorithms import ConstrainedMAES, ConstrainedOnePlusOneCMAES
from ..plugin.problem.variables import Variables
from ..problems import PAPER_PROBLEMS, paper_problem

# pymoo's CMAES may restart this often, so that it does not stop long before its budget is spent.
_CMAES_RESTARTS = 9

_OURS = (ConstrainedOnePlusOneCMAES, ConstrainedMAES)
_RIVALS: dict[str, Callable[[], Any]] = {
    "DE": DE,
    "GA": GA,
    "PSO": PSO,
    "ISRES": ISRES,
    "CMAES": partial(CMAES, restarts=_CMAES_RESTARTS),
}


def labelled_problems(given: Any) -> dict[str, Any]:
    """Check the argument `problems` of `compare`, and return the problems by label."""
    problems: dict[str, Any] = {}
    for name, entry in _named_entries(given, "problem"):
        problem = _problem_named(entry) if isinstance(entry, str) else entry
        if not isinstance(problem, Problem):
            raise TypeError(f"Expected an instance of a pymoo problem, got {problem!r}.")
        if getattr(problem, "n_obj", 1) != 1:
            raise ValueError(f"{name} has several objectives; compare needs a single one.")
        problems[_new_label(name, problems)] = problem
    return problems


def labelled_algorithms(given: Any) -> dict[str, Any]:
    """Check the argument `algorithms` of `compare`, and return the algorithms by label."""
    algorithms: dict[str, Any] = {}
    for name, entry in _named_entries(given, "algorithm"):
        algorithm = _algorithm_named(entry) if isinstance(entry, str) else entry
        if not isinstance(algorithm, Algorithm):
            raise TypeError(f"Expected an instance of a pymoo algorithm, got {algorithm!r}.")
        if getattr(algorithm, "problem", None) is not None:
            raise ValueError(f"{name} has already been set up for a problem. Pass a new one.")
        algorithms[_new_label(name, algorithms)] = algorithm
    return algorithms


def default_algorithms(problem: Any) -> dict[str, Any]:
    """Return our two algorithms, and those of pymoo's that can take this problem's variables."""
    variables = Variables(problem)
    # pymoo's algorithms get no start, so ours get one only if they cannot do without it.
    x0 = None if _has_box(variables) else getattr(problem, "x0", None)
    # With restarts, the local searches use their budget as the others do.
    ours = [kind(x0, restarts=math.inf) for kind in _OURS]
    return labelled_algorithms([*ours, *_rivals(variables)])


def _rivals(variables: Variables) -> list[Any]:
    if variables.names is not None:
        return [MixedVariableGA()]
    if variables.dtype.kind == "f":
        return [make() for make in _RIVALS.values()]
    if variables.dtype == bool:
        return []
    # The variables are integers, and pymoo's other algorithms would try values in between.
    rounding = {"vtype": float, "repair": RoundingRepair()}
    genetic = GA(
        sampling=IntegerRandomSampling(), crossover=SBX(**rounding), mutation=PM(**rounding)
    )
    return [genetic]


def _has_box(variables: Variables) -> bool:
    lower = as_floats(variables.lower, "xl")
    upper = as_floats(variables.upper, "xu")
    return bool(np.isfinite(lower).all() and np.isfinite(upper).all())


def _named_entries(given: Any, noun: str) -> list[tuple[Any, Any]]:
    """Return (name, entry) for a dict, a list or a single entry. An object is named by its type."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        is_many = isinstance(given, Iterable) and not isinstance(given, str)
        entries = given if is_many else [given]
        pairs = [(each if isinstance(each, str) else type(each).__name__, each) for each in entries]
    if not pairs:
        raise ValueError(f"There is no {noun} to compare.")
    return pairs


def _new_label(name: Any, taken: Mapping[str, Any]) -> str:
    """Return the name, with a number after it if it is taken."""
    label = str(name)
    count = 1
    while label in taken:
        count += 1
        label = f"{name} ({count})"
    return label


def _algorithm_named(name: str) -> Any:
    known: dict[str, Callable[[], Any]] = {
        **{kind.__name__: partial(kind, restarts=math.inf) for kind in _OURS},
        **_RIVALS,
        "MixedVariableGA": MixedVariableGA,
        **{label: partial(BASELINES.__getitem__, label) for label in BASELINES},
    }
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
