"""Looking back at a run: its log as a pymoo population, its plot and its report."""

import math
import os
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from .. import blas
from ..core.names import numbered
from ..core.search import summary
from ..core.values import as_bound
from ..history import Moment, moments_of
from ..plotting import Legend, draw
from ..report.evidence import Range
from ..report.report import Report
from ..report.sources.log import of_a_log
from ..report.sources.search import of_a_search
from ..storage.logs import table
from .insides.internals import equality_tolerance, many_individuals
from .problem.individuals import population
from .problem.sampling import Origin
from .problem.spec_problem import sheet_of
from .problem.variables import Variables

# A float holds every integer up to this one.
_EXACT_INTEGERS = 2**53


def read_log(path: str | os.PathLike[str]) -> Population:
    """Return the points of a log, or of a table with such columns, for `sampling=`.

    F is inf where it was not computed, and NaN where it failed. A point that lacks values which
    it needs is returned as not evaluated. X is a dict if the variables are those of `vars`. A
    further output is read as in `read_log(path).get("gain")`.
    """
    rows = table.read(path)
    columns = _named_cells(rows)
    if rows.X.shape[1]:
        individuals = _individuals_of(rows, rows.X)
    elif rows.outputs:
        points = [{name: cells[name] for name in rows.variable_names} for cells in columns]
        individuals = _individuals_of(rows, points)
    else:
        individuals = _individuals_of(rows, columns)
    for name, values in rows.possible_outputs.items():
        for individual, value in zip(individuals, values, strict=True):
            individual.data[name] = value
    if rows.X.shape[1] or rows.outputs:
        # A column that is not in X may be a remark or one of the problem's vars.
        _keep_columns(individuals, columns)
    _note_origin(individuals, rows)
    return population(individuals).view(_Logged)


class _Logged(Population):
    """A population whose `get` leaves the values of an output as they are."""

    def get(self, *args: Any, to_numpy: bool = True, **kwargs: Any) -> Any:
        """Like pymoo's, which would turn the numbers beside a text into text."""
        columns = []
        for name in args:
            values = super().get(name, to_numpy=False, **kwargs)
            columns.append(_as_array(values) if to_numpy else values)
        return columns[0] if len(columns) == 1 else tuple(columns)


def _as_array(values: list[Any]) -> np.ndarray[Any, Any]:
    """Return the usual array, or one of objects if the usual one would change a value."""
    if len({np.shape(value) for value in values}) > 1:  # An array is missing at some points.
        return np.fromiter(values, dtype=object, count=len(values))
    texts = [value for value in values if isinstance(value, str)]
    is_mixed = 0 < len(texts) < len(values)
    loses_zeros = any(text.endswith("\x00") for text in texts)
    loses_digits = any(isinstance(value, int) and abs(value) > _EXACT_INTEGERS for value in values)
    return np.array(values, dtype=object if is_mixed or loses_zeros or loses_digits else None)


def _named_cells(rows: table.Table) -> list[dict[str, Any]]:
    """Return a dict for each row, with the columns that may be variables; [] if none is named."""
    if not rows.names:
        return []
    columns = [dict(zip(rows.names, row, strict=True)) for row in rows.named.tolist()]
    for name, texts in rows.texts.items():
        for cells, text in zip(columns, texts, strict=True):
            cells[name] = text
    return columns


def _individuals_of(rows: table.Table, points: Any) -> list[Individual]:
    """Return an individual for each row, whose X is the entry of `points` for that row."""
    violated = (rows.G > 0).any(axis=1) | (np.abs(rows.H) > equality_tolerance()).any(axis=1)
    constraints_failed = rows.has_constraints & np.isnan(np.c_[rows.G, rows.H]).any(axis=1)
    objective_failed = rows.has_f & np.isnan(rows.F)
    failed = constraints_failed | objective_failed
    complete = rows.has_f & rows.has_constraints
    evaluated = violated | failed | complete

    F = np.where(rows.has_f, rows.F, np.inf)
    individuals = many_individuals(points, F[:, None], rows.G, rows.H)
    for i in np.flatnonzero(~evaluated):
        individuals[i] = Individual(X=points[i])
    for i in np.flatnonzero(failed):
        individuals[i].CV = np.array([np.inf])
    return individuals


