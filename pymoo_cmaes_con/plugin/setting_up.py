"""From a pymoo problem and an algorithm's arguments to a search of the core."""

from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from ..core.ledger.ledger import Ledger
from ..core.names import as_names, in_order
from ..core.search.earlier_data import Data, feed
from ..core.search.search import Search
from ..core.settings import Settings
from ..core.space.space import NamedVariableError, Space
from ..core.values import Array
from ..driver.driver import Driver
from .evaluation.caller import is_split
from .insides.internals import equality_tolerance, is_stock
from .insides.termination import limits_of
from .logs import check_order, split_sampling
from .problem.variables import Variables


def open_driver(algorithm: Any, settings: Settings, variables: Variables) -> Driver:
    """Return the driver for the algorithm's problem: a new one, or the one that it resumes."""
    problem, rng = algorithm.problem, algorithm.random_state
    if variables.names and algorithm.variable_names is not None:
        raise ValueError("The problem's vars have names already. Leave variable_names out.")
    titles = as_names(algorithm.variable_names, "variable_names", problem.n_var, ())
    given = algorithm.x0, algorithm.sigma, algorithm.sampling
    x0, sigma, sampling = (in_order(each, titles) for each in given)
    if algorithm.repair is not None and not hasattr(algorithm.repair, "do"):
        raise TypeError(f"repair must be one of pymoo's Repair objects, got {algorithm.repair!r}.")
    if isinstance(x0, Population):
        if sampling is not None:
            raise ValueError(
                "x0 is a Population, which stands for sampling. Give only one of them."
            )
        x0, sampling = None, x0
    elif isinstance(x0, Individual):
        x0, sampling = x0.X, x0 if sampling is None else sampling
    data, untried = None, None
    if sampling is not None:
        width = settings.width(problem.n_var, 0)
        data, untried = split_sampling(sampling, problem, variables, rng, width)

    linear = problem.rules.linear if is_split(problem) else None
    box = variables.lower, variables.upper, variables.encode(x0), variables.steps(sigma)
    logs = variables.indices(algorithm.log_scale, "log_scale")
    shown = list(map(str, variables.names or titles or ()))
    count = problem.n_ieq_constr + problem.n_eq_constr
    constraint_names = as_names(algorithm.constraint_names, "constraint_names", count, shown)
    m, named = problem.n_ieq_constr, constraint_names or []
    check_order(sampling, [titles or [], named[:m], named[m:]])
    try:
        space = Space(problem.n_var, *box, linear, _guess(data, untried), variables.lattice, logs)
    except NamedVariableError as error:
        name = (variables.names or titles or range(problem.n_var))[error.variable]
        raise NamedVariableError(error.template, name) from None
    space.names, space.labels = (
        variables.names and list(map(str, variables.names)),
        variables.labels,
    )
    settings.check_size(space.free.size - space.lattice.unordered.size - problem.n_eq_constr)
    settings.horizon = limits_of(algorithm.termination)[0] - algorithm.evaluator.n_eval
    tolerance = equality_tolerance(algorithm.evaluator)
    ledger = Ledger(problem.n_ieq_constr, problem.n_eq_constr, algorithm.failure_values, tolerance)
    space.titles, ledger.given_names = titles, constraint_names
    search = Search(space, settings, ledger, rng)

    if algorithm.has_workers and not is_stock(algorithm.evaluator):
        raise ValueError(
            "With n_jobs, eval_timeout or executor, the workers call the problem itself, past a "
            "custom evaluator. Give only one of them."
        )
    if sampling is not None:
        feed(search, data, untried, from_x0=x0 is not None)
    return Driver(search, algorithm.checkpoint, algorithm.log, algorithm.resume)


def _guess(data: Data | None, untried: Array | None) -> Array | None:
    """Where a bound is missing, the steps need a point to take their scale from."""
    if data is not None:
        usable = (data.G <= 0).all(axis=1) & ~np.isnan(data.F)
        return data.X[np.where(usable, data.F, np.inf).argmin()]
    return untried[0] if untried is not None and len(untried) else None
