"""The end of a run in which no variable is left to move."""

from ..knowledge import Knowledge
from ..trial import Candidate
from .phase import Context, Phase


class SinglePoint(Phase):
    """Has ended from the outset, and knows one point."""

    def __init__(self, context: Context, known: Knowledge) -> None:
        super().__init__(context)
        self.known = known
        best = context.ledger.best
        self.stop = {"fixed": 0 if best is None else best.x.size}

    def propose(self) -> Candidate:
        return Candidate(self.known.x, owner=self)

    def learn(self, candidate: Candidate) -> Phase:
        return self

    def knowledge(self, with_evaluations: bool = False) -> Knowledge:
        return self.known
