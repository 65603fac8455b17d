"""Keeps the finished evaluations of a batch on one of pymoo's runners when another one raises."""

from collections.abc import Callable
from typing import Any

from pymoo.core.problem import LoopedElementwiseEvaluation

from ..core.trial import Trial
from ..workers import Catching, Raised


class Salvage:
    """Stands in for the problem's runner during one batch.

    After an error it can hand the problem the finished results again, so that they take their
    usual way through the problem and the evaluator without another call of user code.
    """

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.runner = problem.elementwise_runner
        self.finished: dict[int, Any] = {}

    def __enter__(self) -> "Salvage":
        if type(self.runner) is not LoopedElementwiseEvaluation:
            self.problem.elementwise_runner = self
        return self

    def __exit__(self, *error: Any) -> None:
        self.problem.elementwise_runner = self.runner

    def __reduce__(self) -> tuple[Any, ...]:
        return LoopedElementwiseEvaluation, ()  # Workers are sent the problem, and need no runner.

    def __call__(self, function: Callable[..., Any], X: Any) -> list[Any]:
        if self.finished:
            return list(self.finished.values())
        results = list(self.runner(Catching(function), X))
        errors = [result.error for result in results if isinstance(result, Raised)]
        if errors:
            self.finished = {i: r for i, r in enumerate(results) if not isinstance(r, Raised)}
            raise errors[0]
        return results

    def replay(self, trials: list[Trial]) -> list[Trial]:
        """Return the trials whose results the next call will get."""
        return [trials[i] for i in self.finished]
