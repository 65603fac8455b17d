"""The forms that a point takes on its way from a phase to the user and back."""

import enum
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from .values import Array, Bits


@dataclass(eq=False)
class Candidate:
    """A point y in the coordinates of a phase, and later its outcome.

    Attributes:
        y: The point.
        z: For a sample y = x + σAz of a strategy, the draw.
        d: For such a sample, Az.
        owner: The phase that proposed it; None for a point that the user brought.
        note: What the proposer needs to know when the point comes back.
        branch: The branch of the race that it belongs to.
        epoch: The strategy's epoch when it was drawn.
        changed: Whether another point was evaluated than the one proposed. y is the former.
        told: All variables as they were told, if they were.
        violated: A bit per constraint and a last one for "failed"; None if all are met.
        f: The objective value; inf where it is unknown or the evaluation failed.
        g: The values of G. Strategies do not read them.
        h: The values of H, likewise.
        last: Whether it came back with no other point out.
    """

    y: Array
    z: Array | None = None
    d: Array | None = None
    owner: Any = None
    note: Any = None
    branch: Any = None
    epoch: int = 0
    changed: bool = False
    told: Array | None = None
    violated: Bits | None = None
    f: float = math.inf
    g: Array | None = None
    h: Array | None = None
    last: bool = True


@dataclass(eq=False)
class Trial:
    """A point x in the user's variables that is out for evaluation.

    `number` is its place among the points evaluated, and 0 until its constraints are known.
    `f` is the objective value as it was told, if one was computed. `kept` says that the user still
    had the point when their script ended, and may tell it in a later one.
    """

    x: Array
    candidate: Candidate
    number: int = 0
    f: float | None = None
    kept: bool = False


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
