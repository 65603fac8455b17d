"""A target criterion, and a look inside pymoo's criteria between the ends of generations."""

import math
import numbers
import time
from collections.abc import Sequence
from typing import Any

from pymoo.core.termination import TerminateIfAll, TerminateIfAny, Termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.delta import DeltaToleranceTermination
from pymoo.termination.fmin import MinimumFunctionValueTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.termination.robust import RobustTermination

from .core.search import Search


class TargetTermination(Termination):
    """Stop at the first feasible point with f <= `target`, whatever the signs.

    It works with every single-objective pymoo algorithm.
    """

    def __init__(self, target: float) -> None:
        super().__init__()
        if not isinstance(target, numbers.Real) or math.isnan(target):
            raise ValueError(f"target must be a number, got {target!r}.")
        self.target: float = float(target)

    def _update(self, algorithm: Any) -> float:
        return float(any(point.feas and point.f <= self.target for point in algorithm.opt))


def with_exact_targets(termination: Termination) -> Termination:
    """Replace pymoo's "fmin", which divides by f and so is wrong unless all is positive."""
    if type(termination) is MinimumFunctionValueTermination:
        return TargetTermination(termination.fmin)
    if isinstance(termination, TerminationCollection):
        termination.terminations = tuple(map(with_exact_targets, termination.terminations))
    elif isinstance(termination, TerminateIfAny | TerminateIfAll):
        termination.criteria = tuple(map(with_exact_targets, termination.criteria))
    return termination


def evaluations_left(termination: Termination, n_eval: int) -> float:
    """Return how many more points may be evaluated before `termination` must fire."""
    if isinstance(termination, MaximumFunctionCallTermination):
        return math.inf if termination.n_max_evals is None else termination.n_max_evals - n_eval
    left = [evaluations_left(part, n_eval) for part in _parts(termination)]
    if isinstance(termination, TerminateIfAll):  # A spent budget waits for the other criteria.
        left = [count for count in left if count >= 1] or left
    return min(left, default=math.inf)


def reasons_met(termination: Termination, algorithm: Any, search: Search) -> dict[str, Any]:
    """Return why `termination` is met right now, under pycma's names, without updating it."""
    reasons: dict[str, Any] = {}
    if isinstance(termination, MaximumFunctionCallTermination):
        if evaluations_left(termination, algorithm.evaluator.n_eval) < 1:
            reasons = {"maxfevals": termination.n_max_evals}
    elif isinstance(termination, MaximumGenerationTermination):
        if termination.n_max_gen is not None and search.iterations >= termination.n_max_gen:
            reasons = {"maxiter": termination.n_max_gen}
    elif isinstance(termination, TimeBasedTermination):
        if time.time() - algorithm.start_time >= termination.max_time:
            reasons = {"timeout": termination.max_time}
    elif isinstance(termination, TargetTermination):
        if search.ledger.reaches(termination.target):
            reasons = {"ftarget": termination.target}
    else:
        each = [reasons_met(part, algorithm, search) for part in _parts(termination)]
        if all(each) or not isinstance(termination, TerminateIfAll):
            reasons = {name: value for met in each for name, value in met.items()}
    if not reasons and (termination.force_termination or termination.has_terminated()):
        reasons = {"termination": type(termination).__name__}
    return reasons


def hold_tolerances(termination: Termination) -> None:
    """Keep "nothing has changed for n generations" from firing during the search for a start.

    That search does not aim at a smaller violation, and has a limit of its own.
    """
    if isinstance(termination, RobustTermination) and isinstance(
        termination.termination, DeltaToleranceTermination
    ):
        termination.history.append(0.0)
    for part in _parts(termination):
        hold_tolerances(part)


def _parts(termination: Termination) -> Sequence[Termination]:
    if isinstance(termination, TerminationCollection):
        return termination.terminations
    if isinstance(termination, (TerminateIfAny, TerminateIfAll, DefaultTermination)):
        return termination.criteria
    return ()
