"""The choices a user makes about a search, checked once for both faces."""

from dataclasses import dataclass

import numpy as np

from .maes import MAES, default_pop_size
from .one_plus_one import OnePlusOne
from .parameters import MAESParameters, OnePlusOneParameters
from .space import Box
from .strategy import Strategy
from .surrogate.guided import MAX_MODELLED, GuidedOnePlusOne
from .values import Array, as_count

_MAX_DOUBLINGS = 8


@dataclass
class Settings:
    """The type of `parameters` selects the strategy."""

    parameters: OnePlusOneParameters | MAESParameters
    start: str = "sign"
    restarts: int = 0
    surrogate: bool = False
    pop_size: int | None = None

    def __post_init__(self) -> None:
        if self.start not in ("sign", "violation"):
            raise ValueError(f'start must be "sign" or "violation", got {self.start!r}.')
        if not isinstance(self.surrogate, bool | np.bool_):
            raise ValueError(f"surrogate must be True or False, got {self.surrogate!r}.")
        self.restarts = as_count(self.restarts, "restarts", 0)
        if self.pop_size is not None:
            self.pop_size = as_count(self.pop_size, "The population size (pop_size)", 2)
        if self.surrogate and isinstance(self.parameters, MAESParameters):
            raise ValueError("surrogate=True works with the (1+1) strategy only: use popsize 1.")

    def check_size(self, n: int) -> None:
        """Refuse a problem that is too large for the models."""
        if self.surrogate and n > MAX_MODELLED:
            raise ValueError(
                f"surrogate=True works with up to {MAX_MODELLED} free variables, not {n}. "
                "Leave it off."
            )

    def batch_size(self, n: int, run: int) -> int:
        """Return the feasible points per selection. Each restart doubles a population."""
        if isinstance(self.parameters, OnePlusOneParameters):
            return 1
        return (self.pop_size or default_pop_size(n)) << min(run, _MAX_DOUBLINGS)

    def strategy(self, box: Box, x: Array, f: float, m: int, run: int) -> Strategy:
        """Return a new strategy at the feasible point `x`, for `m` constraint bits."""
        if isinstance(self.parameters, MAESParameters):
            return MAES(box, x, f, m, self.parameters, self.batch_size(x.size, run))
        kind = GuidedOnePlusOne if self.surrogate else OnePlusOne
        return kind(box, x, f, m, self.parameters)
