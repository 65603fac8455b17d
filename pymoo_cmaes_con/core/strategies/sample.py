"""A point that a strategy has drawn."""

import math
from dataclasses import dataclass

from ..trial import Proposal
from ..values import Array


@dataclass(eq=False, kw_only=True)
class Sample(Proposal):
    """A proposal y = x + σAz, with what the strategy needs to learn from its outcome.

    Attributes:
        z: The draw from the standard normal distribution, shape (n,).
        d: The step Az, shape (n,).
        parent_f: In the (1+1) strategy, the value at x. The parent may be replaced while y is out.
        mirrored: Whether z is the opposite of a draw that has failed.
        epoch: The strategy's epoch when it was drawn.
        drawn: False for a point of the user's that has been given a z.
    """

    z: Array
    d: Array
    parent_f: float = math.inf
    mirrored: bool = False
    epoch: int = 0
    drawn: bool = True
