"""Checks the values that the user passes to `tell` and `feed_for_resume`, and translates them."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pymoo_cmaes_con.core.names import labels_of, parts_in_order, rows_of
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


def by_name(G: Any, H: Any, names: list[str] | None, count: int) -> tuple[Any, Any]:
    """Return G and H of `count` points, with labelled rows in the order of the user's `names`.

    Either may be None, and stays so.
    """
    if not (_has_labels(G) or _has_labels(H)):
        return G, H
    g_rows = [()] * count if G is None else rows_of(G, names, "constraints_values", count)
    h_rows = [()] * count if H is None else rows_of(H, names, "equality_values", count)
    pairs = [parts_in_order([g, h], names) for g, h in zip(g_rows, h_rows, strict=True)]
    ordered_G = None if G is None else [g for g, _ in pairs]
    ordered_H = None if H is None else [h for _, h in pairs]
    return ordered_G, ordered_H


def _has_labels(table: Any) -> bool:
    """Whether a table or one of its rows may have labels. An iterator cannot be asked."""
    if isinstance(table, np.ndarray) and table.dtype != object:
        return False
    if isinstance(table, list | tuple):
        return any(labels_of(row) is not None for row in table)
    return table is not None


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