def _keep_columns(individuals: list[Individual], columns: list[dict[str, Any]]) -> None:
    """Keep the named cells, if there are any, so that a run can pick its `vars` from them."""
    for individual, cells in zip(individuals, columns, strict=False):
        individual._columns = cells
        individual.data.setdefault("columns", cells)  # An output of that name goes first.


def _note_origin(individuals: list[Individual], rows: table.Table) -> None:
    """If the columns have names of the user's, let a run check that it has the same order."""
    n = rows.X.shape[1]
    n_ieq = rows.G.shape[1]
    n_eq = rows.H.shape[1]
    names = (rows.variable_names[:n], rows.constraint_names[:n_ieq], rows.constraint_names[n_ieq:])
    default_names = (numbered("x", n), numbered("g", n_ieq), numbered("h", n_eq))
    if names != default_names:
        values = (rows.X.copy(), rows.G.copy(), rows.H.copy())
        Origin(names, values).mark(individuals)


def plot_run(run: Any, fig: Any = None) -> Any:
    """Plot the best f, the step sizes and the violations, and return the matplotlib figure.

    Args:
        run: The result of `minimize`, its algorithm, or the path of a log.
        fig: The figure to draw in, or its number.
    """
    if isinstance(run, str | os.PathLike):
        rows = _rows_of(run)
        moments = moments_of(rows, equality_tolerance())
        return draw(moments, Legend.of_a_log(rows), "spread of each variable, sorted", fig)
    algorithm = _algorithm_of(run, "plot_run")
    search = algorithm._search
    moments = [*algorithm._history.moments, Moment.of(search)]
    return draw(moments, Legend.of(search), "axis lengths", fig, summary.pauses(search))


@blas.one_thread()
def explain(run: Any, problem: Any = None) -> Report:
    """Return a report on which constraints and bounds limit the result, and what each costs.

    It calls none of your functions.

    Args:
        run: The result of `minimize`, its algorithm, or the path of a log.
        problem: For a log, the problem, which tells the bounds and the specs.
    """
    if isinstance(run, str | os.PathLike):
        rows = _rows_of(run)
        ranges = None if problem is None else _ranges_of(problem, rows, run)
        return Report.of(of_a_log(rows, equality_tolerance(), ranges, sheet_of(problem)))
    algorithm = _algorithm_of(run, "explain")
    search = algorithm._search
    sheet = sheet_of(algorithm.problem)
    given = sheet_of(problem)
    if given and not (sheet and given.statement(None).digest == sheet.statement(None).digest):
        raise ValueError(
            "The problem has other specs than the run. To judge a run by new specs, pass the path "
            "of its log."
        )
    return Report.of(of_a_search(search, algorithm.data["stop"], sheet))


def _ranges_of(problem: Any, rows: table.Table, path: Any) -> list[Range]:
    """Return what a problem says about each variable of its log, in the log's order."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a pymoo problem, got {problem!r}.")
    variables = Variables(problem)
    n = problem.n_var
    logged = rows.variable_names
    names = logged if variables.names is None else [str(name) for name in variables.names]
    if len(logged) != n or set(logged) != set(names):
        raise ValueError(
            f"The log {path} has the variables {logged}, which are not the {n} of the problem."
        )
    lower = as_bound(variables.lower, n, -math.inf, "xl")
    upper = as_bound(variables.upper, n, math.inf, "xu")
    ranges = {}
    for i, name in enumerate(names):
        if name in rows.texts:  # The table has numbered its options in an order of its own.
            ranges[name] = Range(-math.inf, math.inf, is_discrete=True)
        else:
            ranges[name] = Range(lower[i], upper[i], is_discrete=i in variables.lattice.indices)
    return [ranges[name] for name in logged]


def _rows_of(path: str | os.PathLike[str]) -> table.Table:
    rows = table.read(path)
    if not rows.F.size:
        raise ValueError(f"The log {path} has no rows yet.")
    return rows


def _algorithm_of(run: Any, function: str) -> Any:
    """Return the algorithm of a result, or `run` itself. The error names the `function`."""
    algorithm = getattr(run, "algorithm", None) or run
    if not hasattr(algorithm, "_history"):
        raise TypeError(
            f"{function} takes the path of a log, or a result or an algorithm of this library that "
            f"has been run, got {run!r}."
        )
    return algorithm
