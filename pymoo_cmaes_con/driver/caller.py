"""What the driver needs from an interface in order to call user code."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

from ..core.trial import Answer, Stage, Trial


class Caller(ABC):
    """Translates trials into calls of user code, and their results into answers.

    Attributes:
        separate: Whether the constraints and the objective can be called apart.
        staged: Whether a batch is to pass the constraints before its objective is called.
        checks: Whether only points that have met the constraints go to the user's own loop.
        singly: Whether a batch would only be looped over. Single points lose less in a crash.
    """

    separate = False
    staged = False
    checks = False
    singly = False

    def prepare(self, trials: list[Trial]) -> list[Trial]:
        """Return the trials, moved to where they are to be evaluated."""
        return trials

    @abstractmethod
    def call(self, trials: list[Trial], stage: Stage) -> Iterator[Answer]:
        """Yield the answers. If a call raises, yield those that are finished, and then raise."""

    @abstractmethod
    def job(self, shares_memory: bool) -> Callable[[Any], Any]:
        """Return the function that a worker applies to each task."""

    @abstractmethod
    def task(self, trial: Trial, stage: Stage, shares_memory: bool) -> Any:
        """Return the argument of the job for one trial."""

    @abstractmethod
    def answer(self, trial: Trial, stage: Stage, result: Any) -> Answer:
        """Return the answer for what the job has returned."""
