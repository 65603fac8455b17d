"""Keeps the finished evaluations of a batch when another one raises."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import LoopedElementwiseEvaluation

from ...driver.parallel.pool import Raised


class Unfinished(Exception):
    """A replay has come to a call that has no result."""


@dataclass
class _Catching:
    """Returns the exceptions of `function`, so that the rest of a batch comes back too.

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
    """Stands in for a runner. It remembers results, and gives them again once `replaying`.

    Attributes:
        runner: The problem's own runner.
        finished: The key and the result of each call of the last batch that has returned.
    """

    def __init__(self, runner: Any) -> None:
        self.runner = runner
        self.replaying = False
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
        return self._run_catching(function, X)

    def _run_catching(self, function: Callable[..., Any], X: Any) -> list[Any]:
        """Have a parallel runner finish the whole batch, and only then raise the first error."""
        keys = [_key(x) for x in X]
        catching = _Catching(function)
        self.finished = catching.finished  # This is what remains if the runner is interrupted.
        results = list(self.runner(catching, X))
        self.finished = [
            (key, result)
            for key, result in zip(keys, results, strict=True)
            if not isinstance(result, Raised)
        ]
        for result in results:
            if isinstance(result, Raised):
                raise result.error
        return results

    def _recall(self, key: Any) -> Any:
        """Return the result for a point, and forget it: a batch may have the same point twice."""
        for i, (other, result) in enumerate(self.finished):
            if other == key:
                del self.finished[i]
                return result
        raise Unfinished


class _Place(NamedTuple):
    """The attribute `name` of a problem, and what stands in for the runner there."""

    problem: Any
    name: str
    stand_in: _Runner


class PartialBatch:
    """Replaces the runners of a problem, and of those that it wraps, for one batch.

    After an error, the problem can be called again for each point. The finished results then take
    their usual way through wrappers and the evaluator, without another call of user code.
    """

    def __init__(self, problem: Any) -> None:
        self.places: list[_Place] = []
        seen = set()
        # After `Meta(problem, copy=False)`, the problem is its own `__object__`.
        while problem is not None and id(problem) not in seen:
            seen.add(id(problem))
            for name in ("elementwise_runner", "constraints_runner"):
                if name in vars(problem) and not self._has_place(problem, name):
                    self.places.append(_Place(problem, name, _Runner(getattr(problem, name))))
            problem = vars(problem).get("__object__")

    def __enter__(self) -> "PartialBatch":
        for problem, name, stand_in in self.places:
            setattr(problem, name, stand_in)
        return self

    def __exit__(self, *error: Any) -> None:
        for problem, name, stand_in in self.places:
            setattr(problem, name, stand_in.runner)

    def begin_replay(self) -> bool:
        """Answer from the finished results from now on, and return whether there are any."""
        for place in self.places:
            place.stand_in.replaying = True
        return any(place.stand_in.finished for place in self.places)

    def replay(self, call: Callable[[], Any]) -> Any:
        """Return what `call` does, or None if it needs a result that is missing."""
        before = [list(place.stand_in.finished) for place in self.places]
        try:
            return call()
        except Unfinished:
            # Another attempt may need the results that this one has used up.
            for place, finished in zip(self.places, before, strict=True):
                place.stand_in.finished = finished
            return None

    def _has_place(self, problem: Any, name: str) -> bool:
        """Whether it is listed already, as it is if a wrapper shares its problem's attributes."""
        for place in self.places:
            if place.name == name and vars(place.problem) is vars(problem):
                return True
        return False


def _key(x: Any) -> Any:
    """Return what a replay knows a point by."""
    if isinstance(x, dict):
        return id(x)
    return np.asarray(x).tobytes()
