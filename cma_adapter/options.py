"""Reads and checks the options: pycma's, and those of this library."""

import math
import numbers
import warnings
from collections.abc import Mapping
from typing import Any

import cma
import numpy as np

from pymoo_cmaes_con.core.settings import Tolerances, as_restarts
from pymoo_cmaes_con.core.values import suggestion
from pymoo_cmaes_con.driver.parallel.workers import count_workers

# A seed that is drawn for the user stays below this, so that it fits a 32-bit integer.
SEED_LIMIT = 2**31
# pycma makes this many restarts where it is asked for restarts without a number.
_PYCMA_RESTARTS = 9
# An unknown option gets a suggestion if a known one is this similar, on a scale up to 1. The option
# is refused in any case, so a far-fetched suggestion does little harm.
_SIMILAR = 0.4

_DEFAULTS: dict[str, Any] = {
    # pycma has these options too.
    "bounds": None,
    "CMA_stds": None,
    "fixed_variables": None,
    "ftarget": -math.inf,
    "integer_variables": None,
    "maxfevals": math.inf,
    "maxiter": math.inf,
    "popsize": None,
    "seed": None,
    "termination_callback": None,
    "timeout": math.inf,
    "tolfun": None,
    "tolx": None,
    "verb_disp": 100,
    "verb_log": 1,
    "verbose": 3,
    # Only this library has these.
    "batch_size": 1,
    "categorical_variables": None,
    "checkpoint": None,
    "constraint_names": None,
    "eval_timeout": None,
    "failure_values": None,
    "ftol_abs": 0.0,
    "ftol_rel": 0.0,
    "log": None,
    "log_scale": None,
    "maxcevals": math.inf,
    "noise": None,
    "pass_rate": 0.9,
    "parameters": None,
    "restarts": 0,
    "resume": False,
    "start": "sign",
    "surrogate": False,
    "variable_names": None,
}
# These options take numbers that are not negative.
_AMOUNTS = (
    "maxfevals",
    "maxcevals",
    "maxiter",
    "timeout",
    "tolfun",
    "tolx",
    "ftol_rel",
    "ftol_abs",
    "verb_disp",
    "verb_log",
)
# These options may be set during a run.
_CHANGEABLE = (*_AMOUNTS, "ftarget", "restarts", "termination_callback", "verbose")
# To ignore one of these options of pycma's would be to solve another problem. So they are refused,
# with this advice.
_CHANGE_THE_PROBLEM = {
    "transformation": "apply the transformation inside your functions",
    "scaling_of_variables": "use CMA_stds",
    "typical_x": "shift x inside your functions",
    "is_feasible": "pass constraints=, or return NaN from the objective",
}


class CMAOptions(cma.CMAOptions):
    """pycma's class, which also knows the options of this library."""

    def corrected_key(self, key: str) -> Any:
        """Return the option that `key` stands for. An unknown one is refused when it is used."""
        if key in _DEFAULTS:
            return key
        return super().corrected_key(key) or key

    def __init__(self, s: Any = None, **kwargs: Any) -> None:
        """Take pycma's arguments: `s` is a dict of options, or a text to search the options for."""
        given = dict(s) if isinstance(s, Mapping) else {}
        given.update(kwargs)
        # pycma's constructor must not see the options that it does not know.
        ours = {key: given.pop(key) for key in _DEFAULTS.keys() - self.defaults() if key in given}
        if isinstance(s, Mapping) or kwargs:
            super().__init__(given)
        else:
            super().__init__(s)
        self.update(ours)


class Options(dict[str, Any]):
    """The options in force. Limits and tolerances may be changed during a run.

    Attributes:
        running: Whether the options have been read, so that only some can still be set.
        has_batch_size: Whether the user has set batch_size, which the workers otherwise decide.
        restart_budget: The objective calls after which no restart begins.
    """

    running = False
    has_batch_size = False
    restart_budget = math.inf

    @property
    def tolerances(self) -> Tolerances:
        """The options that say when a search ends by itself."""
        return Tolerances(self["tolfun"], self["tolx"], self["ftol_rel"], self["ftol_abs"])

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle would otherwise set each item through `__setitem__`, with its checks.
        return Options, (dict(self),), vars(self)

    def __setitem__(self, key: str, value: Any) -> None:
        if key not in _DEFAULTS:
            _refuse_or_warn(key, value)
            return
        if self.running and key not in _CHANGEABLE:
            raise ValueError(f"Option {key!r} cannot change during a run. Give it at the start.")
        if value is None:
            value = _DEFAULTS[key]
        elif key == "restarts":
            value, self.restart_budget = _restarts(value)
        elif key in _AMOUNTS:
            _check_number(key, value, lowest=0)
        elif key in ("ftarget", "verbose"):
            _check_number(key, value, lowest=-math.inf)
        if self.running and key == "verbose":
            silent = value < 0
            was_silent = self["verbose"] < 0
            if silent != was_silent:
                self["verb_disp"] = 0 if silent else _DEFAULTS["verb_disp"]
        super().__setitem__(key, value)

    def set(self, key: str | Mapping[str, Any], value: Any = None) -> "Options":
        """Set one option or a dict of them, as `cma.CMAOptions.set` does."""
        self.update({key: value} if isinstance(key, str) else key)
        return self

    def update(self, *args: Any, **kwargs: Any) -> None:
        """Set several options, each with its checks."""
        for name, setting in dict(*args, **kwargs).items():
            self[name] = setting


