"""The kinds of new start, and the share of the calls that each has earned."""

import enum
from dataclasses import dataclass

# A new leader multiplies a kind's share by this, up to three times over. So many calls per
# variable without one undo most of that.
_REWARD, _FADING = 2.0, 50


class Kind(enum.IntEnum):
    """Where a new search begins, and what it moves."""

    ANYWHERE = enum.auto()  # All variables, anywhere in the box.
    NEAR = enum.auto()  # All variables, at some distance from the leader.
    ONE = enum.auto()  # One variable of the leader, anywhere in its range.
    TWO = enum.auto()  # Two of them.
    WIDE = enum.auto()  # A large population with long steps, which smooths out small optima.
    PREDICTED = enum.auto()  # Discrete values that a model of the neighbours favours.
    PAUSED = enum.auto()  # A search that was paused, perhaps on a plateau.


# The shares before anything has been won. The two largest apply to few problems.
_SHARES = {
    Kind.ANYWHERE: 2.0,
    Kind.NEAR: 0.7,
    Kind.ONE: 1.5,
    Kind.TWO: 0.7,
    Kind.WIDE: 5.0,
    Kind.PREDICTED: 12.0,
    Kind.PAUSED: 0.2,
}


@dataclass(eq=False)
class Account:
    """`debt` is the calls that a kind has had, each divided by its share at the time."""

    kind: int
    debt: float = 0.0
    bonus: float = 1.0

    def charge(self, n: int) -> None:
        """Count one call, on a problem with n variables."""
        self.debt += 1 / (_SHARES[Kind(self.kind)] * self.bonus)
        self.bonus = 1 + (self.bonus - 1) * (1 - 1 / (_FADING * (n + 1)))

    def reward(self) -> None:
        """Count a new leader."""
        self.bonus = min(self.bonus * _REWARD, _REWARD**3)
