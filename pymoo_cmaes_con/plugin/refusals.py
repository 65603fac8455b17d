"""Refuse what pymoo would accept silently but these strategies cannot do."""

import inspect
from collections.abc import Iterable
from typing import Any

from ..core.values import suggestion

Catch = tuple[type[BaseException], ...]

# Only one of the two algorithms takes each of these arguments.
_OF_ONE_STRATEGY = ("surrogate", "pop_size", "batch_size")
# An unknown keyword of `minimize` counts as misspelt if it is this similar to a known one, on a
# scale up to 1. A lower value would refuse more of the keywords that carry users' own data.
_NEAR_MISS = 0.8


def arguments_of(kind: type) -> list[str]:
    """Return the named arguments of a class's constructor."""
    found = inspect.signature(kind).parameters.values()
    return [argument.name for argument in found if argument.kind != argument.VAR_KEYWORD]


def refuse_unknown(kind: type, given: Iterable[str], allowed: Iterable[str]) -> None:
    """Raise for the first keyword that is not `allowed`, and name the nearest one of `kind`."""
    for name in given:
        if "maximize" not in arguments_of(kind):
            _refuse_maximising(name)
        if name not in allowed:
            hint = suggestion(name, [*arguments_of(kind), *allowed])
            raise TypeError(f"{kind.__name__} got an unknown argument {name!r}.{hint}")


def refuse_misspelt(given: Iterable[str], known: Iterable[str]) -> None:
    """Raise for a near miss only, since users also pass data of their own through `minimize`."""
    for name in given:
        _refuse_maximising(name)
        if name in known:
            continue
        if name in _OF_ONE_STRATEGY:
            raise TypeError(f"The argument {name!r} belongs to the other strategy.")
        hint = suggestion(name, known, cutoff=_NEAR_MISS)
        if hint:
            raise TypeError(f"minimize got an unknown argument {name!r}.{hint}")


def _refuse_maximising(name: str) -> None:
    if name.lower() in ("maximize", "maximise", "maximum"):
        raise TypeError(f"There is no argument {name!r}. To maximise f, negate it: minimise -f.")


def as_exception_classes(catch: Any) -> Catch:
    """Return the argument `catch` as what an except clause takes."""
    classes = tuple(catch) if isinstance(catch, Iterable) else (catch,)
    for each in classes:
        if not (isinstance(each, type) and issubclass(each, BaseException)):
            raise TypeError(f"catch must hold exception classes, got {catch!r}.")
    return classes


def check_problem(problem: Any) -> None:
    """Raise unless `problem` has one objective."""
    if problem.n_obj != 1:
        way = "call pymoo_cmaes_con.tradeoff for their front, " if problem.n_obj == 2 else ""
        raise ValueError(
            f"The problem has {problem.n_obj} objectives, but this is a single-objective "
            f"algorithm. Combine them into one, {way}or use a multi-objective algorithm such as "
            "NSGA2."
        )
