"""The names of variables and constraints, as messages, logs, plots and reports show them."""

import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from .values import as_constraints, listed, suggestion


class LabelError(ValueError):
    """Labelled values do not fit the user's names."""


def numbered(letter: str, count: int) -> list[str]:
    """Return the default names, which count from 1."""
    return [f"{letter}{i + 1}" for i in range(count)]


def listing(names: Iterable[str], most: int) -> str:
    """Return the first few names, each once, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    text = ", ".join(distinct[:most])
    return f"{text} and {len(distinct) - most:,} more" if len(distinct) > most else text


def as_names(value: Any, option: str, count: int | None, taken: Iterable[str]) -> list[str] | None:
    """Return the user's names as a list, after checking that each can head a column.

    `option` is the argument that they were given as, and `taken` are the other columns of the log.
    """
    if value is None:
        return None
    if isinstance(value, str | bytes | Set) or not isinstance(value, Iterable | Mapping):
        raise ValueError(f"{option} must be a list of names, got {value!r}.")
    names = list(value)
    check_count(names, option, count)
    seen = {name.strip().casefold() for name in (*taken, "f")}
    own_letters = "x" if option == "variable_names" else "gh"
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"{option} has {name!r}, but each name must be one line of text.")
        key = name.strip().casefold()
        # A variable must not be called g1, nor a constraint x1.
        is_default_name = re.fullmatch(r"[xgh]\d+", key) is not None
        if key in seen or (is_default_name and key[0] not in own_letters):
            raise ValueError(
                f"{option} has {name!r}, which is repeated or is the name of another column of the "
                "log. Letter case does not count as a difference."
            )
        seen.add(key)
    return [str(name).strip() for name in names]


def labels_of(values: Any) -> list[Any] | None:
    """Return the keys of a dict, the index of a pandas Series, or the columns of a DataFrame.

    Anything else has no labels. Nor have pandas objects whose labels are all whole numbers.
    """
    if not hasattr(values, "keys"):
        return None
    labels = list(values.keys())
    only_count = all(isinstance(label, numbers.Integral) for label in labels)
    return None if only_count and not isinstance(values, Mapping) else labels


def unlabelled(values: Any) -> Any:
    """Return the values of a dict as a list, and anything else as it is."""
    return list(values.values()) if isinstance(values, Mapping) else values


def in_order(values: Any, names: list[str] | None, what: str) -> Any:
    """Return labelled values as an array whose last axis follows the `names`, or raise.

    Values without labels are returned as they are. So are pandas objects if there are no names.
    `what` is how an error calls the values.
    """
    if not hasattr(values, "keys"):
        return values
    if not names:
        if isinstance(values, Mapping) and values:
            raise LabelError(
                f"{what} has the labels {list(values)}. To have it read by name, give "
                "constraint_names for constraints, and variable_names for variables."
            )
        return unlabelled(values)
    values = _with_names_as_columns(values, names)
    labels = labels_of(values)
    if labels is None:
        return values
    _check_labels(labels, names, what)
    label_of = {_name_in(label): label for label in labels}
    entries = [values[label_of[name]] for name in names]
    if all(isinstance(entry, float) for entry in entries):  # This is the usual case.
        return np.array(entries)
    # An entry is a column of a table, or one value. `tolist` turns a masked value into None.
    columns = [np.ravel(np.asanyarray(entry).tolist()) for entry in entries]
    lengths = {name: len(column) for name, column in zip(names, columns, strict=True)}
    if len(set(lengths.values())) > 1:
        raise LabelError(f"{what} must have as many values for each name, but has {lengths}.")
    table = np.column_stack(columns)
    return table if all(np.ndim(entry) for entry in entries) else table[0]


def rows_of(table: Any, names: list[str] | None, what: str, count: int | None) -> list[Any]:
    """Like `listed`, but the rows of a DataFrame or of a dict of columns keep their labels."""
    if isinstance(table, Mapping):
        columns = [listed(column, f"{what}[{label!r}]", count) for label, column in table.items()]
        if len({len(column) for column in columns}) > 1:
            raise LabelError(f"The columns of {what} must all have the same length.")
        table = [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]
    elif names and hasattr(table, "iterrows"):
        table = [row for _, row in _with_names_as_columns(table, names).iterrows()]
    return listed(table, what, count)


def points_in_order(X: Any, names: list[str] | None, what: str) -> list[Any]:
    """Return a list of the points in X. Those without labels are the very objects given."""
    return [in_order(x, names, what) for x in rows_of(X, names, what, None)]


def parts_in_order(parts: list[Any], names: list[str] | None) -> list[Any]:
    """Apply `in_order` to the constraint values of one point, which come in several parts.

    One after the other, the parts make up G and then H, so each has its own stretch of the names.
    """
    what = "The output of the constraints"
    labels = [labels_of(part) for part in parts]
    if not names or not any(labels):
        return [in_order(part, names, what) for part in parts]

    sizes = [
        np.size(part) if own is None else len(own) for part, own in zip(parts, labels, strict=True)
    ]
    for i, part in enumerate(parts):
        if labels[i] is None and sizes[i] == 1 and np.isnan(as_constraints(part, 1)).all():
            # This part has failed, and stands for all the values that the others leave.
            sizes[i] = max(len(names) - sum(sizes) + 1, 0)
    all_labels = [label for own in labels for label in own or ()]
    if len(all_labels) == sum(sizes):
        # Only all parts together show which label is missing or is one too many.
        _check_labels(all_labels, names, what)

    ordered = []
    for i, part in enumerate(parts):
        if labels[i]:
            first = sum(sizes[:i])
            end = max(len(names) - sum(sizes[i + 1 :]), 0)
            _check_labels(labels[i] or [], names[first:end], what)
            part = in_order(part, names[first:end], what)
        ordered.append(unlabelled(part))
    return ordered


def _name_in(label: Any) -> Any:
    """Return a label as `as_names` would have stored it."""
    return label.strip() if isinstance(label, str) else label


def _with_names_as_columns(table: Any, names: list[str]) -> Any:
    """Transpose a DataFrame that has names in its index, and none among its columns."""
    if not hasattr(table, "iterrows"):
        return table
    in_index = any(label in names for label in table.index)
    in_columns = any(label in names for label in table.columns)
    return table.T if in_index and not in_columns else table


def _check_labels(labels: list[Any], names: list[str], what: str) -> None:
    """Raise unless each of the names is among the labels once, and nothing else is."""
    counts = Counter(_name_in(label) for label in labels)
    known = set(names)
    missing = [name for name in names if name not in counts]
    unknown = [label for label in counts if label not in known]
    repeated = [label for label, count in counts.items() if count > 1]
    faults = []
    if missing:
        faults.append(f"lacks {missing}")
    if unknown:
        faults.append(f"has the unexpected labels {unknown}")
    if repeated:
        faults.append(f"repeats {repeated}")
    if faults:
        hint = suggestion(str(unknown[0]), missing) if unknown else ""
        raise LabelError(f"{what} is read by name, but it {' and '.join(faults)}.{hint}")


def check_count(names: list[str] | None, option: str, count: int | None) -> None:
    """Raise unless there are as many names as things to name, or either is not known."""
    if names is None or count is None or len(names) == count:
        return
    things = "variables" if option == "variable_names" else "entries of G and H together"
    raise ValueError(f"{option} has {len(names)} names, but there are {count} {things}.")
