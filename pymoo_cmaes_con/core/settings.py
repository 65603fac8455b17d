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

# Restarts double the population this many times at most, so that a generation stays affordable.
_MAX_DOUBLINGS = 8
# With more variables, each fit of the models of signs would take many seconds.
MAX_MODELLED = 100
# They still run with up to this many, if equalities turn out to fix fewer than was expected.
MAX_MODELLED_AT_ALL = 200
# The largest problem whose values are read. A call then takes seconds and about a gigabyte.
MAX_READ_VARIABLES = 500
MAX_READ_CONSTRAINTS = 10_000


def as_restarts(value: Any) -> float:
    """Return a whole number of restarts, or inf."""
    if isinstance(value, Real) and value == math.inf:
        return math.inf
    return as_count(value, "restarts", minimum=0)


def _as_surrogate(value: Any) -> bool | str:
    """Return False, True for models of signs, or "values"."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not (isinstance(value, str) and value in ("signs", "values")):
        raise ValueError(f'surrogate must be True or False, or "signs" or "values", got {value!r}.')
    if value == "signs":
        return True
    return value


def _as_noise(value: Any) -> bool | float | None:
    """Return None, True, False or a standard deviation."""
    if isinstance(value, np.bool_):
        return bool(value)
    is_size = isinstance(value, Real) and 0 <= float(value) < math.inf
    if value is not None and not is_size:
        raise ValueError(
            f"noise must be None, True, False or the standard deviation of f, got {value!r}."
        )
    return value


@dataclass(frozen=True)
class Tolerances:
    """When a search ends.

    Attributes:
        tolfun: pycma's tolerance on f. 0 is "off"; None is the default, which suits the problem.
        tolx: The same for the steps.
        ftol_rel: The search may end once less than this share of |f| is left to gain.
        ftol_abs: The same in the units of f.
    """

    tolfun: float | None = None
    tolx: float | None = None
    ftol_rel: float = 0.0
    ftol_abs: float = 0.0

    def __post_init__(self) -> None:
        for name in ("ftol_rel", "ftol_abs"):
            value = getattr(self, name)
            if isinstance(value, bool) or not (
                isinstance(value, Real) and 0 <= float(value) < math.inf
            ):
                raise ValueError(f"{name} must be a number that is 0 or more, got {value!r}.")

    def enough(self, f: float) -> float:
        """Return the gain that the user is content to leave, where the best value is f; else 0."""
        if not math.isfinite(f):
            return 0.0
        return max(self.ftol_abs, self.ftol_rel * abs(f))


@dataclass
class Settings:
    """The options of a search, which are checked when they are put together.

    Attributes:
        parameters: The constants of the strategy. Their type selects the strategy.
        start: Whether the search for a feasible point reads the "sign" of G or its "violation".
        restarts: How many restarts may be made; a whole number, or inf.
        surrogate: False for no models, True for models of signs, or "values".
        pop_size: The first λ of the population strategy; None for the default.
        batch_size: How many points the (1+1) strategy has out at once.
        restart_budget: No restart begins after this many objective calls.
        noise: Whether the problem is noisy, or the standard deviation of f; None to find out.
        pass_rate: How often the result should meet noisy constraints.
        horizon: How many points the user's limits will probably allow in all.
        surrogate_option: `surrogate` as the user has written it, for messages.
    """

    parameters: OnePlusOneParameters | MAESParameters
    start: str = "sign"
    restarts: float = 0
    surrogate: bool | str = False
    pop_size: int | None = None
    tolerances: Tolerances = Tolerances()
    batch_size: int = 1
    restart_budget: float = math.inf
    noise: bool | float | None = None
    pass_rate: float = 0.9
    horizon: float = math.inf

    def __post_init__(self) -> None:
        if self.start not in ("sign", "violation"):
            raise ValueError(f'start must be "sign" or "violation", got {self.start!r}.')
        written = f'"{self.surrogate}"' if isinstance(self.surrogate, str) else self.surrogate
        self.surrogate_option = f"surrogate={written}"
        self.surrogate = _as_surrogate(self.surrogate)
        self.restarts = as_restarts(self.restarts)
        self.noise = _as_noise(self.noise)
        if not (isinstance(self.pass_rate, Real) and 0 < float(self.pass_rate) < 1):
            raise ValueError(f"pass_rate must be above 0 and below 1, got {self.pass_rate!r}.")
        if self.pop_size is not None:
            self.pop_size = as_count(self.pop_size, "The population size (pop_size)", minimum=2)
        self.batch_size = as_count(self.batch_size, "batch_size", minimum=1)
        if self.batch_size > 1 and self.population:
            raise ValueError("batch_size is for the (1+1) strategy. A population is its own batch.")
        if self.surrogate and self.population:
            raise ValueError(
                f"{self.surrogate_option} works with the (1+1) strategy only: "
                "use popsize 1, and batch_size."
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

    def uses_models(self, n: int) -> bool:
        """Whether models of signs choose the points of a descent that moves n variables."""
        return bool(self.surrogate) and 0 < n <= MAX_MODELLED_AT_ALL

    def check_size(self, n: int, n_equalities: int | None) -> None:
        """Refuse a problem that is too large for the models.

        A search moves n variables, and solves `n_equalities` for some of them. That is None if only
        a call can show their number.
        """
        if self.reads_values:
            if n > MAX_READ_VARIABLES:
                raise ValueError(
                    f"{self.surrogate_option} works with up to {MAX_READ_VARIABLES} variables, "
                    f"including those that nonlinear equalities fix, not {n}. Leave it off."
                )
        elif self.surrogate and n_equalities is not None and n - n_equalities > MAX_MODELLED:
            raise ValueError(
                f"{self.surrogate_option} works with up to {MAX_MODELLED} variables that neither "
                f"bounds nor equalities fix, not {n - n_equalities}. Leave it off, or, if the "
                f'constraints have margins, use surrogate="values", which takes '
                f"{MAX_READ_VARIABLES}."
            )

    def check_constraints(self, count: int) -> None:
        """Refuse more inequalities and equalities than the models can take."""
        if self.reads_values and count > MAX_READ_CONSTRAINTS:
            raise ValueError(
                f"{self.surrogate_option} works with up to {MAX_READ_CONSTRAINTS:,} constraints, "
                f"not {count:,}. Return the worst of each group of similar checks, or leave it off."
            )

    def width(self, n: int, restart: int) -> int:
        """Return how many points make a batch. Each restart doubles a population."""
        if not n:
            return 1
        if not self.population:
            return self.batch_size
        first_size = self.pop_size or default_pop_size(n)
        return first_size * 2 ** min(restart, _MAX_DOUBLINGS)
