"""If all variables are discrete, no point is paid for twice."""

from ..ledger.table import key_of
from ..trial import Outcome, Proposal
from . import constants as tuned
from .race import Race


class Recall:
    """Stands before the race, answers known points from the table, and passes on new ones only.

    Attributes:
        ahead: The next new point. It is found in advance, so that an end shows at once.
        out: For the key of each point that is out, its proposal and then the equal proposals that
            wait for its outcome.
        exhausted: Whether the race has asked for nothing but known points for a long time.
    """

    def __init__(self, race: Race) -> None:
        self.race = race
        self.ledger = race.context.ledger
        self.ahead: Proposal | None = None
        self.out: dict[str, list[Proposal]] = {}
        self.exhausted = False

    @property
    def has_point(self) -> bool:
        """Whether a point is worth proposing before those that are out have come back."""
        self.look_ahead()
        if self.ahead is not None:
            return True
        return not (self.out or self.exhausted or self.race.is_over)

    def propose(self) -> Proposal:
        """Return a point that is not known, if there is one."""
        self.look_ahead()
        proposal = self._take_next()
        self.note_out(proposal)
        return proposal

    def note_out(self, proposal: Proposal) -> None:
        """Hear that a point is being evaluated."""
        self.out.setdefault(key_of(proposal.y), [proposal])

    def learn(self, seen: Outcome) -> None:
        """Take in an outcome, which is in the table already."""
        key = key_of(seen.proposal.y)
        waiting: list[Proposal] = []
        if key in self.out and self.out[key][0] is seen.proposal:
            waiting = self.out.pop(key)[1:]
        self.race.learn(seen)
        for proposal in waiting:
            self.race.learn(seen.to(proposal, seen.y))
        self.look_ahead()

    def look_ahead(self) -> None:
        """Answer known points until a new one comes up."""
        table = self.ledger.table
        assert table.index is not None
        self.exhausted = False
        for _ in range(tuned.MOST_KNOWN):
            if self.ahead is None and not self._may_ask_the_race():
                return
            # A point that was found ahead is looked up again, since it may be known by now.
            proposal = self._take_next()
            key = key_of(proposal.y)
            if key in table.index:
                known = self.ledger.outcome_of(table.stored, table.index[key])
                self.race.learn(known.to(proposal, known.y))
            elif key in self.out:
                self.out[key].append(proposal)
            else:
                self.ahead = proposal
                return
        self.exhausted = not self.out

    def _may_ask_the_race(self) -> bool:
        """Whether the race has a point, and less than a batch of its points is waiting."""
        race = self.race
        n_waiting = sum(map(len, self.out.values())) - len(self.out)
        return not race.is_over and n_waiting < race.context.width and race.has_point

    def _take_next(self) -> Proposal:
        """Return the point that was found ahead, or else the race's next one."""
        proposal = self.ahead
        self.ahead = None
        return self.race.propose() if proposal is None else proposal
