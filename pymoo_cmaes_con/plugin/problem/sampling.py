"""Reads the argument `sampling`: the points that a run begins with, with or without values."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from ...core.names import in_order, labels_of, points_in_order
from ...core.search.earlier_data import Data
from ...core.values import Array, as_floats
from ...specs.sheet import Sheet
from ...storage.logs.outputs import scalars
from .individuals import Names, population
from .spec_problem import OUTPUTS, measurements_of, sheet_of
from .variables import Variables

# A `Sampling` is asked for this many points, as in pymoo's local searches, unless a batch has more.
_SAMPLES = 20


@dataclass(eq=False)
class Origin:
    """A table with named columns, as `read_log` has read it.

    Attributes:
        names: The names of the columns of X, of G and of H.
        values: X, G and H, each with shape (points, columns).
    """

    names: tuple[list[str], list[str], list[str]]
    values: tuple[Array, Array, Array]

    def mark(self, individuals: list[Individual]) -> None:
        """Note on the individual of each row where it has come from, for `check_order`."""
        for row, individual in enumerate(individuals):
            individual._origin = self
            individual._row = row


def split_sampling(
    sampling: Any,
    problem: Any,
    variables: Variables,
    names: Names,
    random_state: Any,
    batch_size: int,
) -> tuple[Data | None, Array | None]:
    """Return the points of a `Sampling`, an array or a `Population`, in two parts.

    The first part has the points with values. The second has the others, with shape (points, n).
    """
    if callable(sampling):
        bounds = as_floats([variables.lower, variables.upper], "The bounds")
        if not np.isfinite(bounds).all():
            raise ValueError("A Sampling needs finite bounds. Give sampling an array of points.")
        sampling = sampling(problem, max(_SAMPLES, batch_size), random_state=random_state)
    if isinstance(sampling, str | os.PathLike):
        raise TypeError("sampling takes points, not a path. Pass read_log(path).")
    if isinstance(sampling, Individual):
        sampling = population([sampling])
    if variables.names and hasattr(sampling, "iterrows"):  # It is a pandas DataFrame.
        sampling = [row for _, row in sampling.iterrows()]
    if isinstance(sampling, Population):
        if sheet := sheet_of(problem):
            return _judged_anew(sampling, variables, sheet)
        return _split_population(sampling, variables, names)
    if variables.names:
        sampling = [variables.encode(x) for x in sampling]
    elif isinstance(sampling, list | tuple) and any(map(labels_of, sampling)):
        sampling = points_in_order(sampling, variables.titles, "sampling")
    else:
        sampling = in_order(sampling, variables.titles, "sampling")
    return None, np.atleast_2d(as_floats(sampling, "sampling"))


def _split_population(
    pop: Population, variables: Variables, names: Names
) -> tuple[Data | None, Array | None]:
    evaluated = []
    untried = []
    for individual in pop:
        if individual.F is not None and len(individual.F):
            evaluated.append(individual)
        else:
            untried.append(_point_of(individual, variables))
    data = _data_of(evaluated, variables, names) if evaluated else None
    if not untried:
        return data, None
    return data, _stacked(untried, "X")


def _judged_anew(
    pop: Population, variables: Variables, sheet: Sheet
) -> tuple[Data | None, Array | None]:
    """Like `_split_population`, but F and G are computed from the outputs.

    Those that the points came with may be from other specs. So a point whose outputs do not tell
    is left out, unless it was never evaluated.
    """
    judged = []
    untried = []
    for individual in pop:
        x = _point_of(individual, variables)
        outputs, _ = scalars({OUTPUTS: measurements_of(individual)})
        verdict = sheet.judge_again(outputs)
        if verdict is not None:
            judged.append((x, verdict.f, verdict.g, outputs))
        elif not np.size(() if individual.F is None else individual.F):
            untried.append(x)
    if len(pop) and not (judged or untried):
        raise ValueError(
            "The points in sampling lack outputs that the specs or the objective need. To have "
            "them evaluated again, pass only their X."
        )
    data = None
    if judged:
        X, F, G, all_outputs = zip(*judged, strict=True)
        data = Data(np.array(X), np.array(F), np.array(G), np.zeros((len(X), 0)), all_outputs)
    return data, _stacked(untried, "X") if untried else None


def _data_of(evaluated: list[Individual], variables: Variables, names: Names) -> Data:
    X = _stacked([_point_of(individual, variables) for individual in evaluated], "X")
    F = _stacked([individual.F for individual in evaluated], "F")
    G = _stacked([in_order(each.G, names["G"], "G") for each in evaluated], "G")
    H = _stacked([in_order(each.H, names["H"], "H") for each in evaluated], "H")
    if F.shape[1] != 1:
        raise ValueError(f"The earlier points have {F.shape[1]} objectives, not one.")
    return Data(X, F[:, 0], G, H)


def _point_of(individual: Individual, variables: Variables) -> Any:
    """Return its variables as a vector.

    `read_log` cannot know which columns are a problem's `vars`, so it keeps them all.
    """
    columns = getattr(individual, "_columns", None)
    if variables.names and columns:
        return variables.encode(columns)
    return variables.encode(individual.X)


def _stacked(rows: list[Any], name: str) -> Array:
    """Return the rows as an array with shape (points, columns). None is a row without entries."""
    try:
        values = np.array([() if row is None else row for row in rows], dtype=float)
        if rows[0] is None or not np.size(rows[0]):
            return values.reshape(len(rows), 0)
        return values.reshape(len(rows), -1)
    except (TypeError, ValueError):
        raise ValueError(
            f"In sampling, {name} must be a row of numbers of the same length for all points."
        ) from None


def check_order(sampling: Any, names: list[list[str]]) -> None:
    """Raise if points from `read_log` have a named column in another place than a run has it.

    `names` are the run's, for X, G and H. The user may have moved the values after reading them.
    """
    candidates = sampling if isinstance(sampling, Population) else [sampling]
    by_origin: dict[Origin, list[Individual]] = {}
    for point in candidates:
        if hasattr(point, "_origin"):
            by_origin.setdefault(point._origin, []).append(point)
    for origin, points in by_origin.items():
        for key, old, values, new in zip("XGH", origin.names, origin.values, names, strict=True):
            moves = _moves(old, new)
            if moves and _is_unmoved(points, key, values, moves):
                raise ValueError(
                    f"The earlier points have the columns {old}, but the run has {new}. Put "
                    f"the columns of their table, or of their {key}, in that order."
                )


def _moves(old: list[str], new: list[str]) -> list[tuple[int, int]]:
    """Return the old and the new place of each name that the two lists have in different places."""
    moves = []
    for place, name in enumerate(old):
        if name in new and new.index(name) != place:
            moves.append((place, new.index(name)))
    return moves


def _is_unmoved(
    points: list[Individual], key: str, values: Array, moves: list[tuple[int, int]]
) -> bool:
    """Whether the points still have a column of `values` in its old place, and not in its new."""
    filled = [point for point in points if np.size(getattr(point, key))]
    if not filled:
        return False
    now = _stacked([getattr(point, key) for point in filled], key)
    read = values[[point._row for point in filled]]
    for old, new in moves:
        if _same_column(read, old, now, old) and not _same_column(read, old, now, new):
            return True
    return False


def _same_column(A: Array, j: int, B: Array, k: int) -> bool:
    """Whether B has a column k, and that is column j of A."""
    return np.array_equal(A[:, j : j + 1], B[:, k : k + 1], equal_nan=True)
