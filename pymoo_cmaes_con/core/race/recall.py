"""If all variables are discrete, no point is paid for twice."""

from dataclasses import replace

from ..phase import Phase, Wrapper
from ..space.lattice import key_of
from ..trial import Candidate

# So many known points in a row mean that there is no other within reach.
_MAX_KNOWN = 3000


class Recall(Wrapper):
    """Answers known points from memory, and passes on new ones only.

    Attributes:
        outcomes: The outcome of each point so far.
        ahead: The next new point, found in advance so that an end shows at once.
        in_flight: The points that are out, each followed by the twins that wait for it.
    """

    def __init__(self, inner: Phase) -> None:
        super().__init__(inner.context)
        self.inner = inner
        self.outcomes: dict[str, Candidate] = {}
        self.ahead: Candidate | None = None
        self.in_flight: dict[str, list[Candidate]] = {}

    def remember(self, seen: Candidate) -> None:
        """Keep an outcome."""
        self.outcomes[key_of(seen.y)] = replace(seen, owner=None, note=None, branch=None)

    def has_point(self) -> bool:
        self.look_ahead()
        return self.ahead is not None or not (self.in_flight or self.stop)

    def propose(self) -> Candidate:
        self.look_ahead()
        candidate, self.ahead = self.ahead or self.inner.propose(), None
        self.note_out(candidate)
        return candidate

    def note_out(self, candidate: Candidate) -> None:
        self.in_flight.setdefault(key_of(candidate.y), [candidate])

    def learn(self, candidate: Candidate) -> None:
        self.remember(candidate)
        # A repair may have moved it since it went out.
        key = next((k for k, waiting in self.in_flight.items() if waiting[0] is candidate), "")
        twins = self.in_flight.pop(key, [])[1:]
        self.inner.learn(candidate)
        for twin in twins:
            self._answer(twin, candidate)
        self.look_ahead()

    def look_ahead(self) -> None:
        """Answer known points until a new one comes up."""
        for _ in range(_MAX_KNOWN):
            self.stop = self.inner.stop
            waiting = sum(map(len, self.in_flight.values())) - len(self.in_flight)
            if self.ahead is None and (
                self.stop or waiting >= self.context.width or not self.inner.has_point()
            ):
                return
            candidate, self.ahead = self.ahead or self.inner.propose(), None
            if (key := key_of(candidate.y)) in self.outcomes:
                self._answer(candidate, self.outcomes[key])
            elif key in self.in_flight:
                self.in_flight[key].append(candidate)
            else:
                self.ahead = candidate
                return
        if not self.in_flight:
            reason = "infeasible" if self.context.ledger.best is None else "neighbours"
            self.stop = self.inner.stop = {reason: len(self.outcomes)}

    def _answer(self, candidate: Candidate, seen: Candidate) -> None:
        candidate.y, candidate.changed = seen.y, bool((candidate.y != seen.y).any())
        candidate.g, candidate.h, candidate.violated, candidate.f = (
            seen.g,
            seen.h,
            seen.violated,
            seen.f,
        )
        self.inner.learn(candidate)