def read_options(given: Mapping[str, Any] | None, n: int) -> Options:
    """Return all options: the defaults, overridden by those that the user has set."""
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"The options must be a dict or cma.CMAOptions, got {given!r}.")
    pycma_defaults = cma.CMAOptions.defaults()
    # A cma.CMAOptions has all of pycma's options. Those that were not set hold their default texts.
    chosen = {}
    for key, value in (given or {}).items():
        if not (isinstance(value, str) and value == pycma_defaults.get(key)):
            chosen[key] = value

    options = Options(_DEFAULTS)
    # popsize comes first, since the expressions of other options may use it.
    for key in sorted(chosen, key=lambda key: key != "popsize"):
        value = chosen[key]
        is_expression = isinstance(value, str) and key in pycma_defaults and key in _DEFAULTS
        if is_expression:
            value = _evaluate(key, value, n, popsize=options["popsize"] or 1)
        options[key] = value
    if options["verbose"] < 0 and "verb_disp" not in chosen:
        options["verb_disp"] = 0
    if options["seed"] is None:
        options["seed"] = int(np.random.default_rng().integers(1, SEED_LIMIT))
    count_workers(n_jobs=None, executor=None, timeout=options["eval_timeout"])  # This checks it.
    options.has_batch_size = chosen.get("batch_size") is not None
    options.running = True
    return options


def _check_number(key: str, value: Any, lowest: float) -> None:
    if not (isinstance(value, numbers.Real) and float(value) >= lowest):
        raise ValueError(f"Option {key!r} must be a number from {lowest}, got {value!r}.")


def _restarts(value: Any) -> tuple[float, float]:
    """Return the number of restarts, and the evaluations after which none begins."""
    if value is True:
        value = _PYCMA_RESTARTS
    if not isinstance(value, Mapping):
        return as_restarts(value), math.inf
    unknown = set(value) - {"maxrestarts", "maxfevals"}
    if unknown:
        raise ValueError(f"restarts has the keys {unknown}; it takes maxrestarts and maxfevals.")
    count = value.get("maxrestarts", _PYCMA_RESTARTS if value else 0)
    return as_restarts(count), float(value.get("maxfevals", math.inf))


def _evaluate(key: str, expression: str, n: int, popsize: int) -> Any:
    """Have pycma compute one of its option strings, such as "1e3 * N"."""
    if expression == "time":  # This is pycma's word for a new seed in each run.
        return None
    names = {"N": n, "dim": n, "popsize": popsize}
    try:
        return cma.CMAOptions({key: expression}).eval(key, loc=names)
    except Exception as error:  # The expression is the user's code, and may raise anything.
        raise ValueError(f"Option {key!r} cannot be read: {expression!r}.") from error


def _refuse_or_warn(key: str, value: Any) -> None:
    """Handle an option that this library lacks. Only a harmless one of pycma's is let pass."""
    known = cma.CMAOptions.defaults()
    if str(key).lower() in ("maximize", "maximise", "maximum"):
        raise ValueError(f"There is no option {key!r}. To maximise f, negate it: minimise -f(x).")
    if key in ("n_jobs", "executor"):
        raise ValueError(f"{key} is no option, but an argument of fmin2 and optimize.")
    if key not in known:
        hint = suggestion(str(key), [*known, *_DEFAULTS], cutoff=_SIMILAR)
        raise ValueError(f"Unknown option {key!r}.{hint}")
    if key not in _CHANGE_THE_PROBLEM:
        warnings.warn(f"The pycma option {key!r} has no meaning here and is ignored.", stacklevel=5)
        return
    is_empty = value is None or (hasattr(value, "__len__") and len(value) == 0)
    if not is_empty:
        raise ValueError(f"Option {key!r} is not supported: {_CHANGE_THE_PROBLEM[key]}.")
