"""The reasons to stop that come from the options and not from the search itself."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from pymoo_cmaes_con.driver.limits import Limits, Measure

from .options import Options

Callbacks = Callable[[Any], Any] | Iterable[Callable[[Any], Any]] | None

_MEASURES = {
    "maxfevals": Measure.OBJECTIVE_CALLS,
    "maxcevals": Measure.POINTS,
    "maxiter": Measure.ITERATIONS,
    "ftarget": Measure.TARGET,
}
_NONE = dict.fromkeys(_MEASURES, math.inf) | {"ftarget": -math.inf}


def as_functions(given: Callbacks) -> list[Callable[[Any], Any]]:
    """Return a list for no callback, one or several."""
    functions = [] if given is None else list(given) if isinstance(given, Iterable) else [given]
    if not all(map(callable, functions)):
        raise TypeError(f"A callback must be a function or a list of functions, got {given!r}.")
    return functions


class OptionLimits:
    """Budgets, target, clock and callbacks. The options are read anew each time."""

    def __init__(self, opts: Options, limits: Limits, checks_inside: bool) -> None:
        self.opts, self.limits, self.search = opts, limits, limits.search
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
        """Whether there are constraints that cost calls, or may be."""
        ledger, linear = self.search.ledger, self.search.space.linear
        return (
            self.checks_inside
            or ledger.n_ieq != linear.b_ub.size
            or ledger.n_eq != linear.b_eq.size
        )

    def apply(self, last_call: float = math.inf, pause: float = math.inf) -> None:
        """Give the driver the budgets that are in force.

        `optimize` ends at the objective call `last_call`, and the run is to be complete by `pause`.
        """
        limits, calls = self.limits, self._limit("maxfevals")
        points, limits.seconds = self._limit("maxcevals"), self._limit("timeout")
        limits.objective_calls = min(calls, last_call)
        limits.points = points if points == math.inf or self.constrained else math.inf
        batches = self._limit("maxiter") - self.search.notes.iterations
        per_call = (limits.points_used + 1) / (limits.objective_calls_used + 1)
        rounds = limits.points_used + batches * self.search.width * per_call
        limits.pace(limits.points, min(calls, pause), limits.seconds, rounds)

    def _limit(self, name: str) -> float:
        return math.inf if name in self.ignored else self.opts[name]  # type: ignore[no-any-return]

    def consult(self, es: Any) -> None:
        """Call termination_callback, once per iteration."""
        if self.opts["termination_callback"] and self.answered_at != self.search.notes.iterations:
            self.answered_at = self.search.notes.iterations
            self.answers = [ask(es) for ask in as_functions(self.opts["termination_callback"])]

    def reasons(self, ignored: Iterable[str]) -> dict[str, Any]:
        """Return all reasons to stop, the search's own included."""
        search, opts, limits = self.search, self.opts, self.limits
        reasons: dict[str, Any] = dict(search.stop)
        for name, measure in _MEASURES.items():
            if (limit := opts[name]) != _NONE[name] and limits.reached(measure, limit):
                reasons[name] = limit
        if "maxcevals" in reasons and not self.constrained:
            del reasons["maxcevals"]
        if opts["termination_callback"] and any(self.answers):
            reasons["callback"] = self.answers
        for name in (ignored := list(ignored)):
            reasons.pop(name, None)
        # The clock runs on after a run has ended, and must not add to its reasons then.
        if not reasons and "timeout" not in ignored and limits.elapsed >= opts["timeout"]:
            reasons["timeout"] = opts["timeout"]
        if reasons:
            reasons |= {name: value for name, value in search.doubts.items() if name not in ignored}
        return reasons
