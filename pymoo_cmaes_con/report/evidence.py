"""What a report is made from."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.statement import Worst
from ..core.values import Array, Bits, Indices
from ..specs.sheet import Sheet

# The objective of a problem that has not named it.
PLAIN_F = Worst("f", outputs=())


class Range(NamedTuple):
    """What a problem says about one variable, and its log does not."""

    lower: float
    upper: float
    is_discrete: bool


@dataclass
class Blame:
    """What stands in the way of a feasible design. `Conflict` describes most of the attributes.

    Attributes:
        reliefs: That of each member that has one.
        bounds: "lower" or "upper" for the place of each variable whose bound is in the way.
        has_settled: Whether the violation has settled. If not, they were just never met together.
    """

    members: list[int]
    reliefs: dict[int, float] = field(default_factory=dict)
    rough: list[int] = field(default_factory=list)
    bounds: dict[int, str] = field(default_factory=dict)
    has_settled: bool = False
    is_smallest: bool = True
    is_beside_failures: bool = False


@dataclass(kw_only=True)
class Evidence:
    """A result and k evaluations, with n variables, m inequalities and p equalities.

    Attributes:
        message: Why the run has ended.
        calls: How many points the whole run has evaluated, which may be more than k.
        violations: How many points of the whole run have violated each constraint, shape (m + p,).
        failures: How many evaluations have failed, by kind.
        X: The points in the user's variables, shape (k, n).
        F: Their objective values, shape (k,); inf where a point is infeasible.
        G: Their inequalities, shape (k, m).
        H: Their equalities, shape (k, p).
        told: f at the infeasible points, shape (k,); NaN where there is none.
        P: The pieces whose largest is f, shape (k, q). Most problems have none.
        unit: A tenth of each variable's range, or another length that counts as a long step.
        discrete: Which variables take whole numbers or options, shape (n,).
        tolerance: How far from 0 an equality counts as met.
        x: The result in the user's variables, shape (n,); None if no point is feasible.
        f: The objective value of the result.
        values: G and then H at the result or, without one, at the nearest design; shape (m + p,).
        shown: That point as it is to be reported, with options by their labels.
        outputs: Its further outputs.
        blame: Why no point is feasible, if that is so.
        optima: The other local optima, each with `X` and `F`.
        converged: Whether the run has ended by itself without a doubt; None if that is not known.
        ended: Whether it has ended by itself, if only at the resolution of the outputs.
        noisy: Whether repeated calls at one point have differed.
        noisy_margins: The inequalities whose values are known to have differed.
        f_is_noisy: Whether the values of f have.
        knows_the_bounds: Whether `lower` and `upper` are the problem's own.
        sheet: The specs that G has been computed by, if there are any.
        progress: Rows of a count of calls and the best f by then.
    """

    message: str
    variable_names: list[str]
    constraint_names: list[str]
    calls: int
    violations: Array
    failures: dict[str, int]
    X: Array
    F: Array
    G: Array
    H: Array
    told: Array
    P: Array
    lower: Array
    upper: Array
    unit: Array
    discrete: Bits
    tolerance: float
    x: Array | None = None
    f: float = math.nan
    values: Array = field(default_factory=lambda: np.zeros(0))
    shown: list[Any] = field(default_factory=list)
    outputs: dict[str, Any] = field(default_factory=dict)
    optima: list[dict[str, Any]] = field(default_factory=list)
    converged: bool | None = None
    ended: bool = False
    noisy: bool = False
    noisy_margins: list[int] = field(default_factory=list)
    f_is_noisy: bool = False
    knows_the_bounds: bool = True
    sheet: Sheet | None = None
    blame: Blame | None = None
    progress: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def has_an_objective(self) -> bool:
        """Whether some feasible points are better than others."""
        return self.sheet is None or self.sheet.objective is not None

    @property
    def objective(self) -> Worst:
        """The name and the sign under which a person reads f."""
        return (self.sheet.objective if self.sheet else None) or PLAIN_F

    @property
    def owners(self) -> Indices:
        """For each constraint, the place of its spec. Without a sheet, each is a spec."""
        return np.arange(len(self.constraint_names)) if self.sheet is None else self.sheet.owners

    @property
    def spoken_names(self) -> list[str]:
        """For each constraint, what a person calls it: the name of its spec, or else its own."""
        if self.sheet is None:
            return self.constraint_names
        return [self.sheet.specs[owner].name for owner in self.sheet.owners]
