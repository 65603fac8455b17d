"""The forms that a point takes on its way from a phase to the user and back."""

import enum
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .values import NO_VALUES, Array, Bits, Outputs


@dataclass(eq=False)
class Proposal:
    """A point y that is to be evaluated, in the coordinates of the phase that asks for it.

    `source` is what has proposed it, and None for a point that the user has brought. A source that
    needs to remember more until the outcome arrives does so in a subclass.
    """

    y: Array
    source: object = None

    @property
    def is_probe(self) -> bool:
        """Whether it only tests for an effect, and so may well repeat another point's value."""
        return False


class Probe(Proposal):
    """A point of a check."""

    @property
    def is_probe(self) -> bool:
        return True


class Outcome(NamedTuple):
    """What the evaluation of a proposal has shown.

    Attributes:
        proposal: What was asked for.
        y: The point that was evaluated, in the coordinates of the proposal.
        f: The objective value; inf unless the point is feasible and its evaluation has worked.
        g: The values of the inequalities, shape (m,). Strategies do not read them.
        h: The values of the equalities, shape (p,). Strategies do not read them either.
        violated: One flag per inequality, two per equality, and a last one for a failed evaluation
            of the constraints; None if all constraints are met.
        x: The point in the user's variables, exactly as it was evaluated.
        moved: Whether the user, or a repair, has evaluated another point than the one proposed.
        last: Whether no other point was out when it came back.
        told: The objective value as it was told, also at an infeasible point; NaN if there is none.
        pieces: The values whose largest is the objective value, if there are several.
        swept: The values whose largest is the swept quantity, if the run draws a trade-off.
    """

    proposal: Proposal
    y: Array
    f: float
    g: Array
    h: Array
    violated: Bits | None
    x: Array
    moved: bool = False
    last: bool = True
    told: float = math.nan
    pieces: Array = NO_VALUES
    swept: Array = NO_VALUES

    def to(self, proposal: Proposal, y: Array) -> "Outcome":
        """Return it as the answer to the proposal of an inner phase, at y in its coordinates."""
        return Outcome(proposal, y, *self[2:])

    @property
    def fails_an_inequality(self) -> bool:
        """Whether some g is above 0. Equalities do not count, as their tolerance covers noise."""
        return bool((self.g > 0).any())

    @property
    def has_failed(self) -> bool:
        """Whether the evaluation has given no answer."""
        if self.f != math.inf:
            return False
        return self.violated is None or bool(self.violated[-1])

    @property
    def row(self) -> tuple[Array, float, Array, Array, float, float, Array, Array]:
        """The outcome as a row of the table. `Rows` describes the columns."""
        if self.violated is None or self.violated[-1]:
            failed = self.f == math.inf
            return self.y, self.f, self.g, self.h, failed, self.told, self.pieces, self.swept
        # A single NaN has violated its constraint. In the table it would mean "not known", so it
        # becomes inf. Whether the objective would have failed here is not known.
        g = np.fmin(self.g, math.inf)
        return self.y, self.f, g, self.h, math.nan, self.told, self.pieces, self.swept

    @property
    def unasked(self) -> "Outcome":
        """The outcome as it would be if the user had brought the point."""
        return self.to(Proposal(self.y), self.y)


@dataclass(eq=False)
class Trial:
    """A point x in the user's variables that is out for evaluation, and its answers so far.

    Attributes:
        proposal: What a phase has asked for, in its own coordinates.
        number: Its place among the points evaluated; 0 until its constraints are known.
        g: The values of the inequalities; empty until then.
        h: The values of the equalities, likewise.
        violated: The flags of `Outcome`, likewise.
        f: The objective value as it was told, if one was computed.
        moved: Whether x is no longer the point that was proposed.
        kept: Whether the user had the point when their script ended, and may tell it in the next.
        outputs: Its further outputs, by name.
    """

    x: Array
    proposal: Proposal
    number: int = 0
    g: Array = field(default_factory=lambda: NO_VALUES)
    h: Array = field(default_factory=lambda: NO_VALUES)
    violated: Bits | None = None
    f: float | None = None
    moved: bool = False
    kept: bool = False
    outputs: Outputs | None = None


class Stage(enum.Enum):
    """Which of the user's functions a call is for."""

    BOTH = enum.auto()
    CONSTRAINTS = enum.auto()
    OBJECTIVE = enum.auto()


class Answer(NamedTuple):
    """What user code returned for a trial, not yet checked.

    Attributes:
        trial: The trial; None for a point that was never asked.
        g: The values of the inequalities.
        h: The values of the equalities.
        f: The objective value, which is read only if the constraints are met.
        x: The point that was really evaluated, if it may differ from the trial's.
        paid: Whether the objective was called even if the constraints are not met.
        stage: Which of the values are given.
        failure: "timeout" or "death" if the call has ended without an answer.
        note: Whatever the interface wants back with the recorded trial.
        outputs: Further outputs, by name.
    """

    trial: Trial | None
    g: Any = ()
    h: Any = ()
    f: Any = None
    x: Any = None
    paid: bool = False
    stage: Stage = Stage.BOTH
    failure: str = ""
    note: Any = None
    outputs: Any = None
