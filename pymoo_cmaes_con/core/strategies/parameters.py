"""The constants of the strategies. None stands for the default, which depends on n."""

import numbers
from dataclasses import dataclass, fields
from typing import Any, TypeVar

# The values that a user may give, written as the error message shows them.
_USUAL_INTERVAL = "(0, 1]"
_INTERVALS = {
    "beta": "[0, 0.4]",
    "d": "(0.01, inf)",
    "p_target": "(0, 1)",
    "c_cov_plus": "[0, 1)",
    "c_cov_minus": "[0, 1)",
    "gamma": "[0, 1]",
    "decay": "[0, 1)",
    "c_1": "[0, 1)",
    "c_mu": "[0, 1]",
}


def default(value: float | None, fallback: float) -> float:
    """Return `value` unless it is None."""
    return fallback if value is None else value


@dataclass(frozen=True, kw_only=True)
class Constants:
    """The values in force for the constraint handling. `streaks` turns that safeguard on."""

    beta: float
    c_c: float
    gamma: float
    streaks: bool = True


@dataclass(frozen=True, kw_only=True)
class OnePlusOneConstants(Constants):
    """The values in force for the (1+1) strategy."""

    d: float
    c: float
    c_p: float
    p_target: float
    p_stall: float
    c_cov_plus: float
    c_cov_minus: float
    decay: float
    mirror: bool


def _tuned(n: int) -> dict[str, float]:
    """Return our defaults for n variables.

    They were tuned together, so one that is changed alone may do harm: a larger `beta` or
    `c_cov_plus` makes g10 fail. `OnePlusOneParameters` says what each of them does.
    """
    return {
        "beta": max(0.9 / (n + 2) ** 1.5, 0.1 / (n + 2)),
        "c_c": 2.7 / (n + 2),
        "gamma": 0.4,
        "d": 0.8 * (1 + n / 2),
        "c": min(1, 6 / (n + 2)),
        "c_p": 0.06,
        "p_target": 0.155,
        "p_stall": 0.6,
        "c_cov_plus": 4 / (n**2 + 6),
        "c_cov_minus": 0.85 / (n**1.6 + 1),
        "decay": 0.025 / (n + 2),
    }


def _table_1(n: int) -> dict[str, float]:
    """Return the values of Table 1 in the paper, for n variables."""
    return {
        "beta": 0.1 / (n + 2),
        "c_c": 1 / (n + 2),
        "gamma": 0,
        "d": 1 + n / 2,
        "c": 2 / (n + 2),
        "c_p": 1 / 12,
        "p_target": 2 / 11,
        "p_stall": 0.44,  # From the (1+1)-CMA-ES that the paper builds on.
        "c_cov_plus": 2 / (n**2 + 6),
        "c_cov_minus": 0.4 / (n**1.6 + 1),
        "decay": 0,
    }


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The constants of the constraint handling, which both strategies share."""

    beta: float | None = None
    c_c: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            is_switch = isinstance(field.default, bool)
            is_left_to_default = value is None and field.default is None
            if is_switch or is_left_to_default:
                continue
            interval = _INTERVALS.get(field.name, _USUAL_INTERVAL)
            if not (isinstance(value, numbers.Real) and _within(float(value), interval)):
                raise ValueError(f"{field.name} must be a number in {interval}, got {value!r}.")


@dataclass(frozen=True, kw_only=True)
class OnePlusOneParameters(Parameters):
    """The constants of the (1+1) strategy, named as in Table 1 of Arnold and Hansen (2012).

    Attributes:
        beta: How far one violation flattens the distribution. 0 gives plain resampling.
        c_c: Learning rate of the constraint vectors.
        gamma: How much more a short constraint vector flattens than a long one; 0 in the paper.
        d: Damping of the step size.
        c: Learning rate of the search path.
        c_p: Learning rate of the success probability.
        p_target: Success probability at which the step size stays as it is.
        p_stall: Success probability from which the search path takes in no steps.
        c_cov_plus: Learning rate of the covariance matrix after a success.
        c_cov_minus: Learning rate of the covariance matrix after a bad failure.
        decay: The share of the step size that an infeasible step takes away; 0 in the paper.
        mirror: Whether a feasible step that failed is followed by its opposite.
        published: Whether None stands for the paper's constant, long streaks of infeasible
            draws are left to themselves, and the population strategy never takes over.
    """

    d: float | None = None
    c: float | None = None
    c_p: float | None = None
    p_target: float | None = None
    p_stall: float | None = None
    c_cov_plus: float | None = None
    c_cov_minus: float | None = None
    decay: float | None = None
    mirror: bool = True
    published: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("mirror", "published"):
            value = getattr(self, name)
            if value not in (True, False, None):
                raise ValueError(f"{name} must be True or False, got {value!r}.")

    @classmethod
    def paper(cls, **changes: Any) -> "OnePlusOneParameters":
        """Return the published method: Table 1 and Fig. 3, with the stall of the search path."""
        return cls(**{"mirror": False, "published": True, **changes})

    def constants(self, n: int) -> OnePlusOneConstants:
        """Return the values for n variables."""
        defaults = _table_1(n) if self.published else _tuned(n)
        values = {name: default(getattr(self, name), value) for name, value in defaults.items()}
        if values["beta"] == 0:
            # Plain resampling learns nothing from a violation, not even a shorter step.
            values["decay"] = 0
        return OnePlusOneConstants(**values, mirror=self.mirror, streaks=not self.published)


@dataclass(frozen=True, kw_only=True)
class MAESParameters(Parameters):
    """The constants of the population strategy.

    Attributes:
        beta: How far one violation flattens the distribution. 0 gives plain resampling.
        c_c: Learning rate of the constraint vectors.
        gamma: How much more a short constraint vector flattens than a long one; 0 in the paper.
        c_s: Learning rate of the search path, which also sets the pace of the step size.
        c_1: Learning rate of the rank-one update.
        c_mu: Learning rate of the rank-μ update; at most 1 − c_1 is used.
    """

    c_s: float | None = None
    c_1: float | None = None
    c_mu: float | None = None

    def constants(self, n: int, share: float) -> Constants:
        """Return the values for n variables, with the default β multiplied by `share`."""
        tuned = _tuned(n)
        return Constants(
            beta=default(self.beta, tuned["beta"] * share),
            c_c=default(self.c_c, tuned["c_c"]),
            gamma=default(self.gamma, tuned["gamma"]),
        )


P = TypeVar("P", bound=Parameters)


def of_kind(parameters: P | None, kind: type[P]) -> P:
    """Return `parameters` if they belong to the strategy, or its defaults for None."""
    if parameters is None:
        return kind()
    if not isinstance(parameters, kind):
        raise TypeError(
            f"For this strategy, parameters must be {kind.__name__}(...), got {parameters!r}."
        )
    return parameters


def _within(value: float, interval: str) -> bool:
    """Whether the value lies in an interval that is written like "[0, 1)"."""
    low, high = map(float, interval[1:-1].split(","))
    if value == low:
        return interval.startswith("[")
    if value == high:
        return interval.endswith("]")
    return low < value < high
