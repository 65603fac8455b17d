"""If all variables are discrete, no point is paid for twice."""

from ..ledger.table import key_of
from ..trial import Outcome, Proposal
from . import constants as tuned
from .race import Race


class Recall:
    """Stands before the race, answers known points from the table, and passes on new ones only.

    Attributes:
        ahead: The next new point, found in advance so that an end shows at once.
        out: The points that are out, each followed by the equal ones that wait for its outcome.
        exhausted: Whether the race has asked for nothing but known points for a long time.
    """

    def __init__(self, race: Race) -> None:
        self.race, self.ledger = race, race.context.ledger
        self.ahead: Proposal | None = None
        self.out: dict[str, list[Proposal]] = {}
        self.exhausted = False

    @property
    def has_point(self) -> bool:
        """Whether a point is worth proposing before those that are out have come back."""
        self.look_ahead()
        return self.ahead is not None or not (self.out or self.exhausted or self.race.is_over)

    def propose(self) -> Proposal:
        """Return a point that is not known, if there is one."""
        self.look_ahead()
        proposal, self.ahead = self.ahead or self.race.propose(), None
        self.note_out(proposal)
        return proposal

    def note_out(self, proposal: Proposal) -> None:
        """Hear that a point is being evaluated."""
        self.out.setdefault(key_of(proposal.y), [proposal])

    def learn(self, seen: Outcome) -> None:
        """Take in an outcome, which is in the table already."""
        key = key_of(seen.proposal.y)
        waiting = self.out.pop(key)[1:] if self.out.get(key, [0])[0] is seen.proposal else []
        self.race.learn(seen)
        for proposal in waiting:
            self.race.learn(seen.to(proposal, seen.y))
        self.look_ahead()

    def look_ahead(self) -> None:
        """Answer known points until a new one comes up."""
        race, table, self.exhausted = self.race, self.ledger.table, False
        assert table.index is not None
        for _ in range(tuned.MOST_KNOWN):
            full = sum(map(len, self.out.values())) - len(self.out) >= race.context.width
            if self.ahead is None and (race.is_over or full or not race.has_point):
                return
            proposal, self.ahead = self.ahead or race.propose(), None
            if (key := key_of(proposal.y)) in table.index:
                known = self.ledger.outcome_of(table.stored, table.index[key])
                race.learn(known.to(proposal, known.y))
            elif key in self.out:
                self.out[key].append(proposal)
            else:
                self.ahead = proposal
                return
        self.exhausted = not self.out
