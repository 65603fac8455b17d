"""Checks the values that the user passes to `tell` and `feed_for_resume`, and translates them."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pymoo_cmaes_con.core.trial import Answer, Stage
from pymoo_cmaes_con.core.values import Array, as_constraints, listed


def refuse_constraints_as_check_points(check_points: Any, count: int) -> None:
    """Raise if the third argument of `tell` looks like G, which `tell2` takes in that place.

    pycma's `check_points` is a flag, or the indices of some of the `count` points.
    """
    if isinstance(check_points, Iterable) and not _are_indices(list(check_points), count):
        raise TypeError(
            "The third argument of tell is check_points. Pass the values of the constraints "
            "as constraints_values=G, or call tell2(X, F, G)."
        )


def as_answers(F: list[Any], G: Any, H: Any, outputs: Any, checked: bool) -> list[Answer]:
    """Return an answer for each entry of F. G, H and `outputs` are None, or have as many entries.

    `checked` says that `ask` has called the constraints, so that only the objective is told.
    """
    count = len(F)
    if checked and not (G is None and H is None):
        raise ValueError(
            "constraints= or equalities= was given, so ask has checked the points. "
            "Leave out either those, or constraints_values and equality_values."
        )
    G = [()] * count if G is None else listed(G, "constraints_values", count)
    H = [()] * count if H is None else listed(H, "equality_values", count)
    outputs = [None] * count if outputs is None else _listed_outputs(outputs, count)
    stage = Stage.OBJECTIVE if checked else Stage.BOTH
    answers = []
    for f, g, h, further in zip(F, G, H, outputs, strict=True):
        paid = checked or f is not None
        answers.append(Answer(trial=None, g=g, h=h, f=f, paid=paid, stage=stage, outputs=further))
    return answers


def as_table(values: Any, name: str, count: int) -> Array:
    """Return the values of `count` points, with shape (count, values per point).

    None stands for no values at all or, as the entry of one point, for a failed evaluation.
    """
    if values is None:
        return np.zeros((count, 0))
    if isinstance(values, np.ndarray) and values.dtype.kind in "fib" and len(values) == count:
        return values.astype(float).reshape(count, values.size // count)
    rows = listed(values, name, count)
    width = _width_of(rows)
    return np.array([as_constraints(row, width) for row in rows]).reshape(count, width)


def _width_of(rows: list[Any]) -> int:
    """Return the values per point. None or a single value may stand for a whole row that failed."""
    for row in rows:
        if row is not None and np.size(row) != 1:
            return np.size(row)
    return 1


def _listed_outputs(outputs: Any, count: int) -> list[Any]:
    if isinstance(outputs, Mapping) or not all(isinstance(row, Mapping | None) for row in outputs):
        raise ValueError(f"outputs must be a list with one dict for each point, got {outputs!r}.")
    return listed(outputs, "outputs", count)


def _are_indices(values: list[Any], count: int) -> bool:
    """Whether they are the indices of some, but not all, of `count` points."""
    for value in values:
        is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        if not (is_whole and 0 <= value < count):
            return False
    return len(values) < count
