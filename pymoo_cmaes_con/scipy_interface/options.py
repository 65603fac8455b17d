"""Translates the options of SciPy's COBYLA and COBYQA, and lets ours through."""

import math
import warnings
from typing import Any, NamedTuple

from scipy.optimize import OptimizeWarning

from ..core.values import as_count, suggestion
from ..plugin.algorithms import ConstrainedOnePlusOneCMAES
from ..plugin.refusals import arguments_of

# The default budget, in calls for each variable and at least. Those are COBYQA's and COBYLA's.
_CALLS_PER_VARIABLE = 500
_LEAST_CALLS = 1000
# By default, an equality is met within this, as with COBYQA.
_TOLERANCE = 1e-8
# These arguments of the algorithm are set by SciPy's own arguments, or have no meaning here.
_NOT_OPTIONS = ("x0", "evals_per_gen", "repair", "variable_names")
# Each of these quantities goes by several names. Where two are given, the first counts.
_BUDGET = ("maxfev", "maxiter")
_FIRST_STEP = ("sigma", "rhobeg", "initial_tr_radius")
_ACCURACY = ("final_tr_radius", "tol")
_EQUALITY_TOLERANCE = ("catol", "feasibility_tol")
_OTHERS = ("f_target", "disp", "seed", "scale")


class Options(NamedTuple):
    """What the user's options amount to.

    Attributes:
        budget: The most calls.
        target: The value of f that is good enough.
        tolerance: How far from 0 an equality may be.
        tolx: The length of steps at which the search ends; None for the default.
        is_verbose: Whether to print how the run has ended.
        seed: That of the run.
        arguments: Those of the algorithm.
    """

    budget: int
    target: float
    tolerance: float
    tolx: float | None
    is_verbose: bool
    seed: Any
    arguments: dict[str, Any]

    @classmethod
    def of(cls, given: dict[str, Any], n: int) -> "Options":
        """Read the options for n variables. As in SciPy, an unknown one is only a warning."""
        given = {name: value for name, value in given.items() if value is not None}
        ours = [
            each for each in arguments_of(ConstrainedOnePlusOneCMAES) if each not in _NOT_OPTIONS
        ]
        known = [*ours, *_BUDGET, *_FIRST_STEP, *_ACCURACY, *_EQUALITY_TOLERANCE, *_OTHERS]
        for name in given.keys() - set(known):
            message = f"Unknown solver options: {name}.{suggestion(name, known)}"
            warnings.warn(message, OptimizeWarning, stacklevel=4)

        arguments = {"surrogate": "values"} | {name: given[name] for name in ours if name in given}
        arguments["sigma"] = _first_of(given, _FIRST_STEP, None)
        default = max(_CALLS_PER_VARIABLE * n, _LEAST_CALLS)
        # Each iteration is one call, so both limits hold.
        budgets = [as_count(given[name], name, 1) for name in _BUDGET if name in given]
        return cls(
            budget=min(budgets, default=default),
            target=given.get("f_target", -math.inf),
            tolerance=_first_of(given, _EQUALITY_TOLERANCE, _TOLERANCE, is_a_size=True),
            tolx=_first_of(given, _ACCURACY, None, is_a_size=True),
            is_verbose=bool(given.get("disp")),
            # SciPy's methods give the same result each time, and so does this one.
            seed=given.get("seed", 1),
            arguments=arguments,
        )


def _first_of(
    given: dict[str, Any], names: tuple[str, ...], default: Any, is_a_size: bool = False
) -> Any:
    for name in names:
        if name not in given:
            continue
        if is_a_size and not 0 <= given[name] < math.inf:
            raise ValueError(f"{name} must be a number that is 0 or more, got {given[name]!r}.")
        return given[name]
    return default
