"""The protocol of a phase, and what all phases of a run share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from numpy.random import Generator

from .knowledge import Knowledge
from .ledger.ledger import Ledger
from .reasons import Reasons
from .settings import Settings
from .space.box import Box
from .trial import Candidate
from .values import Array


@dataclass(eq=False)
class Context:
    """One run in one set of coordinates. Phases can use each other's points if they share it.

    `reduced` says that the coordinates lie on the surface H = 0. `patience` is the calls per
    variable that the search for a start gets, where it has others to fall back on. `wide` asks
    for the population strategy with so many points, and `refining` for the descent under noise.
    """

    box: Box
    x0: Array | None
    settings: Settings
    ledger: Ledger
    rng: Generator
    run: int = 0
    reduced: bool = False
    patience: int | None = None
    wide: int = 0
    refining: bool = False

    @property
    def calls_left(self) -> float:
        """How many more points the user's limits will probably allow, or the run's own end."""
        horizon = self.settings.horizon
        return (horizon if horizon < math.inf else self.ledger.noise.own_end) - self.ledger.n_points

    @property
    def width(self) -> int:
        """How many points make a batch."""
        return self.settings.width(self.box.size, self.run)


class Phase(ABC):
    """Proposes points and is told their outcomes.

    A phase can propose a point at any time, however many are out. It is told outcomes in any
    order, also of points that other phases or the user have proposed.

    Attributes:
        stop: Why the search has ended in this phase; empty until then.
        report: What the phase has come to, for its owner to act on; None until then.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.stop: Reasons = {}
        self.report: Any = None

    @property
    def wanted(self) -> int:
        """How many points should be out at once."""
        return 1

    @property
    def settled(self) -> bool:
        """Whether no outcome is held back for the rest of its batch."""
        return True

    @property
    def obstacles(self) -> list[int]:
        """The constraints that were violated of late."""
        return []

    def has_point(self) -> bool:
        """Whether a point is worth proposing before those that are out have come back."""
        return True

    def is_sample(self, candidate: Candidate) -> bool:
        """Whether the candidate just learned stands for a step of its own."""
        return True

    @abstractmethod
    def propose(self) -> Candidate:
        """Return the next point to try, with this phase as its owner."""

    def note_feasible(self, candidate: Candidate) -> None:  # noqa: B027
        """Hear that a candidate met the constraints, before its objective value is known."""

    @abstractmethod
    def learn(self, candidate: Candidate) -> None:
        """Take in an outcome."""

    def note_out(self, candidate: Candidate) -> None:  # noqa: B027
        """Hear that a point which this phase has not proposed is being evaluated."""

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        """Return what the run has learned; None while it has no feasible point."""
        return None

    def reopen(self) -> None:  # noqa: B027
        """Take back a `stop` that rests on the tolerances, which have changed."""

    def concerns(self, candidate: Candidate) -> bool:
        """Whether a candidate is the user's or from this run, and not left from an earlier one."""
        return candidate.owner is None or candidate.owner.context is self.context


class Wrapper(Phase):
    """A phase that leaves to an `inner` one whatever it does not override."""

    inner: Phase

    @property
    def wanted(self) -> int:
        return self.inner.wanted

    @property
    def settled(self) -> bool:
        return self.inner.settled

    @property
    def obstacles(self) -> list[int]:
        return self.inner.obstacles

    def has_point(self) -> bool:
        return self.inner.has_point()

    def is_sample(self, candidate: Candidate) -> bool:
        return self.inner.is_sample(candidate)

    def propose(self) -> Candidate:
        return self.inner.propose()

    def note_feasible(self, candidate: Candidate) -> None:
        self.inner.note_feasible(candidate)

    def note_out(self, candidate: Candidate) -> None:
        self.inner.note_out(candidate)

    def knowledge(self, with_evaluations: bool = False) -> Knowledge | None:
        return self.inner.knowledge(with_evaluations)

    def reopen(self) -> None:
        self.inner.reopen()
        self.stop = self.inner.stop
