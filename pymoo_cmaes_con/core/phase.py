"""The protocol of a phase, and what all phases of a run share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from numpy.random import Generator

from .ledger.ledger import Ledger
from .ledger.table import View
from .noise_estimate import NoiseSource
from .reasons import Reasons
from .settings import Settings
from .space.box import Box
from .space.lattice import Lattice
from .trial import Outcome, Proposal
from .values import Array
from .warm_start import WarmStart


@dataclass(frozen=True, eq=False)
class Context:
    """What a phase works with. A phase that changes the coordinates makes a new one.

    Attributes:
        box: The bounds and the initial steps of the variables that the phase moves.
        x0: The point near which a feasible one is to be looked for, if there is one.
        settings: The user's options.
        ledger: The counts and the best point of the whole run.
        evaluations: The table of evaluations, in these coordinates.
        noise: Gives the estimate of the noise, and takes requests for a test.
        rng: The source of random numbers.
        restart: How many restarts had been made when this search began.
        patience: The calls per variable that the search for a feasible point gets. None stands for
            the generous default.
        wide: If above 0, the population strategy is to run, with this many points.
        refines_until: Under noise, the number of points at which the refinement ends if the user
            has set no budget; inf for any other search.
        lattice: The variables among these that are rounded before an evaluation.
        crossing: Whether the search follows f through raised flags, until it finds a new best
            point.
        is_an_errand: Whether the search is for another aim than the run's own.
    """

    box: Box
    x0: Array | None
    settings: Settings
    ledger: Ledger
    evaluations: View
    noise: NoiseSource
    rng: Generator
    restart: int = 0
    patience: int | None = None
    wide: int = 0
    refines_until: float = math.inf
    lattice: Lattice = field(default_factory=Lattice)
    crossing: bool = False
    is_an_errand: bool = False

    @property
    def refining(self) -> bool:
        """Whether this is the refinement under noise."""
        return self.refines_until < math.inf

    @property
    def calls_left(self) -> float:
        """How many more points the user's limits, or without any the run's own end, will allow."""
        horizon = self.settings.horizon
        end = horizon if horizon < math.inf else self.refines_until
        return end - self.ledger.n_points

    @property
    def width(self) -> int:
        """How many points make a batch."""
        return self.settings.width(self.box.size, self.restart)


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
        self.report: object = None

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

    @property
    def outlook(self) -> float:
        """The gain in f that its models still expect; inf if it has none, or they cannot tell."""
        return math.inf

    @property
    def allows_for_errors(self) -> bool:
        """Whether it copes with rough and rounded values, so that only noise needs a test."""
        return False

    def is_sample(self, proposal: Proposal) -> bool:
        """Whether the point just learned stands for a step of a strategy."""
        return True

    @abstractmethod
    def propose(self) -> Proposal:
        """Return the next point to try."""

    def note_feasible(self) -> None:  # noqa: B027
        """Hear that a point has met the constraints, before its objective value is known."""

    @abstractmethod
    def learn(self, seen: Outcome) -> None:
        """Take in an outcome."""

    def warm_start(self) -> WarmStart | None:
        """Return what the search has learned; None while it has no feasible point."""
        return None

    def reopen(self) -> None:  # noqa: B027
        """Take back a `stop` that rests on tolerances or on an estimate, which have changed."""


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

    def reopen(self) -> None:
        self.inner.reopen()
        self.stop = self.inner.stop
