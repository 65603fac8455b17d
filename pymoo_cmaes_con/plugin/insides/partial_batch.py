"""Keeps the finished evaluations of a batch when another one raises."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pymoo.core.problem import LoopedElementwiseEvaluation

from ...driver.parallel.pool import Raised


class Unfinished(Exception):
    """A replay has come to a call that has no result."""


@dataclass
class _Catching:
    """Returns exceptions, so that the rest of a batch comes back too.

    Results are also noted in `finished`, which survives Ctrl-C unless this is another process.
    """

    function: Callable[..., Any]
    finished: list[tuple[Any, Any]] = field(default_factory=list)

    def __call__(self, x: Any) -> Any:
        key = _key(x)
        try:
            result = self.function(x)
        except Exception as error:
            # A traceback does not survive the way back from another process.
            place = traceback.format_tb(error.__traceback__)[-1].rstrip()
            error.add_note(f"Raised in a batch, at:\n{place}")
            return Raised(error)
        self.finished.append((key, result))
        return result


class _Runner:
    """Stands in for a runner. It remembers results, and gives them again once `replaying`."""

    def __init__(self, runner: Any) -> None:
        self.runner, self.replaying = runner, False
        self.finished: list[tuple[Any, Any]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return LoopedElementwiseEvaluation, ()  # Workers are sent the problem, and need no runner.

    def __call__(self, function: Callable[..., Any], X: Any) -> list[Any]:
        if self.replaying:
            return [self._recall(_key(x)) for x in X]
        if type(self.runner) is LoopedElementwiseEvaluation:
            self.finished = []
            for x in X:
                self.finished.append((_key(x), function(x)))
            return [result for _, result in self.finished]
        keys, catching = list(map(_key, X)), _Catching(function)
        self.finished = catching.finished
        results = list(self.runner(catching, X))
        self.finished = [p for p in zip(keys, results, strict=True) if not isinstance(p[1], Raised)]
        for result in results:
            if isinstance(result, Raised):
                raise result.error
        return results

    def _recall(self, key: Any) -> Any:
        for i, (other, _) in enumerate(self.finished):
            if other == key:
                return self.finished.pop(i)[1]
        raise Unfinished


class PartialBatch:
    """Replaces the runners of a problem, and of those that it wraps, for one batch.

    After an error, the problem can be called again for each point. The finished results then take
    their usual way through wrappers and the evaluator, without another call of user code.
    """

    def __init__(self, problem: Any) -> None:
        self.places: list[tuple[Any, str, _Runner]] = []
        while problem is not None:
            for name in ("elementwise_runner", "constraints_runner"):
                if name in vars(problem) and all(
                    vars(problem) is not vars(p) or n != name for p, n, _ in self.places
                ):
                    self.places.append((problem, name, _Runner(getattr(problem, name))))
            problem = vars(problem).get("__object__")

    def __enter__(self) -> "PartialBatch":
        for problem, name, runner in self.places:
            setattr(problem, name, runner)
        return self

    def __exit__(self, *error: Any) -> None:
        for problem, name, runner in self.places:
            setattr(problem, name, runner.runner)

    def begin_replay(self) -> bool:
        """Return whether any result is there to be replayed."""
        for *_, runner in self.places:
            runner.replaying = True
        return any(runner.finished for *_, runner in self.places)

    def replay(self, call: Callable[[], Any]) -> Any:
        """Return what `call` does, or None if it needs a result that is missing."""
        before = [list(runner.finished) for *_, runner in self.places]
        try:
            return call()
        except Unfinished:
            for (*_, runner), finished in zip(self.places, before, strict=True):
                runner.finished = finished
            return None


def _key(x: Any) -> Any:
    return id(x) if isinstance(x, dict) else np.asarray(x).tobytes()
