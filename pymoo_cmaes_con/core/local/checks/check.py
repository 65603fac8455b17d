"""The form of a check."""

from abc import ABC, abstractmethod
from typing import Any

from ...trial import Outcome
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
    def judge(self, seen: Outcome) -> Any:
        """Take in its outcome, and return the finding, or None to go on."""
