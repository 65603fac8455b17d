"""Sends a problem to a worker so that the objects among its options stay what they are there.

User code compares them with `is` or `==` to objects in the problem or in its module. So they travel
in one pickle with the problem, and those that a module defines travel as a reference to it.
"""

import io
import operator
import pickle
import sys
from collections.abc import Iterator
from functools import lru_cache
from importlib import import_module
from typing import Any

import cloudpickle

# The way to an object: a module's name, a dotted name in it, and perhaps an index or a key.
Route = tuple[Any, ...]

# A worker has another `__main__`, and the built-in objects need no route.
_SKIPPED_MODULES = {None, "__main__", "builtins"}


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes the route in place of each object whose id is in `routes`."""

    routes: dict[int, Route]

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self.routes:
            return _follow, self.routes[id(value)]
        return super().reducer_override(value)


class Parcel:
    """A job as bytes, which a worker opens once."""

    def __init__(self, job: Any, options: list[Any], owners: list[Any]) -> None:
        """The `options` are looked for in their own modules, and in those of the `owners`."""
        file = io.BytesIO()
        pickler = _Pickler(file)
        pickler.routes = _routes_to(options, owners)
        pickler.dump(job)
        self.content = file.getvalue()

    def __setstate__(self, state: dict[str, bytes]) -> None:
        """Open it on arrival, so that its imports do not count against the first time limit."""
        self.content = state["content"]
        _opened(self.content)

    def __call__(self, task: Any) -> Any:
        job = _opened(self.content)
        return job(task)


_opened = lru_cache(maxsize=1)(pickle.loads)


def _routes_to(options: list[Any], owners: list[Any]) -> dict[int, Route]:
    """Return a route for each option that a module defines, by the option's id."""
    wanted = {id(option) for option in options}
    classes = [type(option) for option in options]
    modules = {getattr(each, "__module__", None) for each in (*owners, *classes)}
    routes = {}
    for module in modules - _SKIPPED_MODULES:
        for value, route in _contents(module):
            # pickle refers to a class by its name anyway.
            if id(value) in wanted and not isinstance(value, type):
                routes[id(value)] = route
    return routes


def _contents(module: Any) -> Iterator[tuple[Any, Route]]:
    """Yield what a module and its classes define, and what is in their lists and dicts.

    The named objects come last, so that a name replaces a route through a list or a dict.
    """
    if module not in sys.modules:
        return
    top_level = dict(vars(sys.modules[module]))
    named = dict(top_level)
    for name, value in top_level.items():
        if isinstance(value, type):
            for attribute, member in vars(value).items():
                named[f"{name}.{attribute}"] = member
    for name, value in named.items():
        if isinstance(value, dict | list | tuple):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            for key, item in items:
                if isinstance(key, int | str):
                    yield item, (module, name, key)
    for name, value in named.items():
        yield value, (module, name)


def _follow(module: str, name: str, *keys: Any) -> Any:
    """Return the object at the end of a route."""
    value = operator.attrgetter(name)(import_module(module))
    for key in keys:
        value = value[key]
    return value
