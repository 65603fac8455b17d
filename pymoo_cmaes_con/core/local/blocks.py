"""How much f varies among the recent feasible points of a distribution."""

import math

from ..warm_start import WarmStart
from . import constants as tuned


class Blocks:
    """Collects values of f in consecutive blocks, and keeps only the range of each.

    Attributes:
        size: How many values make a whole block.
        count: How many values the open block has so far.
        lowest: The lowest of those values; inf if there is none.
        highest: The highest of them; -inf if there is none.
        spread: The range of f in the last closed block; inf before the first.
        level: The lowest value of that block.
        widest: The largest range so far, including those of the searches before this one.
        narrowest: The smallest range of a closed block.
    """

    def __init__(self, known: WarmStart, batch: int) -> None:
        usual_size = tuned.BLOCK_BASE + tuned.BLOCK_PER_VARIABLE * known.x.size
        self.size = max(usual_size, tuned.BLOCK_BATCHES * batch)
        self.count = 0
        self.lowest = math.inf
        self.highest = -math.inf
        self.spread = math.inf
        self.level = known.f
        self.widest = known.widest
        self.narrowest = math.inf

    def add(self, f: float) -> None:
        """Add a value to the open block."""
        self.count += 1
        if f < self.lowest:
            self.lowest = f
        if f > self.highest:
            self.highest = f

    def close(self) -> None:
        """Take the open block for a whole one, and begin the next."""
        self.spread = self.highest - self.lowest
        self.level = self.lowest
        self.narrowest = min(self.narrowest, self.spread)
        self.begin()

    def begin(self) -> None:
        """Begin a new block. Of the values in the open one, only `widest` keeps a trace."""
        if self.count:
            self.widest = max(self.widest, self.highest - self.lowest)
        self.count = 0
        self.lowest = math.inf
        self.highest = -math.inf
