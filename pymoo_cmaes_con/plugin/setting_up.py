"""From a pymoo problem and an algorithm's arguments to a search of the core."""

from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from .. import blas
from ..core.ledger.ledger import Ledger
from ..core.names import as_names
from ..core.search.earlier_data import Data, feed
from ..core.search.search import Search
from ..core.settings import Settings
from ..core.space.space import NamedVariableError, Space
from ..core.statement import Statement
from ..core.values import Array
from ..driver.driver import Driver
from ..specs.sheet import Sheet
from .evaluation.caller import is_split
from .evaluation.reader import Reader
from .insides.internals import equality_tolerance, is_stock
from .insides.termination import limits_of
from .problem.individuals import Names
from .problem.sampling import check_order, split_sampling
from .problem.spec_problem import sheet_of
from .problem.variables import Variables


class _Start(NamedTuple):
    """What the user has given to begin with. Each entry is None where nothing was given.

    Attributes:
        x0: The start, as user code would see it.
        sigma: The initial steps, likewise.
        sampling: The further points, as they were given.
        data: Those of them that come with values.
        untried: Those that come without values, with shape (points, n).
    """

    x0: Any
    sigma: Any
    sampling: Any
    data: Data | None
    untried: Array | None

    def guess(self) -> Array | None:
        """Return a point from which the steps can take their scale where a bound is missing."""
        if self.data is not None:
            usable = (self.data.G <= 0).all(axis=1) & ~np.isnan(self.data.F)
            best = np.where(usable, self.data.F, np.inf).argmin()
            return self.data.X[best]
        if self.untried is not None and len(self.untried):
            return self.untried[0]
        return None


def open_driver(algorithm: Any, settings: Settings, variables: Variables) -> Driver:
    """Return the driver for the algorithm's problem: a new one, or the one that it resumes."""
    problem = algorithm.problem
    if algorithm.repair is not None and not hasattr(algorithm.repair, "do"):
        raise TypeError(f"repair must be one of pymoo's Repair objects, got {algorithm.repair!r}.")

    count = problem.n_ieq_constr + problem.n_eq_constr
    sheet = sheet_of(problem)
    constraint_names = _constraint_names(algorithm, variables, sheet)
    names = Reader(constraint_names, variables.titles).names(problem)
    start = _read_start(algorithm, settings, variables, names)
    if sheet is None:  # Otherwise G has been computed anew from the outputs.
        check_order(start.sampling, [names.get(key) or [] for key in "XGH"])
    space = _make_space(algorithm, variables, start)
    n_eliminated = space.free.size - space.box.size
    settings.check_size(space.n_searched, problem.n_eq_constr - n_eliminated)
    settings.check_constraints(count)
    budget, _ = limits_of(algorithm.termination)
    settings.horizon = budget - algorithm.evaluator.n_eval
    tolerance = equality_tolerance(algorithm.evaluator)
    ledger = Ledger(problem.n_ieq_constr, problem.n_eq_constr, algorithm.failure_values, tolerance)
    ledger.given_names = constraint_names
    if sheet is not None:
        allowed = [space.names, space.lower, space.upper, vars(space.lattice), space.labels]
        ledger.statement = sheet.statement(allowed)
    elif isinstance(getattr(problem, "statement", None), Statement):
        ledger.statement = problem.statement
    search = Search(space, settings, ledger, algorithm.random_state)

    if algorithm.has_workers and not is_stock(algorithm.evaluator):
        raise ValueError(
            "With n_jobs, eval_timeout or executor, the workers call the problem itself, past a "
            "custom evaluator. Give only one of them."
        )
    if start.sampling is not None:
        with blas.one_thread():
            feed(search, start.data, start.untried, from_x0=start.x0 is not None)
    return Driver(search, algorithm.checkpoint, algorithm.log, algorithm.resume, sheet)


def _constraint_names(
    algorithm: Any, variables: Variables, sheet: Sheet | None
) -> list[str] | None:
    """Return the names for the entries of G and H, if the user or the specs give any."""
    given = algorithm.constraint_names
    if sheet is None:
        count = algorithm.problem.n_ieq_constr + algorithm.problem.n_eq_constr
        taken = [str(name) for name in variables.names or variables.titles or ()]
        return as_names(given, "constraint_names", count, taken)
    if given is not None:
        raise ValueError("The problem's specs have names already. Leave constraint_names out.")
    return sheet.names or None


def _read_start(algorithm: Any, settings: Settings, variables: Variables, names: Names) -> _Start:
    """Read x0, sigma and sampling."""
    x0 = algorithm.x0
    sigma = algorithm.sigma
    sampling = algorithm.sampling
    if isinstance(x0, Population):
        if sampling is not None:
            raise ValueError(
                "x0 is a Population, which stands for sampling. Give only one of them."
            )
        sampling = x0
        x0 = None
    elif isinstance(x0, Individual):
        if sampling is None:
            sampling = x0  # The individual may have values, which then need no call.
        x0 = x0.X
    if sampling is None:
        return _Start(x0, sigma, sampling=None, data=None, untried=None)
    problem = algorithm.problem
    batch_size = settings.width(problem.n_var, 0)
    data, untried = split_sampling(
        sampling, problem, variables, names, algorithm.random_state, batch_size
    )
    return _Start(x0, sigma, sampling, data, untried)


def _make_space(algorithm: Any, variables: Variables, start: _Start) -> Space:
    """Return the search space, with the names by which messages and files call its variables."""
    problem = algorithm.problem
    try:
        space = Space(
            problem.n_var,
            variables.lower,
            variables.upper,
            x0=variables.encode(start.x0),
            sigma=variables.steps(start.sigma),
            linear=problem.rules.linear if is_split(problem) else None,
            guess=start.guess(),
            lattice=variables.lattice,
            log_scale=variables.indices(algorithm.log_scale, "log_scale"),
        )
    except NamedVariableError as error:
        # The space knows its variables only by their indices so far.
        names = variables.names or variables.titles or range(problem.n_var)
        raise NamedVariableError(error.template, names[error.variable]) from None
    if variables.names is not None:
        space.names = [str(name) for name in variables.names]
    space.labels = variables.labels
    space.titles = variables.titles
    return space
