"""The reasons to stop that come from the options and not from the search itself."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from pymoo_cmaes_con.driver.limits import Limits, Measure

from .options import Options

Callbacks = Callable[[Any], Any] | Iterable[Callable[[Any], Any]] | None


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

    def apply(self, last_call: float = math.inf) -> None:
        """Give the driver the budgets that are in force."""
        limits = self.limits
        limits.objective_calls = min(self._limit("maxfevals"), last_call)
        limits.points = self._limit("maxcevals") if self.constrained else math.inf
        limits.seconds = self._limit("timeout")
        limits.pace(limits.points, self._limit("maxfevals"), limits.seconds)

    def _limit(self, name: str) -> float:
        return math.inf if name in self.ignored else self.opts[name]  # type: ignore[no-any-return]

    def consult(self, es: Any) -> None:
        """Call termination_callback, once per iteration."""
        if self.opts["termination_callback"] and self.answered_at != self.search.iterations:
            self.answered_at = self.search.iterations
            self.answers = [ask(es) for ask in as_functions(self.opts["termination_callback"])]

    def reasons(self, ignored: Iterable[str]) -> dict[str, Any]:
        """Return all reasons to stop, the search's own included."""
        search, opts, target = self.search, self.opts, self.opts["ftarget"]
        limits = self.limits
        reached = {
            "maxfevals": limits.reached(Measure.OBJECTIVE_CALLS, opts["maxfevals"]),
            "maxcevals": limits.reached(Measure.POINTS, opts["maxcevals"]) and self.constrained,
            "maxiter": limits.reached(Measure.ITERATIONS, opts["maxiter"]),
            "ftarget": target > -math.inf and limits.reached(Measure.TARGET, target),
        }
        reasons = {**search.stop, **{name: opts[name] for name, met in reached.items() if met}}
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
