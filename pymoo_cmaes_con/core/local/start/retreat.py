"""From the first feasible point back towards x0, which may be nearly feasible and nearly best."""

from ...phase import Context, Phase
from ...trial import Outcome, Proposal
from ...values import Array
from ..reports import Found
from . import constants as tuned


class Retreat(Phase):
    """Bisects the way to x0 for as long as f falls, and has then `Found` the best point.

    Attributes:
        outside: The nearest point on that way which is known to be infeasible.
        out: How many of its points are being evaluated. Further ones lie anywhere on the way.
    """

    def __init__(self, context: Context, at: Outcome, x0: Array) -> None:
        super().__init__(context)
        self.at, self.outside, self.calls, self.misses, self.out = at, x0, 0, 0, 0

    @property
    def wanted(self) -> int:
        return self.context.width

    def propose(self) -> Proposal:
        share = self.context.rng.random() if self.out else tuned.RETREAT_SHARE
        self.out += 1
        return Proposal(self.outside + share * (self.at.y - self.outside), self)

    def learn(self, seen: Outcome) -> None:
        self.calls, self.out = self.calls + 1, self.out - (seen.proposal.source is self)
        if seen.f < self.at.f:
            self.at = seen
        elif seen.proposal.source is self:
            self.outside = seen.y
            self.misses += 1 if seen.violated is not None else tuned.RETREAT_MISSES
        if self.misses >= tuned.RETREAT_MISSES or self.calls >= tuned.RETREAT_CALLS:
            self.report = Found(self.at)
