"""The reasons to stop that come from the options and not from the search itself."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from pymoo_cmaes_con.driver.limits import Limits, Measure

from .options import Options

Callbacks = Callable[[Any], Any] | Iterable[Callable[[Any], Any]] | None

# The options that are limits, and what each is set on. `timeout` is treated apart.
_MEASURES = {
    "maxfevals": Measure.OBJECTIVE_CALLS,
    "maxcevals": Measure.POINTS,
    "maxiter": Measure.ITERATIONS,
    "ftarget": Measure.TARGET,
}
# The value of each of those options that stands for no limit.
_NO_LIMIT = dict.fromkeys(_MEASURES, math.inf) | {"ftarget": -math.inf}


def as_functions(given: Callbacks) -> list[Callable[[Any], Any]]:
    """Return a list for no callback, one or several."""
    if given is None:
        return []
    functions = list(given) if isinstance(given, Iterable) else [given]
    if not all(map(callable, functions)):
        raise TypeError(f"A callback must be a function or a list of functions, got {given!r}.")
    return functions


class OptionLimits:
    """Budgets, target, clock and callbacks. The options are read anew each time.

    Attributes:
        checks_inside: Whether the adapter itself calls constraint functions of the user's.
        answers: What the functions in termination_callback have returned last.
        answered_at: The iteration in which they did.
        ignored: The limits that the last call of `stop` has lifted.
    """

    def __init__(self, opts: Options, limits: Limits, checks_inside: bool) -> None:
        self.opts = opts
        self.limits = limits
        self.search = limits.search
        self.checks_inside = checks_inside
        self.answers: list[Any] = []
        self.answered_at = 0
        self.ignored: list[str] = []

    @property
    def constraint_calls(self) -> int:
        """The constraint evaluations so far; 0 where there are no constraints."""
        return self.limits.points_used if self.constrained else 0

    @property
    def constrained(self) -> bool:
        """Whether there are constraints that cost calls, or it is not yet known that none do."""
        if self.checks_inside:
            return True
        # The ledger's counts are None until the first answer, and include the linear constraints.
        ledger = self.search.ledger
        linear = self.search.space.linear
        return ledger.n_ieq != linear.b_ub.size or ledger.n_eq != linear.b_eq.size

    def apply(self, last_call: float = math.inf, budget: float = math.inf) -> None:
        """Give the driver the budgets that are in force.

        `optimize` ends at the objective call `last_call`. The search is to pace itself so that it
        is complete after `budget` objective calls.
        """
        limits = self.limits
        calls = self._limit("maxfevals")
        limits.objective_calls = min(calls, last_call)
        limits.seconds = self._limit("timeout")
        limits.points = self._limit("maxcevals")
        if limits.points < math.inf and not self.constrained:
            limits.points = math.inf  # Without constraints, maxcevals has nothing to count.

        # A batch is counted in objective calls, so it takes more points if some are infeasible.
        batches_left = self._limit("maxiter") - self.search.notes.iterations
        points_per_call = (limits.points_used + 1) / (limits.objective_calls_used + 1)
        points_at_maxiter = limits.points_used + batches_left * self.search.width * points_per_call
        limits.pace(limits.points, min(calls, budget), limits.seconds, points_at_maxiter)

    def _limit(self, name: str) -> float:
        if name in self.ignored:
            return math.inf
        return self.opts[name]  # type: ignore[no-any-return]

    def consult(self, es: Any) -> None:
        """Call termination_callback, once per iteration."""
        callbacks = self.opts["termination_callback"]
        if callbacks and self.answered_at != self.search.notes.iterations:
            self.answered_at = self.search.notes.iterations
            self.answers = [callback(es) for callback in as_functions(callbacks)]

    def reasons(self, ignored: Iterable[str]) -> dict[str, Any]:
        """Return all reasons to stop, the search's own included, except those `ignored`."""
        search = self.search
        opts = self.opts
        limits = self.limits
        ignored = list(ignored)
        reasons: dict[str, Any] = dict(search.stop)
        for name, measure in _MEASURES.items():
            limit = opts[name]
            if limit != _NO_LIMIT[name] and limits.reached(measure, limit):
                reasons[name] = limit
        if "maxcevals" in reasons and not self.constrained:
            del reasons["maxcevals"]
        if opts["termination_callback"] and any(self.answers):
            reasons["callback"] = self.answers
        for name in ignored:
            reasons.pop(name, None)
        # The clock runs on after a run has ended, and must not add to its reasons then.
        if not reasons and "timeout" not in ignored and limits.elapsed >= opts["timeout"]:
            reasons["timeout"] = opts["timeout"]
        if reasons:  # A doubt never ends a run, but goes with any end.
            reasons |= {name: value for name, value in search.doubts.items() if name not in ignored}
        return reasons
