"""The form of a check."""

from abc import ABC, abstractmethod
from typing import Any

from ...trial import Candidate
from ...values import Array


class Experiment(ABC):
    """Asks its points one after another, until it has a finding.

    Attributes:
        fact_name: The name of the policy's fact that the finding is.
        sent: Whether a point is out.
    """

    fact_name: str
    sent = False

    @abstractmethod
    def point(self) -> Array:
        """Return the next point."""

    @abstractmethod
    def judge(self, candidate: Candidate) -> Any:
        """Take in its outcome, and return the finding, or None to go on."""

    def informs_the_strategy(self, candidate: Candidate) -> bool:
        """Whether the strategy should hear of this outcome too."""
        return False
