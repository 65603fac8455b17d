"""What the phases of a local search report to it. None of them knows what follows."""

from typing import NamedTuple

from .trial import Outcome
from .values import Array
from .warm_start import WarmStart


class Found(NamedTuple):
    """A point to go on from: a feasible one, or one whose constraints have values to read."""

    at: Outcome
    known: WarmStart | None = None


class Restored(NamedTuple):
    """A point where H = 0, with the Jacobian of H there and its rank."""

    at: Outcome
    jacobian: Array
    rank: int


class Abandoned(NamedTuple):
    """The values of the constraints have led no further. `flat` says that they had no slope."""

    at: Outcome
    flat: bool = False


class ChartUnfit(NamedTuple):
    """The surface H = 0 needs a new chart at this point, of at least this rank."""

    at: Outcome
    known: WarmStart | None
    rank: int = 0


class Exhausted(NamedTuple):
    """The models of values have led to this point, and see no way further.

    `has_jumped` says that they have also looked for better values of the discrete variables.
    `is_stuck` says that they have settled on a violation.
    """

    at: Outcome
    known: WarmStart | None
    has_jumped: bool
    is_stuck: bool = False


class Undecided(NamedTuple):
    """A closer look at the least violation has shown neither a feasible point nor a conflict."""

    at: Outcome


class NoneFeasible(NamedTuple):
    """None of the points so far is feasible, and only a walk can find one."""
