"""From x0, sigma0 and the options to a search of the core."""

import math
from typing import Any

import numpy as np

from pymoo_cmaes_con.constraints import Constraints
from pymoo_cmaes_con.core.ledger.ledger import Ledger
from pymoo_cmaes_con.core.names import as_names, in_order
from pymoo_cmaes_con.core.search.search import Search
from pymoo_cmaes_con.core.settings import Settings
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
)

from .options import SEED_LIMIT, Options


def multipliers(options: Options, n: int, titles: list[str] | None) -> Array:
    """Return CMA_stds, the factors on sigma0, with shape (n,)."""
    given = 1 if options["CMA_stds"] is None else in_order(options["CMA_stds"], titles, "CMA_stds")
    return per_variable(as_floats(given, "CMA_stds"), n, "CMA_stds")


def make_search(
    x0: Array,
    sigma0: Any,
    factors: Array,
    options: Options,
    rules: Constraints,
    titles: list[str] | None,
) -> Search:
    """Return a new search. `factors` are the `multipliers`, and `titles` name the variables."""
    space = _make_space(x0, sigma0, factors, options, rules.linear, titles)
    space.titles = titles
    settings = _make_settings(options)
    _, least_equalities = rules.least_sizes
    # With other equalities than linear ones, only a call shows how many variables stay free.
    are_all_linear = least_equalities == rules.linear.b_eq.size
    settings.check_size(space.n_searched, n_equalities=0 if are_all_linear else None)
    ledger = Ledger(n_ieq=None, n_eq=None, failure_values=options["failure_values"])
    names = options["constraint_names"]
    ledger.given_names = as_names(names, "constraint_names", count=None, taken=titles or ())
    return Search(space, settings, ledger, _make_generator(options))


def _make_space(
    x0: Array,
    sigma0: Any,
    factors: Array,
    options: Options,
    linear: Linear,
    titles: list[str] | None,
) -> Space:
    """Return the search space that x0, sigma0, its `factors` and the options describe."""
    x0 = np.atleast_1d(x0.squeeze()).copy()
    n = len(x0)
    lower, upper = _read_bounds(options["bounds"], n, titles)
    for index, value in (options["fixed_variables"] or {}).items():
        if not (isinstance(index, int | np.integer) and -n <= index < n):
            raise ValueError(f"fixed_variables has the index {index!r}, but x0 has length {n}.")
        if not lower[index] <= value <= upper[index]:
            raise ValueError(f"fixed_variables sets variable {index} outside its bounds.")
        x0[index] = value
        lower[index] = value
        upper[index] = value
    # Only a fixed variable may have the factor 0.
    valid = np.where(lower < upper, factors > 0, factors >= 0)
    if not valid.all():
        raise ValueError("CMA_stds must be positive. Use fixed_variables to fix a variable.")

    lattice = _make_lattice(options, n)
    log_scale = options["log_scale"]
    if sigma0 is None:
        default = Space(n, lower, upper, x0, sigma=None, lattice=lattice, log_scale=log_scale)
        sigma0 = default.sigma
    steps = per_variable(as_floats(sigma0, "sigma0"), n, "sigma0") * factors
    return Space(n, lower, upper, x0, steps, linear, lattice=lattice, log_scale=log_scale)


def _read_bounds(bounds: Any, n: int, titles: list[str] | None) -> tuple[Array, Array]:
    """Return the lower and the upper bounds, each with shape (n,)."""
    if bounds is None:
        bounds = [None, None]
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(f"Option 'bounds' must be [lower, upper], got {bounds!r}.")
    lower = in_order(bounds[0], titles, "The lower bound")
    upper = in_order(bounds[1], titles, "The upper bound")
    lower = as_bound(_padded(lower, n), n, -math.inf, "The lower bound")
    upper = as_bound(_padded(upper, n), n, math.inf, "The upper bound")
    return lower, upper


def _padded(bound: Any, n: int) -> Any:
    """Fill up a short list of bounds with its last entry, as pycma does."""
    if np.ndim(bound) != 1:
        return bound
    entries = list(bound) or [None]
    return entries + [entries[-1]] * (n - len(entries))


def _make_lattice(options: Options, n: int) -> Lattice:
    unordered = as_indices(options["categorical_variables"], n, "categorical_variables")
    integers = as_indices(options["integer_variables"], n, "integer_variables")
    whole = np.union1d(integers, unordered)
    return Lattice(whole, [None] * whole.size, unordered)


def _make_settings(options: Options) -> Settings:
    """Return the settings. popsize selects the strategy or, if it is not set, `parameters` do."""
    size = options["popsize"]
    if size is None:
        population = isinstance(options["parameters"], MAESParameters)
    else:
        if isinstance(size, float) and math.isfinite(size):
            size = int(size)  # One of pycma's expressions may give a fraction.
        size = as_count(size, "popsize", 1)
        population = size > 1
    kind: Any = MAESParameters if population else OnePlusOneParameters
    return Settings(
        parameters=of_kind(options["parameters"], kind),
        start=options["start"],
        restarts=options["restarts"],
        surrogate=options["surrogate"],
        pop_size=size if population else None,
        tolerances=options.tolerances,
        batch_size=options["batch_size"],
        restart_budget=options.restart_budget,
        noise=options["noise"],
        pass_rate=options["pass_rate"],
        horizon=min(options["maxcevals"], options["maxfevals"]),
    )


def _make_generator(options: Options) -> np.random.Generator:
    """Return a generator of our own. Unlike in pycma, 0 is a seed like any other."""
    seed = options["seed"]
    if isinstance(seed, float) and math.isnan(seed):  # As in pycma, NumPy's global state decides.
        seed = np.random.randint(SEED_LIMIT)  # noqa: NPY002
    return np.random.default_rng(as_count(seed, "seed", 0))
