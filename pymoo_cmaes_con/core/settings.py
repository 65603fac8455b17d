"""The choices a user makes about a search, checked once for both interfaces."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .strategies.maes import default_pop_size
from .strategies.parameters import MAESParameters, OnePlusOneParameters
from .values import as_count

# Restarts double the population this many times at most.
_MAX_DOUBLINGS = 8
# With more variables, each fit of the surrogate would take many seconds.
MAX_MODELLED = 100


def as_restarts(value: Any) -> float:
    """Return a whole number of restarts, or inf."""
    return (
        math.inf
        if isinstance(value, Real) and value == math.inf
        else as_count(value, "restarts", 0)
    )


@dataclass(frozen=True)
class Tolerances:
    """Absolute tolerances. 0 is "off"; None is the default, scaled down on small problems."""

    tolfun: float | None = None
    tolx: float | None = None


@dataclass
class Settings:
    """The type of `parameters` selects the strategy."""

    parameters: OnePlusOneParameters | MAESParameters
    start: str = "sign"
    restarts: float = 0
    surrogate: bool | str = False
    pop_size: int | None = None
    tolerances: Tolerances = Tolerances()
    batch_size: int = 1
    restart_budget: float = math.inf  # No restart begins after this many objective calls.
    noise: bool | float | None = None
    pass_rate: float = 0.9
    horizon: float = math.inf  # The points that the user's limits will probably allow in all.

    def __post_init__(self) -> None:
        if self.start not in ("sign", "violation"):
            raise ValueError(f'start must be "sign" or "violation", got {self.start!r}.')
        named = isinstance(self.surrogate, str) and self.surrogate in ("signs", "values")
        if not (named or isinstance(self.surrogate, bool | np.bool_)):
            raise ValueError(
                f'surrogate must be True or False, or "signs" or "values", got {self.surrogate!r}.'
            )
        self.surrogate = self.surrogate if self.reads_values else bool(self.surrogate)
        self.restarts = as_restarts(self.restarts)
        if not (
            self.noise is None
            or (isinstance(self.noise, Real | np.bool_) and 0 <= float(self.noise) < math.inf)
        ):
            raise ValueError(
                "noise must be None, True, False or the standard deviation of f, "
                f"got {self.noise!r}."
            )
        self.noise = bool(self.noise) if isinstance(self.noise, np.bool_) else self.noise
        if not (isinstance(self.pass_rate, Real) and 0 < float(self.pass_rate) < 1):
            raise ValueError(f"pass_rate must be above 0 and below 1, got {self.pass_rate!r}.")
        if self.pop_size is not None:
            self.pop_size = as_count(self.pop_size, "The population size (pop_size)", 2)
        self.batch_size = as_count(self.batch_size, "batch_size", 1)
        if self.batch_size > 1 and self.population:
            raise ValueError("batch_size is for the (1+1) strategy. A population is its own batch.")
        if self.surrogate and self.population:
            raise ValueError(
                "surrogate=True works with the (1+1) strategy only: use popsize 1, and batch_size."
            )

    @cached_property
    def population(self) -> bool:
        """Whether the user has chosen the population strategy."""
        return isinstance(self.parameters, MAESParameters)

    @cached_property
    def reads_values(self) -> bool:
        """Whether the models may read the values of G, and f at infeasible points."""
        return self.surrogate == "values"

    @property
    def published(self) -> bool:
        """Whether the user has chosen the (1+1) strategy as in the paper."""
        return isinstance(self.parameters, OnePlusOneParameters) and bool(self.parameters.published)

    def check_size(self, n: int) -> None:
        """Refuse a problem that is too large for the models."""
        if self.surrogate and n > MAX_MODELLED:
            raise ValueError(
                f"surrogate=True works with up to {MAX_MODELLED} variables that neither bounds nor "
                f"equalities fix, not {n}. Leave it off."
            )

    def width(self, n: int, restart: int) -> int:
        """Return how many points make a batch. Each restart doubles a population."""
        if not n:
            return 1
        if not self.population:
            return self.batch_size
        return (self.pop_size or default_pop_size(n)) << min(restart, _MAX_DOUBLINGS)
