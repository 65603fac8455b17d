"""The names of variables and constraints, as messages, logs, plots and reports show them."""

import re
from collections.abc import Iterable, Mapping, Set
from typing import Any


def numbered(letter: str, count: int) -> list[str]:
    """Return the default names, which count from 1."""
    return [f"{letter}{i + 1}" for i in range(count)]


def as_names(value: Any, option: str, count: int | None, taken: Iterable[str]) -> list[str] | None:
    """Return the user's names as a list, after checking that each can head a column."""
    if value is None:
        return None
    if isinstance(value, str | bytes | Set) or not isinstance(value, Iterable | Mapping):
        raise ValueError(f"{option} must be a list of names, got {value!r}.")
    names, seen = list(value), {name.strip().casefold() for name in (*taken, "f")}
    check_count(names, option, count)
    letters = "x" if option == "variable_names" else "gh"
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"{option} has {name!r}, but each name must be one line of text.")
        key = name.strip().casefold()
        if key in seen or (re.fullmatch(r"[xgh]\d+", key) and key[0] not in letters):
            raise ValueError(
                f"{option} has {name!r}, which is repeated or is the name of another column of the "
                "log. Letter case does not count as a difference."
            )
        seen.add(key)
    return [name.strip() for name in map(str, names)]


def in_order(x: Any, names: list[str] | None) -> Any:
    """Return a pandas Series or DataFrame that is labelled with the `names` in their order."""
    labels = getattr(x, "axes", [()])[-1]
    return x[names] if names and set(labels) == set(names) else x


def check_count(names: list[str] | None, option: str, count: int | None) -> None:
    """Raise unless there are as many names as things to name, or either is not known."""
    if names is not None and count not in (None, len(names)):
        things = "variables" if option == "variable_names" else "entries of G and H together"
        raise ValueError(f"{option} has {len(names)} names, but there are {count} {things}.")
