"""Read pycma's options and translate them for the core."""

import math
import numbers
import warnings
from collections.abc import Mapping
from typing import Any

import cma
import numpy as np

from pymoo_cmaes_con.core.settings import Settings, Tolerances, as_restarts
from pymoo_cmaes_con.core.space.lattice import Lattice
from pymoo_cmaes_con.core.space.linear import Linear
from pymoo_cmaes_con.core.space.space import Space
from pymoo_cmaes_con.core.strategies.parameters import MAESParameters, OnePlusOneParameters, of_kind
from pymoo_cmaes_con.core.values import (
    Array,
    as_bound,
    as_count,
    as_floats,
    as_indices,
    per_variable,
    suggestion,
)
from pymoo_cmaes_con.driver.parallel.workers import count_workers

_DEFAULTS: dict[str, Any] = {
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
    # Ours.
    "batch_size": 1,
    "categorical_variables": None,
    "checkpoint": None,
    "constraint_names": None,
    "eval_timeout": None,
    "failure_values": None,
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
_PYCMA_RESTARTS = 9
_AMOUNTS = (
    "maxfevals",
    "maxcevals",
    "maxiter",
    "timeout",
    "tolfun",
    "tolx",
    "verb_disp",
    "verb_log",
)
_CHANGEABLE = (*_AMOUNTS, "ftarget", "restarts", "termination_callback", "verbose")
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
        return key if key in _DEFAULTS else super().corrected_key(key) or key

    def __init__(self, s: Any = None, **kwargs: Any) -> None:
        given = {**(s if isinstance(s, Mapping) else {}), **kwargs}
        ours = {key: given.pop(key) for key in _DEFAULTS.keys() - self.defaults() if key in given}
        super().__init__(given if isinstance(s, Mapping) or kwargs else s)
        self.update(ours)


class Options(dict[str, Any]):
    """The options in force. Limits and tolerances may be changed during a run."""

    running = has_batch_size = False
    restart_budget = math.inf

    def __reduce__(self) -> tuple[Any, ...]:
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
        elif key in (*_AMOUNTS, "ftarget", "verbose"):
            lowest = 0 if key in _AMOUNTS else -math.inf
            if not (isinstance(value, numbers.Real) and float(value) >= lowest):
                raise ValueError(f"Option {key!r} must be a number from {lowest}, got {value!r}.")
        if self.running and key == "verbose" and (value < 0) != (self[key] < 0):
            self["verb_disp"] = 0 if value < 0 else None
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
    unset = cma.CMAOptions.defaults()
    chosen = {
        key: value
        for key, value in (given or {}).items()
        if not (isinstance(value, str) and value == unset.get(key))
    }
    options = Options(_DEFAULTS)
    for key in sorted(chosen, key=lambda key: key != "popsize"):  # Other strings may use it.
        value = chosen[key]
        if isinstance(value, str) and key in unset and key in _DEFAULTS:
            value = None if value == "time" else _evaluate(key, value, n, options["popsize"] or 1)
        options[key] = value
    if options["verbose"] < 0 and "verb_disp" not in chosen:
        options["verb_disp"] = 0
    seed = options["seed"]
    if seed is None:
        options["seed"] = int(np.random.default_rng().integers(1, 2**31))
    count_workers(None, None, options["eval_timeout"])
    options.running, options.has_batch_size = True, chosen.get("batch_size") is not None
    return options


def make_space(x0: Array, sigma0: Any, factors: Array, options: Options, linear: Linear) -> Space:
    """Return the search space that x0, sigma0, its `factors` and the options describe."""
    x0 = np.atleast_1d(x0.squeeze()).copy()
    n = len(x0)
    bounds = [None, None] if options["bounds"] is None else options["bounds"]
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(f"Option 'bounds' must be [lower, upper], got {bounds!r}.")
    lower = as_bound(_padded(bounds[0], n), n, -math.inf, "The lower bound")
    upper = as_bound(_padded(bounds[1], n), n, math.inf, "The upper bound")
    for index, value in (options["fixed_variables"] or {}).items():
        if not (isinstance(index, int | np.integer) and -n <= index < n):
            raise ValueError(f"fixed_variables has the index {index!r}, but x0 has length {n}.")
        if not lower[index] <= value <= upper[index]:
            raise ValueError(f"fixed_variables sets variable {index} outside its bounds.")
        x0[index] = lower[index] = upper[index] = value
    if not np.where(lower < upper, factors > 0, factors >= 0).all():
        raise ValueError("CMA_stds must be positive. Use fixed_variables to fix a variable.")
    labels = as_indices(options["categorical_variables"], n, "categorical_variables")
    whole = np.union1d(as_indices(options["integer_variables"], n, "integer_variables"), labels)
    more: dict[str, Any] = {
        "lattice": Lattice(whole, [None] * whole.size, labels),
        "log_scale": options["log_scale"],
    }
    if sigma0 is None:
        sigma0 = Space(n, lower, upper, x0, None, **more).sigma
    steps = per_variable(as_floats(sigma0, "sigma0"), n, "sigma0") * factors
    return Space(n, lower, upper, x0, steps, linear, **more)


def multipliers(options: Options, n: int) -> Array:
    """Return CMA_stds, one per variable."""
    given = 1 if options["CMA_stds"] is None else options["CMA_stds"]
    return per_variable(as_floats(given, "CMA_stds"), n, "CMA_stds")


def make_settings(options: Options) -> Settings:
    """Return the settings; a popsize above 1 selects the population strategy."""
    size, parameters = options["popsize"], options["parameters"]
    if size is not None:
        whole = int(size) if isinstance(size, float) and math.isfinite(size) else size
        size = as_count(whole, "popsize", 1)
    many = isinstance(parameters, MAESParameters) if size is None else size > 1
    kind: Any = MAESParameters if many else OnePlusOneParameters
    start, restarts, surrogate = options["start"], options["restarts"], options["surrogate"]
    tolerances = Tolerances(options["tolfun"], options["tolx"])
    return Settings(
        of_kind(parameters, kind), start, restarts, surrogate, size if many else None, tolerances,
        options["batch_size"], options.restart_budget,
        options["noise"], options["pass_rate"], min(options["maxcevals"], options["maxfevals"]),
    )  # fmt: skip


def make_generator(options: Options) -> np.random.Generator:
    """Return a generator of our own. Unlike in pycma, 0 is a seed like any other."""
    seed = options["seed"]
    if isinstance(seed, float) and math.isnan(seed):  # As in pycma, NumPy's global state decides.
        seed = np.random.randint(2**31)  # noqa: NPY002
    return np.random.default_rng(as_count(seed, "seed", 0))


def _restarts(value: Any) -> tuple[float, float]:
    """Return the number of restarts, and the evaluations after which none begins."""
    if not isinstance(value, Mapping):
        return as_restarts(_PYCMA_RESTARTS if value is True else value), math.inf
    if unknown := set(value) - {"maxrestarts", "maxfevals"}:
        raise ValueError(f"restarts has the keys {unknown}; it takes maxrestarts and maxfevals.")
    count = value.get("maxrestarts", _PYCMA_RESTARTS if value else 0)
    return as_restarts(count), float(value.get("maxfevals", math.inf))


def _padded(bound: Any, n: int) -> Any:
    """In pycma, the last entry of a short list of bounds holds for the remaining variables."""
    if np.ndim(bound) != 1:
        return bound
    entries = list(bound) or [None]
    return entries + entries[-1:] * (n - len(entries))


def _evaluate(key: str, expression: str, n: int, size: int) -> Any:
    """Have pycma compute one of its option strings, such as "1e3 * N"."""
    try:
        return cma.CMAOptions({key: expression}).eval(key, loc={"N": n, "dim": n, "popsize": size})
    except Exception as error:
        raise ValueError(f"Option {key!r} cannot be read: {expression!r}.") from error


def _refuse_or_warn(key: str, value: Any) -> None:
    known = cma.CMAOptions.defaults()
    if str(key).lower() in ("maximize", "maximise", "maximum"):
        raise ValueError(f"There is no option {key!r}. To maximise f, negate it: minimise -f(x).")
    if key in ("n_jobs", "executor"):
        raise ValueError(f"{key} is no option, but an argument of fmin2 and optimize.")
    if key not in known:
        raise ValueError(
            f"Unknown option {key!r}.{suggestion(str(key), [*known, *_DEFAULTS], 0.4)}"
        )
    if key not in _CHANGE_THE_PROBLEM:
        warnings.warn(f"The pycma option {key!r} has no meaning here and is ignored.", stacklevel=5)
    elif value is not None and not (hasattr(value, "__len__") and len(value) == 0):
        raise ValueError(f"Option {key!r} is not supported: {_CHANGE_THE_PROBLEM[key]}.")
