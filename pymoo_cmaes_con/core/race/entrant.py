"""What the race needs to know of anything that competes for calls."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from ..phase import Context, Phase
from ..values import Array


@dataclass(eq=False)
class Account:
    """Counts the calls of one kind of start, so that each kind gets its share.

    Attributes:
        share: The calls that this kind is due, in proportion to the shares of the others.
        used: The calls that it has had, divided by its share.
    """

    share: float
    used: float = 0.0

    def charge(self) -> None:
        """Count one call."""
        self.used += 1 / self.share


class Entrant(Phase):
    """A local search, or a few points that are screened before one begins.

    It proposes points in all variables of the race, with itself as their source.

    Attributes:
        account: The kind of start that pays for its calls. The first search and the leader's
            neighbours have None.
        out: How many of its points are being evaluated.
        f: The value with which it competes for the lead.
    """

    def __init__(self, context: Context, account: Account | None) -> None:
        super().__init__(context)
        self.account = account
        self.out = 0
        self.f = math.inf

    @property
    @abstractmethod
    def bound(self) -> float:
        """An optimistic guess of the lowest value that it can reach; inf if it has ended."""

    @property
    @abstractmethod
    def has_point(self) -> bool:
        """Whether it has a point to propose before those that are out have come back."""

    @abstractmethod
    def is_finished(self, lead: float) -> bool:
        """Whether it should get no more calls, if the leader has the value `lead`."""

    def holds(self, y: Array) -> bool:
        """Whether it could have proposed y."""
        return True
