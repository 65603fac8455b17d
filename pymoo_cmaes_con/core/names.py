"""The names of variables and constraints, as messages, logs, plots and reports show them."""

import re
from collections.abc import Iterable, Mapping, Set
from typing import Any


def numbered(letter: str, count: int) -> list[str]:
    """Return the default names, which count from 1."""
    return [f"{letter}{i + 1}" for i in range(count)]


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


def in_order(x: Any, names: list[str] | None) -> Any:
    """Put a pandas Series or DataFrame whose labels are the `names` into their order.

    Anything else is returned as it is.
    """
    if not names or not hasattr(x, "axes"):
        return x
    labels = x.axes[-1]
    return x[names] if set(labels) == set(names) else x


def check_count(names: list[str] | None, option: str, count: int | None) -> None:
    """Raise unless there are as many names as things to name, or either is not known."""
    if names is None or count is None or len(names) == count:
        return
    things = "variables" if option == "variable_names" else "entries of G and H together"
    raise ValueError(f"{option} has {len(names)} names, but there are {count} {things}.")
