"""Logs and earlier data as pymoo's populations, and the plot and the report of a run."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from ..core.names import numbered
from ..core.search import summary
from ..core.search.earlier_data import Data
from ..core.values import Array, as_floats
from ..history import Moment, moments_of
from ..plotting import Legend, draw
from ..report.evidence import of_a_log, of_a_search
from ..report.report import Report
from ..storage.logs import table
from .insides.internals import equality_tolerance, many_individuals
from .problem.individuals import population
from .problem.variables import Variables

# The points that a `Sampling` is asked for, unless a batch is larger. pymoo's local searches do so.
_SAMPLES = 20


@dataclass(eq=False)
class _Origin:
    """The names and the values of X, G and H in a table with named columns, as it was read."""

    names: tuple[list[str], list[str], list[str]]
    values: tuple[Array, Array, Array]


def read_log(path: str | os.PathLike[str]) -> Population:
    """Return the points of a log, or of a table with such columns, for `sampling=`.

    F is inf where it was not computed, and NaN where it failed. A point that lacks values which
    it needs is returned as not evaluated. X is a dict if the variables are those of `vars`. A
    further output is read as in `read_log(path).get("gain")`.
    """
    rows = table.read(path)
    names, named, X, F, G, H, has_f, has_constraints, texts, outputs, own, _ = rows
    violated = (G > 0).any(axis=1) | (np.abs(H) > equality_tolerance()).any(axis=1)
    failed = np.isnan(np.c_[G, H]).any(axis=1) & has_constraints | has_f & np.isnan(F)
    known = violated | failed | has_f & has_constraints
    columns = [dict(zip(names, row, strict=True)) for row in named.tolist()] if names else []
    for name, cells in texts.items():
        for row, cell in zip(columns, cells, strict=True):
            row[name] = cell
    points: Any = X if X.shape[1] else columns
    if outputs and not X.shape[1]:
        points = [{name: row[name] for name in own} for row in columns]
    individuals = many_individuals(points, np.where(has_f, F, np.inf)[:, None], G, H)
    for i in np.flatnonzero(~known):
        individuals[i] = Individual(X=points[i])
    for i in np.flatnonzero(failed):
        individuals[i].CV = np.array([np.inf])
    # Beside x1, another column may be a remark or one of the problem's vars.
    for individual, row in zip(individuals, columns if points is not columns else (), strict=False):
        individual.data["columns"] = row
    for name, cells in outputs.items():
        for individual, cell in zip(individuals, cells, strict=True):
            individual.data.setdefault(name, cell)
    m = G.shape[1]
    titles = own[: X.shape[1]], rows.constraint_names[:m], rows.constraint_names[m:]
    if titles != (numbered("x", X.shape[1]), numbered("g", m), numbered("h", H.shape[1])):
        origin = _Origin(titles, (X.copy(), G.copy(), H.copy()))
        for place, individual in enumerate(individuals):
            individual._origin, individual._row = origin, place
    return population(individuals)


def check_order(sampling: Any, names: list[list[str]]) -> None:
    """Raise if points from `read_log` have a named column in another place than a run has it.

    `names` are the run's, for X, G and H. The user may have moved the values after reading them.
    """
    groups: dict[_Origin, list[Any]] = {}
    for point in sampling if isinstance(sampling, Population) else [sampling]:
        if hasattr(point, "_origin"):
            groups.setdefault(point._origin, []).append(point)
    for origin, given in groups.items():
        for key, old, values, new in zip("XGH", origin.names, origin.values, names, strict=True):
            moves = [(j, new.index(n)) for j, n in enumerate(old) if n in new and new.index(n) != j]
            if moves and _is_unmoved(given, key, values, moves):
                raise ValueError(
                    f"The earlier points have the columns {old}, but the run has {new}. Put "
                    f"the columns of their table, or of their {key}, in that order."
                )


def _is_unmoved(given: list[Any], key: str, values: Array, moves: list[tuple[int, int]]) -> bool:
    """Whether the points still have a column of `values` in its old place, and not in its new."""
    points = [p for p in given if np.size(getattr(p, key))]
    if not points:
        return False
    now, read = _table([getattr(p, key) for p in points], key), values[[p._row for p in points]]
    return any(_same(read, j, now, j) and not _same(read, j, now, k) for j, k in moves)


def _same(A: Array, j: int, B: Array, k: int) -> bool:
    """Whether B has a column k, and that is column j of A."""
    return np.array_equal(A[:, j : j + 1], B[:, k : k + 1], equal_nan=True)


def plot_run(run: Any, fig: Any = None) -> Any:
    """Plot the best f, the step sizes and the violations, and return the matplotlib figure.

    Args:
        run: The result of `minimize`, its algorithm, or the path of a log.
        fig: The figure to draw in, or its number.
    """
    if isinstance(run, str | os.PathLike):
        rows = _rows_of(run)
        moments, title = moments_of(rows, equality_tolerance()), "spread of each variable, sorted"
        return draw(moments, Legend.of_a_log(rows), title, fig)
    algorithm = _algorithm_of(run, "plot_run")
    search = algorithm._search
    moments = [*algorithm._history.moments, Moment.of(search)]
    return draw(moments, Legend.of(search), "axis lengths", fig, summary.pauses(search))


def explain(run: Any) -> Report:
    """Return a report on which constraints and bounds limit the result, and what each costs.

    It calls none of your functions.

    Args:
        run: The result of `minimize`, its algorithm, or the path of a log.
    """
    if isinstance(run, str | os.PathLike):
        return Report.of(of_a_log(_rows_of(run), equality_tolerance()))
    algorithm = _algorithm_of(run, "explain")
    return Report.of(of_a_search(algorithm._search, algorithm.data["stop"]))


def _rows_of(path: str | os.PathLike[str]) -> table.Table:
    rows = table.read(path)
    if not rows.F.size:
        raise ValueError(f"The log {path} has no rows yet.")
    return rows


def _algorithm_of(run: Any, function: str) -> Any:
    algorithm = getattr(run, "algorithm", None) or run
    if not hasattr(algorithm, "_history"):
        raise TypeError(
            f"{function} takes the path of a log, or a result or an algorithm of this library that "
            f"has been run, got {run!r}."
        )
    return algorithm


def split_sampling(
    sampling: Any, problem: Any, variables: Variables, random_state: Any, least: int
) -> tuple[Data | None, Array | None]:
    """Return the points of a `Sampling`, an array or a `Population`: with values, and without."""
    if callable(sampling):
        if not np.isfinite(as_floats([variables.lower, variables.upper], "The bounds")).all():
            raise ValueError("A Sampling needs finite bounds. Give sampling an array of points.")
        sampling = sampling(problem, max(_SAMPLES, least), random_state=random_state)
    if isinstance(sampling, str | os.PathLike):
        raise TypeError("sampling takes points, not a path. Pass read_log(path).")
    if isinstance(sampling, Individual):
        sampling = population([sampling])
    if variables.names and hasattr(sampling, "iterrows"):  # A pandas DataFrame.
        sampling = [row for _, row in sampling.iterrows()]
    if not isinstance(sampling, Population):
        points = [variables.encode(x) for x in sampling] if variables.names else sampling
        return None, np.atleast_2d(as_floats(points, "sampling"))

    def point(individual: Individual) -> Any:
        columns = individual.data.get("columns") if variables.names else None
        return variables.encode(columns or individual.X)

    evaluated = [p for p in sampling if p.F is not None and len(p.F)]
    untried = [point(p) for p in sampling if p.F is None or not len(p.F)]
    data = None
    if evaluated:
        X = _table([point(p) for p in evaluated], "X")
        F, G, H = (_table([getattr(p, name) for p in evaluated], name) for name in "FGH")
        if F.shape[1] != 1:
            raise ValueError(f"The earlier points have {F.shape[1]} objectives, not one.")
        data = Data(X, F[:, 0], G, H)
    return data, _table(untried, "X") if untried else None


def _table(rows: list[Any], name: str) -> Array:
    try:
        return np.array([() if row is None else row for row in rows], dtype=float).reshape(
            len(rows), -1 if np.size(rows[0]) and rows[0] is not None else 0
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"In sampling, {name} must be a row of numbers of the same length for all points."
        ) from None
