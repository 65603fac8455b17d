"""What all kinds of new start work with."""

from dataclasses import dataclass, replace

import numpy as np

from ..phase import Context
from ..space.lattice import Lattice
from ..values import Array, Indices
from ..warm_start import WarmStart
from . import constants as tuned
from .branch import Branch, Effort
from .entrant import Account
from .neighbours import Neighbours
from .optima import Optima, ranges


@dataclass(eq=False)
class Territory:
    """The variables, and what the restarts so far have shown about them.

    Attributes:
        context: The context of the latest restart. Its `restart` counts the restarts so far.
        lattice: The discrete variables.
        optima: The best points of the searches that were paused or have ended.
        patience: The calls per variable that a restart gets to find a feasible point.
        neighbours: What makes the leader's discrete neighbours, once the leader can have any.
        reach: It is below 1 while many screened points crash. A screened point then goes only this
            share of the way from a working point, and first steps shrink by the same factor.
    """

    context: Context
    lattice: Lattice
    optima: Optima
    patience: int = tuned.PATIENCE
    neighbours: Neighbours | None = None
    reach: float = 1.0

    @property
    def all(self) -> Indices:
        """All variables."""
        return np.arange(self.context.box.size)

    @property
    def real(self) -> Indices:
        """The variables that are not discrete."""
        return np.setdiff1d(self.all, self.lattice.indices)

    @property
    def movable(self) -> Indices:
        """The variables that a strategy can move: all but those without an order."""
        return np.setdiff1d(self.all, self.lattice.unordered)

    @property
    def may_restart(self) -> bool:
        """Whether the user allows another restart."""
        context = self.context
        is_in_time = context.ledger.n_objective < context.settings.restart_budget
        return context.restart < context.settings.restarts and is_in_time

    @property
    def allows_special_kinds(self) -> bool:
        """Whether the kinds `OneVariable`, `Wide` and `Predicted` may be used.

        They may from the second restart on, if there is a real variable and the user has not chosen
        the population strategy.
        """
        context = self.context
        has_real_variable = self.lattice.indices.size < context.box.size
        return context.restart > 0 and has_real_variable and not context.settings.population

    def steps(self, share: float) -> Array:
        """Return first steps of this share of the ranges. A population keeps the user's steps."""
        box = self.context.box
        if self.context.settings.population:
            return box.step
        return share * self.reach * ranges(box)

    def restart(
        self,
        begin: WarmStart | Array | None,
        effort: Effort,
        account: Account | None,
        *,
        wide: int = 0,
        crossing: bool = False,
    ) -> Branch:
        """Count a restart, and return its search. `wide` and `crossing` are those of a `Context`.

        The search begins at a feasible point, at a point that is yet to be tried or, with None,
        by looking for a feasible point all over the box.
        """
        box = self.context.box
        self.context = replace(self.context, restart=self.context.restart + 1)
        if begin is None:
            y = box.clip(np.zeros(box.size))
            free = self.all
            steps = box.step
        elif isinstance(begin, WarmStart):
            y = begin.x
            free = self.movable
            steps = self.steps(tuned.WIDE_STEP if wide else tuned.STEP)
        else:
            y = begin
            free = self.movable
            steps = box.step
        context = replace(self.context, wide=wide, crossing=crossing)
        return Branch(context, self.lattice, y, free, steps, begin, effort, account)
