"""A target criterion, and a look inside pymoo's criteria between the ends of generations."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

from pymoo.core.termination import NoTermination, TerminateIfAll, TerminateIfAny, Termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.delta import DeltaToleranceTermination
from pymoo.termination.fmin import MinimumFunctionValueTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.termination.robust import RobustTermination
from pymoo.util.misc import termination_from_tuple

from ...driver.limits import Limits, Measure
from .internals import has_fired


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
        limits = getattr(algorithm, "_limits", None)
        if isinstance(limits, Limits):  # The algorithm is one of ours, which allows for noise.
            return float(limits.reached(Measure.TARGET, self.target))
        return float(any(point.feas and point.f <= self.target for point in algorithm.opt))


def with_exact_targets(termination: Any) -> Termination:
    """Replace pymoo's "fmin", which divides by f and so is wrong unless all is positive."""
    if not isinstance(termination, Termination):
        termination = termination_from_tuple(termination) or NoTermination()
    if type(termination) is MinimumFunctionValueTermination:
        return TargetTermination(termination.fmin)
    if isinstance(termination, TerminationCollection):
        termination.terminations = tuple(map(with_exact_targets, termination.terminations))
    elif isinstance(termination, TerminateIfAny | TerminateIfAll):
        termination.criteria = tuple(map(with_exact_targets, termination.criteria))
    return termination


def evaluations_left(termination: Termination, limits: Limits) -> float:
    """Return how many more points may be evaluated before `termination` must fire."""
    if isinstance(termination, MaximumFunctionCallTermination):
        return limits.left(Measure.POINTS, termination.n_max_evals)
    left = [evaluations_left(part, limits) for part in _parts(termination)]
    if isinstance(termination, TerminateIfAll):
        # A spent budget waits for the other criteria.
        unspent = [count for count in left if count >= 1]
        if unspent:
            return min(unspent)
    return min(left, default=math.inf)


# pymoo's criteria that are limits: pycma's name, the measure, and the attribute with the value.
_LIMITS = (
    (MaximumFunctionCallTermination, "maxfevals", Measure.POINTS, "n_max_evals"),
    (MaximumGenerationTermination, "maxiter", Measure.ITERATIONS, "n_max_gen"),
    (TimeBasedTermination, "timeout", Measure.SECONDS, "max_time"),
    (TargetTermination, "ftarget", Measure.TARGET, "target"),
)


def reasons_met(termination: Termination, limits: Limits) -> dict[str, Any]:
    """Return why `termination` is met right now, under pycma's names, without updating it."""
    if type(termination) is NoTermination and not termination.force_termination:
        return {}
    for kind, name, measure, attribute in _LIMITS:
        if isinstance(termination, kind):
            value = getattr(termination, attribute)
            if limits.reached(measure, value):
                return {name: value}
            if type(termination) is kind and not termination.force_termination:
                return {}  # What it said at its last update is void if its limit has been raised.
    reasons: dict[str, Any] = {}
    parts = _parts(termination)
    if parts:
        reasons_of_parts = [reasons_met(part, limits) for part in parts]
        if all(reasons_of_parts) or not isinstance(termination, TerminateIfAll):
            for met in reasons_of_parts:
                reasons.update(met)
    if not reasons and has_fired(termination):
        reasons = {"termination": type(termination).__name__}
    return reasons


def limits_of(termination: Termination) -> tuple[float, float]:
    """Return the points and the seconds after which it is met at the latest; inf for no limit."""
    if isinstance(termination, MaximumFunctionCallTermination):
        return termination.n_max_evals or math.inf, math.inf
    if isinstance(termination, TimeBasedTermination):
        return math.inf, termination.max_time
    parts = _parts(termination)
    if not parts:
        return math.inf, math.inf
    points, seconds = zip(*map(limits_of, parts), strict=True)
    if isinstance(termination, TerminateIfAll):
        return max(points), max(seconds)
    return min(points), min(seconds)


def generations_of(termination: Termination) -> float:
    """Return the generations after which it is met at the latest; inf for no limit."""
    if isinstance(termination, MaximumGenerationTermination):
        return termination.n_max_gen or math.inf
    generations = map(generations_of, _parts(termination))
    if isinstance(termination, TerminateIfAll):
        return max(generations, default=math.inf)
    return min(generations, default=math.inf)


def is_a_count(termination: Termination) -> bool:
    """Whether it can be met only by a number of points, or at the end of a generation."""
    if isinstance(termination, TimeBasedTermination | TargetTermination):
        return False
    return all(map(is_a_count, _parts(termination)))


def progress(termination: Termination, limits: Limits) -> float:
    """Return the share of a budget or of a time limit that is used, whichever is larger."""
    points, seconds = limits_of(termination)
    share_of_points = (limits.points_used + limits.other_points) / points
    share_of_time = limits.elapsed / (seconds or 1)
    return max(share_of_points, share_of_time)


def hold_tolerances(termination: Termination) -> None:
    """Keep "nothing has changed for n generations" from firing during the search for a start.

    That search does not aim at a smaller violation, and has a limit of its own.
    """
    is_robust = isinstance(termination, RobustTermination)
    if is_robust and isinstance(termination.termination, DeltaToleranceTermination):
        # It fires only if its whole window of generations has met the tolerance.
        termination.history.append(0.0)
    for part in _parts(termination):
        hold_tolerances(part)


def _parts(termination: Termination) -> Sequence[Termination]:
    """Return the criteria that it combines, if it does."""
    if isinstance(termination, TerminationCollection):
        return termination.terminations
    if isinstance(termination, (TerminateIfAny, TerminateIfAll, DefaultTermination)):
        return termination.criteria
    return ()
