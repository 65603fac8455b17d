"""What a descent needs from each check that costs calls."""

from abc import ABC, abstractmethod
from typing import Any

from ...trial import Outcome
from ...values import Array


class Experiment(ABC):
    """Asks for its points one after another, until it has a finding.

    Attributes:
        fact_name: The field of the policy's facts in which the finding belongs.
        sent: Whether one of its points is out for evaluation.
    """

    fact_name: str
    sent = False

    @abstractmethod
    def point(self) -> Array:
        """Return the next point, shape (n,)."""

    @abstractmethod
    def judge(self, seen: Outcome) -> Any:
        """Take in the outcome of that point, and return the finding, or None to go on."""
